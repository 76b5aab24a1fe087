"""A tree as a sum of terms, each a coefficient times one symbol such as dt, and the arithmetic of such sums."""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import NamedTuple, TypeVar

from engine.errors import SettingError
from engine.language.tree import Node


class Sense(Enum):
    ITO = auto()
    STRATONOVICH = auto()
    UNSTATED = auto()  # of a noise that was written as white


class Differential(NamedTuple):
    """Such as dW. Until an equation has its final form, it may also be a rate such as x'."""

    name: str
    sense: Sense = Sense.ITO


DT = Differential("dt")
Symbol = TypeVar("Symbol")
Terms = dict[Differential, Node]  # what multiplies each
Factors = list[tuple[str, Node]]


def number(value: int, position: int) -> Node:
    return Node("number", position, str(value))


def named(text: str, position: int) -> Node:
    return Node("name", position, text)


def is_number(node: Node, value: int) -> bool:
    return node.kind == "number" and float(node.text) == value


def factors_of(node: Node) -> Factors:
    return list(zip(("*", *node.signs), node.children, strict=True)) if node.kind == "product" else [("*", node)]


def product(factors: Factors, position: int) -> Node:
    flat = [pair for sign, node in factors for pair in (factors_of(node) if sign == "*" else [(sign, node)])]
    flat = [(sign, node) for sign, node in flat if not is_number(node, 1)]
    if not flat or flat[0][0] == "/":
        flat.insert(0, ("*", number(1, position)))
    signs, children = zip(*flat, strict=True)
    return Node("product", children[0].position, "", children, signs[1:]) if signs[1:] else children[0]


def times(*nodes: Node) -> Node:
    return product([("*", node) for node in nodes], nodes[0].position)


def over(top: Node, bottom: Node) -> Node:
    turned = [("/" if sign == "*" else "*", node) for sign, node in factors_of(bottom)]
    return product([("*", top), *turned], top.position)


def without_minus(node: Node) -> Node | None:
    """a*b, if it is -a*b."""
    (_, first), *rest = factors_of(node)
    return product([("*", first.children[0]), *rest], node.position) if first.kind == "negate" else None


def negated(node: Node) -> Node:
    (_, first), *rest = factors_of(node)
    return without_minus(node) or product([("*", Node("negate", first.position, "", (first,))), *rest], node.position)


def total(nodes: list[Node]) -> Node:
    if len(nodes) == 1:
        return nodes[0]
    rest = [("-", positive) if (positive := without_minus(node)) else ("+", node) for node in nodes[1:]]
    signs, children = zip(*rest, strict=True)
    return Node("sum", nodes[0].position, "", (nodes[0], *children), signs)


def collected(terms: Iterable[tuple[Symbol, Node]]) -> dict[Symbol, Node]:
    found: dict[Symbol, list[Node]] = {}
    for key, node in terms:
        found.setdefault(key, []).append(node)
    return {key: total(nodes) for key, nodes in found.items()}


def terms_of(
    node: Node, symbol: Callable[[Node], Symbol | None], misplaced: Callable[[Node, bool], SettingError]
) -> dict[Symbol | None, Node]:
    """What has no symbol is under None. `misplaced` gets one that is no plain factor, and whether of a product."""

    def first_symbol(part: Node) -> Node | None:
        return next(filter(symbol, part.walk()), None)

    if key := symbol(node):
        return {key: number(1, node.position)}
    if not (inner := first_symbol(node)):
        return {} if is_number(node, 0) else {None: node}
    if node.kind == "range" and node.children[3:]:
        return terms_of(node.children[3], symbol, misplaced)
    if node.kind in ("negate", "sum"):
        signs = ("-",) if node.kind == "negate" else ("+", *node.signs)
        return collected(
            (key, negated(part) if sign == "-" else part)
            for sign, child in zip(signs, node.children, strict=True)
            for key, part in terms_of(child, symbol, misplaced).items()
        )
    if node.kind != "product":
        raise misplaced(inner, False)
    factors = factors_of(node)
    place, *others = [index for index, (_, child) in enumerate(factors) if first_symbol(child)]
    if others or factors[place][0] == "/":
        raise misplaced(factors[[*others, place][0]][1], True)
    return {
        key: product([*factors[:place], ("*", part), *factors[place + 1 :]], node.position)
        for key, part in terms_of(factors[place][1], symbol, misplaced).items()
    }
