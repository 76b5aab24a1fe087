"""The rules of docs/architecture.md that a program can check."""

import ast
from collections import Counter

from engine.methods.registry import ESTIMATORS
from engine.settings.method import METHODS
from tests.helpers import ROOT


def modules(package):
    return {file.relative_to(ROOT).as_posix(): ast.parse(file.read_text("utf-8")) for file in package.rglob("*.py")}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def is_name(node):
    return isinstance(node, ast.Constant) and node.value in METHODS


def knows_a_method(tree):
    """A name may be a label or a key of data. It may not be tested, listed with its like, or made a Method."""
    named = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare | ast.MatchValue):
            named += filter(is_name, ast.walk(node))
        elif isinstance(node, ast.Tuple | ast.List | ast.Set) and all(map(is_name, node.elts)):
            named += node.elts
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("Method", "with")):
            named += filter(is_name, node.args)
    shared = ("base", "distribution", "lineups", "nearby", "plan", "registry")
    inner = (name.split(".")[2] for name in imports(tree) if name.startswith("engine.methods."))
    return named + [name for name in inner if name not in shared]


def test_only_its_own_package_knows_a_method():
    sources = modules(ROOT / "engine") | modules(ROOT / "explorer")
    knowing = {name for name, tree in sources.items() if knows_a_method(tree)}
    assert knowing and {name for name in knowing if not name.startswith("engine/methods/")} == {
        "engine/settings/method.py"  # which lists them
    }
    assert list(ESTIMATORS) == list(METHODS)


def test_no_two_classes_share_a_name():
    trees = (modules(ROOT / "engine") | modules(ROOT / "explorer")).values()
    names = Counter(node.name.lstrip("_") for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
