"""Settings classes take values as people give them, from Python, flags, files or links, and check them."""

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, Self

import param

from engine.errors import SettingError, refuse, shown, suggestion
from engine.language.constants import constant_of
from engine.language.source import Source

_SWITCH_WORDS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def is_plain_number(text: str) -> bool:
    try:
        float(text.replace("−", "-"))
    except ValueError:
        return False
    return True


def read_formula(name: str, text: str, parameters: Mapping[str, float]) -> Any:
    """The number, or lists of numbers, that a formula in the parameters stands for."""
    try:
        return constant_of(Source(name, text), parameters)
    except SettingError as error:
        detail = error.message.partition("\n")[0].partition(": ")[2]
        wanted = "Give a number such as 0.5 or 1e-3, or a formula such as 17/252"
        raise refuse(name, text, f"{wanted}; here {detail}" if detail else f"{wanted}.") from None


def read_number(name: str, value: Any, parameters: Mapping[str, float] | None = None) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise refuse(name, value, "Give a number.")
    number: Any = value
    if isinstance(value, str):
        number = value.replace("−", "-") if is_plain_number(value) else read_formula(name, value, parameters or {})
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


def _within_bounds(name: str, number: float, parameter: param.Number) -> float:
    low, high = parameter.bounds
    if not low <= number <= high:
        raise refuse(name, number, f"Give a number from {low:g} to {high:g}.")
    return number


def read_value(name: str, parameter: param.Parameter, value: Any) -> Any:
    if value is None and parameter.allow_None:
        return None
    if isinstance(parameter, param.Number):
        reader = _read_whole if isinstance(parameter, param.Integer) else read_number
        return _within_bounds(name, reader(name, value), parameter)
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
