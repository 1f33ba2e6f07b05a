"""Wang, Xue, Fan and Liu: PCA against kernel PCA regression."""

from collections.abc import Iterator

from benchmarks.papers.runs import (
    CALCE,
    PANASONIC,
    drive_part,
    held_out_runs,
    logs,
    mean_scores,
    suite_model,
    table,
    train,
)

METHODS = ("pca", "kpca")


def tables() -> Iterator[str]:
    pulse_test = logs("panasonic", "25degC/*HPPC*")
    dst = [drive_part(run) for run in logs("calce", "*SP20-2_DST_80SOC.xls")]
    cases = [
        ("Panasonic pulse test at 25 °C, scored on itself", train(PANASONIC, pulse_test, *METHODS), pulse_test),
        ("CALCE DST at 25 °C, scored on itself", train(CALCE, dst, *METHODS), dst),
        ("CALCE, held out", suite_model("calce", *METHODS), held_out_runs("calce")),
        ("Panasonic, held out", suite_model("panasonic", *METHODS), held_out_runs("panasonic")),
    ]
    rows = [("paper: its own pulse test", "2.3 / 2.29 / 8", "1.9 / 1.46 / 3.54")]
    for label, model, runs in cases:
        scores = mean_scores(model, runs, *METHODS)
        rows.append((label, *(f"{s.rmse:.2f} / {s.mae:.2f} / {s.max_error:.1f}" for s in scores)))
    yield table("Wang, Table 4: RMSE / mean error / maximum error", ("data", "PCA", "KPCA"), rows)
