"""The variables and the kind of step in which levels walk an equation. A plan stores them."""

from dataclasses import replace

from msgspec import Struct

from engine.analysis.timeline import timeline_of
from engine.language.equation import Equation, derived
from engine.programs.exactness import has_still_coefficients, watches_exactly
from engine.programs.path import observer_of
from engine.transforms.linear import as_normals
from engine.transforms.logarithm import in_logarithms
from engine.transforms.square_root import with_square_roots

MILSTEIN, CONSTANT, LINEAR, SQUARE_ROOT = "milstein", "constant", "linear", "square root"  # run files hold these


class Form(Struct, frozen=True):
    logarithms: tuple[int, ...] = ()  # the coordinates that are replaced by theirs
    steps: str = MILSTEIN


@derived
def transformed(equation: Equation, form: Form) -> Equation | None:
    """From an equation that has its domain. None if it cannot take such steps."""
    equation = in_logarithms(equation, form.logarithms) if form.logarithms else equation
    if form.steps == CONSTANT:
        return _with_constant_steps(equation)
    if form.steps == LINEAR:
        normals = as_normals(equation)
        return normals and replace(normals, exact=True)
    return with_square_roots(equation) if form.steps == SQUARE_ROOT else equation


def _with_constant_steps(equation: Equation) -> Equation | None:
    if not (has_still_coefficients(equation) and timeline_of(equation).complete):
        return None
    exact = replace(equation, changed=True, exact=True)
    return exact if not equation.watches or watches_exactly(observer_of(exact)) else None
