"""What every method answers. The defaults suit one that has no settings and no diagnostics."""

from typing import Any, ClassVar, NamedTuple

from engine.kernels.samplers import Sampler
from engine.language.equation import Equation
from engine.methods.advice import guard, instead
from engine.results.notes import Remarks
from engine.settings.budget import Budget
from engine.settings.method import Method
from engine.settings.problem import Problem
from engine.statistics.doubts import FEWEST_BLOCKS, Demands, Remedies
from engine.statistics.generations import Switches
from engine.statistics.laws import SwitchLaw
from engine.statistics.levels import Levels
from engine.statistics.tally import Tally


class Plan(NamedTuple):
    """How one run samples, as plain data. A run file stores it, and a worker receives the first two fields."""

    method: dict[str, Any]  # the settings of the method that really runs
    details: dict[str, Any]  # which only that method reads
    block_paths: int
    remarks: Remarks = Remarks()
    advice: str = ""  # a sentence on the method to try, should this one fail
    reason: str = ""  # why this method runs, where it was chosen for the user
    # Whether the run's length may follow its verdict: it goes on for a while where more blocks could settle a doubt,
    # and ends early where none could.
    patient: bool = False
    # The rest are for a method that stops at some time step, and so leaves a bias.
    bias: float | None = None
    steps: int | None = None
    tolerance: float | None = None  # that the steps were chosen for
    allowed_bias: float = 0.0  # that the method allowed itself, for want of a tolerance


class Trial(NamedTuple):
    """A plan, and what its pilot found."""

    plan: Plan
    estimate: float
    error: float
    variance: float  # these two are of one block of the plan
    work: float
    spread: float = 0.0  # of the payoff

    @property
    def sound(self) -> bool:
        return not self.plan.remarks.objections

    def cost(self, error: float) -> float:
        return work_to(error, self.variance, self.work)


def work_to(error: float, block_variance: float, block_work: float) -> float:
    return block_work * max(block_variance / error**2 if error else 0.0, FEWEST_BLOCKS)


class Estimator:
    """A method together with its settings."""

    summary: ClassVar[str]  # what it does, in a line
    settings: ClassVar[tuple[str, ...]] = ()
    searches: ClassVar[dict[str, str | None]] = {}  # what the page offers to tune: a label, and its resampling

    def __init__(self, method: Method, advice: str = "") -> None:
        self.method, self._advice = method, advice

    # Before a run

    def check(self) -> None:
        """Raise a SettingError if the settings do not fit together."""

    def refuse(self, problem: Problem) -> None:
        """Raise a SettingError if this problem cannot even be tried."""

    def plan(self, problem: Problem, budget: Budget) -> Plan:
        raise NotImplementedError

    def advice(self, problem: Problem) -> str:
        return self._advice or instead(problem, self.method)

    def about_straying(self, problem: Problem) -> str:
        """The remedy for a path that went where a formula fails."""
        return guard(problem)

    def new_plan(self, problem: Problem, details: dict[str, Any], block_paths: int, **more: Any) -> Plan:
        return Plan(self.method.values(), details, block_paths, advice=self.advice(problem), **more)

    # Sampling

    def sampler(self, problem: Problem, details: dict[str, Any]) -> Sampler:
        raise NotImplementedError

    def block_work(self, problem: Problem, details: dict[str, Any]) -> float:
        """Roughly the operations in one block. It depends on no clock, so batches are the same everywhere."""
        raise NotImplementedError

    def wanted_error(self, plan: Plan, tolerance: float) -> float:
        """The standard error that meets the tolerance."""
        return tolerance

    def tolerated_bias(self, plan: Plan, tolerance: float | None) -> float:
        return 0.0

    # The verdict

    def demands(self, equation: Equation) -> Demands:
        raise NotImplementedError

    def remedies(self, plan: Plan) -> Remedies:
        raise NotImplementedError

    def foreseen_deviation(self, problem: Problem, plan: Plan, tally: Tally) -> float:
        """How far from the mean one block may lie for a reason that the method understands."""
        return 0.0

    def findings(self, problem: Problem, plan: Plan, tally: Tally, tolerance: float | None) -> Remarks:
        """Its own objections and notes on what has been sampled, beside those that hold for any method."""
        return Remarks()

    @property
    def proved(self) -> bool:
        """Whether theory gives these settings a finite variance."""
        return True

    # Diagnostics. None means that the method has no such thing.

    def mean_switches(self, plan: Plan, tally: Tally) -> float | None:
        return None

    def switches(self, tally: Tally) -> Switches | None:
        return None

    def switch_law(self, horizon: float) -> SwitchLaw | None:
        return None

    def levels(self, problem: Problem, plan: Plan, tally: Tally) -> Levels | None:
        return None

    # Tuning and racing

    def grid(self, problem: Problem, resampling: str | None) -> list[Method]:
        """The settings that the tuner maps."""
        return [self.method]

    def near_grid(self, problem: Problem) -> list[Method]:
        """Settings off the map that the tuner also tries, unless it was given a resampling scheme."""
        return []

    @property
    def place(self) -> tuple[float, float | None] | None:
        """Its κ and θ on the tuner's map."""
        return None

    @classmethod
    def rivals(cls, problem: Problem) -> list[Method]:
        """Its entries when the tuner tries every method."""
        return []

    @classmethod
    def racers(cls, problem: Problem) -> list[Method]:
        """Its entries in a race of error against time."""
        return cls.rivals(problem)[-1:]

    @property
    def plans_for_tolerance(self) -> bool:
        """Whether a longer run cannot stand in for one to a tighter tolerance."""
        return False

    @property
    def chooses(self) -> bool:
        """Whether it only picks among the others, so that tuning it means trying them all."""
        return False
