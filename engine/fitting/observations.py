"""A fit's data, matched with a problem's numbers and outputs. An observation is one output in one row."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.language.lexer import LOOKALIKES, plain_name
from engine.language.model.editing import number_called
from engine.settings.datafile import read_columns
from engine.settings.files import read_bytes
from engine.settings.problem import Problem, as_read, model_of, model_text, question_of
from engine.settings.tabulated import Columns

_ERROR = "_error"
_SETTINGS = {"T": "horizon", "horizon": "horizon", "x0": "x0"}  # of formulas, that a column may give


class Part(NamedTuple):
    """The rows that one run answers, through a sweep."""

    problem: Problem
    observations: np.ndarray
    entries: np.ndarray  # of its question, for each of those


def columns_of(data: Any) -> Columns:
    """From a file's path, a DataFrame, a mapping of names to columns, or a list of rows that are mappings."""
    if isinstance(data, Columns):
        return data
    try:
        if isinstance(data, str | os.PathLike):
            return read_columns(read_bytes(Path(data).expanduser()), shown(str(data), 200))
    except SettingError as error:
        raise SettingError("data", error.message) from None
    try:
        if hasattr(data, "reset_index"):
            data = data.reset_index(drop=not any(data.index.names))
        elif not isinstance(data, Mapping):
            data = {name: [row[name] for row in data] for name in {name: None for row in data for name in row}}
        names, columns = list(data), [np.atleast_1d(data[name]) for name in data]
        if any(each.ndim > 1 or each.dtype.kind in "mMc" for each in columns):
            raise TypeError
        values = np.array(columns, float).T
    except (TypeError, ValueError, KeyError, IndexError):
        forms = "the path of a CSV file, a DataFrame, or a mapping of names to equally long columns of numbers"
        raise SettingError("data", f"The data cannot be read. Give {forms}.") from None
    if not values.size:
        raise SettingError("data", "The data has no rows of numbers. Give a row for each point.")
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        cell = f"In row {row + 1} of the data, the cell under {shown(names[column])}"
        raise SettingError("data", f"{cell} is empty, or not finite. Fill it in, or remove the row.")
    return Columns("The data", names, values, [f"row {k + 1}" for k in range(len(values))])


def named_numbers(problem: Problem) -> dict[str, float]:
    return dict(model_of(problem).numbers if problem.model else problem.parameters)


def own_name(problem: Problem, name: str) -> str:
    return number_called(model_of(problem).outline, name) if problem.model else name


def with_values(problem: Problem, values: Mapping[str, float]) -> Problem:
    given = problem.values().get("parameters", {})
    settings = {} if problem.model else {name: _SETTINGS[name] for name in values if name not in given}
    numbers = {name: value for name, value in values.items() if name not in settings}
    return problem.replace(parameters=given | numbers, **{settings[name]: values[name] for name in settings})


def _spelling(name: str) -> str:
    return plain_name("".join(name.translate(LOOKALIKES).split()))


def names_an_output(problem: Problem, columns: Columns) -> bool:
    outputs = {_spelling(each.name) for each in as_read(problem).system.outputs}
    return any(_spelling(str(name)) in outputs for name in columns.names)


class Observations:
    """They go column by column. Each weight brings a residual to the size of the others."""

    def __init__(self, problem: Problem, columns: Columns) -> None:
        self.columns, self.outputs = columns, [each.name for each in question_of(problem).system.outputs]
        if problem.model:
            problem = problem.replace(model=model_text(problem), parameters={})
        self.problem = problem.replace(sweep="")  # the rows take the place of any sweep
        self.varying, seen, errors = self._sorted_columns()
        rows = len(columns.values)
        if rows * len(self.outputs) > limits.ENTRIES:
            most = limits.ENTRIES // len(self.outputs)
            raise self.error(f"it has {rows:,} rows, and a fit of this model takes {most:,}. Use fewer.")
        self.row, self.output = np.tile(np.arange(rows), len(seen)), np.repeat(list(seen), rows)
        self.values = np.concatenate(list(seen.values()))
        self.errors = np.concatenate([errors.get(k, np.full(rows, np.nan)) for k in seen])
        self.sizes = np.repeat([math.hypot(*each) / math.sqrt(rows) or 1.0 for each in seen.values()], rows)
        has_error = np.isfinite(self.errors)
        usual = np.median(self.errors[has_error] / self.sizes[has_error]) if errors else 1.0
        self.weights = 1 / np.where(has_error, self.errors, usual * self.sizes)
        self.size = float(np.linalg.norm(self.weights * self.sizes))  # of all the weighted data
        self.parts = self._parts()

    def __len__(self) -> int:
        return len(self.values)

    def error(self, message: str) -> SettingError:
        return SettingError("data", self.columns.error(message).message)

    def at(self, row: int) -> dict[str, float]:
        return {name: float(column[row]) for name, column in self.varying.items()}

    def _sorted_columns(self) -> tuple[dict[str, np.ndarray], dict[int, np.ndarray], dict[int, np.ndarray]]:
        """The numbers that vary, by name. Then the outputs that were seen and their errors, by the output's place."""
        problem, columns = self.problem, self.columns
        outputs = {_spelling(name): k for k, name in enumerate(self.outputs)}
        numbers = [*named_numbers(problem), *(() if problem.model else _SETTINGS)]
        if not all(name and isinstance(name, str) for name in columns.names):
            example = ",".join([*numbers[:1], self.outputs[0]])
            raise self.error(f"every column needs a name. Put the names in the first row, as in {example}.")
        varying, seen, errors = dict[Any, np.ndarray](), dict[Any, np.ndarray](), dict[Any, np.ndarray]()
        for name, column in zip(columns.names, columns.values.T, strict=True):
            kinds = (
                (seen, outputs.get(_spelling(name))),
                (varying, number if (number := own_name(problem, name)) in numbers else None),
                (errors, outputs.get(_spelling(name.removesuffix(_ERROR)))),
            )
            kind, key = next(((kind, key) for kind, key in kinds if key is not None), (seen, None))
            if key is None:
                choices = [*self.outputs[:20], *numbers[:40]]
                remedy = suggestion(name, choices + [each + _ERROR for each in self.outputs if "_" in name])
                raise self.error(f"the column {shown(name)} is no output and no number of the model. {remedy}")
            if key in kind:
                raise self.error(f"there are two columns for {shown(name)}. Keep one of them.")
            for row in np.flatnonzero(column <= 0)[:1] if kind is errors else ():
                raise self.error(f"{name} is {column[row]:g} on {columns.places[row]}. Give an error above 0.")
            kind[key] = column
        for k in errors.keys() - seen.keys():
            raise self.error(f"it has the errors of {shown(self.outputs[k])}, and not its values. Add that column.")
        if not seen:
            raise self.error(f"no column is an output. Add one of: {', '.join(self.outputs[:20])}.")
        return varying, seen, errors

    def _parts(self) -> list[Part]:
        """A full grid is one run. Other rows are swept along the column that leaves the fewest runs."""
        rows = [self.at(row) for row in range(len(self.columns.values))]

        def groups(swept: list[str]) -> dict[tuple[tuple[str, float], ...], list[int]]:
            found: dict[tuple[tuple[str, float], ...], list[int]] = {}
            for k, row in enumerate(rows):
                found.setdefault(tuple(each for each in row.items() if each[0] not in swept), []).append(k)
            return found

        counts = {name: count for name, column in self.varying.items() if (count := len(set(column))) > 1}
        swept = list(counts)
        if len(swept) > 2 or math.prod(counts.values()) > len(groups([])):
            swept = [min(swept, key=lambda name: len(groups([name])))]
        return [self._part(dict(fixed), swept, own) for fixed, own in groups(swept).items()]

    def _part(self, fixed: dict[str, float], swept: list[str], rows: list[int]) -> Part:
        own = np.flatnonzero(np.isin(self.row, rows))
        points, axes = np.zeros(len(own), int), {}
        for name in swept:
            axes[name], places = np.unique(self.varying[name][self.row[own]], return_inverse=True)
            points = points * len(axes[name]) + places
        try:
            problem = with_values(self.problem, fixed).replace(sweep=axes or "")
            _ = question_of(problem).points
        except SettingError as error:
            raise self.error(f"the model cannot take the numbers of every row. {error.message}") from None
        return Part(problem, own, points * len(self.outputs) + self.output[own])
