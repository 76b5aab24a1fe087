"""Which method to try when another fails. Advice must work on the problem at hand, and never go in a circle."""

from engine.analysis.existence import why_no_mean
from engine.analysis.paths import stays_finite
from engine.analysis.survey import survey_of
from engine.analysis.timeline import timeline_of
from engine.settings.method import Method
from engine.settings.problem import Problem, equation_of

_BRIEFEST = 256  # parts of the horizon
LAST_RESORT = "No other method here is likely to do better."
BY_DIFFERENCES = (
    "No other method here can compute this derivative. Estimate the value at two nearby starts, and take the "
    "difference."
)


def narrow_feature(problem: Problem) -> float | None:
    """The time of a feature so brief that random switches could all miss it."""
    timeline = timeline_of(equation_of(problem))
    return timeline.finest[0] if timeline.even_steps > _BRIEFEST else None


def weights_can_work(problem: Problem) -> bool:
    """Whether σ is invertible and continuous wherever a few rough paths go, and nothing is too brief to be found."""
    found = survey_of(equation_of(problem))
    return found.sigma_zero is None and found.sigma_jump is None and narrow_feature(problem) is None


def instead(problem: Problem, failed: Method) -> str:
    if why_no_mean(equation_of(problem)):
        return LAST_RESORT
    if not problem.derivative:
        return "Try method auto, which picks one that suits the problem."
    if failed.method != "lookahead" and weights_can_work(problem):
        return "Try method lookahead."
    return BY_DIFFERENCES


def cross_check(problem: Problem) -> str:
    return "" if problem.derivative or why_no_mean(equation_of(problem)) else " Check the answer against method mlmc."


def guard(problem: Problem) -> str:
    return f"Guard it with max, clip or a conditional, as in sqrt(max({(*equation_of(problem).names, 'x')[0]}, 0))."


def guard_or(advice: str, problem: Problem) -> str:
    """Where the model's own paths never meet the failure, the remedy is another method and not a guard."""
    if stays_finite(equation_of(problem)):
        return f"The model itself keeps away from there, but this method's steps do not. {advice}"
    return guard(problem)
