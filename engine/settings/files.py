"""Settings files, in TOML. docs/formats.md describes the format."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from engine import limits
from engine.errors import SettingError, SwitchError, shown
from engine.settings.job import GROUPS, Job, check_name

SETTINGS_VERSION = 1
_PASTED_SPACE = re.compile(r"[\u00a0\u2000-\u200a\u202f\u3000]")  # as web pages have them; TOML refuses them
_LINE_OF_A_MODEL = re.compile(r"^[ \t]*d[^=\n\"']{1,20}=[^\n\"'#]*d[tWBZ]|^[^\n\"#]*(/ ?dt\b|\b[EP] ?\[)", re.M)


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit + 1)
    except OSError as error:
        raise SwitchError(f"Cannot read {shown(str(path), 200)}: {error.strerror}. Check the path.") from None


def decode(data: bytes, name: str, limit: int = limits.FILE_BYTES) -> str:
    """Text as editors save it: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or Windows-1252."""
    if len(data) > limit:
        most = f"{limit / 1e6:g} MB, which is the most that can be opened here"
        raise SwitchError(f"{name} is larger than {most}. Choose another.")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            return data.decode(encoding).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise SwitchError(f"{name} is not text that can be read. Save it as UTF-8.")


def check_version(version: Any, newest: int, name: str) -> int:
    word = str(version).strip().removesuffix(".0")
    if not (word.isascii() and word.isdigit() and len(word) < 10 and int(word) > 0):
        raise SettingError("version", f"{name} has format version {shown(version)}. Write version = {newest}.")
    if int(word) > newest:
        newer = f"newer than this switchmc reads ({newest})"
        raise SettingError("version", f"{name} has format version {word}, {newer}. Upgrade switchmc.")
    return int(word)


def _flatten(table: dict[str, Any], section: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        name = key.strip().lower()
        if name in GROUPS and isinstance(value, dict) and not section:
            yield from _flatten(value, name)
        else:
            yield ("method" if (section, name) == ("method", "name") else name), value


def is_json(text: str) -> bool:
    """A model pasted from a web page may start with a brace too, but then with LaTeX."""
    return bool(re.match(r"\s*\{(?!\s*\\)", text))


def _is_model(text: str, name: str) -> bool:
    """By its name, or else by a line that is like an equation or a mean and holds no quotes."""
    ending = name.rstrip("'\"").lower().rpartition(".")[2]
    if ending in ("sde", "toml", "json"):
        return ending == "sde"
    return bool(_LINE_OF_A_MODEL.search(text)) and not re.search(r"^\s*model\s*=", text, re.M | re.I)


def parse_settings(data: bytes, name: str) -> dict[str, Any]:
    """The settings of a TOML file or a model's file, as one flat mapping for `build_job`."""
    text = decode(data, name)
    if _is_model(text, name):
        if not text.strip():
            example = "dX = -X dt + dW; X(0) = 1; T = 1; E[X^2]"
            raise SwitchError(f"{name} is empty. Write a model in it, such as {example}.")
        return {"model": text}
    text = _PASTED_SPACE.sub(" ", text)
    if is_json(text):
        raise SwitchError(f"{name} is JSON, and settings are TOML. If it is a run file, use switchmc resume.")
    try:
        pairs = list(_flatten(tomllib.loads(text)))
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line ([0-9]+), column [0-9]+\)$", str(error))
        line = " in " + shown(text.split("\n")[int(place[1]) - 1]) if place else ""
        raise SwitchError(
            f"{name} is not valid TOML: {str(error)[:200]}{line}. Write key = value, with formulas and words in "
            "straight double quotes and decimals with a point."
        ) from None
    check_version(dict(pairs).get("version", SETTINGS_VERSION), SETTINGS_VERSION, name)
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise SettingError(key, f"{name} gives {key} twice, as {shown(values[key])} and {shown(value)}. Keep one.")
        if key != "version":
            check_name(key)
            values[key] = value
    if not values:
        raise SwitchError(f'{name} holds no settings. Add some, such as preset = "case2".')
    return values


def to_toml(job: Job) -> str:
    return tomli_w.dumps({"version": SETTINGS_VERSION} | job.sections(), multiline_strings=bool(job.problem.model))
