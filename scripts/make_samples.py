"""Simulate the sample logs in host/cellgauge/samples with PyBaMM (`pip install ".[samples]"`).

The cell is PyBaMM's single-particle model with electrolyte and a lumped temperature, with the LG M50 parameters of
O'Kane et al. (2022). None of its equations is used by the gauge.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import numpy as np
import pybamm
from numpy.typing import NDArray

FOLDER = Path(__file__).resolve().parent.parent / "host" / "cellgauge" / "samples"
CAPACITY_AH = 5.0
CUT_OFF_V = 2.5
TEMPERATURES_C = (5, 25, 45)
KELVIN = 273.15
HEADER = "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC"

Table = NDArray[np.float64]


class Step(NamedTuple):
    seconds: int
    c_rate: float  # charge is positive
    period_s: int = 1


def urban(random: np.random.Generator) -> Iterator[Step]:
    """Stop and go: pull away, roll, brake, wait."""
    while True:
        yield Step(random.integers(4, 14), -random.uniform(1.0, 2.0))
        for _ in range(random.integers(1, 4)):
            yield Step(random.integers(8, 30), -random.uniform(0.3, 1.3))
        yield Step(random.integers(3, 9), random.uniform(0.2, 0.8))
        yield Step(random.integers(3, 20), 0.0)


def highway(random: np.random.Generator) -> Iterator[Step]:
    """A wandering cruise, with overtaking and the odd slow-down."""
    cruise = 0.7
    while True:
        cruise = float(np.clip(cruise + random.normal(0, 0.15), 0.35, 1.1))
        yield Step(random.integers(10, 45), -cruise)
        event = random.random()
        if event < 0.3:
            yield Step(random.integers(4, 12), -random.uniform(1.3, 1.9))
        elif event < 0.55:
            yield Step(random.integers(4, 14), random.uniform(0.0, 0.7))


def pulses() -> Iterator[Step]:
    """At each tenth of the capacity: a 10 s discharge pulse and a 10 s charge pulse, from rest."""
    while True:
        yield from (Step(10, 0.0), Step(10, -1.0), Step(60, 0.0), Step(10, 0.5), Step(60, 0.0))
        yield from (Step(710, -0.5, 10), Step(2400, 0.0, 30))


def simulation(celsius: float, changes: dict[str, Any], **options: Any) -> pybamm.Simulation:
    parameters = pybamm.ParameterValues("OKane2022")
    parameters.update(
        {
            "Ambient temperature [K]": celsius + KELVIN,
            "Initial temperature [K]": celsius + KELVIN,
            "Total heat transfer coefficient [W.m-2.K-1]": 60.0,  # a fan-stirred chamber
        }
    )
    parameters.set_initial_state(changes.pop("soc"))
    parameters.update(changes)
    return pybamm.Simulation(pybamm.lithium_ion.SPMe({"thermal": "lumped"}), parameter_values=parameters, **options)


def rows_of(solution: pybamm.Solution) -> Table:
    names = ("Time [s]", "Current [A]", "Voltage [V]", "Volume-averaged cell temperature [C]")
    table: Table = np.column_stack([solution[name].entries for name in names]) * (1, -1, 1, 1)
    return table


def discharge(celsius: float, steps: Iterator[Step], full_soc: float, regenerate_below: float) -> Table:
    """From rest at full, follow `steps` to the cut-off, then rest."""
    changes = {"soc": full_soc, "Current function [A]": "[input]"}
    cell = simulation(celsius, changes | {"Upper voltage cut-off [V]": 4.4, "Lower voltage cut-off [V]": 1.0})
    parts: list[Table] = []

    def follow(step: Step) -> Table:
        times = np.arange(0.0, step.seconds + 1, step.period_s)
        inputs = {"Current function [A]": -step.c_rate * CAPACITY_AH}
        return rows_of(cell.step(float(step.seconds), inputs=inputs, t_interp=times, save=False))

    parts.append(follow(Step(30, 0.0)))
    soc = 1.0
    for step in steps:
        if step.c_rate > 0 and soc > regenerate_below:
            continue
        # Near the end go a row at a time, so as to stop on the cut-off as a cycler does.
        near_end = soc + step.c_rate * step.seconds / 3600 < 0.2 and step.c_rate < 0
        for piece in [step._replace(seconds=step.period_s)] * (step.seconds // step.period_s) if near_end else [step]:
            parts.append(follow(piece)[1:])
            soc += piece.c_rate * piece.seconds / 3600
            if parts[-1][-1, 2] <= CUT_OFF_V + 0.02:
                return np.vstack([*parts, follow(Step(180, 0.0))[1:]])
    raise ValueError("the profile ended before the cut-off")


def charge(celsius: float, empty_soc: float) -> tuple[Table, float]:
    """A CC-CV charge, and the model's own SOC where it ends, which is what the logs call full."""
    steps = ["Rest for 60 seconds", "Charge at 0.5C until 4.2 V", "Hold at 4.2 V until C/50", "Rest for 20 minutes"]
    cell = simulation(celsius, {"soc": empty_soc}, experiment=pybamm.Experiment([tuple(steps)], period="5 seconds"))
    solution = cell.solve()
    low, high, _, _ = pybamm.lithium_ion.get_min_max_stoichiometries(cell.parameter_values)
    full_soc = (solution["Average negative particle stoichiometry"].entries[-1] - low) / (high - low)
    table = rows_of(solution)
    table[:, 0] = table[:, 0].round()
    return table[np.diff(table[:, 0], prepend=-1) > 0], float(full_soc)


def history(random: np.random.Generator) -> Table:
    """Five cycles of a worn cell, each discharged under a changing load. A row every 20 s keeps the file small."""
    steps = []
    for _ in range(5):
        loads = [f"Discharge at {c_rate:.2f}C for 8 minutes" for c_rate in random.uniform(0.15, 1.0, 9)]
        steps += ["Rest for 10 minutes", *loads, f"Discharge at 0.5C until {CUT_OFF_V} V", "Rest for 20 minutes"]
        steps += ["Charge at 0.5C until 4.2 V", "Hold at 4.2 V until C/40"]
    worn = {"soc": 0.995, "Electrode width [m]": 0.86 * pybamm.ParameterValues("OKane2022")["Electrode width [m]"]}
    table = rows_of(simulation(25, worn, experiment=pybamm.Experiment(steps, period="20 seconds")).solve())
    table[:, 0] = table[:, 0].round()
    return table[np.diff(table[:, 0], prepend=-1) > 0]


def write(name: str, table: Table, random: np.random.Generator) -> None:
    """With a cycler's noise on voltage and temperature."""
    measured = table + random.normal(0, (0, 0, 0.0003, 0.02), table.shape)
    measured[:, 1] = measured[:, 1].round(3) + 0.0  # no "-0.000"
    path = FOLDER / f"simulated_{name}.csv"
    np.savetxt(path, measured, fmt="%.0f,%.3f,%.4f,%.1f", header=HEADER, comments="")
    moved_ah = np.sum(table[1:, 1] * np.diff(table[:, 0])) / 3600
    print(f"{path.name}: {len(table)} rows, {moved_ah:+.3f} Ah", flush=True)


def main() -> None:
    random = np.random.default_rng(1)
    table, full_soc = charge(25, empty_soc=0.05)
    write("charge_25C", table, random)
    write("pulse_25C", discharge(25, pulses(), full_soc, regenerate_below=0.95), random)
    for celsius in TEMPERATURES_C:
        for profile in (urban, highway):
            table = discharge(celsius, profile(random), full_soc, regenerate_below=0.75)
            write(f"{profile.__name__}_{celsius}C", table, random)
    random = np.random.default_rng(2)
    write("worn_25C", history(random), random)


if __name__ == "__main__":
    main()
