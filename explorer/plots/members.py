"""One path of a state that has an index: a line for each member, or a map over the index and the time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from bokeh.models import DataRange1d, LinearColorMapper

from engine.analysis.portrait import Portrait
from engine.language.model.outline import member_of
from explorer.markup import join
from explorer.plots.live import Plot
from explorer.plots.portrait import broken, when
from explorer.style import BLUE, GREY, ORANGE, RAMP, key, ramp_key
from explorer.wording import number, shortened

MOST_LINES = 24


class Family(NamedTuple):
    portrait: Portrait
    name: str
    coordinates: list[int]

    @property
    def paths(self) -> np.ndarray:
        """(member, time), on the first path."""
        return self.portrait.paths[self.coordinates, 0]


def families_of(portrait: Portrait) -> dict[str, Family]:
    found: dict[str, list[tuple[list[int], int]]] = {}
    for coordinate, name in enumerate(portrait.names):
        stem, indices = member_of(name)
        if indices:
            found.setdefault(stem, []).append((indices, coordinate))
    return {stem: Family(portrait, stem, [k for _, k in sorted(own)]) for stem, own in found.items() if len(own) > 2}


class _OfFamily(Plot):
    def rows(self) -> Iterator[dict[str, object]]:
        portrait, _, coordinates = family = self._family
        names = ["t", *(portrait.names[k] for k in coordinates)]
        return (dict(zip(names, row, strict=True)) for row in np.vstack([portrait.times, family.paths]).T.tolist())

    def draw(self, family: Family) -> None:
        self._family, last = family, family.paths[:, -1]
        self.title = f"Members of {shortened(family.name)}"
        low, high = (number(each.reduce(last), ".3g") for each in (np.fmin, np.fmax))
        self.reading = (
            f"On this one path, the {len(last):,} members lie from {low} to {high} at {when(family.portrait)}."
        )


class MemberLines(_OfFamily):
    name = "members"
    guide = join(key(BLUE, "each member", "line"), "\u2002 ", key(ORANGE, "their mean", "line"))

    def __init__(self) -> None:
        super().__init__("time t", "", x_range=DataRange1d(range_padding=0.02))
        self.figure.line("x", "y", source=self.layer("members", "x", "y"), color=BLUE, alpha=0.7, line_width=1.1)
        self.figure.line("x", "y", source=self.layer("mean", "x", "y"), color=ORANGE, line_width=2.5)

    def draw(self, family: Family) -> None:
        super().draw(family)
        times, jumped = family.portrait.times, family.portrait.jumped[family.coordinates, 0]
        x, y = np.hstack(
            [broken(np.array([times, each]), own)[0] for each, own in zip(family.paths, jumped, strict=True)]
        )
        self.put("members", x=x, y=y)
        self.put("mean", x=times, y=family.paths.mean(axis=0))


class MemberMap(_OfFamily):
    name = "field"

    def __init__(self) -> None:
        super().__init__("time t", "index", x_range=DataRange1d(range_padding=0), y_range=DataRange1d(range_padding=0))
        colours = LinearColorMapper(palette=RAMP, nan_color=GREY)
        self.figure.image(
            "value",
            x=0,
            y="first",
            dw="horizon",
            dh="count",
            color_mapper=colours,
            source=self.layer("map", "value", "first", "horizon", "count"),
        )

    def draw(self, family: Family) -> None:
        super().draw(family)
        portrait, values = family.portrait, family.paths
        indices = [member_of(portrait.names[k])[1] for k in family.coordinates]
        is_chain = all(len(each) == 1 for each in indices) and indices[-1][0] - indices[0][0] == len(indices) - 1
        self.figure.yaxis.axis_label = "index" if is_chain else "member, in order"
        first = (indices[0][0] if is_chain else 1) - 0.5
        self.put("map", first=[first], horizon=[portrait.times[-1]], count=[len(values)])
        self.data["map"]["value"] = [values.astype(np.float32)]
        self.guide = ramp_key(*(number(each.reduce(values, axis=None), ".3g") for each in (np.fmin, np.fmax)))
