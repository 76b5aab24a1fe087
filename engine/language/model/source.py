"""A model's text, with all that the reader has to say about it."""

import re
from functools import cached_property
from typing import NamedTuple

from engine.errors import SettingError, mistake_at
from engine.language.tree import Source


class Doubt(NamedTuple):
    position: int
    code: str
    message: str


class Label(NamedTuple):
    """An equation's number."""

    start: int
    end: int
    is_sure: bool  # or else it stands where a factor could


class ModelSource(Source):
    # Whether a rule was used that the releases with run files up to version 2 lacked, on text that they may have run.
    read_anew = False

    @cached_property
    def doubts(self) -> list[Doubt]:
        """Each makes a result unreliable."""
        return []

    @cached_property
    def notes(self) -> dict[str, None]:
        return {}

    @cached_property
    def labels(self) -> list[Label]:
        return []

    @cached_property
    def lags(self) -> set[int]:
        """The place of each bracket, as in X(a + b), that is a date and was a product up to version 3."""
        return set()

    def line_of(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def quote(self, start: int, end: int) -> str:
        return " ".join(re.sub(r"#.*", "", self.text[start:end]).split())

    def error(self, position: int, message: str) -> SettingError:
        start = max(self.text.rfind("\n", 0, position) + 1, position - 50)
        line = self.text[start : position + 50].partition("\n")[0]
        excerpt = "".join(c if c.isprintable() else " " for c in line)
        where = f"{self.setting}, line {self.line_of(position)}"
        return mistake_at(position, "model", f"{where}: {message}\n  {excerpt}\n  {' ' * (position - start)}^")

    def two_readings(self, start: int, end: int, taken: str, other: str) -> None:
        """The model runs with the reading that is `taken`. Each reading says how to write it."""
        written = "".join(c if c.isprintable() else " " for c in self.quote(start, min(end, start + 60)))
        self.doubts.append(
            Doubt(start, "two_readings", f"{written} can be read in two ways. It ran as {taken}. {other}.")
        )
