"""A model's tables as small pictures among its numbers. A file that is dropped on one, or chosen there, replaces it."""

import numpy as np

from engine.settings.tabulated import Tabulated
from explorer.markup import Markup, div, guide, local_button, stretched_svg, tag
from explorer.style import BLUE
from explorer.wording import extremes, number

_WIDTH, _HEIGHT = 100, 30
_MOST_ROWS, _MOST_POINTS = 5, 200  # that are drawn


def _few(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _lines(table: Tabulated) -> list[Markup]:
    """A surface has a line for each of some times, and the later ones are fainter."""
    x, rows = table.axes[-1], np.atleast_2d(table.values)
    kept, low, size = _few(len(x), _MOST_POINTS), rows.min(), np.ptp(rows)
    across = (x[kept] - x[0]) / (np.ptp(x) or 1) * (0.88 if table.is_held else 1) * _WIDTH
    lines = []
    for k, row in enumerate(shown := rows[_few(len(rows), _MOST_ROWS)]):
        up = (1 - (row[kept] - low) / size if size else np.full(len(kept), 0.5)) * _HEIGHT
        move = "H{:.1f}V{:.1f}" if table.is_held else "L{:.1f},{:.1f}"
        path = f"M0,{up[0]:.1f}" + "".join(map(move.format, across, up)) + f"H{_WIDTH}"
        lines.append(tag("path", d=path, stroke=BLUE, opacity=round(1 - 0.7 * k / len(shown), 2)))
    return lines


def table_row(table: Tabulated, label: str) -> Markup:
    low, high = extremes(table.values)
    size = " × ".join(f"{len(axis):,}" for axis in table.axes)
    ends = " to ".join(map(number, table.axes[-1][[0, -1]]))
    picture = stretched_svg(f"0 0 {_WIDTH} {_HEIGHT}", *_lines(table))
    words = f"{label}: {size} points, from {ends}. Drop a CSV file here, or click to choose one."
    return div(
        tag("label", label),
        local_button(picture, "choose", title=words, aria_label=words),
        guide(div(low if low == high else f"{low} to {high}"), div(f"{size} points")),
        classes="slider table",
        data_key=f"table-{table.name}",
        data_table=table.name,
    )
