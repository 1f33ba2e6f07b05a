"""Run every fitter on a cell's logs and assemble the coefficient file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cellgauge.cell.cellfile import load_cell
from cellgauge.cell.coverage import coverage_warnings
from cellgauge.fit.fitter import Fit, Training, UnsupportedError
from cellgauge.fit.fused import sigma
from cellgauge.fit.regression import cca, kpca, pca, rcca
from cellgauge.fit.thevenin import ckf, hppc, svr
from cellgauge.ground.messages import progress
from cellgauge.ground.records import Run
from cellgauge.model.modelfile import Sections, build_model, pack_provenance
from cellgauge.runs.temperatures import typical_temperature_c
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import available_methods
from cellgauge_shared.model import Model

Tell = Callable[[str], None]

# Each is given the sections that those before it made.
FITTERS: dict[str, Callable[[Training, Sections], Fit]] = {
    "thevenin": ckf.fit,
    "hppc": hppc.fit,
    "cca": cca.fit,
    "rcca": rcca.fit,
    "pca": pca.fit,
    "kpca": kpca.fit,
    "svr": svr.fit,
    "fused": sigma.fit,
}


def train(cell_file: str | Path, tell: Tell = lambda line: None) -> Model:
    """Fit every method that the cell file's logs support. `tell` gets a line for each decision and result."""
    cell, runs = load_cell(Path(cell_file))
    for run in runs:
        tell(f"{run.name}: {run.kind}, {typical_temperature_c(run):.0f} °C; " + "; ".join(run.notes))
    return train_on(Training(cell, tuple(runs)), tell)


def train_on(training: Training, tell: Tell = lambda line: None) -> Model:
    warnings = coverage_warnings(training.cell, training.runs)
    for warning in warnings:
        tell(f"warning: {warning}")
    sections: Sections = {}
    refusals = []
    with progress("fitting", len(FITTERS)) as report:
        for done, (name, fitter) in enumerate(FITTERS.items()):
            report(done)
            try:
                fit = fitter(training, sections)
            except UnsupportedError as reason:
                refusals.append(str(reason))
                tell(f"{name}: left out: {reason}")
                continue
            sections = {**sections, **fit.sections}
            for note in fit.notes:
                tell(f"{name}: {note}")
    provenance = {"logs": [_describe(run) for run in training.runs], "warnings": warnings}
    model = build_model(training.cell, {**sections, **pack_provenance(provenance)})
    if not available_methods(model):
        raise CellgaugeError(f"{training.cell.name}: no method can be fitted: {refusals[0]}")
    return model


def _describe(run: Run) -> dict[str, Any]:
    return {
        "name": run.name,
        "kind": run.kind,
        "fingerprint": run.fingerprint,
        "temperature_c": round(typical_temperature_c(run)),
    }
