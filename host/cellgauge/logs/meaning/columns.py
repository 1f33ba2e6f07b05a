"""Which of a header's columns plays which role."""

from collections.abc import Sequence
from difflib import get_close_matches

from cellgauge.logs.meaning.makers import maker_of, squashed
from cellgauge.logs.meaning.names import LOOSE_RANK, Meaning, direction_of, meaning, unit_in
from cellgauge.logs.meaning.pack import cell_columns
from cellgauge.logs.meaning.units import words
from cellgauge.logs.options import NO_COLUMN, ReadOptions, override, suggestion
from cellgauge.logs.table import Field, LogError, quoted

REQUIRED_ROLES = ("time", "current", "voltage")
_MOST_PER_ROLE = {"temperature": 32, "direction": 2}  # the first may be a dead sensor, or hold no labels
_MOST_LISTED = 30


def roles_named(names: Sequence[str], options: ReadOptions) -> set[str]:
    """The required roles that some column fills."""
    return {each.role for each in _candidates(names, options).values()} & set(REQUIRED_ROLES)


def choose_fields(names: Sequence[str], options: ReadOptions) -> tuple[list[Field], list[str]]:
    """The columns to read, best first within each role, and notes on those that were a close call."""
    for role, wanted in options.columns.items():
        if wanted != NO_COLUMN and _index_of(wanted, names) is None:
            raise LogError(
                f"it has no column {quoted(wanted)} for the {role}; {suggestion(wanted, filter(None, names))}"
            )
    candidates = _candidates(names, options)
    fields, notes = [], []
    for role in dict.fromkeys(each.role for each in candidates.values()):
        ranked = sorted((each.rank, index) for index, each in candidates.items() if each.role == role)
        if role in REQUIRED_ROLES:
            notes += _doubts(role, [names[index] for rank, index in ranked if rank == ranked[0][0]], ranked[0][0])
        for _, index in ranked[: _MOST_PER_ROLE.get(role, 1)]:
            fields.append(Field(index, names[index], role, candidates[index].unit, candidates[index].unknown_unit))
    fields += [Field(at, names[at], "cell", unit_in(names[at], "cell")) for at in cell_columns(names, options)]
    return fields, notes


def missing_columns_error(names: Sequence[str], options: ReadOptions, place: str) -> LogError:
    choose_fields(names, options)
    missing = [role for role in REQUIRED_ROLES if role not in roles_named(names, options)]
    if not missing:
        return LogError(f"{place}: the rows below this header hold no numbers in its columns; export the log again")
    taken = _candidates(names, options)
    spare = [name for index, name in enumerate(names) if name and index not in taken]
    filled = [name for name in names if name]
    listed = ", ".join(map(quoted, filled[:_MOST_LISTED]))
    listed += f" and {len(filled) - _MOST_LISTED} more" if filled[_MOST_LISTED:] else ""
    cures = " and ".join(override(f"columns.{role}", _misspelling(role, spare) or "NAME") for role in missing)
    cure = f"export the log with {'them' if missing[1:] else 'one'}"
    cure += f", or name {'them' if missing[1:] else 'it'} with {cures}" if spare or len(filled) > 2 else ""
    return LogError(f"{place}: no {' or '.join(missing)} column among {listed}; {cure}")


def _misspelling(role: str, names: Sequence[str]) -> str | None:
    return next((name for name in names if len(name) < 60 and get_close_matches(role, words(name), 1, 0.8)), None)


def _doubts(role: str, best: list[str], rank: int) -> list[str]:
    cure = override(f"columns.{role}", "NAME")
    if role == "current" and len({direction_of(name) for name in best} & {1, -1}) == 2:
        raise LogError(
            f"{quoted(best[0])} and {quoted(best[1])} each hold a part of the current; add a column of the one less "
            f"the other, and name it with {cure}"
        )
    if len(best) > 1 and rank >= LOOSE_RANK:
        raise LogError(f"{quoted(best[0])} and {quoted(best[1])} could each be the {role}; choose with {cure}")
    if len(best) > 1 and role != "time":
        return [f"took the first of {quoted(best[0])} and {quoted(best[1])} as the {role}; {cure} chooses another"]
    return [f"took {quoted(best[0])} as the {role}"] if rank >= LOOSE_RANK else []


def _candidates(names: Sequence[str], options: ReadOptions) -> dict[int, Meaning]:
    makers_own = maker.columns if (maker := maker_of(names)) else {}
    named = {at: each for at, name in enumerate(names) if (each := makers_own.get(squashed(name)) or meaning(name))}
    cells = cell_columns(names, options)
    found = {index: each for index, each in named.items() if index not in cells}
    _settle_bare_t(names, found)
    overruled = set(options.columns)
    if overruled & {"counter", "charged", "discharged"}:
        overruled |= {"counter"} if "counter" not in overruled else {"charged", "discharged"}
    if options.columns.get("temperature") == NO_COLUMN:
        overruled.add("ambient")
    found = {index: each for index, each in found.items() if each.role not in overruled}
    for role, wanted in options.columns.items():
        if wanted != NO_COLUMN and (index := _index_of(wanted, names)) is not None:
            known = named.get(index)
            found[index] = Meaning(
                role, -1, known.unit if known and known.role == role else unit_in(names[index], role)
            )
    if "time" not in options.columns:
        _promote_stamp(found)
    if cells and "voltage" not in options.columns and not any(each.role == "voltage" for each in found.values()):
        found.setdefault(cells[0], Meaning("voltage", 0))  # it stands in until the cells are added up
    return found


def _settle_bare_t(names: Sequence[str], found: dict[int, Meaning]) -> None:
    """A bare T is the time where nothing else is, and otherwise the temperature."""
    bare = sorted((index for index in found if words(names[index]) == ["t"]), key=lambda index: "T" in names[index])
    timed = any(each.role in ("time", "stamp") and index not in bare for index, each in found.items())
    for index in bare if timed else bare[1:]:
        found[index] = Meaning("temperature", 3)


def _promote_stamp(found: dict[int, Meaning]) -> None:
    """With no column of elapsed time, the date-time serves."""
    stamps = sorted((each.rank, index) for index, each in found.items() if each.role == "stamp")
    if stamps and not any(each.role == "time" and each.rank < LOOSE_RANK for each in found.values()):
        index = stamps[0][1]
        found[index] = Meaning("time", 0, found[index].unit)


def _index_of(wanted: str, names: Sequence[str]) -> int | None:
    """The column with this name (exactly, in any case, or without its unit), or with this number."""
    if wanted.isdecimal():
        return int(wanted) - 1 if 1 <= int(wanted) <= len(names) else None
    if wanted in names:
        return names.index(wanted)
    for spellings in (names, [name.partition("(")[0] for name in names]):
        for index, name in enumerate(spellings):
            if words(wanted) and words(name) == words(wanted):
                return index
    return None
