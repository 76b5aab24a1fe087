"""The four live plots."""

import itertools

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
        self._job: object = None
        self._turns = itertools.count()

    def refresh(self) -> None:
        frame, state = self.conductor.frame, self.conductor.state
        if not self.is_new(*frame, state):
            return
        # Once a run has settled, the lower plots barely move, and repainting them is most of a browser's work.
        settled = state == "running" and frame.job is self._job and frame.snapshot and frame.snapshot.seconds > 1
        self._job, lower = frame.job, self.plots[2:]
        for plot in [*self.plots[:2], *(lower[next(self._turns) % 2 :: 2] if settled else lower)]:
            plot.show(frame)

    def __panel__(self) -> pn.Column:
        convergence, slope, switches, *weights = self.plots
        return fill_column(
            fill_row(convergence.card(), slope.card()),
            fill_row(switches.card(share=1.55), *(plot.card() for plot in weights)),
        )
