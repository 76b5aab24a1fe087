"""A model's statements by their kind, still as words."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.language.model.source import ModelSource
from engine.language.model.words import Word, texts

RESERVED = ("t", "dt", "if", "else", "and", "or", "not")


class Statement(NamedTuple):
    left: list[Word]
    right: list[Word]

    @property
    def position(self) -> int:
        return (self.left or self.right)[0].position


class Correlator(NamedTuple):
    """⟨first(t) second(t')⟩ = right, with dt in place of the δ."""

    first: Word
    second: Word
    right: list[Word]
    for_every_index: bool  # as with a δ_ij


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
    bounds: list[list[Word]] = field(default_factory=list)  # such as a > 0
    correlations: list[tuple[Word, Word, Statement]] = field(default_factory=list)
    correlators: list[Correlator] = field(default_factory=list)
    wanted: list[tuple[str, Statement]] = field(default_factory=list)  # each output with its name
    outputs: dict[str, Statement] = field(default_factory=dict)  # those whose names other outputs can use
    start_names: set[str] = field(default_factory=set)  # the x of X(0) = x, which E_x[…] may mention

    @property
    def states(self) -> list[str]:
        return [*self.equations, *sorted(self.logged)]

    def is_state(self, name: str | None) -> bool:
        return name in self.equations or name in self.logged

    def start_of(self, state: str) -> str:
        return f"{state}(0)" if f"{state}0" in self.equations else f"{state}0"

    @property
    def starts(self) -> dict[str, str]:
        """The name of each start, with its state."""
        return {self.start_of(state): state for state in self.states}

    def refuse_second(
        self, known: dict[str, Statement], name: str, statement: Statement, what: str, remedy: str = ""
    ) -> None:
        if name in known:
            line = self.source.line_of(known[name].position)
            message = f"{what} on line {line} already. Keep one of the two{remedy}."
            raise self.source.error(statement.position, message)

    def define_again(self, name: str, statement: Statement, what: str, remedy: str = "") -> None:
        """For a value that is given in passing, and may be given elsewhere too."""
        if name in self.definitions and texts(self.definitions[name].right) == texts(statement.right):
            self.repeats.setdefault(name, []).append(statement)
        elif texts(statement.right) != [name]:
            self.refuse_second(self.definitions, name, statement, what, remedy)
            self.definitions[name] = statement


def may_be_a_noise(name: str) -> bool:
    return re.fullmatch(r"[WBZ][0-9]*(_\w+)?|[wz][0-9]*", name) is not None
