"""The built-in problems and their true values."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from engine.errors import refuse, suggestion

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the assets inside the package; a checkout has them beside it.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"


class Preset(NamedTuple):
    title: str
    group: str
    problem: dict[str, Any]
    truths: dict[str, tuple[float, float]]  # by derivative ("" for the value): the number and its accuracy
    source: str


def read_asset(name: str) -> dict[str, Any]:
    return tomllib.loads((ASSETS / name).read_text(encoding="utf-8"))


def _truths(entry: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """Each is accurate to its last digit."""
    given = {"": entry.get("value")} | entry.get("derivatives", {})
    return {key: (float(digits), 10.0 ** -len(digits.partition(".")[2])) for key, digits in given.items() if digits}


@cache
def presets() -> dict[str, Preset]:
    return {
        name: Preset(entry["title"], entry["group"], entry["problem"], _truths(entry), entry.get("source", ""))
        for name, entry in read_asset("presets.toml").items()
    }


def preset(name: str) -> Preset:
    key = str(name).strip().lower()
    if key not in presets():
        raise refuse("preset", name, suggestion(key, presets()))
    return presets()[key]
