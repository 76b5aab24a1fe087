"""Formulas that stand for a number, such as 17/252, 5% or log(S0)."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from engine.errors import SettingError
from engine.graph.graph import Graph
from engine.language.bind import Binder
from engine.language.entries import each_entry
from engine.language.functions import standard_name
from engine.language.lexer import refuse_slips
from engine.language.resolver import formula_tree
from engine.language.source import Source
from engine.language.tree import Node


class _ConstantBinder(Binder):
    def name(self, node: Node, own: int | None) -> int:
        if node.text in self.parameters or node.text == "e" or standard_name(node.text) == "pi":
            return super().name(node, own)
        raise self.unknown(node, "Give it a value as a parameter.", ["pi"])


def names_in(source: Source) -> set[str]:
    return {node.text for node in formula_tree(source).names()}


def constants_in(graph: Graph, source: Source, parameters: Mapping[str, int]) -> Any:
    """The graph's value for a number, or nested lists of them."""
    refuse_slips(source)
    binder = _ConstantBinder(graph, source, 1, parameters)

    def values(node: Node) -> Any:
        return list(map(values, node.children)) if node.kind == "list" else binder.value(node, None)

    return values(binder.tree())


def constant_of(source: Source, parameters: Mapping[str, float]) -> Any:
    """A number, or nested lists of them."""
    graph = Graph()
    values = constants_in(graph, source, {name: graph.constant(number) for name, number in parameters.items()})
    return each_entry(graph.number, values)


def in_order(needs: Mapping[str, set[str]], setting: str) -> list[str]:
    """The names, each after those that its formula needs."""
    try:
        return [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as error:
        circle = " needs ".join(error.args[1][::-1][:8])
        raise SettingError(setting, f"The {setting} go in a circle: {circle}. Give one of them a number.") from None
