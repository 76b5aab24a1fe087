"""Powers as print and plain text have them: x²(t), and exponents whose end was lost in copying."""

import re

from engine.language.model.layout import closers_of, outermost
from engine.language.model.names import Names, unmarked
from engine.language.model.slips import Readings, is_quantity
from engine.language.model.words import PRIME, Word, texts, word

_AS_A_POWER = "For a power, write e^(…)"


def with_powers_last(names: Names, words: list[Word]) -> list[Word]:
    """x²(t) is x(t)², σ²(x) is σ(x)², S^β_t is S_t^β, and a²₊ is (a⁺)²."""
    words = _with_plus_first(names, words)
    closers = closers_of(words)
    for k in reversed(range(len(words) - 2)):  # inner ones first, so that the outer brackets keep their places
        if words[k + 1].text != "^" or words[k].kind != "name" or (k and words[k - 1].text == "^"):
            continue
        base, first = words[k], words[k + 2]
        if names.outline.is_state(base.text) and first.text[-2:] in ("_t", "_T") and names.is_fixed(first.text[:-2]):
            words[k], words[k + 2] = base.to("name", base.text + first.text[-2:]), first.to("name", first.text[:-2])
        last = closers.get(k + 2, k + 2 + (first.text == "-"))
        if last + 1 not in closers or not names.touches(words[last], words[last + 1]):
            continue
        power, bracket = words[k + 1 : last + 1], words[last + 1 : closers[last + 1] + 1]
        if _belongs_to(names, base, texts(power[1:]), texts(bracket[1:-1])):
            names.source.read_anew = True
            name = word("name", base.text, base.position, bracket[0].position)
            words[k : closers[last + 1] + 1] = [name, *bracket, *power]
    return words


def _with_plus_first(names: Names, words: list[Word]) -> list[Word]:
    words, openers = list(words), {closer: opener for opener, closer in closers_of(words).items()}
    for k, each in enumerate(words):
        hat = openers.get(k - 1, k - 1) - 1
        if each.text == "^" and names.source.text[each.position] == "_" and hat > 0 and words[hat].text == "^":
            names.source.read_anew = True
            words[hat : k + 2] = [*words[k : k + 2], *words[hat:k]]
    return words


def _belongs_to(names: Names, base: Word, exponent: list[str], inside: list[str]) -> bool:
    """Whether the bracket after the exponent holds the argument of the base."""
    name = base.text
    if exponent[-1].rstrip(PRIME) in names.functions or not (exponent[-1] == ")" or _is_constant(names, exponent[-1])):
        return False
    if name.rstrip(PRIME) in names.functions and name not in names.arguments:
        if "-" in exponent[:2] or exponent[:2] == ["(", "("]:
            both = f"For a power write {name}(x)^a, and for a derivative {name}'(x). Write an inverse out."
            raise names.error(base.position, f"what stands above {name} can be read in two ways. {both}")
        return True
    return inside in (["t"], ["T"], ["0"]) and names.takes_a_time(name)


def _is_constant(names: Names, text: str) -> bool:
    return text[0] in "0123456789." or names.is_fixed(text)


def lost_exponents(names: Names, words: list[Word]) -> Readings:
    """As in e−rT, 4 × 10−1 and 2β−1."""
    text = names.source.text
    for k, each in enumerate(words[:-5]):
        before, (after, then, later) = words[k - 1], words[k + 1 : k + 4]
        touching = each.end == after.position and after.end == then.position
        if each.text == "e" and not names.is_own("e"):
            minus = after.text == "-" and (then.kind != "number" or after.end == then.position)
            if minus or after.text == "(" or (is_quantity(names, after) and not names.is_differential(after.text)):
                yield k, k + 1 + minus, "the number e, as in exp(1)", _AS_A_POWER
        elif each.text == "e" and after.text == "^" and then.kind != "number":
            yield k, k + 1, "a power of your own e, as in pow(e, a)", "For the exponential, write exp(…)"
        elif each.kind == "number" and each.text.endswith(".10") and after.text == "^":
            yield k, k + 1, "a power of the whole number", f"For a product, write {each.text[:-3]}*10^a"
        elif each.kind == "number" and each.text.startswith("10"):
            times = text.startswith(("×", r"\times", "·", "⋅"), before.position) and before.text == "*"
            if each.text == "10" and after.text == "-" and then.text.isdigit() and (times or touching):
                yield k, k + 2, f"a difference, as in 10 - {then.text}", f"For a power, write 10^(-{then.text})"
            elif times and re.fullmatch("10[1-9][0-9]?", each.text) and words[k - 2].kind == "number":
                yield k - 1, k, f"a product, as in a*{each.text}", f"For a power, write 10^{each.text[2:]}"
        elif touching and text.startswith(("−1", "−2"), after.position) and is_quantity(names, each):
            is_factor = before.kind in ("name", "number") or is_quantity(names, later)
            if is_factor and then.text in "12" and not names.is_differential(each.text):
                yield k, k + 2, f"a difference, as in a - {then.text}", f"For a power, write a^(-{then.text})"


def open_exponents(names: Names, words: list[Word]) -> Readings:
    """Without brackets, an exponent or a root may be meant to reach further than it does."""
    for k, each in enumerate(words[:-5]):
        base, after, then = words[k - 1], words[k + 1], words[k + 2]
        if each.text == "√" and after.text != "(" and then.text == "/" and words[k + 3].kind == "name":
            yield k, k + 3, "a quotient, as in sqrt(a)/b", "Or write sqrt(a/b)"
        if each.text != "^":
            continue
        above, is_e = "".join(texts(words[k + 1 : k + 6])), base.text == "e"
        index = re.match(r"\(1\)|\(\([0-9]\)\)", above) if base.kind == "name" and not is_e else None
        if index or (after.text == "1" and base.kind == "name" and not is_e):
            yield (
                k - 1,
                k + (len(index[0]) if index else 1),
                "a power",
                "For an index write X_1, and for a root X^(1/2)",
            )
        elif above.startswith(("1/", "-1/2")) or (above.startswith("3/2") and names.is_differential(words[k + 4].text)):
            yield k - 1, k + 3 + (after.text == "-"), "a quotient, as in (a^b)/c", "Or write a^(b/c)"
        elif after.text == "-" and (then.text in ("+", "-") or then.position > after.end) and not is_e:
            yield k - 1, k + 2, "a power, as in a^(-b)", "For a negative part, write max(-a, 0)"
        elif after.text == "+" and names.is_exponents_sign(words[k - 1 : k + 3]):
            if base.kind == "name" and not is_e:
                yield k - 1, k + 2, "a power, as in a^b", "For a positive part, write max(a, 0)*b"
        elif after.text == "T" and names.outline.is_state(base.text) and is_quantity(names, then):
            yield k - 1, k + 2, "a power, as in (a^T)*b", "A state is one number, so leave a transpose out"
        elif is_e and (last := _reach(names, words, k + 1 + (after.text == "-"))):
            yield k - 1, last, "a short exponent, as in exp(a)*b", "For a longer one, write exp(a*b)"


def _reach(names: Names, words: list[Word], first: int) -> int:
    """The word that may still belong to the exponent of e, as in e^λX, e^-0.1 T and e^-t/τ. Otherwise 0."""
    if words[first].text == "(" or first + 5 > len(words):
        return 0
    last, negative = first + 2 * (words[first + 1].text == "^"), words[first - 1].text == "-"
    after = words[last + 1]
    if after.text == "/":
        return last + 2 if negative and words[last + 2].kind != "sign" else 0
    goes_on = is_quantity(names, after) and not (names.is_differential(after.text) or names.is_rate(after.text))
    is_time = unmarked(after.text) in ("t", "T")
    return last + 1 if goes_on and (is_time or after.position <= words[last].end) else 0


def lowered_plus(names: Names, words: list[Word]) -> Readings:
    """(S − K)+ is a positive part whose sign has dropped to the line."""
    for opener, closer in closers_of(words).items():
        plus, after, before = words[closer + 1], words[closer + 2], words[opener - 1]
        is_tight = plus.text == "+" and plus.position == words[closer].end and after.position > plus.end
        is_call = before.kind == "name" and not is_quantity(names, before)
        if is_tight and not is_call and any(each.text == "-" for _, each in outermost(words[opener + 1 : closer])):
            yield opener, closer + 1, "a sum, as in (a - b) + c", "For a positive part, write (a - b)^+"
