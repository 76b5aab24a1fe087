"""The laws of random numbers, each as a formula in one standard draw, and the law of a count of jumps."""

import math
from collections.abc import Callable
from typing import NamedTuple

from engine.graph import program as op
from engine.graph.values import Value


class Law(NamedTuple):
    arguments: tuple[str, ...]
    is_uniform: bool  # whether its draw is uniform on (0, 1), and not standard normal
    value: Callable[..., Value]  # of the draw and the arguments
    allows: Callable[..., bool]
    otherwise: str
    described: Callable[..., str]
    needs_word: str = ""  # an argument on which books are evenly split


def _normal(draw: Value, mean: Value, variance: Value) -> Value:
    return mean + variance.sqrt() * draw


def _moments(mean: float, variance: float) -> str:
    return f"the mean {mean:g}, the variance {variance:g} and the deviation {math.sqrt(variance):g}"


POISSON = "Poisson"
LAWS = {
    "Normal": Law(
        ("mean", "variance"), False, _normal, lambda mean, variance: variance >= 0,
        "a variance cannot be negative", lambda *both: f"It is normal, with {_moments(*both)}.",
    ),
    "LogNormal": Law(
        ("mean", "variance"), False, lambda *all: _normal(*all).exp(), lambda mean, variance: variance >= 0,
        "a variance cannot be negative", lambda *both: f"Its logarithm is normal, with {_moments(*both)}.",
    ),
    "Exponential": Law(
        ("rate",), True, lambda draw, rate: -draw.log() / rate, lambda rate: rate > 0,
        "the rate must be above 0",
        lambda rate: f"It is exponential, with the rate {rate:g} and the mean {1 / rate:g}.",
    ),
    "Gamma": Law(
        ("shape", "rate"), True, lambda draw, shape, rate: shape.apply(op.GAMMA_TAIL, draw) / rate,
        lambda *both: min(both) > 0, "the shape and the rate must be above 0",
        lambda shape, rate: f"Its gamma law has the shape {shape:g}, the rate {rate:g} and the scale {1 / rate:g}.",
        needs_word="rate",
    ),
    "Uniform": Law(
        ("low", "high"), True, lambda draw, low, high: low + (high - low) * draw, lambda low, high: low <= high,
        "the lower end must come first", lambda low, high: f"It is uniform from {low:g} to {high:g}.",
    ),
    "Bernoulli": Law(
        ("p",), True, lambda draw, p: draw.below(p), lambda p: 0 <= p <= 1,
        "a chance must be from 0 to 1", lambda p: f"It is 1 with the chance {p:g}, and otherwise 0.",
    ),
}  # fmt: skip


class Term(NamedTuple):
    """Another way to give one of a law's arguments. Its number must not be negative."""

    argument: str
    value: Callable[[Value], Value]


_DEVIATION, _SCALE = Term("variance", lambda sd: sd * sd), Term("rate", lambda mean: mean.like(1) / mean)
_TERMS = {"sd": _DEVIATION, "std": _DEVIATION, "var": Term("variance", lambda variance: variance), "scale": _SCALE}
_SPELLINGS = {name.lower(): name for name in (*LAWS, POISSON)} | {
    "n": "Normal", "gaussian": "Normal", "ln": "LogNormal", "logn": "LogNormal", "exp": "Exponential",
    "u": "Uniform", "unif": "Uniform", "bern": "Bernoulli", "ber": "Bernoulli", "pois": POISSON, "poi": POISSON,
    "po": POISSON,
}  # fmt: skip


def law_called(name: str) -> str | None:
    return _SPELLINGS.get(name.lower())


def arguments_of(name: str) -> tuple[str, ...]:
    return LAWS[name].arguments if name in LAWS else ("rate",)


def terms_for(name: str) -> dict[str, Term | None]:
    """The words that may stand before a law's numbers, as in sd = 0.2. An argument's own word has no term."""
    others = {word: term for word, term in _TERMS.items() if name in LAWS and term.argument in arguments_of(name)}
    others |= {"mean": _SCALE} if name == "Exponential" else {}
    return others | dict.fromkeys(arguments_of(name))


def usage_of(name: str) -> str:
    return f"{name}({', '.join(arguments_of(name))})"
