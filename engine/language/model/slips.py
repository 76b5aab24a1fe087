"""Products that no book would print. Each has probably lost something in copying, or was meant as something else."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from engine.language.model.calculus import PARTIAL
from engine.language.model.layout import closers_of, is_function, outermost
from engine.language.model.means import ARGUMENTS
from engine.language.model.names import AT_HORIZON, DATED, Names, unmarked
from engine.language.model.words import EXTREMES, NOISE, PRIME, Word, spelt, texts, word
from engine.language.parser import KEYWORDS
from engine.language.tree import COMPARISONS

Readings = Iterator[tuple[int, int, str, str]]  # the first and last word, how they ran, and the other reading
_UNIT = r"(?:[kmncμµ]?[smg]|h|m?V|mA|N(?=/))(?:\^\{?[-−]?[123]\}?|⁻?[¹²³])?"  # their letters are common names too
_WITH_A_UNIT = re.compile(
    rf"[-−]?[0-9.]+(?:[eE][-+]?[0-9]+)?(?:(?:\s|\\[,; ])+{_UNIT}(?:[ /]{_UNIT})?|(?:\s|\\[,; ])*\\(?:text|mathrm)\{{.+)"
)
_MIXED = re.compile(r"[½¼]|\\[td]?frac\{?[0-9]\}?\{?[0-9]")
_ALWAYS = re.compile(r"t >=? 0 |0 <=? t (<=? T )?|t ∈\S+ \( 0 , (T|∞) \) ")  # so that it is 1 as a factor too
_PRODUCT, _REMARK = "a product, as in a*(b)", "If the bracket is a remark, put # before it"
_EDGE = word("sign", "", 0)


def find_slips(names: Names, words: list[Word], finders: Iterable[Callable[[Names, list[Word]], Readings]]) -> None:
    padded = [_EDGE, *words, *[_EDGE] * 5]
    for find in finders:
        for first, last, taken, other in find(names, padded):
            names.source.two_readings(padded[first].position, max(padded[last].end, padded[first].end), taken, other)


def is_quantity(names: Names, each: Word) -> bool:
    """A name that takes no argument."""
    name = unmarked(each.text)
    if name.rstrip(PRIME) in names.functions or name.endswith(PRIME):
        return False
    is_word = (
        name in (*KEYWORDS, "integral", "first", *EXTREMES)
        or is_function(name)
        or not re.fullmatch(r"\w+", name, re.ASCII)
    )
    return each.kind == "name" and (names.is_own(name) or not (is_word or name.startswith(("nabla", "partial"))))


def stray_numbers(names: Names, words: list[Word]) -> Readings:
    text = names.source.text
    for k, each in enumerate(words[:-5]):
        before, after = words[k - 1], words[k + 1]
        if each.kind == "number" and (before.text == ")" or is_quantity(names, before)):
            is_indicator = each.text == "1" and after.text == "("
            if (each.text.isdigit() or after is _EDGE) and not is_indicator and before.end <= each.position:
                yield k - 1, k, f"a product, as in a*{each.text}", f"For a power, write a^{each.text}"
        elif before.text.isdigit() and each.text == "(" and _MIXED.match(text, each.position):
            yield k - 1, k, "a product, as in 2*(1/2)", "For a mixed number, write 2 + 1/2"
        elif before.text.isdigit() and after.text.isdigit() and text[before.end : after.position] == "·":
            is_power = "^" in (words[k - 2].text, words[k + 2].text)
            if not is_power:
                yield k - 1, k + 1, "a product, as in a*b", "For a decimal, write a point"
    if _WITH_A_UNIT.fullmatch(text, words[1].position, words[-6].end):
        yield 1, len(words) - 6, "a product, as in a*b", "If it has a unit, leave that out"


def stray_brackets(names: Names, words: list[Word]) -> Readings:
    """A bracket that is an argument, a label or a remark, and no factor."""
    text, closers = names.source.text, closers_of(words)
    openers = {closer: opener for opener, closer in closers.items()}
    for opener, closer in closers.items():
        before, inside, start = words[opener - 1], words[opener + 1 : closer], words[opener].position
        if not inside or words[opener].end == start:  # the reader's own, as around a fraction
            continue
        if _is_indicator(names, words[opener]) and not _has_condition(names, inside):
            yield opener, closer, "the number in the braces", "An indicator needs a condition, as in 1_{X > 0}"
        if not (is_quantity(names, before) or before.kind == "number" or before.text in (")", "%")):
            continue
        is_number = all(each.kind == "number" or each.text in ("%", "/", "-") for each in inside)
        is_number |= bool(re.fullmatch(r"[0-9.]+ [a-d] ", spelt(inside)))  # as in the label (2a)
        is_short = len(inside) == 1 or (is_number and len(inside) <= 3)
        is_change, is_last = names.is_differential(unmarked(before.text)), words[closer + 1] is _EDGE
        if not names.touches(before, words[opener]):
            is_condition = any(each.text in COMPARISONS or each.text[0] == "∈" for _, each in outermost(inside))
            is_remark = is_change and is_condition and text[start] == "(" and not _ALWAYS.fullmatch(spelt(inside))
            is_label = is_short and text[start] in "([{" and not _has_condition(names, inside)
            is_date = is_number and len(inside) == 1 and names.outline.is_state(before.text)
            if is_date or (is_last and (is_remark or (is_label and (is_number or text[start] == "(")))):
                yield opener - 1, closer, _PRODUCT, _REMARK
        elif text[start] == "(":
            lead = words[openers.get(opener - 1, opener - 1) - 1 : opener]
            if is_short and (is_change or (is_last and before.kind != "name" and spelt(inside)[:-1].isdigit())):
                yield opener - 1, closer, _PRODUCT, "Put a space before a label, and write an index as in dW2"
            elif other := _as_a_call(names, lead, inside):
                yield opener - 1, closer, _PRODUCT, other


def unseen_braces(names: Names, words: list[Word]) -> Readings:
    """LaTeX prints no braces, so \\cos{\\omega} t reads as cos ωt, and \\ln{x}^2 as ln x²."""
    for opener, closer in closers_of(words).items():
        function, after = words[opener - 1], words[closer + 1]
        if not is_function(function.text) or names.is_own(function.text) or function.text in ("sqrt", "abs"):
            continue
        is_fixed = not any(names.is_variable(unmarked(each.text)) for each in words[opener:closer])
        goes_on = after.text == "^" or (is_fixed and names.is_variable(unmarked(after.text)))
        if goes_on and names.source.text.startswith("{", words[opener].position):
            name = function.text
            yield opener - 1, closer + 1, f"{name}(…) of the braces alone", "Write round brackets around its argument"


def _as_a_call(names: Names, before: list[Word], inside: list[Word]) -> str:
    """How to write it, if the bracket may be an argument. `before` has one word, and then a word or a bracket."""
    name, first = unmarked(before[-1].text), unmarked(inside[0].text)
    if name in ("I", "chi") and any(each.text in COMPARISONS for _, each in outermost(inside)):
        return "For an indicator, write only the bracket"
    if before[0].text == "^" and texts(inside[:2]) == ["t", "-"]:
        return "A delay cannot be simulated"
    if NOISE.fullmatch(name) and names.is_differential(name) and "t" in texts(inside):
        return "A noise at another time cannot be simulated"
    is_bare = any(a.text in names.functions and b.text != "(" for a, b in pairwise(before[1:]))
    if is_bare and any(each.text.startswith(PARTIAL) for each in before[1:]):
        return "For the derivative at a point, write f'(a)"
    if len(inside) > 1:
        return ""
    if name in names.defined and name not in names.arguments:
        return f"For a function, define it as {name.removesuffix('_t')}(x) = …"
    is_argument = names.is_variable(first) or first in ("T", "0")
    if before[0].text == "^" and (is_argument or inside[0].kind == "number" or names.is_passage(first)):
        return "For the power of a function or of a state at a date, write f(x)^a"
    if not is_argument:
        return ""
    if name == ")" and _is_indicator(names, before[1]):
        return "For the indicator alone, leave the bracket out"
    return "For a sum of functions, write f(x) + g(x)" if is_bare else ""


def _is_indicator(names: Names, opener: Word) -> bool:
    return opener.position > 0 and names.source.text.startswith("_{", opener.position - 1)


def _has_condition(names: Names, words: list[Word]) -> bool:
    return any(
        each.text in COMPARISONS or each.text[0] in "∈∉" or names.is_event(unmarked(each.text)) for each in words
    )


def two_times(names: Names, words: list[Word]) -> Readings:
    """In a mean, outside integrals, t is the horizon. That is not meant if T or a range stands beside it."""
    closers, text, k = closers_of(words), names.source.text, 0
    now, at_horizon = [], False
    while k < len(words) - 5:
        each = words[k]
        if each.text in ("integral", "first", DATED) or _is_an_extreme(words, k, closers):
            k = closers.get(k + 1, k)
        elif each.text == "t" and any(w.text in COMPARISONS or w.text[:1] == "∈" for w in (words[k - 1], words[k + 1])):
            if words[k - 1].text in ("(", ",", "and", "&", *COMPARISONS) and not _is_compared_with_a_state(
                names, words[k - 2 : k + 3]
            ):
                yield k, k + 2, "a condition at t = T", "For the whole path, write min(X) > 0 or max(X) < 1"
        elif each.kind == "name" and names.takes_a_time(unmarked(each.text)):
            now += [k] if re.search(r"(_\{?t\}?|\(t\)|ₜ)$", text[each.position : each.end]) else []
            at_horizon |= each.text.endswith(AT_HORIZON)
        elif each.text in ARGUMENTS and not (now and at_horizon):
            now, at_horizon = [], False
        k += 1
    if now and at_horizon:
        yield now[0], now[0], "the value at the horizon, as in X(T)", "An earlier time cannot be called t"


def _is_an_extreme(words: list[Word], k: int, closers: dict[int, int]) -> bool:
    inside = words[k + 2 : closers.get(k + 1, 0)]
    return words[k].text in EXTREMES and all(each.text != "," for _, each in outermost(inside))


def _is_compared_with_a_state(names: Names, words: list[Word]) -> bool:
    return any(names.takes_a_time(unmarked(each.text)) for each in words[::4])
