"""Plan a question that may ask for quantiles and densities. Any method then sees nothing but means."""

import math
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from engine.analysis.distribution import TrialLaw, trial_laws, with_laws
from engine.analysis.scales import with_centres
from engine.errors import NoTangentError, SettingError
from engine.findings import Finding, note
from engine.graph import program as op
from engine.graph.growth import KINKS, STEPWISE
from engine.language.distribution import Density, Window, uses_a_law
from engine.language.question import Question
from engine.language.system import System
from engine.methods.base import Estimator
from engine.methods.distribution.quantiles import Enclosed, enclosed
from engine.methods.multilevel.levels import LevelSampling
from engine.methods.multilevel.thresholds import PILOT
from engine.methods.plan import Plan
from engine.settings.budget import DEFAULT_PATHS, Budget

_BIASES = 3  # of the run's own steps, that an enclosure leaves room for
_WINDOWED = note(
    "density_window",
    "This density is an average over a window. Its error includes the change when that window is doubled.",
)


def planned(estimator: Estimator, question: Question, budget: Budget) -> Plan:
    question = with_centres(question)
    if not (system := question.system).laws:
        return estimator.plan(question, budget)
    points, first = range(len(question.points)), len(system.quantiles)
    trials = [own[first:] for own in trial_laws(question)]
    windows = [
        [_window(question, k, *pair, budget) for pair in zip(system.densities, trials[k], strict=True)] for k in points
    ]
    found = enclosed(estimator, question, budget)

    def with_windows(windows: list[list[Window[float]]]) -> Question:
        return with_laws(question, [[*(each.enclosure for each in found[k]), *windows[k]] for k in points])

    plan, exact = None, [_has_a_tangent(system, law) for law in system.densities]
    if any(exact):
        narrowed = [[own._replace(width=0.0) if exact[j] else own for j, own in enumerate(row)] for row in windows]
        with suppress(NoTangentError):
            plan = estimator.plan_without_bias(with_windows(narrowed), budget)
    if plan and not _may_graze(system, plan):
        windows = narrowed
    else:
        plan = estimator.plan(with_windows(windows), budget)
    if plan.biases and (wider := _with_room(with_windows(windows), plan, found)) != found:
        found = wider
        plan = estimator.plan(with_windows(windows), budget)
    return replace(plan, findings=_findings(with_windows(windows), plan, found, windows))


def _has_a_tangent(system: System, law: Density) -> bool:
    """A passage time has none. Where a choice may leave a path to its draws alone, it would miss their density."""
    graph = system.graph
    has_draws = graph.parts([*system.dynamics, law.quantity], op.DRAW) or system.jumps
    choices = graph.parts([law.quantity], *STEPWISE, *KINKS, op.SELECT, op.HIGHEST)
    return not (graph.parts([law.quantity], op.STOPPED) or (has_draws and choices))


def _may_graze(system: System, plan: Plan) -> bool:
    """A line of noise crosses a curve such as X² + Y² = y twice. Where it only grazes it, a tangent has no bound."""
    assert isinstance(plan.sampling, LevelSampling)
    has_pairs = any(len({root.boundary for root in own.roots}) < len(own.roots) for own in plan.sampling.equations)
    return has_pairs and any(len(system.graph.coordinates([law.quantity])) > 1 for law in system.densities)


def _window(question: Question, point: int, law: Density, trial: TrialLaw, budget: Budget) -> Window[float]:
    """The bias falls like the width's fourth power. That of twice this window is about half the run's error."""
    system, place = question.system, question.points[point].evaluate(law.place)
    if trial.is_discrete and trial.has_event:
        message = "The quantity in Density[…] takes only separate values, as a count does, so it has no density."
        raise SettingError("model", f"{message} Ask for the chance of each value, as in P[N == 3].")
    atoms = trial.atoms(place - trial.spread, place + trial.spread)[0]
    if any(each.is_firm and abs(each.value - place) <= each.rounding for each in atoms):
        message = f"The quantity in Density[…] is exactly {place:g} on some paths, so it has no density there."
        raise SettingError("sweep" if question.sweep else "model", f"{message} Ask at another value.")
    width, density, doubt = trial.density(place)
    if budget.has_target and uses_a_law(system.graph, system.outputs[0].value, [law]):
        error = budget.target(density)
    else:
        by_seconds = trial.work / PILOT.work_a_second / (budget.seconds or math.inf)
        error = doubt * math.sqrt(max(len(trial.values) / (budget.paths or DEFAULT_PATHS), by_seconds))
    width *= min(error / 2 / doubt, 1) ** 0.25 if doubt and error else 1
    # Paths are steered to the rarer side, which pays only beyond those of the trial.
    is_upper = place > trial.values[-1] or trial.values[0] <= place < trial.at(0.5)
    return Window(width / 2, float(is_upper))


def _with_room(question: Question, plan: Plan, found: list[list[Enclosed]]) -> list[list[Enclosed]]:
    """The run's steps may be coarser than those of the search."""
    assert plan.biases
    biases = np.abs(plan.biases)

    def widened(point: int, j: int, own: Enclosed) -> Enclosed:
        _, middle, high, slope, *_ = own.enclosure
        bias = biases[question.means_of(question.system.quantiles[j].payoffs, point)].max() / own.chance
        if not slope or (width := _BIASES * bias / slope) <= high - middle:
            return own
        return own._replace(enclosure=own.enclosure._replace(low=middle - 1.5 * width, high=middle + 1.5 * width))

    return [[widened(point, j, own) for j, own in enumerate(row)] for point, row in enumerate(found)]


def _findings(
    question: Question, plan: Plan, found: list[list[Enclosed]], windows: list[list[Window[float]]]
) -> list[list[Finding]]:
    findings, system = [list(own) for own in plan.findings], question.system
    for point in range(len(question.points)):
        for law, own in zip(system.quantiles, found[point], strict=True):
            findings[question.means_of(law.payoffs, point)[1]] += own.findings
        for density, window in zip(system.densities, windows[point], strict=True):
            mean = question.means_of([density.payoff], point)[0]
            if window.width and _WINDOWED not in findings[mean]:
                findings[mean].append(_WINDOWED)
    return findings
