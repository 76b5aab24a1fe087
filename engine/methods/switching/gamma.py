"""Method gamma: the estimator of Doumbia, Oudjane and Warin, with their resampling and ours."""

from typing import Any, ClassVar

from engine import limits
from engine.errors import SettingError
from engine.kernels import layout, switching
from engine.kernels.dynamics import build_dynamics
from engine.kernels.random.waiting import build_clock
from engine.kernels.samplers import Sampler, shape_of
from engine.language.equation import Equation
from engine.methods.base import Plan
from engine.methods.switching.weighted import KAPPAS, Weighted
from engine.results.notes import Remarks
from engine.settings.base import refuse
from engine.settings.budget import Budget
from engine.settings.method import CORRELATION_HINT, Method
from engine.settings.problem import Problem, axes_of, equation_of
from engine.statistics import laws
from engine.statistics.doubts import Demands, Remedies
from engine.statistics.tally import Tally

RESAMPLING_SETTINGS = ("resampling", "rho", "particles", "antithetic")
_THETAS = (0.6, 1.2, 2.5, 5.0, 10.0, 20.0)  # of the tuner's map, in horizons


def thetas_for(problem: Problem) -> list[float]:
    return [float(f"{theta * problem.horizon:.3g}") for theta in _THETAS]


class Gamma(Weighted):
    summary = (
        "This is the bias-free method of Doumbia, Oudjane and Warin's paper. Its steps have random lengths, from a "
        "gamma law with shape κ and scale θ."
    )
    settings: ClassVar[tuple[str, ...]] = ("kappa", "theta", *RESAMPLING_SETTINGS)
    searches: ClassVar[dict[str, str | None]] = {
        "gamma, resampling on": "on",
        "gamma, resampling off": "off",
        "gamma, the paper's resampling": "paper",
    }

    def __init__(self, method: Method) -> None:
        super().__init__(method)
        if method.resampling == "space":
            self.usual_particles = 64  # the meshes carry the variance, so many small blocks are best

    @property
    def theta(self) -> float:
        return self.method.theta

    @property
    def resampled(self) -> bool:
        return self.method.resampling != "off"

    @property
    def place(self) -> tuple[float, float]:
        return self.kappa, self.theta

    def steps_a_path(self, horizon: float) -> float:
        return 1 + self.switch_law(horizon).mean

    def check(self) -> None:
        rho, (low, high) = self.method.rho, sorted((0.5, max(1 - self.kappa, 0)))
        if rho is not None and not low - 1e-12 <= rho <= high + 1e-12:
            raise refuse(
                "rho", rho, f"It lies between 0.5 and 1 − κ: here from {low:g} to {high:g}. {CORRELATION_HINT}"
            )

    def refuse(self, problem: Problem) -> None:
        law = self.switch_law(problem.horizon)
        if law.mean > limits.MEAN_SWITCHES or laws.no_switch_probability(self.kappa, self.theta, law.horizon) < 1e-9:
            culprit, given, better = self.law_in_words(problem.horizon)
            raise SettingError(
                culprit,
                f"With {given} and horizon = {problem.horizon:g}, a path switches {law.mean:,.1f} times on average. "
                f"The few that switch less carry the answer, so the run is hopeless. Try {better}.",
            )

    def law_in_words(self, horizon: float) -> tuple[str, str, str]:
        """The setting to blame for too many switches, the law as it is, and one that suits the horizon."""
        return "theta", f"kappa = {self.kappa:g}, theta = {self.theta:g}", f"kappa = 0.5 and theta = {2.5 * horizon:g}"

    def plan(self, problem: Problem, budget: Budget) -> Plan:
        plan = super().plan(problem, budget)
        if self.method.antithetic:
            return plan
        note = "The proof of finite variance needs the antithetic last step, which is switched off."
        return plan._replace(remarks=plan.remarks.joined(Remarks(notes=(note,))))

    def sampler(self, problem: Problem, details: dict[str, Any]) -> Sampler:
        equation, method, particles = equation_of(problem), self.method, details["particles"]
        law = switching.Switching(
            particles,
            build_clock(self.kappa, self.theta, equation.horizon),
            switching.SCHEMES.index(method.resampling),
            max(1 - self.kappa, 0.0) if method.rho is None else method.rho,
            method.antithetic,
        )
        model = build_dynamics(equation, axes_of(problem), needs_inverse=True)
        return Sampler(
            equation, switching.run_blocks, model, law, switching.new_workspace, shape_of(equation, particles)
        )

    def demands(self, equation: Equation) -> Demands:
        constant = "payoff" in equation.constant
        return Demands(not equation.linear_payoff, not (equation.frozen or constant), not constant)

    def remedies(self, plan: Plan) -> Remedies:
        resample = "" if self.method.resampling == "on" else "Turning resampling on often helps. "
        return super().remedies(plan)._replace(heavy_tail=resample + plan.advice, few_switches=f" {plan.advice}")

    def mean_switches(self, plan: Plan, tally: Tally) -> float:
        return float(tally.counts[layout.POPULATION].sum() / (tally.blocks * plan.block_paths))

    def switch_law(self, horizon: float) -> laws.SwitchLaw:
        return laws.SwitchLaw(self.kappa, self.theta, horizon, followed=not self.resampled)

    def grid(self, problem: Problem, resampling: str | None) -> list[Method]:
        return [Method(kappa=k, theta=t, resampling=resampling or "on") for k in KAPPAS for t in thetas_for(problem)]

    def near_grid(self, problem: Problem) -> list[Method]:
        return [Method(kappa=kappa, theta=theta) for kappa in (0.4, 0.5) for theta in thetas_for(problem)[1:4]]

    @classmethod
    def racers(cls, problem: Problem) -> list[Method]:
        return [Method(theta=2.5 * problem.horizon, resampling="on")]
