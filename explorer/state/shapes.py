"""Ready-made formulas with sliders. The formula's text is the setting; a shape is only a way to edit it."""

import re
from collections.abc import Mapping
from functools import cache
from string import Formatter

from engine.settings.presets import read_asset

TYPED = "Typed formula"
_SHAPES = read_asset("shapes.toml")
SLIDERS = _SHAPES["sliders"]


def shapes_of(setting: str) -> list[str]:
    return [*_SHAPES[setting], TYPED]


def sliders_of(setting: str, shape: str) -> list[str]:
    template = _SHAPES[setting].get(shape, "")
    return [name for _, name, _, _ in Formatter().parse(template) if name and name in SLIDERS]


def write(setting: str, shape: str, sliders: Mapping[str, float], dim: int) -> str:
    numbers = {name: f"{value:.12g}" for name, value in sliders.items()}
    return _SHAPES[setting][shape].format(x="x" if dim == 1 else "x1", **numbers)


@cache
def _pattern(template: str) -> re.Pattern[str]:
    parts = (
        re.escape(text) + ("" if name is None else "x1?" if name == "x" else rf"(?P<{name}>-?[0-9]+(?:\.[0-9]+)?)")
        for text, name, _, _ in Formatter().parse(template)
    )
    return re.compile("".join(parts))


def recognise(setting: str, formula: str, dim: int) -> tuple[str, dict[str, float]]:
    """The shape and sliders that would write exactly this formula, or TYPED."""
    for shape, template in _SHAPES[setting].items():
        if match := _pattern(template).fullmatch(formula):
            sliders = {name: float(text) for name, text in match.groupdict().items()}
            if write(setting, shape, sliders, dim) == formula:
                return shape, sliders
    return TYPED, {}
