"""Thevenin identification from HPPC pulses (Song et al., 2021): one table of OCV, R0, Rp and Cp a temperature."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from cellgauge.fit.fitter import Fit, Training, UnsupportedError
from cellgauge.fit.thevenin.pulses import Pulse, PulseFit, find_pulses, fit_pulse
from cellgauge.fit.thevenin.tables import SOC_KNOTS_PCT, TheveninTables
from cellgauge.ground.numerics import rms
from cellgauge.ground.records import Cell, Floats, Run
from cellgauge.model.modelfile import Sections
from cellgauge.runs.temperatures import temperature_groups, typical_temperature_c

_LEVEL_WIDTH_PCT = 3.0
_LEAST_LEVELS = 3
_MOST_ROWS_STORED = 84
_LONG_REST_S = 600.0


@dataclass(frozen=True)
class HppcTable:
    """Rows rise in SOC. The error is the RMS of the table's voltage over the pulse tests themselves."""

    temperature_c: float
    rows: tuple[PulseFit, ...]
    voltage_error_v: float = 0.0

    def columns(self) -> Floats:
        return np.array([astuple(row) for row in self.rows]).T


def identify(cell: Cell, runs: Sequence[Run], *, correct_drift: bool = True) -> list[HppcTable]:
    """A table for each temperature at which the pulse tests visit three levels of SOC or more."""
    tests = [run for run in runs if run.kind in ("pulse", "constant")]
    tables = []
    for group in temperature_groups(tests):
        found = [(tests[index], find_pulses(tests[index], cell)) for index in group]
        pulses = _one_for_each_level([pulse for _, own in found for pulse in own], cell)
        if len(pulses) < _LEAST_LEVELS:
            continue
        fits = _fit_less_drift(pulses, cell) if correct_drift else [fit_pulse(pulse) for pulse in pulses]
        rows = tuple(row for row in fits if row)
        if len(rows) >= _LEAST_LEVELS:
            pulsed = [run for run, own in found if own]
            table = HppcTable(float(np.median([typical_temperature_c(run) for run in pulsed])), rows)
            tables.append(replace(table, voltage_error_v=_voltage_error_v(table, pulsed)))
    return tables


def _fit_less_drift(pulses: Sequence[Pulse], cell: Cell) -> list[PulseFit | None]:
    """A pulse moves the SOC, and OCV and R0 with it, which the curve would take for polarisation."""

    def drift(soc_pct: Sequence[float], values: Sequence[float], pulse: Pulse) -> Floats:
        curve = make_interp_spline(soc_pct, values, k=1)
        moved_pct = pulse.current_a * pulse.elapsed_s / 36 / cell.capacity_ah
        return np.asarray(curve(pulse.soc_pct + moved_pct) - curve(pulse.soc_pct))

    ocv = [pulse.soc_pct for pulse in pulses], [pulse.ocv_v for pulse in pulses]
    first = [fit_pulse(pulse, drift(*ocv, pulse)) for pulse in pulses]
    r0 = [row.soc_pct for row in first if row], [row.r0_ohm for row in first if row]
    if len(r0[0]) < _LEAST_LEVELS:
        return first
    return [fit_pulse(pulse, drift(*ocv, pulse) + pulse.current_a * drift(*r0, pulse)) for pulse in pulses]


def _one_for_each_level(pulses: Sequence[Pulse], cell: Cell) -> list[Pulse]:
    """Of each level's well-rested pulses, the discharge nearest to 1C, as in the paper. Lowest SOC first."""
    levels: list[list[Pulse]] = []
    for pulse in sorted((p for p in pulses if -10 <= p.soc_pct <= 110), key=lambda pulse: -pulse.soc_pct):
        if levels and levels[-1][0].soc_pct - pulse.soc_pct < _LEVEL_WIDTH_PCT:
            levels[-1].append(pulse)
        else:
            levels.append([pulse])
    chosen = []
    for level in reversed(levels):
        rested_s = min(max(pulse.rest_s for pulse in level) / 2, _LONG_REST_S)
        rested = [pulse for pulse in level if pulse.rest_s >= rested_s]
        chosen.append(min(rested, key=lambda p: (p.current_a > 0, abs(np.log(abs(p.current_a) / cell.capacity_ah)))))
    return chosen


def as_thevenin(tables: Sequence[HppcTable]) -> TheveninTables:
    """The pulse tables on the filter's grid. Past their ends the OCV keeps its slope and the rest hold."""
    blocks = []
    for table in tables:
        soc_pct, ocv_v, r0_ohm, rp_ohm, cp_f = table.columns()
        held = (r0_ohm, rp_ohm, rp_ohm * cp_f, np.full(len(soc_pct), max(table.voltage_error_v, 1e-3)))
        ocv = make_interp_spline(soc_pct, ocv_v, k=1)
        blocks.append([ocv(SOC_KNOTS_PCT), *(np.interp(SOC_KNOTS_PCT, soc_pct, column) for column in held)])
    return TheveninTables(np.array([table.temperature_c for table in tables]), *np.array(blocks).swapaxes(0, 1))


def _voltage_error_v(table: HppcTable, runs: Sequence[Run]) -> float:
    model = as_thevenin([table])
    lowest_pct = table.rows[0].soc_pct - _LEVEL_WIDTH_PCT
    return rms(np.concatenate([(run.voltage_v - model.voltage_v(run))[run.soc_pct >= lowest_pct] for run in runs]))


def _thinned(table: HppcTable, most: int) -> HppcTable:
    kept = np.unique(np.linspace(0, len(table.rows) - 1, min(most, len(table.rows))).round().astype(int))
    return replace(table, rows=tuple(table.rows[index] for index in kept))


def fit(training: Training, earlier_sections: Sections) -> Fit:
    tables = identify(training.cell, training.runs)
    if not tables:
        levels = f"at {_LEAST_LEVELS} or more levels of SOC"
        raise UnsupportedError(f"no log has current pulses after a rest, logged every few seconds, {levels}")
    tables = [_thinned(table, max(_MOST_ROWS_STORED // len(tables), _LEAST_LEVELS)) for table in tables]
    soc_pct, *quantities = np.concatenate([table.columns() for table in tables], axis=1)
    section = [
        np.array([table.temperature_c for table in tables]),
        np.array([table.voltage_error_v for table in tables]),
        np.array([len(table.rows) for table in tables], np.uint16),
        np.rint(100 * soc_pct).astype(np.int16),
        *quantities,
    ]
    notes = tuple(
        f"{table.temperature_c:.0f} °C: {len(table.rows)} levels from {table.rows[0].soc_pct:.0f} to "
        f"{table.rows[-1].soc_pct:.0f} % SOC, voltage error {1000 * table.voltage_error_v:.1f} mV RMS"
        for table in tables
    )
    return Fit({"HPPC": section}, notes)
