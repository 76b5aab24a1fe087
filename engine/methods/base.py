"""What every method answers. The defaults suit one that has no settings and no diagnostics."""

from typing import Any, ClassVar

from engine.errors import SettingError
from engine.findings import Finding, Remedy
from engine.kernels.compiling import ahead
from engine.language.equation import Equation
from engine.language.question import DERIVATIVE, TANGENTS, Question
from engine.methods.advice import guard_or, instead
from engine.methods.multilevel.derivatives import check_derivatives, narrower_sweep
from engine.methods.plan import Plan, Sampling
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.statistics.doubts import Demands, Remedies
from engine.statistics.levels import Levels
from engine.statistics.switches import Switches, SwitchLaw
from engine.statistics.tally import Marginal


class Estimator:
    """A method together with its settings."""

    summary: ClassVar[str]  # what it does, in a line
    kernels: ClassVar[tuple[Any, ...]]  # that any run of it needs
    abilities: ClassVar[frozenset[str]] = frozenset()  # what it can answer beyond means, of a question's `needs`
    searches: ClassVar[dict[str, str | None]] = {}  # what the page offers to tune: a label, and its resampling
    chooses: ClassVar[bool] = False  # whether it only picks among the others, so that tuning it means trying them all
    enlarges_blocks: ClassVar[bool] = False  # for a tight tolerance

    def __init__(self, method: Method, advice: Remedy | None = None) -> None:
        """Only a method that chooses this one for the user gives the advice on what to try next."""
        self.method, self._advice, self.is_chosen = method, advice, advice is not None

    # Before a run

    @classmethod
    def can_answer(cls, question: Question) -> bool:
        return question.needs.keys() <= cls.abilities

    @classmethod
    def compile_ahead(cls) -> None:
        for kernel in cls.kernels:
            ahead.start(kernel)

    def refuse(self, question: Question) -> None:
        """Raise a SettingError if this question cannot even be tried."""
        for equation in (each for each in question.equations if each.on_a_barrier):
            check_derivatives(equation)  # the start decides its payoff, so it seems to need no derivative
        for need, words in question.needs.items():
            if need not in self.abilities:
                setting = "derivative" if need in (DERIVATIVE, TANGENTS) else "method"
                raise SettingError(
                    setting, f"Method {self.method.method} cannot handle {words}.", self.advice(question)
                )

    def plan(self, question: Question, budget: Budget) -> Plan:
        raise NotImplementedError

    def plan_briefly(self, question: Question, budget: Budget) -> Plan:
        """For a run so short that the quickest plan is not worth a search."""
        return self.plan(question, budget)

    def plan_without_bias(self, question: Question, budget: Budget) -> Plan | None:
        """For derivatives in any number, if it can take them soundly and with no bias."""
        return None

    def advice(self, question: Question) -> Remedy:
        return self._advice or instead(question, self.method)

    def about_straying(self, question: Question) -> Remedy:
        """The remedy for a path that went where a formula fails."""
        return guard_or(self.advice(question), question)

    def about_derivative(self, question: Question, error: SettingError) -> SettingError:
        """The error to give for a derivative that cannot be taken."""
        return narrower_sweep(question) or error

    def new_plan(self, question: Question, sampling: Sampling, findings: list[list[Finding]], **more: Any) -> Plan:
        return Plan(self.method.values(), sampling, findings, self.advice(question), centres=question.centres, **more)

    def wanted_error(self, plan: Plan, tolerance: Any, bias: Any) -> Any:
        """The standard error that meets the tolerance. These are numbers, or arrays of them."""
        return tolerance

    def was_wrong(self, question: Question) -> bool:
        """Whether releases up to 0.3 answered it wrongly, in a way that plain paths may not show."""
        return any(equation.on_a_barrier for equation in question.equations)

    # The verdict on one mean

    def demands(self, equation: Equation, k: int) -> Demands:
        raise NotImplementedError

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        raise NotImplementedError

    def bias(self, plan: Plan, equation: Equation, k: int, levels: Levels | None) -> float:
        """Of mean k, which belongs to this equation."""
        return plan.biases[k] if plan.biases else 0.0

    def foreseen_deviation(self, plan: Plan, tally: Marginal, levels: Levels | None) -> float:
        """How far from the mean one block may lie for a reason that the method understands."""
        return 0.0

    def findings(self, plan: Plan, tally: Marginal, levels: Levels | None) -> list[Finding]:
        """Its own, on what has been sampled, beside those that hold for any method."""
        return []

    def about_horizon(self, equation: Equation, k: int, tally: Marginal) -> list[Finding]:
        """Whether a passage that had not come by the horizon matters to payoff k."""
        return []

    @property
    def proved(self) -> bool:
        """Whether theory gives these settings a finite variance."""
        return True

    # Diagnostics. None means that the method has no such thing.

    def mean_switches(self, plan: Plan, tally: Marginal) -> float | None:
        return None

    def switches(self, tally: Marginal) -> Switches | None:
        return None

    def switch_law(self, horizon: float) -> SwitchLaw | None:
        return None

    # Tuning and racing

    def grid(self, horizon: float, resampling: str | None) -> list[Method]:
        """The settings that the tuner maps."""
        return [self.method]

    def near_grid(self, horizon: float) -> list[Method]:
        """Settings off the map that the tuner also tries, unless it was given a resampling scheme."""
        return []

    @property
    def place(self) -> tuple[float, float | None] | None:
        """Its κ and θ on the tuner's map."""
        return None

    def rivals(self, horizon: float) -> list[Method]:
        """Its entries when the tuner tries every method."""
        return [] if self.chooses else [self.method]

    def transformed_rivals(self, question: Question) -> list[Method]:
        """More entries, if a transform changes what it does."""
        return []

    def racers(self, horizon: float) -> list[Method]:
        """Its entries in a race of error against time."""
        return self.rivals(horizon)[-1:]

    @property
    def plans_for_tolerance(self) -> bool:
        """Whether a longer run cannot stand in for one to a tighter tolerance."""
        return False
