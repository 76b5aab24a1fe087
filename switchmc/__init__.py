"""Bias-free Monte Carlo for stochastic differential equations. Only the names in __all__ are public."""

# ruff: noqa: F405
import importlib.util
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

_ENGINE = Path(__file__).parents[1] / "engine"
_found = sys.modules["engine"].__spec__ if "engine" in sys.modules else importlib.util.find_spec("engine")
if not (_found and _found.origin and Path(_found.origin).resolve().parent == _ENGINE.resolve()):
    _other = _found and _found.origin
    raise ImportError(f"switchmc needs its own package called engine, and {_other} hides it. Rename that file.")

import engine  # noqa: E402
from engine import __version__ as __version__  # noqa: E402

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
    "live",
    "simulate",
    "stream",
    "tune",
]

if TYPE_CHECKING:
    from engine import *  # noqa: F403
    from explorer.notebook.live import live
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'switchmc' has no attribute {name!r}")
        return getattr(importlib.import_module("explorer.notebook.live") if name == "live" else engine, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
