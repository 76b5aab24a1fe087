"""The form that a question's equations take. They share their levels, and so their kind of step."""

from engine.analysis.domain import within_domain
from engine.language.equation import Equation
from engine.language.question import Question
from engine.methods.multilevel.probe import noises_of
from engine.methods.multilevel.rare import ways_of
from engine.programs.exactness import moving_between_jumps
from engine.programs.path import needs_roots
from engine.transforms.forms import CONSTANT, LINEAR, SQUARE_ROOT, Form, transformed, variables_of
from engine.transforms.logarithm import logarithms_of


def forms_of(question: Question, insists: bool = False) -> list[Form]:
    """Unless the user `insists`, Milstein's steps take only the changes of variables that pay."""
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
