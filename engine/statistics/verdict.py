"""Whether a run's error bar can be believed. benchmarks/coverage.py measures how well these limits work."""

from engine.kernels import layout
from engine.statistics.tail import HEAVY, Tail, largest_share
from engine.statistics.tally import Tally

FEWEST_BLOCKS = 200
FEWEST_SCORES = 1000
LARGEST_SHARE = 0.15


def scores(tally: Tally, after_switch: bool = False) -> int:
    """The number of scores that were not 0."""
    return int(tally.counts[layout.SCORED, int(after_switch) :].sum())


def doubts(
    tally: Tally, tail: Tail | None, block_paths: int, needs_switches: bool, remedy: str, fewest_blocks: int
) -> list[str]:
    """The reasons not to believe the error bar. `remedy` says how to tame this method's weights."""
    if scores(tally) < FEWEST_SCORES:
        return [
            f"Only {scores(tally):,} of {tally.blocks * block_paths:,} paths scored anything, too few for an error "
            "bar. Run more paths, or move the payoff to where paths go."
        ]
    if tally.blocks < fewest_blocks:
        return [
            f"{tally.blocks} blocks are too few to judge the error bar. "
            f"Run at least {FEWEST_BLOCKS * block_paths:,} paths, or use fewer particles a block."
        ]
    if needs_switches and scores(tally, after_switch=True) < FEWEST_SCORES:
        return [
            f"Only {scores(tally, after_switch=True):,} paths scored after a switch, so the correction for frozen "
            "coefficients is barely sampled. Run more paths, bring θ nearer the horizon, or use method lookahead."
        ]
    if tally.variance == 0:
        return []
    if tail is None:
        return ["Most blocks gave the same number, so their spread says little. Use more particles a block."]
    if tail.shape >= HEAVY:
        return [
            f"The blocks are heavy-tailed (tail index {tail.shape:.2f}; the limit is {HEAVY}), so the true error "
            f"may be well above the one shown. {remedy}"
        ]
    if (share := largest_share(tally)) > LARGEST_SHARE:
        return [f"One block carries {share:.0%} of the variance, so the error bar is unsteady. {remedy}"]
    return []
