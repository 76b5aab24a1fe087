"""What time steps miss at a barrier, and how slowly more of them mend it. A lesson draws these."""

from typing import Any, ClassVar

import numpy as np

from engine.statistics.tally import Z95
from engine.teaching.lessons import crossings_of
from engine.words import listed
from explorer.plots.card import sentence
from explorer.plots.lines import Lines, Lineup, NamedRun, Trace
from explorer.wording import number


class CrossingPlot(Lines):
    """The first run has the time steps."""

    name, title = "crossing", "One path, near the barrier"
    guide = sentence("Time steps see a path only at the dots. This one was picked for being easy to see.")
    x_label, y_label = "time t", "price"

    def draw(self, lineup: Lineup) -> None:
        stepped, free = lineup.entries
        self._crossing = crossings_of(stepped.runs)[stepped.run.steps or 0]
        super().draw(lineup._replace(entries=[free._replace(name="the path", thin=True), stepped]))

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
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
    x_label, y_label = "time steps of a path", "estimate"
    options: ClassVar[dict[str, Any]] = {"logx": True}

    def draw(self, lineup: Lineup) -> None:
        stepped, free = lineup.entries
        runs = tuple(sorted(stepped.runs, key=lambda run: run.steps or 0))
        super().draw(lineup._replace(entries=[stepped._replace(name=stepped.run.method.title(), runs=runs), free]))

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        steps = np.array([run.steps for run in lineup.entries[0].runs], float)
        estimates, errors = np.resize([(run.estimate, run.std_error) for run in entry.runs], (len(steps), 2)).T
        band = steps, estimates - Z95 * errors, estimates + Z95 * errors
        return Trace((steps, estimates), (steps, estimates) if entry.run.steps else (), band)

    def rule(self, lineup: Lineup, across: np.ndarray) -> tuple[str, Any, Any] | None:
        return lineup.true_value(across)

    def read(self, lineup: Lineup) -> str:
        assert lineup.reference
        runs = lineup.entries[0].runs
        gaps = [number(abs(run.estimate - lineup.reference.value), ".2f") for run in runs]
        return f"With {listed([str(run.steps) for run in runs])} steps, the estimate is off by about {listed(gaps)}."
