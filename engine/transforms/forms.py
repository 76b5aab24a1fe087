"""The variables and the kind of step in which a method walks an equation."""

from dataclasses import replace

from msgspec import Struct

from engine.analysis.timeline import timeline_of
from engine.language.equation import Equation, derived
from engine.programs.exactness import has_still_coefficients, watches_exactly
from engine.programs.path import observer_of
from engine.transforms.lamperti import in_splines, splines_of
from engine.transforms.linear import as_normals
from engine.transforms.logarithm import in_logarithms, logarithms_of
from engine.transforms.square_root import with_square_roots
from engine.words import listed

MILSTEIN, CONSTANT, LINEAR, SQUARE_ROOT = "milstein", "constant", "linear", "square root"  # run files hold these


class Form(Struct, frozen=True):
    logarithms: tuple[int, ...] = ()  # the coordinates that are replaced by theirs
    steps: str = MILSTEIN
    splines: tuple[int, ...] = ()  # those that take Lamperti's transform as a spline


def variables_of(equation: Equation) -> Form:
    """Every change that it can take."""
    logarithms = logarithms_of(equation)
    return Form(logarithms, splines=tuple(i for i in splines_of(equation) if i not in logarithms))


def in_new_variables(equation: Equation) -> Equation:
    return transformed(equation, variables_of(equation)) or equation


def in_words(equation: Equation, form: Form) -> str:
    """What a result says of it, as sentences that each begin with a space."""

    def named(coordinates: tuple[int, ...]) -> str:
        names = [equation.labels[i] for i in coordinates]
        return f"{len(names)} states" if len(names) > 3 else listed(names)

    said = f" It follows the logarithm of {named(form.logarithms)}." if form.logarithms else ""
    if form.splines:
        said += f" It replaces {named(form.splines)} by a variable whose noise is constant."
    if form.steps == SQUARE_ROOT and (changed := transformed(equation, form)):
        said += f" It draws {named(tuple(root.coordinate for root in changed.square_roots))} from its exact law."
    return said


@derived
def transformed(equation: Equation, form: Form) -> Equation | None:
    """None if it cannot take such steps."""
    equation = in_logarithms(equation, form.logarithms) if form.logarithms else equation
    equation = in_splines(equation, form.splines) if form.splines else equation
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
