"""The charts that only lessons draw: why two runs differ, what time steps miss at a barrier, and their orders."""

from typing import Any

import numpy as np

from engine.statistics.switches import step_factor
from engine.statistics.tally import Z95
from engine.teaching.lessons import crossings_of
from engine.teaching.orders import SCHEMES, SchemeErrors
from engine.teaching.story import sums_by_switches
from engine.words import listed
from explorer.plots.card import positive
from explorer.plots.lines import Lines, Lineup, NamedRun, Trace
from explorer.style import BLUE, GREY, RED
from explorer.wording import number, sentence

_SUMMED, _SWITCHES, _SHORTEST = 6, 8, 1e-8
_SCHEMES = [NamedRun(scheme.title(), colour, ()) for scheme, colour in zip(SCHEMES, (RED, BLUE), strict=True)]


def _dotted_line(x: np.ndarray, y: np.ndarray) -> Trace:
    return Trace((x, y), (x, y))


class SwitchSums(Lines):
    name, title = "switch-sums", "What each switch adds"
    guide = sentence(
        "Each dot is the estimate that we get if we count only the particles with at most so many switches."
    )
    x_label, y_label = "most switches counted", "estimate"
    shows_true_value = True

    def trace(self, entry: NamedRun) -> Trace:
        return _dotted_line(np.arange(_SUMMED + 1), sums_by_switches(entry.run, _SUMMED))

    def read(self, lineup: Lineup) -> str:
        none, one, *_, most = map(number, sums_by_switches(lineup.entries[-1].run, _SUMMED))
        return f"With no switch the estimate is {none}. One switch moves it to {one}, and {_SUMMED} bring it to {most}."


class StepFactor(Lines):
    name, title = "step-factor", "What a step does to a weight"
    guide = sentence(
        "Each line shows roughly how much a step of length $\\tau$ multiplies a weight by. Short steps are on the left."
    )
    x_label, y_label, log_axes = "length of the step, τ", "factor on the weight", "xy"

    def trace(self, entry: NamedRun) -> Trace:
        law = entry.run.switch_law
        assert law
        tau = law.horizon * np.geomspace(_SHORTEST, 1, 30)
        return Trace((tau, step_factor(tau, law.kappa, law.theta)))

    def read(self, lineup: Lineup) -> str:
        factors = [number(self.trace(entry).line[1][0], ".2g") for entry in lineup.entries]
        return f"The shortest step shown multiplies a weight by {lineup.each(factors)}."


class SwitchCounts(Lines):
    name, title = "switch-counts", "Number of switches"
    guide = sentence("The dots show the share of the paths that made $N_T$ switches, and the lines are the exact law.")
    x_label, y_label = "switches that a path makes", "share of the paths"

    def trace(self, entry: NamedRun) -> Trace:
        switches, law = entry.run.switches, entry.run.switch_law
        assert switches and law
        counts = np.arange(np.flatnonzero(switches.shares > 0.002)[-1] + 1)
        return Trace((counts, law.probabilities(len(counts))), (counts, switches.shares[counts]))

    def read(self, lineup: Lineup) -> str:
        return f"The mean is {lineup.each([f'{entry.run.mean_switches:.2f}' for entry in lineup.entries])}."


class EffectiveSizes(Lines):
    name, title = "effective-size", "Effective size"
    guide = sentence(
        "Particles run in independent blocks. The effective size is how many equal weights would be as good as a "
        "block's uneven ones, so higher is better."
    )
    x_label, y_label, log_axes = "switch", "effective size", "y"

    def trace(self, entry: NamedRun) -> Trace:
        sizes = entry.run.weights.effective_size[:_SWITCHES] if entry.run.weights else np.empty(0)
        return _dotted_line(np.arange(1, len(sizes) + 1), positive(sizes))

    def read(self, lineup: Lineup) -> str:
        last = [number(np.append(np.nan, self.trace(entry).dots[1])[-1], ".2g") for entry in lineup.entries]
        return f"At the last switch shown, the effective size is {lineup.each(last)}."


class LevelPaths(Lines):
    name, title = "level-paths", "Paths on each level"
    guide = sentence(
        "Each dot shows how many paths took a certain number of time steps. Euler has only one such number."
    )
    x_label, y_label, log_axes = "time steps of a path", "number of paths", "xy"

    def trace(self, entry: NamedRun) -> Trace:
        if levels := entry.run.levels:
            return _dotted_line(levels.steps.astype(float), levels.paths)
        return Trace(dots=(np.array([entry.run.steps], float), np.array([entry.run.paths], float)))

    def read(self, lineup: Lineup) -> str:
        finest = [f"{self.trace(entry).dots[0][-1]:,.0f}" for entry in lineup.entries]
        return f"The most steps that any path has taken are {lineup.each(finest)}."


class CrossingPlot(Lines):
    """The first run has the time steps."""

    name, title = "crossing", "One path, near the barrier"
    guide = sentence("Time steps see a path only at the dots. This one was picked for being easy to see.")
    x_label, y_label = "time t", "price"

    def draw(self, lineup: Lineup) -> None:
        stepped, free = lineup.entries
        self._crossing = crossings_of(stepped.runs)[stepped.run.steps or 0]
        super().draw(lineup._replace(entries=[free._replace(name="the path", thin=True), stepped]))

    def trace(self, entry: NamedRun) -> Trace:
        times, path, seen, *_ = self._crossing
        return Trace((times[seen], path[seen]), (times[seen], path[seen])) if entry.run.steps else Trace((times, path))

    def rule(self, lineup: Lineup, across: np.ndarray) -> tuple[str, Any, Any]:
        return "barrier", across, [self._crossing.barrier] * 2

    def read(self, lineup: Lineup) -> str:
        _, path, _, barrier, strike, end = self._crossing
        return (
            f"The path dips to {path.min():.1f}, below the barrier of {barrier:g}, but no dot does. It "
            f"{'ends' if path[-1] == end else 'later ends'} at {end:.0f}, above the strike of {strike:g}, so Euler "
            "pays for a call that was lost."
        )


class StepBias(Lines):
    name, title = "step-bias", "Estimate against the number of steps"
    guide = sentence("Each dot is a run with plain time steps. The level line has no bias. The shades are 95% bands.")
    x_label, y_label, log_axes = "time steps of a path", "estimate", "x"
    shows_true_value = True

    def draw(self, lineup: Lineup) -> None:
        stepped, free = lineup.entries
        runs = tuple(sorted(stepped.runs, key=lambda run: run.steps or 0))
        self._steps = np.array([run.steps for run in runs], float)
        super().draw(lineup._replace(entries=[stepped._replace(name=stepped.run.method.title(), runs=runs), free]))

    def trace(self, entry: NamedRun) -> Trace:
        steps = self._steps
        estimates, errors = np.resize([(run.estimate, run.std_error) for run in entry.runs], (len(steps), 2)).T
        band = steps, estimates - Z95 * errors, estimates + Z95 * errors
        return Trace((steps, estimates), (steps, estimates) if entry.run.steps else (), band)

    def read(self, lineup: Lineup) -> str:
        assert lineup.reference
        runs = lineup.entries[0].runs
        gaps = [number(abs(run.estimate - lineup.reference.value), ".2f") for run in runs]
        return f"With {listed([str(run.steps) for run in runs])} steps, the estimate is off by about {listed(gaps)}."


class SameNoise(Lines):
    name, title = "same-noise", "One path"
    guide = sentence("All three follow the same noise. It was picked for having misses of a usual size.")
    x_label, y_label = "time t", "S"

    def draw(self, orders: Any) -> None:
        self._lines = orders.lines
        super().draw(Lineup([NamedRun("true", GREY, (), thin=True), *_SCHEMES], None))

    def trace(self, entry: NamedRun) -> Trace:
        line = self._lines[entry.name.lower()]
        return Trace(line, line if len(line[0]) < 20 else ())

    def read(self, lineup: Lineup) -> str:
        misses = [number(abs(self._lines[scheme][1][-1] - self._lines["true"][1][-1]), ".2g") for scheme in SCHEMES]
        return f"At the end, the miss is {Lineup(_SCHEMES, None).each(misses)}."


class _ErrorLines(Lines):
    kind = ""
    x_label, log_axes = "time steps", "xy"

    def draw(self, orders: Any) -> None:
        self._orders: SchemeErrors = orders
        super().draw(Lineup(_SCHEMES, None))

    def trace(self, entry: NamedRun) -> Trace:
        means, errors = getattr(self._orders.errors[entry.name.lower()], self.kind)
        steps, sizes = self._orders.measured.astype(float), positive(np.abs(means))
        return _dotted_line(steps, sizes)._replace(band=(steps, positive(sizes - Z95 * errors), sizes + Z95 * errors))

    def read(self, lineup: Lineup) -> str:
        slopes = [number(-self._orders.order(name, self.kind), ".2f") for name in SCHEMES]
        return f"The slope is {lineup.each(slopes)}."


class StrongErrors(_ErrorLines):
    name, title, kind, y_label = "strong-error", "Strong error", "strong", "mean size of the miss"
    guide = sentence("How far a path ends from its true one, on average over many paths.")


class WeakErrors(_ErrorLines):
    name, title, kind, y_label = "weak-error", "Weak error", "weak", "size of the mean miss"
    guide = sentence("How far the mean is from the true one. The two lines may lie on each other.")
