"""Method exponential: the gamma law of shape 1, which the paper shows to be the wrong choice."""

from typing import ClassVar

from engine.findings import Remedy
from engine.methods.switching.gamma import Gamma, thetas_for
from engine.settings.method import Method


class Exponential(Gamma):
    summary = "It switches at exponential times. It has no bias, but its variance may be infinite."
    searches: ClassVar[dict[str, str | None]] = {}

    @property
    def kappa(self) -> float:
        return 1.0

    @property
    def theta(self) -> float:
        return 1 / self.method.rate

    @property
    def unproved(self) -> Remedy:
        return Remedy("No proof gives exponential times a finite variance, as they draw short steps too rarely.")

    def suitable_law(self, horizon: float) -> dict[str, float]:
        return {"rate": 0.4 / horizon}

    def grid(self, horizon: float, resampling: str | None) -> list[Method]:
        rates = (float(f"{1 / theta:.3g}") for theta in thetas_for(horizon))
        return [Method("exponential", rate=rate, resampling=resampling or "on") for rate in rates]

    def near_grid(self, horizon: float) -> list[Method]:
        return self.grid(horizon, "off")[1:4]

    def rivals(self, horizon: float) -> list[Method]:
        return [Method("exponential", rate=float(f"{0.4 / horizon:.3g}"), resampling="on")]

    def racers(self, horizon: float) -> list[Method]:
        return []
