"""Method euler: equal time steps, with the bias measured by a pilot."""

import math
from typing import Any

import numpy as np

from engine import limits
from engine.analysis.domain import within_domain
from engine.analysis.grid import even_steps, looks_at_an_edge, power_of_two
from engine.analysis.stiffness import stiffness_of
from engine.analysis.timeline import timeline_of
from engine.errors import SettingError, SwitchError
from engine.findings import Finding, advise, objection
from engine.graph.growth import degree
from engine.kernels import euler
from engine.kernels.faults import check_start
from engine.kernels.samplers import Sampler, step_work
from engine.language.equation import Equation
from engine.language.question import PASSAGES, Question
from engine.methods.base import Estimator
from engine.methods.multilevel.bias import Bias, Orders, allowed_biases, cautious_order, is_rough, remaining, tolerances
from engine.methods.multilevel.levels import DISPATCH, Work
from engine.methods.multilevel.pilot import Pilot
from engine.methods.multilevel.stepping import Stepping
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import Plan, Sampling
from engine.programs.euler import projected
from engine.programs.path import euler_programs
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.doubts import MORE, Remedies
from engine.statistics.levels import Levels, level_summary
from engine.transforms.forms import Form, in_new_variables, variables_of

_RACING_STEPS = (4, 32)


class EulerSampling(Sampling, frozen=True):
    """Method euler has one level. A run that mlmc began under release 0.2 may have more."""

    levels: list[tuple[int, int, int]]  # each one's steps, steps of the coarse twin or 0, and paths
    truncated: bool = True  # at the edges. Earlier releases knew none.
    transform: bool = False

    @property
    def block_paths(self) -> int:
        return sum(paths for *_, paths in self.levels)

    def samplers(self, question: Question) -> list[Sampler]:
        return list(map(self.sampler, question.equations))

    def sampler(self, equation: Equation) -> Sampler:
        check_start(equation := within_domain(equation))
        equation = in_new_variables(equation) if self.transform else equation
        equation = projected(equation) if self.truncated else equation
        layout, (only,), *_ = euler_programs(equation)
        path = euler.EulerPrograms(only.start, only.step, only.observe, layout.size, equation.dim, layout.timed)
        levels = euler.EulerLevels(equation.horizon, np.array(self.levels))
        shape = layout.pool + 1, only.outputs, max(program.registers for program in path[:3])
        return Sampler(equation, euler.run_blocks, path, levels, euler.new_workspace, shape)

    def work(self, question: Question) -> float:
        step = sum(step_work(equation, weighted=False) for equation in question.equations)
        last = sum(len(equation.payoff_programs[k].code) for equation, k in question.means)
        return sum(paths * ((fine + coarse) * step + last) for fine, coarse, paths in self.levels)

    def summary(self, question: Question, counts: np.ndarray) -> Levels | None:
        fine, coarse, _ = np.array(self.levels).T
        return level_summary(counts, fine, fine + coarse / 2 + 1) if len(fine) > 1 else None


class EulerPilot(Pilot):
    ratio, usual_paths = 4, PILOT.euler_paths

    def __init__(self, equation: Equation, seed: int, transform: bool) -> None:
        super().__init__(equation, seed, variables_of(within_domain(equation)) if transform else Form())
        step = step_work(self.equation, weighted=False)
        self.work = Work(step, step * (1 + 1 / self.ratio), DISPATCH * step, 0)
        self.safe_steps = power_of_two(PILOT.euler_safety * stiffness_of(self.equation).even_steps)
        # Euler's path is seen only on its grid, so it finds an extreme or a barrier only to within √h.
        highest = PILOT.rough_order if equation.watches or is_rough(self.given) else 1
        is_close = any(edge.close for edge in self.equation.edges)
        self.orders = Orders(highest, PILOT.rough_order if is_close else highest)

    def level_sampler(self, steps: int, paths: int) -> Sampler:
        return EulerSampling([(steps, steps // self.ratio, paths)]).sampler(self.equation)


class Euler(Stepping):
    summary = "This is the usual scheme. It takes time steps of one size, and so has a bias."
    kernels, abilities = (euler.run_blocks,), frozenset({PASSAGES})

    def plan(self, question: Question, budget: Budget) -> Plan:
        pilots = {equation: EulerPilot(equation, budget.seed, self.method.transform) for equation in question.equations}
        means, asked = [(pilots[equation], k) for equation, k in question.means], tolerances(question, budget)
        chosen = [self._steps_for(question, *mean, each, budget) for mean, each in zip(means, asked, strict=True)]
        steps = max(steps for (steps, _), each in zip(chosen, asked, strict=True) if each or not any(asked))
        work = steps * max(pilot.work.single for pilot in pilots.values())
        particles = self.method.particles or PILOT.euler_particles[work >= PILOT.euler_path_work]
        if 4 * steps > PILOT.most_steps or particles * work > limits.BLOCK_WORK:
            raise self.too_slow(question, steps, budget)
        pairs = zip(means, chosen, strict=True)
        biases = [(bias or self._bias_of(question, *mean, steps)).at(steps) for mean, (_, bias) in pairs]
        return self.new_plan(
            question,
            EulerSampling([(steps, 0, particles)], transform=self.method.transform),
            [self._about_bias(question, pilot.equation, steps) for pilot, _ in means],
            biases=biases,
            steps=steps,
            tolerance=budget.tolerance,
            relative=budget.relative,
            allowed_biases=allowed_biases(question, budget, asked, biases),
        )

    def was_wrong(self, question: Question) -> bool:
        return Estimator.was_wrong(self, question)  # it takes no bridge and no tangent

    def _steps_for(
        self, question: Question, pilot: EulerPilot, k: int, tolerance: float | None, budget: Budget
    ) -> tuple[int, Bias | None]:
        """The paper's rule: h = ε/2C and n = (2S/ε)², which give half of ε to the bias and half to the noise."""
        if self.method.steps or not tolerance:
            return self.method.steps or PILOT.euler_steps, None
        if self._about_bias(question, pilot.equation, PILOT.most_even_steps):  # no equal steps could be vouched for
            return max(PILOT.euler_steps, pilot.safe_steps), None
        first = pilot.ratio * power_of_two(even_steps(pilot.equation))
        for steps in (first << attempt for attempt in range(PILOT.retries)):
            if not pilot.can_afford(pilot.ratio * steps):
                break
            try:
                bias = remaining(pilot.changes(k, steps, tolerance / 2, pilot.orders), pilot.orders)
                # A bias of a lower order is known too roughly to be carried back to coarser steps.
                fewest = bias.steps / pilot.ratio if pilot.orders.usual == 1 else bias.steps
                return math.ceil(bias.steps_for(tolerance / 2, fewest)), bias
            except SwitchError:  # the coarsest steps may be to blame
                if steps == first << (PILOT.retries - 1):
                    raise
        raise self.too_slow(question, steps, budget)

    def _bias_of(self, question: Question, pilot: EulerPilot, k: int, steps: int) -> Bias:
        """The pilot's own steps are never coarser than the run's where coarser ones could blow up."""
        coarse = min(steps, PILOT.euler_depth * power_of_two(even_steps(pilot.equation)))
        is_unknown = self._about_bias(question, pilot.equation, steps)
        while True:
            try:
                changes = [level := pilot.change_at(k, coarse * pilot.ratio, math.inf if is_unknown else 0.0)]
                break
            except SwitchError as error:
                # Only a drift that outgrows the state blows up on a rare path, and not on all alike.
                if steps < (safe := pilot.safe_steps) and degree(pilot.equation.graph, pilot.equation.drift) > 1:
                    message = f"With steps = {steps}, Euler's paths blow up, though the model's need not."
                    remedy = advise(f"Use {safe:,} steps or more.", steps=safe) + self.advice(question)
                    raise SettingError("steps", message, remedy) from error
                if coarse == steps:
                    raise
                coarse = min(coarse * pilot.ratio, steps)
        if level.clear and not is_unknown and pilot.can_afford(finer := level.steps * pilot.ratio):
            changes.append(pilot.change_at(k, finer, level.error))  # for the order
        order = cautious_order(changes, pilot.orders)
        return Bias(-level.mean / (1 - pilot.ratio**-order), coarse, order)

    def _about_bias(self, question: Question, equation: Equation, steps: int) -> list[Finding]:
        timeline = timeline_of(equation)
        if len(timeline.breaks):
            trouble = f"jump at t = {timeline.breaks[0]:.6g}, and equal steps can miss what happens there"
        elif steps < timeline.even_steps:
            trouble = f"change near t = {timeline.finest[0]:.6g} more quickly than {steps:,} equal steps can follow"
        elif looks_at_an_edge(equation):
            message = "The payoff depends on how close to an edge a path ends, which Euler's steps get right only very"
            return [objection("unknown_bias", f"{message} slowly, so the bias is not known.", self.advice(question))]
        else:
            return []
        return [
            objection("unknown_bias", f"The coefficients {trouble}, so the bias is not known.", self.advice(question))
        ]

    def wanted_error(self, plan: Plan, tolerance: Any, bias: Any) -> Any:
        # A bias above the tolerance cannot be made up for; the run then stops at the paper's noise, and says so.
        return np.sqrt(np.maximum(tolerance**2 - bias**2, tolerance**2 / 4)) if self.method.steps else tolerance / 2

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        more = advise("Use more particles a block.", particles=MORE * plan.sampling.block_paths)
        return super().remedies(plan, paths)._replace(few_blocks=", or use fewer particles a block", equal_blocks=more)

    def racers(self, horizon: float) -> list[Method]:
        return [Method("euler", steps=steps) for steps in _RACING_STEPS]

    @property
    def plans_for_tolerance(self) -> bool:
        return not self.method.steps
