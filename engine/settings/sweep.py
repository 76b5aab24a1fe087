"""The setting sweep: one or two of a problem's numbers, and the values that each takes."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from engine import limits
from engine.errors import SettingError, refuse, shown, suggestion
from engine.language.bind import is_reserved
from engine.language.formulas import FORMULAS, read_formulas
from engine.language.model.editing import editable, number_called, with_numbers
from engine.language.model.meaning import Model
from engine.language.question import Axis, Sweep
from engine.language.system import System
from engine.settings.base import as_formula, is_plain_number, names_used, read_number

_SETTINGS = {name: name for name in ("x0", "horizon", "correlation", "drift", "sigma")} | {"T": "horizon"}
_TWICE = "It sweeps one number twice. Give all its values at once."
_FORM = "Write NAME=FIRST:LAST:COUNT, as in K=80:120:9, or a list, as in K=90,100,115."


def sweep_text(value: Any) -> str:
    """From text, or from names with their values, as a pair, a mapping or a list of two sweeps."""
    if isinstance(value, Mapping) and value:
        value = list(value.items())
    if isinstance(value, list | tuple) and len(value) == 2 and isinstance(value[0], str) and "=" not in value[0]:
        name, values = value
        if not isinstance(values, str):
            listed = values if isinstance(values, list | tuple | range) or np.ndim(values) else [values]
            values = ",".join(as_formula(read_number("sweep", each)) for each in listed)
        value = f"{name}={values}"
    elif isinstance(value, list | tuple) and value and all(isinstance(each, str | list | tuple) for each in value):
        value = "; ".join(map(sweep_text, value))
    if not (value is None or isinstance(value, str)):
        raise refuse("sweep", value, _FORM)
    if text := (value or "").strip():
        read_sweep(text)
    return text


def axes_in(text: str) -> list[str]:
    """The text of each."""
    return [each.strip() for each in re.split(r";|,(?=[^,;=]*=)", text) if each.strip()]


def read_sweep(text: str) -> dict[str, tuple[float, ...]]:
    """Each name, with its values in rising order."""
    if len(parts := axes_in(text) or [text]) > 2:
        raise refuse("sweep", text, "A run sweeps one number or two. Make a run for each value of the others.")
    if len(axes := dict(map(_read_axis, parts))) < len(parts):
        raise refuse("sweep", text, _TWICE)
    _check_count(text, math.prod(map(len, axes.values())))
    return axes


def _read_axis(text: str) -> tuple[str, tuple[float, ...]]:
    name, _, given = (part.strip() for part in text.partition("="))
    if "=" in given:
        raise refuse("sweep", text, f"Put a semicolon between two sweeps. {_FORM}")
    parts = given.removeprefix("[").removesuffix("]").split(":" if ":" in given else ",")
    if not (name and all(map(str.strip, parts))) or (":" in given and len(parts) != 3):
        raise refuse("sweep", text, _FORM if given or "=" not in text else f"It has no values. {_FORM}")
    _check_count(text, len(parts))
    try:
        values = [read_number("a value", part) for part in parts]
    except SettingError as error:
        raise refuse("sweep", text, error.message[0].upper() + error.message[1:]) from None
    if ":" in given:
        values = _evenly_spaced(text, *values)
    return name, tuple(sorted({value + 0.0 for value in values}))


def _evenly_spaced(text: str, first: float, last: float, count: float) -> list[float]:
    if count < 1 or not count.is_integer() or (count == 1) != (first == last):
        remedy = "A range needs two different ends and then a count of 2 or more, not a step, as in K=80:120:9."
        raise refuse("sweep", text, remedy)
    _check_count(text, count)
    shares = np.linspace(0, 1, int(count))[1:-1]
    # Rounding gives 0.3 and not 0.30000000000000004.
    digits = 14 - int(np.floor(np.log10(max(abs(first), abs(last)) or 1)))
    return [first, *(round(value, digits) for value in (first * (1 - shares) + last * shares).tolist()), last]


def _check_count(text: str, count: float) -> None:
    if count > limits.ENTRIES:
        raise refuse("sweep", text, f"It has {count:,.0f} values, and the limit is {limits.ENTRIES:,}. Use fewer.")


@lru_cache(maxsize=32)
def with_swept_number(model: str, text: str) -> str:
    """A number that only the sweep gives takes one of its values, so that the model can be read."""
    for name, values in read_sweep(text).items() if text else ():
        outline, _ = editable(model)
        number = number_called(outline, name)
        is_in_a_list = re.sub(r"_?[0-9]+$", "", name) in outline.lists
        if not (number in outline.definitions or number in outline.written or is_in_a_list):
            try:
                model = with_numbers(model, {number: values[0] or values[-1]})
            except SettingError as error:
                raise refuse("sweep", text, error.message) from None
    return model


def _grid(text: str, axes: list[Axis]) -> Sweep:
    if len({axis.number for axis in axes}) < len(axes):
        raise refuse("sweep", text, _TWICE)
    return Sweep(tuple(axes))


def model_sweep(model: Model, text: str) -> Sweep | None:
    if not text:
        return None
    axes = [Axis(name, number_called(model.outline, name), values) for name, values in read_sweep(text).items()]
    for name, number, _ in axes:
        is_in_a_list = re.sub(r"_?[0-9]*$", "", name) in model.outline.lists
        if number in model.outline.unnamed or (is_in_a_list and number not in model.numbers):
            remedy = "Give the entry a name of its own, as in [0.02, a, 0.03], and sweep that."
            raise refuse("sweep", text, f"{name} is a part of a list, and no named number. {remedy}")
        if number not in model.numbers:
            trouble = "changes along the path" if number in model.definitions else "is not used"
            raise refuse("sweep", text, f"{name} {trouble}. {suggestion(name, list(model.numbers)[:40])}")
    return _grid(text, axes)


def formulas_with_sweep(given: dict[str, Any], dim: int) -> tuple[System, Sweep | None]:
    """A setting that is swept, or a name that has no value, becomes a parameter."""
    if not (text := given.get("sweep", "")):
        return read_formulas(given, dim), None
    given, parameters, notes, axes = dict(given), dict(given.get("parameters", {})), [], []
    for name, values in read_sweep(text).items():
        number = name
        if name in _SETTINGS and name not in parameters:
            setting = _SETTINGS[name]
            number, own = f"swept_{setting}", given.get(setting, "")
            if setting in FORMULAS and not is_plain_number(own):
                remedy = "To keep that shape, name a number in it and sweep that."
                notes.append(f"The sweep puts a constant in place of {setting} = {shown(own)}. {remedy}")
            given[setting], parameters[number] = number, own if isinstance(own, float) else values[0]
        elif name not in parameters:
            if is_reserved(name) or name not in names_used([given.get(each) for each in FORMULAS]):
                remedy = suggestion(name, [*parameters, "x0", "T", "sigma", "correlation"])
                raise refuse("sweep", text, f"The problem has no number called {shown(name)}. {remedy}")
            parameters[name] = values[0]
        if name in names_used(given.get("dim")):
            trouble = f"dim depends on {name}, and a sweep cannot change the dimension"
            raise refuse("sweep", text, f"{trouble}. Make a run for each.")
        axes.append(Axis(name, number, values))
    system = read_formulas(given | {"parameters": parameters}, dim)
    return replace(system, notes=(*system.notes, *notes)), _grid(text, axes)
