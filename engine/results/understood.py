"""A model as it was understood, for the command and the page."""

import re

from engine.analysis.domain import domain_lines
from engine.language.model.plain import plain_lines
from engine.settings.problem import Problem, asked_beside, equation_of, model_of

_ROW = r"\[[^\[\]]*\]"
_LONG_LIST = re.compile(rf"\[(?:{_ROW}, )+{_ROW}\]|{_ROW}(?<=[0-9]\])")
_LONGEST_LIST = 400  # characters


def _cut(match: re.Match[str]) -> str:
    if len(text := match[0]) <= _LONGEST_LIST or re.search(r"[^-+.,e0-9 \[\]]", text):
        return text
    entries = re.findall(r"[^, \[\]]+", text)
    rows = text.count("[") - 1
    size = f"{rows:,} rows of {len(entries) // rows:,}" if rows else f"{len(entries):,} numbers"
    return f"[{size}, from {entries[0]} to {entries[-1]}]"


def understood_lines(problem: Problem) -> list[str]:
    """What the model's text does not say itself stands in comments, so that the lines read back as that model.

    Only a long list is cut short.
    """
    model = model_of(problem)
    source, remarks = model.outline.source, [*model.remarks, *domain_lines(equation_of(problem))]
    if removed := dict.fromkeys(source.quote(start, end) for start, end, *_ in sorted(source.removals)):
        remarks.append(f"These were left out: {'  '.join(removed)}")
    lines = [_LONG_LIST.sub(_cut, line) for line in plain_lines(model.form)]
    return lines + [f"# {remark}" for remark in (*remarks, *asked_beside(problem))]
