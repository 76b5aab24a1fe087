"""The estimator of Doumbia, Oudjane and Warin, with their resampling and ours: methods gamma and exponential."""

from collections.abc import Iterator
from typing import ClassVar

from engine import limits
from engine.errors import SettingError
from engine.findings import Finding, Remedy, advise, note
from engine.kernels import layout, switching
from engine.kernels.random.waiting import build_clock
from engine.kernels.samplers import Sampler
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.plan import Plan
from engine.methods.switching.weighted import KAPPAS, ParticleSampling, Weighted, build_dynamics, shape_of
from engine.settings.method import Method
from engine.statistics.doubts import Demands, Remedies
from engine.statistics.switches import SwitchLaw, expected_switches, no_switch_probability
from engine.statistics.tally import Marginal

_THETAS = (0.6, 1.2, 2.5, 5.0, 10.0, 20.0)  # of the tuner's map, in horizons


def thetas_for(horizon: float) -> list[float]:
    return [float(f"{theta * horizon:.3g}") for theta in _THETAS]


class GammaSampling(ParticleSampling, frozen=True):
    kappa: float
    theta: float
    resampling: str
    rho: float
    antithetic: bool

    def steps_a_path(self, horizon: float) -> float:
        return (1 + expected_switches(self.kappa, self.theta, horizon)) * (1 if self.resampling == "off" else 3)

    def sampler(self, equation: Equation, axes: tuple[int, ...]) -> Sampler:
        clock, scheme = build_clock(self.kappa, self.theta, equation.horizon), switching.SCHEMES.index(self.resampling)
        law = switching.Switching(self.particles, clock, scheme, self.rho, self.antithetic)
        carried = len(equation.payoffs) if scheme == switching.PAPER else 0
        model, shape = build_dynamics(equation, axes), shape_of(equation, self.particles, carried)
        return Sampler(equation, switching.run_blocks, model, law, switching.new_workspace, shape)


class Gamma(Weighted):
    summary = (
        "This is the bias-free method of Doumbia, Oudjane and Warin's paper. Its steps have random lengths, from a "
        "gamma law with shape κ and scale θ."
    )
    kernels = (switching.run_blocks,)
    searches: ClassVar[dict[str, str | None]] = {
        "gamma, resampling on": "on",
        "gamma, resampling off": "off",
        "gamma, the paper's resampling": "paper",
    }

    def __init__(self, method: Method) -> None:
        super().__init__(method)
        self.resampled = method.resampling != "off"
        if method.resampling == "space":
            self.usual_particles = 64  # the meshes carry the variance, so many small blocks are best

    @property
    def theta(self) -> float:
        return self.method.theta

    @property
    def place(self) -> tuple[float, float]:
        return self.kappa, self.theta

    def refuse(self, question: Question) -> None:
        super().refuse(question)
        law = self.switch_law(horizon := max(equation.horizon for equation in question.equations))
        if law.mean > limits.MEAN_SWITCHES or no_switch_probability(self.kappa, self.theta, horizon) < 1e-9:
            better = self.suitable_law(horizon)
            given, advised = (
                [f"{name} = {values[name]:g}" for name in better] for values in (self.method.values(), better)
            )
            raise SettingError(
                list(better)[-1],
                f"With {', '.join(given)} and horizon = {horizon:g}, a path switches {law.mean:,.1f} times on average. "
                "The few that switch less carry the answer, so the run is hopeless.",
                advise(f"Try {' and '.join(advised)}.", **better),
            )

    def suitable_law(self, horizon: float) -> dict[str, float]:
        """The paper's choice, in units of the horizon."""
        return {"kappa": 0.5, "theta": 2.5 * horizon}

    def about_law(self, equation: Equation) -> Iterator[Finding]:
        yield from super().about_law(equation)
        if not self.method.antithetic:
            message = "The proof of finite variance needs the antithetic last step, which is switched off."
            yield note("not_antithetic", message, advise("", antithetic=True))

    def sampling(self, particles: int) -> GammaSampling:
        rho = max(1 - self.kappa, 0.0) if self.method.rho is None else self.method.rho
        resampling, antithetic, transform = self.method.resampling, self.method.antithetic, self.method.transform
        return GammaSampling(particles, self.kappa, self.theta, resampling, rho, antithetic, transform=transform)

    def demands(self, equation: Equation, k: int) -> Demands:
        equation = self.walked(equation)
        constant = equation.are_constant([equation.payoffs[k]])
        return Demands(not equation.linear[k], not (equation.frozen or constant), not constant)

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        resample = advise("Turning resampling on often helps.", resampling="on")
        heavy_tail = (Remedy() if self.method.resampling == "on" else resample) + plan.advice
        return super().remedies(plan, paths)._replace(heavy_tail=heavy_tail, few_switches=plan.advice)

    def mean_switches(self, plan: Plan, tally: Marginal) -> float:
        return float(tally.counts[layout.POPULATION].sum() / (tally.blocks * plan.sampling.block_paths))

    def switch_law(self, horizon: float) -> SwitchLaw:
        return SwitchLaw(self.kappa, self.theta, horizon, followed=not self.resampled)

    def grid(self, horizon: float, resampling: str | None) -> list[Method]:
        return [Method(kappa=k, theta=t, resampling=resampling or "on") for k in KAPPAS for t in thetas_for(horizon)]

    def near_grid(self, horizon: float) -> list[Method]:
        return [Method(kappa=kappa, theta=theta) for kappa in (0.4, 0.5) for theta in thetas_for(horizon)[1:4]]

    def rivals(self, horizon: float) -> list[Method]:
        return []  # it is on the map

    def racers(self, horizon: float) -> list[Method]:
        return [Method(theta=2.5 * horizon, resampling="on")]


class Exponential(Gamma):
    """The gamma law of shape 1, which the paper shows to be the wrong choice."""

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
