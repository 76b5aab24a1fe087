"""A problem's numbers, each of which may be a formula in the parameters."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from engine import limits
from engine.errors import SettingError, refuse, shown
from engine.language.bind import is_reserved
from engine.language.constants import in_order, names_in
from engine.language.lexer import NAME
from engine.language.source import Source
from engine.settings.base import is_plain_number, read_formula, read_number


def names_used(value: Any) -> set[str]:
    """The parameters that a number, or a list of numbers, may need."""
    if isinstance(value, list | tuple):
        return set().union(*map(names_used, value))
    if isinstance(value, str) and not is_plain_number(value):
        with suppress(SettingError):  # it is explained when it is read
            return names_in(Source("", value)) - {"pi", "π"}
    return set()


def listed(numbers: Any) -> str:
    """A number, or lists of them, as a formula has it."""
    if isinstance(numbers, list):
        return f"[{', '.join(map(listed, numbers))}]"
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
    return read_formula(name, text, parameters)


def read_parameters(value: Any) -> dict[str, Any]:
    """Each name with its number, or with its formula if that needs another parameter."""
    if isinstance(value, str):
        pairs = [
            pair.partition("=") for pair in re.split(r"[;,]\s*(?=[^;,=()]*(?:\(0\)\s*)?=(?!=))", value) if pair.strip()
        ]
        value = {name.strip(): number.strip() for name, _, number in pairs}
    if not isinstance(value, Mapping) or len(value) > limits.PARAMETERS:
        raise refuse("parameters", value, f"Give up to {limits.PARAMETERS} names with numbers, such as a=0.2.")
    if not all(isinstance(name, str) for name in value):
        raise refuse("parameters", value, "Give names with numbers, such as a=0.2.")
    return {name: _parameter(name, given) for name, given in value.items()}


def _parameter(name: str, given: Any) -> float | str:
    """A list, for a model, is kept as its text."""
    if isinstance(given, str):
        return given if given.lstrip().startswith("[") or names_used(given) else _number(name, given, {})
    if not isinstance(given, list | tuple | range) and not np.ndim(given):
        return _number(name, given, {})
    rows = given.to_numpy() if hasattr(given, "to_numpy") else list(given)
    try:
        return listed(read_numbers(f"parameter {name}", rows, {}))
    except SettingError as error:
        raise SettingError("parameters", error.message) from None


def resolve_parameters(given: Mapping[str, Any]) -> dict[str, float]:
    for name in given:
        if not NAME.fullmatch(name) or is_reserved(name):
            raise SettingError(
                "parameters",
                f"A parameter cannot be called {shown(name)}. Write NAME=VALUE, with a name of letters and "
                "digits that formulas do not already use.",
            )
    numbers: dict[str, float] = {}
    for name in in_order({name: names_used(value) for name, value in given.items()}, "parameters"):
        numbers[name] = _number(name, given[name], numbers)
    return {name: numbers[name] for name in given}


def _number(name: str, value: Any, parameters: Mapping[str, float]) -> float:
    try:
        return read_number(f"parameter {name}", value, parameters)
    except SettingError as error:
        raise SettingError("parameters", error.message) from None
