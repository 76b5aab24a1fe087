"""An equation and its payoffs with every number put in, and σ in the cheapest form that describes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import compress
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from engine.errors import shown
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.program import Program
from engine.graph.ridge import Ridge, find_ridge, is_linear
from engine.graph.values import Value
from engine.language.noise import Noise
from engine.language.sde import Edge, Jump, Reset, Sde, SquareRoot

F = TypeVar("F", bound=Callable[..., Any])


class Direction(NamedTuple):
    """Something that a derivative is taken in. In the start, input NAMED k moves along direction k."""

    name: str
    axis: int | None  # the coordinate, if it moves just that one's start
    rates: tuple[int, ...]  # the jumps whose rate it moves


@dataclass(frozen=True, eq=False)
class Equation:
    """One set of paths. Its noise is S(t, x) · mixing · dW, where `sigma` holds the entries of S.

    S has one entry for a multiple of the identity, dim for a diagonal, and dim² for a `full` matrix. `mixing` is the
    correlation's factor, times σ if that is a constant matrix.
    """

    graph: Graph  # never added to once the equation is built
    x0: np.ndarray
    horizon: float
    drift: list[int]
    noise: Noise  # σ as it was given, which need not be square
    sigma: list[int]
    full: bool
    mixing: np.ndarray
    payoffs: list[int]  # the mean of each is wanted
    texts: Mapping[str, str]
    names: tuple[str, ...]  # of the coordinates, if they come from a model, which has no `texts`
    orders: list[tuple[int, ...]]  # for each payoff, the directions in which its mean is differentiated
    start: list[int]  # which may hold draws and directions. x0 is its value with those at their middle.
    jumps: list[Jump]
    directions: tuple[Direction, ...]
    varied: int  # last coordinates that never move: random numbers, and those that a derivative is taken in
    on_a_barrier: bool  # whether paths start exactly on one, and a derivative moves it against them
    walls: tuple[Edge, ...] = ()
    resets: Sequence[Reset] = ()
    place: str = ""  # in a sweep, such as "K = 80"
    edges: tuple[Edge, ...] = ()  # these two are empty until they have been looked for
    floors: tuple[bool, ...] = ()  # whether each of its radicands counts as 0 where a step takes it below
    changed: bool = False  # whether it stands for the user's in other variables, and has its domain already
    exact: bool = False  # whether a step of any length is
    square_roots: tuple[SquareRoot, ...] = ()  # that are drawn from their own law
    known_ridges: tuple[Ridge, ...] = ()  # of the payoffs, where their formulas no longer show them
    derived: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def dim(self) -> int:
        return len(self.x0)

    @property
    def labels(self) -> tuple[str, ...]:
        """Of the coordinates that the user knows."""
        return self.names or numbered("x", self.moving)

    @property
    def moving(self) -> int:
        return self.dim - self.varied

    @cached_property
    def sde(self) -> Sde:
        _, full, mixing = self.noise
        rows = (zip(range(len(mixing)) if full else [i], noise_row(self, i)[0], strict=True) for i in range(self.dim))
        sigma = [{j: entry for j, entry in row if self.graph.number(entry) != 0 and mixing[j].any()} for row in rows]
        return Sde(self.graph, self.start, self.drift, sigma, mixing, self.jumps, self.walls + self.edges, self.resets)

    @cached_property
    def coefficients(self) -> Program:
        """It gives the rows of the drift, and then those of S."""
        return self.graph.assemble([*self.drift, *self.sigma])

    @cached_property
    def payoff_programs(self) -> list[Program]:
        return [self.graph.assemble([payoff]) for payoff in self.payoffs]

    @cached_property
    def ridges(self) -> list[Ridge]:
        return list(self.known_ridges) or [find_ridge(self.graph, payoff, self.dim) for payoff in self.payoffs]

    @cached_property
    def linear(self) -> list[bool]:
        return [is_linear(self.graph, payoff, self.dim) for payoff in self.payoffs]

    @cached_property
    def timed(self) -> bool:
        """Whether the drift or σ depends on t."""
        return bool(self.graph.parts([*self.drift, *self.sigma], op.TIME_LEFT))

    @cached_property
    def dates(self) -> list[float]:
        """The times after the start and before the horizon from which a payoff needs a value, or that reset it."""
        graph = self.graph
        dates = [graph.operations[part].operands[1] for part in graph.parts(self.payoffs, op.AT)]
        dates += [reset.when for reset in self.resets if reset.is_dated]
        for part in graph.parts(self.payoffs, op.LESS, op.LESS_EQUAL):  # a passage time that is compared with a date
            stopped = Value(graph, part).parts(op.STOPPED)
            if len(stopped) == 1 and not stopped[0].operands[0].has(op.COORDINATE):
                dates += graph.operations[part].operands
        return sorted({date for date in map(graph.number, dates) if date and 0 < date < self.horizon * (1 - 1e-12)})

    @cached_property
    def watches(self) -> bool:
        """Whether a payoff needs what happens between two steps."""
        return bool(self.graph.parts(self.payoffs, op.HIGHEST, op.HIT, op.STOPPED))

    @cached_property
    def draws(self) -> bool:
        """Whether anything is random beside the Brownian noise."""
        return bool(self.jumps or self.graph.parts(self.start, op.DRAW))

    @cached_property
    def is_plain(self) -> bool:
        """Whether its payoffs need only the last state of a free diffusion from a fixed start."""
        return not self.walls and self.is_a_diffusions_end

    @cached_property
    def is_a_diffusions_end(self) -> bool:
        """The same, but it may have walls."""
        return not (self.draws or self.resets or self.graph.parts(self.payoffs, *op.ALONG_THE_PATH))

    @property
    def is_interrupted(self) -> bool:
        """Whether a wall or a reset can act within a step."""
        return bool(self.walls) or not all(reset.is_dated for reset in self.resets)

    @property
    def goes_by_jumps(self) -> bool:
        """Whether its paths take no time steps, and go from each jump to the next."""
        return self.exact and bool(self.jumps)

    def axes(self, k: int) -> tuple[int, ...] | None:
        """The coordinates in whose start payoff k is differentiated, or None if it is in anything else."""
        axes = [self.directions[j].axis for j in self.orders[k]]
        return None if None in axes else tuple(sorted(cast(list[int], axes)))

    @cached_property
    def box(self) -> np.ndarray:
        """Each coordinate's lower edge, and then each one's upper edge, as columns."""
        box = np.repeat([[[-np.inf]], [[np.inf]]], self.dim, axis=1)
        for edge in self.walls + self.edges:  # an edge is looked for only within the walls
            box[int(edge.inward < 0), edge.coordinate] = edge.at
        return box

    def are_constant(self, values: Sequence[int]) -> bool:
        return None not in map(self.graph.number, values)

    @property
    def frozen(self) -> bool:
        """Whether freezing the coefficients changes nothing, so that a single step is exact."""
        return self.are_constant([*self.drift, *self.sigma])

    def only(self, kept: list[int]) -> "Equation":
        """With just the payoffs in these places."""
        if kept == list(range(len(self.payoffs))):
            return self
        return replace(self, payoffs=[self.payoffs[k] for k in kept], orders=[self.orders[k] for k in kept])

    def copied(self, graph: Graph, copy: Callable[[list[int]], list[int]]) -> "Equation":
        """On another graph, to which `copy` takes its values."""
        drift, sigma, payoffs, entries, start = map(
            copy, (self.drift, self.sigma, self.payoffs, self.noise.entries, self.start)
        )
        jumps, resets = [each.copied(copy) for each in self.jumps], [each.copied(copy) for each in self.resets]
        copies = replace(self, graph=graph, drift=drift, sigma=sigma, payoffs=payoffs, start=start)
        return replace(copies, noise=self.noise._replace(entries=entries), jumps=jumps, resets=resets)

    def blame(self, formula: str) -> tuple[str, str]:
        """The setting that holds the drift, sigma or payoff, and how a message quotes that formula."""
        if self.names:
            setting, quoted = "model", f"The model's {'noise term' if formula == 'sigma' else formula}"
        else:
            setting, quoted = formula, f"{formula} = {shown(self.texts[formula])}"
        return ("sweep", f"{quoted}, with the sweep at {self.place},") if self.place else (setting, quoted)


def numbered(letter: str, count: int) -> tuple[str, ...]:
    return (letter,) if count == 1 else tuple(f"{letter}{i + 1}" for i in range(count))


def derived(function: F) -> F:
    """Keeps what a function works out from an equation, for as long as the equation lives."""

    @wraps(function)
    def cached(equation: Equation, *arguments: Any) -> Any:
        if (key := (function, *arguments)) not in equation.derived:
            equation.derived[key] = function(equation, *arguments)
        return equation.derived[key]

    return cast(F, cached)


@derived
def radicands(equation: Equation) -> list[int]:
    """What stands under a radical, unless it is plainly never negative."""
    graph = equation.graph
    needed = graph.needed_for([*equation.sde.formulas, *equation.sigma, *equation.payoffs])
    under = {graph.operations[value].operands[0]: None for value in needed if graph.is_radical(value)}
    operations = ((value, graph.operations[value]) for value in under)
    return [v for v, each in operations if each.code != op.ABS and not (each.code == op.CLAMP and each.first >= 0)]


@derived
def with_domain(equation: Equation, floors: tuple[bool, ...], edges: tuple[Edge, ...]) -> Equation:
    """The floors go with the equation's `radicands`, in their order."""
    if not any(floors):
        return replace(equation, floors=floors, edges=edges) if floors or edges else equation
    graph, lifted = Graph(), set(compress(radicands(equation), floors))
    floored = equation.copied(graph, lambda values: graph.copy_in(equation.graph, values, lifted=lifted))
    return replace(floored, floors=floors, edges=edges)


def noise_row(equation: Equation, i: int) -> tuple[list[int], np.ndarray]:
    """Coordinate i's noise is these values times this matrix times dW."""
    entries, full, mixing = equation.noise
    if full:
        return entries[i * len(mixing) : (i + 1) * len(mixing)], mixing
    return [entries[i % len(entries)]], mixing[[i]]
