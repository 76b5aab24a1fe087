"""A job as a shell command and as Python."""

import json
import re
import shlex
from decimal import Decimal
from typing import Any

from engine.language.model.editing import in_one_line
from engine.settings.job import Job

_PERCENTAGE = re.compile(r"(?<![\w.])((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?) ?\\?%")
_UNSAFE_ON_WINDOWS = re.compile(r'[%!$`"“”„]|\\$')
_LONGEST_WINDOWS_LINE = 8000  # cmd.exe reads 8,191 characters


def as_text(value: Any) -> str:
    """A setting's value as flags, links and text fields take it."""
    if isinstance(value, dict):
        return ", ".join(f"{name}={number}" for name, number in value.items())
    return value if isinstance(value, str) else json.dumps(value)


def _words(values: dict[str, Any]) -> list[str]:
    words = ["switchmc", "run"]
    for name, value in values.items():
        if name == "parameters":
            words += [word for key, number in value.items() for word in ("--set", f"{key}={number}")]
        elif name != "antithetic":
            words += [f"--{name}", as_text(value)]
        elif not value:
            words.append("--no-antithetic")
    return words


def to_command(job: Job) -> str:
    """For the shells of Linux and macOS."""
    return shlex.join(_words(job.values()))


def to_windows_command(job: Job) -> str | None:
    """One line that cmd.exe and PowerShell both read, or None if the settings need a character that either acts on.

    Double quotes are all that the two share. Inside them one expands % and !, and the other $ and the backtick.
    """
    values = job.values() | ({"model": in_one_line(job.problem.model)} if job.problem.model else {})
    words = [
        _PERCENTAGE.sub(lambda found: f"{Decimal(found[1]).scaleb(-2):f}", " ".join(word.split()))
        for word in _words(values)
    ]
    if any(map(_UNSAFE_ON_WINDOWS.search, words)):
        return None
    line = " ".join(word if re.fullmatch(r"(--)?[a-z][a-z0-]*|[0-9]+", word) else f'"{word}"' for word in words)
    return line if len(line) <= _LONGEST_WINDOWS_LINE else None


def to_python(job: Job) -> str:
    problem, method, budget = ([f"{name}={value!r}" for name, value in each.values().items()] for each in job)
    return (
        "from switchmc import Method, Problem, estimate\n\n"
        + "problem = Problem(\n"
        + "".join(f"    {argument},\n" for argument in problem)
        + f")\nmethod = Method({', '.join(method)})\n"
        + f"result = estimate({', '.join(['problem', 'method', *budget])})\nprint(result)\n"
    )
