"""Products that no book would print. Each has probably lost something in copying, or was meant as something else."""

import re
from collections.abc import Iterator

from engine.language.model.layout import closers_of, is_function
from engine.language.model.names import Names, unmarked
from engine.language.model.words import PRIME, Word, spelt, texts, word
from engine.language.parser import KEYWORDS

Readings = Iterator[tuple[int, int, str, str]]  # the first and last word, how they ran, and the other reading
# Their letters are common names of numbers too.
_WITH_A_UNIT = re.compile(r"[-−]?[0-9.]+(?:[eE][-+]?[0-9]+)?\s+([kmnc]?[smg]|h|m[VA]|[mN]/[sm])")
_MIXED = re.compile(r"[½¼]|\\[td]?frac\{?[0-9]\}?\{?[0-9]")
_EDGE = word("sign", "", 0)


def find_slips(names: Names, words: list[Word]) -> None:
    padded = [_EDGE, *words, *[_EDGE] * 5]
    for find in (_exponents, _numbers, _brackets):
        for first, last, taken, other in find(names, padded):
            names.source.two_readings(padded[first].position, max(padded[last].end, padded[first].end), taken, other)


def _is_quantity(names: Names, each: Word) -> bool:
    """A name that takes no argument."""
    name = unmarked(each.text)
    if name.rstrip(PRIME) in names.functions or name.endswith(PRIME):
        return False
    is_word = name in (*KEYWORDS, "integral") or is_function(name) or not re.fullmatch(r"\w+", name, re.ASCII)
    return each.kind == "name" and (names.is_own(name) or not (is_word or name.startswith(("nabla", "partial"))))


def _exponents(names: Names, words: list[Word]) -> Readings:
    text = names.source.text
    for k, each in enumerate(words[:-5]):
        after, then = words[k + 1 : k + 3]
        if each.text == "e" and not names.is_own("e"):
            minus = after.text == "-" and (then.kind != "number" or after.end == then.position)
            if minus or after.text == "(" or (_is_quantity(names, after) and not names.is_differential(after.text)):
                yield k, k + 1 + minus, "the number e, as in exp(1)", "For a power, write e^(…)"
        elif each.kind == "number" and each.text.startswith("10"):
            times = text.startswith(("×", r"\times"), words[k - 1].position) and words[k - 1].text == "*"
            touching = each.end == after.position and after.end == then.position
            if each.text == "10" and after.text == "-" and then.text.isdigit() and (times or touching):
                yield k, k + 2, f"a difference, as in 10 - {then.text}", f"For a power, write 10^(-{then.text})"
            elif times and re.fullmatch("10[1-9][0-9]?", each.text) and words[k - 2].kind == "number":
                yield k - 1, k, f"a product, as in a*{each.text}", f"For a power, write 10^{each.text[2:]}"
        elif each.text == "^" and words[k - 1].kind == "name" and words[k - 1].text != "e":
            above = "".join(texts(words[k + 1 : k + 6]))
            if after.text == "1" or (match := re.match(r"\(1\)|\(\([0-9]\)\)", above)):
                last = k + (1 if after.text == "1" else len(match[0]) if match else 0)
                yield k - 1, last, "a power", "For an index write X_1, and for a root X^(1/2)"


def _numbers(names: Names, words: list[Word]) -> Readings:
    for k, each in enumerate(words[:-5]):
        before, after = words[k - 1], words[k + 1]
        if each.kind == "number" and (before.text == ")" or _is_quantity(names, before)):
            is_indicator = each.text == "1" and after.text == "("
            if (each.text.isdigit() or after is _EDGE) and not is_indicator and before.end <= each.position:
                yield k - 1, k, f"a product, as in a*{each.text}", f"For a power, write a^{each.text}"
        elif before.text.isdigit() and each.text == "(" and _MIXED.match(names.source.text, each.position):
            yield k - 1, k, "a product, as in 2*(1/2)", "For a mixed number, write 2 + 1/2"
    if _WITH_A_UNIT.fullmatch(names.source.text, words[1].position, words[-6].end):
        yield 1, len(words) - 6, "a product, as in a*b", "If it has a unit, leave that out"


def _brackets(names: Names, words: list[Word]) -> Readings:
    """A bracket around a single thing is an argument or a remark, and no factor."""
    for opener, closer in closers_of(words).items():
        before, inside = words[opener - 1], words[opener + 1 : closer]
        if not inside or len(inside) > 3 or not names.source.text.startswith("(", words[opener].position):
            continue
        is_name, name = _is_quantity(names, before), unmarked(before.text)
        is_number = all(each.kind == "number" or each.text in ("%", "/") for each in inside)
        is_number |= bool(re.fullmatch(r"[0-9.]+ [a-d] ", spelt(inside)))  # as in the label (2a)
        if not (is_name or before.kind == "number" or before.text in (")", "%")) or not (len(inside) == 1 or is_number):
            continue
        product = "a product, as in a*(b)"
        if not names.touches(before, words[opener]):
            if words[closer + 1] is _EDGE and not names.is_event(inside[0].text):
                yield opener - 1, closer, product, "If the bracket is a remark, put # before it"
        elif is_name and names.is_differential(name):
            yield opener - 1, closer, product, "For an index write dW2, and put a space before a label"
        elif is_name and name in names.defined and name not in names.arguments and len(inside) == 1:
            argument = unmarked(inside[0].text)
            if names.is_variable(argument) or (argument == "0" and names.is_own(name)):
                yield opener - 1, closer, product, f"For a function, define it as {name}(x) = …"
