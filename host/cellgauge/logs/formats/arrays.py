"""Files that hold named arrays: MATLAB's, and Neware's binary ones."""

import logging
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from cellgauge.logs.formats.layout import read_cells
from cellgauge.logs.formats.parts import assemble
from cellgauge.logs.meaning.columns import REQUIRED_ROLES, choose_fields, missing_columns_error, roles_named
from cellgauge.logs.options import ReadOptions, require_choice
from cellgauge.logs.table import LogError, Table

_Vectors = Mapping[str, NDArray[Any]]
_DEEPEST_STRUCT = 8


def read_matlab(file: IO[bytes], options: ReadOptions) -> Table:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(file, squeeze_me=True)
    except Exception as error:  # scipy raises a dozen kinds on a damaged file
        raise LogError(f"it is not a readable MATLAB file ({error}); save it again with -v7, or as CSV") from error
    structs = dict(_structs("", {name: value for name, value in variables.items() if not name.startswith("__")}))
    if not structs:
        raise LogError("it holds no vectors or struct of vectors (MATLAB tables cannot be read); save it as CSV")
    if options.sheet is not None:
        inside = (options.sheet + ".", options.sheet + "(")
        chosen = {name: each for name, each in structs.items() if name == options.sheet or name.startswith(inside)}
        if not chosen:
            require_choice("it has no struct", options.sheet, list(structs)[:20])
        structs = chosen
    usable = {
        name: each for name, each in structs.items() if len(roles_named(list(each), options)) == len(REQUIRED_ROLES)
    }
    if not usable:
        name = max(structs, key=lambda name: len(roles_named(list(structs[name]), options)))
        raise missing_columns_error(list(structs[name]), options, f"struct '{name}'")
    parts = {name: _table(vectors, options) for name, vectors in usable.items()}
    one_array = len({name.partition("(")[0] for name in parts}) == 1
    table = assemble(parts, "struct", in_sequence=one_array)
    return replace(table, title=f"MATLAB file, {table.title}")


def _structs(path: str, members: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, _Vectors]]:
    """Each struct's vectors of the commonest length, under a name such as `test.cycle(3).data`."""
    arrays = {name: value for name, value in members.items() if isinstance(value, np.ndarray)}
    vectors = {
        name: value for name, value in arrays.items() if value.ndim == 1 and value.size and not value.dtype.names
    }
    if lengths := [len(value) for value in vectors.values()]:
        rows = max(lengths, key=lambda length: (lengths.count(length), length))
        yield path or "variables", {name: value for name, value in vectors.items() if len(value) == rows}
    for name, value in arrays.items():
        if value.dtype.names and depth < _DEEPEST_STRUCT:
            for number, record in enumerate(value.flat, 1):
                inner = f"{path}.{name}".lstrip(".") + (f"({number})" if value.size > 1 else "")
                yield from _structs(inner, {key: record[key] for key in value.dtype.names}, depth + 1)


def read_neware(file: IO[bytes], suffix: str, options: ReadOptions) -> Table:
    try:
        import fastnda
    except ImportError as error:
        cure = "run pip install 'cellgauge[neware]', or export the log as CSV"
        raise LogError(f"Neware's binary files need the optional fastnda package; {cure}") from error
    logging.getLogger("fastnda").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"log{suffix}")  # fastnda goes by the extension
        with copy.open("wb") as target:
            shutil.copyfileobj(file, target)
        try:
            frame = fastnda.read(copy)
        except Exception as error:  # as many kinds as there are ways to damage the file
            raise LogError(f"it is not a readable Neware file ({error}); export the log as CSV") from error
    vectors = {name: frame[name].to_numpy() for name in frame.columns}
    if len(roles_named(list(vectors), options)) < len(REQUIRED_ROLES):
        raise missing_columns_error(list(vectors), options, "its records")
    return replace(_table(vectors, options), title="Neware binary file")


def _table(vectors: _Vectors, options: ReadOptions) -> Table:
    chosen, notes = choose_fields(list(vectors), options)
    fields, cells = [], []
    for each in chosen:
        vector = vectors[each.name]
        is_numeric = vector.dtype.kind in "fiub" and each.role != "direction"
        fields.append(replace(each, is_text=not is_numeric and each.role in ("time", "stamp", "direction")))
        cells.append(vector.astype(float) if is_numeric else read_cells(fields[-1], [*map(str, vector.tolist())]))
    lines = np.arange(1, len(cells[0]) + 1, dtype=np.int32)
    return Table(tuple(vectors), tuple(fields), tuple(cells), lines, "row", notes=tuple(notes))
