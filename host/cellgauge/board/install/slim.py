"""Slimming the sources before they are compiled for a board, where every name costs heap for ever.

Numeric constants are written in place, and private names and arguments get short ones that modules share. No line
moves, so a board's traceback still points into the source. The public API keeps all its names.
"""

import ast
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count, product
from string import ascii_lowercase

# Modules that users import: their constants stay defined, and their public functions keep their arguments' names.
PUBLIC_MODULES = ("gauge.py", "pack.py", "model.py", "protocol.py", "battery.py")

_PRIVATE = re.compile(r"_[A-Za-z]\w*")


def slimmed(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    """All of a board's modules, by path, since each must agree with those that it imports."""
    trees = {path: ast.parse(source) for path, source in sources.items()}
    nodes = {path: list(ast.walk(tree)) for path, tree in trees.items()}
    everywhere = [node for own in nodes.values() for node in own]
    constants = {_module_name(path): _constants(trees[path], nodes[path]) for path in trees}
    attributes = {node.attr for node in everywhere if isinstance(node, ast.Attribute)}
    keywords = {node.arg for node in everywhere if isinstance(node, ast.keyword)}
    short = _short_names(nodes)
    result = {}
    for path, tree in trees.items():
        text, public = _Text(sources[path]), path.count("/") == 1 and path.endswith(PUBLIC_MODULES)
        own = constants[_module_name(path)]
        kept = {name for name in own if not name.startswith("_") and (public or name in attributes)} - {"TYPE_CHECKING"}
        _inline(text, tree, nodes[path], own, kept, constants)
        for function in _outer_functions(tree):
            if not (function.decorator_list or (public and not _PRIVATE.fullmatch(function.name))):
                _shorten_arguments(text, function, keywords)
        _shorten_private_names(text, nodes[path], short)
        result[path] = text.edited()
    return result


class _Text:
    """Replacements by position. Of two that overlap, the outer or else the first one holds."""

    def __init__(self, source: bytes) -> None:
        self._source = source
        self._starts = [0, 0, *(match.end() for match in re.finditer(b"\n", source))]
        self._edits: dict[tuple[int, int], bytes] = {}

    def span(self, node: ast.stmt | ast.expr | ast.arg) -> tuple[int, int]:
        end = self._starts[node.end_lineno or 0] + (node.end_col_offset or 0)
        return self._starts[node.lineno] + node.col_offset, end

    def replace(self, start: int, end: int, text: str) -> None:
        self._edits.setdefault((start, end), text.encode() + b"\n" * self._source.count(b"\n", start, end))

    def rename(self, node: ast.stmt | ast.expr | ast.arg, old: str, new: str) -> None:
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


def _module_name(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _defined(statement: ast.stmt) -> dict[str, str]:
    """The literals that a statement gives to upper-case names: numbers, bare or in `const`, or a `range` of them."""
    match statement:
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])) | ast.Assign([ast.Name(name)], value):
            number = value.operand if isinstance(value, ast.UnaryOp) and isinstance(value.op, ast.USub) else value
            if name.isupper() and isinstance(number, ast.Constant) and isinstance(number.value, int | float):
                return {name: f"({ast.unparse(value)})"}
        case ast.Assign([ast.Tuple(names)], ast.Call(ast.Name("range"), [_])) if ast.unparse(
            statement.targets[0]
        ).isupper():
            return {ast.unparse(name): f"({place})" for place, name in enumerate(names)}
    return {}


def _constants(tree: ast.Module, nodes: list[ast.AST]) -> dict[str, str]:
    stores = Counter(node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    found = [_defined(statement) for statement in tree.body]
    return {name: value for own in found if all(stores[name] == 1 for name in own) for name, value in own.items()}


def _inline(
    text: _Text,
    tree: ast.Module,
    nodes: list[ast.AST],
    own: dict[str, str],
    kept: set[str],
    constants: Mapping[str, dict[str, str]],
) -> None:
    known = dict(own)
    for statement in tree.body:
        if (names := _defined(statement).keys()) and names <= own.keys() - kept:
            text.replace(*text.span(statement), "")
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (offered := constants.get(node.module or "")):
            known |= {each.asname or each.name: offered[each.name] for each in node.names if each.name in offered}
            rest = ", ".join(ast.unparse(each) for each in node.names if each.name not in offered)
            text.replace(*text.span(node), f"from {node.module} import {rest}" if rest else "pass")
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in known:
            text.replace(*text.span(node), known[node.id])


def _outer_functions(parent: ast.Module | ast.ClassDef) -> Iterator[ast.FunctionDef]:
    for node in parent.body:
        if isinstance(node, ast.FunctionDef):
            yield node
        elif isinstance(node, ast.ClassDef):
            yield from _outer_functions(node)


def _shorten_arguments(text: _Text, function: ast.FunctionDef, keywords: set[str | None]) -> None:
    """Those that no call names. Inner scopes are renamed along with them, so they still mean the same."""
    inner = [node for node in ast.walk(function) if isinstance(node, ast.Name | ast.arg)]
    names = [node.id if isinstance(node, ast.Name) else node.arg for node in inner]
    letters = (letter for letter in ascii_lowercase if letter not in names)
    short = {each.arg: next(letters) for each in function.args.args if each.arg not in keywords | {"self"}}
    for node, name in zip(inner, names, strict=True):
        if name in short:
            text.rename(node, name, short[name])


def _name_of(node: ast.AST) -> str:
    match node:
        case ast.Name(name) | ast.Attribute(_, name) | ast.FunctionDef(name) | ast.ClassDef(name) | ast.arg(name):
            return name
    return ""


def _short_names(nodes: Mapping[str, list[ast.AST]]) -> dict[str, str]:
    """A private name has one short name everywhere, and shares it with none that could meet it in a class or module."""
    everywhere = [node for own in nodes.values() for node in own]
    made = {_name_of(node) for node in everywhere if not isinstance(getattr(node, "ctx", None), ast.Load)}
    # A name that is imported, passed by keyword, or looked up by (the start of) its text must stay.
    spelled = {node.value for node in everywhere if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    spelled |= {node.name for node in everywhere if isinstance(node, ast.alias)}
    spelled |= {node.arg for node in everywhere if isinstance(node, ast.keyword) and node.arg}
    stems = tuple(text for text in spelled if _PRIVATE.fullmatch(text))
    used = {path: {name for node in own if _PRIVATE.fullmatch(name := _name_of(node))} for path, own in nodes.items()}
    classes = [(path, node) for path, own in nodes.items() for node in own if isinstance(node, ast.ClassDef)]
    for _ in range(3):  # a class holds its ancestors' names too
        for (path, child), (above, parent) in product(classes, classes):
            if parent.name in map(_name_of, child.bases):
                used[path] |= used[above]
    short: dict[str, str] = {}
    for name in sorted(set().union(*used.values()) & made):
        if not name.startswith(stems):
            taken = {short.get(other) for names in used.values() if name in names for other in names}
            short[name] = next(choice for number in count() if (choice := f"_{number}") not in taken)
    return short


def _shorten_private_names(text: _Text, nodes: list[ast.AST], short: Mapping[str, str]) -> None:
    for node in nodes:
        if (name := _name_of(node)) in short and isinstance(node, ast.stmt | ast.expr | ast.arg):
            text.rename(node, name, short[name])
