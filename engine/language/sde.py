"""All that decides a problem's paths, and the one query for what a quantity depends on."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from engine.graph.graph import Graph
from engine.language.entries import each_distinct

# After Feller. At a NATURAL edge the noise dies as fast as the distance to it, so no path arrives. At a REFLECTING one
# it dies more slowly and the drift points inwards, and at an ABSORBING one both vanish. A SINGULAR drift grows without
# bound and repels. Run files hold these values.
NATURAL, REFLECTING, ABSORBING, SINGULAR = "natural", "root", "absorbing", "singular"
WALL = "wall"  # which the model declares


class Edge(NamedTuple):
    """An end of the interval that one coordinate keeps to."""

    coordinate: int
    at: float
    inward: int  # 1 at a lower edge, and −1 at an upper one
    kind: str
    power: float  # the chance of lying within δ of it falls like δ to this power
    close: bool  # whether paths come so close that Milstein's step will not do


class Jump(NamedTuple):
    rate: int
    sizes: list[int]  # one for each coordinate. Their draws are made afresh at each jump.

    def copied(self, copy: Callable[[list[int]], list[int]]) -> "Jump":
        rate, *sizes = copy([self.rate, *self.sizes])
        return Jump(rate, sizes)


class Reset(NamedTuple):
    """At a date, or whenever a condition holds, some coordinates take values of the state before."""

    when: int
    is_dated: bool
    values: dict[int, int]

    @property
    def formulas(self) -> list[int]:
        return [self.when, *self.values.values()]

    def copied(self, copy: Callable[[list[int]], list[int]]) -> "Reset":
        when, *values = copy(self.formulas)
        return Reset(when, self.is_dated, dict(zip(self.values, values, strict=True)))


class SquareRoot(NamedTuple):
    """dv = (inflow − reversion·v) dt + ξ √v dW, where v is one coordinate and ∫v dt another."""

    coordinate: int
    integral: int
    inflow: float
    reversion: float
    xi: float


class Sources(NamedTuple):
    """What a quantity depends on, directly or through the equations of others."""

    coordinates: list[int]
    coefficients: list[int]  # their starts, drifts, entries of σ and resets
    jumps: dict[int, Jump]  # those that move any of them, by number, and with the sizes of these coordinates alone

    @property
    def formulas(self) -> list[int]:
        return [*self.coefficients, *(value for rate, sizes in self.jumps.values() for value in (rate, *sizes))]


class Sde(NamedTuple):
    """dX = drift dt + sigma · mixing · dW + the jumps, where the noises W are independent."""

    graph: Graph
    start: list[int]
    drift: list[int]
    sigma: list[dict[int, int]]  # each row's entries that are not 0, by their column
    mixing: np.ndarray
    jumps: list[Jump]
    edges: tuple[Edge, ...] = ()  # its walls too
    resets: Sequence[Reset] = ()

    @property
    def formulas(self) -> list[int]:
        entries = (value for row in self.sigma for value in row.values())
        jumps = (value for rate, sizes in self.jumps for value in (rate, *sizes))
        return [*self.start, *self.drift, *entries, *jumps, *(value for each in self.resets for value in each.formulas)]

    def resets_of(self, coordinates: Iterable[int]) -> list[Reset]:
        """Those that change any of them, each with the values of these coordinates alone."""
        own = set(coordinates)
        resets = (each._replace(values={i: v for i, v in each.values.items() if i in own}) for each in self.resets)
        return [each for each in resets if each.values]

    def is_interrupted(self, i: int) -> bool:
        """Whether a wall or a reset moves this coordinate."""
        return bool(self.resets_of([i])) or any((each.coordinate, each.kind) == (i, WALL) for each in self.edges)

    def jumps_of(self, coordinates: Iterable[int]) -> dict[int, Jump]:
        own = list(coordinates)
        jumps = (Jump(rate, [sizes[i] for i in own]) for rate, sizes in self.jumps)
        return {k: each for k, each in enumerate(jumps) if any(self.graph.number(size) != 0 for size in each.sizes)}

    def sources(self, values: Sequence[int], coordinates: Iterable[int] = ()) -> Sources:
        """Of these values and coordinates together."""
        found, given = Sources([], [], {}), {*coordinates, *self.graph.coordinates(values)}
        while (own := sorted(given.union(self.graph.coordinates(found.formulas)))) != found.coordinates:
            coefficients = [value for i in own for value in (self.start[i], self.drift[i], *self.sigma[i].values())]
            coefficients += [value for each in self.resets_of(own) for value in each.formulas]
            found = Sources(own, coefficients, self.jumps_of(own))
        return found

    def copied(self, graph: Graph, copy: Callable[[list[int]], list[int]]) -> "Sde":
        """On a graph to which `copy` takes its values."""
        copies = iter(copy(self.formulas))
        start, drift = ([next(copies) for _ in self.start] for _ in range(2))
        sigma = [{j: next(copies) for j in row} for row in self.sigma]
        jumps = [Jump(next(copies), [next(copies) for _ in self.start]) for _ in self.jumps]
        resets = [each.copied(lambda values: [next(copies) for _ in values]) for each in self.resets]
        return Sde(graph, start, drift, sigma, self.mixing, jumps, self.edges, resets)


def sparse_rows(graph: Graph, sigma: np.ndarray) -> list[dict[int, int]]:
    """From a diagonal, or a matrix."""
    used = each_distinct(lambda own: [graph.number(each) != 0 for each in own], sigma)
    if sigma.ndim == 1:
        return [{i: value} if used[i] else {} for i, value in enumerate(sigma.tolist())]
    return [{j: int(row[j]) for j in np.flatnonzero(own).tolist()} for row, own in zip(sigma, used, strict=True)]
