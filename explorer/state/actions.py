"""What a browser sends for a control, which may have gone since the browser drew it."""

from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


class StaleControlError(Exception):
    """The page ignores such an action. Any other error in an action is a fault of ours, and is not hidden."""


def one_of(text: str, options: Iterable[T]) -> T:
    for option in options:
        if str(option) == text:
            return option
    raise StaleControlError(text)


def slid_to(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise StaleControlError(text) from None
