"""A Python function or a SymPy expression as the text of a formula, which can be stored, linked and sent to workers.

A function is called on stand-ins that write down what is done to them.
"""

import inspect
import math
import numbers
from collections.abc import Callable, Set
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from engine import limits
from engine.errors import SettingError, shown
from engine.language.functions import function_called, takes
from engine.language.lexer import NAME
from engine.settings.base import as_formula

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(7)
_BRANCH = (
    "it branches on its argument, as if, and, or, max and min do. Write np.where(x > 0, a, b), & and |, or "
    "np.maximum(x, 0)"
)
_NO_NUMBER = (
    "it needs a plain number, as math.exp and an array of floats do. Use NumPy's functions, such as np.exp, and "
    "return a list"
)


class _UntraceableError(BaseException):
    """It is no Exception, so that the function's own handlers cannot hide it."""


class _Traced(NDArrayOperatorsMixin):
    """One number of a formula."""

    def __init__(self, text: str, binding: int = _ATOM) -> None:
        if len(text) > limits.FORMULA_CHARACTERS:
            raise _UntraceableError(f"its formula has over {limits.FORMULA_CHARACTERS:,} characters. Write a model")
        self.text, self.binding = text, binding

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if rule := _FUNCTIONS.get(function.__name__):
            return rule(*arguments, **options)
        return _wrapped(function(*map(_objects, arguments), **options))

    def __getattr__(self, name: str) -> Any:
        """NumPy calls exp on each entry of an array of objects."""
        if name in ("sum", "mean", "prod", "max", "min", "item", "copy", "squeeze"):
            return lambda *_, **__: self
        if name == "astype":
            return partial(_cast, self)
        if name == "clip" or isinstance(getattr(np, name, None), np.ufunc):
            return partial(getattr(np, name), self)
        raise AttributeError(f"a traced number has no {name}")

    def __bool__(self) -> bool:
        raise _UntraceableError(_BRANCH)

    def __float__(self) -> float:
        raise _UntraceableError(_NO_NUMBER)

    __int__ = __index__ = __float__  # type: ignore[assignment]


class _OnlyCoordinate(_Traced):
    def __getitem__(self, index: Any) -> _Traced:
        if index not in (0, -1, (..., 0)):
            raise _UntraceableError("x has one coordinate. Give dim, or a list for x0")
        return _Traced(self.text)

    def __iter__(self) -> Any:
        return iter([self[0]])


class _TracedArray(np.ndarray):
    """An array of them. If one formula in x gives every coordinate's entry, it is kept, since it is far shorter."""

    _formula: tuple[_Traced, list[Any]] | None = None

    @property
    def formula(self) -> _Traced | None:
        """Unless an entry has been assigned since."""
        if self._formula and list(map(id, self._formula[1])) == list(map(id, self.flat)):
            return self._formula[0]
        return None

    def given_by(self, formula: _Traced) -> "_TracedArray":
        self._formula = formula, list(self.flat)
        return self

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    __array_function__ = _Traced.__array_function__  # type: ignore[assignment]

    def __bool__(self) -> bool:
        raise _UntraceableError(_BRANCH)

    def astype(self, kind: Any, *_: Any, **__: Any) -> Any:  # type: ignore[override]
        return _cast(self, kind)


def _cast(value: Any, kind: Any) -> Any:
    if np.dtype(kind).kind not in "fO":
        raise _UntraceableError("it changes a number's type. Use np.floor, or multiply a condition by 1.0")
    return value


def _objects(value: Any) -> Any:
    """For NumPy's own code."""
    if isinstance(value, _Traced):
        (holder := np.empty((), object))[()] = _Traced(value.text, value.binding)
        return holder
    if isinstance(value, list | tuple) and any(isinstance(each, _Traced | _TracedArray | list) for each in value):
        return type(value)(map(_objects, value))
    return value.view(np.ndarray) if isinstance(value, _TracedArray) else value


def _wrapped(value: Any) -> Any:
    """What NumPy's own code gave."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(_TracedArray) if value.ndim else value[()]
    return value


def _traced(value: Any) -> _Traced:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    if isinstance(value, _Traced):
        return value
    if not isinstance(value, numbers.Real | np.bool_) or not math.isfinite(value):
        raise _UntraceableError(f"{shown(value)} stands where a finite number must. Use only NumPy's own functions")
    return _Traced(as_formula(value), _SIGNED if math.copysign(1, value) < 0 else _ATOM)


def _at(value: Any, binding: int) -> str:
    return f"({own.text})" if (own := _traced(value)).binding < binding else own.text


def _infix(sign: str, binding: int, left: int, right: int) -> Callable[[Any, Any], _Traced]:
    return lambda a, b: _Traced(f"{_at(a, left)}{sign}{_at(b, right)}", binding)


def _call(function: str, *arguments: Any) -> _Traced:
    return _Traced(f"{function}({', '.join(_traced(each).text for each in arguments)})")


def _choice(condition: Any, taken: Any, other: Any) -> _Traced:
    return _Traced(f"({_at(taken, _SUM)} if {_traced(condition).text} else {_at(other, _SUM)})")


def _is(value: Any, number: float) -> bool:
    return isinstance(value, numbers.Real) and value == number


def _add(a: Any, b: Any) -> Any:
    if _is(a, 0):
        return b
    return a if _is(b, 0) else _infix(" + ", _SUM, _SUM, _PRODUCT)(a, b)


def _multiply(a: Any, b: Any) -> Any:
    """A sparse matrix times x then gives short formulas."""
    if any(_is(number, 0) and NAME.fullmatch(_traced(other).text) for number, other in ((a, b), (b, a))):
        return 0
    if _is(a, -1):
        return -_traced(b)
    if _is(a, 1):
        return b
    return a if _is(b, 1) else _infix("*", _PRODUCT, _PRODUCT, _POWER)(a, b)


def _clip(x: Any, low: Any, high: Any) -> Any:
    x = x if low is None or _is(low, -math.inf) else _call("max", x, low)
    return x if high is None or _is(high, math.inf) else _call("min", x, high)


_RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": _infix(" - ", _SUM, _SUM, _PRODUCT),
    "multiply": _multiply,
    "divide": _infix("/", _PRODUCT, _PRODUCT, _POWER),
    "power": _infix("^", _POWER, _ATOM, _ATOM),
    "negative": lambda a: _Traced(f"-{_at(a, _POWER)}", _SIGNED),
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "reciprocal": lambda a: 1 / _traced(a),
    "floor_divide": lambda a, b: _call("floor", _traced(a) / b),
    "remainder": partial(_call, "mod"),
    "cbrt": lambda a: _call("sign", a) * abs(_traced(a)) ** (1 / 3),
    "exp2": lambda a: 2 ** _traced(a),
    "expit": lambda a: 1 / (1 + _call("exp", -_traced(a))),
    "heaviside": lambda a, b: _choice(_traced(a) == 0, b, _traced(a) > 0),
    "clip": _clip,
    "less": _infix(" < ", _COMPARISON, _SUM, _SUM),
    "less_equal": _infix(" <= ", _COMPARISON, _SUM, _SUM),
    "greater": _infix(" > ", _COMPARISON, _SUM, _SUM),
    "greater_equal": _infix(" >= ", _COMPARISON, _SUM, _SUM),
    "equal": _infix(" == ", _COMPARISON, _SUM, _SUM),
    "not_equal": _infix(" != ", _COMPARISON, _SUM, _SUM),
    **dict.fromkeys(("bitwise_and", "logical_and"), _infix(" and ", _LOGIC, _COMPARISON, _COMPARISON)),
    **dict.fromkeys(("bitwise_or", "logical_or"), _infix(" or ", _LOGIC, _COMPARISON, _COMPARISON)),
    **dict.fromkeys(("invert", "logical_not"), lambda a: _Traced(f"not {_at(a, _ATOM)}", _LOGIC)),
}
_REDUCTIONS = {"add": "sum", "multiply": "prod", "maximum": "max", "minimum": "min"}


def _rule(name: str, count: int) -> Callable[..., Any]:
    if name in _RULES:
        return _RULES[name]
    if (function := function_called(name)) and takes(function, count):
        return partial(_call, function)
    raise _UntraceableError(f"formulas have no function like {name}. Write it with others")


def _each(rule: Callable[..., Any], *inputs: Any) -> Any:
    found = _wrapped(np.frompyfunc(rule, len(inputs), 1)(*map(_objects, inputs)))
    alike = [each.formula if isinstance(each, _TracedArray) else each for each in inputs]
    if isinstance(found, _TracedArray) and all(isinstance(each, _Traced | numbers.Real) for each in alike):
        found.given_by(_traced(rule(*alike)))
    return found


def _ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], options: dict[str, Any]) -> Any:
    if options.get("where", True) is not True or method not in ("__call__", "reduce", "accumulate", "outer"):
        raise _UntraceableError(f"it uses np.{ufunc.__name__} in a way that cannot be followed. Write it plainly")
    formula = inputs[0].formula if isinstance(inputs[0], _TracedArray) else None
    if ufunc is np.matmul:
        found = _wrapped(np.dot(*map(_objects, inputs)))
    elif method == "__call__":
        found = _each(_rule(ufunc.__name__, ufunc.nin), *inputs)
    elif isinstance(inputs[0], _Traced) and method == "reduce":
        found = inputs[0]
    elif method == "reduce" and formula is not None and ufunc.__name__ in _REDUCTIONS and "initial" not in options:
        found = _call(_REDUCTIONS[ufunc.__name__], formula)
    else:
        kept = {name: value for name, value in options.items() if name in ("axis", "keepdims", "initial")}
        own = np.frompyfunc(_rule(ufunc.__name__, 2), 2, 1, identity=None)
        found = _wrapped(getattr(own, method)(*map(_objects, inputs), **kept))
    if (out := options.get("out", [None])[0]) is None or isinstance(out, _Traced):
        return found
    out[...] = _objects(found)
    return out


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    points, values = (", ".join(_traced(each).text for each in own) for own in (xp, fp))
    return _each(lambda at: _Traced(f"interp({_traced(at).text}, [{points}], [{values}])"), x)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    found = default
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        found = _each(_choice, condition, choice, found)
    return found


def _norm(x: Any, ord: Any = None) -> Any:
    if ord not in (None, 2) or getattr(x, "ndim", 1) > 1:
        raise _UntraceableError("only a vector's Euclidean norm can be followed. Write this one out")
    return np.sqrt(np.sum(x**2))


def _reduction(ufunc: Any, x: Any, axis: Any = None, **options: Any) -> Any:
    return ufunc.reduce(x, axis=axis, **options)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": lambda condition, a, b: _each(_choice, condition, a, b),
    "select": _select,
    "clip": lambda x, a_min=None, a_max=None, min=None, max=None: _each(
        _clip, x, min if a_min is None else a_min, max if a_max is None else a_max
    ),
    "interp": _interp,
    "norm": _norm,
    "round": lambda x, decimals=0: _each(partial(_call, "round"), x * 10**decimals) / 10**decimals,
    "mean": lambda x, *axis, **options: x.mean(*axis, **options),
    **{name: partial(_reduction, getattr(np, ufunc)) for ufunc, name in _REDUCTIONS.items()},
}
_SYMPY = {
    "Add": "add", "Mul": "multiply", "Pow": "power", "Max": "maximum", "Min": "minimum", "And": "logical_and",
    "Or": "logical_or", "Not": "logical_not", "StrictLessThan": "less", "LessThan": "less_equal",
    "StrictGreaterThan": "greater", "GreaterThan": "greater_equal", "Equality": "equal", "Unequality": "not_equal",
    "Heaviside": "heaviside",
}  # fmt: skip


def _is_sympy(value: Any) -> bool:
    return hasattr(value, "free_symbols")


def is_code(value: Any) -> bool:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object):
        return any(map(is_code, value))
    return callable(value) or _is_sympy(value)


def traced(setting: str, code: Any, dim: int, parameters: Set[str]) -> str:
    try:
        first, second = (_Tracer(setting, dim, parameters).text(code) for _ in range(2))
        if first != second:
            raise _UntraceableError("it gives another formula each time, as a random number would. Write a model")
    except _UntraceableError as error:
        raise SettingError(setting, f"{setting} cannot be turned into a formula: {error}.") from None
    except Exception as error:
        failure = f"it raised {type(error).__name__}: {str(error)[:200].rstrip('.')}"
        remedy = "Use only arithmetic and NumPy's functions on its arguments, or give the formula as text."
        raise SettingError(setting, f"{setting} cannot be turned into a formula: {failure}. {remedy}") from error
    return first


class _Tracer:
    def __init__(self, setting: str, dim: int, parameters: Set[str]) -> None:
        self.setting, self.dim, self.parameters = setting, dim, parameters

    def text(self, code: Any, depth: int = 0) -> str:
        if isinstance(code, str):
            return code
        if _is_sympy(code) and getattr(code, "is_Matrix", False):
            code = list(code) if self.setting != "sigma" and 1 in code.shape else code.tolist()
        elif _is_sympy(code):
            code = self._expression(code.expr if type(code).__name__ == "Lambda" else code)
        elif callable(code):
            return self.text(self._result(code), depth)
        if isinstance(code, _TracedArray) and (formula := code.formula) is not None and not depth:
            return formula.text
        if not isinstance(code, list | tuple) and not getattr(code, "ndim", 0):
            return _traced(code).text
        entries = [self.text(each, depth + 1) for each in code]
        if len(entries) == 1 and not depth and (self.dim == 1 or self.setting == "payoff") and entries[0][0] != "[":
            return entries[0]
        return f"[{', '.join(entries)}]"

    def _result(self, function: Callable[..., Any]) -> Any:
        if isinstance(function, np.ufunc):
            return function(self._argument("x"))
        positional, named = [], {}
        for name, own in inspect.signature(function).parameters.items():
            is_known = name in ("t", "x", "y", "X") or name in self.parameters
            value = self._argument(name) if is_known or own.default is own.empty else own.default
            if own.kind is own.POSITIONAL_ONLY:
                positional.append(value)
            elif own.kind not in (own.VAR_POSITIONAL, own.VAR_KEYWORD):
                named[name] = value
        if len(states := ({"x", "y", "X"} - self.parameters) & named.keys()) > 1:
            raise _UntraceableError(f"{' and '.join(sorted(states))} would both be the state. Write x1 and x2")
        return function(*positional, **named)

    def _argument(self, name: str) -> Any:
        if name in self.parameters or name not in ("x", "y", "X"):
            return self._symbol(name)
        if self.dim == 1:
            return _OnlyCoordinate("x")
        coordinates = np.array([_Traced(f"x{i + 1}") for i in range(self.dim)], object)
        return coordinates.view(_TracedArray).given_by(_Traced("x"))

    def _symbol(self, name: str) -> _Traced:
        if name not in self.parameters and (name.lower() in ("d", "e", "pi") or not NAME.fullmatch(name)):
            raise _UntraceableError(f"{shown(name)} has no value. Give it one among the parameters, or rename it")
        return _Traced(name)

    def _expression(self, node: Any) -> Any:
        kind = type(node).__name__
        if node.is_Symbol:
            return self._symbol(node.name)
        if kind in ("BooleanTrue", "BooleanFalse"):
            return float(bool(node))
        if getattr(node, "is_number", False):
            return float(node)
        if kind == "Piecewise":
            values, conditions = zip(*(map(self._expression, pair) for pair in node.args), strict=True)
            if not _is(conditions[-1], 1):
                raise _UntraceableError("its Piecewise has no value in some places. End it with (value, True)")
            return _select(conditions[:-1], values[:-1], values[-1])
        rule = _rule(_SYMPY.get(kind, kind), min(len(node.args), 2))
        parts = list(map(self._expression, node.args))
        if kind == "Pow" and isinstance(exponent := parts[1], float):  # which is how SymPy divides, and takes a root
            size = {1: parts[0], 0.5: _call("sqrt", parts[0])}.get(abs(exponent))
            size = rule(parts[0], abs(exponent)) if size is None else size
            return 1 / size if exponent < 0 else size
        return reduce(rule, parts) if parts[1:] else rule(*parts)
