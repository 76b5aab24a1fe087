"""Which method to try when another fails. Advice must work on the problem at hand, and never go in a circle."""

from engine.analysis.domain import within_domain
from engine.analysis.existence import why_no_mean
from engine.analysis.regularity import irregularities_of
from engine.analysis.scales import stays_finite
from engine.analysis.timeline import timeline_of
from engine.findings import Remedy, advise
from engine.language.equation import Equation
from engine.language.question import DERIVATIVE, Question
from engine.settings.method import Method

_BRIEFEST = 256  # parts of the horizon
LAST_RESORT = Remedy("No other method here is likely to do better.")


def narrow_feature(equation: Equation) -> float | None:
    """The time of a feature so brief that random switches could all miss it."""
    timeline = timeline_of(equation)
    return timeline.finest[0] if timeline.even_steps > _BRIEFEST else None


def weights_can_work(question: Question) -> bool:
    """Whether σ is invertible and continuous wherever a few trial paths go, and nothing is too brief to be found."""
    for equation in question.equations:
        seen = irregularities_of(equation)
        if any(trouble is not None for trouble in (seen.sigma_zero, seen.sigma_jump, narrow_feature(equation))):
            return False
    return not any(edge.close for each in question.equations for edge in within_domain(each).edges)


def is_hopeless(question: Question) -> bool:
    return all(why_no_mean(*mean) for mean in question.means)


def instead(question: Question, failed: Method) -> Remedy:
    if is_hopeless(question):
        return LAST_RESORT
    if failed.method in ("gamma", "exponential") and set(question.needs) == {DERIVATIVE} and weights_can_work(question):
        return advise("Try method lookahead.", method="lookahead")
    return advise("Try method auto, which picks one that suits the problem.", method="auto")


def cross_check(question: Question) -> Remedy:
    return Remedy() if is_hopeless(question) else advise("Check the answer against method mlmc.", method="mlmc")


def guard(question: Question) -> Remedy:
    state = (*question.system.names, "x")[0]
    return Remedy(f"Guard it with max, clip or a conditional, as in sqrt(max({state}, 0)).")


def guard_or(advice: Remedy, question: Question) -> Remedy:
    """Where the model's own paths never meet the failure, the remedy is another method and not a guard."""
    if stays_finite(question):
        return Remedy("The model itself keeps away from there, but this method's steps do not.") + advice
    return guard(question)
