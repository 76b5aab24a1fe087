"""The live plots, in the order in which they are shown."""

from engine import Snapshot
from explorer.plots.convergence import Convergence
from explorer.plots.levels import LevelMeans, LevelVariances, LevelWork
from explorer.plots.live import Plot
from explorer.plots.slope import Slope
from explorer.plots.sweep import SweepCurve
from explorer.plots.switches import Switches
from explorer.plots.weights import Magnitudes, Population, Tail

KINDS: tuple[type[Plot], ...] = (
    SweepCurve, Convergence, Slope, Switches, Magnitudes, Population, LevelVariances, LevelMeans, LevelWork, Tail,
)  # fmt: skip


def suited(run: Snapshot) -> list[type[Plot]]:
    """Those that this run has something to draw in."""
    return [kind for kind in KINDS if (run.entry.has_value or kind is SweepCurve) and kind.suits(run)]
