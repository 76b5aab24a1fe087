"""The live plots, in the order in which they are shown."""

from engine import Snapshot
from explorer.plots.convergence import Convergence, SlopePlot, TailPlot
from explorer.plots.levels import LevelMeans, LevelVariances, LevelWork
from explorer.plots.live import RunPlot
from explorer.plots.sweep import SweepCurve, SweepMap
from explorer.plots.weights import Magnitudes, Population, SwitchesPlot

SWEEPS = SweepCurve, SweepMap
_OF_WEIGHTS = SwitchesPlot, Magnitudes, Population
_OF_LEVELS = LevelVariances, LevelMeans, LevelWork
KINDS: tuple[type[RunPlot], ...] = (*SWEEPS, Convergence, SlopePlot, *_OF_WEIGHTS, *_OF_LEVELS, TailPlot)


def suited(run: Snapshot) -> list[type[RunPlot]]:
    """Those that this run has something to draw in."""
    return [kind for kind in KINDS if (run.entry.has_value or kind in SWEEPS) and kind.suits(run)]
