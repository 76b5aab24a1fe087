"""A problem's paths: each state over time, and two states against each other. They are sketches from time steps."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import BasicTicker, DataRange1d

from engine.analysis.portrait import Portrait
from engine.language.sde import ABSORBING, WALL, Edge
from engine.simulator.trajectories import path_columns
from engine.statistics.sample import quantile_of
from engine.words import listed
from explorer.markup import Markup, join
from explorer.plots.live import Plot
from explorer.style import BLUE, GREY, ORANGE, RED, key
from explorer.wording import number, roughly, share_of, shortened

_TRAJECTORIES, _CLOUD = 2, 400  # paths, and ends of paths, in a phase plane
_JUMPING_PATHS = 5  # more would hide one another's breaks
_PATH_LAYERS = ("paths", "after", "jumps", "edges", "walls", "barriers", "hits")


class Chosen(NamedTuple):
    portrait: Portrait
    coordinates: tuple[int, ...]


def broken(points: np.ndarray, jumped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A path of (axis, time) with a gap at each jump, and the jumps' own segments. NaN ends a piece of either."""
    at, gap = np.flatnonzero(jumped), np.full((len(points), 1), np.nan)
    segments = [np.hstack([points[:, k - 1 : k + 1], gap]) for k in at]
    return np.hstack([np.insert(points, at, np.nan, axis=1), gap]), np.hstack([gap[:, :0], *segments])


def near_edges(portrait: Portrait, coordinate: int) -> list[Edge]:
    """An edge far from every path would only flatten the picture."""
    seen = np.append(portrait.paths[coordinate], portrait.fan[coordinate])
    low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
    return [
        edge
        for edge, share in portrait.edges.items()
        if edge.coordinate == coordinate and (share or max(low - edge.at, edge.at - high) <= (high - low) / 6)
    ]


def middle_of(sample: np.ndarray) -> str:
    """Such as "90% lie between about 72 and 140"."""
    valued = sample[~np.isnan(sample)]
    if not len(valued):
        return "none has a value"
    low, high = (roughly(*quantile_of(valued, level)) for level in (0.05, 0.95))
    if low == high:
        return f"{'all' if np.ptp(valued) == 0 else 'most'} lie at about {low}"
    return f"90% lie between about {low} and {high}"


def lost_in(sample: np.ndarray) -> str:
    lost = int(np.isnan(sample).sum())
    return f" Of all paths, {share_of(lost, len(sample))} overflowed or lost their value." if lost else ""


def when(portrait: Portrait) -> str:
    return "the horizon" if portrait.times[-1] == portrait.horizon else f"t = {number(portrait.times[-1])}"


class _Paths(Plot):
    """What both pictures draw: paths that break at a jump or a reset, and turn grey after a hit."""

    def __init__(self, x_label: str, **options: Any) -> None:
        super().__init__(x_label, "", **options)
        self.figure.xaxis.ticker, self.figure.yaxis.ticker = (
            BasicTicker(desired_num_ticks=4, num_minor_ticks=0) for _ in "xy"
        )

    def rows(self) -> Iterator[dict[str, object]]:
        """The paths themselves, as `switchmc simulate` writes them."""
        portrait = self._portrait
        columns = path_columns(portrait.times, dict(zip(portrait.names, portrait.paths, strict=True)))
        return (
            dict(zip(columns, row, strict=True))
            for row in zip(*(each.tolist() for each in columns.values()), strict=True)
        )

    def _add_paths(self) -> None:
        layers, line = {name: self.layer(name, "x", "y") for name in _PATH_LAYERS}, self.figure.line
        line("x", "y", source=layers["after"], color=GREY, alpha=0.6)
        line("x", "y", source=layers["jumps"], color=GREY, line_dash=[1, 3], line_width=1)
        line("x", "y", source=layers["paths"], color=BLUE, alpha=0.8, line_width=1.1)
        line("x", "y", source=layers["edges"], color=GREY, line_width=2, line_dash="dashed")
        line("x", "y", source=layers["walls"], color=GREY, line_width=4)
        line("x", "y", source=layers["barriers"], color=RED, line_width=2)
        self.figure.scatter("x", "y", source=layers["hits"], color=RED, size=8)

    def _put(self, name: str, pieces: list[np.ndarray]) -> None:
        """One line with gaps is much lighter for a browser than a line for each piece."""
        x, y = np.hstack([np.empty((2, 0)), *pieces])
        self.put(name, x=x, y=y)

    def _put_edges(self, lines: dict[Edge, np.ndarray]) -> None:
        self._put("edges", [line for edge, line in lines.items() if edge.kind != WALL])
        self._put("walls", [line for edge, line in lines.items() if edge.kind == WALL])

    def _put_paths(self, portrait: Portrait, axes: tuple[int | None, ...], count: int) -> None:
        """An axis is a coordinate, or None for the time."""
        self._portrait, times, hits = portrait, portrait.times, portrait.hits
        pieces: dict[str, list[np.ndarray]] = {name: [] for name in ("paths", "after", "jumps", "hits")}
        for path in range(count):
            points = np.array([times if i is None else portrait.paths[i, path] for i in axes])
            jumped = np.logical_or.reduce(portrait.jumped[[i for i in axes if i is not None], path])
            parts = [("paths", points, jumped)]
            if hits and np.isfinite(moment := hits.times[path]):
                place = np.array([[moment if i is None else hits.places[i, path]] for i in axes])
                k = int(np.searchsorted(times, moment))
                parts = [
                    ("paths", np.hstack([points[:, :k], place]), np.append(jumped[:k], jumped[k : k + 1].any())),
                    ("after", np.hstack([place, points[:, k:]]), np.append([False, False], jumped[k + 1 :])),
                ]
                pieces["hits"].append(place)
            for name, *part in parts:
                line, jumps = broken(*part)
                pieces[name].append(line)
                pieces["jumps"].append(jumps)
        for name, own in pieces.items():
            self._put(name, own)

    def _keys(self, *first: Markup) -> Markup:
        marks = (
            ("jumps", key(GREY, " or ".join(self._portrait.breaks), "dashed")),
            ("edges", key(GREY, "edge", "long")),
            ("walls", key(GREY, "wall", "line")),
            ("barriers", key(RED, "barrier", "line")),
            ("hits", key(RED, "first hit", "dot")),
        )
        shown = [*first, *(mark for layer, mark in marks if len(self.data[layer]["x"]))]
        return join(*(part for mark in shown for part in (mark, "\u2002 ")))


class StatePaths(_Paths):
    name = "state"

    def __init__(self) -> None:
        super().__init__("time t", x_range=DataRange1d(range_padding=0.02))
        fan = self.layer("fan", "time", "q5", "q25", "median", "q75", "q95")
        for low, high in (("q5", "q95"), ("q25", "q75")):
            self.figure.varea("time", low, high, source=fan, color=BLUE, alpha=0.13)
        self._add_paths()
        median = self.figure.line("time", "median", source=fan, color=ORANGE, line_width=2.5)
        tips = ("t", "@time"), ("median", "@median{%.3g}"), ("90% of paths", "@q5{%.3g} to @q95{%.3g}")
        self.hover([median], *tips, formatters=dict.fromkeys(("@median", "@q5", "@q95"), "printf"), mode="vline")

    def draw(self, chosen: Chosen) -> None:
        portrait, (i,) = chosen
        times, ends, edges = portrait.times, portrait.ends[i], near_edges(portrait, i)
        self.title = f"Paths of {shortened(portrait.names[i])}"
        levels = dict(zip(("q5", "q25", "median", "q75", "q95"), portrait.fan[i], strict=True))
        self.put("fan", time=portrait.fan_times, **levels)
        self._put_paths(portrait, (None, i), _JUMPING_PATHS if portrait.jumped[i].any() else portrait.paths.shape[1])
        self._put_edges({edge: np.array([[0, times[-1], np.nan], [edge.at] * 3]) for edge in edges})
        heights = [height for coordinate, height in portrait.barriers if coordinate == i]
        self._put("barriers", [np.array([np.append(each, np.nan) for each in (times, height)]) for height in heights])
        self.guide = self._keys(key(ORANGE, "median", "line"), key(BLUE + "55", "50% and 90% of paths"))

        facts = [
            f"{share_of(int((ends == edge.at).sum()), len(ends))} are absorbed at {number(edge.at)}"
            for edge in edges
            if edge.kind == ABSORBING
        ]
        for watched, count in portrait.hits.counts.items() if portrait.hits else ():
            if i in watched:
                which = "a barrier" if len(watched) == 1 else "a barrier that this state shares with others"
                facts.append(f"{share_of(count, len(ends))} have hit {which}")
        told = f"By {when(portrait)}, {listed(facts)}." if facts else f"At {when(portrait)}, {middle_of(ends)}."
        self.reading = told + lost_in(ends)


class PhasePlane(_Paths):
    name = "plane"

    def __init__(self) -> None:
        super().__init__("")
        self.figure.scatter("x", "y", source=self.layer("ends", "x", "y"), color=BLUE, alpha=0.22, size=4, line_width=0)
        self._add_paths()
        self.figure.scatter("x", "y", source=self.layer("starts", "x", "y"), color=ORANGE, size=9)

    def draw(self, chosen: Chosen) -> None:
        portrait, axes = chosen
        across, up = (shortened(portrait.names[i]) for i in axes)
        self.title, self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = "Phase plane", across, up
        self._put("ends", [portrait.ends[axes, :_CLOUD]])
        self._put("starts", [portrait.paths[axes, :_TRAJECTORIES, 0]])
        self._put_paths(portrait, axes, _TRAJECTORIES)
        seen = np.hstack([portrait.ends[axes, :_CLOUD], portrait.paths[axes, :_TRAJECTORIES].reshape(2, -1)])
        spans = np.array([np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1), [np.nan] * 2]).T

        def rule(axis: int, at: float) -> np.ndarray:
            return np.where(np.arange(2)[:, None] == axis, at, spans)

        self._put_edges({edge: rule(k, edge.at) for k, i in enumerate(axes) for edge in near_edges(portrait, i)})
        fixed = [(i, height[0]) for i, height in portrait.barriers if i in axes and np.ptp(height) == 0]
        self._put("barriers", [rule(axes.index(i), at) for i, at in fixed])
        self.guide = self._keys(key(ORANGE, "start", "dot"), key(BLUE + "55", "ends", "dot"))
        self.reading = f"The dots show where {min(_CLOUD, portrait.ends.shape[1])} paths are at {when(portrait)}."
