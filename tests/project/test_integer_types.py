"""On Windows, NumPy 1 makes 32-bit integers unless it is told otherwise. Those overflow in keys
and products, and make Numba compile a second copy of a kernel. So every array must say."""

import ast

import pytest

from support.docs import ROOT

# For each function that takes its type from Python numbers, the place of its dtype argument.
ALWAYS = {"arange": 3, "indices": 1, "fromiter": 1}
BY_VALUE = {"array": (0, 1), "asarray": (0, 1), "full": (1, 2)}  # the place of the value too
WITH_DTYPE = {"empty", "zeros", "ones", "astype", "view", *ALWAYS, *BY_VALUE}


def may_be_integers(node):
    """Whether it is spelled out in Python, with nothing to show that it is not whole numbers."""
    if isinstance(node, ast.Constant):
        return type(node.value) is int
    if isinstance(node, ast.UnaryOp):
        return may_be_integers(node.operand)
    if isinstance(node, ast.List | ast.Tuple):
        return bool(node.elts) and all(map(may_be_integers, node.elts))
    if isinstance(node, ast.ListComp):
        return may_be_integers(node.elt)
    if isinstance(node, ast.Attribute):
        return node.attr.endswith(("uid", "index", "size", "count"))
    return isinstance(node, ast.Call) and ast.unparse(node.func) in ("len", "int", "range")


def is_untyped(call):
    name = call.func.attr if isinstance(call.func, ast.Attribute) else ""
    dtype = [keyword.value for keyword in call.keywords if keyword.arg == "dtype"]
    given = [*dtype, *(call.args if name in WITH_DTYPE else ())]
    if any(ast.unparse(each) in ("int", "np.int_", "np.uint", "'int'") for each in given):
        return True
    if dtype or ast.unparse(call.func) != f"np.{name}":
        return False
    if name in ALWAYS:
        has_float = any(isinstance(a, ast.Constant) and type(a.value) is float for a in call.args)
        return len(call.args) <= ALWAYS[name] and not has_float
    if name in BY_VALUE:
        value, place = BY_VALUE[name]
        return value < len(call.args) <= place and may_be_integers(call.args[value])
    return name == "where" and len(call.args) == 3 and all(map(may_be_integers, call.args[1:]))


def untyped_in(source):
    """Outside compiled functions, where integers have 64 bits everywhere."""
    waiting = [ast.parse(source)]
    while waiting:
        node = waiting.pop()
        if not {"kernel", "inline"} & set(map(ast.unparse, getattr(node, "decorator_list", ()))):
            waiting += ast.iter_child_nodes(node)
        if isinstance(node, ast.Call) and is_untyped(node):
            yield node


@pytest.mark.parametrize(
    ("code", "is_found"),
    [
        ("np.arange(n)", True),
        ("np.array([m.uid for m in members])", True),
        ("np.array([len(a), 1])", True),
        ("np.full(n, -1)", True),
        ("np.zeros(n, int)", True),
        ("x.astype(int)", True),
        ("x.sum(dtype=int)", True),
        ("np.where(x, 1, -1)", True),
        ("np.arange(n, dtype=np.int64)", False),
        ("np.array([1, 0.5])", False),
        ("np.full(n, -1, np.int64)", False),
    ],
)
def test_the_check_knows_the_ways(code, is_found):
    assert bool(list(untyped_in(code))) == is_found


def test_every_integer_array_has_a_dtype():
    found = [
        f"{path.relative_to(ROOT)}:{node.lineno}: {ast.unparse(node)}"
        for folder in ("core", "addon")
        for path in sorted((ROOT / folder).rglob("*.py"))
        for node in untyped_in(path.read_text(encoding="utf-8"))
    ]
    assert not found, "\n".join(found)
