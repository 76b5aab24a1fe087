"""A model's statements by their kind, still as syntax."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from engine.language.lexer import Token
from engine.language.model.source import ModelSource
from engine.language.names import is_a_member
from engine.language.parser import KEYWORDS
from engine.language.syntax import Applied, Comparison, Name, Span, Syntax, held_by, names_of, word_of

RESERVED = ("t", "dt", *KEYWORDS)


@dataclass
class Statement:
    left: Syntax
    right: Syntax
    law: int | None = None  # the place of its ~, if it gives a law
    is_generic: bool = False  # whether its text stands for several members
    is_copy: bool = False  # whether another statement shows that text already
    label: str = ""  # its left side, with the values of its indices

    @property
    def position(self) -> int:
        return self.left.start

    @property
    def is_bare(self) -> bool:
        """Whether it has no =. Its left side is then its right."""
        return self.left is self.right

    @property
    def value(self) -> Syntax:
        """Its right side without any bound, as in N = 10 > 0."""
        return self.right.operands[0] if isinstance(self.right, Comparison) else self.right

    @cached_property
    def mentions(self) -> set[str]:
        """The names on its right."""
        return {each.text for each in names_of(self.right)}

    @property
    def started(self) -> str | None:
        return None if self.is_bare else started_by(self.left)


class Range(NamedTuple):
    letter: Token
    span: Span
    tokens: list[Token]  # of the span


class Rule(NamedTuple):
    """A wall has its state and then its levels. A reset has its date or its condition, then each state and value."""

    kind: Literal["wall", "date", "level"]
    parts: list[Syntax]
    is_copy: bool
    position: int

    @property
    def targets(self) -> list[Syntax]:
        return self.parts[:1] if self.kind == "wall" else self.parts[1::2]


class Correlator(NamedTuple):
    """⟨first(t) second(t')⟩ = right, with dt in place of the δ."""

    first: Name
    second: Name
    right: Syntax
    family: str  # the ξ of ξ_i, if it holds for every index
    statement: Statement


@dataclass
class Outline:
    source: ModelSource
    equations: dict[str, Statement] = field(default_factory=dict)
    integral_forms: set[str] = field(default_factory=set)  # the states whose equation gives their value
    logged: set[str] = field(default_factory=set)  # the states that have only their logarithm's equation
    definitions: dict[str, Statement] = field(default_factory=dict)  # starts too, under `start_of`
    repeats: dict[str, list[Statement]] = field(default_factory=dict)  # that give a name the same value again
    chained: set[int] = field(default_factory=set)  # the place of each b in a = b = 1
    counts: dict[str, Statement] = field(default_factory=dict)  # of jumps, each with its law
    arguments: dict[str, list[str]] = field(default_factory=dict)  # of a function, such as sigma(S, t) = …
    bounds: list[Syntax] = field(default_factory=list)  # such as a > 0
    correlations: list[tuple[Name, Name, Syntax]] = field(default_factory=list)
    # Each first noise has this one correlation with each second one but itself.
    blocks: list[tuple[list[Name], list[Name], Syntax]] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    correlators: list[Correlator] = field(default_factory=list)
    wanted: list[tuple[str, Statement]] = field(default_factory=list)  # each output with its name
    outputs: dict[str, Statement] = field(default_factory=dict)  # those whose names other outputs can use
    started: set[str] = field(default_factory=set)  # the names that may have been given a start
    start_names: set[str] = field(default_factory=set)  # the x of X(0) = x, which E_x[…] may mention
    written: dict[str, Statement] = field(default_factory=dict)  # by their left side, before any is written out
    ranges: dict[str, Range] = field(default_factory=dict)
    lists: dict[str, Statement] = field(default_factory=dict)
    aliases: list[tuple[str, str]] = field(default_factory=list)  # as x_0 = x_N is written
    ends: set[str] = field(default_factory=set)  # the members of a family of states that have no equation
    unnamed: set[str] = field(default_factory=set)  # definitions that cannot be changed: shared sums, and matrices
    whole_numbers: dict[str, float] = field(default_factory=dict)  # those that decide an index or a range
    spellings: dict[tuple[int, str], str] = field(default_factory=dict)  # of members that a derivative there is in
    has_members: bool = False
    with_primes: Callable[[Syntax], Syntax] = lambda name: name  # spells a name that is made anew from its token

    @property
    def states(self) -> list[str]:
        return [*self.equations, *sorted(self.logged)]

    def is_state(self, name: str | None) -> bool:
        return name in self.equations or name in self.logged

    def start_of(self, state: str) -> str:
        return f"{state}(0)" if f"{state}0" in self.equations or is_a_member(state) else f"{state}0"

    @property
    def starts(self) -> dict[str, str]:
        """The name of each start, with its state."""
        return {self.start_of(state): state for state in self.states}

    def refuse_second(self, first: Statement | None, second: Statement, what: str, remedy: str = "") -> None:
        if first:
            message = f"{what} on line {self.source.line_of(first.position)} already. Keep one of the two{remedy}."
            raise self.source.error(second.position, message)

    def add(self, known: dict[str, Statement], name: str, statement: Statement, what: str, remedy: str = "") -> None:
        self.refuse_second(known.get(name), statement, what, remedy)
        known[name] = statement

    def define_again(self, name: str, statement: Statement, what: str, remedy: str = "") -> None:
        """For a value that is given in passing, and may be given elsewhere too."""
        if name in self.definitions and self.definitions[name].right == statement.right:
            self.repeats.setdefault(name, []).append(statement)
        elif word_of(statement.right) != name:
            self.add(self.definitions, name, statement, what, remedy)


def started_by(left: Syntax) -> str | None:
    """The state whose start this may be."""
    if isinstance(left, Applied) and left.bracket.shape == "(" and held_by(left.bracket) == "0":
        return left.name.text
    return left.text[:-1] if isinstance(left, Name) and left.text.endswith("0") and not is_a_member(left.text) else None


def head_of(syntax: Syntax) -> str:
    """The name of f or of f(…)."""
    return syntax.name.text if isinstance(syntax, Applied) else syntax.text if isinstance(syntax, Name) else ""
