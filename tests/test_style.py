"""The rules of plain code that a program can check."""

import ast
import re
from collections import Counter

from support import ROOT

TREES = {
    path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8"))
    for path in (ROOT / "cusumx").rglob("*.py")
}


def nodes(*kinds):
    """Each node of these kinds in the package, with where it stands."""
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, kinds):
                yield f"{path}:{node.lineno}", node


def test_no_two_classes_have_one_name():
    names = Counter(node.name.lstrip("_") for _, node in nodes(ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_nothing_is_multiplied_by_a_truth_value():
    def is_truth(node):
        is_not = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
        is_bool = isinstance(node, ast.Call) and getattr(node.func, "id", "") == "bool"
        return is_not or is_bool or isinstance(node, ast.Compare)

    products = ((where, node) for where, node in nodes(ast.BinOp) if isinstance(node.op, ast.Mult))
    assert [where for where, node in products if is_truth(node.left) or is_truth(node.right)] == []


def test_no_record_is_built_from_a_splat():
    def is_class(function):
        return re.match("_?[A-Z]", getattr(function, "id", None) or getattr(function, "attr", ""))

    assert [
        where
        for where, call in nodes(ast.Call)
        if is_class(call.func) and any(isinstance(part, ast.Starred) for part in call.args)
    ] == []


def test_no_docstring_opens_with_a_pronoun():
    riddle = re.compile(r"(It|Its|That|Those|They|Their|The same|This one)\b")
    definitions = nodes(ast.FunctionDef, ast.ClassDef)
    assert [
        where for where, node in definitions if riddle.match(ast.get_docstring(node) or "")
    ] == []


def test_every_module_says_what_it_does():
    assert [str(path) for path, tree in TREES.items() if not ast.get_docstring(tree)] == []


def test_every_attribute_is_set_in_init():
    def assigned(node):
        attributes = (n for n in ast.walk(node) if isinstance(n, ast.Attribute))
        stores = (n for n in attributes if isinstance(n.ctx, ast.Store))
        return {n.attr for n in stores if getattr(n.value, "id", "") == "self"}

    classes = {node.name: node for _, node in nodes(ast.ClassDef)}

    def declared(node):
        names = set()
        for part in node.body:
            if getattr(part, "name", "") == "__init__":
                names |= assigned(part)
            elif isinstance(part, ast.Assign | ast.AnnAssign):
                names |= {n.id for n in ast.walk(part) if isinstance(n, ast.Name)}
        plain = (getattr(base, "value", base) for base in node.bases)  # without type arguments
        bases = (classes[base.id] for base in plain if getattr(base, "id", "") in classes)
        return names.union(*map(declared, bases))

    late = {name: assigned(node) - declared(node) for name, node in classes.items()}
    assert {name: attributes for name, attributes in late.items() if attributes} == {}
