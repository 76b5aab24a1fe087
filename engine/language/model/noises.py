"""The statements about noises: correlations of Brownian motions, correlators of white noises, and counts of jumps."""

import re

from engine.language.model.calculus import untimed
from engine.language.model.laws import POISSON, law_called
from engine.language.model.outline import RESERVED, Correlator, Outline, Statement
from engine.language.model.words import FROM, LAW, NOISE, Word, rewritten, spelt, texts

_NAME = r"[A-Za-z][\w']* "
_TIME = r"(?:[\w'+-]+ ){1,3}"
_MEAN_OF = re.compile(
    rf"(?:⟨|E [\[({{]) (?P<first>{_NAME})(?:\( (?P<now>{_TIME})\) )?"
    rf"(?:(?:\* |, )?(?P<second>{_NAME})(?:\( (?P<then>{_TIME})\) )?)?[⟩\])}}] "
)
_DELTA = re.compile(rf"(?<!\S)delta \( (?P<lag>{_TIME})\) ")


def take_count(outline: Outline, statement: Statement) -> bool:
    """N ~ Poisson(rate), or dN ~ Poisson(rate dt)."""
    (left, right), error = statement, outline.source.error
    if not right[0].text.startswith(LAW) or law_called(right[0].text[1:]) != POISSON:
        return False
    if not (match := re.fullmatch(r"([A-Za-z]\w*?)(_t | \( t \) | )", spelt(left))) or match[1].endswith("_T"):
        raise error(statement.position, "Poisson's law is for a count of jumps. Write N ~ Poisson(rate), and use dN.")
    name = match[1].removeprefix("d") if "dt" in texts(right) else match[1]
    if name in ("T", *RESERVED, ""):
        raise error(statement.position, f"{match[1]} has a meaning of its own. Call the count N.")
    if match[2] != " " and "t" in texts(right) and not {"dt", FROM} & set(texts(right)):
        both = f"Write {name} ~ Poisson(rate = …), with the mean number of jumps in a unit of time."
        raise error(statement.position, f"this could give the rate, or the mean count up to t. {both}")
    outline.refuse_second(outline.counts, name, statement, f"{name} has a law")
    outline.counts[name] = statement
    return True


def take_correlation(outline: Outline, statement: Statement) -> bool:
    names = [each for each in statement.left if each.kind == "name" and each.text not in ("t", "E", "d")]
    signs = set(texts(statement.left)) - set(texts(names))
    first = names[0].text.lower() if names else ""
    of_changes = first == "cov" and len(names) == 3 and all(map(NOISE.fullmatch, texts(names[1:])))
    if of_changes or (first in ("corr", "correlation", "cor") and "(" in signs):
        names = names[1:]
    elif len(names) != 2 or not (all(map(NOISE.fullmatch, texts(names))) or ("d" in signs and signs & {"⟨", "["})):
        return False
    if len(names) != 2 or signs - {*"()[]{}⟨⟩,*_", "t", "E", "d"}:
        raise outline.source.error(statement.position, "a correlation is between two noises. Write corr(W1, W2) = rho.")
    outline.correlations.append((names[0], names[1], statement))
    return True


def take_moment(outline: Outline, statement: Statement, started: set[str | None]) -> bool:
    """E[dW] = 0 and dW² = dt say what holds for every noise, and nothing else can be said."""
    left, right = statement
    changes = [each for each in left if NOISE.fullmatch(each.text)]
    if len(changes) != 1 or untimed(changes[0].text)[1:] in started or any(map(NOISE.fullmatch, texts(right))):
        return False
    is_square = (changes[0].raised and "2" in changes[0].parts) or "^" in texts(left) or left[0].text.lower() == "var"
    if not (is_square or left[0].text in ("E", "⟨")):
        return False
    if texts(right) != ["dt" if is_square else "0"]:
        remedy = "For a variance q dt, write sqrt(q) dW in the equation, and remove this statement."
        raise outline.source.error(statement.position, f"every noise has the mean 0 and the variance dt. {remedy}")
    return True


def take_correlator(outline: Outline, statement: Statement) -> bool:
    """⟨ξ(t) ξ(t')⟩ = 2 D δ(t − t'), or ⟨ξ(t)⟩ = 0."""
    (left, right), error = statement, outline.source.error
    if not (match := _MEAN_OF.fullmatch(spelt(left))) or NOISE.fullmatch(match["first"].strip()):
        return False
    if left[0].text == "E" and left[1].text == "(" and not (match["now"] or match["second"]):
        return False  # a function called E
    words = [left[spelt(left)[: match.start(name)].count(" ")] for name in ("first", "second") if match[name]]
    if len(words) == 1:
        if texts(right) != ["0"]:
            raise error(statement.position, "a mean cannot be given a value, except a noise's, which is 0.")
        return True
    (first, now), (second, then) = _at(words[0], match["now"]), _at(words[1], match["then"])
    lags = {f"{now} - {then}", f"{then} - {now}"}
    for one, other in ((now, then), (then, now)):
        lags |= {one} if other == "0" else {one[len(other) + 3 :]} if one.startswith(f"{other} + ") else set()

    def as_dt(found: dict[str, list[Word]]) -> list[Word] | None:
        return [found[""][0].to("name", "dt")] if spelt(found["lag"]).strip() in lags else None

    right = rewritten(right, _DELTA, as_dt)
    if "dt" not in texts(right) and texts(right) != ["0"]:
        raise error(
            right[0].position,
            "only white noise can be simulated, whose correlator is a number times δ(t - t'). Give a coloured noise an "
            "equation of its own, as in dn = -n/tau dt + s dW.",
        )
    (stem, *i), (other_stem, *j) = first.parts, second.parts
    kronecker = {f"delta_{i[0]}{between}{j[0]}" for between in ("", "_")} if i and j and stem == other_stem else set()
    for_all = bool(kronecker & set(texts(right)))
    unit = (("sign", "("), ("number", "1"), ("sign", ")"))
    right = [new for each in right for new in ([each.to(*part) for part in unit] if each.text in kronecker else [each])]
    outline.correlators.append(Correlator(first, second, right, for_all))
    return True


def _at(name: Word, time: str | None) -> tuple[Word, str]:
    """The noise and its time, which stands in brackets or is the last subscript."""
    if time or len(name.parts) < 2:
        return name, (time or "").strip()
    bare = name.to("name", name.text.removesuffix(f"_{name.parts[-1]}"))
    bare.parts = name.parts[:-1]
    return bare, name.parts[-1]
