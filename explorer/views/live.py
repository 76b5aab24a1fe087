"""The live plots: those that the running method has something to draw in."""

import itertools

from explorer.markup import Markup
from explorer.plots.suited import suited
from explorer.state.controller import Controller
from explorer.views.view import Tab


class Live(Tab):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._job: object = None
        self._unbuilt = False
        self._turns = itertools.count()

    def refresh(self) -> None:
        frame, state = self.controller.frame, self.controller.state
        if not (self.is_new(*frame, state) or self._unbuilt):
            return
        self._unbuilt = False
        if frame.snapshot:
            kinds = suited(frame.snapshot)
            self.plots = list(map(self.plot, kinds[: self.in_turn([(kind, 0) for kind in kinds])]))
            self._unbuilt = len(self.plots) < len(kinds)
        # Once a run has settled, the lower plots barely move, and repainting them is most of a browser's work.
        settled = state == "running" and frame.job is self._job and frame.snapshot and frame.snapshot.seconds > 1
        self._job, lower = frame.job, self.plots[2:]
        resting = lower[next(self._turns) % 2 :: 2] if settled else []
        for plot in self.plots:
            if not (plot in resting and plot.data):
                plot.show(frame)

    def render(self) -> Markup:
        return self.cards("live")
