"""A model's text, with all that the reader has to say about it."""

from bisect import bisect_left
from typing import NamedTuple

from engine.language.lexer import Token
from engine.language.source import Source, printable


class ReadingDoubt(NamedTuple):
    position: int
    code: str
    message: str


def ambiguity(position: int, written: str, taken: str, other: str) -> ReadingDoubt:
    return ReadingDoubt(position, "two_readings", f"{written} can be read in two ways. It ran as {taken}. {other}.")


class Removal(NamedTuple):
    """Something that only surrounds the model in print."""

    start: int
    end: int
    is_label: bool = False  # or a bullet
    numbers: tuple[str, ...] = ()  # of an equation's label
    is_sure: bool = True  # or else it is a label that stands where a factor could


def uncommented(text: str) -> str:
    """In one line."""
    return " ".join(word for line in text.split("\n") for word in line.partition("#")[0].split())


class ModelSource(Source):
    def __init__(self, text: str) -> None:
        super().__init__("model", text)
        self.tokens: list[Token] = []  # as far as the text could be read
        self.rule_words: set[int] = set()  # the places of the words that were read as part of a wall or a reset
        self.removals: list[Removal] = []
        self.doubts: list[ReadingDoubt] = []  # each makes a result unreliable
        self.notes: dict[str, None] = {}

    def _index(self, position: int) -> int:
        return bisect_left(self.tokens, position, key=lambda token: token.start)

    def token_near(self, position: int, offset: int) -> Token:
        """So many places after the token that starts there."""
        index = self._index(position) + offset
        return self.tokens[index] if 0 <= index < len(self.tokens) else Token("end", "", -1, -1)

    def tokens_between(self, start: int, end: int) -> list[Token]:
        return self.tokens[self._index(start) : self._index(end)]

    def line_of(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def quote(self, start: int, end: int) -> str:
        return printable(uncommented(self.text[start:end]))

    def _around(self, position: int) -> tuple[str, int, str]:
        start = max(self.text.rfind("\n", 0, position) + 1, position - 50)
        return f"model, line {self.line_of(position)}", start, self.text[start : position + 50].partition("\n")[0]

    def two_readings(self, start: int, end: int, taken: str, other: str) -> None:
        """The model runs with the reading that is `taken`. Each reading says how to write it."""
        self.doubts.append(ambiguity(start, self.quote(start, min(end, start + 60)), taken, other))
