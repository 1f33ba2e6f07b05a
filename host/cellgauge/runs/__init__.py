"""From a log to what a gauge is fed, and to a run with its true SOC."""

import hashlib

import numpy as np

from cellgauge.ground.records import Cell, Log, Run, RunKind
from cellgauge.runs.kinds import classify
from cellgauge.runs.sampling import Samples, samples
from cellgauge.runs.truth import true_soc_pct

__all__ = ["Samples", "fingerprint", "prepare_run", "samples"]


def prepare_run(
    log: Log,
    cell: Cell,
    *,
    temperature_c: float | None = None,
    initial_soc_pct: float | None = None,
    kind: RunKind | None = None,
) -> Run:
    """`log` as a board would see it, with its true SOC. A log with no point of known SOC is an error."""
    seen = samples(log, temperature_c=temperature_c)
    soc_pct, truth_notes = true_soc_pct(log, cell, initial_soc_pct)
    is_assumed = temperature_c is None and log.surface_temperature_c is None and log.ambient_temperature_c is None
    doubts = [note for note in (*truth_notes, *log.notes) if note.startswith("warning: ") or "assumed" in note]
    return Run(
        name=log.path.name,
        kind=kind or classify(seen, cell.capacity_ah),
        time_s=seen.time_s,
        dt_s=seen.dt_s,
        current_a=seen.current_a,
        voltage_v=seen.voltage_v,
        temperature_c=seen.temperature_c,
        soc_pct=np.interp(seen.time_s, log.time_s, soc_pct),
        fingerprint=fingerprint(log),
        log=log,
        notes=(*truth_notes, *seen.notes, *log.notes),
        cell=cell,
        initial_soc_pct=initial_soc_pct,
        assumptions=(*(seen.notes if is_assumed else ()), *(note.removeprefix("warning: ") for note in doubts)),
        temperature_is_assumed=is_assumed,
    )


def fingerprint(log: Log) -> str:
    """The same for a log under any name, and for its copy made by `convert`."""
    # The odd scale keeps logged values, which are round decimals, away from the edges between steps.
    steps = np.floor(np.stack((log.current_a, log.voltage_v)) * 997.3137 + 0.4142)
    return hashlib.sha256(steps.astype("<i8").tobytes()).hexdigest()[:12]
