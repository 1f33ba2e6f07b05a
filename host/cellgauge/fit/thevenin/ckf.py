"""Fit the Thevenin tables to any mix of logs, and measure the cubature filter's error on data left out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cellgauge.fit.fitter import Fit, Training
from cellgauge.fit.thevenin.solver import TheveninSolver
from cellgauge.fit.trained_range import trained_range
from cellgauge.fit.validation import Folds, stretches, working_runs
from cellgauge.ground.numerics import rms
from cellgauge.ground.records import Floats, Run
from cellgauge.model.modelfile import Sections, build_model
from cellgauge.scoring import stepping
from cellgauge_shared.methods.thevenin.ckf import Ckf
from cellgauge_shared.model import Model

_LEAST_FILTER_ERROR_PCT = 0.2


@dataclass(frozen=True)
class FilterTrace:
    """What the cubature filter saw and said over some rows, and the true SOC less its estimate."""

    voltage_v: Floats
    soc_pct: Floats
    residual_v: Floats
    shortfall_pct: Floats

    @property
    def inputs(self) -> Floats:
        return np.column_stack((self.voltage_v, self.soc_pct, self.residual_v))


def trace_filter(model: Model, run: Run) -> FilterTrace:
    soc_pct, residual_v = stepping.trace(Ckf(model), run, "soc_pct", "residual_v")
    return FilterTrace(run.voltage_v, soc_pct, residual_v, run.soc_pct.clip(0, 100) - soc_pct)


def out_of_fold_traces(training: Training, solver: TheveninSolver, folds: Folds) -> Iterator[tuple[int, FilterTrace]]:
    """For each working run's index, the filter's trace over rows that its tables were not fitted to."""
    limits = trained_range(training.cell, training.runs)
    for left_out in folds.left_out:
        model = build_model(training.cell, {"THEV": solver.tables(left_out).section(limits, 0.0)})
        for index in working_runs(training.runs):
            for rows in stretches(training.runs[index], training.cell):
                scored = left_out[index][rows]
                if scored.any():
                    trace = trace_filter(model, training.runs[index].rows(rows.start, rows.stop))
                    yield index, FilterTrace(*(column[scored] for column in vars(trace).values()))


def filter_error_pct(traces: Sequence[FilterTrace], folds: Folds) -> float:
    error_pct = rms(np.concatenate([trace.shortfall_pct for trace in traces]))
    return max(folds.spread * error_pct, _LEAST_FILTER_ERROR_PCT)


def fit(training: Training, earlier_sections: Sections) -> Fit:
    solver, folds = TheveninSolver(training), Folds(training.runs)
    tables = solver.tables()
    error_pct = filter_error_pct([trace for _, trace in out_of_fold_traces(training, solver, folds)], folds)
    misfit_v = rms(np.concatenate([(r.voltage_v - tables.voltage_v(r))[r.soc_pct >= 0] for r in training.runs]))
    celsius = ", ".join(f"{node:z.0f}" for node in tables.temperatures_c)
    note = (
        f"tables at {celsius} °C, time constant {solver.tau_s:.0f} s, voltage error {1000 * misfit_v:.1f} mV RMS; "
        f"expect ckf within about {error_pct:.1f} points"
    )
    reduced = ("reduced form: slow sweeps do not show resistance, so a usual one is assumed; add a drive cycle",)
    notes = (note, *(reduced if solver.assumes_resistance else ()))
    return Fit({"THEV": tables.section(trained_range(training.cell, training.runs), error_pct)}, notes)
