"""Paths that end exactly on a payoff's kink, as a count or a capped value can. The mean then has a kink too."""

import numpy as np

from engine.analysis.rough import on_rough_paths
from engine.errors import NoTangentError
from engine.language.equation import Equation, derived
from engine.programs.path import smoothing_of
from engine.programs.table import Task, programs_of

_TIED, _FLAT = 1e-12, 1e-9  # shares of a quantity and of a derivative that may be mere rounding


@derived
@np.errstate(all="ignore")
def refuse_ties(equation: Equation) -> None:
    """There the derivatives from the left and from the right differ, and the paths would give only one of them."""
    if not any(equation.orders):
        return
    smoothing, outputs = smoothing_of(equation), []
    for order, value, places in zip(equation.orders, smoothing.pathwise, smoothing.crossed, strict=True):
        for place in places if order else ():
            margin, quantity, _ = smoothing.boundaries[place]
            outputs += [margin, smoothing.process.value(quantity), smoothing.jump(value, place), value]
    seen = on_rough_paths(equation, programs_of(smoothing.process, [Task(outputs)])) if outputs else None
    for margins, quantities, jumps, values in () if seen is None else np.abs(seen).reshape(-1, 4, seen.shape[1]):
        if ((margins <= _TIED * quantities) & (jumps > _FLAT * values)).any():
            raise NoTangentError("some paths end exactly on a kink of the payoff, so its two sides differ")
