"""Carry a fit through on the command line, print it, and write the fitted model."""

import json
from collections.abc import Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any

from engine.cli.batch import check_writable
from engine.cli.output import as_understood, print_facts, progress_bar
from engine.cli.signals import Signalled, interruptible
from engine.console import say
from engine.errors import OutageError, SettingError, about_disk, refuse
from engine.fitting.fitter import Fitter
from engine.fitting.result import ERRORS, Fit
from engine.language.model.editing import with_numbers
from engine.running.threads import Pool
from engine.settings.job import build_problem
from engine.settings.problem import Problem
from engine.settings.tabulated import Columns
from engine.tables import to_lines
from engine.words import duration


def problem_for(settings: Mapping[str, Any], data: Columns) -> Problem:
    """A model may leave a number to the data, as it may to a sweep."""
    try:
        return build_problem(settings)
    except SettingError:
        if not (model := settings.get("model")):
            raise
    for name, value in zip(data.names, data.values[0].tolist(), strict=True):
        with suppress(SettingError):
            changed = with_numbers(model, {str(name): value})
            model = changed if changed.startswith(model + "\n") else model  # only a number that it lacks gets a line
    return build_problem({**settings, "model": model})


def check_out(out: Path, problem: Problem) -> None:
    """Before the fit, so that a slip costs neither its time nor another kind of file."""
    if not problem.model:
        raise refuse("out", str(out), "Only a model can be written, and this problem is given by formulas.")
    if out.suffix != ".sde":
        raise refuse("out", str(out), "Choose a name that ends in .sde.")
    check_writable("out", out)


def _print(result: Fit, as_json: bool) -> None:
    if as_json:
        say(json.dumps(result.to_dict(), allow_nan=False))
        return
    facts = {
        "problem": as_understood(result.problem, False),
        "paths": f"{result.paths:,} in {duration(result.seconds)}, seed {result.seed}",
        "verdict": "reliable" if result.reliable else "NOT reliable",
    }
    print_facts(facts, result.warnings)
    say("\n".join(["", *to_lines(result.residual_columns()), "", *to_lines(result.parameter_columns()), "", ERRORS]))


def _write(out: Path, result: Fit) -> None:
    doubt = "" if result.reliable else "\n# The fit that gave these numbers is NOT reliable."
    try:
        out.write_text(f"{result.problem.model}{doubt}\n", encoding="utf-8")
    except OSError as error:
        raise OutageError(f"Cannot write {out}: {about_disk(error)} The result is printed above.") from None


def carry_out_fit(fitter: Fitter, place: AbstractContextManager[Pool], as_json: bool, out: Path | None) -> None:
    """One that is cut short is printed, and not written."""
    with interruptible():
        try:
            with progress_bar() as show, place as pool:
                for result in fitter.fits(pool):
                    show(result.progress, ", ".join(f"{k} = {v.in_words}" for k, v in result.parameters.items()))
        except (Signalled, OutageError):
            if fitter.seconds:
                _print(fitter.result("interrupt"), as_json)
            raise
        try:
            _print(result, as_json)
        finally:  # a closed pipe must not cost the model
            if out:
                _write(out, result)
