"""What every picture has: a title, a sentence on what it shows, one on what it now means, and its data."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from explorer.markup import Markup, button, div, guide, local_button

_SAVING = "Save the data of this plot."


class Card:
    """`figure` is a Bokeh figure, which the browser moves into the card."""

    name = title = ""
    guide = Markup()  # what it shows
    x_label = y_label = ""
    log_axes = ""  # x, y or xy
    figure: Any

    def __init__(self) -> None:
        self.data: dict[str, dict[str, Any]] = {}
        self.reading = ""  # what the picture means this time
        self.heading = Markup()  # stands in for the title, where that holds a control
        self.subject = 0  # counts the things that it has shown. A zoom into one does not last into the next.
        self.height: str | None = None

    def put(self, name: str, **columns: Any) -> None:
        self.data[name] = {column: np.asarray(values) for column, values in columns.items()}

    def show(self, subject: Any) -> None:
        raise NotImplementedError

    def dress(self, scale: float) -> None:
        raise NotImplementedError

    def rows(self) -> Iterator[dict[str, object]]:
        for name, columns in self.data.items():
            yield from ({"series": name} | row for row in rows_of(columns))

    def card(self) -> Markup:
        identity = self.figure.id
        save = button("CSV", "csv", identity, _SAVING, classes="quiet", aria_label=f"CSV: {self.title}")
        enlarge = local_button("Enlarge", "enlarge", aria_label=f"Enlarge: {self.title}")
        return div(
            div(div(self.heading or self.title, classes="title"), save, enlarge, classes="caption"),
            guide(self.guide),
            div(data_plot=identity, data_subject=self.subject, role="img", aria_label=f"A plot: {self.title}."),
            div(self.reading, classes="reading"),
            classes=f"card {self.name}",
            style=self.height and f"height: {self.height}",
            data_key=identity,
        )


def rows_of(columns: Mapping[str, np.ndarray]) -> Iterator[dict[str, object]]:
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, values, strict=True))


def spread(values: np.ndarray) -> float:
    """From the least to the greatest that have a value."""
    return np.fmax.reduce(values, axis=None) - np.fmin.reduce(values, axis=None)


def with_gap(rows: Any) -> np.ndarray:
    """NaN ends a piece of a line or a patch."""
    return np.pad(np.array(rows, float), ((0, 0), (0, 1)), constant_values=np.nan)


def positive(values: np.ndarray) -> np.ndarray:
    """A log axis has no place for 0: it leaves a gap."""
    return np.where(values > 0, values, np.nan)
