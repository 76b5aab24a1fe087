"""A parsed formula."""

from collections.abc import Iterator
from typing import NamedTuple

from engine.errors import SettingError, mistake_at

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Node(NamedTuple):
    """`kind` is number, name, call, negate, power, sum, product, compare, logic, choice or list.

    A model also has apply, for a function of its own, and partial, for a derivative in the variable `text`.
    Sums, products and comparisons are flat, with their operators in `signs`, so that a long one
    does not count as deep.
    """

    kind: str
    position: int
    text: str = ""
    children: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


class Source(NamedTuple):
    """The text of a formula and the setting that it came from, for error messages."""

    setting: str
    text: str

    def error(self, position: int, message: str) -> SettingError:
        start = max(position - 40, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : position + 40])
        pointer = " " * (position - start) + "^"
        return mistake_at(
            position, self.setting, f"{self.setting}, at character {position + 1}: {message}\n  {excerpt}\n  {pointer}"
        )
