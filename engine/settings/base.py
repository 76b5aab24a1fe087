"""Settings classes take values as people give them, from Python, flags, files or links, and check them.

Any number may be a formula in the parameters.
"""

import json
import math
import re
from collections.abc import Callable, Mapping
from configparser import ConfigParser
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any, Self

import numpy as np
import param

from engine import limits
from engine.errors import SettingError, refuse, shown, suggestion
from engine.language.bind import is_reserved
from engine.language.constants import constant_of, in_order, names_in
from engine.language.lexer import NAME
from engine.language.source import Source

_SWITCH_WORDS = ConfigParser.BOOLEAN_STATES  # true, yes, on and 1, and their opposites
_BEFORE_A_PARAMETER = re.compile(r"[;,]\s*(?=[^;,=()]*(?:\(0\)\s*)?=(?!=))")


def is_plain_number(text: str) -> bool:
    try:
        float(text.replace("−", "-"))
    except ValueError:
        return False
    return True


def _read_formula(name: str, text: str, parameters: Mapping[str, float]) -> Any:
    """The number, or lists of numbers, that a formula in the parameters stands for."""
    try:
        return constant_of(Source(name, text), parameters)
    except SettingError as error:
        detail = error.message.partition("\n")[0].partition(": ")[2]
        wanted = "Give a number such as 0.5 or 1e-3, or a formula such as 17/252"
        raise refuse(name, text, f"{wanted}; here {detail}" if detail else f"{wanted}.") from None


def read_number(name: str, value: Any, parameters: Mapping[str, float] | None = None) -> float:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise refuse(name, value, "Give a number.")
    number: Any = value
    if isinstance(value, str):
        number = value.replace("−", "-") if is_plain_number(value) else _read_formula(name, value, parameters or {})
    try:
        number = float(number)
    except (TypeError, OverflowError):
        raise refuse(name, value, "Give one number, below 1e308.") from None
    if not math.isfinite(number):
        raise refuse(name, value, "Give a finite number.")
    return number


def _read_whole(name: str, value: Any) -> int:
    number = read_number(name, value)
    try:
        exact = Decimal(str(value))  # a float would round a long seed
    except InvalidOperation:
        exact = Decimal(number if abs(number) > 2**40 else round(number, 6))  # 0.1*30 is meant as 3
    if exact != exact.to_integral_value():
        raise refuse(name, value, "Give a whole number.")
    return int(exact)


def read_value(name: str, parameter: param.Parameter, value: Any) -> Any:
    if value is None and parameter.allow_None:
        return None
    if isinstance(parameter, param.Number):
        number = _read_whole(name, value) if isinstance(parameter, param.Integer) else read_number(name, value)
        low, high = parameter.bounds
        if not low <= number <= high:
            raise refuse(name, number, f"Give a number from {low:g} to {high:g}.")
        return number
    word = str(value).strip().lower()
    if isinstance(parameter, param.Boolean):
        if word not in _SWITCH_WORDS:
            raise refuse(name, value, "Give true or false.")
        return _SWITCH_WORDS[word]
    if isinstance(value, bool) and "on" in parameter.objects:
        word = "on" if value else "off"
    if word not in parameter.objects:
        raise refuse(name, value, suggestion(word, parameter.objects))
    return word


def names_used(value: Any) -> set[str]:
    """The parameters that a number, or a list of numbers, may need."""
    if isinstance(value, list | tuple):
        return set().union(*map(names_used, value))
    if isinstance(value, str) and not is_plain_number(value):
        with suppress(SettingError):  # it is explained when it is read
            return names_in(Source("", value)) - {"pi", "π"}
    return set()


def as_formula(numbers: Any) -> str:
    """A number, or lists of them, as a formula has it."""
    if isinstance(numbers, list):
        return f"[{', '.join(map(as_formula, numbers))}]"
    return repr(float(numbers)).removesuffix(".0")


def read_numbers(name: str, value: Any, parameters: Mapping[str, float], depth: int = 0) -> Any:
    """A number, a list of numbers, or a list of equally long lists."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) and value.strip().startswith("["):
        value = _read_list(name, value, parameters)
    if not isinstance(value, list | tuple) or depth == 2:
        if isinstance(value, str) and "," in value and "(" not in value:
            raise refuse(name, value, "Write decimals with a point, and a list in brackets: [1, 2.5].")
        return read_number(name, value, parameters)
    entries = [read_numbers(name, entry, parameters, depth + 1) for entry in value]
    if len({np.shape(entry) for entry in entries}) != 1:
        raise refuse(name, value, "Give a list of numbers, or rows of equal length.")
    return entries


def _read_list(name: str, text: str, parameters: Mapping[str, float]) -> Any:
    """Plain entries take the short way, which has no limit on length."""
    if "(" not in text:
        with suppress(ValueError, RecursionError):
            return json.loads(re.sub(r"""["']?([^\s\[\],"']+)["']?""", lambda word: json.dumps(word[1]), text))
    return _read_formula(name, text, parameters)


def read_parameters(value: Any) -> dict[str, Any]:
    """Each name with its number, or with its formula if that needs another parameter."""
    if isinstance(value, str):
        pairs = [pair.partition("=") for pair in _BEFORE_A_PARAMETER.split(value) if pair.strip()]
        value = {name.strip(): number.strip() for name, _, number in pairs}
    if not isinstance(value, Mapping) or len(value) > limits.PARAMETERS:
        raise refuse("parameters", value, f"Give up to {limits.PARAMETERS} names with numbers, such as a=0.2.")
    if not all(isinstance(name, str) for name in value):
        raise refuse("parameters", value, "Give names with numbers, such as a=0.2.")
    return {name: _parameter(name, given) for name, given in value.items()}


def _parameter(name: str, given: Any) -> float | str:
    """A list, for a model, is kept as its text."""
    if isinstance(given, str) and (given.lstrip().startswith("[") or names_used(given)):
        return given
    if isinstance(given, list | tuple | range) or np.ndim(given):
        rows = given.to_numpy() if hasattr(given, "to_numpy") else list(given)
        return as_formula(_read_parameter(read_numbers, name, rows, {}))
    return _read_parameter(read_number, name, given, {})


def resolve_parameters(given: Mapping[str, Any]) -> dict[str, float]:
    for name in given:
        if not NAME.fullmatch(name) or is_reserved(name):
            raise SettingError(
                "parameters",
                f"A parameter cannot be called {shown(name)}. Write NAME=VALUE, with a name of letters and "
                "digits that formulas do not already use.",
            )
    found: dict[str, float] = {}
    for name in in_order({name: names_used(value) for name, value in given.items()}, "parameters"):
        found[name] = _read_parameter(read_number, name, given[name], found)
    return {name: found[name] for name in given}


def _read_parameter(reader: Callable[..., Any], name: str, value: Any, others: Mapping[str, float]) -> Any:
    try:
        return reader(f"parameter {name}", value, others)
    except SettingError as error:
        raise SettingError("parameters", error.message) from None


class Settings(param.Parameterized):
    """A group of settings. Every assignment goes through `read`."""

    def __init__(self, **values: Any) -> None:
        super().__init__(**{name: self.read(name, value) for name, value in values.items()})

    @classmethod
    def names(cls) -> list[str]:
        return [name for name in cls.param if name != "name"]

    @classmethod
    def read(cls, name: str, value: Any) -> Any:
        if name not in cls.names():
            raise SettingError(name, f"{cls.__name__} has no setting {shown(name)}. {suggestion(name, cls.names())}")
        return read_value(name, cls.param[name], value)

    def __setattr__(self, name: str, value: Any) -> None:
        internal = name == "name" or name.startswith("_")
        super().__setattr__(name, value if internal else self.read(name, value))

    def values(self) -> dict[str, Any]:
        """The settings that are in force, as plain data."""
        return {name: value for name in self.names() if (value := getattr(self, name)) not in (None, "", {})}

    def replace(self, **changes: Any) -> Self:
        """A checked copy."""
        return type(self)(**self.values() | changes)

    @classmethod
    def pick(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `values` that belong to this group."""
        return {name: values[name] for name in cls.names() if name in values}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.values().items())})"

    __str__ = __repr__

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What a notebook shows."""
        printer.text(str(self))
