"""Write a book's large operators as calls.

\\sum_{i=1}^{12} S(i/12) → sum(S(i/12), i = 1..12)
\\sup_{s \\le T} S_s → max(S_t)
\\inf\\{t : X_t > 1\\} → first(X_t > 1)
"""

import re

from engine.language.model.layout import closers_of, outermost
from engine.language.model.source import ModelSource
from engine.language.model.words import BELOW, EXTREMES, FROM, GIVEN, SERIES, UP_TO, Word, name_of, spelt, texts, word
from engine.language.parser import KEYWORDS
from engine.language.tree import COMPARISONS

_WHOLE_PATH = re.compile(r"(?:0 <=? )?([stu]) (?:<=? [tT] |∈ [\[(] 0 , [tT] [\])] )?")
_PASSAGE = re.compile(rf"(?:inf|min) \{{ ([stu]) (?:>=? 0 |<= T |∈ [\[(] 0 , T \] )?[:|{GIVEN}] ")
_ENDS = (*COMPARISONS, *KEYWORDS, "+", "-", ",", "=", "&", "∈", "∉", GIVEN, "given", "dt")


def as_calls(source: ModelSource, words: list[Word]) -> list[Word]:
    """From the right, so that an operator's operand has none left."""
    words = list(words)
    for index in reversed(range(len(words) - 2)):
        name = words[index].text
        if words[index + 1].text == BELOW and (name in EXTREMES or name in SERIES):
            call, end = _operator(source, words[index:])
        elif name in EXTREMES and (match := _PASSAGE.match(spelt(words[index : index + 11]))):
            end = closers_of(words[index:])[1] + 1
            condition = _in_time(words[index + match[0].count(" ") : index + end - 1], match[1])
            call = _call(words[index].to("name", "first"), condition, words[index + end - 1].end)
        else:
            continue
        words[index : index + end] = call
    return words


def _call(function: Word, arguments: list[Word], end: int) -> list[Word]:
    return [function, word("sign", "(", function.end), *arguments, word("sign", ")", end)]


def _operator(source: ModelSource, words: list[Word]) -> tuple[list[Word], int]:
    """The call, and how many words it stands for."""
    function, closers = words[0].to("name", (EXTREMES | SERIES)[words[0].text]), closers_of(words)

    def group(start: int) -> tuple[list[Word], int]:
        return (
            (words[start + 1 : closers[start]], closers[start] + 1)
            if start in closers
            else (words[start:][:1], start + 1)
        )

    below, start = group(2)
    if texts(words[start : start + 1]) == ["^"]:
        above, start = group(start + 1)
        below += [word("sign", UP_TO, function.end), *above]
    elif re.fullmatch(r"\w+ <= [ijkn] <= \w+ ", spelt(below)):
        below = [below[2], below[1].to("sign", FROM), below[0], below[3].to("sign", UP_TO), below[4]]
    end = _end_of_term(words, start)
    whole_path = _WHOLE_PATH.fullmatch(spelt(below)) if function.text in EXTREMES else None
    if end == start or not (whole_path or texts(below[1:2]) == [FROM]):
        remedy = "Write max(S) for the whole path from 0 to T, or max(S(i/12), i = 1..12) or sum(…) for dates."
        raise source.error(function.position, f"these limits cannot be read. {remedy}")
    operand, variable = words[start:end], whole_path[1] if whole_path else below[0].text
    following = words[end + 1 : _end_of_term(words, end + 1)] if texts(words[end : end + 1]) in (["+"], ["-"]) else []
    if any(variable in each.parts for each in following) and not set(texts(following)) & {*EXTREMES, *SERIES}:
        both = f"Write {function.text}(a {words[end].text} b), or {function.text}(a) {words[end].text} b."
        raise source.error(function.position, f"how far this {function.text} reaches can be read in two ways. {both}")
    arguments = _in_time(operand, variable) if whole_path else [*operand, word("sign", ",", operand[-1].end), *below]
    return _call(function, arguments, operand[-1].end), end


def _end_of_term(words: list[Word], start: int) -> int:
    closers, index, within_bars = closers_of(words), start, False
    outer = {start + k for k, _ in outermost(words[start:])}
    while index in outer or index in closers:
        text, follows = words[index].text, index > start and words[index - 1].text not in ("*", "/", "^")
        if follows and not within_bars and (text in _ENDS or text == "|"):
            break
        within_bars ^= text == "|"
        index = closers.get(index, index) + 1
    return index


def _in_time(words: list[Word], variable: str) -> list[Word]:
    """With t for the letter that the book gives the time there."""
    return [
        name_of(("t" if part == variable else part for part in each.parts), each.position, each.end)
        if each.kind == "name" and variable in each.parts
        else each
        for each in words
    ]
