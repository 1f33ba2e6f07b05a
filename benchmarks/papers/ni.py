"""Ni, Xiu and Yang (2022): CCA, RCCA and a Kalman filter."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.papers.runs import (
    CALCE,
    PANASONIC,
    drive_part,
    held_out_runs,
    logs,
    mean_rmse,
    mean_scores,
    suite_model,
    table,
    train,
)
from cellgauge.fit.regression.cca import HIGHEST_DEGREE, PolynomialCca, polynomial_inputs, temperature_degree
from cellgauge.fit.regression.rcca import ERROR_PENALTY
from cellgauge.fit.regression.selection import filtered_pct, low_passed, with_noise
from cellgauge.fit.regression.surfaces import Box
from cellgauge.ground.numerics import rms
from cellgauge.ground.records import Cell, Floats, Run
from cellgauge.runs.temperatures import typical_temperature_c

PROFILES = ("BJDST", "DST", "FUDS", "US06")
CAPACITY_AH = {0: 1.8, 25: 2.0, 45: 2.0}
RIDGE = 0.01
METHODS = ("cca", "cca-kf", "rcca", "rcca-kf")
NOISE_LEVELS = (0.002, 0.005, 0.010, 0.020)
# RMSE and MAE at 0, 25 and 45 degrees.
TABLE_1 = {
    "BJDST": ((3.4, 2.7), (2.1, 1.8), (1.8, 1.5)),
    "DST": ((2.7, 2.2), (1.9, 1.5), (1.7, 1.4)),
    "FUDS": ((3.7, 3.0), (2.3, 1.8), (1.8, 1.5)),
    "US06": ((2.5, 2.0), (2.1, 1.8), (1.7, 1.4)),
}
US06_AT_25_C = 10


class RandomSplit:
    """The paper's protocol: 75 % of all rows train, 15 % validate, and each run is scored whole."""

    def __init__(self, runs: Sequence[Run], cells: Sequence[Cell]) -> None:
        self._runs, self._cells = runs, cells
        self._inputs = np.concatenate([polynomial_inputs(run) for run in runs])
        self._soc_pct = np.concatenate([run.soc_pct for run in runs])
        self._draw = np.random.default_rng(0).random(len(self._soc_pct))
        fitted = self._draw < 0.75
        box = Box.around(self._inputs, np.zeros(3))
        self._cca = PolynomialCca(box, self._inputs[fitted], self._soc_pct[fitted], temperature_degree(runs))

    def correlation(self) -> float:
        return self._cca.solve(HIGHEST_DEGREE, RIDGE)[1]

    def training_and_validation_rmse(self, degree: int) -> tuple[float, float]:
        error = self._cca.solve(degree, RIDGE)[0](self._inputs) - self._soc_pct
        return rms(error[self._draw < 0.75]), rms(error[self._draw >= 0.85])

    def errors(
        self, runs: Sequence[Run] = (), degree: int = HIGHEST_DEGREE, error_penalty: float | None = None
    ) -> list[Floats]:
        surface = self._cca.solve(degree, RIDGE, error_penalty)[0]
        return [surface(polynomial_inputs(run)) - run.soc_pct for run in runs or self._runs]

    def filtered_errors(self, error_penalty: float | None = None) -> list[Floats]:
        errors = self.errors(error_penalty=error_penalty)
        sigma_pct = rms(np.concatenate(errors))
        return [
            (filtered_pct(cell, run, run.soc_pct + error, np.full(len(run), sigma_pct)) - run.soc_pct)[run.soc_pct >= 0]
            for cell, run, error in zip(self._cells, self._runs, errors, strict=True)
        ]


@cache
def calce_runs() -> tuple[list[Run], list[Cell]]:
    """The twelve drive parts by profile and then temperature, with SOC over the paper's capacity at each."""
    runs, cells = [], []
    for profile in PROFILES:
        for run in sorted(logs("calce", f"*_{profile}_80SOC.xls"), key=typical_temperature_c):
            cell = replace(CALCE, capacity_ah=CAPACITY_AH[round(typical_temperature_c(run))])
            soc_pct = 100 + (run.soc_pct - 100) * CALCE.capacity_ah / cell.capacity_ah
            runs.append(drive_part(replace(run, soc_pct=soc_pct)))
            cells.append(cell)
    return runs, cells


def noisy(runs: Sequence[Run], current_sigma_a: float = 0.0, voltage_sigma_v: float = 0.0) -> list[Run]:
    return [with_noise(run, current_sigma_a, voltage_sigma_v, seed) for seed, run in enumerate(runs)]


def robust_split(runs: Sequence[Run], cells: Sequence[Cell]) -> RandomSplit:
    return RandomSplit([low_passed(run) for run in runs], cells)


def headline() -> dict[str, float]:
    """The paper's four headline figures, by its own protocol."""
    runs, cells = calce_runs()
    clean, robust = RandomSplit(runs, cells), robust_split(noisy(runs, voltage_sigma_v=0.010), cells)
    return {
        "correlation": clean.correlation(),
        "cca": mean_rmse(clean.errors()),
        "cca-kf": mean_rmse(clean.filtered_errors()),
        "rcca-kf": mean_rmse(robust.filtered_errors(ERROR_PENALTY)),
    }


def _held_out_rmse(runs: Sequence[Run], *methods: str) -> list[float]:
    return [score.rmse for score in mean_scores(suite_model("calce", "cca", "rcca"), runs, *methods)]


def _headline_table() -> str:
    ours, tests = headline(), held_out_runs("calce")
    cca, cca_kf = _held_out_rmse(tests, "cca", "cca-kf")
    rows = [
        ("canonical correlation", "0.99521", f"{ours['correlation']:.5f}", ""),
        ("CCA, mean RMSE", 2.31, ours["cca"], cca),
        ("CCA with the filter", "1.7", ours["cca-kf"], cca_kf),
        ("RCCA with the filter, 10 mV", 0.71, ours["rcca-kf"], *_held_out_rmse(noisy(tests, 0, 0.010), "rcca-kf")),
    ]
    return table("Ni: headline figures on CALCE", ("figure", "paper", "ours, random split", "ours, held out"), rows)


def _table_1(clean: RandomSplit) -> str:
    ours = iter(f"{rms(error):.1f} / {np.abs(error).mean():.1f}" for error in clean.errors())
    rows = [
        [name, *(cell for pair in row for cell in ("{} / {}".format(*pair), next(ours)))]
        for name, row in TABLE_1.items()
    ]
    header = ["profile", *(f"{celsius} °C, {whose}" for celsius in CAPACITY_AH for whose in ("paper", "ours"))]
    return table("Ni, Table 1: CCA's RMSE / MAE, random split", header, rows)


def _degree_table(clean: RandomSplit) -> str:
    runs, cells = calce_runs()
    dst, others = RandomSplit(runs[3:6], cells[3:6]), runs[:3] + runs[6:]
    rows = [
        (degree, *clean.training_and_validation_rmse(degree), mean_rmse(dst.errors(others, degree)))
        for degree in range(1, HIGHEST_DEGREE + 1)
    ]
    header = ("degree", "training rows", "validation rows", "DST to the other profiles")
    return table("Ni, Figure 6: RMSE by degree, ridge 0.01, output not bounded", header, rows)


def _noise_table() -> str:
    runs, cells = calce_runs()
    levels = [(f"{1000 * level:g} mV", 0.0, level) for level in NOISE_LEVELS]
    levels += [(f"{1000 * level:g} mA", level, 0.0) for level in NOISE_LEVELS]
    rows = []
    for label, *sigmas in levels:
        seen = noisy(runs, *sigmas)
        plain, robust = RandomSplit(seen, cells), robust_split(seen, cells)
        us06 = [
            rms(errors[US06_AT_25_C])
            for errors in (plain.errors(), *(split.errors(error_penalty=ERROR_PENALTY) for split in (plain, robust)))
        ]
        paper = "2.4, 1.96" if label == "10 mV" else ""
        rows.append((label, paper, *us06, *_held_out_rmse(noisy(held_out_runs("calce"), *sigmas), *METHODS)))
    header = ("noise", "paper: CCA, RCCA", "CCA", "RCCA as printed", "RCCA, low-pass", *(f"`{m}`" for m in METHODS))
    return table("Ni, Figures 11 to 14: RMSE under noise. US06 at 25 °C by random split, then held out", header, rows)


def _panasonic_table() -> str:
    mixed = logs("panasonic", "25degC/*Cycle_[12]*")
    named = [drive_part(run) for run in logs("panasonic", "25degC/*US06*", "25degC/*HWF*", "25degC/*LA92*")]
    runs = noisy([run.rows(int(np.argmax(run.soc_pct <= 90))) for run in mixed + named], voltage_sigma_v=0.010)
    split = mean_rmse(robust_split(runs, [PANASONIC] * len(runs)).filtered_errors(ERROR_PENALTY))
    (held_out,) = mean_scores(train(PANASONIC, mixed, "rcca"), runs[len(mixed) :], "rcca-kf")
    header = ("paper", "ours, random split of five runs", "ours, two mixed cycles to US06, HWFET and LA92")
    return table(
        "Ni, Figure 15: RCCA with the filter at 10 mV, Panasonic at 25 °C", header, [(0.86, split, held_out.rmse)]
    )


def tables() -> Iterator[str]:
    yield _headline_table()
    clean = RandomSplit(*calce_runs())
    yield _table_1(clean)
    yield _degree_table(clean)
    yield _noise_table()
    yield _panasonic_table()
