"""Sketches of a problem's paths, from plain time steps.

They show each state over time, two states against each other, a law at the horizon, and the members of a family.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from bokeh.models import BasicTicker, CustomJS, LinearColorMapper

from engine.analysis.portrait import Portrait
from engine.language.names import member_of
from engine.language.sde import ABSORBING, WALL, Edge
from engine.results.curves import LawCurve
from engine.simulator.trajectories import path_columns
from engine.statistics.sample import density_places, law_of, quantile_of
from engine.words import listed
from explorer.markup import Markup, button, join
from explorer.plots.card import rows_of, spread, with_gap
from explorer.plots.live import Plot
from explorer.style import BLUE, GREEN, GREY, ORANGE, RAMP, RED, key, legend, ramp_key
from explorer.wording import extremes, number, roughly, share_of, shortened

_TRAJECTORIES, _CLOUD = 2, 400  # paths, and ends of paths, in a phase plane
_JUMPING_PATHS = 5  # more would hide one another's breaks
_VISIBLE = 0.01  # of the height of the curves
_MOST_QUOTED = 2  # exact values
_ASKING = "Add this density to the model, and sweep it over the bars. It is then estimated with error bars."
_PRESS = 'document.querySelector(".card.law [data-act=density]")?.click()'
_MOST_LINES = 24  # of a family. With more members it is a map.


class Chosen(NamedTuple):
    portrait: Portrait
    coordinates: tuple[int, ...]


def broken(points: np.ndarray, jumped: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A path of (axis, time) with a gap at each jump, and the jumps' own segments. NaN ends a piece of either."""
    at = np.flatnonzero(jumped)
    segments = [with_gap(points[:, k - 1 : k + 1]) for k in at]
    return with_gap(np.insert(points, at, np.nan, axis=1)), np.hstack([points[:, :0], *segments])


def _near_edges(portrait: Portrait, coordinate: int) -> list[Edge]:
    """An edge far from every path would only flatten the picture."""
    seen = np.append(portrait.paths[coordinate], portrait.fan[coordinate])
    low, high = np.fmin.reduce(seen), np.fmax.reduce(seen)
    return [
        edge
        for edge, share in portrait.edges.items()
        if edge.coordinate == coordinate and (share or max(low - edge.at, edge.at - high) <= (high - low) / 6)
    ]


def _middle_of(sample: np.ndarray) -> str:
    """Such as "90% lie between about 72 and 140"."""
    valued = sample[~np.isnan(sample)]
    if not len(valued):
        return "none has a value"
    low, high = (roughly(*quantile_of(valued, level)) for level in (0.05, 0.95))
    if low == high:
        return f"{'all' if np.ptp(valued) == 0 else 'most'} lie at about {low}"
    return f"90% lie between about {low} and {high}"


def _lost_in(sample: np.ndarray) -> str:
    lost = int(np.isnan(sample).sum())
    return f" Of all paths, {share_of(lost, len(sample))} overflowed or lost their value." if lost else ""


def when(portrait: Portrait) -> str:
    return "the horizon" if portrait.times[-1] == portrait.horizon else f"t = {number(portrait.times[-1])}"


class _Overlay:
    """The run's own densities or quantiles, with their bands. They follow the run, while the sketch stays as it is."""

    def __init__(self, plot: Plot) -> None:
        self._plot, self._words = plot, (Markup(), "")
        band = plot.layer("band", "at", "height")
        plot.figure.patch("at", "height", source=band, color=GREEN, alpha=0.3, line_width=0)
        line = plot.line("curve", "at", "height", GREEN, 3)
        plot.crosses("at", "height", 10)
        plot.hover([line], ("at", "@at"), ("the run's estimate", "@estimate{%.6g} ± @margin{%.2g}"))

    def keep_words(self) -> None:
        """Those of the sketch alone."""
        self._words = self._plot.guide, self._plot.reading

    def show(self, curves: Sequence[LawCurve], label: str, scale: float = 1.0) -> None:
        """An estimate stands at the height `scale` times itself."""
        plot, (guide, reading) = self._plot, self._words
        at, estimates, margins, doubted = np.hstack([np.empty((4, 0)), *(with_gap(each[3:]) for each in curves)])
        across, up = np.hstack([np.empty((2, 0)), *map(_outline, curves)])
        plot.put("curve", at=at, height=scale * estimates, estimate=estimates, margin=margins)
        plot.put("band", at=across, height=scale * up)
        plot.put("doubted", at=at[doubted == 1], height=scale * estimates[doubted == 1])
        plot.send("curve", "band", "doubted")
        plot.guide, plot.reading = guide, reading
        if curves:
            plot.guide = join(guide, key(GREEN, label, "line"))
            widest = np.fmax.reduce(margins)
            band = "too thin to see" if widest < _VISIBLE * spread(estimates) else f"at most ± {number(widest, '.2g')}"
            plot.reading += f" Green comes from the run, and its 95% band is {band}."
        if (doubted == 1).any():
            plot.reading += " A cross marks a point that is not reliable."


def _outline(curve: LawCurve) -> np.ndarray:
    low, high = curve.estimates - curve.margins, curve.estimates + curve.margins
    outline = np.array([np.append(curve.at, curve.at[::-1]), np.append(low, high[::-1])])
    return with_gap(outline[:, np.isfinite(outline[1])])


class _Sketch(Plot):
    def __init__(self) -> None:
        super().__init__()
        for axis in (self.figure.xaxis, self.figure.yaxis):
            axis.ticker = BasicTicker(desired_num_ticks=4, num_minor_ticks=0)


class _PathSketch(_Sketch):
    """What both pictures draw: paths that break at a jump or a reset, and turn grey after a hit."""

    def rows(self) -> Iterator[dict[str, object]]:
        """The paths themselves, as `switchmc simulate` writes them."""
        portrait = self._portrait
        return rows_of(path_columns(portrait.times, dict(zip(portrait.names, portrait.paths, strict=True))))

    def _add_paths(self) -> None:
        self.line("after", "x", "y", GREY, 1, alpha=0.6)
        self.line("jumps", "x", "y", GREY, 1, line_dash=[1, 3])
        self.line("paths", "x", "y", BLUE, 1.1, alpha=0.8)
        self.line("edges", "x", "y", GREY, 2, line_dash="dashed")
        self.line("walls", "x", "y", GREY, 4)
        self.line("barriers", "x", "y", RED, 2)
        self.dots("hits", "x", "y", RED, 8)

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
        return legend(*first, *(mark for layer, mark in marks if len(self.data[layer]["x"])))


class StatePaths(_PathSketch):
    name, x_label, padding = "state", "time t", (0.02, 0.12)

    def __init__(self) -> None:
        super().__init__()
        self.band("fan", "time", "q5", "q95", BLUE, 0.13)
        self.band("fan", "time", "q25", "q75", BLUE, 0.13)
        self._add_paths()
        median = self.line("fan", "time", "median", ORANGE, 2.5)
        tips = ("t", "@time"), ("median", "@median{%.3g}"), ("90% of paths", "@q5{%.3g} to @q95{%.3g}")
        self.hover([median], *tips, mode="vline")
        self._overlay, self._state = _Overlay(self), ""

    def draw(self, chosen: Chosen) -> None:
        portrait, (i,) = chosen
        times, ends, edges = portrait.times, portrait.ends[i], _near_edges(portrait, i)
        self.title = f"Paths of {shortened(portrait.names[i])}"
        levels = dict(zip(("q5", "q25", "median", "q75", "q95"), portrait.fan[i], strict=True))
        self.put("fan", time=portrait.fan_times, **levels)
        self._put_paths(portrait, (None, i), _JUMPING_PATHS if portrait.jumped[i].any() else portrait.paths.shape[1])
        self._put_edges({edge: np.array([[0, times[-1], np.nan], [edge.at] * 3]) for edge in edges})
        heights = [height for coordinate, height in portrait.barriers if coordinate == i]
        self._put("barriers", [with_gap([times, height]) for height in heights])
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
        told = f"By {when(portrait)}, {listed(facts)}." if facts else f"At {when(portrait)}, {_middle_of(ends)}."
        self.reading, self._state = told + _lost_in(ends), portrait.names[i]
        self._overlay.keep_words()

    def overlay(self, curves: Sequence[LawCurve]) -> None:
        own = [each for each in curves if each.level is not None and each.quantity == self._state]
        levels = [f"{100 * level:.10g}%" for level in sorted({each.level or 0 for each in own})]
        self._overlay.show(own, f"{listed(levels)} {'quantiles' if len(levels) > 1 else 'quantile'}")


class PhasePlane(_PathSketch):
    name = "plane"

    def __init__(self) -> None:
        super().__init__()
        self.dots("ends", "x", "y", BLUE, 4, alpha=0.22, line_width=0)
        self._add_paths()
        self.dots("starts", "x", "y", ORANGE, 9)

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

        self._put_edges({edge: rule(k, edge.at) for k, i in enumerate(axes) for edge in _near_edges(portrait, i)})
        fixed = [(i, height[0]) for i, height in portrait.barriers if i in axes and np.ptp(height) == 0]
        self._put("barriers", [rule(axes.index(i), at) for i, at in fixed])
        self.guide = self._keys(key(ORANGE, "start", "dot"), key(BLUE + "55", "ends", "dot"))
        self.reading = f"The dots show where {min(_CLOUD, portrait.ends.shape[1])} paths are at {when(portrait)}."


class EndValues(NamedTuple):
    """Of a state or of a payoff, on each path."""

    name: str
    label: str  # of the axis
    values: np.ndarray
    quantity: str = ""  # as a model would write it, if one can


class LawAtHorizon(_Sketch):
    name = "law"

    def __init__(self) -> None:
        super().__init__()
        bars, atoms = self.bars("bins", "low", "high", BLUE, alpha=0.6, line_width=0), self.layer("atoms")
        self.figure.segment("value", 0, "value", "share", source=atoms, color=ORANGE, line_width=3)
        dots = self.dots("atoms", "value", "share", ORANGE, 8)
        self.hover([bars], ("from", "@low"), ("to", "@high"), ("share", "@share{0%}"), mode="vline")
        self.hover([dots], ("value", "@value"), ("share", "@share{0%}"))
        self._overlay, self._bar = _Overlay(self), 0.0
        self.quantity, self.places = "", np.empty(0)  # of the density that a click asks for
        self.figure.js_on_event("tap", CustomJS(code=_PRESS))

    def draw(self, sample: EndValues) -> None:
        law, size = law_of(sample.values), len(sample.values)
        self.title = f"Law of {shortened(sample.name)}"
        self.put("bins", low=law.bins[:-1], high=law.bins[1:], share=law.counts / size)
        self.put("atoms", value=list(law.atoms), share=np.array(list(law.atoms.values())) / size)
        self.figure.xaxis.axis_label = sample.label + (f" ({law.beyond} of {size:,} lie outside)" if law.beyond else "")
        keys = [key(BLUE, "share of paths")] if len(law.counts) else []
        if law.atoms:
            keys.append(key(ORANGE, "share at one exact value", "dot"))
        self.guide = legend(*keys)
        quoted = [f"{share_of(count, size)} are at {number(value)}" for value, count in law.atoms.items()]
        told = " and ".join(quoted) if 0 < len(quoted) <= _MOST_QUOTED else _middle_of(sample.values)
        self.reading = f"Of the paths, {told}." + _lost_in(sample.values)
        self.quantity, self.places = sample.quantity, density_places(sample.values)
        self._bar = float(np.ptp(law.bins[:2]))
        self._overlay.keep_words()

    def overlay(self, curves: Sequence[LawCurve]) -> None:
        """With no density, or one that misses the bars, offer to ask."""
        own = [each for each in curves if each.level is None and each.quantity == self.quantity and self._bar][:1]
        self._overlay.show(own, "scaled density", self._bar)
        if self.quantity and len(self.places):
            low, high = np.quantile(self.places, [0.2, 0.8])
            if not any(each.at.min() < low and high < each.at.max() for each in own):
                offer = button("Ask for its density", "density", help_text=_ASKING, classes="quiet offer")
                self.guide = join(self.guide, offer)


class Family(NamedTuple):
    """A state that has an index."""

    portrait: Portrait
    name: str
    coordinates: list[int]

    @property
    def paths(self) -> np.ndarray:
        """(member, time), on the first path."""
        return self.portrait.paths[self.coordinates, 0]

    @property
    def kind(self) -> type[Plot]:
        return MemberLines if len(self.coordinates) <= _MOST_LINES else MemberMap


def families_of(portrait: Portrait) -> dict[str, Family]:
    found: dict[str, list[tuple[list[int], int]]] = {}
    for coordinate, name in enumerate(portrait.names):
        stem, indices = member_of(name)
        if indices:
            found.setdefault(stem, []).append((indices, coordinate))
    return {stem: Family(portrait, stem, [k for _, k in sorted(own)]) for stem, own in found.items() if len(own) > 2}


class _OfFamily(Plot):
    x_label = "time t"

    def rows(self) -> Iterator[dict[str, object]]:
        portrait, _, coordinates = family = self._family
        names = [portrait.names[k] for k in coordinates]
        return rows_of({"t": portrait.times} | dict(zip(names, family.paths, strict=True)))

    def draw(self, family: Family) -> None:
        self._family, self.title = family, f"Members of {shortened(family.name)}"
        count, (low, high) = len(family.coordinates), extremes(family.paths[:, -1])
        self.reading = f"On this one path, the {count:,} members lie from {low} to {high} at {when(family.portrait)}."


class MemberLines(_OfFamily):
    name, padding = "members", (0.02, 0.12)
    guide = join(key(BLUE, "each member", "line"), "\u2002 ", key(ORANGE, "their mean", "line"))

    def __init__(self) -> None:
        super().__init__()
        self.line("members", "x", "y", BLUE, 1.1, alpha=0.7)
        self.line("mean", "x", "y", ORANGE, 2.5)

    def draw(self, family: Family) -> None:
        super().draw(family)
        times, jumped = family.portrait.times, family.portrait.jumped[family.coordinates, 0]
        lines = [broken(np.array([times, each]), own)[0] for each, own in zip(family.paths, jumped, strict=True)]
        x, y = np.hstack(lines)
        self.put("members", x=x, y=y)
        self.put("mean", x=times, y=family.paths.mean(axis=0))


class MemberMap(_OfFamily):
    name, padding = "field", (0, 0)

    def __init__(self) -> None:
        super().__init__()
        colours = LinearColorMapper(palette=RAMP, nan_color=GREY)
        source = self.layer("map", "value", "first", "horizon", "count")
        self.figure.image("value", x=0, y="first", dw="horizon", dh="count", color_mapper=colours, source=source)

    def draw(self, family: Family) -> None:
        super().draw(family)
        portrait, values = family.portrait, family.paths
        indices = [member_of(portrait.names[k])[1] for k in family.coordinates]
        is_chain = all(len(each) == 1 for each in indices) and indices[-1][0] - indices[0][0] == len(indices) - 1
        self.figure.yaxis.axis_label = "index" if is_chain else "member, in order"
        first = (indices[0][0] if is_chain else 1) - 0.5
        self.put("map", first=[first], horizon=[portrait.times[-1]], count=[len(values)])
        self.data["map"]["value"] = [values.astype(np.float32)]
        self.guide = ramp_key(*extremes(values))
