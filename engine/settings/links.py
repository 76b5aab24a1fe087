"""A job as the query of a link. Reading is lenient: what is bad is named and left out."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, urlencode

from engine.errors import SettingError, nearest, shown
from engine.settings.exports import as_text
from engine.settings.files import check_version
from engine.settings.job import DEFAULT_PRESET, GROUP_OF, Job, build_job
from engine.settings.method import Method
from engine.settings.presets import preset

LINK_VERSION = 1


def is_tracker(name: str) -> bool:
    """A key that a mailer or a site adds to any link."""
    return re.fullmatch(r"(utm|mc|mtm|pk|_hs|_g)_?\w+|\w*clid|igshid|si|ref", name) is not None


def to_query(job: Job) -> str:
    values = {"v": LINK_VERSION} | job.values()
    return urlencode({name: as_text(value) for name, value in values.items()}, quote_via=quote)


def to_short_query(job: Job, preset_name: str | None) -> str:
    """Only what differs from the preset, or from the default one."""
    values = job.values()
    near = [{"preset": preset_name}] if preset_name and preset_name != DEFAULT_PRESET else []
    for start in (*near, {"model": job.problem.model} if job.problem.model else {}):
        begun = build_job(start)
        usual = begun.values() | Method(job.method.method).values() | {"method": begun.method.method}
        changed = start | {name: value for name, value in values.items() if value != usual.get(name)}
        query = {
            name: as_text(value).removesuffix(".0") if isinstance(value, float) else as_text(value)
            for name, value in changed.items()
        }
        if from_query(query)[0].values() == values:
            return urlencode({"v": LINK_VERSION} | query, quote_via=quote)
    return to_query(job)


def from_query(query: Mapping[str, str]) -> tuple[Job, list[str]]:
    """The job, and a sentence for each setting that was ignored."""
    values: dict[str, Any] = {}
    ignored = []
    for name, text in query.items():
        try:
            if name == "v":
                check_version(text, LINK_VERSION, "The link")
            elif name == "preset":
                preset(text)
                values[name] = text
            elif name in GROUP_OF:
                values[name] = GROUP_OF[name].read(name, text)
            else:
                guess = nearest(name, ("preset", *GROUP_OF))
                raise SettingError(name, "there is no such setting." + (f" Did you mean {guess!r}?" if guess else ""))
        except SettingError as error:
            ignored.append(f"The setting {shown(name)} in the link was ignored: {error}")
    while True:
        # The stand-in payoff must make sense in whatever dimension the link has.
        payoff = {"payoff": "max(mean(x) - 1, 0)"} if values.get("dim", 1) != 1 else {}
        stand_ins = {} if values.get("model") or "preset" in values else {"preset": DEFAULT_PRESET} | payoff
        try:
            return build_job(stand_ins | values), ignored
        except SettingError as error:
            culprit = next(name for name in (error.setting, "dim", "parameters", *values) if name in values)
            del values[culprit]
            ignored.append(f"The setting {shown(culprit)} in the link was ignored: {error}")
