"""Carry a run through on the command line: save it, survive signals, and print whatever result there is."""

import signal
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import click

from engine.cli.output import caption, print_result, progress_bar
from engine.errors import OutageError
from engine.running.cluster import connect
from engine.running.run import Run
from engine.running.saver import Saver
from engine.running.threads import Threads
from engine.settings.base import refuse

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Signalled(KeyboardInterrupt):
    """Its one argument is the signal's number."""


def _interrupt(number: int, frame: Any) -> None:
    for each in _SIGNALS:  # a second one must not spoil the last save
        signal.signal(each, signal.SIG_IGN)
    raise Signalled(number)


def carry_out(
    start: Callable[[], Run], saver: Saver | None, threads: int | None, scheduler: str | None, as_json: bool
) -> None:
    if threads and scheduler not in (None, "local"):
        raise refuse("threads", threads, "A cluster's workers have their own threads. Leave it out.")
    run, stopped_by = None, "interrupt"
    trouble: OutageError | Signalled | None = None
    usual = [signal.signal(number, _interrupt) for number in _SIGNALS]
    try:
        try:
            with progress_bar("Preparing (a method's first use compiles it)") as show:
                run = start()
                if saver:
                    saver.save(run)
                with connect(scheduler, threads) if scheduler else nullcontext(Threads(threads)) as pool:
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
            print_result(run.snapshot(stopped_by), as_json)
    finally:
        for number, handler in zip(_SIGNALS, usual, strict=True):
            signal.signal(number, handler)
    if trouble and run and saver and not saver.failure:
        click.echo(f"The run is saved. Go on with: switchmc resume {saver.path}", err=True)
    if isinstance(trouble, Signalled):
        click.echo("Interrupted.", err=True)
        raise SystemExit(128 + trouble.args[0])
    if trouble or (saver and saver.failure):
        raise trouble or OutageError(saver and saver.failure)
