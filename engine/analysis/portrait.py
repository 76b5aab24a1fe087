"""A sketch of a problem from plain paths: a few of them, the quantiles of many, and where they end."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.grid import power_of_two
from engine.analysis.stiffness import stiffness_of
from engine.analysis.timeline import timeline_of
from engine.graph import program as op
from engine.graph.comparisons import barriers_of
from engine.graph.graph import Graph
from engine.graph.values import Value, coordinate
from engine.kernels.pointwise import run_program
from engine.language.assembly import equation_at
from engine.language.equation import Equation
from engine.language.model.quantities import subjects_of
from engine.language.passages import watched_conditions
from engine.language.question import Question
from engine.language.sde import Edge, Jump, Sde
from engine.language.system import Point
from engine.settings.problem import Problem, model_of, question_of
from engine.simulator.schemes import MILSTEIN
from engine.simulator.trajectories import Trajectories
from engine.simulator.walker import Simulator
from engine.simulator.written import clock_of, written

SEED = 0
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)  # of the quantiles
_HUGE = 1e150  # a larger value counts as none, since its square overflows
_FAN_TIMES = 64
_WATCHING_STEPS = 1024  # at least, since a barrier is looked at only after each step
_MOST_CONDITIONS = 8  # whose hits are marked
_FEWEST_PATHS, _MOST_PATHS, _MOST_STEPS = 200, 4000, 2**13


class Detail(NamedTuple):
    drawn: int = 8  # paths that are kept whole
    times: int = 256  # at which they are kept: a power of two
    work: float = 2e6  # steps of one coordinate, in all


class Hits(NamedTuple):
    """Each path's first hit of any barrier. Both are NaN for a path that hits none."""

    times: np.ndarray
    places: np.ndarray  # (coordinate, path)
    counts: dict[frozenset[int], int]  # of the paths that ever hit a barrier on just these coordinates


class Portrait(NamedTuple):
    """A value that is no number, or has overflowed, is NaN."""

    names: tuple[str, ...]
    steps: int
    horizon: float  # The times stop short of it if a stable path takes too many steps to be drawn quickly.
    times: np.ndarray
    paths: np.ndarray  # (coordinate, path, time), for the first few paths
    jumped: np.ndarray  # the same shape: whether the coordinate has jumped or been reset since the time before
    breaks: tuple[str, ...]  # what does that in this problem: a jump, a reset, or both
    fan_times: np.ndarray
    fan: np.ndarray  # (coordinate, level, time), among the paths that have a value
    ends: np.ndarray  # (coordinate, path), for all the paths
    payoffs: dict[str, np.ndarray]  # by the name of the output that is their mean
    subjects: dict[str, str]  # of a model's outputs, by name: the quantity that each is about, as it was written
    quantities: dict[str, np.ndarray]  # those whose law is asked for, on the paths that meet their event
    edges: dict[Edge, float]  # each with the share of the paths that end on it
    barriers: list[tuple[int, np.ndarray]]  # a coordinate, and a height at each of the times
    hits: Hits | None  # None if the problem has no barrier
    place: str  # in a sweep, such as "K = 80"


def _subject(question: Question, near: Sequence[float]) -> tuple[Point, dict[str, int], str]:
    """The point with no derivative taken, the payoff of each output that is a plain mean, and the point's name."""
    system, changes, place = question.system, {}, ""
    if sweep := question.sweep:
        point = question.point_at(near)
        changes, place = sweep.changes(point), sweep.place(point)
    means = {name: system.graph.operations[value] for name, value in system.outputs}
    plain = {name: int(mean.first) for name, mean in means.items() if mean.code == op.MEAN}
    plain = {name: k for name, k in plain.items() if not (system.orders and system.orders[k])}
    return replace(system, orders=()).point(changes), plain, place


def _valued(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < _HUGE, values, np.nan)


def _quantiles(x: np.ndarray) -> np.ndarray:
    ordered = np.sort(_valued(x), axis=1)  # with NaN last
    ranks = np.outer(np.isfinite(ordered).sum(axis=1), LEVELS).astype(int)
    return np.take_along_axis(ordered, ranks, axis=1)


def _first_hits(stopped: np.ndarray, watched: list[frozenset[int]]) -> Hits:
    """From (condition, row, path). The rows are whether it has held, the time then, and the coordinates then."""
    times = np.where(stopped[:, 0] == 1, stopped[:, 1], np.inf)
    first, paths = times.argmin(axis=0), np.arange(times.shape[1])
    hit = np.where(np.isfinite(times[first, paths]), 1, np.nan)
    counts = {own: int(np.isfinite(times[[each == own for each in watched]]).any(axis=0).sum()) for own in watched}
    return Hits(times[first, paths] * hit, _valued(stopped[first, 2:, paths].T) * hit, counts)


def _barriers(simulator: Simulator, conditions: list[int], times: np.ndarray) -> list[tuple[int, int, np.ndarray]]:
    """The barriers on one coordinate alone, with their sides and heights."""
    graph = simulator.graph
    x = {graph.add(op.COORDINATE, first=i): i for i in range(simulator.dim)}
    barriers = (each for condition in conditions for each in barriers_of(Value(graph, condition)))
    own = (each for each in barriers if each.quantity.node in x and not graph.parts([each.threshold.node], op.DRAW))
    return [
        (i, side, _valued(run_program(simulator.reader([height]), 1, times, times[None])[0]))
        for i, side, height in sorted({(x[each.quantity.node], each.side, each.threshold.node) for each in own})
    ]


def _counting_resets(sde: Sde) -> tuple[Sde, np.ndarray]:
    """With one more coordinate for each set of coordinates that is reset, which counts how often.

    Also gives a matrix that takes the counts of the jumps, and then those, to how often each coordinate has leapt.
    """
    graph, d, sets = sde.graph, len(sde.start), list(dict.fromkeys(frozenset(each.values) for each in sde.resets))
    zeros, resets = [graph.constant(0)] * len(sets), []
    for each in sde.resets:
        row = d + sets.index(frozenset(each.values))
        count = coordinate(graph, row) + 1
        resets.append(each._replace(values=each.values | {row: count.node}))
    start, drift, sigma = sde.start + zeros, sde.drift + zeros, sde.sigma + [{} for _ in sets]
    jumps = [Jump(rate, sizes + zeros) for rate, sizes in sde.jumps]
    moves = [[k in sde.jumps_of([i]) for k in range(len(jumps))] + [i in each for each in sets] for i in range(d)]
    return sde._replace(start=start, drift=drift, sigma=sigma, jumps=jumps, resets=resets), np.array(moves, int)


def _steps(equation: Equation, has_barrier: bool, fewest: int) -> int:
    """Euler's drift needs steps far shorter than those that are just stable."""
    stable = stiffness_of(equation).even_steps
    fine = max(32 * stable, timeline_of(equation).even_steps, _WATCHING_STEPS if has_barrier else 0)
    return power_of_two(max(min(fine, _MOST_STEPS), 2 * stable, fewest))


@np.errstate(all="ignore")
def portrait(problem: Problem, near: Sequence[float] = (), detail: Detail = Detail()) -> Portrait:  # noqa: B008
    """In a sweep, it is of the point `near`, or else of the one nearest to the problem's own number."""
    question = question_of(problem)
    point, plain, place = _subject(question, near)
    equation = within_domain(equation_at(point) if question.system.orders or question.sweep else question.unswept)
    graph, d = Graph(), len(point.system.x0)
    subjects = subjects_of(model_of(problem)) if problem.model else {}
    laws = {each.quantity: each.law for each in subjects.values() if each.law}
    of_laws = [value for law in laws.values() for value in (law.quantity, law.event) if value is not None]
    sde, horizon, payoffs = written(graph, point, [*point.system.payoffs, *of_laws], equation)
    read = [*(payoffs[k] for k in plain.values()), *payoffs[len(point.system.payoffs) :]]
    x, conditions = [graph.add(op.COORDINATE, first=i) for i in range(d)], watched_conditions(graph, payoffs)
    marked, stopped = conditions[:_MOST_CONDITIONS], []
    for each in marked:
        stopped += [graph.add(op.HIT, (each,)), *(graph.add(op.STOPPED, (own, each)) for own in (clock_of(graph), *x))]
    (counting, leaps), wanted = _counting_resets(sde), [*read, *stopped]
    simulator, steps = Simulator(counting, MILSTEIN, wanted), _steps(equation, bool(marked), detail.times)
    times = np.linspace(0, horizon * min(_MOST_STEPS / steps, 1), detail.times + 1)
    count = int(np.clip(detail.work / min(steps, _MOST_STEPS) / d, _FEWEST_PATHS, _MOST_PATHS))
    kept, counts, fan = [], [], []
    for _, k, walker in Trajectories(simulator, horizon, steps, times, count, SEED).walkers():
        ends, resets = np.split(walker.x, [d])
        kept.append(ends[:, : detail.drawn].copy())
        counts.append(leaps @ np.vstack([walker.counts, resets])[:, : detail.drawn])
        if k % (detail.times // _FAN_TIMES) == 0:
            fan.append(_quantiles(ends))
    values, hits = np.split(walker.read(simulator.reader(wanted), len(wanted), times[-1]), [len(read)])
    seen = dict(zip(of_laws, _valued(values[len(plain) :]), strict=True))
    watched = [frozenset(graph.coordinates([each])) for each in marked]
    first = _first_hits(hits.reshape(-1, d + 2, count), watched) if marked else None
    barriers = _barriers(simulator, conditions, times)
    for i, side, heights in barriers:
        if first and not sde.jumps_of([i]):  # it crossed on its way, though a step only sees it beyond
            first.places[i] = side * np.minimum(side * first.places[i], side * np.interp(first.times, times, heights))
    return Portrait(
        names=equation.labels,
        steps=steps,
        horizon=horizon,
        times=times,
        paths=_valued(np.stack(kept, axis=2)),
        jumped=np.diff(np.stack(counts, axis=2), prepend=counts[0][..., None]) > 0,
        breaks=tuple(word for word, has in (("jump", sde.jumps), ("reset", sde.resets)) if has),
        fan_times=times[:: detail.times // _FAN_TIMES],
        fan=np.stack(fan, axis=2),
        ends=_valued(ends),
        payoffs=dict(zip(plain, _valued(values), strict=False)) if times[-1] == horizon else {},
        subjects={name: each.quantity for name, each in subjects.items()},
        quantities={
            text: seen[law.quantity][slice(None) if law.event is None else seen[law.event] == 1]
            for text, law in laws.items()
            if times[-1] == horizon
        },
        edges={edge: float((ends[edge.coordinate] == edge.at).mean()) for edge in equation.sde.edges},
        barriers=[(i, heights) for i, _, heights in barriers],
        hits=first,
        place=place,
    )
