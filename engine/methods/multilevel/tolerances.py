"""From the error that is asked of the first output to the error that each of its means may have."""

import numpy as np

from engine.analysis.scales import trial_means
from engine.kernels.pointwise import formula_at
from engine.language.question import Question
from engine.methods.plan import bias_share
from engine.settings.budget import Budget


@np.errstate(all="ignore")
def tolerances(question: Question, budget: Budget, means: np.ndarray | None = None) -> list[float | None]:
    """None for a mean of which nothing is asked. The `means` are a pilot's, if there is one."""
    first, found = question.formulas[0], np.full(len(question.means), np.inf)
    if budget.relative or (budget.tolerance and not first.plain):
        values = formula_at(first, (trial_means(question) if means is None else means)[first.means])
        wanted = budget.target(values[0]) / np.abs(values[1:]).sum(axis=0)
        # NumPy's `at` reads beyond the end of values that it should broadcast.
        np.fmin.at(found, first.means, np.tile(np.where(wanted > 0, wanted, np.inf), (len(first.means), 1)))
    elif budget.tolerance:
        found[first.means] = budget.tolerance
    return [each if each < np.inf else None for each in found.tolist()]


def allowed_biases(
    question: Question, budget: Budget, asked: list[float | None], biases: list[float]
) -> list[float] | None:
    """A mean of which nothing is asked takes the steps of the others, and its margin then includes its bias."""
    if not any(asked) or (question.is_one_mean and not budget.relative):
        return None
    return [bias_share(each) if each else abs(bias) for each, bias in zip(asked, biases, strict=True)]
