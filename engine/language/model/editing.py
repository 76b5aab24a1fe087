"""Change a model's numbers in its own text, so that the text always says what runs."""

import re
from collections.abc import Mapping
from decimal import Decimal

from engine.errors import SettingError, shown, suggestion
from engine.language.lexer import LOOKALIKES, plain_name
from engine.language.model.clean import statements_of
from engine.language.model.outline import Outline
from engine.language.model.source import ModelSource
from engine.language.model.spelling import untimed
from engine.language.model.statements import outline_of
from engine.language.syntax import Number


def number_called(outline: Outline, given: str) -> str:
    """The model's own name for it: S(0) is S0, and σ is sigma."""
    others = {f"{state}{ending}": outline.start_of(state) for state in outline.states for ending in ("0", "(0)")}
    name = plain_name(given.translate(LOOKALIKES))
    return name if name in outline.definitions else (others | {"horizon": "T"}).get(name, name)


def with_numbers(text: str, numbers: Mapping[str, float | str]) -> str:
    """A name that the text uses and does not define gets a line of its own."""
    if not numbers:
        return text
    outline, edits, added = outline_of(text), {}, {}
    used = {untimed(each.text) for each in outline.source.tokens if each.kind == "name"}
    for given, number in numbers.items():
        name = number_called(outline, given)
        if isinstance(number, str) and re.search(r"[\n#;=]|\\\\", number):
            raise SettingError(
                "parameters", f"{shown(given)} cannot be set to {shown(number)}. Give one number or formula."
            )
        if name in outline.definitions:
            for each in (outline.definitions[name], *outline.repeats.get(name, ())):
                start, end = each.right.start, each.right.end
                written = _written(number, percent=isinstance(each.right, Number) and each.right.is_percentage)
                if each.law is not None:
                    edits[each.law, end] = f"= {written}"
                elif start in outline.chained:  # in a = b = 1, b keeps its value
                    edits[start, start] = f"{written}, "
                else:
                    edits[start, end] = written
        elif name in {*used, "T", *map(outline.start_of, outline.states)} - {"t", "dt", *outline.states}:
            added[name] = f"\n{name} = {_written(number, percent=False)}"
        else:
            remedy = (
                f"For its start, set {outline.start_of(name)}."
                if outline.is_state(name)
                else suggestion(name, list(outline.definitions)[:40] or ["T"])
            )
            raise SettingError("parameters", f"The model has no number called {shown(given)}. {remedy}")
    for (start, end), written in sorted(edits.items(), reverse=True):
        text = text[:start] + written + text[end:]
    return text + "".join(added.values())


def _written(number: float | str, percent: bool) -> str:
    if isinstance(number, str):
        return number
    if percent and 1e-4 < abs(number) < 100:
        return format(Decimal(repr(number)).scaleb(2).normalize(), "f") + "%"
    return repr(number).removesuffix(".0")


def in_one_line(text: str) -> str:
    """Without its comments and labels."""
    statements, kept = statements_of(source := ModelSource("model", text)), list(text)
    for start, end, *_ in (each for each in source.removals if each.is_label):
        kept[start:end] = " " * (end - start)
    parts = ("".join(kept[words[0].start : words[-1].end]) for words in statements)
    return "; ".join(" ".join(re.sub(r"#.*|\n[ \t]*%.*", "", part).split()) for part in parts)
