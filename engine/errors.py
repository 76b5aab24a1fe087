"""The errors that users see. Each message gives the cause and the remedy."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches

from engine.findings import Remedy


class SwitchError(Exception):
    """Anything that switchmc refuses or cannot finish."""


class SettingError(SwitchError, ValueError):
    """A setting that cannot be used. `setting` is its name, and each of `changes` would follow the advice."""

    position: int | None = None  # of the mistake, if the setting is a formula or a model

    def __init__(self, setting: str, message: str, remedy: Remedy | None = None) -> None:
        said = Remedy(message) + (remedy or Remedy())
        super().__init__(setting, said.text)
        self.setting, self.message, self.changes = setting, said.text, said.changes

    def __str__(self) -> str:
        return self.message


class UnsuitedError(SettingError):
    """A problem that one method cannot do. Whoever runs it adds which method to try."""


class StrayError(SettingError):
    """A path went where a formula fails. The model may be to blame, or the method's steps."""


class NoTangentError(SettingError):
    """A derivative that cannot be had by differentiating the paths."""

    def __init__(self, reason: str, message: str = "") -> None:
        remedy = "Sweep that number instead, and take the difference of two points."
        super().__init__("derivative", message or f"This derivative cannot be taken: {reason}. {remedy}")
        self.reason = reason


class OutageError(SwitchError):
    """Trouble with a cluster or a disk, and not with the user's input."""


def about_disk(error: OSError) -> str:
    """Why a file cannot be written, and what to do."""
    remedy = {
        errno.ENOSPC: "Free some space",
        errno.EDQUOT: "Free some space",
        errno.ENOENT: "Make its folder",
        errno.EACCES: "Get permission to write in its folder",
    }.get(error.errno or 0)
    return f"{error.strerror}. " + (f"{remedy}, or choose another --out." if remedy else "Choose another --out.")


def shown(value: object, limit: int = 80) -> str:
    """A value as a message quotes it: short, and with control characters escaped."""
    too_long_to_print = isinstance(value, int) and value.bit_length() > 1000
    text = "a huge number" if too_long_to_print else repr(value)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def mistake_at(position: int, setting: str, message: str) -> SettingError:
    error = SettingError(setting, message)
    error.position = position
    return error


def refuse(name: str, value: object, remedy: str) -> SettingError:
    return SettingError(name, f"{name} cannot be {shown(value)}. {remedy}")


def nearest(word: object, choices: Iterable[str]) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in choices}
    found = get_close_matches(str(word)[:80].lower(), by_lower_case, n=1)
    return by_lower_case[found[0]] if found else None


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest choice, or all of them."""
    choices = list(choices)
    guess = nearest(word, choices)
    return f"Did you mean {guess!r}?" if guess else f"Choose from: {', '.join(choices)}."
