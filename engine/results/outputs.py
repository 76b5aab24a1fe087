"""A run's entries as users get them: records, a table, and findings that say which entries they concern."""

from typing import Any

from msgspec import Struct, structs

from engine.findings import Finding
from engine.results.entry import Entry, grouped
from engine.tables import Column, to_lines
from engine.words import plus_minus, roughly

_MOST_NAMED = 3


class Output(Struct, frozen=True, omit_defaults=True):
    """One output at one point of a sweep. Its figures are NaN if it has no value."""

    name: str
    estimate: float
    std_error: float
    margin: float
    bias: float | None
    reliable: bool
    at: dict[str, float] | None = None

    def __getitem__(self, field: str) -> Any:
        """So that it reads like its form in JSON."""
        return structs.asdict(self)[field]


def csv_rows(outputs: list[Output]) -> list[dict[str, object]]:
    rows = [structs.asdict(output) for output in outputs]
    return [{f"at {k}" if k in row else k: v for k, v in (row.pop("at") or {}).items()} | row for row in rows]


def table_columns(outputs: list[Output]) -> list[Column]:
    """Columns that would say nothing are left out."""
    first, several = outputs[0], len({output.name for output in outputs}) > 1
    columns = [(name, [f"{(each.at or {})[name]:.10g}" for each in outputs]) for name in first.at or {}]
    if several:
        columns.append(("output", [each.name for each in outputs]))
    estimates = [plus_minus(each.estimate, each.std_error) for each in outputs]
    columns.append(("estimate" if several else first.name, estimates))
    if first.bias is not None:
        columns.append(("bias", [roughly(each.bias or 0) for each in outputs]))
        columns.append(("margin", [roughly(each.margin) for each in outputs]))
    return [*columns, ("verdict", ["reliable" if each.reliable else "NOT reliable" for each in outputs])]


def table_lines(outputs: list[Output]) -> list[str]:
    return to_lines(table_columns(outputs))


def merged(entries: list[Entry], verdicts: list[list[Finding]]) -> list[Finding]:
    """Each kind of finding once, with the figures of the first entry that has it."""
    kinds: dict[tuple[str, bool], tuple[list[Finding], list[Entry]]] = {}
    for entry, findings in zip(entries, verdicts, strict=True):
        for code, group in grouped(findings).items():
            kinds.setdefault((code, group[0].objects), (group, []))[1].append(entry)
    found = []
    for group, concerned in kinds.values():
        where = "" if len(concerned) == len(entries) else f"{_named(concerned)}: "
        found += [structs.replace(each, message=where + each.message) for each in group]
    return found


def _named(entries: list[Entry]) -> str:
    question = entries[0].setup.question
    names, points = list(dict.fromkeys(each.formula.name for each in entries)), sorted({each.point for each in entries})
    if not (sweep := question.sweep) or len(points) == len(question.points):
        return f"For {_few(names)}"
    swept = "{}" if len(sweep.axes) == 1 else "({}, {})"
    places = [swept.format(*(f"{value:.10g}" for value in sweep.at(point).values())) for point in points]
    where = f"{swept.format(*sweep.at(0))} = {_few(places)}"
    return f"For {_few(names)} at {where}" if len(names) < len(question.formulas) else f"At {where}"


def _few(words: list[str]) -> str:
    named, others = ", ".join(words[:_MOST_NAMED]), len(words) - _MOST_NAMED
    return f"{named} and {others} more" if others > 0 else named
