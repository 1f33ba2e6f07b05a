"""Joining modules that always load together. Each one costs a board heap, a block of flash, and time to find."""

import ast
import builtins
from collections.abc import Collection, Iterator, Mapping

from cellgauge.board.config.packages import FIRMWARE, SHARED
from cellgauge.board.install.slim.text import Text, module_name
from cellgauge_shared.errors import CellgaugeError

# For each joined module's path: the lines that come before each of its parts, and that part's file name.
Places = dict[str, list[tuple[int, str]]]

# In turn, each takes in all that it imports at its top level, but for what an earlier one has taken.
_HEADS = (
    *(f"{SHARED}.{name}" for name in ("errors", "model", "protocol", "gauge")),
    *(f"{SHARED}.{name}" for name in ("methods.fused.response", "methods.fused.filter", "pack")),
    *(f"{FIRMWARE}.{name}" for name in ("storage.records", "battery", "app")),
    *(f"{FIRMWARE}.{name}" for name in ("sensors.bq769x0", "links.mqtt", "links.pylontech")),
)


def joined(sources: Mapping[str, bytes]) -> tuple[dict[str, bytes], Places]:
    paths = {module_name(path): path for path in sources}
    texts = {name: Text(sources[path]) for name, path in paths.items()}
    # Machine code stays apart, since a board may have to compile that itself.
    free = {name for name, path in paths.items() if b"@micropython." not in sources[path]}
    parts = {head: list(_take(head, texts, free)) for head in _HEADS if head in free}
    homes = {name: head for head, names in parts.items() for name in names}
    for name, text in texts.items():
        _redirect_imports(name, text, homes, paths)
    whole = {path: texts[name].edited() for name, path in paths.items() if name not in homes}
    places: Places = {}
    for head, names in parts.items():
        _refuse_clashes({name: texts[name] for name in names}, homes)
        source, own_places = b"", []
        for name in names:
            own_places.append((source.count(b"\n"), paths[name].rpartition("/")[2]))
            source += texts[name].edited()
        whole[paths[head]] = source
        if len(names) > 1:
            places[paths[head]] = own_places
    return whole, places


def _take(name: str, texts: Mapping[str, Text], free: set[str]) -> Iterator[str]:
    """In the order in which Python would run them."""
    if name in free:
        free.remove(name)
        for statement in texts[name].tree.body:
            if isinstance(statement, ast.ImportFrom) and _defines_anything(texts.get(statement.module or "")):
                yield from _take(statement.module or "", texts, free)
        yield name


def _defines_anything(text: Text | None) -> bool:
    return text is not None and not all(isinstance(statement, ast.Expr) for statement in text.tree.body)


def _redirect_imports(name: str, text: Text, homes: Mapping[str, str], modules: Collection[str]) -> None:
    for node in text.nodes:
        if not (isinstance(node, ast.ImportFrom) and node.module):
            continue
        for module in (f"{node.module}.{each.name}" for each in node.names):
            if homes.get(module, module) != module:
                raise CellgaugeError(f"{name}: {module} is no module on a board; import its names instead")
        if (home := homes.get(node.module)) and f"{node.module}.{node.names[0].name}" not in modules:
            if home == homes.get(name):
                aliases = [f"{each.asname} = {each.name}" for each in node.names if each.asname]
                text.replace(*text.span(node), "; ".join(aliases) or "pass")
            elif home != node.module:
                text.replace(*text.span(node), f"from {home} import {', '.join(map(ast.unparse, node.names))}")


def _refuse_clashes(texts: Mapping[str, Text], homes: Mapping[str, str]) -> None:
    """Joined modules share their globals, so a name must mean the same in all of them."""
    meanings = dict.fromkeys(vars(builtins), "built in")
    for module, text in texts.items():
        for name, meaning in _globals(text.tree, homes, homes[module]):
            if meanings.setdefault(name, meaning) != meaning:
                raise CellgaugeError(f"{module}: {name} means something else in {homes[module]} on a board; rename it")


def _globals(tree: ast.Module, homes: Mapping[str, str], home: str) -> Iterator[tuple[str, str]]:
    for statement in tree.body:
        match statement:
            case ast.FunctionDef(name) | ast.ClassDef(name):
                yield name, ast.dump(statement)
            case ast.Assign() | ast.AnnAssign():
                stored = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
                yield from ((node.id, ast.dump(statement)) for node in stored if isinstance(node.ctx, ast.Store))
            case ast.Import(names):
                yield from ((each.asname or each.name, each.name) for each in names)
            case ast.ImportFrom(module, names):
                outside = [each for each in names if each.asname or homes.get(module or "") != home]
                yield from ((each.asname or each.name, f"{module}.{each.name}") for each in outside)
