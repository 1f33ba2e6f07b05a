"""Writing numeric constants in place, where they need neither a name nor a look-up."""

import ast
from collections import Counter
from collections.abc import Mapping

from cellgauge.board.install.slim.text import Text, is_public, module_name


def with_constants_in_place(sources: Mapping[str, bytes]) -> dict[str, bytes]:
    texts = {path: Text(source) for path, source in sources.items()}
    constants = {module_name(path): _constants(text) for path, text in texts.items()}
    attributes = {node.attr for text in texts.values() for node in text.nodes if isinstance(node, ast.Attribute)}
    for path, text in texts.items():
        own = constants[module_name(path)]
        kept = {name for name in own if not name.startswith("_") and (is_public(path) or name in attributes)}
        _inline(text, own, kept - {"TYPE_CHECKING"}, constants)
    return {path: text.edited() for path, text in texts.items()}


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


def _constants(text: Text) -> dict[str, str]:
    stores = Counter(node.id for node in text.nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    found = [_defined(statement) for statement in text.tree.body]
    return {name: value for own in found if all(stores[name] == 1 for name in own) for name, value in own.items()}


def _inline(text: Text, own: dict[str, str], kept: set[str], constants: Mapping[str, dict[str, str]]) -> None:
    known = dict(own)
    for statement in text.tree.body:
        if (names := _defined(statement).keys()) and names <= own.keys() - kept:
            text.replace(*text.span(statement), "")
    for node in text.nodes:
        if isinstance(node, ast.ImportFrom) and (offered := constants.get(node.module or "")):
            known |= {each.asname or each.name: offered[each.name] for each in node.names if each.name in offered}
            rest = ", ".join(ast.unparse(each) for each in node.names if each.name not in offered)
            text.replace(*text.span(node), f"from {node.module} import {rest}" if rest else "pass")
    for node in text.nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in known:
            text.replace(*text.span(node), known[node.id])
