"""Carry long work through on the command line: save it, survive signals, and print whatever result there is."""

import os
import shlex
import sys
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import Any

from engine.allowance import reporting
from engine.cli.output import caption, print_result, progress_bar
from engine.cli.signals import Signalled, interruptible
from engine.console import say
from engine.errors import OutageError, refuse
from engine.paper.design import Sizes
from engine.paper.study import Study
from engine.results.outputs import csv_rows
from engine.results.paths import Paths
from engine.results.snapshot import Snapshot
from engine.running.cluster import connect
from engine.running.run import Run
from engine.running.runfile import Saver
from engine.running.threads import Pool, Threads
from engine.settings.budget import Workers
from engine.tables import columns_to_csv, to_csv

_ROWS = 100_000  # of paths, that are written at a time


def pool_of(flags: Mapping[str, Any]) -> AbstractContextManager[Pool]:
    threads, scheduler = Workers(threads=flags["threads"]).threads, flags["scheduler"]
    if threads and scheduler not in (None, "local"):
        raise refuse("threads", threads, "A cluster's workers have their own threads. Leave it out.")
    return connect(scheduler, threads) if scheduler else nullcontext(Threads(threads))


def check_writable(flag: str, file: Path) -> None:
    if file.is_dir() or not os.access(file if file.exists() else file.parent, os.W_OK):
        raise refuse(flag, str(file), "Name a file in a folder that exists and can be written to.")


def checked_table(table: Path | None, *others: Path | None) -> Path | None:
    """Before the run, so that a slip costs neither its time nor another file."""
    if table is None:
        return None
    if table.resolve() in [other.resolve() for other in others if other] or table.suffix in (".sde", ".toml", ".json"):
        remedy = "That would replace a model, settings or a run. Choose a name that ends in .csv."
        raise refuse("csv", str(table), remedy)
    check_writable("csv", table)
    return table


def _encoding(text: str) -> str:
    """Excel reads Greek letters only after a byte-order mark, which other readers can do without."""
    return "utf-8" if text.isascii() else "utf-8-sig"


def _write_table(table: Path, result: Snapshot) -> None:
    text = to_csv(csv_rows(result.outputs))
    try:
        table.write_text(text, encoding=_encoding(text), newline="")
    except OSError as error:
        raise OutageError(f"Cannot write {table}: {error.strerror}. The result is printed above.") from None


def write_paths(paths: Paths, table: Path | None) -> None:
    """A few at a time, since their text is far larger than they are."""
    count, each = len(paths[paths.states[0]]), max(_ROWS // len(paths.times), 1)
    pieces = (columns_to_csv(paths.columns(slice(k, k + each)), header=not k) for k in range(0, count, each))
    encoding = _encoding("".join(paths.states))
    try:
        with table.open("w", encoding=encoding, newline="") if table else nullcontext(sys.stdout) as file:
            file.writelines(pieces if table else (piece.replace("\r\n", "\n") for piece in pieces))
    except BrokenPipeError:  # only the first lines were wanted, and Click ends quietly
        raise
    except OSError as error:
        raise OutageError(f"Cannot write {table or 'the paths'}: {error.strerror}. Choose another --csv.") from None
    say(paths.description, aside=not table)
    for warning in paths.warnings:
        say(f"Warning: {warning}", aside=True)


def _quoted(path: Path) -> str:
    return f'"{path}"' if os.name == "nt" else shlex.quote(str(path))


def carry_out(
    start: Callable[[], Run],
    saver: Saver | None,
    place: AbstractContextManager[Pool],
    as_json: bool,
    table: Path | None,
) -> None:
    run, stopped_by = None, "interrupt"
    trouble: OutageError | Signalled | None = None
    with interruptible():
        try:
            with progress_bar() as show:
                with reporting(lambda stage: show(None, f"Planning: {stage}")):
                    run = start()
                if saver:
                    saver.save(run)
                with place as pool:
                    for snapshot in run.snapshots(pool):
                        show(snapshot.progress, caption(snapshot))
                        stopped_by = snapshot.stopped_by or stopped_by
                        if saver:
                            saver.save_if_due(run)
        except (Signalled, OutageError) as error:
            trouble = error
        if run and saver:
            saver.save(run, stopped_by)
        if run and run.progress.tally.blocks > 1:
            result = run.snapshot(stopped_by)
            try:
                print_result(result, as_json)
            finally:  # a closed pipe must not cost the table
                if table:
                    _write_table(table, result)
    if trouble and run and saver and not saver.failure:
        say(f"The run is saved. Go on with: switchmc resume {_quoted(saver.path)}", aside=True)
    if trouble or (saver and saver.failure):
        raise trouble or OutageError(saver and saver.failure)


def carry_out_study(sizes: Sizes, out: Path, place: AbstractContextManager[Pool]) -> Study:
    study = Study(sizes, out)
    if study.begun:
        say(f"The study goes on from the work that is kept in {out}.", aside=True)
    try:
        with interruptible(), progress_bar() as show, place as pool, closing(study.carry_out(pool)) as turns:
            for share, step in turns:
                show(share, step)
    except (Signalled, OutageError):
        say(f"The finished work is kept in {out}. Run the same command again to go on.", aside=True)
        raise
    return study
