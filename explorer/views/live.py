"""The four live plots."""

import panel as pn

from explorer.conductor import Conductor
from explorer.plots.convergence import Convergence
from explorer.plots.slope import Slope
from explorer.plots.switches import Switches
from explorer.plots.weights import Magnitudes, Population, Tail
from explorer.views.controls import fill_column, fill_row
from explorer.views.tab import Tab


class Live(Tab):
    def __init__(self, conductor: Conductor) -> None:
        super().__init__(conductor)
        self.plots = [Convergence(), Slope(), Switches(), Magnitudes(), Population(), Tail()]

    def refresh(self) -> None:
        if self.is_new(*self.conductor.frame):
            for plot in self.plots:
                plot.show(self.conductor.frame)

    def __panel__(self) -> pn.Column:
        convergence, slope, switches, *weights = self.plots
        return fill_column(
            fill_row(convergence.card(), slope.card()),
            fill_row(switches.card(share=1.55), *(plot.card() for plot in weights)),
        )
