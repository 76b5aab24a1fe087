"""A model as it was understood, for the command and the page."""

import re

from engine.analysis.domain import domain_lines
from engine.language.model.plain import plain_lines
from engine.settings.derivative import derivative_sentence
from engine.settings.problem import Problem, equation_of, model_of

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
    remarks = [*model_of(problem).remarks, *domain_lines(equation_of(problem))]
    source = model_of(problem).outline.source
    removed = dict.fromkeys(source.quote(start, end) for start, end, *_ in sorted(source.removals))
    remarks += [f"These were left out: {'  '.join(removed)}"] if removed else []
    remarks += [derivative_sentence(problem.derivative)] if problem.derivative else []
    remarks += [f"The sweep is {problem.sweep}."] if problem.sweep else []
    return [_LONG_LIST.sub(_cut, line) for line in plain_lines(model_of(problem).form)] + [
        f"# {remark}" for remark in remarks
    ]
