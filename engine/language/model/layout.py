"""Group a model's words into statements, and leave out what only surrounds them in print."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from engine import limits
from engine.errors import SettingError
from engine.language.functions import CALLABLE, SPELLINGS
from engine.language.model.source import Label, ModelSource
from engine.language.model.words import (
    BELOW,
    FROM,
    GIVEN,
    LAW,
    NOISE,
    ON_AN_EVENT,
    UP_TO,
    Word,
    spelt,
    texts,
    word,
    words_of,
)
from engine.language.parser import KEYWORDS
from engine.language.tokens import standard_name

CLOSERS = {"(": ")", "[": "]", "{": "}", "⟨": "⟩"}
_CARRY_ON = ("+", "-", "*", "/", "=")
_CONNECTIVES = ("where", "with", "for", "let", "Let", "∀")
_BEFORE_A_QUANTITY = (*_CARRY_ON, *CLOSERS, *_CONNECTIVES, ",", "⟩", "and", "•")
_NUMBERED = re.compile(r"[(\[]\s*[1-9][0-9]*(\.[0-9]+)*\s*[)\]]")
# These could also be formulas, so they are labels only where no formula would stand.
_LETTERED = re.compile(r"\(\s*(([Ee]q\.?\s*|[A-Z]\.)?[1-9][0-9]*([-–.][0-9]+)*[a-z]?['′]?|i{1,3}|iv|\*+)\s*\)")
_RANGE = re.compile(r"[^=;\n)]{1,40}?(\.\.|…|:|\\[lc]?dots)")
_ENUMERATED = re.compile(r"(\(?([1-9][0-9]?|[a-h]|i{1,3}|iv)\)|[1-9][0-9]?\.)(?=\s)")


class _Line(NamedTuple):
    """What stands between two breaks."""

    after: str  # the kind of the break before it: end, newline or gap
    words: list[Word]


def is_function(name: str) -> bool:
    return SPELLINGS.get(standard_name(name), standard_name(name)) in CALLABLE


def outermost(words: list[Word]) -> Iterator[tuple[int, Word]]:
    """The words that stand in no bracket, with their places."""
    depth = 0
    for index, each in enumerate(words):
        depth += (each.text in CLOSERS) - (each.text in CLOSERS.values())
        if depth == 0 and each.text not in CLOSERS.values():
            yield index, each


def closers_of(words: list[Word]) -> dict[int, int]:
    """Where each opening bracket is closed."""
    opened, closers = [], {}
    for index, each in enumerate(words):
        if each.text in CLOSERS:
            opened.append(index)
        elif each.text in CLOSERS.values() and opened:
            closers[opened.pop()] = index
    return closers


def statements_of(source: ModelSource) -> list[list[Word]]:
    if len(source.text) > limits.MODEL_CHARACTERS:
        raise SettingError(
            "model",
            f"model has {len(source.text):,} characters, and the limit is {limits.MODEL_CHARACTERS:,}. Shorten it.",
        )
    lines = [line for line in _lines(source) if line.words or line.after == "end"]
    given = {a.text for _, words in lines for a, b in pairwise(words) if b.text == "="}
    listed = _is_a_list(source, lines)
    statements: list[list[Word]] = [[]]
    for after, words in lines:
        if after == "end":
            statements.append([])
        last = statements[-1]
        unfinished = bool(last) and last[-1].text in (*_CARRY_ON, "∘") and texts(last[-2:]) != ["^", "+"]
        rest = words if unfinished else _without_marker(source, words, listed, _assigns(last) or not last)
        if not any(parts := [_without_label(source, part, unfinished) for part in _clauses(rest, given)]):
            continue
        continues = rest is words and words[0].text in _CARRY_ON and not (_assigns(parts[0]) and _assigns(last))
        if unfinished or (continues and not _starts_an_output(after, words, last)):
            if unfinished and last[-1].text == words[0].text == "-":
                source.two_readings(last[-1].position, words[0].end, "a plus", "For a minus, write it once")
            last += parts.pop(0)
        statements += parts
        if len(last) > 1 and last[-1].position - last[0].position > limits.ENTRY_CHARACTERS:
            break
    for words in filter(None, statements):
        if words[-1].position - words[0].position > limits.ENTRY_CHARACTERS:
            message = f"one statement may have {limits.ENTRY_CHARACTERS:,} characters. Name its parts."
            raise source.error(words[0].position + limits.ENTRY_CHARACTERS, message)
    return [words for words in statements if words]


def _assigns(words: list[Word]) -> bool:
    return any(each.text == "=" for _, each in outermost(words))


def _starts_an_output(after: str, words: list[Word], last: list[Word]) -> bool:
    """Whether a line that starts with a sign stands alone, as -log(E[X]) does below T = 1."""
    if not has_mean(words) or has_mean(last):
        return False
    is_signed = words[0].text == "-" and words[0].end == words[1].position
    return after == "gap" or (is_signed and last[-1:] != [] and (last[-1].kind == "number" or last[-1].text == "%"))


def has_mean(words: list[Word]) -> bool:
    return bool(re.search(r"(?<!\S)((E|P|Var|Std|Cov|Corr)\w* [\[({]|⟨) ", spelt(words)))


def _lines(source: ModelSource) -> list[_Line]:
    lines, has_bar, has_law = [_Line("end", [])], False, False
    opened: list[tuple[Word, str]] = []  # each with what may close it
    for each in words_of(source):
        words, inside = lines[-1].words, bool(opened) and opened[-1][0].kind != "wrapper"
        names_a_term = has_law and texts(words[-2:-1]) in (["("], [","])  # as in Normal(0, sd = 2)
        if inside and each.text == "=" and (_starts_a_range(source, words, each) or names_a_term):
            each = each.to("sign", FROM)
        if inside and (each.kind == "end" or (each.text == "=" and not has_bar)):
            raise _not_closed(source, *opened[-1], each)
        if each.kind in ("newline", "gap", "end") or (each.text in (",", ".", ":", UP_TO) and not inside):
            if not inside:
                while words and words[-1].text == "&":
                    words.pop()
                lines.append(_Line(each.kind if each.kind in ("newline", "gap") else "end", []))
                has_bar = has_law = False
        elif each.text == "&" and (not words or words[-1].text == "=" or _starts_a_row(source, each)):
            continue
        elif each.text == ")" and not opened and len(words) == 1 and _ENUMERATED.match(source.text, words[0].position):
            words.clear()
        elif not inside and each.kind == "name" and _is_distributed(source, words):
            words[-1:] = [words[-1].to("equals", "="), word("name", LAW + each.text, words[-1].position, each.end)]
            has_law = True
        elif inside and opened[-1][1] == ">" and each.text in (">", ">="):
            opened.pop()
            words.append(each.to("sign", "⟩"))
            if each.text == ">=":
                words.append(word("equals", "=", each.position + 1, each.end))
        else:
            has_bar |= each.text in ("|", GIVEN, "given")
            _place(source, each, opened, words)
    if opened:
        raise _not_closed(source, *opened[-1], None)
    return lines


def _starts_a_range(source: ModelSource, words: list[Word], sign: Word) -> bool:
    """Whether it is the = of i = 1..12, or of a sum's lower limit."""
    if texts(words[-3:-1]) == [BELOW, "{"]:
        return True
    return texts(words[-2:-1]) == [","] and bool(_RANGE.match(source.text, sign.end))


def _is_distributed(source: ModelSource, words: list[Word]) -> bool:
    """After a quantity ~ gives its law. Anywhere else it means "not"."""
    if len(words) < 2 or words[-1].text != "!" or source.text[words[-1].position] == "!":
        return False
    return words[-2].text == ")" or (words[-2].kind == "name" and words[-2].text not in KEYWORDS)


def _starts_a_row(source: ModelSource, each: Word) -> bool:
    return source.text[max(each.position - 12, 0) : each.position].rstrip().endswith("\\\\")


def _not_closed(source: ModelSource, opener: Word, closers: str, found: Word | None) -> SettingError:
    if found and re.match(r";[^;=\n\[]*\]", source.text[found.position : found.position + 80]):
        return source.error(found.position, ON_AN_EVENT)
    rest = source.text[found.end :].partition("\n")[0].partition(";")[0] if found and found.text == "=" else ""
    if found and rest.count(closers[0]) > rest.count(opener.text):
        return source.error(found.position, "= gives a name its value. To compare two things, write ==, <= or >=.")
    return source.error(opener.position, f"this bracket is not closed. Add {closers[0]}.")


def _place(source: ModelSource, each: Word, opened: list[tuple[Word, str]], words: list[Word]) -> None:
    before = texts(words[-2:])
    is_angle = each.text == "<" and (
        before in ([], ["d"]) or (before[-1] in _BEFORE_A_QUANTITY and before != ["^", "+"])
    )
    if each.text in CLOSERS or is_angle:
        is_interval = before[-1:] in (["∈"], ["∉"], ["in"]) and each.text in ("(", "[")
        opened.append((each, ">" if is_angle else "])" if is_interval else CLOSERS[each.text]))
        if len(opened) > limits.NESTING:
            raise source.error(each.position, f"this is nested more than {limits.NESTING} deep. Remove some brackets.")
    elif each.text in CLOSERS.values():
        if not opened or each.text not in opened[-1][1]:
            message = f"this {each.text} closes nothing of its kind. Check the brackets before it."
            raise source.error(each.position, message)
        if opened.pop()[0].kind == "wrapper":
            return
    if each.kind != "wrapper":
        words.append(each.to("sign", "⟨") if is_angle else each)


def _is_dashed(source: ModelSource, words: list[Word]) -> bool:
    return len(words) > 1 and words[0].text in ("-", "*") and source.text[words[0].end].isspace()


def _is_a_list(source: ModelSource, lines: list[_Line]) -> bool:
    """Whether some line is plainly an item, so that a dash or a number before another is no sign or factor."""
    for _, words in lines:
        if _is_dashed(source, words) and re.match(r". (?!d\w)\w+ (\( 0 \) )?= ", spelt(words[:7])):
            return True
        if words and _ENUMERATED.match(source.text, words[0].position) and _assigns(words):
            return True
    return False


def _without_marker(source: ModelSource, words: list[Word], listed: bool, after_whole: bool) -> list[Word]:
    """Without the bullet or the number that it starts with."""
    if not words or words[0].text == "•":
        return words[1:]
    start, is_statement = words[0].position, _assigns(words) and after_whole
    if _is_dashed(source, words) and (is_statement or (listed and has_mean(words) and _is_flush(source, start))):
        if not listed and words[0].text == "-":
            raise source.error(start, "this dash could be a bullet or a minus. Remove it, or the space after it.")
        source.read_anew = True
        return words[1:]
    match = _NUMBERED.match(source.text, start) or _ENUMERATED.match(source.text, start)
    if not match:
        return words
    rest = [each for each in words if each.position >= match.end()]
    if not rest or (rest[0].kind == "sign" and rest[0].text not in ("⟨", "{")):
        return words
    if not source.text[match.end()].isspace() or not (listed or _assigns(words)):
        if _assigns(words) or (after_whole and has_mean(rest[:2])):
            source.two_readings(start, rest[0].end, "a factor, as in a*b", "If it is a label, leave it out")
        return words
    source.read_anew |= match[0] not in ("(1)", "1.")
    return rest


def _is_flush(source: ModelSource, position: int) -> bool:
    """Whether it is indented like the line above."""
    *above, own = source.text[max(position - 400, 0) : position].split("\n")
    return not above or above[-1].startswith(own + source.text[position])


def _clauses(words: list[Word], given: set[str]) -> list[list[Word]]:
    """Split at "where" and "with", and at an "and" that another statement follows."""
    found, assigns = [], False
    end = len(words)
    for index, each in reversed(list(outermost(words))):
        following = words[index + 1] if index + 1 < len(words) else None
        called = following is not None and following.text == "(" and each.text == "where"
        opens = index == 0 and len(words) > 3 and words[1].kind == "name" and each.text in ("where", "with")
        joins = each.text in _CONNECTIVES and (each.text not in given or opens) and not called
        if joins or (each.text == "and" and (assigns or index == 0 or not following)):
            found.append(words[index + 1 + (texts(words[index : index + 2]) == ["for", "all"]) : end])
            end, assigns = index, False
        assigns |= each.text in ("=", "is")
    return [words[:end], *reversed(found)]


def _without_label(source: ModelSource, words: list[Word], unfinished: bool) -> list[Word]:
    """A bracketed number that trails a whole statement is its label."""
    while words and words[-1].text in (")", "]"):
        index = next((k for k in reversed(range(len(words))) if words[k].text in ("(", "[")), 0)
        start, end = words[index].position, words[-1].end
        numbered = _NUMBERED.fullmatch(source.text, start, end)
        if not (numbered or _LETTERED.fullmatch(source.text, start, end)) or (unfinished and not index):
            break
        if index:
            last = words[index - 1]
            gap = source.text[last.end : start]
            whole = last.kind == "number" or last.text in (")", "]", "}", "⟩", "%", "|", "'")
            whole |= last.kind == "name" and not is_function(last.text) and last.text not in ("else", "if", "E", "P")
            whole &= not last.text.startswith(LAW)
            apart = len(gap) > 1 or last.kind == "number" or last.text == "dt" or NOISE.fullmatch(last.text)
            whole |= texts(words[index - 2 : index]) == ["^", "+"]
            if not (whole and re.search(r"\s|\\[,;]", gap) and (numbered or apart)):
                break
            source.read_anew |= source.text[start:end] != "(1)"
            is_sure = gap != " " or last.text == "dt" or bool(NOISE.fullmatch(last.text))
        source.labels.append(Label(start, end, not index or is_sure))
        words = words[:index]
    return words
