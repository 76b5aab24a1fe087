"""The contents of run files, and how a run goes on from one. docs/formats.md describes the format."""

import hashlib
import json
import logging
from dataclasses import replace
from typing import Any, NamedTuple

import msgspec
import numpy as np

from engine import limits
from engine.errors import SettingError, SwitchError
from engine.methods.registry import estimator_of, read_plan
from engine.results.second_opinion import DISAGREED
from engine.results.setup import Setup
from engine.results.snapshot import Snapshot
from engine.running.migrations import WAS_WRONG, stored_job, upgrade
from engine.running.run import Progress, Run
from engine.running.stopping import Stopping
from engine.settings.budget import Budget
from engine.settings.files import check_version, decode
from engine.settings.job import Job
from engine.version import __version__

FORMAT, RUN_VERSION = "switchmc run", 4
_LEVEL_FIELDS = ("steps", "paths", "means", "variances", "work_shares")

log = logging.getLogger("switchmc")


class SavedRun(NamedTuple):
    setup: Setup
    progress: Progress
    share_done: float
    stopped_by: str | None
    package_version: str

    @property
    def job(self) -> Job:
        return Job(self.setup.problem, self.setup.method, self.setup.budget)

    def snapshot(self) -> Snapshot:
        if self.progress.tally.blocks < 2:
            raise SwitchError("This run has no result yet. Go on with it by switchmc resume.")
        return Snapshot(self.setup, *self.progress, self.share_done, self.stopped_by or "interrupt")


def _checksum(document: dict[str, Any]) -> str:
    """Of what decides the digits. It survives reformatting, but not an edit."""
    settings = document["settings"]
    vital = [settings["problem"], settings["method"], settings["budget"]["seed"], document["state"]]
    text = json.dumps(vital)
    # Some tools write 1.0 as 1, so all numbers count as floats. The seed's own digits stand beside them, since a
    # float would hide that a long one has been rounded.
    seed = "" if document["version"] == 1 else str(int(settings["budget"]["seed"]))
    canonical = json.dumps(json.loads(text, parse_int=float), sort_keys=True) + seed
    return hashlib.sha256(canonical.encode()).hexdigest()


def _diagnostics(snapshot: Snapshot) -> dict[str, Any]:
    blocks, estimates, errors = snapshot.series.history()
    return {
        "convergence": {
            "paths": blocks * snapshot.setup.block_paths,
            "estimate": estimates,
            "std_error": errors,
        },
        "slope": snapshot.slope_fit._asdict(),
        "switches": snapshot.switches and snapshot.switches._asdict(),
        "weights": snapshot.weights and snapshot.weights._asdict(),
        "levels": snapshot.levels and {name: getattr(snapshot.levels, name) for name in _LEVEL_FIELDS},
    }


def dump_run(run: Run, stopped_by: str | None, writer: str) -> str:
    setup, (tally, seconds, core_seconds) = run.setup, run.progress
    snapshot = run.snapshot(stopped_by) if tally.blocks > 1 else None
    state = {
        "plan": msgspec.to_builtins(setup.plan, enc_hook=np.generic.item),
        "seconds": seconds, "core_seconds": core_seconds, "progress": snapshot.progress if snapshot else 0.0,
        "tally": tally.plain(),
    }  # fmt: skip
    document = {
        "format": FORMAT,
        "version": RUN_VERSION,
        "package_version": __version__,
        "writer": writer,
        "settings": Job(setup.problem, setup.method, setup.budget).sections(),
        "seed": setup.budget.seed,
        "result": snapshot and snapshot.to_dict(),
        "diagnostics": _diagnostics(snapshot) if snapshot and snapshot.entry.has_value else None,
        "state": state,
    }
    document["checksum"] = _checksum(document)
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False, allow_nan=False, default=np.ndarray.tolist)}"
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse_run(data: bytes, name: str, limit: int = limits.FILE_BYTES) -> SavedRun:
    damaged = (
        f"{name} is truncated, edited or damaged, and has been left alone. Restore a copy, or start the run again."
    )
    try:
        document = json.loads(decode(data, name, limit))
    except (ValueError, RecursionError):
        raise SwitchError(
            damaged
            if data.lstrip()[:1] in b"{"
            else f"{name} is not valid JSON, so it is no run file. Use one from --out."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SwitchError(f"{name} is no run file. Use one that switchmc run wrote with --out.")
    document["version"] = check_version(document.get("version"), RUN_VERSION, name)
    try:
        if document["checksum"] == _checksum(document):
            return _read(document)
    except SwitchError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError):
        pass
    raise SwitchError(damaged)


def _read(document: dict[str, Any]) -> SavedRun:
    values = {name: value for section in document["settings"].values() for name, value in section.items()}
    job = stored_job(values, document["version"])
    state = upgrade(document["state"], document["version"], job)
    setup = Setup(*job, read_plan(state["plan"]))
    tally = setup.empty_tally.filled(state["tally"])
    stopped_by = (document["result"] or {}).get("stopped_by")
    saved = SavedRun(
        setup,
        Progress(tally, float(state["seconds"]), float(state["core_seconds"])),
        float(state["progress"]),
        stopped_by if stopped_by in ("paths", "tolerance", "seconds", "doubt") else None,
        str(document["package_version"]),
    )
    # Today's blocks would dilute a fault that has been mended since, and so hide it.
    if document["version"] < 4 and tally.blocks > 1 and saved.snapshot().second_opinion == DISAGREED:
        return saved._replace(setup=replace(setup, plan=msgspec.structs.replace(setup.plan, outdated=WAS_WRONG)))
    return saved


def _with_larger_blocks(saved: SavedRun, budget: Budget) -> Run | None:
    """A new run, if most of the work is still to do and its tolerance calls for larger blocks. It then ends sooner."""
    setup, tally = saved.setup, saved.progress.tally
    if not estimator_of(setup.method).enlarges_blocks:
        return None
    if tally.blocks > 1 and Stopping(replace(setup, budget=budget)).blocks_needed(tally) < 2 * tally.blocks:
        return None
    fresh = Run(setup.problem, setup.method, budget)
    if not fresh.setup.is_enlarged or fresh.setup.plan.sampling == setup.plan.sampling:
        return None
    log.warning("The run starts again with larger blocks, which reach this tolerance sooner.")
    fresh.replaces = saved.progress.core_seconds
    return fresh


def resume(saved: SavedRun, given: Budget) -> Run:
    """Any limit given replaces all the old ones. Paths count from the run's start, and seconds from now."""
    setup, budget = saved.setup, saved.setup.budget
    if setup.plan.outdated:
        raise SwitchError(setup.findings[0][0].message)
    if given.seed not in (None, budget.seed):
        raise SettingError("seed", f"seed cannot be {given.seed}: this run has seed {budget.seed}. Leave it out.")
    if not given.is_open:
        budget = given.replace(seed=budget.seed, seconds=given.seconds and saved.progress.seconds + given.seconds)
    plan = setup.plan
    if (
        plan.biases is None
        and given.has_target
        and (fresh := _with_larger_blocks(saved, given.replace(seed=budget.seed)))
    ):
        return fresh
    if (
        plan.biases is None
        or not budget.has_target
        or (budget.tolerance, budget.relative) == (plan.tolerance, plan.relative)
    ):
        return Run(setup.problem, setup.method, budget, saved.progress, plan)
    run = Run(setup.problem, setup.method, budget, saved.progress)
    if saved.progress.tally.blocks and (run.setup.plan.sampling, run.setup.plan.centres) != (
        plan.sampling,
        plan.centres,
    ):
        raise SettingError(
            "tolerance",
            f"This run cannot go on to tolerance {budget.tolerance or budget.relative:g}: {plan.method['method']} "
            "chooses its time "
            "steps and levels for the tolerance, and blocks of different steps cannot be merged. Start a new "
            "run, or resume with --paths.",
        )
    return run
