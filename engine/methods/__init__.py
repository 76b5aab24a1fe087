"""The table of methods. Each has one module here, and the rest of the program asks it instead of testing its name.

A module is loaded when it is first asked for, so that settings can be declared without importing a kernel.
"""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.methods.base import Estimator
    from engine.settings.method import Method

# Method `name` is the class `Name` in the module `name`.
METHODS = (
    "auto",
    "gamma",
    "exponential",
    "lookahead",
    "debiased",
    "euler",
    "mlmc",
)
_FAMILIES = dict(zip(METHODS, ["", *["switching."] * 3, *["multilevel."] * 3], strict=True))
DEFAULT_METHOD, MODEL_METHOD = "gamma", "auto"  # what formulas run unless told otherwise, and what a model runs


@cache
def estimator_class(name: str) -> type["Estimator"]:
    return getattr(import_module(f"{__name__}.{_FAMILIES[name]}{name}"), name.capitalize())


def estimator_of(method: "Method") -> "Estimator":
    return estimator_class(method.method)(method)
