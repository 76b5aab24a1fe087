"""Whether a run's error bar can be believed. benchmarks/coverage.py measures how well these limits work."""

import math
from typing import NamedTuple

from engine.findings import Finding, Remedy, advise, objection
from engine.kernels import layout
from engine.statistics.tail import HEAVY, Tail, kurtosis, largest_share
from engine.statistics.tally import Marginal

FEWEST_BLOCKS = 200
FEWEST_SCORES = 1000
FEWEST_EVENTS = 200
LARGEST_SHARE = 0.15
_ROUNDING = 1e-14  # blocks that differ by this share of their mean are the same number
ROOT_ROUNDING = 1e-10  # the same, for an exact answer that comes from a search for a root
_FEWEST_CARRIERS = 30  # blocks that share a variance. A tail with no variance leaves it to a handful.
MORE = 4  # times the effort, where more is advised. It halves an error.


class Demands(NamedTuple):
    """What a run must show before its error bar means anything."""

    scores: bool  # not for a linear payoff, which has no part that paths could miss
    switches: bool  # scores after a switch, where paths that never switch give only part of the answer
    spread: bool  # blocks that differ, unless the method is exact on this problem
    smooth: bool = True  # or else blocks may fall in a few clumps, whose gaps look like a heavy tail
    rarest: float = 1.0  # the chance that a path meets the rarest jump or draw that matters
    is_rough: bool = False  # whether the mean need only be far from some number, so that a rough error will do


class Remedies(NamedTuple):
    """How each method ends the objections that hold for any."""

    equal_blocks: Remedy
    heavy_tail: Remedy
    few_switches: Remedy = Remedy()
    few_blocks: str = ""  # goes on from "Run at least 819,200 paths"


def more_paths(text: str, done: int) -> Remedy:
    return advise(text, paths=MORE * done, seconds=None)


def _scores(tally: Marginal, first_switch: int = 0) -> int:
    return int(tally.counts[layout.SCORED, first_switch:].sum())


def _events(tally: Marginal, demands: Demands) -> float:
    return float(demands.rarest * tally.counts[layout.ENDED, 0]) if demands.rarest < 1 else math.inf


def has_scored_enough(tally: Marginal, demands: Demands) -> bool:
    if _events(tally, demands) < FEWEST_EVENTS:
        return False
    return not (demands.scores or demands.switches) or _scores(tally, int(demands.switches)) >= FEWEST_SCORES


def doubt(
    tally: Marginal,
    tail: Tail | None,
    demands: Demands,
    remedies: Remedies,
    block_paths: int,
    fewest_blocks: int,
    foreseen: float = 0.0,
) -> Finding | None:
    """The first reason not to believe the error bar, with its remedy.

    A block may stand `foreseen` from the mean, where the method knows that it takes a rare and harmless step.
    """
    paths, fewest = tally.blocks * block_paths, FEWEST_BLOCKS * block_paths
    reach = more_paths("Run more paths, or move the payoff to where paths go.", paths)
    if demands.scores and _scores(tally) < FEWEST_SCORES:
        message = f"{_only(_scores(tally))} of the paths scored anything, too few for an error bar."
        return objection("few_scores", message, reach)
    if tally.blocks < fewest_blocks:
        return objection(
            "few_blocks",
            f"The error bar compares independent blocks of paths, and {tally.blocks} blocks are too few to judge it.",
            advise(f"Run at least {fewest:,} paths{remedies.few_blocks}.", paths=fewest, seconds=None),
        )
    if demands.is_rough:
        return None
    if (events := _events(tally, demands)) < FEWEST_EVENTS:
        needed = math.ceil(1.1 * paths * FEWEST_EVENTS / events)
        return objection(
            "few_events",
            f"A jump or a draw happens on about one path in {1 / demands.rarest:,.0f}, so this run has met it too "
            "seldom to know what it adds.",
            advise(f"Run at least {needed:,} paths.", paths=needed, seconds=None),
        )
    if not has_scored_enough(tally, demands):
        message = "of the paths scored after a switch, too few to correct for the frozen coefficients."
        return objection("few_switches", f"{_only(_scores(tally, 1))} {message}", reach + remedies.few_switches)
    steady = math.sqrt(tally.variance) <= _ROUNDING * abs(tally.mean)
    if not demands.spread and math.sqrt(tally.variance) <= ROOT_ROUNDING * abs(tally.mean):
        return None
    if not (steady or demands.smooth) and tally.blocks >= max(5 * FEWEST_BLOCKS, _FEWEST_CARRIERS * kurtosis(tally)):
        return None
    if steady or tail is None:
        return objection(
            "equal_blocks",
            f"{'All' if steady else 'Most'} blocks gave the same number, so their spread says nothing of the paths "
            "too rare to have been drawn.",
            reach if steady else remedies.equal_blocks,
        )
    if tail.shape >= HEAVY:
        return objection(
            "heavy_tail",
            "The results are heavy-tailed: a few blocks of paths lie very far from the rest. The tail index, which "
            f"measures that, is {tail.shape:.2f}. From {HEAVY} on, the true error may be well above the one shown.",
            remedies.heavy_tail,
        )
    if (share := largest_share(tally)) > LARGEST_SHARE and tally.deviations()[-1] > foreseen:
        message = f"One block of paths carries {share:.0%} of the variance, so the error bar is unsteady."
        return objection("outlier", message, remedies.heavy_tail)
    return None


def _only(count: int) -> str:
    return f"Only {count:,}" if count else "None"
