"""TOML files as editors on any system save them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cellgauge.ground.encoding import marked_encoding
from cellgauge_shared.errors import CellgaugeError

_LARGEST_BYTES = 1 << 20
_SYNTAX_CURES = (
    ("[\u00a0\u200b\u202f\u3000]", "the line holds an invisible or no-break space; type its spaces again"),
    ("^```", "remove the lines of backticks"),
    (r"\\", "write a path with forward slashes, or in single quotes"),
    ("[\u201c\u201d\u2018\u2019]", 'use straight quotes, as in name = "text"'),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point, as in 2.5"),
    (r"=\s*-?[\d.]+ *[^\d\s#.]", "write numbers without a unit"),
    (r"^\s*\[log\]", "start each log with [[log]], in double brackets"),
    (r"=\s*[^\s\"'\d{\[-]", 'put text in quotes, as in name = "text"'),
    (r"^[^=]*[,;\t][^=]*$", "it looks like a log; `cellgauge init` drafts a cell file from logs"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables. Any fault is a `CellgaugeError` that starts with the path."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise CellgaugeError(f"{path}: cannot read it ({error.strerror}); check the path") from error
    if len(data) > _LARGEST_BYTES:
        raise CellgaugeError(f"{path}: it is over 1 MiB, too large for a TOML file of settings; check the path")
    try:
        text = re.sub(r"\r\n?", "\n", data.decode(marked_encoding(data) or "utf-8"))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise CellgaugeError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from error
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CellgaugeError(f"{path}: it is not valid TOML: {error}; {_syntax_cure(text, str(error))}") from error


def _syntax_cure(text: str, complaint: str) -> str:
    number = re.search(r"at line (\d+), column \d+\)$", complaint)
    line = text.split("\n")[int(number[1]) - 1 if number else -1][:500]
    cures = (cure for pattern, cure in _SYNTAX_CURES if re.search(pattern, line))
    return next(cures, "write each line as key = value, and each key once")
