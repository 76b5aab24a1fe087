"""The setting derivative: one or two of a problem's starts or numbers.

Each output gives way to its derivative. With a + before each name, as in +K+sigma, the outputs stay and their first
derivatives are added.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.errors import NoTangentError, refuse, suggestion
from engine.graph import program as op
from engine.language.distribution import NO_DERIVATIVE
from engine.language.lexer import plain_name
from engine.language.model.editing import number_called
from engine.language.model.meaning import Model
from engine.language.names import is_a_member
from engine.language.sensitivity import derivative_of, differentiated, with_means
from engine.language.system import OutputValue, System, Variable

_SETTINGS = {"T": "horizon", "horizon": "horizon", "correlation": "correlation", "sigma": "sigma", "drift": "drift"}


def derivative_text(value: object) -> str:
    return "" if value is None else _as_stored("".join(str(value).split()))


def _as_stored(text: str) -> str:
    return re.sub(r"\bX(?=[0-9]*\b)", "x", text)


def added_names(derivative: str) -> list[str]:
    return derivative.split("+")[1:] if derivative.startswith("+") else []


def adding(names: list[str]) -> str:
    return derivative_text("".join(f"+{name}" for name in names))


def _words(derivative: str) -> list[str]:
    if "+" in derivative:
        if "," in derivative or not derivative.startswith("+") or not all(added_names(derivative)):
            raise refuse("derivative", derivative, "To add first derivatives, put a + before each name, as in +K+T.")
        return added_names(derivative)
    if len(words := derivative.split(",")) > 2:
        remedy = "Give one name, or two for a second derivative. For several at once, write them in a model."
        raise refuse("derivative", derivative, remedy)
    return words


def _places(system: System) -> dict[tuple[int, tuple[Variable, ...]], int]:
    orders = system.orders or [()] * len(system.payoffs)
    return {mean: k for k, mean in enumerate(zip(system.payoffs, orders, strict=True))}


def _order(system: System, output: OutputValue) -> int:
    means = system.graph.inputs([output.value], op.MEAN) if system.orders else []
    return max((len(system.orders[k]) for k in means), default=0)


def _with_added(system: System, variables: list[Variable], labels: list[str]) -> System:
    """Outputs that are derivatives already get none, unless there are no others."""
    graph, places, outputs = system.graph.copy(), _places(system), list(system.outputs)
    lowest = min(_order(system, output) for output in system.outputs)
    for variable, label in dict(zip(variables, labels, strict=True)).items():
        for name, value in (output for output in system.outputs if _order(system, output) == lowest):
            slope = derivative_of(graph, value, variable, places, system.numbers)
            if graph.number(slope) is not None or slope not in (output.value for output in system.outputs):
                outputs.append(OutputValue(f"d {name}/d {label}", slope))
    return with_means(replace(system, graph=graph, outputs=outputs), places)


@lru_cache(maxsize=32)
def slope_among_outputs(system: System, output: int, number: str) -> int | None:
    """The place of the output that is this one's derivative in a named number, however it was asked for."""
    if not system.orders or _order(system, system.outputs[output]) > 1:
        return None
    graph, values = system.graph.copy(), [each.value for each in system.outputs]
    slope = derivative_of(graph, values[output], number, _places(system), system.numbers)
    return values.index(slope) if slope in values else None


def _differentiated(system: System, derivative: str, variables: list[Variable], labels: list[str]) -> System:
    return (_with_added if added_names(derivative) else differentiated)(system, variables, labels)


def model_derivative(model: Model, derivative: str) -> System:
    """A state's name, with or without a 0, moves its start and nothing else."""
    system, outline, is_added = model.system, model.outline, bool(added_names(derivative))
    if system.laws:
        raise NoTangentError(NO_DERIVATIVE)
    axes = [_as_stored(state) for state in model.sides]
    numbers = {_as_stored(name): name for name in (*outline.definitions, *system.numbers) if name not in system.centres}
    members = {plain_name(state): state for state in model.sides if is_a_member(state)}
    members |= {plain_name(_as_stored(state.replace("_", ""))): state for state in members.values()}
    fixed = {*system.numbers, *(outline.definitions.keys() - {*model.definitions, *outline.unnamed})}
    variables, labels = list[Variable](), _words(derivative)
    for k, word in enumerate(map(plain_name, labels)):
        if member := members.get(word.removesuffix("(0)")):
            word = outline.start_of(member) if is_added else member
        name = numbers.get(word) or number_called(outline, word)
        state = word if word in axes else re.sub(r"0$|\(0\)$", "", word)
        if is_added and name in system.numbers:  # as a sweep moves it: wherever it stands
            variables.append(name)
            labels[k] = name
        elif state in axes:
            variables.append(axes.index(state))
        elif name in model.whole_numbers:
            raise refuse("derivative", derivative, f"{name} ends a range, so it has no derivative. Compare two runs.")
        elif name in fixed:
            variables.append(name)
        elif outline.is_state(word):  # it has only its logarithm's equation
            variables.append(outline.start_of(word))
        else:
            trouble = "is no fixed number" if name in model.definitions else "is not in the model"
            remedy = f"{word[:40]!r} {trouble}. {suggestion(word, [*model.sides, *model.numbers][:40])}"
            raise refuse("derivative", derivative, f"Name one or two states or numbers: {remedy}")
    system = replace(system, notes=(*system.notes, *_about_starts(model, variables)))
    return _differentiated(system, derivative, variables, labels)


def _about_starts(model: Model, variables: list[Variable]) -> Iterator[str]:
    system = model.system
    for axis in dict.fromkeys(each for each in variables if isinstance(each, int)):
        start = model.outline.start_of(list(model.sides)[axis])
        rest = replace(system, x0=system.x0[:axis] + system.x0[axis + 1 :])
        if start in system.numbers and system.depends([*rest.dynamics, *system.payoffs], start):
            yield f"This derivative moves only the start. To move {start} wherever it stands, write d …/d {start}."


def formulas_derivative(system: System, derivative: str) -> System:
    dim, words = len(system.x0), _words(derivative)
    axes = {f"x{i + 1}": i for i in range(dim)} | ({"x": 0, "x0": 0} if dim == 1 else {})
    for word in words:
        if word in _SETTINGS and word not in system.numbers:
            system = _with_shift(system, _SETTINGS[word], word, derivative)
        if word not in axes and word not in system.numbers:
            examples = "x or x,x" if dim == 1 else f"x1 or x1,x2, with coordinates up to x{dim}"
            others = ", ".join([*system.numbers, "T"][:20])
            raise refuse("derivative", derivative, f"Write {examples}. Or name a number: {others}.")
    return _differentiated(system, derivative, [axes.get(word, word) for word in words], words)


def _with_shift(system: System, setting: str, name: str, derivative: str) -> System:
    """A new number, which is 0, is added to a setting that is one number."""
    graph, values = system.graph.copy(), np.array(getattr(system, setting))
    own = ~np.eye(len(values), dtype=bool) if setting == "correlation" else np.ones(values.shape, bool)
    found = np.unique(values[own]).tolist()
    if len(found) != 1 or graph.varies(found[0]) or (setting == "sigma" and values.ndim > 1):
        remedy = "Name a number in it, and give that name."
        raise refuse("derivative", derivative, f"{setting} is not one fixed number. {remedy}")
    values[own] = graph.apply(op.ADD, found[0], graph.named(name))
    shifted = values if setting in ("sigma", "correlation") else values.tolist()
    return replace(system, graph=graph, numbers=system.numbers | {name: graph.constant(0)}, **{setting: shifted})  # type: ignore[arg-type]
