"""The live plots, in the order in which they are shown."""

from engine import Snapshot
from explorer.plots.convergence import Convergence
from explorer.plots.levels import LevelMeans, LevelVariances, LevelWork
from explorer.plots.live import Plot
from explorer.plots.slope import SlopePlot
from explorer.plots.sweep import SweepCurve, SweepMap
from explorer.plots.switches import SwitchesPlot
from explorer.plots.weights import Magnitudes, Population, TailPlot

SWEEPS = SweepCurve, SweepMap
KINDS: tuple[type[Plot], ...] = (
    *SWEEPS,
    Convergence,
    SlopePlot,
    SwitchesPlot,
    Magnitudes,
    Population,
    LevelVariances,
    LevelMeans,
    LevelWork,
    TailPlot,
)


def suited(run: Snapshot) -> list[type[Plot]]:
    """Those that this run has something to draw in."""
    return [kind for kind in KINDS if (run.entry.has_value or kind in SWEEPS) and kind.suits(run)]
