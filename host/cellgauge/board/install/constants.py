"""Marking a module's private constants for mpy-cross, which then keeps neither their names nor their variables.

The source stays plain Python, since the shared package also runs where there is no `const`.
"""

import ast
from collections import Counter


def with_constants_marked(source: bytes) -> bytes:
    """`_NAME = 1.5` becomes `_NAME = const(1.5)`, and so does `TYPE_CHECKING`. Line numbers stay as they are."""
    try:
        module = ast.parse(source)
    except SyntaxError:
        return source  # for mpy-cross to report
    names = [node for node in ast.walk(module) if isinstance(node, ast.Name)]
    stores = Counter(node.id for node in names if isinstance(node.ctx, ast.Store))
    first_line = {node.id: node.lineno for node in sorted(names, key=lambda node: -node.lineno)}
    lines = source.splitlines(keepends=True)
    for statement in module.body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if _is_plain_number(value):
                private = name.isupper() and (name.startswith("_") or name == "TYPE_CHECKING")
                # mpy-cross replaces only the uses that follow the definition.
                if private and stores[name] == 1 and first_line[name] == value.lineno:
                    line, start, end = lines[value.lineno - 1], value.col_offset, value.end_col_offset
                    lines[value.lineno - 1] = b"%sconst(%s)%s" % (line[:start], line[start:end], line[end:])
    return b"".join(lines)


def _is_plain_number(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        node = node.operand
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float)
