"""The bias that a finest time step leaves, with its order measured and not assumed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.regularity import irregularities_of
from engine.graph import program as op
from engine.graph.growth import may_jump_in_x
from engine.kernels import layout
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation, derived
from engine.language.sde import ABSORBING, REFLECTING
from engine.statistics.levels import Levels, Rate, fit_rate

_ROUGH_ORDER, LOWEST_ORDER = 0.5, 0.2
_ON_THE_EDGE = 1e-3  # of the way from an edge to the start. No affordable step tells a nearer barrier from the edge.


class Change(NamedTuple):
    """What `steps` add to the mean that the level before gives."""

    steps: int
    mean: float
    error: float
    variance: float

    @classmethod
    def of(cls, steps: int, counts: np.ndarray) -> "Change":
        paths, total, squares = counts[[layout.ENDED, layout.SUM, layout.SQUARES]].tolist()
        variance = max(squares / paths - (total / paths) ** 2, 0.0)
        return cls(steps, total / paths, math.sqrt(variance / paths), variance)

    @property
    def clear(self) -> bool:
        return abs(self.mean) > 3 * self.error


class Bias(NamedTuple):
    """At most about `size` at `steps`, and falling like steps^−order from there."""

    size: float  # with the sign that it seems to have
    steps: int
    order: float

    def at(self, steps: int) -> float:
        return self.size * (self.steps / steps) ** self.order

    def steps_for(self, allowed: float) -> float:
        if abs(self.size) <= allowed:
            return self.steps
        return self.steps * math.exp(min(math.log(abs(self.size) / allowed) / self.order, 50))


def is_rough(equation: Equation) -> bool:
    """Whether paths cross a jump that time steps can only find to within √h.

    That is a jump in σ, such as an absorbing barrier, or in the drift of a coordinate that has no noise to blur it.
    """
    graph, d = equation.graph, equation.dim
    if may_jump_in_x(graph, equation.sigma) and irregularities_of(equation).sigma_jump is not None:
        return True
    rows = np.reshape(equation.sigma, (d, -1)) if len(equation.sigma) > 1 else np.full((d, 1), equation.sigma[0])
    silent = [
        equation.drift[i]
        for i, row in enumerate(rows.tolist())
        if all(graph.number(entry) == 0 for entry in row) or not (equation.full or equation.mixing[i].any())
    ]
    return bool(silent) and may_jump_in_x(graph, silent) and irregularities_of(equation).drift_jump is not None


@derived
def touching_order(equation: Equation) -> float:
    """The order of the bias where a payoff asks whether a path touches an edge, and otherwise infinity.

    A step cannot tell a touch from a visit within about h. With Feller's power p, the chance of such a visit without a
    touch falls like h^|1 − p|.
    """
    equation, order = within_domain(equation), math.inf
    graph = equation.graph
    watched = [graph.operations[each].operands[-1] for each in graph.parts(equation.payoffs, op.HIT, op.STOPPED)]
    for i, at, _, kind, power, _ in (equation.edges or ()) if watched else ():
        x = np.repeat(equation.x0[:, None], 2, axis=1)
        x[i] = at, at + _ON_THE_EDGE * (equation.x0[i] - at) * (1 + 1e-6)
        on, beside = run_program(graph.assemble(watched), len(watched), 0.0, x).T
        if kind in (REFLECTING, ABSORBING) and (on > beside).any():
            order = min(order, abs(1 - power))
    return order


def measured_order(changes: list[Change]) -> Rate | None:
    """From the finest three levels whose means are clear, if they agree in sign."""
    clear = [change for change in changes if change.clear][-3:]
    if len(clear) < 2 or len({change.mean > 0 for change in clear}) > 1:
        return None
    steps, means, errors, _ = np.array(clear).T
    return fit_rate(steps, np.abs(means), errors / np.abs(means))


def cautious_order(changes: list[Change], highest: float, usual: float = _ROUGH_ORDER) -> float:
    """With no evidence it is the `usual` one. A mean cannot fall more slowly than its level's root mean square does."""
    (coarse, fine), rate = (changes[-3:][0], changes[-1]), measured_order(changes)
    squares = [change.variance + change.mean**2 for change in (coarse, fine)]
    least = math.log(squares[0] / squares[1]) / math.log(fine.steps / coarse.steps) / 2 if all(squares) else 1.0
    order = max(usual if rate is None else min(rate.value + rate.error, max(rate.value - rate.error, usual)), least)
    return min(max(order, LOWEST_ORDER), highest)


def remaining(changes: list[Change], highest: float, usual: float = _ROUGH_ORDER) -> Bias:
    """All that finer levels would add. As in the test of Giles (Acta Numerica 24, 2015), the level before guards
    against a mean that is small by chance. A level that is lost in its noise says less than a clear, coarser one.
    """
    order, ratio = cautious_order(changes, highest, usual), changes[1].steps / changes[0].steps
    fall, sizes = ratio**order, [abs(change.mean) + change.error for change in changes]
    newest = max((k for k, change in enumerate(changes) if change.clear), default=0)
    bounds = (
        Bias(max(sizes[k], sizes[k - 1] / max(fall, ratio)) / (fall - 1), changes[k].steps, order)
        for k in range(max(newest, 1), len(changes))
    )
    best = min(bounds, key=lambda bias: bias.at(changes[-1].steps))
    return best._replace(size=math.copysign(best.size, -changes[newest].mean))


def measure_bias(
    change_at: Callable[[int, float], Change | None],
    first: int,
    ratio: int,
    allowed: float,
    highest: float,
    usual: float = _ROUGH_ORDER,
) -> Bias | None:
    """Refine from `first` steps until the bias is within `allowed`, or the levels are lost in noise or cost too much.

    `change_at` measures a level to about the precision given. It gives None for one that costs too much.
    """
    changes: list[Change] = []
    precision = allowed * (ratio**usual - 1) / 2
    # Where the order is taken to be 1, the first level only guards the second, and counts for 1/ratio of its size.
    guarding = precision * (ratio if usual >= 1 else 1)
    while change := change_at(first * ratio ** len(changes), precision if changes else guarding):
        changes.append(change)
        if len(changes) < 2:
            continue
        lost = not (change.clear or changes[-2].clear)
        if len(changes) == 2 and not (lost and usual > _ROUGH_ORDER):
            continue
        if lost or abs(remaining(changes, highest, usual).at(change.steps)) <= allowed:
            break
    return remaining(changes, highest, usual) if len(changes) > 1 else None


def seen_in_run(levels: Levels, highest: float, usual: float) -> float:
    """The least bias that a run's own finest levels show. It has far more paths on them than its pilot had."""
    changes = list(
        map(Change, levels.steps.tolist(), levels.means.tolist(), levels.errors.tolist(), levels.variances.tolist())
    )[1:]
    if not (changes and changes[-1].clear):
        return 0.0
    order = cautious_order(changes, highest, usual) if measured_order(changes) else highest
    return -changes[-1].mean / ((levels.steps[-1] / levels.steps[-2]) ** order - 1)


def highest_order(equation: Equation, usual: float) -> float:
    return _ROUGH_ORDER if is_rough(equation) else usual
