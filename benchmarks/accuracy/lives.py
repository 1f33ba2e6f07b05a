"""A data-sheet gauge over real cells' whole histories: python -m benchmarks.accuracy.lives [NAME...] [--left-out]

A history is a file under `lives/`: its data sheet on the first line, then rows of dt, current, voltage, temperature,
the number of the discharge (0 between them), the true SOC and the charge truly left. A dt of 0 is a power-on.
"""

import argparse
import gzip
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.suites import data_folder, table
from cellgauge import Gauge, new_model
from cellgauge.ground.records import Floats
from cellgauge.model import generic

_DT, _AMPERES, _VOLTS, _CELSIUS, _NUMBER, _SOC, _LEFT = range(7)
_LATER_FROM = 4
_COLUMNS = (("plain", "first"), ("plain", "later"), ("cheap", "first"), ("cheap", "later"), ("woken", "later"))
_LEFT_OUT_DISCHARGES = 36  # of the longest history, to keep that run short


def _curves(li_ion_v: float, lfp_v: float) -> dict[str, Any]:
    return {
        name: replace(kind, curve_sigma_v=lfp_v if name == "lfp" else li_ion_v)
        for name, kind in generic.CHEMISTRIES.items()
    }


# Other settings of the constants in `generic` that matter most.
_RIVALS: tuple[dict[str, Any], ...] = (
    {},
    {"CHEMISTRIES": _curves(0.04, 0.02)},
    {"LABEL": (-0.02, 0.03, 0.7)},
    {"_PINNED_PCT": (24.0, 30.0), "_SHIFT_PCT": 2.0},
    {"_KNEE_PCT": 8.0, "_DIFFUSION_PCT": 7.0},
    {"_SHAPE_PCT": 25.0, "_KNEE_ERROR": 2.0},
)


def _history(name: str, scenario: str, discharges: int) -> tuple[dict[str, Any], Floats]:
    with gzip.open(data_folder() / "lives" / f"{name}.csv.gz", "rt") as file:
        words = dict(word.split("=") for word in file.readline().split()[1:])
        rows = np.loadtxt(file, delimiter=",", skiprows=1)
    sheet: dict[str, Any] = {key: text if key == "chemistry" else float(text) for key, text in words.items()}
    rows = rows[: np.flatnonzero((rows[:, _NUMBER] > 0) & (rows[:, _NUMBER] <= discharges))[-1] + 1]
    if scenario == "cheap":
        rows[:, _AMPERES:_NUMBER] += (sheet["capacity_ah"] / 100, -0.008, 2.0)
    return sheet, _woken(rows, sheet["capacity_ah"]) if scenario == "woken" else rows


def _woken(rows: Floats, capacity_ah: float) -> Floats:
    """Off from the end of each odd discharge until a third into the next, which alone is scored."""
    numbers, awake = rows[:, _NUMBER].copy(), np.ones(len(rows), bool)
    rows[:, _NUMBER] = 0
    for number in range(_LATER_FROM, int(numbers.max()) + 1, 2):
        own = np.flatnonzero(numbers == number)
        drawn = np.cumsum(-rows[own, _DT] * rows[own, _AMPERES])
        wake = own[(drawn > drawn[-1] / 3) & (rows[own, _AMPERES] < -capacity_ah / 10)][0]
        awake[np.flatnonzero(numbers == number - 1)[-1] + 1 : wake] = False
        rows[wake, _DT], rows[wake : own[-1] + 1, _NUMBER] = 0, number
    return rows[awake]


def _errors(name: str, scenario: str, constants: dict[str, Any], discharges: int) -> dict[str, Floats]:
    """For the first discharge and the later ones: the RMS errors of SOC and of what is left, or NaN without a truth."""
    sheet, rows = _history(name, scenario, discharges)
    label_ah = sheet["capacity_ah"]
    with ExitStack() as stack:
        for constant, value in constants.items():
            stack.enter_context(patch.object(generic, constant, value))
        model = new_model(**sheet | {"capacity_ah": label_ah * (1.25 if scenario == "cheap" else 1)})
    gauge, answers = Gauge(model), []
    for dt_s, *measured in rows[:, :_NUMBER].tolist():
        if answers and not dt_s:
            state, gauge = gauge.save(), Gauge(model)
            gauge.restore(state, *measured)
        answers.append((gauge.step(dt_s, *measured), gauge.remaining_ah))
    squares = ((np.array(answers) - rows[:, _SOC:]) * (1, 100 / label_ah)) ** 2
    numbers = np.unique(rows[rows[:, _NUMBER] > 0, _NUMBER])
    owns = [rows[:, _NUMBER] == number for number in numbers]
    each = np.sqrt([np.average(squares[own], axis=0, weights=rows[own, _DT] + 1e-3) for own in owns])
    return {"first": _mean(each[numbers == 1]), "later": _mean(each[numbers >= _LATER_FROM])}


def _mean(figures: Floats) -> Floats:
    mean: Floats = np.ma.masked_invalid(figures.reshape(-1, *figures.shape[1:])).mean(axis=0).filled(np.nan)
    return mean


def measure(names: list[str], constants: dict[str, Any], discharges: int = 10_000) -> Floats:
    """By history, column, and SOC or left."""
    with ProcessPoolExecutor(2) as pool:
        jobs = {
            (name, scenario): pool.submit(_errors, name, scenario, constants, discharges)
            for name in names
            for scenario in dict(_COLUMNS)
        }
        return np.array([[jobs[name, scenario].result()[phase] for scenario, phase in _COLUMNS] for name in names])


def left_out(names: list[str]) -> Floats:
    """Each history's figures with the constants that the other histories would choose."""
    tried = np.array([measure(names, constants, _LEFT_OUT_DISCHARGES) for constants in _RIVALS])
    chosen = []
    for at in range(len(names)):
        losses = [np.log(_mean(np.delete(figures, at, axis=0))).sum() for figures in tried]
        chosen.append(tried[np.argmin(losses), at])
    return np.array(chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--left-out", action="store_true", help="choose constants without the history being scored")
    arguments = parser.parse_args()
    names = arguments.names or sorted(path.name.split(".")[0] for path in (data_folder() / "lives").glob("*.csv.gz"))
    figures = left_out(names) if arguments.left_out else measure(names, {})
    rows = [
        [name, *(f"{soc:.1f} / {left:.1f}".replace("nan", "-") for soc, left in own)]
        for name, own in zip([*names, "mean"], [*figures, _mean(figures)], strict=True)
    ]
    print(table(["history", *(", ".join(column) for column in _COLUMNS)], rows), end="")


if __name__ == "__main__":
    main()
