"""Short names, which modules and classes share wherever two cannot meet."""

import ast
import re
from collections.abc import Iterator, Mapping
from itertools import count, product
from string import ascii_lowercase

from cellgauge.board.install.slim.text import Placed, Text, is_public, module_name

_PRIVATE = re.compile(r"_[A-Za-z]\w*")
# A single word may well be a method of one of MicroPython's own objects too, as `read` and `send` are.
_COMPOUND = re.compile(r"[A-Za-z]\w*_\w+")


def public_names(sources: Mapping[str, bytes]) -> set[str]:
    """What the modules that users import define, with their arguments."""
    texts = [Text(source) for path, source in sources.items() if is_public(path)]
    arguments = {node.arg for text in texts for node in text.nodes if isinstance(node, ast.arg)}
    return {name for name in arguments.union(*map(_defined, texts)) if not name.startswith("_")}


def with_short_arguments(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    texts = {path: Text(source) for path, source in sources.items()}
    keywords = {node.arg for text in texts.values() for node in text.nodes if isinstance(node, ast.keyword)}
    for path, text in texts.items():
        for function in _outer_functions(text.tree):
            if not (function.decorator_list or (is_public(path) and not _PRIVATE.fullmatch(function.name))):
                _shorten_arguments(text, function, keywords)
    return {path: text.edited() for path, text in texts.items()}


def with_short_names(sources: Mapping[str, bytes], public: set[str] | None) -> dict[str, bytes]:
    """Private names and, if the `public` ones are given, the other names of several words."""
    texts = {path: Text(source) for path, source in sources.items()}
    short = _short_names(texts, _may_change(texts, public))
    for text in texts.values():
        for node in text.nodes:
            if (name := _name_of(node)) in short and isinstance(node, Placed):
                text.rename(node, name, short[name])
    return {path: text.edited() for path, text in texts.items()}


def _outer_functions(parent: ast.Module | ast.ClassDef) -> Iterator[ast.FunctionDef]:
    for node in parent.body:
        if isinstance(node, ast.FunctionDef):
            yield node
        elif isinstance(node, ast.ClassDef):
            yield from _outer_functions(node)


def _shorten_arguments(text: Text, function: ast.FunctionDef, keywords: set[str | None]) -> None:
    """Those that no call names. Inner scopes are renamed along with them, so they still mean the same."""
    inner = [node for node in ast.walk(function) if isinstance(node, ast.Name | ast.arg)]
    names = list(map(_name_of, inner))
    letters = (letter for letter in ascii_lowercase if letter not in names)
    short = {each.arg: next(letters) for each in function.args.args if each.arg not in keywords | {"self"}}
    for node, name in zip(inner, names, strict=True):
        if name in short:
            text.rename(node, name, short[name])


def _name_of(node: ast.AST) -> str:
    match node:
        case ast.Name(name) | ast.Attribute(_, name) | ast.FunctionDef(name) | ast.ClassDef(name) | ast.arg(name):
            return name
        case ast.alias(name):
            return name
    return ""


def _is_stored(node: ast.AST) -> bool:
    return isinstance(node, ast.FunctionDef | ast.ClassDef) or isinstance(getattr(node, "ctx", None), ast.Store)


def _defined(text: Text) -> set[str]:
    """Globals, methods and attributes. A local variable's name never reaches a board."""
    bodies = [text.tree.body, *(node.body for node in text.nodes if isinstance(node, ast.ClassDef))]
    plain = [each for body in bodies for each in body if isinstance(each, ast.Assign | ast.AnnAssign)]
    nodes = [node for node in text.nodes if not isinstance(node, ast.Name)]
    return {_name_of(node) for node in (*nodes, *(n for each in plain for n in ast.walk(each))) if _is_stored(node)}


def _may_change(texts: Mapping[str, Text], public: set[str] | None) -> set[str]:
    """A name must stay if it is MicroPython's or a module's, is passed by keyword, or is looked up by its text."""
    everywhere = [node for text in texts.values() for node in text.nodes]
    modules = {part for path in texts for part in module_name(path).split(".")}
    spelled = {node.value for node in everywhere if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    stems = tuple(text for text in spelled if text.endswith("_") and text.isidentifier())
    fixed = modules | spelled | {node.arg for node in everywhere if isinstance(node, ast.keyword)}
    foreign = {each.name for node in everywhere if isinstance(node, ast.Import) for each in node.names} - modules
    for node in everywhere:
        if isinstance(node, ast.ImportFrom) and (node.module or "").partition(".")[0] not in modules:
            fixed |= {each.name for each in node.names}
        elif isinstance(node, ast.Attribute) and ast.unparse(node).partition(".")[0] in foreign:
            fixed.add(node.attr)
        elif isinstance(node, ast.alias) and node.asname:
            fixed |= {node.name, node.asname}
    return {
        name
        for name in set().union(*map(_defined, texts.values())) - fixed - (public or set())
        if (_PRIVATE.fullmatch(name) or (public and _COMPOUND.fullmatch(name))) and not name.startswith(stems)
    }


def _short_names(texts: Mapping[str, Text], names: set[str]) -> dict[str, str]:
    """A name has one short name everywhere, and shares it with none that could meet it in a module or a class."""
    classes = [node for text in texts.values() for node in text.nodes if isinstance(node, ast.ClassDef)]
    members = {each: names.intersection(map(_name_of, ast.walk(each))) for each in classes}
    for _, child, parent in product(range(3), classes, classes):  # a class holds its ancestors' names too
        if parent.name in map(_name_of, child.bases):
            members[child] |= members[parent]
    meetings = list(members.values())
    for text in texts.values():
        methods = {each for node in text.nodes if isinstance(node, ast.ClassDef) for each in node.body}
        bare = [node for node in text.nodes if not isinstance(node, ast.Attribute) and node not in methods]
        meetings.append(names.intersection(map(_name_of, bare)))
    short: dict[str, str] = {}
    for name in sorted(names):
        taken = {short.get(other) for met in meetings if name in met for other in met}
        short[name] = next(choice for number in count() if (choice := f"_{number}") not in taken)
    return short
