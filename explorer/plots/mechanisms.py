"""Why two runs differ: their switches, their weights and their levels. The lessons draw these."""

from typing import Any, ClassVar

import numpy as np

from engine.results.sums import sums_by_switches
from engine.statistics.laws import step_factor
from explorer.plots.card import positive, sentence
from explorer.plots.lines import Lines, Lineup, NamedRun, Trace
from explorer.plots.runs import LOG_LOG, each
from explorer.wording import number

_SUMMED, _SWITCHES, _SHORTEST = 6, 8, 1e-8


def _dotted_line(x: np.ndarray, y: np.ndarray) -> Trace:
    return Trace((x, y), (x, y))


class SwitchSums(Lines):
    name, title = "switch-sums", "What each switch adds"
    guide = sentence(
        "Each dot is the estimate that we get if we count only the particles with at most so many switches."
    )
    x_label, y_label = "most switches counted", "estimate"

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        return _dotted_line(np.arange(_SUMMED + 1), sums_by_switches(entry.run, _SUMMED))

    def rule(self, lineup: Lineup, across: np.ndarray) -> tuple[str, Any, Any] | None:
        return lineup.true_value(across)

    def read(self, lineup: Lineup) -> str:
        none, one, *_, most = map(number, sums_by_switches(lineup.entries[-1].run, _SUMMED))
        return f"With no switch the estimate is {none}. One switch moves it to {one}, and {_SUMMED} bring it to {most}."


class StepFactor(Lines):
    name, title = "step-factor", "What a step does to a weight"
    guide = sentence(
        "Each line shows roughly how much a step of length $\\tau$ multiplies a weight by. Short steps are on the left."
    )
    x_label, y_label, options = "length of the step, τ", "factor on the weight", LOG_LOG

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        law = entry.run.switch_law
        assert law
        tau = law.horizon * np.geomspace(_SHORTEST, 1, 30)
        return Trace((tau, step_factor(tau, law.kappa, law.theta)))

    def read(self, lineup: Lineup) -> str:
        factors = [number(self.trace(entry, lineup).line[1][0], ".2g") for entry in lineup.entries]
        return f"The shortest step shown multiplies a weight by {each(lineup, factors)}."


class SwitchCounts(Lines):
    name, title = "switch-counts", "Number of switches"
    guide = sentence("The dots show the share of the paths that made $N_T$ switches, and the lines are the exact law.")
    x_label, y_label = "switches that a path makes", "share of the paths"

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        switches, law = entry.run.switches, entry.run.switch_law
        assert switches and law
        counts = np.arange(np.flatnonzero(switches.shares > 0.002)[-1] + 1)
        return Trace((counts, law.probabilities(len(counts))), (counts, switches.shares[counts]))

    def read(self, lineup: Lineup) -> str:
        return f"The mean is {each(lineup, [f'{entry.run.mean_switches:.2f}' for entry in lineup.entries])}."


class EffectiveSizes(Lines):
    name, title = "effective-size", "Effective size"
    guide = sentence(
        "Particles run in independent blocks. The effective size is how many equal weights would be as good as a "
        "block's uneven ones, so higher is better."
    )
    x_label, y_label = "switch", "effective size"
    options: ClassVar[dict[str, Any]] = {"logy": True}

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        sizes = entry.run.weights.effective_size[:_SWITCHES] if entry.run.weights else np.empty(0)
        return _dotted_line(np.arange(1, len(sizes) + 1), positive(sizes))

    def read(self, lineup: Lineup) -> str:
        last = [number(np.append(np.nan, self.trace(entry, lineup).dots[1])[-1], ".2g") for entry in lineup.entries]
        return f"At the last switch shown, the effective size is {each(lineup, last)}."


class LevelPaths(Lines):
    name, title = "level-paths", "Paths on each level"
    guide = sentence(
        "Each dot shows how many paths took a certain number of time steps. Euler has only one such number."
    )
    x_label, y_label, options = "time steps of a path", "number of paths", LOG_LOG

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        if levels := entry.run.levels:
            return _dotted_line(levels.steps.astype(float), levels.paths)
        return Trace(dots=(np.array([entry.run.steps], float), np.array([entry.run.paths], float)))

    def read(self, lineup: Lineup) -> str:
        finest = [f"{self.trace(entry, lineup).dots[0][-1]:,.0f}" for entry in lineup.entries]
        return f"The most steps that any path has taken are {each(lineup, finest)}."
