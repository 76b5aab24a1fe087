"""Data as CSV, as lines of text, and as HTML."""

import csv
import io
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

_CELL = 'style="text-align: left; padding-right: 1.5em"'
Column = tuple[str, list[str]]  # its title and its cells


def _inert(cell: object) -> object:
    """Spreadsheets run text that starts like a formula. Numbers keep their sign."""
    if cell != cell:  # NaN
        return None
    return "'" + cell if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _written(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def to_csv(rows: Iterable[Mapping[str, object]]) -> str:
    rows = list(rows)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return _written([map(_inert, columns), *([_inert(row.get(name)) for name in columns] for row in rows)])


def columns_to_csv(columns: Mapping[str, Any], header: bool) -> str:
    """For long arrays of numbers."""
    cells = ([cell if cell == cell else None for cell in each.tolist()] for each in columns.values())
    return _written([map(_inert, columns)] if header else []) + _written(zip(*cells, strict=True))


def to_lines(columns: list[Column]) -> list[str]:
    padded = ([cell.ljust(max(map(len, (title, *cells)))) for cell in (title, *cells)] for title, cells in columns)
    return ["   ".join(row).rstrip() for row in zip(*padded, strict=True)]


def to_html(columns: list[Column], sentences: Iterable[str] = ()) -> str:
    """A table, with paragraphs under it. The classes keep a notebook from typesetting text between dollar signs."""

    def row(element: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{element} {_CELL}>{escape(cell)}</{element}>" for cell in cells) + "</tr>"

    titles, cells = zip(*columns, strict=True)
    body = "".join(row("td", each) for each in zip(*cells, strict=True))
    return (
        '<div class="switchmc-table tex2jax_ignore mathjax_ignore">'
        f"<table><thead>{row('th', titles)}</thead><tbody>{body}</tbody></table>"
        + "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        + "</div>"
    )
