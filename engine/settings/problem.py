"""What is to be computed: E[g(X_T)] for dX = b(t, X)dt + σ(t, X)dW, or its derivative in x₀."""

import dataclasses
import json
import re
from collections.abc import Mapping
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np
import param

from engine import limits
from engine.errors import SettingError
from engine.language.equation import Equation, build_equation
from engine.language.model.editing import with_numbers
from engine.language.model.meaning import Model, read_model
from engine.language.model.words import plain_name
from engine.language.parser import parse
from engine.language.tree import Source
from engine.methods import DEFAULT_METHOD, MODEL_METHOD
from engine.settings.base import Settings, read_number, refuse
from engine.settings.numbers import names_used, read_numbers, read_parameters, resolve_parameters
from engine.settings.presets import preset

FORMULAS = ("drift", "sigma", "payoff")
_WITH_MODEL = ("model", "parameters", "derivative")
_NUMBERS = ("dim", "x0", "horizon", "correlation")


class Problem(Settings):
    """An equation and a payoff, written as formulas or as a model. Without `dim`, the first list given decides it."""

    model = param.String(
        "", label="Model", doc="Write the equations as they stand in a book, in place of separate formulas."
    )
    dim = param.Integer(
        1, bounds=(1, limits.DIMENSION), label="Dimension", doc="The state X has this many coordinates."
    )
    x0 = param.Parameter(
        0.0, label="Start x₀", doc="X starts here. Give one number, or a list with one for each coordinate."
    )
    horizon = param.Number(1.0, bounds=(1e-12, 1e6), label="Horizon T", doc="The payoff is taken at this time.")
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
        doc="Compute a derivative in the start instead of the value. Write x, x,x, x1 or x1,x2, or a model's states.",
    )

    def __init__(self, **values: Any) -> None:
        given = {name: self.read(name, value) for name, value in values.items()}
        if given.get("model"):
            self._start_as_model(given)
            return
        numbers = _resolve(given)
        super().__init__(**numbers)
        self._typed = {name: value for name, value in given.items() if value != numbers[name]}
        self._horizon_given = "horizon" in values
        if "dim" not in values:
            self.dim = self._implied_dim()
        self._check()

    def _start_as_model(self, given: dict[str, Any]) -> None:
        """The formulas' settings then only report what the model says."""
        if "horizon" in given:
            given["parameters"] = given.get("parameters", {}) | {"T": given.pop("horizon")}
        for name in given.keys() - _WITH_MODEL:
            if given[name] is not None:
                raise _not_with_model(name)
        equation = _equation(json.dumps({"model": given["model"], "parameters": given.get("parameters", {})}))
        facts = {"dim": equation.dim, "x0": equation.x0.tolist(), "horizon": equation.horizon}
        super().__init__(**given, **facts, **dict.fromkeys(FORMULAS, ""))
        self._typed, self._horizon_given = {}, True
        self._check()

    def __setattr__(self, name: str, value: Any) -> None:
        if "_typed" in vars(self) and self.model and name in self.names():
            if name not in _WITH_MODEL:
                raise _not_with_model(name)
            super().__setattr__(name, value)
            return
        if name in (*_NUMBERS, "parameters") and "_typed" in vars(self):
            given = {"parameters": self.values().get("parameters", {})} | {name: self.read(name, value)}
            value = _resolve(given)[name]
            self._typed = {key: text for key, text in self._typed.items() if key != name}
            self._typed |= {name: given[name]} if given[name] != value else {}
            self._horizon_given |= name == "horizon"
        super().__setattr__(name, value)

    def values(self) -> dict[str, Any]:
        """A number that was given as a formula in the parameters stays one, so that it follows them."""
        if self.model:
            return {name: value for name, value in super().values().items() if name in _WITH_MODEL}
        return super().values() | vars(self).get("_typed", {})

    @classmethod
    def from_preset(cls, name: str, **changes: Any) -> Self:
        """One of the built-in problems, such as "case2", with any settings changed."""
        return cls(**preset(name).problem | changes)

    @classmethod
    def from_model(cls, text: str, /, **numbers: float | str) -> Self:
        """A model as it stands in a book, with any of its named numbers changed."""
        if not cls.read("model", text):
            raise refuse("model", text, "Write an equation such as dX = -X dt + dW, a start, T and E[…].")
        return cls(model=text, parameters=numbers)

    def __str__(self) -> str:
        wanted = [f"What is wanted is the derivative in {self.derivative}."] if self.derivative else []
        if self.model:
            return "\n".join([model_text(self).strip(), *wanted])
        values = {name: value for name, value in self.values().items() if name not in ("parameters", "derivative")}
        lines = (f"  {name} = {value}" for name, value in (values | self.parameters).items())
        return "\n".join(
            ["E[payoff] at the horizon, for dX = drift dt + sigma dW and X(0) = x0, where", *lines, *wanted]
        )

    def replace(self, **changes: Any) -> Self:
        problem = super().replace(**changes)
        problem._horizon_given = self._horizon_given or "horizon" in changes
        return problem

    @classmethod
    def read(cls, name: str, value: Any) -> Any:
        if name == "model":
            return _model_text(value)
        if name in FORMULAS:
            return _formula_text(name, value)
        if name == "correlation" and (value is None or (isinstance(value, str) and not value.strip())):
            return None
        if name in _NUMBERS and names_used(value):
            return value if isinstance(value, str) else _formula_text(name, value)
        if name in ("x0", "correlation"):
            return read_numbers(name, value, {})
        if name == "parameters":
            return read_parameters(value)
        if name == "derivative":
            return "" if value is None else re.sub(r"\bX(?=[0-9]*\b)", "x", "".join(str(value).split()))
        return super().read(name, value)

    def _implied_dim(self) -> int:
        trees = (parse(Source(name, getattr(self, name)), frozenset(self.parameters)) for name in ("drift", "sigma"))
        lists = (self.x0, *(list(tree.children) for tree in trees if tree.kind == "list"), self.correlation, [1])
        return next(len(value) for value in lists if isinstance(value, list))

    def _check(self) -> None:
        equation_of(self)
        axes_of(self)


def _resolve(given: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings, with every formula in the parameters replaced by its number."""
    parameters = resolve_parameters(given.get("parameters", {}))
    formulas = {name: text for name in _NUMBERS if isinstance(text := given.get(name), str)}
    numbers = {name: read_numbers(name, text, parameters) for name, text in formulas.items()}
    return {**given, **numbers} | ({"parameters": parameters} if "parameters" in given else {})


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
    return with_numbers(problem.model, problem.parameters)


def model_of(problem: Problem) -> Model:
    return read_model(model_text(problem))


def horizon_was_given(problem: Problem) -> bool:
    return problem._horizon_given


def usual_method(problem: Problem) -> str:
    """What runs when no method is named."""
    return MODEL_METHOD if problem.model else DEFAULT_METHOD


def axes_of(problem: Problem) -> tuple[int, ...]:
    """The coordinates that the derivative is taken in, counted from 0."""
    words = problem.derivative.split(",") if problem.derivative else []
    if problem.model and words:
        states = [re.sub(r"^X(?=[0-9]*$)", "x", state) for state in model_of(problem).sides]
        words = [name if name in states else name.removesuffix("0") for name in map(plain_name, words)]
        if len(words) > 2 or not set(words) <= set(states):
            first = next(iter(model_of(problem).sides))
            raise refuse("derivative", problem.derivative, f"Name one or two states, as in {first} or {first},{first}.")
        return tuple(sorted(map(states.index, words)))
    words = ["x1" if word == "x" and problem.dim == 1 else word for word in words]
    known = [f"x{i + 1}" for i in range(problem.dim)]
    if len(words) > 2 or not set(words) <= set(known):
        examples = "x or x,x" if problem.dim == 1 else f"x1 or x1,x2, with coordinates up to x{problem.dim}"
        raise refuse("derivative", problem.derivative, f"Write {examples}.")
    return tuple(sorted(map(known.index, words)))


def equation_of(problem: Problem) -> Equation:
    return _equation(json.dumps(problem.values() | {"derivative": ""}, sort_keys=True))


@lru_cache(maxsize=32)
def _equation(key: str) -> Equation:
    given = json.loads(key)
    if "model" in given:
        return read_model(with_numbers(given["model"], given.get("parameters", {}))).equation
    values = _resolve(given)
    dim, x0 = int(values["dim"]), values["x0"]
    if np.shape(x0) not in ((), (dim,)):
        raise refuse("x0", x0, f"dim is {dim}, so give one number or a list of {dim}.")
    equation = build_equation(
        {name: values.get(name, "") for name in FORMULAS},
        np.full(dim, x0, float),
        values["horizon"],
        values.get("parameters", {}),
        partial(correlation_factor, values.get("correlation", 0.0)),
    )
    in_numbers = names_used([*(given.get(name) for name in _NUMBERS), *given.get("parameters", {}).values()])
    return dataclasses.replace(equation, used_parameters=equation.used_parameters | in_numbers)


def correlation_factor(value: Any, dim: int) -> np.ndarray:
    if np.shape(value) not in ((), (dim, dim)):
        raise refuse("correlation", value, f"There are {dim} noises, so give one number or {dim} rows of {dim}.")
    if dim == 1 and value not in (0, [[1]]):
        raise refuse("correlation", value, "One noise has nothing to correlate. Remove it or raise dim.")
    matrix = np.array(value) if np.ndim(value) else np.where(np.eye(dim), 1.0, value)
    if np.abs(matrix - matrix.T).max() > 1e-12 or np.abs(np.diag(matrix) - 1).max() > 1e-12:
        raise refuse("correlation", value, "Give a symmetric matrix with ones on its diagonal.")
    if not np.linalg.eigvalsh(matrix)[0] > 1e-12:
        remedy = "Weaken its entries" if np.ndim(value) else f"Stay strictly between {-1 / (dim - 1):.4g} and 1"
        raise refuse(
            "correlation",
            value,
            f"The matrix is not positive definite. {remedy}, or drop a coordinate that the others decide.",
        )
    return np.linalg.cholesky(matrix)


def _formula_text(name: str, value: Any, depth: int = 0) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, np.ndarray):
        return _formula_text(name, value.tolist(), depth)
    if isinstance(value, list | tuple) and depth < 2:
        return f"[{', '.join(_formula_text(name, entry, depth + 1) for entry in value)}]"
    if callable(value):
        raise refuse(name, value, 'Give the formula as text, such as "1 - x".')
    return repr(read_number(name, value)).removesuffix(".0")
