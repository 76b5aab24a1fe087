"""What each ending of a lesson says of its pictures, as a check on the numbers that those pictures draw.

The checks know nothing of the figures that choose an ending. benchmarks/conclusions.py tries them on ten seeds.
"""

import re

import numpy as np

from engine.teaching.lessons import LESSONS, stages
from explorer.views.lessons import CHARTS, subject_of
from explorer.wording import words


class Pictures:
    def __init__(self, name, value, seed):
        *_, self.stage = stages(name, value, seed)
        self.name, self.value, self.charts = name, value, {kind: CHARTS[kind]() for kind in LESSONS[name]["plots"]}
        for chart in self.charts.values():
            chart.draw(subject_of(self.stage))
        self.moral = words(LESSONS[name]["endings"][self.stage.ending]["text"], self.stage.figures)

    def drawn(self, kind, part, side):
        """The columns of one side's line, dots or band."""
        return [list(each.values()) for name, each in self.charts[kind].data.items() if name.endswith(part)][side]

    def width(self, side):
        _, low, high = self.drawn("convergences", "band", side)
        return high[-1] - low[-1]

    def misses(self, side, kind="convergences"):
        """In half-widths of its band, so that the band holds the true value up to 1."""
        _, low, high = self.drawn(kind, "band", side)
        return np.abs((high + low) / 2 - self.stage.subject.truth.value) / ((high - low) / 2)

    def miss(self, side):
        return self.misses(side)[-1]

    def is_noise(self, side):
        return self.miss(side) < 1.7

    def tail(self, side):
        quoted = re.findall(r"(\S+) for", self.charts["tails"].reading)[side]
        return float(quoted.replace("−", "-").replace("unknown", "nan"))

    def blows_up(self, side):
        factors = self.drawn("step-factor", "line", side)[1]
        return factors[0] > 2 * factors[10]

    def switches(self, side):
        counts, shares = self.drawn("switch-counts", "dots", side)
        return counts @ shares

    def quotes(self, number, form):
        return format(number, form) in self.moral

    def slope(self, kind, side):
        return np.polyfit(*np.log(self.drawn(kind, "dots", side)), 1)[0]

    def quotes_falls(self):
        gaps = np.abs(self.drawn("step-bias", "dots", 0)[1] - self.stage.subject.truth.value)
        return all(self.quotes(fall, ".1f") for fall in gaps[:-1] / gaps[1:])

    def crosses_unseen(self):
        path, dots = self.drawn("crossing", "line", 0)[1], self.drawn("crossing", "dots", 0)[1]
        return (
            path.min() < 85 < dots.min() and int(re.search(r"ends at (\d+)", self.charts["crossing"].reading)[1]) > 100
        )

    @property
    def agree(self):
        return bool(CLAIMS[self.name].get(self.stage.ending, lambda p: "decide" in p.moral)(self))


CLAIMS = {
    "bias": {
        "gap": lambda p: p.miss(0) > 2 and p.is_noise(1) and p.width(1) > p.width(0),
        "hidden": lambda p: p.miss(0) <= 1,
        "faint": lambda p: 0.99 < p.miss(0) < 2.1,
    },
    "freezing": {
        "corrected": lambda p: (
            p.miss(0) > 2
            and p.is_noise(1)
            and np.less(*np.abs(p.drawn("switch-sums", "dots", 1)[1][[-1, 0]] - p.stage.subject.truth.value) * [10, 1])
        ),
    },
    "exponential": {
        "steadier": lambda p: p.blows_up(0) and not p.blows_up(1) and p.tail(0) > 0.5 > p.tail(1),
        "heavy": lambda p: p.blows_up(1) and p.tail(1) > 0.5,
        "unproved": lambda p: p.blows_up(1) and not p.tail(1) > 0.51,
        "undecided": lambda p: p.blows_up(0) and not p.blows_up(1),
    },
    "cost": {
        "noisier": lambda p: p.switches(0) > p.switches(1) and p.quotes(p.width(0) / p.width(1), ".1f"),
        "same": lambda p: p.switches(0) > p.switches(1) and 0.8 < p.width(0) / p.width(1) < 1.25,
        "too-few": lambda p: p.switches(0) < p.switches(1) and p.quotes(p.width(0) / p.width(1), ".1f"),
    },
    "resampling": {
        "narrower": lambda p: (
            p.is_noise(1)
            and p.quotes(p.width(0) / p.width(1), ".1f")
            and p.drawn("effective-size", "dots", 1)[1][-1] > 3 * p.drawn("effective-size", "dots", 0)[1][-1]
        ),
    },
    "variables": {"narrower": lambda p: p.is_noise(1) and p.quotes(p.width(0) / p.width(1), ".1f")},
    "levels": {
        "gap": lambda p: p.miss(0) > 2 and p.is_noise(1) and p.quotes(p.drawn("level-paths", "dots", 1)[0][-1], ",.0f"),
        "faint": lambda p: p.miss(0) < 2.1 and p.quotes(p.drawn("level-paths", "dots", 1)[0][-1], ",.0f"),
    },
    "crossing": {
        "slow": lambda p: p.quotes_falls() and p.crosses_unseen() and p.misses(1, "step-bias")[0] < 1.7,
    },
    "breakdown": {
        "broken": lambda p: p.tail(0) > 0.5 and p.quotes(p.width(0) / p.width(1), ",.0f"),
        "held": lambda p: p.tail(0) < 0.5 and p.is_noise(0) and p.quotes(p.width(0) / p.width(1), ",.0f"),
    },
    "orders": {
        "orders": lambda p: np.allclose(
            [p.slope(kind, side) for kind in ("strong-error", "weak-error") for side in (0, 1)],
            [-0.5, -1, -1, -1],
            atol=0.15,
        ),
    },
}
