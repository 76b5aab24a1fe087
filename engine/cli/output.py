"""Results go to standard output; progress and messages to standard error."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from engine.console import say
from engine.reference.values import entry_reference, errors_off
from engine.results.outputs import table_lines
from engine.results.second_opinion import sentence
from engine.results.snapshot import Snapshot
from engine.results.understood import understood_lines
from engine.running.tuning import Tuning
from engine.settings.exports import as_text
from engine.settings.method import describe
from engine.settings.problem import Problem, model_text
from engine.timing import working_time
from engine.words import amount, duration, plus_minus, roughly

_LOG_SECONDS = 2, 60  # the least and the most between two lines of a log file
_MOST_LINES = 40  # of a model


@contextmanager
def progress_bar() -> Iterator[Callable[[float | None, str], None]]:
    """Gives a function that takes the share done and a caption. A log file gets a line for every tenth.

    With no share, the work has not begun, and a log file gets each new caption.
    The time left follows from the pace since the first call, on a clock that leaves compiling out.
    """
    console, first, said = Console(stderr=True), None, set()
    logged_share = logged_at = 0.0
    columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Getting ready", total=None)

        def show(share: float | None, caption: str) -> None:
            nonlocal first, logged_share, logged_at
            if share is None:
                bar.update(task, description=caption)
                if caption not in said and not console.is_terminal:
                    said.add(caption)
                    say(caption, aside=True)
                return
            first = first or (share, working_time()[0])
            gained, spent = share - first[0], working_time()[0] - first[1]
            if known := gained > 0 and spent > _LOG_SECONDS[0] and share < 1:
                caption = f"about {duration(spent * (1 - share) / gained)} left: {caption}"
            bar.update(task, total=1.0, completed=share, description=caption)
            due = not logged_at or int(10 * share) > int(10 * logged_share) or spent - logged_at > _LOG_SECONDS[1]
            if known and due and not console.is_terminal:
                logged_share, logged_at = share, spent
                say(f"{share:4.0%}, {caption}", aside=True)

        yield show


def caption(snapshot: Snapshot) -> str:
    return f"{plus_minus(snapshot.estimate, snapshot.std_error)}, {amount(snapshot.paths)} paths"


def as_understood(problem: Problem, outdated: bool) -> str:
    """An outdated run was not understood as it would be today, so its model is shown as it was written."""
    if not problem.model:
        return ", ".join(f"{name} = {as_text(value)[:120]}" for name, value in problem.values().items())
    written = ("".join(filter(str.isprintable, line)) for line in model_text(problem).splitlines())
    lines = list(written) if outdated else understood_lines(problem)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 2 : -1] = [f"… and {len(lines) - _MOST_LINES + 1:,} more lines …"]
    return f"\n{'':11}".join(lines)


def print_facts(facts: Mapping[str, object], warnings: list[str]) -> None:
    """An empty one is left out."""
    for label, text in (*facts.items(), *(("warning", warning) for warning in warnings)):
        if text:
            say(f"{label:10} {text}")


def print_result(result: Snapshot, as_json: bool) -> None:
    if as_json:
        say(json.dumps(result.to_dict(), allow_nan=False))
        return
    setup, single, outdated = result.setup, len(result.entries) == 1, bool(result.setup.plan.outdated)
    truth = entry_reference(setup.question, 0) if single and not outdated else None
    tail = f" (tail index {result.tail_index:.2f})" if single and result.tail_index is not None else ""
    steps = "1 step" if result.steps == 1 else f"{result.steps} steps"
    facts = {
        "problem": as_understood(setup.problem, outdated),
        "method": setup.description,
        "why": result.reason not in result.warnings and result.reason,
        "estimate": single and plus_minus(result.estimate, result.std_error),
        "bias": single and result.steps and f"about {roughly(result.bias or 0)}, at {steps}",
        "steps": not single and result.steps,
        "reference": truth and f"{truth.value:.7g} ({errors_off(result.estimate, result.std_error, truth)})",
        "paths": f"{result.paths:,} in {duration(result.seconds)}, seed {result.seed}",
        "switches": result.mean_switches and f"{result.mean_switches:.3f} a path",
        "check": sentence(result.opinions),
        "verdict": ("reliable" if result.reliable else "NOT reliable") + tail,
    }
    print_facts(facts, result.warnings)
    if not single:
        say("\n".join(["", *table_lines(result.outputs)]))


def print_tuning(tuning: Tuning, as_json: bool) -> None:
    if as_json:
        say(json.dumps(tuning.to_dict(), allow_nan=False))
        return
    for candidate in sorted(tuning.candidates, key=lambda candidate: candidate.rank)[:12]:
        marks = {"confirmed": candidate.confirmed, "not reliable": candidate.doubt, "no proof": not candidate.proved}
        span = f"({duration(candidate.low)} to {duration(candidate.high)})"
        words = ", ".join(mark for mark, holds in marks.items() if holds)
        say(f"{describe(candidate.method):46} {duration(candidate.seconds):>9} {span:22} {words}".rstrip())
    say("\n" + tuning.advice)
