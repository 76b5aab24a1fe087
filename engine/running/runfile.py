"""Run files: how one is written and read, and how a run goes on from it. docs/formats.md describes the format."""

import hashlib
import json
import os
import secrets
import shutil
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from engine import limits
from engine.console import log
from engine.errors import SettingError, SwitchError, about_disk, shown
from engine.methods.registry import estimator_of, read_plan
from engine.results.second_opinion import DISAGREED
from engine.results.setup import Setup
from engine.results.snapshot import Snapshot
from engine.running.migrations import WAS_WRONG, from_outputs, gives_outputs, stored_job, upgrade
from engine.running.run import Progress, Run
from engine.running.stopping import Stopping
from engine.settings.budget import Budget
from engine.settings.files import check_version, decode
from engine.settings.job import Job
from engine.version import __version__

FORMAT, RUN_VERSION = "switchmc run", 4
_LEVEL_FIELDS = ("steps", "paths", "means", "variances", "work_shares")
_SAVE_SECONDS = 4
_SAVING_SHARE = 0.1  # of the time, at most: the file of many entries is slow to write


class SavedRun(NamedTuple):
    setup: Setup
    progress: Progress
    share_done: float
    stopped_by: str
    package_version: str

    @property
    def job(self) -> Job:
        return Job(self.setup.problem, self.setup.method, self.setup.budget)

    def snapshot(self) -> Snapshot:
        if self.progress.tally.blocks < 2:
            raise SwitchError("This run has no result yet. Go on with it by switchmc resume.")
        return Snapshot(self.setup, *self.progress, self.share_done, self.stopped_by)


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
        "convergence": {"paths": blocks * snapshot.setup.block_paths, "estimate": estimates, "std_error": errors},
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


class Saver:
    """Never leaves the file half written. A failure stops no run: it is reported once, and tried again later."""

    def __init__(self, path: Path, resuming: bool) -> None:
        self.path, self.failure = Path(os.path.realpath(path)), ""
        self._writer, self._due = secrets.token_hex(8), time.monotonic() + _SAVE_SECONDS
        self._may_take_over = resuming
        if not resuming and not self._is_ours():
            remedy = "Choose another name, or go on with that run by switchmc resume."
            raise SettingError("out", f"out cannot be {shown(str(path), 200)}, which already exists. {remedy}")

    def _is_ours(self) -> bool:
        """Whether writing would destroy nobody else's work."""
        if not os.path.exists(self.path):
            return True
        try:
            if not self.path.is_file():
                return False
            with self.path.open("rb") as file:
                head = file.read(500)
        except OSError:
            return False
        return not head or self._writer.encode() in head

    def save(self, run: Run, stopped_by: str | None = None) -> None:
        if self._may_take_over and stopped_by in (None, "interrupt") and run.progress.core_seconds < run.replaces:
            return
        started = time.monotonic()
        draft = self.path.with_name(f".{self.path.name}.{self._writer}.tmp")
        try:
            with draft.open("w", encoding="utf-8") as file:
                with suppress(OSError):  # there may be no file yet, and some disks have no modes
                    shutil.copymode(self.path, draft)
                file.write(dump_run(run, stopped_by, self._writer))
                file.flush()
                os.fsync(file.fileno())
            if not (self._may_take_over or self._is_ours()):
                raise FileExistsError(0, "another run has written to it")
            draft.replace(self.path)
            self.failure, self._may_take_over = "", False
        except OSError as error:
            if not self.failure:
                outlook = "The run goes on, and its result will be printed."
                log.warning("Cannot write %s: %s. %s", self.path, error.strerror, outlook)
            self.failure = f"Cannot write {self.path}: {about_disk(error)}"
        finally:
            with suppress(OSError):
                draft.unlink()
            self._due = started + max(_SAVE_SECONDS, (time.monotonic() - started) / _SAVING_SHARE)

    def save_if_due(self, run: Run) -> None:
        if time.monotonic() >= self._due:
            self.save(run)


def parse_run(data: bytes, name: str, limit: int = limits.FILE_BYTES) -> SavedRun:
    remedy = "Restore a copy, or start the run again."
    damaged = f"{name} is truncated, edited or damaged, and has been left alone. {remedy}"
    try:
        document = json.loads(decode(data, name, limit))
    except (ValueError, RecursionError):
        foreign = f"{name} is not valid JSON, so it is no run file. Use one from --out."
        raise SwitchError(damaged if data.lstrip()[:1] in b"{" else foreign) from None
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
    result, stored = document["result"] or {}, state["tally"]
    may_differ = document["version"] == 3 and setup.plan.outdated and job.problem.model
    if may_differ and not result:
        raise SwitchError(f"{setup.plan.outdated} The run has no result, and cannot go on. Start a new one.")
    if may_differ and not gives_outputs(setup, stored, result["outputs"]):
        setup, tally = from_outputs(values, setup.plan, int(stored["blocks"]), result["outputs"])
    else:
        tally = setup.empty_tally.filled(stored)
    progress = Progress(tally, float(state["seconds"]), float(state["core_seconds"]))
    if (stopped_by := result.get("stopped_by")) not in ("paths", "tolerance", "seconds", "doubt"):
        stopped_by = "interrupt"
    saved = SavedRun(setup, progress, float(state["progress"]), stopped_by, str(document["package_version"]))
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
    setup, plan, budget = saved.setup, saved.setup.plan, saved.setup.budget
    if plan.outdated:
        raise SwitchError(setup.findings[0][0].message)
    if given.seed not in (None, budget.seed):
        raise SettingError("seed", f"seed cannot be {given.seed}: this run has seed {budget.seed}. Leave it out.")
    given = given.replace(seed=budget.seed)
    if plan.biases is None and given.has_target and (fresh := _with_larger_blocks(saved, given)):
        return fresh
    if not given.is_open:
        budget = given.replace(seconds=given.seconds and saved.progress.seconds + given.seconds)
    is_new_target = budget.has_target and (budget.tolerance, budget.relative) != (plan.tolerance, plan.relative)
    if plan.biases is None or not is_new_target:
        return Run(setup.problem, setup.method, budget, saved.progress, plan)
    run = Run(setup.problem, setup.method, budget, saved.progress)
    new_plan = run.setup.plan
    if saved.progress.tally.blocks and (new_plan.sampling, new_plan.centres) != (plan.sampling, plan.centres):
        raise SettingError(
            "tolerance",
            f"This run cannot go on to tolerance {budget.tolerance or budget.relative:g}: {plan.method['method']} "
            "chooses its time steps and levels for the tolerance, and blocks of different steps cannot be merged. "
            "Start a new run, or resume with --paths.",
        )
    return run
