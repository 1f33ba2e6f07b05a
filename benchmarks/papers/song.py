"""Song, Wang, Xu, Shao and Fernandez (2021): HPPC identification, and CKF against SVR-CKF."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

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
from cellgauge.fit.thevenin.ckf import trace_filter
from cellgauge.fit.thevenin.hppc import as_thevenin, identify
from cellgauge.fit.thevenin.svr import SupportVectorFit, svr_section
from cellgauge.fit.trained_range import trained_range
from cellgauge.ground.records import Cell, Floats, Log, Run
from cellgauge.model.modelfile import build_model
from cellgauge.runs import prepare_run
from cellgauge_shared.model import Model

SONG_CELL = Cell("Song et al., 70.4 Ah", 70.4, 2.75, 4.2)
# The paper's Table 1: SOC / %, OCV / V, R0 / mOhm, Rp / mOhm, Cp / F.
TABLE_1 = np.array(
    [
        (10, 3.4592, 1.961057682, 0.519082, 12519.57063),
        (20, 3.5410, 1.859498063, 0.390383, 19667.75322),
        (30, 3.5897, 1.825930538, 0.350388, 23038.81399),
        (40, 3.6166, 1.802504690, 0.319963, 23332.61905),
        (50, 3.6514, 1.780507248, 0.344103, 23954.96034),
        (60, 3.7360, 1.758224125, 0.524653, 16215.69966),
        (70, 3.8318, 1.745939839, 0.523653, 16879.77215),
        (80, 3.9350, 1.730370221, 0.482801, 17187.37110),
        (90, 4.0497, 1.723228194, 0.435092, 18133.44121),
        (100, 4.1840, 1.718942978, 0.426950, 22069.80251),
    ]
) * (1, 1, 1e-3, 1e-3, 1)
# Seconds and C-rate at each level: rest, discharge pulse, rest, charge pulse, rest, down to the next level.
_HPPC_STEPS = ((2400, 0), (10, -1), (40, 0), (10, 1), (40, 0), (360, -1))


def simulated_hppc_run() -> Run:
    """The paper's test at 1 Hz on a simulated cell that follows its table, linearly between the rows."""
    seconds, c_rates = zip(*_HPPC_STEPS, strict=True)
    c_rate = np.tile(np.repeat(c_rates, seconds), len(TABLE_1))[: -seconds[-1]]
    current_a, soc_pct = c_rate * SONG_CELL.capacity_ah, 100 + np.cumsum(c_rate) / 36
    ocv_v, r0_ohm, rp_ohm, cp_f = make_interp_spline(TABLE_1[:, 0], TABLE_1[:, 1:], k=1)(soc_pct).T
    rc_v, voltage_v = 0.0, ocv_v + r0_ohm * current_a
    for row, (settled_v, keep) in enumerate(zip(rp_ohm * current_a, np.exp(-1 / (rp_ohm * cp_f)), strict=True)):
        rc_v = settled_v + keep * (rc_v - settled_v)
        voltage_v[row] += rc_v
    log = Log(Path("simulated-hppc"), np.arange(len(c_rate), dtype=float), current_a, voltage_v)
    return prepare_run(log, SONG_CELL, temperature_c=25, initial_soc_pct=100)


def recovery_errors_pct(*, correct_drift: bool = True) -> Floats:
    """How far each identified entry lies from Table 1, in percent of it."""
    (found,) = identify(SONG_CELL, [simulated_hppc_run()], correct_drift=correct_drift)
    return 100 * (found.columns().T / TABLE_1 - 1)


def _recovery_table() -> str:
    rows = [
        (
            label,
            *(f"{column.min():+.1f} to {column.max():+.1f}" for column in recovery_errors_pct(correct_drift=on).T[2:]),
        )
        for label, on in (("equation 4 as printed", False), ("less the drift of OCV and R0", True))
    ]
    return table("Song, Table 1: error in % when identified from a simulated HPPC run", ("fit", "R0", "Rp", "Cp"), rows)


def _pulse_table() -> str:
    rows = [
        (f"{found.temperature_c:.0f} °C", len(found.rows), f"{1000 * found.voltage_error_v:.1f}")
        for found in identify(PANASONIC, logs("panasonic", "*/*HPPC*"))
    ]
    header = ("Panasonic HPPC run", "SOC levels", "voltage error / mV RMS")
    return table("Song, Figure 6: the pulse tables' voltage error (the paper's stays within about 40 mV)", header, rows)


def _papers_own_model(pulse_test: Run) -> Model:
    """Tables from the pulses alone, and the SVR from 30 % of the rows of the same run, applied in full."""
    tables = as_thevenin(identify(PANASONIC, [pulse_test]))
    circuit = {"THEV": tables.section(trained_range(PANASONIC, [pulse_test]), 0.5)}
    trace = trace_filter(build_model(PANASONIC, circuit), pulse_test)
    rows = np.random.default_rng(0).random(len(pulse_test)) < 0.3
    surface = SupportVectorFit(trace.inputs[rows], trace.shortfall_pct[rows]).solve(width=1.0, penalty=3.0)
    return build_model(PANASONIC, {**circuit, "SVR": svr_section(surface, 1.0, 1.0)})


def _filter_table() -> str:
    (pulse_test,) = logs("panasonic", "25degC/*HPPC*")
    own = _papers_own_model(pulse_test)
    drives = [drive_part(run) for run in logs("panasonic", "25degC/*US06*", "25degC/*HWF*", "25degC/*LA92*")]
    two_profiles = train(CALCE, logs("calce", "*_DST_80SOC.xls", "*_FUDS_80SOC.xls"), "thevenin", "svr")
    other_two = [run for run in held_out_runs("calce") if "FUDS" not in run.name]
    cases = [
        ("the paper's way, Panasonic at 25 °C: the HPPC run itself", own, [pulse_test]),
        ("the paper's way: US06, HWFET and LA92", own, drives),
        ("CALCE, held out", suite_model("calce", "thevenin", "svr"), held_out_runs("calce")),
        ("CALCE, DST and FUDS to US06 and BJDST", two_profiles, other_two),
        ("Panasonic, held out", suite_model("panasonic", "thevenin", "svr"), held_out_runs("panasonic")),
        ("A123 LFP, held out", suite_model("lfp", "thevenin", "svr"), held_out_runs("lfp")),
    ]
    rows = [("paper: BBDST", "- / 1.36", "- / 0.83"), ("paper: DST", "- / 1.81", "- / 0.45")]
    for label, model, runs in cases:
        rows.append((label, *(f"{s.rmse:.2f} / {s.max_error:.2f}" for s in mean_scores(model, runs, "ckf", "svr-ckf"))))
    return table("Song, sections 3.3 and 3.4: RMSE / maximum error", ("data", "CKF", "SVR-CKF"), rows)


def tables() -> Iterator[str]:
    yield _recovery_table()
    yield _pulse_table()
    yield _filter_table()
