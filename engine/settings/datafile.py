"""Named columns of numbers, from a file as a spreadsheet or a person saves it. What is ambiguous is refused."""

import csv
import io
import re
import unicodedata
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from engine.errors import SettingError, shown
from engine.settings.files import decode
from engine.settings.tabulated import Columns

_DELIMITERS = "\t;|, "  # of which a later one may also stand inside a number
_NUMBER = re.compile(
    r"""(?P<open>\()?(?P<sign>[-+])?[$€£¥]?[ ]?(?P<later>-)?
        (?P<digits>[0-9]{1,3}(?:[ '][0-9]{3})+(?:[.,][0-9]*)?|[.,]?[0-9][0-9.,]*)(?P<exponent>[eE][-+]?[0-9]{1,3})?
        [ ]?(?P<percent>%)?[ ]?[$€£¥]?(?(open)\))""",
    re.VERBOSE,
)
_GROUPED = {mark: re.compile(rf"[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+") for mark in ".,"}
_IN_PERCENT = re.compile(r"\s*[(\[]?\s*(?:in\s*)?%\s*[)\]]?$")
_WORD = re.compile(r"(?i)(?!(?:nan|n/?a|inf|infinity|null|none)$)[^\W\d]")  # and no stand-in for a number
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # and no error of a spreadsheet, such as #N/A
_SIGNS = str.maketrans("−–’", "--'")


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def has_number(self) -> bool:
        return any(map(_NUMBER.fullmatch, self.cells))

    @property
    def is_numeric(self) -> bool:
        return len(self.filled) > 1 and all(map(_NUMBER.fullmatch, self.filled))


def read_columns(data: bytes, name: str) -> Columns:
    """`name` is how messages call the file. Without a header, the columns' names are empty."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SettingError("table", f"{name} is a workbook, which cannot be read. Save its sheet as CSV.")
    text = unicodedata.normalize("NFKC", decode(data, name)).translate(_SIGNS).rstrip("\x1a\0")
    try:
        readings = {each: _rows(text, each) for each in _DELIMITERS}
    except csv.Error as error:
        raise SettingError("table", f"{name} cannot be read as CSV: {error}. Save it again as CSV.") from None
    delimiter = max(readings, key=lambda each: _fitness(readings[each]))
    return _Sheet(name, readings[delimiter], delimiter).columns()


def _rows(text: str, delimiter: str) -> list[_Row]:
    """Without empty ones, comments, and rules such as ---."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = (_Row(reader.line_num, [cell.strip().lstrip("'=").strip('"') for cell in cells]) for cells in reader)
    rows = (row._replace(cells=row.filled) if delimiter == " " else row for row in rows)
    return [row for row in rows if "".join(row.cells).strip("-=:+|") and not _COMMENT.match(row.filled[0])]


def _fitness(rows: list[_Row]) -> tuple[int, int, int]:
    """How many rows it parts into numbers alone, into numbers and words, and into anything."""
    numeric = sum(row.is_numeric for row in rows)
    mixed = sum(_Row(0, [cell for cell in row.cells if not _WORD.match(cell)]).is_numeric for row in rows)
    return numeric, mixed, sum(len(row.cells) > 1 for row in rows)


class _Sheet:
    def __init__(self, name: str, rows: list[_Row], delimiter: str) -> None:
        self.name, self.rows = name, rows
        numbers = (_NUMBER.fullmatch(cell) for row in rows for cell in row.cells)
        marks = {_decimal_mark(each["digits"]) for each in numbers if each} - {"", None}
        self.mark = next(iter(marks)) if len(marks) == 1 else None  # for a number that could have either
        # Where semicolons part the cells, a point may well part the thousands.
        self.trusts_a_point = not marks and delimiter != ";"

    def error(self, row: _Row, message: str) -> SettingError:
        return SettingError("table", f"{self.name}, line {row.line}: {message}")

    def columns(self) -> Columns:
        header, rows = self._split()
        width = max(len(row.cells) for row in (header, *rows))
        header, *rows = (row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in (header, *rows))
        used = [k for k in range(width) if any(row.cells[k] for row in (header, *rows))]
        if header.filled and not header.cells[used[-1]] and len(used) > 1:
            row = next(row for row in rows if row.cells[used[-1]])
            remedy = "With decimal commas, part the cells with semicolons."
            raise self.error(row, f"this row has more cells than the header on line {header.line}. {remedy}")
        is_grid = any(_NUMBER.fullmatch(header.cells[k]) for k in used[1:])
        if header.filled and not is_grid:  # a column of remarks is left out
            used = [k for k in used if not _holds_words([row.cells[k] for row in rows])]
        labels = [header.cells[k] for k in used]
        values = np.array([self._column(rows, k, label, is_grid) for k, label in zip(used, labels, strict=True)]).T
        names: list[Any] = [_IN_PERCENT.sub("", each) for each in labels]
        if is_grid:
            names[1:] = [self._number(header, each) for each in labels[1:]]
        return Columns(self.name, names, values, [f"line {row.line}" for row in rows]).without_row_numbers()

    def _split(self) -> tuple[_Row, list[_Row]]:
        """The header, which may be empty, and the rows of data. A title above and a remark below are left out."""
        rows = self.rows
        starts = [k for k, row in enumerate(rows) if row.is_numeric]
        if not (starts := starts or [k for k, row in enumerate(rows) if row.has_number]):
            remedy = "Give a row for each point, as in 0.5,0.02."
            raise SettingError("table", f"{self.name} has no rows of numbers. {remedy}")
        first = starts[0]
        # A row with a number just above the data is data too, and its faults must not pass for a header.
        while first and rows[first - 1].has_number and len(rows[first - 1].cells) > 1:
            first -= 1
        while not rows[-1].has_number and len(rows[-1].filled) == 1:
            rows = rows[:-1]
        above, (top, *rest) = rows[first - 1] if first else _Row(0, []), rows[first:]
        is_one_column = all(len(row.filled) == 1 for row in (above, top, *rest))
        has_header = is_one_column or len(above.filled) >= max(len(top.filled) - 1, 2)
        # The first row of a grid has the points of its columns, after a corner that is empty or a label.
        corner = min((k for row in rest for k, cell in enumerate(row.cells) if cell), default=0)
        label, *points = top.cells[corner:] or [""]
        has_points = len(points) > 1 and any(map(_NUMBER.fullmatch, points))
        if rest and has_points and not has_header and not re.match(r"[-+.]?[0-9]", label):
            return top, rest
        header = above if has_header else _Row(0, [])
        return header, [row for row in rows[first:] if row.cells != header.cells]

    def _column(self, rows: list[_Row], k: int, label: str, is_grid: bool) -> list[float]:
        for row in rows:
            if not row.cells[k]:
                where = f"under {shown(label)}" if label else f"in column {k + 1}"
                raise self.error(row, f"the cell {where} is empty. Fill it in, or remove the row.")
        values = [self._number(row, row.cells[k]) for row in rows]
        if any("%" in row.cells[k] for row in rows):
            for row, value in zip(rows, values, strict=True):
                if value and "%" not in row.cells[k]:
                    remedy = "Write all of them as percentages, or none."
                    raise self.error(row, f"{row.cells[k]} has no % sign, and others in its column have. {remedy}")
        elif _IN_PERCENT.search(label) and not is_grid:
            return [self._number(row, row.cells[k], in_percent=True) for row in rows]
        return values

    def _number(self, row: _Row, cell: str, in_percent: bool = False) -> float:
        if not (match := _NUMBER.fullmatch(cell)):
            remedy = "Write a plain number, in the model's units: a time of six months may be 0.5."
            raise self.error(row, f"{shown(cell) if cell else 'an empty cell'} is no number. {remedy}")
        digits = match["digits"]
        if (mark := _decimal_mark(digits)) is None:
            mark = "." if self.trusts_a_point and "," not in digits else self.mark
        if mark is None:
            whole, part = re.split("[.,]", digits)
            readings = f"{whole}{part}, or {whole} and {part} thousandths"
            raise self.error(row, f"{shown(cell)} could be {readings}. Write {whole}{part}, or {digits}0.")
        whole, _, part = digits.partition(mark or "\n")
        whole = whole.replace(" ", "").replace("'", "")
        is_whole = not whole or whole.isdigit() or any(each.fullmatch(whole) for each in _GROUPED.values())
        if not is_whole or (part and not part.isdigit()):
            remedy = "Write it with one decimal mark, and nothing between thousands."
            raise self.error(row, f"{shown(cell)} is no number. {remedy}")
        number = Decimal(f"{re.sub('[.,]', '', whole) or 0}.{part or 0}{match['exponent'] or ''}")
        is_negative = bool(match["open"] or match["later"] or match["sign"] == "-")
        value = float(number.scaleb(-2) if match["percent"] or in_percent else number) * (-1 if is_negative else 1)
        if not np.isfinite(value):
            raise self.error(row, f"{shown(cell)} is too large. Keep it below 1e308.")
        return value


def _holds_words(cells: list[str]) -> bool:
    return any(cells) and all(map(_WORD.match, filter(None, cells)))


def _decimal_mark(digits: str) -> str | None:
    """Nothing if it has no marks, and None if it could be either, as in 1,234."""
    marks = re.findall("[.,]", digits)
    if len(set(marks)) == 1 and _GROUPED[marks[0]].fullmatch(digits):
        return {".": ",", ",": "."}[marks[0]] if marks[1:] else None
    return marks[-1] if marks else ""
