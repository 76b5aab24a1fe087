"""How the expectation is to be estimated."""

from collections.abc import Mapping
from typing import Any

import param

from engine.errors import SettingError, refuse, shown
from engine.settings.base import Settings

_RESAMPLING = ("resampling", "rho", "particles", "antithetic")
METHODS = {  # each with the settings that it takes
    "auto": (),
    "gamma": ("kappa", "theta", *_RESAMPLING, "transform"),
    "exponential": ("rate", *_RESAMPLING, "transform"),
    "lookahead": ("kappa", "particles", "transform"),
    "debiased": ("particles", "transform"),
    "euler": ("steps", "particles", "transform"),
    "mlmc": ("transform",),
}
_NEUTRAL = (("resampling", "off"), ("antithetic", True), ("transform", False))  # any method may be given these
DEFAULT_METHOD, MODEL_METHOD = "gamma", "auto"  # what formulas run unless told otherwise, and what a model runs
CORRELATION_HINT = "To correlate the noises, use the setting correlation (--correlation)."


class Method(Settings):
    """An estimator and its tuning. A setting that the estimator does not use is an error."""

    method = param.Selector(
        default=DEFAULT_METHOD, objects=list(METHODS), label="Method",
        doc="This is how the expectation is estimated. Only euler and mlmc have a bias, and auto picks for you.",
    )  # fmt: skip
    kappa = param.Number(
        0.5, bounds=(0.001, 100), softbounds=(0.1, 1), step=0.05, label="Shape κ",
        doc="A smaller κ makes short waits between switches more common. The variance is proved finite up to 0.5.",
    )  # fmt: skip
    theta = param.Number(
        2.5, bounds=(1e-12, 1e12), softbounds=(0.25, 10), step=0.05, label="Scale θ",
        doc="A larger θ makes the waits between switches longer, which gives fewer switches and larger weights.",
    )  # fmt: skip
    rate = param.Number(
        0.4, bounds=(1e-12, 1e12), softbounds=(0.1, 4), step=0.05, label="Rate λ",
        doc="The exponential law makes this many switches in a unit of time, on average.",
    )  # fmt: skip
    steps = param.Integer(
        None, bounds=(1, 10**6), label="Euler steps",
        doc="Euler takes this many time steps. If it is left out, they follow from the tolerance, or are 100.",
    )  # fmt: skip
    resampling = param.Selector(
        default="off", objects=["off", "on", "paper", "space"], label="Resampling",
        doc="Resampling copies important particles and drops others. With on, only unfinished particles take part. "
        "With paper, all do, as in the paper. With space, all particles switch at the same times.",
    )  # fmt: skip
    rho = param.Number(
        None, bounds=(0, 1), label="Exponent ρ",
        doc="Resampling ranks particles by an importance, which holds the last step's length to this power. It lies "
        "between 0.5 and 1 − κ, which is the default.",
    )  # fmt: skip
    particles = param.Integer(
        None, bounds=(1, 2**20), label="Particles a block",
        doc="Paths are run in independent blocks of this size. The default is 4096, or fewer for a costly problem "
        "and for resampling space. For debiased it is an upper limit, and the default follows the tolerance.",
    )  # fmt: skip
    antithetic = param.Boolean(
        True,
        label="Antithetic last step",
        doc="The last step is paired with its mirror image, which lowers the variance.",
    )
    transform = param.Boolean(
        False,
        label="Change of variables",
        doc="Each state is replaced by a variable whose noise is constant, as far as its equation allows. Methods "
        "debiased and mlmc then also take exact steps where there are any. Method auto tries this by itself.",
    )

    def __init__(self, method: str = DEFAULT_METHOD, **values: Any) -> None:
        super().__init__(method=method, **values)
        used = settings_used(self.method, self.resampling)
        for name, value in values.items():
            is_neutral = value is None or (name, getattr(self, name)) in _NEUTRAL
            if name not in used and not is_neutral:
                takers = [method for method in METHODS if name in METHODS[method]]
                remedy = "turn resampling on" if self.method in takers else f"use {' or '.join(takers)}"
                message = f"{name} = {shown(value)} does not apply to method {self.method}. Leave it out, or {remedy}."
                raise SettingError(name, f"{message} {CORRELATION_HINT}" if name == "rho" else message)
        low, high = sorted((0.5, max(1 - self.kappa, 0) if "kappa" in used else 0))
        if self.rho is not None and not low - 1e-12 <= self.rho <= high + 1e-12:
            remedy = f"It lies between 0.5 and 1 − κ: here from {low:g} to {high:g}. {CORRELATION_HINT}"
            raise refuse("rho", self.rho, remedy)

    @classmethod
    def read(cls, name: str, value: Any) -> Any:
        try:
            return super().read(name, value)
        except SettingError as error:
            raise SettingError(name, f"{error} {CORRELATION_HINT}") if name == "rho" else error from None

    def values(self) -> dict[str, Any]:
        # An unused setting that was assigned later is kept, so that a copy refuses it.
        used = set(settings_used(self.method, self.resampling)) - {"transform"}  # which is named only when it is on
        return {k: v for k, v in super().values().items() if k in used or v != type(self).param[k].default}


def settings_used(method: str, resampling: str) -> list[str]:
    return ["method", *(name for name in METHODS[method] if name != "rho" or resampling != "off")]


def applicable(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` without the method settings that their method does not use."""
    method, resampling = (Method.read(n, values.get(n, Method.param[n].default)) for n in ("method", "resampling"))
    unused = set(Method.names()) - set(settings_used(method, resampling))
    return {name: value for name, value in values.items() if name not in unused}


def describe(method: Method) -> str:
    symbols = {"kappa": "κ", "theta": "θ", "rate": "λ", "rho": "ρ"}
    words = [method.method]
    for name, value in method.values().items():
        if name in symbols:
            words.append(f"{symbols[name]} = {value:g}")
        elif name in ("steps", "particles"):
            words.append(f"{value} {name}")
        elif name == "resampling":
            words.append(f"resampling {value}")
        elif name == "transform":
            words.append("transformed")
        elif value is False:
            words.append("no antithetic")
    return ", ".join(words)
