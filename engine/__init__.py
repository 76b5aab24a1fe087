"""Bias-free Monte Carlo for stochastic differential equations. Only the names in __all__ are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from engine.errors import SettingError, SwitchError
from engine.version import __version__ as __version__

if TYPE_CHECKING:
    from engine.api import estimate, fit, simulate, stream, tune
    from engine.fitting.result import Fit
    from engine.results.paths import Paths
    from engine.results.snapshot import Snapshot
    from engine.running.tuning import Tuning
    from engine.settings.method import Method
    from engine.settings.problem import Problem

__all__ = [
    "Fit",
    "Method",
    "Paths",
    "Problem",
    "SettingError",
    "Snapshot",
    "SwitchError",
    "Tuning",
    "estimate",
    "fit",
    "simulate",
    "stream",
    "tune",
]

# Each is loaded on first use, so that switchmc --help does not wait for Numba.
_HOMES = {
    "Method": "settings.method", "Problem": "settings.problem", "Snapshot": "results.snapshot",
    "Tuning": "running.tuning", "estimate": "api", "stream": "api", "tune": "api",
    "Paths": "results.paths", "simulate": "api", "Fit": "fitting.result", "fit": "api",
}  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'engine' has no attribute {name!r}")
    return getattr(import_module(f"engine.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
