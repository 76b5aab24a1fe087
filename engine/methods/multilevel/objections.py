"""The ways in which levels can fail while their blocks look well behaved."""

import numpy as np

from engine.analysis.domain import reached_edges, within_domain
from engine.findings import Finding, Remedy, objection
from engine.kernels import layout
from engine.language.equation import Equation
from engine.methods.multilevel.bias import touching_order
from engine.methods.multilevel.thresholds import PILOT
from engine.programs.barrier_rates import barrier_rate
from engine.statistics.levels import Levels, Rate

_NO_LIMIT = "Paths may explode, or the payoff may have no mean, and no method can then give an answer."


def falls_too_slowly(rate: Rate, doubt: float) -> bool:
    """Even if the true rate is `doubt` errors above the fitted one."""
    return rate.value + doubt * rate.error < PILOT.slowest_rate


def slow_fall(rate: Rate, advice: Remedy) -> Finding:
    return objection(
        "slow_levels",
        "Each level of finer time steps corrects the one before, and the variance of those corrections falls too "
        f"slowly. Its rate is {rate.value:.2f}, and it must be over {PILOT.slowest_rate} for the estimate to have a "
        "finite variance. A payoff or a σ that jumps does this, and so does a square root that reaches 0.",
        advice,
    )


def unsettled(levels: Levels) -> Finding:
    message = f"Finer time steps keep changing the answer, even at {levels.steps[-1]:,} steps. {_NO_LIMIT}"
    return objection("unsettled_levels", message)


def is_clamped(counts: np.ndarray) -> bool:
    return bool(counts[layout.CLAMPED] > PILOT.clamped_share * counts[layout.ENDED])


def clamped(steps: int) -> Finding:
    return objection(
        "clamped_levels",
        f"Even at {steps:,} time steps, paths make moves so large that they are clamped, which means cut short. "
        f"Finer steps may then agree only because they are clamped too. {_NO_LIMIT}",
    )


def means_grow(levels: Levels) -> bool:
    """Whether the finest levels whose means are clear show no sign of shrinking, and no finer one refutes that."""
    rate = levels.mean_rate
    if rate is None or len(rate.steps) < 3 or rate.value + PILOT.run_doubt * rate.error > PILOT.growing_rate:
        return False
    finer = (levels.steps > rate.steps[-1]) & (levels.paths >= PILOT.few_paths)
    return bool((np.abs(levels.means) + PILOT.run_doubt * levels.errors > rate.fitted[-1] / 2)[finer].all())


def shrinks(levels: Levels) -> bool:
    """Whether the finest change has half the mean square of the largest, or is mere rounding."""
    squares = levels.variances + levels.means**2
    return bool(squares[-1] <= max(squares[1:].max() / 2, PILOT.rounding**2 * squares[0])) and not means_grow(levels)


def about_levels(levels: Levels, last_sure: int, advice: Remedy) -> list[Finding]:
    """The first objection to a run's own levels. Every block has taken those up to `last_sure`."""
    if levels.clamped[last_sure] > PILOT.clamped_share:
        return [clamped(levels.steps[last_sure])]
    if means_grow(levels):
        return [unsettled(levels)]
    if levels.variance_rate and falls_too_slowly(levels.variance_rate, PILOT.run_doubt):
        return [slow_fall(levels.variance_rate, advice)]
    return []


def at_an_edge(equation: Equation, k: int, advice: Remedy) -> list[Finding]:
    """Coarse levels can look sound there, so this does not wait for a measured rate."""
    edges = reached_edges(equation) or [e for e in within_domain(equation).edges if touching_order(equation) < 1]
    used = equation.sde.sources([equation.payoffs[k]]).coordinates if edges else []
    if not (edges := [edge for edge in edges if edge.coordinate in used]):
        return []
    message = (
        f"Paths of {equation.labels[edges[0].coordinate]} reach its edge at {edges[0].at:g}. The variance of the "
        "levels' corrections then falls too slowly for the estimate to have a finite variance."
    )
    return [objection("slow_levels", message, advice)]


def at_a_barrier(equation: Equation, k: int, levels: Levels, advice: Remedy) -> list[Finding]:
    if barrier_rate(equation, k) > PILOT.slowest_rate or _are_exact(levels):
        return []
    message = (
        "Paths that graze a barrier or a wall make the variance of the levels' corrections fall too slowly for the "
        "estimate to have a finite variance. That is so for a derivative, for barriers on several quantities, for a "
        "reset at a level, and with jumps or a random volatility."
    )
    return [objection("slow_levels", message, advice)]


def at_jumps(levels: Levels, advice: Remedy) -> list[Finding]:
    """For jumps that smoothing has left. Their rate is 1 at best, and a pilot meets too few of them to measure it."""
    message = (
        "The outputs' conditions change too often as the noise grows for all their jumps to be smoothed. The variance "
        "of the levels' corrections then falls too slowly for the estimate to have a finite variance."
    )
    return [] if _are_exact(levels) else [objection("slow_levels", message, advice)]


def at_a_fork(counts: np.ndarray, levels: Levels, own_kurtosis: float, is_timed: bool, advice: Remedy) -> list[Finding]:
    """Where a path may go either way, as between two wells, a few paths make each level's variance. A pilot misses
    them on its finer levels, and so measures a rate that is too good. A rare payoff has few paths for its own reason.
    """
    first, share, kurtosis = PILOT.timed_fork if is_timed else PILOT.fork
    squares, fourths = (counts[[layout.SQUARES, layout.FOURTHS]] / counts[layout.ENDED])[:, first:].sum(axis=1)
    if own_kurtosis > PILOT.rare_kurtosis or fourths <= squares * max(share * levels.variances[0], kurtosis * squares):
        return []
    message = (
        "On a few paths, finer time steps change the payoff by as much as it varies, as when a path falls into "
        "another well. The variance of the levels' corrections then falls too slowly for a steady estimate."
    )
    return [objection("slow_levels", message, advice)]


def _are_exact(levels: Levels) -> bool:
    """Levels that differ by rounding alone have no rate, as when a Brownian motion meets a straight barrier."""
    return bool(levels.variances[1:].max() <= PILOT.negligible**2 * levels.variances[0])


def why_levels_part(equation: Equation, k: int) -> str:
    if equation.orders[k]:
        return (
            "Finer steps change this derivative by as much as it varies, so the levels never agree. That happens if "
            "it is 0 on every path, or if the model is chaotic."
        )
    if any(not reset.is_dated for reset in equation.resets):
        return "Paths with finer and coarser steps are reset at different times, so the levels never agree."
    return "The model is chaotic: paths with finer and coarser steps part for good, so the levels never agree."


UNSEEN_TOUCH = objection(
    "unknown_bias",
    "The payoff asks whether a path touches an edge that paths only just can, or only just cannot, reach. Finer time "
    "steps settle that too slowly for the bias to be known. Move the barrier away from the edge.",
)
SCATTERED = objection(
    "scattered_event",
    "This rare event can come about in several ways, and paths could not be steered towards them all. Ask for each "
    "way in a run of its own.",
)


def missed_roots(counts: np.ndarray) -> list[Finding]:
    """The first level is left out where finer ones are known, since a change of level cancels what it missed."""
    missed, paths = counts[[layout.MISSED_ROOTS, layout.ENDED], int(counts[layout.ENDED, 1:].any()) :].sum(axis=1)
    if missed <= 2 + PILOT.missed_share * paths:
        return []
    message = (
        "This derivative needs every point at which a condition of the payoff changes as the noise grows. On "
        f"{min(missed / paths, 1):.2%} of the paths one was missed, so it may be biased. Sweep that number instead, "
        "and take the difference of two points."
    )
    return [objection("missed_roots", message)]
