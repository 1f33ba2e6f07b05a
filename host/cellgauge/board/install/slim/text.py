"""Editing a module's source in place, so that no line moves."""

import ast
import re

Placed = ast.stmt | ast.expr | ast.arg | ast.alias

# Modules that users import: their constants stay defined, and all that they define keeps its name.
_PUBLIC_MODULES = ("errors.py", "gauge.py", "pack.py", "model.py", "protocol.py", "battery.py")


class Text:
    """Replacements by position. Of two that overlap, the outer or else the first one holds."""

    def __init__(self, source: bytes) -> None:
        self.tree = ast.parse(source)
        self.nodes = list(ast.walk(self.tree))
        self._source = source
        self._starts = [0, 0, *(match.end() for match in re.finditer(b"\n", source))]
        self._edits: dict[tuple[int, int], bytes] = {}

    def span(self, node: Placed) -> tuple[int, int]:
        end = self._starts[node.end_lineno or 0] + (node.end_col_offset or 0)
        return self._starts[node.lineno] + node.col_offset, end

    def replace(self, start: int, end: int, text: str) -> None:
        self._edits.setdefault((start, end), text.encode() + b"\n" * self._source.count(b"\n", start, end))

    def rename(self, node: Placed, old: str, new: str) -> None:
        start, end = self.span(node)
        at = end - len(old) if isinstance(node, ast.Attribute) else self._source.index(old.encode(), start)
        self.replace(at, at + len(old), new)

    def edited(self) -> bytes:
        parts, done = [], 0
        for start, end in sorted(self._edits, key=lambda span: (span[0], -span[1])):
            if start >= done:
                parts += [self._source[done:start], self._edits[start, end]]
                done = end
        return b"".join([*parts, self._source[done:]])


def module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def is_public(path: str) -> bool:
    return path.count("/") == 1 and path.rpartition("/")[2] in _PUBLIC_MODULES
