"""Slimming the sources before they are compiled for a board, where every name and every module costs heap for ever.

Numeric constants are written in place, modules that load together are joined, and names outside the public API get
short ones. A traceback still leads to a line of the source.
"""

from collections.abc import Mapping

from cellgauge.board.install.slim.constants import with_constants_in_place
from cellgauge.board.install.slim.joining import Places, joined
from cellgauge.board.install.slim.names import public_names, with_short_arguments, with_short_names


def slimmed(sources: Mapping[str, bytes], *, join: bool) -> tuple[dict[str, bytes], Places]:
    """All of a board's modules, by path, since each must agree with those that it imports.

    Without `join` each stays small enough for a board to compile, and only names that start with `_` are shortened.
    """
    slim = with_short_arguments(with_constants_in_place(sources))
    if not join:
        return with_short_names(slim, None), {}
    whole, places = joined(slim)
    return with_short_names(whole, public_names(sources)), places
