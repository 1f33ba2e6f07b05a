"""Making charge positive."""

import re

import numpy as np

from cellgauge.ground.records import Floats, Mask
from cellgauge.logs.meaning.makers import maker_of
from cellgauge.logs.meaning.response import Response, voltage_response
from cellgauge.logs.options import NO_COLUMN, ReadOptions, override
from cellgauge.logs.series import hold_last, stretches
from cellgauge.logs.table import LogError, Table, quoted

_BDF_CURRENT = re.compile(r"(?i)current / a|current_ampere")
_REST_SHARE = 0.01  # of the largest current
_CLEAR_SHIFT_V = 0.01
_CURE = override("sign", "charge-positive", "discharge-positive")
_NAME_DIRECTIONS = f"name a column of directions with {override('columns.direction', 'NAME')}"


def charge_positive(current: Floats, voltage_v: Floats, table: Table, options: ReadOptions, notes: list[str]) -> Floats:
    """The current with charge positive: as the user says, else by the log's own labels, else by the voltage."""
    loaded = np.abs(current) > _REST_SHARE * np.abs(current).max()
    if not loaded.any():
        return current
    one_sided = abs(np.sign(current[loaded]).mean()) > 0.995
    if options.sign and not (one_sided and options.columns.get("direction", NO_COLUMN) != NO_COLUMN):
        return _as_told(current, voltage_v, options.sign, notes)
    directions, source = _labelled_directions(table, loaded, voltage_v, one_sided)
    if directions is not None and one_sided and (directions * current < 0)[loaded].any():
        signed = np.where(directions == 0, current, np.abs(current) * directions)
        if not _contradicts(voltage_response(signed, voltage_v)):
            kind = "has no sign" if np.ptp(directions[loaded]) == 2 else "counts discharge as positive"
            notes.append(f"the current {kind} in the file: signed it by {source}, with charge positive")
            return signed

    response = voltage_response(current, voltage_v)
    declared, declarer = _declared_sign(table)
    if one_sided and not declared and directions is None:
        has_trend = response.beyond_doubt or response.conflicting
        one_way = (has_trend and not response.mixed) or _runs_one_way(voltage_v[loaded])
        if (by_load := _signed_by_load(current, voltage_v, loaded, table, one_way)) is not None:
            notes.append(f"the current has no sign: signed each load by how it moves the voltage; {_CURE} overrides")
            return by_load
        if response.mixed:
            notes.append(f"warning: the current has one sign, but the voltage answers both ways; {_NAME_DIRECTIONS}")
    labelled = 0 if directions is None else _agreement(directions[loaded], current[loaded])
    stated = (labelled, source) if labelled else (declared, declarer)
    return -current if _is_reversed(response, *stated, notes) else current


def _declared_sign(table: Table) -> tuple[int, str]:
    if maker := maker_of(table.names):
        return maker.sign, f"{maker.name}'s convention"
    return (1, "its BDF header") if _BDF_CURRENT.fullmatch(table.field_of("current").name) else (0, "")


def _is_reversed(response: Response, stated: int, source: str, notes: list[str]) -> bool:
    """What a file states, by its labels, its maker or being BDF, stands unless the voltage leaves no doubt."""
    sign = response.sign if response.beyond_doubt or not stated else stated
    found = f"{'discharge' if sign < 0 else 'charge'} is positive in the file"
    done = "flipped the current's sign" if sign < 0 else "kept the current's sign"
    if stated and sign != stated:
        notes.append(f"warning: against {source}, {found}, by the voltage's response: {done}; {_CURE} overrides")
    elif response.sign == -sign != 0:
        notes.append(f"warning: the voltage hints otherwise, but {found}, by {source}: {done}; {_CURE} settles it")
    elif response.conflicting and not stated:
        doubt = "the voltage's steps and its long trend disagree on the sign"
        notes.append(f"warning: {doubt}; it seems that {found}: {done}; {_CURE} settles it")
    elif sign < 0:
        doubt = "" if stated or response.beyond_doubt else "warning: on little evidence, "
        source = source or "the voltage's response"
        notes.append(f"{doubt}{found}, by {source}: {done}; {_CURE} overrides")
    elif sign == 0:
        notes.append(f"nothing in the log shows the current's sign: assumed charge positive; {_CURE} settles it")
    return sign < 0


def _as_told(current: Floats, voltage_v: Floats, sign: str, notes: list[str]) -> Floats:
    current = -current if sign == "discharge-positive" else current
    if _contradicts(voltage_response(current, voltage_v)):
        notes.append(f"warning: read as {sign} as asked, but then charging lowers the voltage; check the sign")
    return current


def _contradicts(response: Response) -> bool:
    return response.sign < 0 and response.beyond_doubt


def _agreement(directions: Floats, current: Floats) -> int:
    share = float(directions @ current / np.abs(current).sum())
    return int(np.sign(share)) if abs(share) > 0.5 else 0


def _labelled_directions(table: Table, loaded: Mask, voltage_v: Floats, one_sided: bool) -> tuple[Floats | None, str]:
    """Each row's direction, by a column of labels or by the way the counters move."""
    for field, labels in table.every("direction"):
        # Labels that are to give the current its sign must cover it; as mere evidence, most of it will do.
        if np.mean(np.abs(labels[loaded]) == 1) > (0.9 if one_sided else 0.5):
            return hold_last(labels.astype(float)), f"the column {quoted(field.name)}"
    if table.every("charged") and table.every("discharged"):
        gained, lost = (np.diff(np.abs(table.column(role)), prepend=np.nan) > 0 for role in ("charged", "discharged"))
        if (gained != lost)[loaded].mean() > 0.5:
            return _on_every_load(gained.astype(float) - lost, loaded), "the charge and discharge counters"
    if one_sided and table.every("counter"):
        count = table.column("counter")
        steps = np.nan_to_num(np.diff(count, prepend=count[0]))
        moving = np.where(loaded & (np.abs(steps) < np.abs(count)), np.sign(steps), 0)  # resets aside
        if min(np.count_nonzero(moving > 0), np.count_nonzero(moving < 0)) > max(5, 0.03 * np.count_nonzero(loaded)):
            directions = _on_every_load(moving, loaded)
            if sign := voltage_response(directions, voltage_v).sign:
                return sign * directions, f"the counter {quoted(table.field_of('counter').name)}"
    return None, ""


def _on_every_load(moving: Floats, loaded: Mask) -> Floats:
    """A step's first row comes before its counter has moved, so it takes the direction of the next."""
    known = np.where(moving == 0, np.append(moving[1:], 0), moving)
    return np.where(loaded, hold_last(np.where(known == 0, np.nan, known)), 0)


def _runs_one_way(voltage_v: Floats) -> bool:
    return bool(abs(voltage_v[-1] - voltage_v[0]) > 0.9 * np.ptp(voltage_v))


def _signed_by_load(current: Floats, voltage_v: Floats, loaded: Mask, table: Table, one_way: bool) -> Floats | None:
    """Where some loads lift the voltage above the rests around them and others pull it below, sign each load."""
    first, after = stretches(loaded)
    last_row = len(current) - 1
    onset_v = np.where(first > 0, voltage_v[np.minimum(first + 1, after - 1)] - voltage_v[first - 1], 0)
    release_v = np.where(after <= last_row, voltage_v[after - 1] - voltage_v[np.minimum(after + 1, last_row)], 0)
    onset, release = (np.sign(shift_v) * (np.abs(shift_v) > _CLEAR_SHIFT_V) for shift_v in (onset_v, release_v))
    directions = np.sign(onset + release)
    # A light load can ride on the relaxation from a heavy one, so only heavy ones count as evidence.
    heavy = (np.abs(current[np.minimum(first + 1, after - 1)]) > 0.1 * np.abs(current).max()) & (after - first >= 5)
    sure = heavy & (directions * (voltage_v[after - 1] - voltage_v[first]) > _CLEAR_SHIFT_V)
    both_ways = min(np.count_nonzero(directions[sure] > 0), np.count_nonzero(directions[sure] < 0)) > 0.1 * sure.sum()
    turns_midway = heavy & (onset * release < 0) & (np.minimum(np.abs(onset_v), np.abs(release_v)) > 3 * _CLEAR_SHIFT_V)
    if not both_ways and (turns_midway.mean() < 0.3 or one_way):
        return None
    if (directions == 0).any():
        raise LogError(
            f"{table.place(first[np.argmax(directions == 0)])}: the current has no sign, yet the voltage shows both "
            f"charge and discharge; {_NAME_DIRECTIONS}, or give {_CURE}"
        )
    signed = current.copy()
    signed[loaded] = np.abs(current[loaded]) * np.repeat(directions, after - first)
    return signed
