"""Whether a run's error bar can be believed. benchmarks/coverage.py measures how well these limits work."""

import math
from typing import NamedTuple

from engine.formulas.equation import Equation
from engine.formulas.ridge import NO_RIDGE, RAMP, STEP
from engine.kernels import layout
from engine.kernels.pointwise import coefficients_at, sigma_matrices
from engine.settings.method import BIASED, SWITCHING, Method
from engine.statistics.tail import HEAVY, Tail, largest_share
from engine.statistics.tally import Tally

FEWEST_BLOCKS = 200
FEWEST_SCORES = 1000
LARGEST_SHARE = 0.15
_ROUNDING = 1e-14  # blocks that differ by this share of their mean are the same number
_REACH_THE_PAYOFF = "Run more paths, or move the payoff to where paths go."


class Demands(NamedTuple):
    """What a run must show before its error bar means anything."""

    scores: bool  # not for a linear payoff, which has no part that paths could miss
    switches: bool  # scores after a switch, where paths that never switch give only part of the answer
    spread: bool  # blocks that differ, unless the method is exact on this problem


def demands_of(equation: Equation, method: Method) -> Demands:
    constant, profile = "payoff" in equation.constant, equation.ridge.profile
    if method.method in SWITCHING:
        return Demands(not equation.linear_payoff, not (equation.frozen or constant), not constant)
    if method.method in BIASED:
        exact = constant or _has_no_noise(equation)
        return Demands(not equation.linear_payoff, False, not exact)
    # In closed form every path scores at the start, however far away the strike is.
    switches = profile in (RAMP, STEP) and not equation.frozen
    exact = equation.linear_payoff or (profile != NO_RIDGE and equation.frozen)
    return Demands(not equation.linear_payoff, switches, not exact)


def _has_no_noise(equation: Equation) -> bool:
    sigma = coefficients_at(equation, 0.0, equation.x0[:, None])[1]
    return "sigma" in equation.constant and not sigma_matrices(equation, sigma).any()


def _scores(tally: Tally, first_switch: int = 0) -> int:
    return int(tally.counts[layout.SCORED, first_switch:].sum())


def has_scored_enough(tally: Tally, demands: Demands) -> bool:
    return not (demands.scores or demands.switches) or _scores(tally, int(demands.switches)) >= FEWEST_SCORES


def doubt(
    tally: Tally, tail: Tail | None, method: Method, demands: Demands, block_paths: int, fewest_blocks: int
) -> str | None:
    """The first reason not to believe the error bar, with its remedy."""
    if demands.scores and _scores(tally) < FEWEST_SCORES:
        return (
            f"{_only(_scores(tally))} of {tally.blocks * block_paths:,} paths scored anything, too few for an error "
            f"bar. {_REACH_THE_PAYOFF}"
        )
    if tally.blocks < fewest_blocks:
        smaller = "give a tolerance" if method.method == "mlmc" else "use fewer particles a block"
        return (
            f"{tally.blocks} blocks are too few to judge the error bar. "
            f"Run at least {FEWEST_BLOCKS * block_paths:,} paths, or {smaller}."
        )
    if not has_scored_enough(tally, demands):
        more_switches = "" if method.method == "lookahead" else " If paths rarely switch, use method lookahead."
        return (
            f"{_only(_scores(tally, 1))} of the paths scored after a switch, too few to correct for the frozen "
            f"coefficients. {_REACH_THE_PAYOFF}{more_switches}"
        )
    steady = math.sqrt(tally.variance) <= _ROUNDING * abs(tally.mean)
    if steady and not demands.spread:
        return None
    if steady or tail is None:
        return (
            f"{'All' if steady else 'Most'} blocks gave the same number, so their spread says nothing of the paths "
            f"too rare to have been drawn. {_REACH_THE_PAYOFF if steady else _larger_blocks(method)}"
        )
    if tail.shape >= HEAVY:
        return (
            f"The blocks are heavy-tailed (tail index {tail.shape:.2f}; the limit is {HEAVY}), so the true error "
            f"may be well above the one shown. {_lighter_tail(method)}"
        )
    if (share := largest_share(tally)) > LARGEST_SHARE:
        return f"One block carries {share:.0%} of the variance, so the error bar is unsteady. {_lighter_tail(method)}"
    return None


def _only(count: int) -> str:
    return f"Only {count:,}" if count else "None"


def _larger_blocks(method: Method) -> str:
    return "Try method lookahead." if method.method == "mlmc" else "Use more particles a block."


def _lighter_tail(method: Method) -> str:
    if method.method in BIASED:
        return "Run more paths, or cap the payoff."
    if method.method == "exponential":
        return "Try method gamma with resampling on, or method lookahead."
    if method.method == "gamma" and method.resampling != "on":
        return "Turn resampling on, or try method lookahead."
    if method.method == "gamma":
        return "Try method lookahead, a shorter horizon, or method mlmc."
    return "Try more particles a block, a shorter horizon, or method mlmc."
