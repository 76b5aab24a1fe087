"""Bias-free Monte Carlo for stochastic differential equations. Only the names below are public."""

from engine.api import estimate, stream, tune
from engine.errors import SettingError, SwitchError
from engine.running.tuning import Tuning
from engine.settings.method import Method
from engine.settings.problem import Problem
from engine.statistics.snapshot import Snapshot
from engine.version import __version__ as __version__

__all__ = [
    "Method",
    "Problem",
    "SettingError",
    "Snapshot",
    "SwitchError",
    "Tuning",
    "estimate",
    "stream",
    "tune",
]
