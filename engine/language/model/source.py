"""A model's text, with all that the reader has to say about it."""

from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

from engine.errors import SettingError, mistake_at
from engine.language.lexer import Token
from engine.language.source import Source


class Doubt(NamedTuple):
    position: int
    code: str
    message: str


class Removal(NamedTuple):
    """Something that only surrounds the model in print."""

    start: int
    end: int
    is_label: bool = False  # or a bullet
    numbers: tuple[str, ...] = ()  # of an equation's label
    is_sure: bool = True  # or else it is a label that stands where a factor could


def cleaned(text: str) -> str:
    """In one line, without comments."""
    words = (word for line in text.split("\n") for word in line.partition("#")[0].split())
    return "".join(c if c.isprintable() else " " for c in " ".join(words))


class ModelSource(Source):
    @cached_property
    def tokens(self) -> list[Token]:
        """As far as the text could be read."""
        return []

    @cached_property
    def rule_words(self) -> set[int]:
        """The places of the words that were read as part of a wall or a reset."""
        return set()

    @cached_property
    def removals(self) -> list[Removal]:
        return []

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Each makes a result unreliable."""
        return []

    @cached_property
    def notes(self) -> dict[str, None]:
        return {}

    def token_near(self, position: int, offset: int) -> Token:
        """So many places after the token that starts there."""
        index = bisect_left(self.tokens, position, key=lambda token: token.start) + offset
        return self.tokens[index] if 0 <= index < len(self.tokens) else Token("end", "", -1, -1)

    def line_of(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def quote(self, start: int, end: int) -> str:
        return cleaned(self.text[start:end])

    def error(self, position: int, message: str) -> SettingError:
        start = max(self.text.rfind("\n", 0, position) + 1, position - 50)
        line = self.text[start : position + 50].partition("\n")[0]
        excerpt = "".join(c if c.isprintable() else " " for c in line)
        where = f"{self.setting}, line {self.line_of(position)}"
        return mistake_at(position, "model", f"{where}: {message}\n  {excerpt}\n  {' ' * (position - start)}^")

    def two_readings(self, start: int, end: int, taken: str, other: str) -> None:
        """The model runs with the reading that is `taken`. Each reading says how to write it."""
        written = self.quote(start, min(end, start + 60))
        self.doubts.append(
            Doubt(start, "two_readings", f"{written} can be read in two ways. It ran as {taken}. {other}.")
        )
