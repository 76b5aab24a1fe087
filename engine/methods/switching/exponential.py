"""Method exponential: the gamma law of shape 1, which the paper shows to be the wrong choice."""

from typing import ClassVar

from engine.methods.switching.gamma import RESAMPLING_SETTINGS, Gamma, thetas_for
from engine.settings.method import Method
from engine.settings.problem import Problem


class Exponential(Gamma):
    summary = "It switches at exponential times. It has no bias, but its variance may be infinite."
    settings = ("rate", *RESAMPLING_SETTINGS)
    searches: ClassVar[dict[str, str | None]] = {}

    @property
    def kappa(self) -> float:
        return 1.0

    @property
    def theta(self) -> float:
        return 1 / self.method.rate

    @property
    def unproved(self) -> str:
        return "No proof gives exponential times a finite variance, as they draw short steps too rarely."

    def law_in_words(self, horizon: float) -> tuple[str, str, str]:
        return "rate", f"rate = {self.method.rate:g}", f"rate = {0.4 / horizon:g}"

    def grid(self, problem: Problem, resampling: str | None) -> list[Method]:
        rates = (float(f"{1 / theta:.3g}") for theta in thetas_for(problem))
        return [Method("exponential", rate=rate, resampling=resampling or "on") for rate in rates]

    def near_grid(self, problem: Problem) -> list[Method]:
        return self.grid(problem, "off")[1:4]

    @classmethod
    def rivals(cls, problem: Problem) -> list[Method]:
        return [Method("exponential", rate=float(f"{0.4 / problem.horizon:.3g}"), resampling="on")]

    @classmethod
    def racers(cls, problem: Problem) -> list[Method]:
        return []
