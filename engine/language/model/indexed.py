"""A model with indices as it was understood: each statement once, from its first copy, and with its indices."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from engine.language.lexer import Token
from engine.language.model.form import Form
from engine.language.model.outline import Statement, as_written, is_a_member
from engine.language.model.rates import VELOCITY
from engine.language.model.resolver import Place, tree_of
from engine.language.model.spelling import untimed
from engine.language.model.terms import is_number
from engine.language.resolver import spanning
from engine.language.syntax import Applied, Name, Syntax, is_a_list, word_of
from engine.language.tree import Node


class Line(NamedTuple):
    kind: Literal["equation", "start", "definition", "law", "correlation", "range", "wall", "date", "level"]
    left: tuple[Node, ...]  # a name and then any arguments, the two noises, or an equation's side
    right: tuple[Node, ...]  # one tree, or a range's two ends


class Spelling(NamedTuple):
    """How a name is written back."""

    name: str  # such as x_{i+1}
    primes: int
    time: str


def spelling_of(node: Node) -> Spelling | None:
    """Of a member, or of a rate, whose name the reader has changed."""
    token = node.tokens[0] if node.tokens else None
    if not token or not (token.generic or (token.primes and node.kind == "name")):
        return None
    is_start = node.text.endswith(("(0)", VELOCITY + "0"))
    name = token.generic or untimed(token.text).removesuffix("0" if is_start else "")
    return Spelling(name, token.primes * (node.kind == "name"), "0" if is_start else node.time)


def variable_of(form: Form, derivative: Node, name: str) -> str:
    """What a derivative is in, as it was written."""
    return form.outline.spellings.get((derivative.position, name)) or as_written(name)


def equation_sides(form: Form) -> Iterator[Line]:
    """As they stand, since the terms of a sum over noises would each stand alone in the form dX = … dt + … dW."""
    for state, each in form.outline.equations.items():
        is_velocity = word_of(each.right) == state + VELOCITY and each.left.token is each.right.token
        if not (each.is_copy or is_velocity):
            place = Place(in_equation=True, integral_form=state in form.outline.integral_forms)
            left, right = (tree_of(form.symbols, side, place) for side in (each.left, each.right))
            yield Line("equation", (left,), (right,))


def other_lines(form: Form) -> Iterator[Line]:
    """All but the equations, the correlators and the outputs."""
    outline, symbols = form.outline, form.symbols
    pairs = {first.start: (first, second, right) for first, second, right in reversed(outline.correlations)}
    for first, second, right in (*reversed(pairs.values()), *((a[0], b[0], right) for a, b, right in outline.blocks)):
        yield Line("correlation", (_name(first), _name(second)), (tree_of(symbols, right),))
    for each in outline.counts.values():
        if not each.is_copy:
            yield Line("law", (_name(each.left),), (tree_of(symbols, each, Place(in_equation=True)),))
    starts = outline.starts
    for name, each in outline.definitions.items():
        if not each.is_copy and name not in outline.unnamed:
            tree = form.definitions.get(name) or tree_of(symbols, each, Place(function=name))
            yield _definition(form, name, each, tree, name in starts)
    for name, each in outline.lists.items():
        yield Line("definition", (_plain(name),), (_listed(form, each.right),))
    for alias, target in outline.aliases:
        yield Line("definition", (_plain(alias),), (_plain(target),))
    for letter, own in outline.ranges.items():
        yield Line("range", (_plain(letter),), tuple(tree_of(symbols, end) for end in own.span.children()))


def rule_lines(form: Form) -> Iterator[Line]:
    """A wall's levels are on its right. A reset's states are on its left, after its date or its condition."""
    for rule, (first, *rest) in zip(form.outline.rules, form.rules, strict=True):
        if not rule.is_copy:
            sides = ((first,), tuple(rest)) if rule.kind == "wall" else ((first, *rest[::2]), tuple(rest[1::2]))
            yield Line(rule.kind, *sides)


def shown_outputs(form: Form) -> Iterator[tuple[Node | None, Node]]:
    for (name, tree), (_, each) in zip(form.outputs, form.outline.wanted, strict=True):
        if not each.is_copy:
            yield (_name(each.left) if is_a_member(name) else Node("name", 0, name) if name else None), tree


def _definition(form: Form, name: str, statement: Statement, tree: Node, is_start: bool) -> Line:
    outline, left = form.outline, statement.left
    if is_start and isinstance(left, Applied):
        return Line("start", (_name(left),), (tree,))
    if isinstance(left, Applied) and is_number(tree, 0) and name not in outline.arguments:  # a noise's start
        return Line("start", (_name(left),), (tree,))
    head = _name(left) if is_a_member(name) else Node("name", 0, name)
    return Line("definition", (head, *(Node("name", 0, each) for each in outline.arguments.get(name, ()))), (tree,))


def _name(syntax: Syntax) -> Node:
    name = syntax.name if isinstance(syntax, Applied) else syntax
    assert isinstance(name, Name)
    return spanning(name, "name", untimed(name.text))


def _plain(written: str) -> Node:
    return Node("name", 0, written, tokens=(Token("name", written, 0, 0, generic=written),))


def _listed(form: Form, syntax: Syntax) -> Node:
    if is_a_list(syntax):
        return spanning(syntax, "list", "", *(_listed(form, each) for each in syntax.items))
    return tree_of(form.symbols, syntax)
