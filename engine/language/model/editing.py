"""Change a model's numbers in its own text, so that the text always says what runs."""

import re
from collections.abc import Mapping
from decimal import Decimal

from engine.errors import SettingError, shown, suggestion
from engine.language.model.statements import Outline, outline_of, untimed
from engine.language.model.words import LOOKALIKES, ModelSource, plain_name, statements_of


def number_called(outline: Outline, given: str) -> str:
    """The model's own name for it: S(0) is S0, and σ is sigma."""
    others = {f"{state}{ending}": outline.start_of(state) for state in outline.equations for ending in ("0", "(0)")}
    name = plain_name(given.translate(LOOKALIKES))
    return name if name in outline.definitions else (others | {"horizon": "T"}).get(name, name)


def with_numbers(text: str, numbers: Mapping[str, float | str]) -> str:
    """A name that the text uses and does not define gets a line of its own."""
    if not numbers:
        return text
    source = ModelSource("model", text)
    outline, edits, added = outline_of(source), {}, {}
    used = {untimed(each.text) for words in statements_of(source) for each in words if each.kind == "name"}
    for given, number in numbers.items():
        name = number_called(outline, given)
        if isinstance(number, str) and re.search(r"[\n#;=]|\\\\", number):
            raise SettingError(
                "parameters", f"{shown(given)} cannot be set to {shown(number)}. Give one number or formula."
            )
        if name in outline.definitions:
            words = outline.definitions[name].right
            edits[words[0].position, words[-1].end] = _written(number, percent=len(words) == 2 and words[1].text == "%")
        elif (name in used or name in ("T", *map(outline.start_of, outline.equations))) and name not in (
            "t",
            "dt",
            *outline.equations,
        ):
            added[name] = f"\n{name} = {_written(number, percent=False)}"
        else:
            remedy = (
                f"For its start, set {outline.start_of(name)}."
                if name in outline.equations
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
    """Without its comments."""
    statements = statements_of(ModelSource("model", text))
    return "; ".join(
        " ".join(re.sub(r"#.*|\n[ \t]*%.*", "", text[words[0].position : words[-1].end]).split())
        for words in statements
    )
