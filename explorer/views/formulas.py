"""A problem that is given by formulas, typeset."""

from functools import lru_cache

import numpy as np

from engine import Problem
from engine.language.latex import to_latex
from engine.language.model.typesetting import model_lines
from engine.settings.derivative import added_names
from engine.settings.problem import model_of
from explorer.markup import Markup, div, mathematics

_LONGEST_TYPESET = 200


def formula_lines(problem: Problem) -> list[str]:
    """What is wanted, and then the three formulas."""

    def typeset(text: str) -> str:
        return to_latex(text, problem.parameters) if len(text) <= _LONGEST_TYPESET else r"\text{(too long to typeset)}"

    axes = [] if added_names(problem.derivative) else problem.derivative.split(",")
    wanted = "".join(rf"\partial_{{{to_latex(axis)}}}" for axis in axes if axis)
    formulas = {"b": problem.drift, r"\sigma": problem.sigma, "g": problem.payoff}
    return [
        rf"{wanted}E[g(X_T)],\quad dX = b\,dt + \sigma\,dW",
        *(f"{s} = {typeset(text)}" for s, text in formulas.items()),
    ]


def problem_lines(problem: Problem) -> list[str]:
    """All of a problem in one dimension, however it is given."""
    if problem.model:
        return model_lines(model_of(problem))
    numbers = {"X_0": np.ravel(problem.x0)[0], "T": problem.horizon}
    numbers |= {to_latex(name, problem.parameters): value for name, value in problem.parameters.items()}
    return [*formula_lines(problem)[1:], *(f"{name} = {value:g}" for name, value in numbers.items())]


@lru_cache(maxsize=64)
def typeset_formulas(problem: Problem) -> Markup:
    return div(*map(mathematics, formula_lines(problem)), classes="equation", data_key="equation")
