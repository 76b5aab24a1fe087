"""What the methods share that take time steps, and the form in which they walk a question's equations."""

from typing import Any, ClassVar

from engine.analysis.domain import within_domain
from engine.analysis.draws import rarest_chance
from engine.errors import NoTangentError, SettingError
from engine.findings import Finding, note, objection
from engine.kernels import layout, multilevel
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation
from engine.language.question import NEEDS, Question
from engine.methods.base import Estimator
from engine.methods.multilevel.bias import touching_order
from engine.methods.multilevel.derivatives import check_derivatives
from engine.methods.multilevel.objections import missed_roots
from engine.methods.multilevel.probe import noises_of
from engine.methods.multilevel.rare import ways_of
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import Plan
from engine.programs.exactness import moving_between_jumps
from engine.programs.path import is_random, needs_roots, observer_of
from engine.settings.budget import Budget
from engine.statistics.doubts import Demands, Remedies, more_paths
from engine.statistics.levels import Levels
from engine.statistics.tally import Marginal
from engine.transforms.forms import CONSTANT, LINEAR, SQUARE_ROOT, Form, transformed, variables_of
from engine.transforms.logarithm import logarithms_of

_LIFTED = "Some time steps landed just below 0 under a root, where the model itself never goes. The root counted as 0."


class Stepping(Estimator):
    kernels: ClassVar[tuple[Any, ...]] = (multilevel.run_blocks,)
    abilities = frozenset(NEEDS)

    def forms(self, question: Question) -> list[Form]:
        if self.is_chosen or self.method.transform:
            return forms_of(question, self.method.transform)
        return plain_forms(question)

    def was_wrong(self, question: Question) -> bool:
        equations = list(map(within_domain, question.equations))
        try:
            for equation in equations:
                check_derivatives(equation)
        except NoTangentError:
            return True
        watching = [each for each in equations if each.watches]
        return any(
            touching_order(each) < PILOT.rough_order or observer_of(each).watcher.starts_flat() for each in watching
        )

    def demands(self, equation: Equation, k: int) -> Demands:
        equation, is_linear = within_domain(equation), equation.linear[k] and not equation.orders[k]
        is_varied = is_random(equation, k)
        # Paths of a state with a noise differ. If their blocks agree, that is to the credit of the Sobol points.
        read = equation.graph.coordinates([equation.payoffs[k]]) if is_linear else []
        entries = [entry for i in read for entry in equation.sde.sigma[i].values()]
        is_noisy = run_program(
            equation.graph.assemble(entries), len(entries), equation.horizon, equation.x0[:, None]
        ).any()
        rarest = rarest_chance(equation, k) if equation.draws else 1.0
        return Demands(is_varied and not equation.linear[k], False, is_varied and not is_noisy, False, rarest)

    def remedies(self, plan: Plan, paths: int) -> Remedies:
        return Remedies(plan.advice, more_paths("Run more paths, or cap the payoff if it has no bound.", paths))

    def findings(self, plan: Plan, tally: Marginal, levels: Levels | None) -> list[Finding]:
        floored = [note("floored_root", _LIFTED)] if tally.counts[layout.FLOORED].any() else []
        return floored + missed_roots(tally.counts)

    def about_horizon(self, equation: Equation, k: int, tally: Marginal) -> list[Finding]:
        unfinished, paths = tally.counts[[layout.UNFINISHED, layout.ENDED], 0]
        if not unfinished > paths * tally.std_error / 2:
            return []
        message = f"On some paths the condition of first(…) never holds before T = {equation.horizon:g}"
        if not observer_of(within_domain(equation)).timed[k]:
            return [note("no_passage", f"{message}. Those count with their state at T.")]
        remedy = "Raise T, or write min(tau, T) if it is meant to stop there."
        return [objection("short_horizon", f"{message}, and counting that time as T changes the answer. {remedy}")]

    def too_slow(self, question: Question, steps: float, budget: Budget) -> SettingError:
        given = {"steps": self.method.steps, "tolerance": budget.tolerance, "relative": budget.relative}
        name, value = next((pair for pair in given.items() if pair[1]), ("tolerance", None))
        message = f"With {name} = {value}, a block of {self.method.method} takes {steps:,.0f} time steps, which is too"
        return SettingError(name, f"{message} slow. Ask for less.", self.advice(question))


def forms_of(question: Question, insists: bool = False) -> list[Form]:
    """All share their levels, and so their kind of step. Unless the user `insists`, only changes that pay are made."""
    equations = list(map(within_domain, question.joined))
    for steps in (CONSTANT, LINEAR, SQUARE_ROOT):
        # Away from its edge, a square root gains more from Milstein's step, which suits Sobol points.
        if steps != SQUARE_ROOT or any(edge.close for each in equations for edge in each.edges):
            forms = [Form(logarithms_of(each), steps) for each in equations]
            if all(map(_suits, equations, forms)):
                return forms
    return [variables_of(each) if insists else Form(_unread(each, logarithms_of(each))) for each in equations]


def plain_forms(question: Question) -> list[Form]:
    """Milstein's steps in the user's own variables, unless nothing moves between jumps."""
    equations, exact = map(within_domain, question.joined), Form(steps=CONSTANT)
    by_jumps = all(each.jumps and not moving_between_jumps(each) and _suits(each, exact) for each in equations)
    return [exact if by_jumps else Form()] * len(question.joined)


def _suits(equation: Equation, form: Form) -> bool:
    """Paths that go from jump to jump can have no roots, and cannot be steered."""
    if (changed := transformed(equation, form)) is None:
        return False
    if not changed.goes_by_jumps:
        return True
    stepped = transformed(equation, Form(form.logarithms))
    assert stepped
    if any(stepped.orders) and needs_roots(stepped):
        return False
    return not (noises_of(stepped) and ways_of(stepped, tuple(range(len(stepped.payoffs)))))


def _unread(equation: Equation, coordinates: tuple[int, ...]) -> tuple[int, ...]:
    """A coefficient that read one of these would take an exponential at every step, which costs what the rest gains."""
    sde, graph = equation.sde, equation.graph
    read = set(graph.coordinates([rate for rate, _ in sde.jumps]))
    for k in range(equation.moving if coordinates else 0):
        own = [sde.drift[k], *sde.sigma[k].values(), *(sizes[k] for _, sizes in sde.jumps)]
        read.update(set(graph.coordinates(own)) - {k})
    return tuple(i for i in coordinates if i not in read)
