"""The values that a model's number is offered: its slider's span, and the range of its sweep."""

import math
from typing import NamedTuple

from engine import SettingError, limits
from engine.graph import program as op
from engine.language.entries import distinct
from engine.language.question import Axis, Question, Sweep
from engine.language.system import System

COUNTS = 9, 5  # of the first sweep's values and the second's, with the number's own in the middle
_REACHES = (0.4, 0.2, 0.1, 0.04, 0.004)  # of a sweep to each side, as shares of the value. The first that fits is used.


class SliderSpan(NamedTuple):
    low: float
    high: float
    step: float


def _allows(system: System, name: str, *values: float) -> bool:
    try:
        return bool(Question(system, sweep=Sweep((Axis(name, name, values),))).points)
    except SettingError:
        return False


def _is_correlation(system: System, name: str) -> bool:
    entries = (system.graph.operations[value] for value in distinct(system.correlation))
    return any(entry.code == op.NAMED and system.graph.names[int(entry.first)] == name for entry in entries)


def slider_span(system: System, name: str, value: float) -> SliderSpan:
    """From 0 to about twice the value, in round steps. A size under 1 stays within 1, as a share must."""
    if _is_correlation(system, name):
        return SliderSpan(-1, 1, 0.01)
    size = abs(value) or 0.5
    step = float(f"1e{math.floor(math.log10(size) - 1.3)}")
    end = float(f"{min(2 * size, 1 if size < 1 else math.inf):.2g}")
    return SliderSpan(step if name == "T" else 0 if value > 0 else -end, end, step)


def with_room_for(span: SliderSpan, value: float) -> SliderSpan:
    """An end that the value has passed moves well beyond it."""
    (low, high, step), room = span, span.step * math.ceil(abs(value) / 3 / span.step)
    near = step * round(value / step)
    return SliderSpan(near - room if value < low else low, near + room if value > high else high, step)


def count_span(value: float) -> SliderSpan:
    """For a number that ends a range."""
    return SliderSpan(min(value, 1), max(min(2 * value, limits.DIMENSION), value, 10), 1)


def sweep_range(system: System, name: str, value: float) -> tuple[float, float]:
    """About the value, and narrowed until the model has a meaning at both ends."""
    ranges = [(-0.8, 0.8)] if _is_correlation(system, name) and abs(value) <= 0.8 else []
    for reach in (share * (abs(value) or 1) for share in _REACHES):
        ranges += [(value - reach, value + reach), (value - 2 * reach, value), (value, value + 2 * reach)]
    rounded = [(float(f"{low:.10g}"), float(f"{high:.10g}")) for low, high in ranges]
    # A share stays one, and a size of 0 is more often a least value than a middle one.
    usual = [(low, high) for low, high in rounded if not (0 < value < 1 < high or value == 0 > low)]
    ordered = rounded if _is_correlation(system, name) else usual
    return next((ends for ends in ordered if _allows(system, name, *ends)), ordered[0])
