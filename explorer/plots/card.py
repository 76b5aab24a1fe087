"""What every picture has: a title, a sentence on what it shows, one on what it now means, and its data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from explorer.markup import Markup, div, join, tag
from explorer.wording import words


class Card:
    """`figure` is a Bokeh figure, which the browser moves into the card."""

    name = title = ""
    guide = Markup()  # what it shows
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
            for values in zip(*(column.tolist() for column in columns.values()), strict=True):
                yield {"series": name, **dict(zip(columns, values, strict=True))}

    def card(self) -> Markup:
        identity = self.figure.id
        buttons = (
            tag("button", "CSV", type="button", classes="quiet", data_act="csv", data_arg=identity,
                title="Save the data of this plot.", aria_label=f"CSV: {self.title}"),
            tag("button", "Enlarge", type="button", classes="quiet", data_local="enlarge",
                aria_label=f"Enlarge: {self.title}"),
        )  # fmt: skip
        return div(
            div(div(self.heading or self.title, classes="title"), *buttons, classes="caption"),
            div(self.guide, classes="guide"),
            div(data_plot=identity, data_subject=self.subject, role="img", aria_label=f"A plot: {self.title}."),
            div(self.reading, classes="reading"),
            classes=f"card {self.name}",
            style=self.height and f"height: {self.height}",
            data_key=identity,
        )


def sentence(*parts: str) -> Markup:
    """Our own words, with LaTeX between dollars, and keys among them."""
    return join(*(part if isinstance(part, Markup) else words(part) for part in parts))


def positive(values: np.ndarray) -> np.ndarray:
    """A log axis has no place for 0: it leaves a gap."""
    return np.where(values > 0, values, np.nan)
