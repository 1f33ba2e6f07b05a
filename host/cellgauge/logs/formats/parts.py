"""One log out of a file's several sheets or structs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cellgauge.ground.records import Floats
from cellgauge.logs.meaning.clock import read_clock
from cellgauge.logs.options import override
from cellgauge.logs.table import LogError, Table, join, quoted


def assemble(parts: dict[str, Table], noun: str, *, in_sequence: bool = False) -> Table:
    """Join the parts that share the columns of the longest. `in_sequence` parts follow on whatever their times say."""
    groups: dict[object, list[str]] = {}
    for name, table in parts.items():
        # A sheet of statistics has the log's columns and more, whereas parts in sequence may differ in unread ones.
        names_read = [each.name for each in table.fields] if in_sequence else table.names
        columns = (
            tuple(each.casefold() for each in names_read),
            tuple((each.index, each.is_text) for each in table.fields),
        )
        groups.setdefault(columns, []).append(name)
    group = max(groups.values(), key=lambda names: sum(len(parts[name]) for name in names))
    names = [name for name in group if len(parts[name])] or group[:1]
    if len(names) > 1 and not in_sequence:
        names = _in_order_of_time(names, parts, noun)
    table = join([parts[name] for name in names])
    title = (
        f"{noun} {quoted(names[0])}"
        if len(names) == 1
        else f"{len(names)} {noun}s, {quoted(names[0])} to {quoted(names[-1])}"
    )
    notes = [f"joined {title}"] if len(names) > 1 else []
    if rivals := [name for name in parts if name not in group and len(parts[name]) > len(table) / 10]:
        notes.append(f"read {title} and not {quoted(rivals[0])}; {override('sheet', 'NAME')} chooses another")
    return replace(table, title=title, notes=(*table.notes, *notes))


def _in_order_of_time(names: list[str], parts: dict[str, Table], noun: str) -> list[str]:
    whole = join([parts[name] for name in names])
    column = whole.column("time")
    values: Floats = read_clock(column, None, "h").seconds if whole.field_of("time").is_text else column
    pieces = np.split(values, np.cumsum([len(parts[name]) for name in names])[:-1])
    times = {name: piece[np.isfinite(piece)] for name, piece in zip(names, pieces, strict=True)}
    names = [name for name in names if len(times[name])] or names[:1]
    if any((np.diff(times[name]) < 0).any() for name in names):  # a step time says nothing of the order
        return names
    names.sort(key=lambda name: times[name][:1].sum())
    for earlier, later in pairwise(names):
        if times[later][0] < times[earlier][-1]:
            raise LogError(
                f"{noun}s {quoted(earlier)} and {quoted(later)} cover the same times, so they are not one test; "
                f"choose one with {override('sheet', 'NAME')}"
            )
    return names
