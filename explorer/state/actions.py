"""What a browser sends for a control, which may have gone since the browser drew it, and the files that it gets."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from engine.tables import to_csv

T = TypeVar("T")
File = tuple[str, str]  # its name and its text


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


def csv_file(stem: str, rows: Iterable[Mapping[str, object]]) -> File:
    """Its byte order mark tells a spreadsheet that it is UTF-8."""
    return f"{stem}.csv", "\ufeff" + to_csv(rows)
