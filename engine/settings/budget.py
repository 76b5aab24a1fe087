"""When to stop, and which random numbers to use."""

from typing import Any

import numpy as np
import param

from engine.settings.base import Settings

DEFAULT_PATHS = 10**7


class Budget(Settings):
    """The first limit reached ends the run. With none, it takes DEFAULT_PATHS, or what a verdict needs."""

    paths = param.Integer(
        None, bounds=(1, 10**15), label="Paths", doc="Stop after this many paths, rounded up to whole blocks."
    )
    tolerance = param.Number(
        None, bounds=(1e-100, 1e100), label="Tolerance",
        doc="Stop at this standard error. For euler and mlmc, the error counts the bias too.",
    )  # fmt: skip
    relative = param.Number(
        None, bounds=(1e-12, 1), label="Relative tolerance",
        doc="Stop once the standard error is this share of the estimate, such as 0.01 or 1%.",
    )  # fmt: skip
    seconds = param.Number(None, bounds=(1e-3, 1e9), label="Seconds", doc="Stop after sampling for this long.")
    seed = param.Integer(
        None,
        bounds=(0, 2**63 - 1),
        label="Seed",
        doc="The same seed gives the same digits. If it is left out, one is drawn and reported.",
    )

    @property
    def is_open(self) -> bool:
        return not (self.paths or self.seconds or self.has_target)

    @property
    def has_target(self) -> bool:
        return bool(self.tolerance or self.relative)

    def target(self, estimate: Any) -> Any:
        """The error that is asked for, or 0, at an estimate or an array of them."""
        return np.fmax(self.tolerance or 0.0, (self.relative or 0.0) * np.abs(estimate))


class Workers(Settings):
    """Where to run. This changes no digit, so it is not stored with the other settings."""

    threads = param.Integer(None, bounds=(1, 1024), doc="Use this many threads. The default is one for each core.")
