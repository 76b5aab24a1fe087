"""The changes of settings that a message advises, so that a page can apply them with a button.

Messages are stored in run files as plain text, so advice is recognised by its wording. A message that advises a
setting must use one of the wordings here.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from engine.errors import SwitchError
from engine.methods import METHODS
from engine.settings.job import Job, build_job
from engine.settings.method import applicable

_NUMBER = r"([0-9][0-9,]*(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)"
_MORE = 4  # times as much


class Done(NamedTuple):
    """What the run that gave the message has done, if anything."""

    paths: int = 0
    block_paths: int = 0
    error: float = 0.0


class Offer(NamedTuple):
    label: str
    job: Job
    is_longer: bool  # it only runs for longer, which is no use while the run still goes on


def _paths(paths: float) -> tuple[str, dict[str, Any]]:
    return f"Run {paths:,.0f} paths", {"paths": paths, "seconds": None}


def _tolerance(done: Done) -> tuple[str, dict[str, Any]]:
    tolerance = float(f"{done.error / _MORE:.0e}")
    return f"Use a tolerance of {tolerance:g}", {"tolerance": tolerance, "steps": None, "paths": None}


_WORDINGS: dict[str, Callable[..., tuple[str, dict[str, Any]]]] = {
    "Turning resampling on": lambda job, done: ("Turn resampling on", {"resampling": "on"}),
    rf"(?:Try m|against m|M)ethod ({'|'.join(METHODS)})\b": lambda job, done, name: (
        f"Use method {name}", {"method": name},
    ),
    r"Use κ of 0\.5|only for κ up to 0\.5": lambda job, done: ("Set κ to 0.5", {"kappa": 0.5}),
    "antithetic last step, which is switched off": lambda job, done: ("Switch it on", {"antithetic": True}),
    f"Run at least {_NUMBER} paths": lambda job, done, paths: _paths(float(paths)),
    "Run more paths|Allow more paths": lambda job, done: _paths(_MORE * done.paths),
    "Allow more seconds": lambda job, done: (
        f"Allow {_MORE * job.budget.seconds:g} seconds", {"seconds": _MORE * job.budget.seconds},
    ),
    "[Mm]ore particles a block": lambda job, done: (
        f"Use {_MORE * done.block_paths:,} particles a block", {"particles": _MORE * done.block_paths},
    ),
    f"Use at most {_NUMBER}\\.": lambda job, done, most: (f"Use {most} particles a block", {"particles": most}),
    "Give a tolerance": lambda job, done: _tolerance(done),
    f"Use {_NUMBER} steps or more": lambda job, done, steps: (f"Use {steps} steps", {"steps": steps}),
    f"Try kappa = {_NUMBER} and theta = {_NUMBER}": lambda job, done, kappa, theta: (
        f"Set κ to {kappa} and θ to {theta}", {"kappa": kappa, "theta": theta},
    ),
    f"Try rate = {_NUMBER}": lambda job, done, rate: (f"Set the rate to {rate}", {"rate": rate}),
    "add --horizon T": lambda job, done: ("Use T as the horizon", {"horizon": "T"}),
}  # fmt: skip


def offers(message: str, job: Job, done: Done) -> list[Offer]:
    """In the message's order, and only those that are valid and change something."""
    found = [(match, change) for wording, change in _WORDINGS.items() if (match := re.search(wording, message))]
    valid = []
    for match, change in sorted(found, key=lambda pair: pair[0].start()):
        try:
            label, changes = change(job, done, *(word.replace(",", "") for word in match.groups()))
            values = {name: value for name, value in (job.values() | changes).items() if value is not None}
            changed = build_job(applicable(values))
        except (SwitchError, TypeError):  # the wording was in a quoted formula, or the change is out of bounds
            continue
        if changed.values() != job.values():
            valid.append(Offer(label, changed, set(changes) <= {"paths", "seconds"}))
    return valid
