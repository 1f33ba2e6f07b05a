"""From a file's table to a log: drop what is damaged, put time in order, settle the units and the sign."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellgauge.ground.records import Floats, Log, Mask
from cellgauge.logs.formats.source import read_table
from cellgauge.logs.meaning import timeline
from cellgauge.logs.meaning.columns import REQUIRED_ROLES
from cellgauge.logs.meaning.counter import Counter, Pace, counters_in, unwrap
from cellgauge.logs.meaning.gaps import gap_notes
from cellgauge.logs.meaning.names import mentions_temperature
from cellgauge.logs.meaning.pack import cell_voltages_v, with_cells_in_volts
from cellgauge.logs.meaning.response import voltage_response
from cellgauge.logs.meaning.scales import (
    Scale,
    celsius,
    check_unaided,
    current_scale,
    declared_scale,
    reconcile,
    scale_notes,
    voltage_scale,
)
from cellgauge.logs.meaning.sign import charge_positive
from cellgauge.logs.options import NO_COLUMN, ReadOptions, override
from cellgauge.logs.series import counted, without_markers
from cellgauge.logs.table import LogError, Table, quoted
from cellgauge_shared.errors import CellgaugeError

_SHORTEST_LOG_S = 1e-6
_OVERLOAD = 1e20  # meters write 9.9e37 for a reading out of range


@dataclass(frozen=True)
class Reading:
    """A log, and where in the file it came from."""

    log: Log
    form: str
    scales: tuple[Scale, ...]


def read(path: Path, options: ReadOptions) -> Reading:
    try:
        return _interpret(path, read_table(path, options), options)
    except CellgaugeError as error:
        raise LogError(f"{path}: {error}") from error


def _interpret(path: Path, table: Table, options: ReadOptions) -> Reading:
    notes = list(table.notes)
    table, times, time = _rows_in_order(with_cells_in_volts(table, options, notes), options, notes)
    voltage = voltage_scale(declared_scale(table.field_of("voltage"), options), table.column("voltage"))
    voltage_v = table.column("voltage") * voltage.size
    written = table.column("current")
    measured, measured_v = without_markers(written), voltage_v
    if voltage_v.min() < 0:
        measured_v = without_markers(table.column("voltage")) * voltage.size
    currents = charge_positive(measured, measured_v, table, options, notes)
    volts_per_unit = voltage_response(currents, measured_v).volts_per_unit
    current = current_scale(declared_scale(table.field_of("current"), options), currents, volts_per_unit)

    time, current, counting = _check_against_counters(time, current, times, currents, table, options, notes)
    if counting is None:
        per_cell = volts_per_unit and volts_per_unit / max(float(voltage_v.max()) / 4.2, 1)
        time = check_unaided(time, current, times, currents, per_cell)
    time_s = np.round(times * time.size, 3 if time.unit == "d" else 9)
    current_a = currents * current.size + 0.0  # adding zero turns -0 into 0
    scales = [time, current, voltage]

    net_charge_ah = None
    if counting:
        counter, count = counting
        net_charge_ah, resets = unwrap(counter, count.size, time_s, current_a)
        scales += [replace(count, field=replace(each, unit=count.field.unit)) for each in counter.fields]
        if resets:
            notes.append(f"the capacity counter has {counted(resets, 'reset')}; the count carries on")
    surface_c, ambient_c = (_temperature(table, role, options, scales, notes) for role in ("temperature", "ambient"))
    if surface_c is None and ambient_c is None:
        notes += _unused_temperature(table, options, notes)
    np.copyto(current_a, written, where=measured != written)  # a marker stays, for the gauge to flag
    cells_v = cell_voltages_v(table, voltage_v, notes)
    log = Log(path, time_s, current_a, voltage_v, surface_c, ambient_c, net_charge_ah, cell_voltages_v=cells_v)
    notes += scale_notes(scales) + gap_notes(log)
    return Reading(replace(log, notes=tuple(notes)), table.title, tuple(scales))


def _rows_in_order(table: Table, options: ReadOptions, notes: list[str]) -> tuple[Table, Floats, Scale]:
    """The rows worth keeping, their times, and the times' unit as far as the clocks in the file show it."""
    if not len(table):
        raise LogError("it has a header but no rows of data; export the log again")
    for each, cells in zip(table.fields, table.cells, strict=True):
        if not each.is_text:
            cells[np.abs(cells) > _OVERLOAD] = np.nan
            cells[np.abs(cells) < 1 / _OVERLOAD] = 0
    times = timeline.read_times(table, options, notes)
    table, values = _keep(table, times.values, _readable_rows(table, times.values, notes))
    if timeline.runs_backwards(values):
        table, values = table.rows(slice(None, None, -1)), values[::-1]
        notes.append("the newest row comes first in the file; reversed the rows")

    time = declared_scale(table.field_of("time"), options)
    if times.unit:
        time = Scale(replace(time.field, unit=times.unit), times.unit, True)
    elif not time.settled and (unit := timeline.unit_by_stamps(values, table, options)):
        time = time.proven(unit, "the date-times")
    values, in_order = timeline.mend(values, times, time.unit, table, options, notes)
    table, values = _keep(table, values, in_order)
    table, values = _keep(table, values, _unrepeated_rows(table, values, notes))
    if (values[-1] - values[0]) * time.size < _SHORTEST_LOG_S:
        raise LogError(
            f"{quoted(time.field.name)} never advances in its {counted(len(values), 'row')} of data; export a longer "
            f"log, or choose another column with {override('columns.time', 'NAME')}"
        )
    return table, values - values[0] if times.absolute else values, time


def _keep(table: Table, times: Floats, rows: Mask) -> tuple[Table, Floats]:
    return (table, times) if rows.all() else (table.rows(rows), times[rows])


def _readable_rows(table: Table, times: Floats, notes: list[str]) -> Mask:
    known = dict(
        zip(REQUIRED_ROLES, map(np.isfinite, (times, table.column("current"), table.column("voltage"))), strict=True)
    )
    readable: Mask = known["time"] & known["current"] & known["voltage"]
    if readable.all():
        return readable
    row, count = int(np.argmin(readable)), np.count_nonzero(~readable)
    if count > len(table) / 2:
        role = min(known, key=lambda role: np.count_nonzero(known[role]))
        field, row = table.field_of(role), int(np.argmin(known[role]))
        held = f"holds {quoted(table.column(role)[row])}, which is no time" if field.is_text else "holds no number"
        raise LogError(
            f"{table.place(row)}: {quoted(field.name)} {held}, and {count:,} of {counted(len(table), 'row')} cannot be "
            f"read; export the log again, or choose another column with {override(f'columns.{role}', 'NAME')}"
        )
    missing = [role for role in known if not known[role][row]]
    cause = "is cut short or holds no sample" if len(missing) > 1 else f"has no readable {missing[0]}"
    first = f"the first, {table.place(row)}," if count > 1 else table.place(row)
    notes.append(f"left out {counted(count, 'damaged row')}; {first} {cause}")
    return readable


def _unrepeated_rows(table: Table, times: Floats, notes: list[str]) -> Mask:
    """Copies of the row before go. Different readings with one time stay: cyclers log both sides of a step."""
    same_time = np.append(False, np.diff(times) == 0)
    copies = same_time.copy()
    if same_time.any():
        for each, cells in zip(table.fields, table.cells, strict=True):
            if each.role not in ("time", "stamp", "direction", "cell"):
                copies[1:] &= (cells[1:] == cells[:-1]) | (np.isnan(cells[1:]) & np.isnan(cells[:-1]))
    # Under a clock too coarse for the rate of logging, equal rows are separate readings.
    if np.count_nonzero(same_time & ~copies) > len(times) / 4:
        copies[:] = False
    for rows, message in (
        (copies, "left out {} repeating the one before, first at {}"),
        (same_time & ~copies, "kept {} with a repeated time but new readings, first at {}"),
    ):
        if rows.any():
            notes.append(message.format(counted(np.count_nonzero(rows), "row"), table.place(np.argmax(rows))))
    return ~copies


def _check_against_counters(
    time: Scale, current: Scale, times: Floats, currents: Floats, table: Table, options: ReadOptions, notes: list[str]
) -> tuple[Scale, Scale, tuple[Counter, Scale] | None]:
    """The first counter that agrees with the current, and the units in which it does."""
    complaints = []
    for counter in counters_in(table):
        outcome = reconcile(time, current, declared_scale(counter.fields[0], options), counter, times, currents)
        if isinstance(outcome, tuple):
            if counter.one_way and currents.min() < 0 < currents.max():  # it misses the other direction
                return outcome[0], outcome[1], None
            return outcome[0], outcome[1], (counter, outcome[2])
        if isinstance(outcome, Pace) and not counter.one_way:
            complaints.append(
                f"warning: the current disagrees with the capacity counter {counter.name}, which moves "
                f"{outcome.ratio:.3g} times as far; the counter was not used: check the current's scale and the time"
            )
    notes += complaints[:1]
    return time, current, None


def _temperature(table: Table, role: str, options: ReadOptions, scales: list[Scale], notes: list[str]) -> Floats | None:
    """The first column with a live sensor behind it."""
    columns = [(*celsius(declared_scale(field, options), cells), cells) for field, cells in table.every(role)]
    live = [
        each for each in columns if np.count_nonzero(np.isfinite(each[1])) > np.count_nonzero(np.isfinite(each[2])) / 2
    ]
    if not live:
        if any(np.isfinite(cells).any() for _, _, cells in columns):
            notes.append(f"{quoted(columns[0][0].field.name)} holds no plausible temperature and was not used")
        return None
    scale, degrees, cells = next((each for each in live if np.nanmax(np.abs(each[1])) > 0), live[0])
    if not np.nanmax(np.abs(degrees)) and role == "temperature" and _fills_unused_inputs(table, options):
        cure = override("columns.temperature", "NAME")
        notes.append(
            f"{quoted(scale.field.name)} is 0 throughout, like an unused input, and was left out; {cure} keeps it"
        )
        return None
    if faults := np.count_nonzero(np.isfinite(cells) & np.isnan(degrees)):
        notes.append(f"left out {counted(faults, 'implausible reading')} of {quoted(scale.field.name)}")
    scales.append(scale)
    return degrees


def _unused_temperature(table: Table, options: ReadOptions, notes: list[str]) -> list[str]:
    """A note on a column that a user would take for the temperature, unless there is one already."""
    names = [quoted(name) for name in table.names if mentions_temperature(name)]
    if not names or options.columns.get("temperature") == NO_COLUMN or any(name in "".join(notes) for name in names):
        return []
    cure = override("columns.temperature", "NAME")
    return [f"{names[0]} is not the cell's temperature or holds no numbers, and was not used; {cure} chooses one"]


def _fills_unused_inputs(table: Table, options: ReadOptions) -> bool:
    """A cycler's wide export has its temperature columns with or without a sensor. In a narrow file, 0 °C is meant."""
    return len(table.names) > 8 and "temperature" not in options.columns
