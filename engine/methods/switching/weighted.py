"""What the methods share that freeze the coefficients and correct with weights."""

import math
from collections.abc import Iterator

import numpy as np

from engine import limits
from engine.analysis.regularity import irregularities_of
from engine.errors import SettingError
from engine.findings import Finding, Remedy, advise, note, objection
from engine.graph.program import stacked
from engine.kernels.faults import check_start, explain, near
from engine.kernels.pointwise import coefficients_at, sigma_matrices
from engine.kernels.records import DIAGONAL, FULL, MIXED, SINGULAR, Dynamics, ParticleShape
from engine.kernels.samplers import Sampler, step_work
from engine.kernels.step import compile_for
from engine.language.equation import Equation
from engine.language.question import DERIVATIVE, Question
from engine.methods.advice import cross_check, narrow_feature
from engine.methods.base import Estimator
from engine.methods.plan import Plan, Sampling
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.doubts import MORE, Remedies
from engine.statistics.switches import Switches, switch_shares
from engine.statistics.tally import Marginal
from engine.transforms.forms import in_new_variables
from engine.transforms.logarithm import in_logarithms, logarithms_of

KAPPAS = (0.2, 0.3, 0.4, 0.5, 0.65, 0.8)  # of the tuner's map
_UNCOVERED = "which the paper's proof does not cover."


class _InVariables(Sampling, frozen=True, kw_only=True):
    transform: bool = False

    def walked(self, question: Question) -> list[Equation]:
        return list(map(in_new_variables, question.equations)) if self.transform else question.equations


class ParticleSampling(_InVariables, frozen=True):
    particles: int

    @property
    def block_paths(self) -> int:
        return self.particles

    def sampler(self, equation: Equation, axes: tuple[int, ...]) -> Sampler:
        raise NotImplementedError

    def samplers(self, question: Question) -> list[Sampler]:
        return [self.sampler(equation, question.axes) for equation in self.walked(question)]

    def steps_a_path(self, horizon: float) -> float:
        """With resampling, a step counts as three."""
        raise NotImplementedError

    def path_work(self, equation: Equation) -> float:
        steps = self.steps_a_path(equation.horizon) * step_work(equation, weighted=True)
        return steps + 3 * sum(len(program.code) for program in equation.payoff_programs)

    def work(self, question: Question) -> float:
        return self.particles * sum(map(self.path_work, self.walked(question)))


def shape_of(equation: Equation, particles: int, carried: int = 0) -> ParticleShape:
    registers = max(program.registers for program in (equation.coefficients, *equation.payoff_programs))
    return ParticleShape(equation.dim, len(equation.sigma), registers, particles, carried)


def build_dynamics(equation: Equation, axes: tuple[int, ...]) -> Dynamics:
    check_start(equation)
    d, mixing = equation.dim, equation.mixing
    drift, sigma = coefficients_at(equation, 0.0, equation.x0[:, None])
    matrix = sigma_matrices(equation, sigma)[0]
    sizes = np.abs(matrix).max(axis=1, keepdims=True)
    if sizes.min() < 1e-150 or np.linalg.cond(matrix / sizes) > 1e13:
        raise explain(equation, SINGULAR, 0.0, equation.x0)
    inverse, unmixing = np.linalg.inv(matrix), np.linalg.inv(mixing)
    jumps = np.zeros(d + len(equation.sigma))
    if len(axes) == 1:
        jumps[:d] = inverse[:, axes[0]]
    correlated = not np.array_equal(mixing, np.eye(d))
    frozen_sigma = matrix if equation.full else sigma
    form = FULL if equation.full else MIXED if correlated else DIAGONAL
    compile_for(form, d)
    return Dynamics(
        coefficients=equation.coefficients,
        payoffs=stacked(equation.payoff_programs),
        form=form,
        correlated=correlated,
        matrices=np.array([mixing, mixing.T, unmixing, unmixing.T, (mixing @ mixing.T) * (unmixing.T @ unmixing)]),
        start=np.concatenate([[equation.horizon, 1.0, 0.0], equation.x0, drift[:, 0], frozen_sigma.ravel(), jumps]),
        order=len(axes),
        axes=np.array([inverse[:, axis] for axis in (*axes, 0, 0)[:2]]),
    )


class Weighted(Estimator):
    abilities, usual_particles, resampled = frozenset({DERIVATIVE}), 4096, True

    @property
    def kappa(self) -> float:
        return self.method.kappa

    @property
    def proved(self) -> bool:
        return self.kappa <= 0.5

    @property
    def unproved(self) -> Remedy:
        return advise(f"The variance is proved finite only for κ up to 0.5, and κ is {self.kappa:g}.", kappa=0.5)

    def sampling(self, particles: int) -> ParticleSampling:
        raise NotImplementedError

    def walked(self, equation: Equation) -> Equation:
        return in_new_variables(equation) if self.method.transform else equation

    def refuse(self, question: Question) -> None:
        super().refuse(question)
        if self.method.transform and question.axes:
            message = f"With transform on, method {self.method.method} cannot take a derivative."
            raise SettingError("transform", message, advise("Turn it off.", transform=None))

    def _particles(self, equation: Equation) -> int:
        width, given = equation.dim**2 if equation.full else equation.dim, self.method.particles
        work = self.sampling(1).path_work(equation)
        if not given:
            return min(self.usual_particles, 2 ** int(math.log2(max(min(2e8 / work, 2**17 / width), 16))))
        if given > (most := int(min(limits.BLOCK_NUMBERS / width, limits.BLOCK_WORK / work))):
            remedy = advise(f"Use at most {most:,}.", particles=most)
            raise SettingError("particles", f"particles cannot be {given:,} in a problem this large.", remedy)
        return given

    def plan(self, question: Question, budget: Budget) -> Plan:
        advice, check = self.advice(question), cross_check(question)
        findings = [
            [*_about_problem(self._checked(equation), k, advice, check), *self.about_law(self.walked(equation))]
            for equation, k in question.means
        ]
        particles = min(self._particles(self.walked(equation)) for equation in question.equations)
        return self.new_plan(question, self.sampling(particles), findings)

    def _checked(self, equation: Equation) -> Equation:
        """A logarithm takes σ away from 0. A spline mends no fault of σ, and its own knots would look like faults."""
        logarithms = logarithms_of(equation) if self.method.transform else ()
        return in_logarithms(equation, logarithms) if logarithms else equation

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        more = advise("Use more particles a block.", particles=MORE * plan.sampling.block_paths)
        return Remedies(more, plan.advice, few_blocks=", or use fewer particles a block")

    def switches(self, tally: Marginal) -> Switches:
        return switch_shares(tally, by_path=not self.resampled)

    def transformed_rivals(self, question: Question) -> list[Method]:
        can = not question.axes and any(in_new_variables(each) is not each for each in question.equations)
        racers = self.racers(max(each.horizon for each in question.equations)) if can and self.proved else []
        return [method.replace(transform=True) for method in racers]

    def about_law(self, equation: Equation) -> Iterator[Finding]:
        # Short steps carry weights of order 1/δ (1/√δ if σ is constant), and a large κ almost never draws them.
        if not equation.frozen and self.kappa > (2 if equation.are_constant(equation.sigma) else 1):
            yield objection(
                "infinite_variance",
                f"With κ = {self.kappa:g} short steps are hardly ever drawn, so the variance is infinite and the "
                "error bar cannot see it.",
                advise("Use κ of 0.5 or less.", kappa=0.5),
            )
        elif not self.proved:
            yield note("unproved", "", self.unproved)


def _about_problem(equation: Equation, k: int, advice: Remedy, check: Remedy) -> Iterator[Finding]:
    found = irregularities_of(equation)
    if found.sigma_jump is not None:
        message = (
            f"σ jumps {near(equation, found.sigma_jump)}, so the weights have no mean, and the estimate may be "
            "wrong at any number of paths. Smoothing the jump with tanh would help."
        )
        yield objection("sigma_jumps", message, advice)
    if (moment := narrow_feature(equation)) is not None:
        message = (
            f"The coefficients change so briefly near t = {moment:.6g} that switches rarely fall there, and the "
            "error bar cannot see what they miss."
        )
        yield objection("narrow_feature", message, advice)
    if found.sigma_zero is not None:
        message = f"σ passes through zero or is singular {near(equation, found.sigma_zero)}, and the weights divide by"
        yield objection("singular_sigma", f"{message} it.", advice)
    elif found.small_sigma is not None:
        message = (
            f"σ is close to zero or singular {near(equation, found.small_sigma)}, {_UNCOVERED} A change of variables, "
            "such as the setting transform makes, may avoid that."
        )
        yield note("small_sigma", message, check)
    for what, point in (("σ jumps in time", found.sigma_time_jump), ("The drift jumps", found.drift_jump)):
        if point is not None:
            yield note("coefficient_jumps", f"{what} {near(equation, point)}, {_UNCOVERED}", check)
    if found.payoff_jumps[k] is not None:
        yield note("payoff_jumps", f"The payoff jumps, {_UNCOVERED}")
