"""Give each differential, rate and name with an index above a single word, however the book writes it.

d S_t        → dS_t          dx/dt, \\dot x, x'(t)  → x'         ∂U/∂x, dU/dx  → (partial_x U)
d(ln S)      → dlog_S        d²x/dt², \\ddot x      → x_dot'     S_t^1         → S1_t
"""

import re
from functools import partial
from typing import NamedTuple

from engine.language.model.layout import outermost
from engine.language.model.operators import as_calls
from engine.language.model.sensitivities import with_sensitivities
from engine.language.model.source import ModelSource
from engine.language.model.words import (
    D_OPERATOR,
    DOT,
    NOISE,
    PRIME,
    SQUARED,
    Word,
    name_of,
    rewritten,
    spelt,
    texts,
    word,
)

LOG, VELOCITY, PARTIAL = "log_", "_dot", "partial_"

_NAME = r"[A-Za-z]\w* "
_ARGUMENTS = r"(?P<arguments>\( [^()]{1,80}\) )?"
_TOP = rf"(?:(?P<top>[d∂]\w+ )|(?:d|partial) (?P<twice>{SQUARED})(?P<name>{_NAME})){_ARGUMENTS}"
_BOTTOM = rf"(?P<bottom>[d∂]\w+ )(?P<squared>{SQUARED})?"
_AT = rf"(?(arguments)|(?P<at>\( {_NAME}(?:, {_NAME})*\) )?)"  # as in ∂U/∂x (X, Y)
_QUOTIENTS = [
    re.compile(rf"(?<!\S){form}")
    for form in (
        rf"{_TOP}/ {_BOTTOM}{_AT}",
        rf"[td]?frac \{{ {_TOP}\}} \{{ {_BOTTOM}\}} {_AT}",
        rf"{D_OPERATOR}/ {_BOTTOM}(?P<name>{_NAME}){_ARGUMENTS}",
        rf"[td]?frac \{{ {D_OPERATOR}\}} \{{ {_BOTTOM}\}} (?P<name>{_NAME}){_ARGUMENTS}",
        rf"(?P<bottom>partial_t )(?P<name>{_NAME})",
    )
]
_LOGARITHM = re.compile(
    rf"(?<!\S)(?:d(?:ln|log) |d (?P<outer>\( )(?:ln|log) )(?P<inner>[({{] )?(?P<name>{_NAME})(?:\( t \) )?"
    r"(?(inner)[)}] )(?(outer)\) )"
)
_ABOVE = r"(?P<name>[A-Za-z]\w* )\^ (?P<brace>\{ )?(?P<round>\( )?(?P<label>\w+ )(?(round)\) )(?(brace)\} )"
_RAISED = re.compile(rf"(?<!\S){_ABOVE}")
_RAISED_ON_THE_LEFT = re.compile(rf"(?:[td]?frac \{{ )?{_ABOVE}(?:\( [t0] \) )?(?:[/}}]|$)")
_MARKED = re.compile(rf"(?<!\S)(?P<name>{_NAME})(?P<marks>(?:[{PRIME}{DOT}] )+)")
_FUNCTION = re.compile(rf"({_NAME})((?:[{PRIME}{DOT}] )*)\( ({_NAME}(?:, {_NAME})*)\) ")
_CORRELATION = re.compile(r"(?i)cor\w* \(|d [⟨\[]")


class Calculus(NamedTuple):
    statements: list[list[Word]]
    logged: set[str]  # the states whose logarithm has a differential
    second_order: dict[str, Word]


def untimed(name: str) -> str:
    return name.removesuffix("_t")


def left_of(words: list[Word]) -> list[Word]:
    return words[: next((index for index, each in outermost(words) if each.text == "="), 0)]


def started_by(left: list[Word]) -> str | None:
    """The state whose start this may be."""
    names = texts(left)
    if names[1:] == ["(", "0", ")"]:
        return names[0]
    return names[0][:-1] if len(names) == 1 and names[0].endswith("0") else None


def in_single_words(source: ModelSource, statements: list[list[Word]]) -> Calculus:
    given = {left[0].text for left in map(left_of, statements) if len(left) == 1}
    statements = with_sensitivities([as_calls(source, words) for words in statements])
    statements = [_join_differentials(words, given) for words in statements]
    statements = _join_indices(source, statements, given)
    lefts, logged = list(map(left_of, statements)), set()
    headers = filter(None, (_FUNCTION.fullmatch(spelt(left)) for left in lefts))
    # f'(t) = … is an equation, and V'(x) = … a function.
    functions = {each[1].strip(): each[3].split()[::2] for each in headers if not (each[2] and each[3] == "t ")}
    variables = {*given, *map(started_by, lefts), *(name for names in functions.values() for name in names)}

    def logarithm(found: dict[str, list[Word]]) -> list[Word]:
        logged.add(state := untimed(found["name"][0].text))
        return [_spanning(found[""], f"d{LOG}{state}")]

    if "dlog" not in given and "dln" not in given:
        statements = [rewritten(words, _LOGARITHM, logarithm) for words in statements]
    for pattern in _QUOTIENTS:
        statements = [rewritten(words, pattern, partial(_derivative, given, variables)) for words in statements]
    rates = _Rates(source, statements, functions, given)
    return Calculus([rewritten(words, _MARKED, rates.joined) for words in statements], logged, rates.second_order)


def _spanning(words: list[Word], name: str) -> Word:
    return word("name", name, words[0].position, words[-1].end)


def _join_differentials(words: list[Word], given: set[str]) -> list[Word]:
    joined: list[Word] = []
    for each in words:
        last = joined[-1] if joined else word("sign", "", 0)
        is_sign = last.text not in given or len(joined) == 1 or last.end - last.position > 1
        if each.kind == "name" and (
            (last.text == "d" and is_sign) or (last.text == "partial" and "partial" not in given)
        ):
            stem, *indices = each.parts
            joined[-1] = name_of([("d" if last.text == "d" else "∂") + stem, *indices], last.position, each.end)
            joined[-1].raised = each.raised
        else:
            joined.append(each)
    return joined


def _stem(name: Word) -> tuple[str, list[str]]:
    stem, *indices = name.parts
    return (stem[:-1], ["0", *indices]) if stem.endswith("0") else (stem, indices)


def _join_indices(source: ModelSource, statements: list[list[Word]], given: set[str]) -> list[list[Word]]:
    """S^1 is a name, and no power, where a left side or a noise shows it to be one."""
    labels: dict[str, set[str]] = {}
    indexed, changes = set(), set()
    for left in map(left_of, statements):
        if (match := _RAISED_ON_THE_LEFT.match(spelt(left))) and match["name"] != "d ":
            name = next(each for each in left if each.text + " " == match["name"])
            stem, label = _stem(name)[0], match["label"].strip().partition("_")[0]
            is_change = stem[0] == "d" and stem not in given and not match[0].endswith("0 ) ")
            labels.setdefault(stem := stem[is_change:], set()).add(label)
            if is_change or match["round"] or label == "1" or not label.isdigit():  # sigma^2 = 0.04 is a power
                indexed.add(stem)
        else:
            changes |= {untimed(each.text)[1:] for each in left[:3] if each.text[0] == "d"}
    noises = [each for words in statements for each in words if NOISE.fullmatch(each.text)]
    raised = {untimed(each.text)[1:] for each in noises if each.raised}
    powers = given | changes | {untimed(each.text)[1:] for each in noises}

    def joined(is_noise: bool, found: dict[str, list[Word]]) -> list[Word] | None:
        (stem, indices), (label, *more) = _stem(found["name"][0]), found["label"][0].parts
        whole = name_of([stem, label, *indices, *more], found[""][0].position, found[""][-1].end)
        own = stem[1:] if stem[0] == "d" and stem not in labels else stem
        if own in indexed and label in labels[own]:
            if own in given | changes:
                message = f"{own}^{label} could be a power of {own}, or a name of its own. Call it {own}{label}."
                raise source.error(whole.position, message)
            return [whole]
        return [whole] if is_noise or (stem not in powers and name_of([stem, label], 0, 0).text in raised) else None

    return [
        rewritten(words, _RAISED, partial(joined, bool(_CORRELATION.match(spelt(left_of(words))))))
        for words in statements
    ]


def _derivative(given: set[str], variables: set[str | None], found: dict[str, list[Word]]) -> list[Word] | None:
    whole, bottom, top = found[""], found["bottom"][0], found.get("top", [])
    by = "t" if bottom.text == "partial_t" else untimed(bottom.text[1:])
    is_number = bottom.text in given and by not in variables  # a state's dx stands on the left too
    if is_number or set(texts(top)) & given or bool(found.get("twice")) != bool(found.get("squared")):
        return None
    order = 1 + bool(found.get("twice"))
    name = _spanning(whole, top[0].text[1:] if top else found["name"][0].text)
    arguments = [each.to(each.kind, each.text) for each in found.get("arguments") or found.get("at", [])]
    if arguments:
        name.end, arguments[-1].end = arguments[0].position, whole[-1].end
    if by == "t":
        return [name, *[name.to("sign", DOT)] * order, *arguments] if name.text[0].isalpha() else None
    if by not in variables and by.removesuffix("0") not in variables:
        return None
    start, end = whole[0].position, whole[-1].end
    return [
        word("sign", "(", start),
        *[word("name", PARTIAL + by, start)] * order,
        name,
        *arguments,
        word("sign", ")", end),
    ]


class _Rates:
    """Joins each name with its dots or primes. The rate of a state of second order is a state of its own."""

    def __init__(
        self, source: ModelSource, statements: list[list[Word]], functions: dict[str, list[str]], given: set[str]
    ) -> None:
        self.source, self.functions, self.given = source, functions, given
        self.moving: set[str] = set()
        self.second_order: dict[str, Word] = {}
        lefts = list(map(left_of, statements))
        self.started = set(map(started_by, lefts))
        for left in lefts:
            rewritten(left, _MARKED, self._note)

    def _split(self, name: Word) -> tuple[list[Word], str]:
        """In mx'' the state is x."""
        stem = name.text
        known = stem in self.started or stem in self.functions or stem in self.given
        if not known and re.fullmatch("[A-Za-z]{2}", stem) and stem[0] in self.given:
            return [word("name", stem[0], name.position, name.position + 1)], stem[1]
        return [], stem

    def _note(self, found: dict[str, list[Word]]) -> None:
        name = untimed(self._split(found["name"][0])[1])
        if name not in self.functions:
            self.moving.add(name)
            if len(found["marks"]) > 1:
                self.second_order.setdefault(name, found["name"][0])

    def joined(self, found: dict[str, list[Word]]) -> list[Word]:
        (factor, name), count, start = self._split(found["name"][0]), len(found["marks"]), found[""][0].position
        match = re.fullmatch(r"(.+?)(_t|_T|0|)", name)
        assert match
        stem, time = match.groups() if match[2] != "0" or match[1] in self.second_order else (name, "")
        is_defined = (stem in self.given or stem in self.functions) and stem not in self.moving
        if is_defined and DOT in texts(found["marks"]) and self.functions.get(stem) != ["t"]:
            message = f"{stem} has no equation and is no function of t alone, so its rate in time cannot be taken."
            raise self.source.error(start, f"{message} Write the rate out.")
        if stem in self.second_order:
            if count > 2:
                raise self.source.error(start, "an equation may be of first or second order. Name the rates as states.")
            stem, count = stem + VELOCITY, count - 1
        return [*factor, word("name", stem + PRIME * count + time, start + len(factor), found[""][-1].end)]
