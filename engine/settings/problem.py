"""What is to be computed: E[g(X_T)] for dX = b(t, X)dt + σ(t, X)dW, or its derivative in x₀."""

import dataclasses
import json
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
import param

from engine import limits
from engine.console import printable
from engine.errors import SettingError, refuse
from engine.language.equation import Equation
from engine.language.formulas import FORMULAS
from engine.language.model.editing import with_numbers
from engine.language.model.meaning import Model, read_model
from engine.language.model.statements import no_question
from engine.language.question import TANGENTS, Question
from engine.language.resolver import formula_tree
from engine.language.source import Source
from engine.language.system import HORIZONS
from engine.settings.base import (
    Settings,
    as_formula,
    names_used,
    read_number,
    read_numbers,
    read_parameters,
    read_value,
    resolve_parameters,
)
from engine.settings.derivative import added_names, derivative_text, formulas_derivative, model_derivative
from engine.settings.method import DEFAULT_METHOD, MODEL_METHOD
from engine.settings.presets import preset
from engine.settings.sweep import formulas_with_sweep, model_sweep, sweep_text, with_swept_number
from engine.settings.tabulated import doubts_of_tables, is_data, with_table
from engine.settings.tracing import is_code, traced

WITH_MODEL = ("model", "parameters", "derivative", "sweep")
_NUMBERS = ("dim", "x0", "horizon", "correlation")
_BOUNDED = {"dim": param.Integer(1, bounds=(1, limits.DIMENSION)), "horizon": param.Number(1, bounds=HORIZONS)}


class Problem(Settings):
    """An equation and a payoff, written as formulas or as a model. Without `dim`, the first list given decides it.

    It holds the settings as they were given. The numbers among them are worked out whenever they are read, so that
    they follow the parameters or the model.
    """

    model = param.String(
        "", label="Model", doc="Write the equations as they stand in a book, in place of separate formulas."
    )
    dim = param.Parameter(1, label="Dimension", doc="The state X has this many coordinates.")
    x0 = param.Parameter(
        0.0, label="Start x₀", doc="X starts here. Give one number, or a list with one for each coordinate."
    )
    horizon = param.Parameter(1.0, label="Horizon T", doc="The payoff is taken at this time.")
    drift = param.String(
        "0",
        label="Drift b(t, x)",
        doc="The drift is the mean speed of X. Give a formula in t and x, or a list with one for each coordinate.",
    )
    sigma = param.String(
        "1",
        label="σ(t, x)",
        doc="σ is the size of the noise. Give a formula in t and x, a list for a diagonal, or rows for a matrix.",
    )
    correlation = param.Parameter(
        None, label="Correlation", doc="Give the correlation between the noises, as one number or as a matrix."
    )
    payoff = param.String(
        "x", label="Payoff g(x)", doc="Give a formula in x. Its mean at the horizon is what is computed."
    )
    parameters = param.Dict(
        {}, label="Parameters", doc="Give a name to a number, as in a=0.2, or change one of a model's own numbers."
    )
    derivative = param.String(
        "",
        label="Derivative",
        doc="Compute a derivative instead of the value. Name a start or a number, as in sigma, or two, as in x,x. "
        "With +sigma, the value stays and its derivative is added.",
    )
    sweep = param.String(
        "",
        label="Sweep",
        doc="Answer for several values of one number: K=80:120:9 is nine values from 80 to 120, and K=90,100 is a "
        "list. Two sweeps make a grid, as in K=80:120:9; T=1,2.",
    )

    def __init__(self, **values: Any) -> None:
        given = {name: self.read(name, value) for name, value in _as_text(values).items()}
        if is_model := bool(given.get("model")):
            if "horizon" in given:
                given["parameters"] = given.get("parameters", {}) | {"T": given.pop("horizon")}
            for name, value in given.items():
                if name not in WITH_MODEL and value is not None:
                    raise _not_with_model(name)
        super().__init__(**given)
        self._horizon_given = "horizon" in values
        if not (is_model or "dim" in values):
            self.dim = self._implied_dim()
        equation_of(self)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in (*_NUMBERS, *FORMULAS) and "_horizon_given" in vars(self):
            if self.model:
                raise _not_with_model(name)
            self._horizon_given |= name == "horizon"
            if name in FORMULAS and is_code(value):
                value = _as_text(self.values() | {name: value})[name]
        super().__setattr__(name, value)

    def __getattribute__(self, name: str) -> Any:
        if name not in (*_NUMBERS, *FORMULAS, "parameters") or "_horizon_given" not in vars(self):
            return super().__getattribute__(name)
        if not self.model:
            return _resolved(name, self._given(name), self._given("parameters"))
        if name in ("dim", "x0", "horizon"):
            equation = equation_of(self)
            x0 = equation.x0[: len(equation.names)].tolist()
            return {"dim": len(x0), "x0": x0, "horizon": equation.horizon}[name]
        if name in FORMULAS:
            return ""
        return None if name == "correlation" else self._given(name)

    def _given(self, name: str) -> Any:
        return super().__getattribute__(name)

    def values(self) -> dict[str, Any]:
        """A number that was given as a formula in the parameters stays one, so that it follows them."""
        names = (name for name in self.names() if name in WITH_MODEL or not self.model)
        return {name: value for name in names if (value := self._given(name)) not in (None, "", {})}

    @classmethod
    def from_preset(cls, name: str, **changes: Any) -> Self:
        """One of the built-in problems, such as "case2", with any settings changed."""
        return cls(**preset(name).problem | changes)

    @classmethod
    def from_model(cls, text: str, /, **numbers: Any) -> Self:
        """A model as it stands in a book, with any of its named numbers, lists or tables given or changed."""
        if not cls.read("model", text):
            raise refuse("model", text, "Write an equation such as dX = -X dt + dW, a start, T and E[…].")
        return cls(model=text, parameters=numbers)

    def __str__(self) -> str:
        if self.model:
            return printable("\n".join([model_text(self).strip(), *asked_beside(self)]))
        values = {name: value for name, value in self.values().items() if name not in WITH_MODEL}
        lines = (f"  {name} = {value}" for name, value in (values | self.parameters).items())
        head = "E[payoff] at the horizon, for dX = drift dt + sigma dW and X(0) = x0, where"
        return "\n".join([head, *lines, *asked_beside(self)])

    def replace(self, **changes: Any) -> Self:
        problem = super().replace(**changes)
        problem._horizon_given = self._horizon_given or "horizon" in changes
        return problem

    @classmethod
    def read(cls, name: str, value: Any) -> Any:
        own = {"model": _model_text, "parameters": read_parameters, "sweep": sweep_text, "derivative": derivative_text}
        if name in own:
            return own[name](value)
        if name in FORMULAS:
            return _formula_text(name, value)
        if name == "correlation" and (value is None or (isinstance(value, str) and not value.strip())):
            return None
        if name in _NUMBERS and names_used(value):
            return value if isinstance(value, str) else _formula_text(name, value)
        if name in ("x0", "correlation"):
            return read_numbers(name, value, {})
        if name in _BOUNDED:
            return read_value(name, _BOUNDED[name], value)
        return super().read(name, value)

    def _implied_dim(self) -> int:
        hidden = frozenset(self.parameters)
        trees = (formula_tree(Source(name, getattr(self, name)), hidden) for name in ("drift", "sigma"))
        lists = (self.x0, *(list(tree.children) for tree in trees if tree.kind == "list"), self.correlation, [1])
        return next(len(value) for value in lists if isinstance(value, list))


def _as_text(values: dict[str, Any]) -> dict[str, Any]:
    """With Python's functions traced into formulas, and any table among the parameters written into the text."""
    values, parameters = dict(values), values.get("parameters")
    for name in FORMULAS:
        if is_code(values.get(name)):
            named = parameters if isinstance(parameters, Mapping) else read_parameters(parameters or {})
            values[name] = traced(name, values[name], _traced_dim(values, named), set(named))
    for head, data in parameters.items() if isinstance(parameters, Mapping) else ():
        if isinstance(head, str) and is_data(data):
            texts = ["model"] if values.get("model") else [name for name in FORMULAS if name in values]
            if written := with_table({name: Problem.read(name, values[name]) for name in texts}, head, data):
                values |= written | {"parameters": {k: v for k, v in values["parameters"].items() if k != head}}
    return values


def _traced_dim(values: Mapping[str, Any], parameters: Mapping[str, Any]) -> int:
    """From the settings that are no functions."""
    numbers = read_parameters({name: value for name, value in parameters.items() if not is_data(value)})
    names = (name for name in ("dim", "x0", "correlation") if name in values)
    given = [_resolved(name, Problem.read(name, values[name]), numbers) for name in names]
    if "dim" in values:
        return given[0]
    lists = (*given, *(values.get(name) for name in ("drift", "sigma")), [1])
    return next(len(each) for each in lists if isinstance(each, list | tuple | np.ndarray))


def _resolved(name: str, value: Any, parameters: Mapping[str, Any]) -> Any:
    """A setting of a problem that is given by formulas, with any formula in the parameters replaced by its number."""
    if name == "parameters":
        return resolve_parameters(value) if any(isinstance(each, str) for each in value.values()) else value
    if name not in _NUMBERS or not isinstance(value, str):
        return value
    return Problem.read(name, read_numbers(name, value, resolve_parameters(parameters)))


def _model_text(value: Any) -> str:
    if not isinstance(value, str):
        raise refuse("model", value, "Give the model's text. For a file, give what it holds.")
    text = value.encode(errors="replace").decode().lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip() if text.strip() else ""  # the first lines stay, so that messages count as an editor does


def _not_with_model(name: str) -> SettingError:
    remedy = "To change a start, set it by name, as in --set S0=90." if name == "x0" else "Change the model's text."
    return SettingError(name, f"{name} cannot be given with a model, which says that itself. {remedy}")


def model_text(problem: Problem) -> str:
    """With any changed numbers written in."""
    return _text_with(problem.model, problem.parameters, problem.sweep)


def model_of(problem: Problem) -> Model:
    return read_model(model_text(problem))


def asked_beside(problem: Problem) -> Iterator[str]:
    """Sentences on the derivative and the sweep, which neither a model's text nor the formulas show."""
    if names := added_names(problem.derivative):
        yield f"Beside each output, its derivative is wanted in {' and in '.join(names)}."
    elif problem.derivative:
        yield f"What is wanted is the derivative in {problem.derivative}."
    if problem.sweep:
        yield f"The sweep is {problem.sweep}."


def horizon_was_given(problem: Problem) -> bool:
    return problem._horizon_given


def usual_method(problem: Problem) -> str:
    """What runs when no method is named."""
    question = question_of(problem)
    return MODEL_METHOD if problem.model or TANGENTS in question.needs else DEFAULT_METHOD


def as_read(problem: Problem) -> Question:
    """It may have no outputs, as a model that is only simulated needs none."""
    return _question(json.dumps(problem.values(), sort_keys=True))


def question_of(problem: Problem) -> Question:
    if not (question := as_read(problem)).system.outputs:
        raise no_question(model_of(problem).outline)
    return question


def equation_of(problem: Problem) -> Equation:
    return as_read(problem).unswept


@lru_cache(maxsize=32)
def _question(key: str) -> Question:
    given = json.loads(key)
    parameters, derivative, sweep = given.get("parameters", {}), given.get("derivative", ""), given.get("sweep", "")
    if "model" in given:
        model = read_model(_text_with(given["model"], parameters, sweep))
        if (derivative or sweep) and not model.system.outputs:
            raise no_question(model.outline)
        system = model_derivative(model, derivative) if derivative else model.system
        swept = model_sweep(model, sweep)
        if doubts := tuple(doubts_of_tables(model)):
            system = dataclasses.replace(system, doubts=system.doubts + doubts)
    else:
        resolve_parameters(parameters)
        dim, *_ = (_resolved(name, given.get(name), parameters) for name in _NUMBERS)
        system, swept = formulas_with_sweep(given, dim)
        system = formulas_derivative(system, derivative) if derivative else system
    question = Question(system, derivative, swept)
    question.check()
    return question


def _text_with(text: str, parameters: Mapping[str, Any], sweep: str) -> str:
    return with_swept_number(with_numbers(text, parameters), sweep)


def unused_parameters(problem: Problem) -> list[str]:
    """Of a problem that is given by formulas."""
    texts = [value for name, value in problem.values().items() if name in (*FORMULAS, *_NUMBERS)]
    texts += problem.values().get("parameters", {}).values()
    hidden = frozenset(problem.parameters)
    trees = (formula_tree(Source("", text), hidden) for text in texts if isinstance(text, str))
    return sorted(hidden - {node.text for tree in trees for node in tree.walk() if node.kind == "name"})


def _formula_text(name: str, value: Any, depth: int = 0) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, np.ndarray):
        return _formula_text(name, value.tolist(), depth)
    if isinstance(value, list | tuple) and depth < 2:
        return f"[{', '.join(_formula_text(name, entry, depth + 1) for entry in value)}]"
    return as_formula(read_number(name, value))
