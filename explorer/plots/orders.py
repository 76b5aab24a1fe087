"""Euler's and Milstein's schemes against the true path, and how their errors fall. A lesson draws these."""

from typing import Any

import numpy as np

from engine.statistics.tally import Z95
from engine.teaching.orders import SCHEMES, Orders
from explorer.plots.card import positive, sentence
from explorer.plots.lines import Lines, Lineup, NamedRun, Trace
from explorer.plots.runs import LOG_LOG, each
from explorer.style import BLUE, GREY, RED
from explorer.wording import number

_SCHEMES = [NamedRun(scheme.title(), colour, ()) for scheme, colour in zip(SCHEMES, (RED, BLUE), strict=True)]


class SameNoise(Lines):
    name, title = "same-noise", "One path"
    guide = sentence("All three follow the same noise. It was picked for having misses of a usual size.")
    x_label, y_label = "time t", "S"

    def draw(self, orders: Any) -> None:
        self._lines = orders.lines
        super().draw(Lineup([NamedRun("true", GREY, (), thin=True), *_SCHEMES], None))

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        line = self._lines[entry.name.lower()]
        return Trace(line, line if len(line[0]) < 20 else ())

    def read(self, lineup: Lineup) -> str:
        misses = [number(abs(self._lines[scheme][1][-1] - self._lines["true"][1][-1]), ".2g") for scheme in SCHEMES]
        return f"At the end, the miss is {each(Lineup(_SCHEMES, None), misses)}."


class _Errors(Lines):
    kind = ""
    x_label, options = "time steps", LOG_LOG

    def draw(self, orders: Any) -> None:
        self._orders: Orders = orders
        super().draw(Lineup(_SCHEMES, None))

    def trace(self, entry: NamedRun, lineup: Lineup) -> Trace:
        means, errors = getattr(self._orders.errors[entry.name.lower()], self.kind)
        steps, sizes = self._orders.measured.astype(float), positive(np.abs(means))
        return Trace((steps, sizes), (steps, sizes), (steps, positive(sizes - Z95 * errors), sizes + Z95 * errors))

    def read(self, lineup: Lineup) -> str:
        return (
            f"The slope is {each(lineup, [number(-self._orders.order(name, self.kind), '.2f') for name in SCHEMES])}."
        )


class StrongErrors(_Errors):
    name, title, kind, y_label = "strong-error", "Strong error", "strong", "mean size of the miss"
    guide = sentence("How far a path ends from its true one, on average over many paths.")


class WeakErrors(_Errors):
    name, title, kind, y_label = "weak-error", "Weak error", "weak", "size of the mean miss"
    guide = sentence("How far the mean is from the true one. The two lines may lie on each other.")
