"""A formula whose names have their meanings."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from engine.language.lexer import Token

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
Kind = Literal[
    "number", "name", "call", "negate", "power", "sum", "product", "compare", "logic", "choice", "list",
    "group", "plus",  # a bracket and a leading +, which only the checks see
    "apply",  # a model's own function. `signs` has a prime for each derivative.
    "partial",  # a derivative in the variable `text`
    "statistic",  # its quantities, and then any event that it is given
    "sensitivity",  # the derivative of an output in the numbers `signs`
    "dated",  # a state and its date
    "range",  # a term, two ends, and its value if it is written out. `signs` has the index.
    "table",  # its arguments, the points for each, and the values
    "law",  # its numbers. `signs` has the word before each.
]  # fmt: skip


class Node(NamedTuple):
    """Sums, products and comparisons are flat, with their operators in `signs`, so a long one is not deep."""

    kind: Kind
    position: int
    text: str = ""
    children: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()
    end: int = 0
    tokens: tuple[Token, ...] = ()  # how it was typed: a name's own token, an opening bracket, or the signs
    time: str = ""  # of a name: the t of S(t), the T of S_T, or the 2 of Matlab's x(2)
    is_called: bool = False  # whether a bracket follows the name
    is_stratonovich: bool = False  # whether ∘ stands before the noise

    def walk(self) -> Iterator["Node"]:
        todo = [self]
        while todo:
            yield (node := todo.pop())
            todo += node.children[::-1]

    @property
    def inner(self) -> "Node":
        return self.children[0].inner if self.kind in ("group", "plus") else self

    def without_groups(self) -> "Node":
        node = self.inner
        has_any = any(each.children for each in node.children)
        return node._replace(children=tuple(map(Node.without_groups, node.children))) if has_any else node

    def left_edge(self) -> list["Node"]:
        """Itself, and then each part that starts where it does."""
        part = next((each for each in self.children if each.position == self.position and each.end), None)
        return [self, *part.left_edge()] if part and self.kind != "group" else [self]

    def right_edge(self) -> list["Node"]:
        ends_alike = self.children and self.children[-1].end == self.end and self.kind != "group" and not self.is_called
        return [self, *self.children[-1].right_edge()] if ends_alike else [self]

    @property
    def first(self) -> "Node":
        return self.left_edge()[-1]

    @property
    def last(self) -> "Node":
        return self.right_edge()[-1]

    def is_name(self, text: str) -> bool:
        return self.kind == "name" and self.text == text

    def names(self) -> Iterator["Node"]:
        return (each for each in self.walk() if each.kind == "name")
