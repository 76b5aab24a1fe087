"""Data as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping


def _inert(cell: object) -> object:
    """Spreadsheets run text that starts like a formula. Numbers keep their sign."""
    if cell != cell:  # NaN
        return None
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def to_csv(rows: Iterable[Mapping[str, object]]) -> str:
    rows = list(rows)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    csv.writer(text).writerows([columns, *([_inert(row.get(name)) for name in columns] for row in rows)])
    return text.getvalue()
