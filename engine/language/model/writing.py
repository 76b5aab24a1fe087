"""What the plain and the typeset form of a model share. A statement with indices is shown once, as it was written."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from engine.language.lexer import Token
from engine.language.model.form import NormalForm
from engine.language.model.outline import Correlator, Statement, head_of
from engine.language.model.resolver import tree_of
from engine.language.model.terms import is_number, named
from engine.language.names import VELOCITY, as_written, is_a_member, untimed
from engine.language.resolver import spanning
from engine.language.syntax import Applied, Syntax, is_a_list, word_of
from engine.language.tree import Node


class Line(NamedTuple):
    kind: Literal["equation", "start", "definition", "correlation", "range"]
    left: list[Node]  # a name and then any arguments, the two noises, or an equation's side
    right: list[Node]  # one tree, or a range's two ends


class Spelling(NamedTuple):
    """How a name is written back."""

    name: str  # such as x_{i+1}
    primes: str
    time: str


def spelling_of(node: Node) -> Spelling:
    """The reader has changed the name of a member, and that of a rate."""
    token = node.tokens[0] if node.tokens else None
    primes = token.primes if token and node.kind == "name" else 0
    if not token or not (token.generic or primes):
        return Spelling(node.text, "", node.time)
    is_start = node.text.endswith(("(0)", VELOCITY + "0"))
    name = token.generic or untimed(token.text).removesuffix("0" if is_start else "")
    return Spelling(name, "'" * primes, "0" if is_start else node.time)


class Writer:
    def __init__(self, form: NormalForm) -> None:
        self.form, self.outline, self.symbols = form, form.outline, form.symbols
        self.equations = {state: terms for state, terms in form.equations.items() if state not in form.noise_values}

    def spelling(self, node: Node) -> Spelling:
        """Without indices, a model is shown in its normal form, where a velocity has a name of its own."""
        return spelling_of(node) if self.outline.has_members else Spelling(node.text, "", "")

    def variable(self, derivative: Node, name: str) -> str:
        """What a derivative is in, as it was written."""
        return self.outline.spellings.get((derivative.position, name)) or as_written(name)

    def written_equations(self) -> Iterator[Line]:
        """As they stand, since the terms of a sum over noises would each stand alone in the form dX = … dt + … dW."""
        for state, each in self.outline.equations.items():
            is_velocity = word_of(each.right) == state + VELOCITY and each.left.token is each.right.token
            if not (each.is_copy or is_velocity):
                is_form = state in self.outline.integral_forms
                left, right = (tree_of(self.symbols, side, True, is_form) for side in (each.left, each.right))
                yield Line("equation", [left], [right])

    def correlators(self) -> list[Correlator]:
        return [each for each in self.outline.correlators if not each.statement.is_copy]

    def other_lines(self) -> Iterator[Line]:
        """All but the equations, the correlators, the rules and the outputs."""
        outline, symbols, starts = self.outline, self.symbols, self.outline.starts
        pairs = {first.start: (first, second, right) for first, second, right in reversed(outline.correlations)}
        for first, second, right in (*reversed(pairs.values()), *((a[0], b[0], c) for a, b, c in outline.blocks)):
            yield Line("correlation", [_name(first), _name(second)], [tree_of(symbols, right)])
        for each in outline.counts.values():
            if not each.is_copy:
                yield Line("definition", [_name(each.left)], [tree_of(symbols, each, in_equation=True)])
        for name, each in outline.definitions.items():
            if each.is_copy or name in outline.unnamed:
                continue
            tree = self.form.definitions.get(name) or tree_of(symbols, each, function=name)
            starts_a_noise = is_number(tree, 0) and name not in outline.arguments
            if isinstance(each.left, Applied) and (name in starts or starts_a_noise):
                yield Line("start", [_name(each.left)], [tree])
            else:
                arguments = (named(argument, 0) for argument in outline.arguments.get(name, ()))
                yield Line("definition", [_head(name, each), *arguments], [tree])
        for name, each in outline.lists.items():
            yield Line("definition", [_plain(name)], [self._list(each.right)])
        for alias, target in outline.aliases:
            yield Line("definition", [_plain(alias)], [_plain(target)])
        for letter, own in outline.ranges.items():
            yield Line("range", [_plain(letter)], [tree_of(symbols, end) for end in own.span.children()])

    def rules(self) -> Iterator[tuple[str, list[Node]]]:
        rules = zip(self.outline.rules, self.form.rules, strict=True)
        return ((rule.kind, trees) for rule, trees in rules if not rule.is_copy)

    def outputs(self) -> Iterator[tuple[Node | None, Node]]:
        for (name, tree), (_, each) in zip(self.form.outputs, self.outline.wanted, strict=True):
            if not each.is_copy:
                yield _head(name, each) if name else None, tree

    def _list(self, syntax: Syntax) -> Node:
        if is_a_list(syntax):
            return spanning(syntax, "list", "", *map(self._list, syntax.items))
        return tree_of(self.symbols, syntax)


def _name(syntax: Syntax) -> Node:
    return spanning(syntax.name if isinstance(syntax, Applied) else syntax, "name", untimed(head_of(syntax)))


def _head(name: str, statement: Statement) -> Node:
    return _name(statement.left) if is_a_member(name) else named(name, 0)


def _plain(written: str) -> Node:
    return Node("name", 0, written, tokens=(Token("name", written, 0, 0, generic=written),))
