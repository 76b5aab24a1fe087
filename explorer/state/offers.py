"""The changes of settings that a finding advises, as buttons."""

import json
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from engine import SettingError
from engine.findings import Changes
from engine.settings.job import Job

_LABELS = {
    "resampling": "Turn resampling {}", "method": "Use method {}", "antithetic": "Switch it on",
    "kappa": "Set κ to {:g}", "theta": "θ to {:g}", "rate": "Set the rate to {:g}", "horizon": "Use {} as the horizon",
    "paths": "Run {:,} paths", "seconds": "Allow {:g} seconds", "tolerance": "Use a tolerance of {:g}",
    "particles": "Use {:,} particles a block", "steps": "Use {} steps", "sweep": "Narrow the sweep",
}  # fmt: skip


class Offer(NamedTuple):
    label: str
    job: Job


def offers(advised: Iterable[Changes], job: Job, running: bool = False) -> list[Offer]:
    """Only those that are valid and change something. Running for longer is no use while the run still goes on."""
    useful = (changes for changes in advised if not (running and changes.keys() <= {"paths", "seconds"}))
    return list(filter(None, (_offer(json.dumps(changes), job) for changes in useful)))


@lru_cache(maxsize=64)  # every frame asks again
def _offer(advised: str, job: Job) -> Offer | None:
    changes = json.loads(advised)
    with suppress(SettingError):
        if (changed := job.changed(changes)).values() != job.values():
            return Offer(" and ".join(_LABELS[k].format(v) for k, v in changes.items() if v is not None), changed)
    return None
