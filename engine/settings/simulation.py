"""How plain paths are simulated."""

from typing import Any

import numpy as np
import param

from engine import limits
from engine.errors import refuse
from engine.settings.base import Settings, read_number, read_value
from engine.settings.budget import Budget

_COUNT = param.Integer(2, bounds=(2, limits.SIMULATED_STEPS + 1))
_FORM = "Give a count of points from 0 to T, as in 101, or the times themselves, as in [0, 0.5, 1]."


class Simulation(Settings):
    paths = param.Integer(1000, bounds=(1, limits.SIMULATED_NUMBERS), doc="Simulate this many paths.")
    times = param.Parameter(
        101, doc="Keep the paths at this many evenly spaced times from 0 to T, or at a list such as [0, 0.5, 1]."
    )
    steps = param.Integer(
        None,
        bounds=(1, limits.SIMULATED_STEPS),
        doc="Take this many equal time steps. The default is 1,024, or more if the model needs them.",
    )
    scheme = param.Selector(objects=["milstein", "euler"], doc="Take each step by this rule.")
    seed = param.Integer(
        None,
        bounds=Budget.param.seed.bounds,
        doc="A seed fixes the Brownian path, however often the steps are doubled. If it is left out, one is drawn.",
    )

    @classmethod
    def read(cls, name: str, value: Any) -> Any:
        if name != "times":
            return super().read(name, value)
        if isinstance(value, str) and ("," in value or "[" in value):
            value = value.strip().removeprefix("[").removesuffix("]").split(",")
        if isinstance(value, str) or not np.iterable(value):
            if (count := read_number(name, value)) < 2 or not count.is_integer():
                raise refuse(name, value, _FORM)
            return read_value(name, _COUNT, count)
        times = [read_number(name, each) for each in value]
        if not times or (np.diff(times) <= 0).any():
            raise refuse(name, times, "Give one time or more, in rising order and each only once.")
        return times

    def times_to(self, horizon: float) -> np.ndarray:
        times = np.linspace(0, horizon, self.times) if isinstance(self.times, int) else np.array(self.times)
        if outside := times[(times < 0) | (times > horizon * (1 + 1e-12))].tolist():
            raise refuse("times", outside[0], f"Give times from 0 to T = {horizon:g}, or raise T.")
        return np.minimum(times, horizon)
