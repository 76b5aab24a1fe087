"""Change a model's numbers in its own text, so that the text always says what runs."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise

from engine.errors import SettingError, shown, suggestion
from engine.language.lexer import LOOKALIKES, is_one_side, plain_name
from engine.language.model.clean import statements_of
from engine.language.model.outline import Outline, Statement
from engine.language.model.source import ModelSource, uncommented
from engine.language.model.statements import outline_of, written_outline
from engine.language.names import as_written, is_a_member, split_number, untimed
from engine.language.syntax import Number, is_a_list


def number_called(outline: Outline, given: str) -> str:
    """The model's own name for it: S(0) is S0, σ is sigma, and x_{10} is x_10."""
    name = plain_name(given.translate(LOOKALIKES))
    if name in outline.definitions:
        return name
    others = {f"{state}{ending}": outline.start_of(state) for state in outline.states for ending in ("0", "(0)")}
    if outline.has_members:
        others = {plain_name(key): start for key, start in others.items() if "(" in key or not is_a_member(key[:-1])}
        others |= {plain_name(as_written(each)): each for each in outline.definitions if is_a_member(each)}
    return (others | {"horizon": "T"}).get(name, name)


def editable(text: str) -> tuple[Outline, SettingError | None]:
    """A model may lack the very number or list that is to be written into it. It then comes with that mistake."""
    try:
        return outline_of(text), None
    except SettingError as error:
        return written_outline(text), error


def _entry(outline: Outline, name: str) -> list[Statement]:
    """Of a list."""
    stem, number = split_number(name)
    whole = outline.written.get(stem.removesuffix("_"))
    if whole and is_a_list(whole.right) and 0 < int(number or 0) <= len(whole.right.items):
        return [] if is_a_list(entry := whole.right.items[int(number) - 1]) else [Statement(whole.left, entry)]
    return []


def _giving(outline: Outline, given: str, name: str) -> list[Statement]:
    """The statements that give this name its value."""
    if (own := outline.definitions.get(name)) and own.is_generic:
        generic = outline.source.quote(own.left.start, own.left.end)
        remedy = f"Set {generic}, which may be a formula in its index."
        raise SettingError("parameters", f"{shown(given)} is given with the others of its family. {remedy}")
    if own and name not in outline.unnamed:
        return [own, *outline.repeats.get(name, ())]
    written = outline.written.get(name) or outline.written.get(f"{name[:-1]}(0)" if name.endswith("0") else "")
    is_given = written and (name in outline.lists or written.left.token.parts[1:] or not outline.states)
    return [written] if written and is_given and name not in outline.outputs else _entry(outline, name)


def with_numbers(text: str, numbers: Mapping[str, float | str]) -> str:
    """A name that the text uses and does not define gets a line of its own."""
    if not numbers:
        return text
    (outline, mistake), edits, added = editable(text), {}, {}
    names = [each for each in outline.source.tokens if each.kind == "name"]
    used = {untimed(each.text) for each in names}
    for given, number in numbers.items():
        name = number_called(outline, given)
        if isinstance(number, str) and not is_one_side(number):
            remedy = "Give one number or formula."
            raise SettingError("parameters", f"{shown(given)} cannot be set to {shown(number)}. {remedy}")
        is_listed = str(number).startswith("[") and any(each.parts[1:] and each.parts[0] == name for each in names)
        if statements := _giving(outline, given, name):
            for each in statements:
                start, end = each.right.start, each.right.end
                written = _written(number, percent=isinstance(each.right, Number) and each.right.is_percentage)
                if each.law is not None:
                    edits[each.law, end] = f"= {written}"
                elif start in outline.chained:  # in a = b = 1, b keeps its value
                    edits[start, start] = f"{written}, "
                else:
                    edits[start, end] = written
        elif is_listed or name in {*used, "T", *map(outline.start_of, outline.states)} - {"t", "dt", *outline.states}:
            added[name] = f"\n{as_written(name)} = {_written(number, percent=False)}"
        else:
            choices = [each for each in (*outline.lists, *outline.definitions) if each not in outline.unnamed]
            remedy = suggestion(name, choices[:40] or ["T"])
            remedy = f"For its start, set {outline.start_of(name)}." if outline.is_state(name) else remedy
            raise mistake or SettingError("parameters", f"The model has no number called {shown(given)}. {remedy}")
    if any(after[0] < before[1] for before, after in pairwise(sorted(edits))):
        raise SettingError("parameters", "A list and one of its entries are both set. Set only one of the two.")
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
    statements, kept = statements_of(source := ModelSource(text)), list(text)
    for start, end, is_label, *_ in source.removals:
        if is_label or text[start:end].lstrip().startswith("%"):
            kept[start:end] = " " * (end - start)
    return "; ".join(uncommented("".join(kept[words[0].start : words[-1].end])) for words in statements)
