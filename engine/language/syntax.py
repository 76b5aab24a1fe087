"""A formula as it is written, before any name has a meaning. Two nodes are equal if they are written alike."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from typing import Literal, Self, TypeGuard

from engine.language.lexer import Token

Shape = Literal["(", "[", "{", "⟨", "|", "fraction", "root"]


@dataclass
class Syntax:
    token: Token = field(compare=False, repr=False)  # its first
    end: int = field(compare=False, repr=False)

    @property
    def start(self) -> int:
        return self.token.start

    def walk(self) -> list["Syntax"]:
        found, todo = [], [self]
        while todo:
            found.append(node := todo.pop())
            todo += reversed(node.children())
        return found

    def height(self) -> int:
        tallest, todo = 0, [(self, 0)]
        while todo:
            node, above = todo.pop()
            above += 1 + (node.signs.count("%") if isinstance(node, Chain) else 0)  # each remainder is a call
            tallest = max(tallest, above)
            todo += ((each, above) for each in node.children())
        return tallest

    def children(self) -> list["Syntax"]:
        found = []
        for value in () if isinstance(self, (Name, Number)) else vars(self).values():  # most nodes are such leaves
            if isinstance(value, Syntax):
                found.append(value)
            elif isinstance(value, list):
                found += value
        return found

    def with_children(self, change: Callable[["Syntax"], "Syntax"]) -> Self:
        found = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, Syntax | list):
                setattr(found, name, list(map(change, value)) if isinstance(value, list) else change(value))
        return found

    def rewritten(self, change: Callable[["Syntax"], "Syntax"]) -> "Syntax":
        """With `change` made to each node, after its children."""
        return change(self.with_children(lambda child: child.rewritten(change)))


@dataclass
class Number(Syntax):
    text: str
    is_percentage: bool = False


@dataclass
class Name(Syntax):
    text: str


@dataclass
class Infinity(Syntax):
    pass


@dataclass
class Bracket(Syntax):
    """A fraction and a root count as brackets, since they enclose what they hold."""

    shape: Shape
    items: list[Syntax]
    given: list[Syntax] = field(default_factory=list)  # what follows the bar of E[X | A]
    bar: Token | None = field(default=None, compare=False)
    closer: str = field(default="", compare=False)


@dataclass
class Applied(Syntax):
    """A name before a bracket: a call, a mean, a state at some time, or a product."""

    name: Name
    bracket: Bracket


@dataclass
class Subscript(Syntax):
    """One that is a formula, as in S_{T/2}. A plain one is part of its name."""

    base: Syntax
    below: Syntax


@dataclass
class Power(Syntax):
    base: Syntax
    exponent: Syntax


@dataclass
class PositivePart(Syntax):
    base: Syntax
    sign: Token = field(compare=False)


@dataclass
class Prefixed(Syntax):
    sign: str  # -, +, not, √ or ∘
    operand: Syntax


@dataclass
class Chain(Syntax):
    """It is flat, so that a long one does not count as deep. The sign of a product that has none is a space."""

    operands: list[Syntax]
    signs: tuple[str, ...]
    joints: tuple[Token, ...] = field(compare=False, repr=False)


class Product(Chain):
    pass


class Sum(Chain):
    pass


class Comparison(Chain):
    pass


class Logic(Chain):
    pass


@dataclass
class Choice(Syntax):
    taken: Syntax
    condition: Syntax
    other: Syntax


@dataclass
class Binding(Syntax):
    """An = inside a bracket: a range's index, a law's term, or a start that is given."""

    left: Syntax
    right: Syntax


@dataclass
class Span(Syntax):
    low: Syntax
    high: Syntax


@dataclass
class Unbracketed(Syntax):
    """A function with all that may be its argument, as in sin² ω t."""

    function: str
    power: Syntax | None
    argument: Chain
    is_enclosed: bool
    following: Token = field(compare=False)


@dataclass
class Operator(Syntax):
    """A sum, a product or an extreme with limits, or the first time at which a condition holds."""

    function: str
    variable: str
    operand: Syntax
    span: Span | None = None  # or else the variable is a time, along the whole path
    value: Syntax | None = None  # if it is written out term by term. Its operand is then only the first term.
    is_called: bool = False


@dataclass
class Combination(Syntax):
    """One that nobody typed: a sum, mean, prod, min, max, sin or cos, or with / the reciprocal."""

    function: str
    operands: list[Syntax]


@dataclass
class Integral(Syntax):
    limit: str  # t, T or none
    integrand: Syntax | None
    differential: Syntax


@dataclass
class Derivative(Syntax):
    variables: tuple[str, ...]  # the variable of ∇ is empty
    operand: Syntax


def word_of(node: Syntax | None) -> str:
    """The text of a lone name or number."""
    return node.text if isinstance(node, Name | Number) else ""


def held_by(bracket: Bracket) -> str:
    """The lone name or number in it."""
    return word_of(bracket.items[0]) if len(bracket.items) == 1 and not bracket.given else ""


def is_a_list(node: Syntax) -> TypeGuard[Bracket]:
    """Or a group, if it stands where a number must."""
    return isinstance(node, Bracket) and node.shape == "[" and not node.bar


def names_of(node: Syntax) -> list[Name]:
    return [each for each in node.walk() if isinstance(each, Name)]


def name_from(token: Token) -> Name:
    return Name(token, token.end, token.text)


def renamed(name: Name, text: str) -> Name:
    return Name(name.token, name.end, text)


def unprefixed(node: Syntax) -> Syntax:
    return node.operand if isinstance(node, Prefixed) else node


def is_logical(node: Syntax) -> bool:
    return isinstance(node, Comparison | Logic) or (isinstance(node, Prefixed) and node.sign == "not")


def is_a_quotient(node: Syntax) -> bool:
    return isinstance(node, Product) and "/" in node.signs


def has_a_range(node: Syntax) -> TypeGuard[Operator]:
    return isinstance(node, Operator) and node.span is not None


def name_now(node: Syntax) -> Name | None:
    """The X of X or X(t)."""
    if isinstance(node, Applied) and held_by(node.bracket) == "t":
        return node.name
    return node if isinstance(node, Name) else None


def starts_from_now(bracket: Bracket) -> bool:
    """As the delay in X(t - 1) does."""
    return isinstance(lag := bracket.items[0], Sum) and word_of(lag.operands[0]) == "t"


def factors_in(node: Syntax) -> list[Syntax]:
    return node.operands if isinstance(node, Product) else [node]
