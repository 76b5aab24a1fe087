"""What speaks against a fit, beside what speaks against its run."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

from engine.findings import Finding, note, objection
from engine.fitting.free import GIVEN, FreeNumbers
from engine.fitting.observations import Observations
from engine.fitting.step import NewtonStep
from engine.words import listed, roughly

_LARGE = 0.02  # of a column's size, for residuals that have no errors to be held against
_UNLIKELY = 1e-3  # the chance of a χ² that is called large
_ALIKE = 0.99  # the correlation of two numbers that trade against each other


def _named(free: FreeNumbers, chosen: np.ndarray) -> str:
    return listed([label for label, is_chosen in zip(free.labels, chosen, strict=True) if is_chosen])


def about_numbers(
    free: FreeNumbers, values: np.ndarray, step: NewtonStep, data_errors: np.ndarray
) -> Iterator[Finding]:
    directions = step.inverse / np.maximum(np.linalg.norm(step.inverse, axis=1), 1e-300)[:, None]
    alike = np.abs(directions @ directions.T) - np.eye(len(free)) > _ALIKE
    loose = step.has_errors & (data_errors > free.sizes(values))
    tied = step.tied | ((loose | alike[loose].any(axis=0)) & alike.any(axis=0) & step.has_errors)
    noise = " The fit's own noise may be the cause, and more seconds would show that." if step.is_blurred else ""
    if step.idle.any():
        message = f"The data does not determine {_named(free, step.idle)}: near the fit, no output clearly responds."
        remedy = "Leave that out of the free numbers, or start from other values."
        yield objection("undetermined", f"{message} {remedy}{noise}")
    if tied.any():
        message = f"The data cannot tell {_named(free, tied)} apart: a change in one is made up for by the rest."
        yield objection("undetermined", f"{message} Fix one of them, or add data of another kind.{noise}")
    for j in np.flatnonzero(step.sides):
        side = int(step.sides[j] > 0)
        where, remedy = "the end of the values that the model can take", "Fix the number there, or change the model."
        if free.reasons[side, j] == GIVEN:
            where, remedy = f"its {('lower', 'upper')[side]} bound", "Widen the bound, or fix the number there."
        message = f"{free.labels[j]} ends at {free.bounds[side, j]:.5g}, {where}, and the data would push it further."
        yield objection("on_a_bound", f"{message} {remedy}")


def about_residuals(observations: Observations, step: NewtonStep, noise: np.ndarray) -> Iterator[Finding]:
    """`noise` is the variance that the run adds to each weighted residual."""
    spare = np.maximum(step.freedoms, 0)
    for k in dict.fromkeys(observations.output.tolist()):
        own = np.flatnonzero(observations.output == k)
        misses = step.residuals[own] / observations.weights[own]
        usual, worst = np.sqrt(np.mean(misses**2)), np.abs(step.residuals[own]).argmax()
        if np.isnan(observations.errors[own[0]]):
            share = usual / observations.sizes[own[0]]
            is_large, measure = share > _LARGE, f"{share:.0%} of its size"
            cause = "Either the data is that noisy, or the model cannot explain it."
        else:
            squares, freedom = np.sum(step.residuals[own] ** 2 / (1 + noise[own])), max(spare[own].sum(), 1)
            is_large = squares > chdtri(freedom, _UNLIKELY)
            measure = f"{np.sqrt(squares / freedom):.1f} times its errors"
            cause = "Either those errors are too small, or the model cannot explain it, so data_error is too small."
        if is_large:
            numbers = observations.at(observations.row[own[worst]])
            at = ", ".join(f"{name} = {value:g}" for name, value in numbers.items())
            message = f"The fit misses {observations.outputs[k]} by about {roughly(usual)}, which is {measure}"
            most = f", and by {roughly(abs(misses[worst]))} at {at}" if at else ""
            yield note("large_residuals", f"The residuals are large. {message}{most}. {cause}")
