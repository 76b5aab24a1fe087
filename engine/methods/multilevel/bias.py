"""The bias that a finest time step leaves, with its order measured and not assumed, and the bias that is allowed."""

import math
from typing import NamedTuple

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.regularity import irregularities_of
from engine.analysis.scales import trial_means
from engine.graph import program as op
from engine.graph.growth import may_jump_in_x
from engine.kernels import layout
from engine.kernels.pointwise import formula_at, run_program
from engine.language.equation import Equation, derived
from engine.language.question import Question
from engine.language.sde import ABSORBING, REFLECTING
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import bias_share
from engine.settings.budget import Budget
from engine.statistics.levels import Levels, Rate, fit_rate


class Orders(NamedTuple):
    """The powers of the step with which a bias may fall."""

    highest: float  # that is believed
    usual: float  # that is taken where the levels are lost in noise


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
        return abs(self.mean) > PILOT.clear * self.error


class Bias(NamedTuple):
    """At most about `size` at `steps`, and falling like steps^−order from there."""

    size: float  # with the sign that it seems to have
    steps: int
    order: float

    def at(self, steps: int) -> float:
        return self.size * (self.steps / steps) ** self.order

    def steps_for(self, allowed: float, fewest: float) -> float:
        if not self.size:
            return fewest
        return max(self.steps * math.exp(min(math.log(abs(self.size) / allowed) / self.order, 50)), fewest)


def is_rough(equation: Equation) -> bool:
    """Whether paths cross a jump that time steps can only find to within √h.

    That is a jump in σ, such as an absorbing barrier, or in the drift of a coordinate that has no noise to blur it.
    """
    graph = equation.graph
    if may_jump_in_x(graph, equation.sigma) and irregularities_of(equation).sigma_jump is not None:
        return True
    silent = [drift for drift, row in zip(equation.drift, equation.sde.sigma, strict=True) if not row]
    return may_jump_in_x(graph, silent) and irregularities_of(equation).drift_jump is not None


@derived
def touching_order(equation: Equation) -> float:
    """The order of the bias where a payoff asks whether a path touches an edge, and otherwise infinity.

    A step cannot tell a touch from a visit within about h. With Feller's power p, the chance of such a visit without a
    touch falls like h^|1 − p|.
    """
    equation, order = within_domain(equation), math.inf
    graph = equation.graph
    watched = [graph.operations[each].operands[-1] for each in graph.parts(equation.payoffs, op.HIT, op.STOPPED)]
    for i, at, _, kind, power, _ in equation.edges if watched else ():
        x = np.repeat(equation.x0[:, None], 2, axis=1)
        x[i] = at, at + PILOT.on_the_edge * (equation.x0[i] - at) * (1 + 1e-6)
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


def cautious_order(changes: list[Change], orders: Orders) -> float:
    """The usual one, unless the levels rule that out. A mean falls at least as fast as its root mean square."""
    (coarse, fine), rate = (changes[-3:][0], changes[-1]), measured_order(changes)
    order = np.clip(orders.usual, rate.value - rate.error, rate.value + rate.error) if rate else orders.usual
    squares = [change.variance + change.mean**2 for change in (coarse, fine)]
    least = math.log(squares[0] / squares[1], fine.steps / coarse.steps) / 2 if all(squares) and fine != coarse else 0
    return min(max(float(order), least, PILOT.lowest_order), orders.highest)


def remaining(changes: list[Change], orders: Orders) -> Bias:
    """All that finer levels would add. As in the test of Giles (Acta Numerica 24, 2015), the level before guards
    against a mean that is small by chance. A level that is lost in its noise says less than a clear, coarser one.
    """
    order, ratio = cautious_order(changes, orders), changes[1].steps / changes[0].steps
    fall, sizes = ratio**order, [abs(change.mean) + change.error for change in changes]
    newest = max((k for k, change in enumerate(changes) if change.clear), default=0)
    bounds = (
        Bias(max(sizes[k], sizes[k - 1] / max(fall, ratio)) / (fall - 1), changes[k].steps, order)
        for k in range(max(newest, 1), len(changes))
    )
    best = min(bounds, key=lambda bias: bias.at(changes[-1].steps))
    return best._replace(size=math.copysign(best.size, -changes[newest].mean))


def seen_in_run(levels: Levels, orders: Orders) -> float:
    """The least bias that a run's own finest levels show. It has far more paths on them than its pilot had."""
    columns = levels.steps, levels.means, levels.errors, levels.variances
    changes = list(map(Change, *(each[1:].tolist() for each in columns)))
    if not (changes and changes[-1].clear):
        return 0.0
    order = cautious_order(changes, orders) if measured_order(changes) else orders.highest
    return -changes[-1].mean / ((levels.steps[-1] / levels.steps[-2]) ** order - 1)


@np.errstate(all="ignore")
def tolerances(question: Question, budget: Budget, means: np.ndarray | None = None) -> list[float | None]:
    """None for a mean of which nothing is asked. The `means` are a pilot's, if there is one."""
    first, found = question.formulas[0].for_planning, np.full(len(question.means), np.inf)
    if budget.relative or (budget.tolerance and not first.plain):
        values = formula_at(first, (trial_means(question) if means is None else means)[first.means])
        wanted = budget.target(values[0]) / np.abs(values[1:]).sum(axis=0)
        # NumPy's `at` reads beyond the end of values that it should broadcast.
        np.fmin.at(found, first.means, np.tile(np.where(wanted > 0, wanted, np.inf), (len(first.means), 1)))
    elif budget.tolerance:
        found[first.means] = budget.tolerance
    return [each if each < np.inf else None for each in found.tolist()]


def allowed_biases(
    question: Question, budget: Budget, asked: list[float | None], biases: list[float]
) -> list[float] | None:
    """A mean of which nothing is asked takes the steps of the others, and its margin then includes its bias."""
    if not any(asked) or (question.is_one_mean and not budget.relative):
        return None
    return [bias_share(each) if each else abs(bias) for each, bias in zip(asked, biases, strict=True)]
