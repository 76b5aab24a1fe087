"""The statements about noises: correlations of Brownian motions, correlators of white noises, and counts of jumps."""

from engine.language.model.laws import POISSON, law_called
from engine.language.model.outline import RESERVED, Correlator, Outline, Statement, head_of
from engine.language.names import is_increment, untimed
from engine.language.syntax import (
    Applied,
    Binding,
    Bracket,
    Name,
    Number,
    Power,
    Product,
    Subscript,
    Sum,
    Syntax,
    factors_in,
    held_by,
    is_a_quotient,
    names_of,
    word_of,
)

UNIT_NOISE = (
    "every noise has the mean 0 and the variance dt. For a variance q dt, write sqrt(q) dW in the equation, and remove "
    "this statement."
)


def rate_or_count(name: str, time: str) -> str:
    both = f"Write {name} ~ Poisson(rate = …), with the mean number of jumps in a unit of time."
    return f"this could give the rate, or the mean count up to {time}. {both}"


def take_count(outline: Outline, statement: Statement) -> bool:
    """N ~ Poisson(rate), or dN ~ Poisson(rate dt)."""
    left, error, written = statement.left, outline.source.error, head_of(statement.left)
    if statement.law is None or law_called(statement.right.token.text) != POISSON:
        return False
    if not written or written.endswith("_T") or (isinstance(left, Applied) and held_by(left.bracket) != "t"):
        raise error(statement.position, "Poisson's law is for a count of jumps. Write N ~ Poisson(rate), and use dN.")
    name = untimed(written).removeprefix("d" if "dt" in statement.mentions else "")
    if name in ("T", *RESERVED, ""):
        raise error(statement.position, f"{written} has a meaning of its own. Call the count N.")
    is_named = any(isinstance(each, Binding) for each in statement.right.walk())
    is_timed = isinstance(left, Applied) or written.endswith("_t")
    if is_timed and statement.mentions & {"t", "dt"} == {"t"} and not is_named:
        raise error(statement.position, rate_or_count(name, "t"))
    outline.add(outline.counts, name, statement, f"{name} has a law")
    return True


def take_correlation(outline: Outline, statement: Statement) -> bool:
    if pair := correlated_pair(outline, statement):
        outline.correlations.append((*pair, statement.right))
    return bool(pair)


def correlated_pair(outline: Outline, statement: Statement) -> tuple[Name, Name] | None:
    """corr(W1, W2), dW1 dW2, E[dW1 dW2] or d⟨W1, W2⟩ on the left."""
    parts = statement.left.walk()
    names = [each for each in parts if isinstance(each, Name) and each.text not in ("t", "E", "d")]
    shapes, first = {each.shape for each in parts if isinstance(each, Bracket)}, names[0].text.lower() if names else ""
    are_changes = [is_increment(each.text) for each in names]
    is_called = first in ("corr", "correlation", "cor") and "(" in shapes
    if is_called or (first == "cov" and are_changes[1:] == [True, True]):
        names = names[1:]
    elif len(names) != 2 or not (all(are_changes) or ("d" in map(word_of, parts) and shapes & {"⟨", "["})):
        return None
    kinds = Name | Applied | Bracket | Subscript | Product
    is_plain = all(isinstance(each, kinds) and not is_a_quotient(each) for each in parts)
    if len(names) != 2 or not is_plain or "|" in shapes:
        raise outline.source.error(statement.position, "a correlation is between two noises. Write corr(W1, W2) = rho.")
    return names[0], names[1]


def take_moment(outline: Outline, statement: Statement) -> bool:
    """E[dW] = 0 and dW² = dt say what holds for every noise, and nothing else can be said."""
    left = statement.left
    changes = [each.token for each in names_of(left) if is_increment(each.text)]
    is_of_a_noise = len(changes) == 1 and untimed(changes[0].text)[1:] not in outline.started
    if not is_of_a_noise or any(map(is_increment, statement.mentions)):
        return False
    is_square = (changes[0].style == "raised" and "2" in changes[0].parts) or left.token.text.lower() == "var"
    is_square |= any(isinstance(each, Power) for each in left.walk())
    if not (is_square or left.token.text in ("E", "⟨")):
        return False
    if word_of(statement.right) != ("dt" if is_square else "0"):
        raise outline.source.error(statement.position, UNIT_NOISE)
    return True


def take_correlator(outline: Outline, statement: Statement) -> bool:
    """⟨ξ(t) ξ(t')⟩ = 2 D δ(t − t'), or ⟨ξ(t)⟩ = 0."""
    if not (noises := noises_in_a_mean(statement.left)):
        return False
    error, is_zero = outline.source.error, word_of(statement.right) == "0"
    if len(noises) == 1:
        if not is_zero:
            raise error(statement.position, "a mean cannot be given a value, except a noise's, which is 0.")
        return True
    (first, now), (second, then) = noises
    lags = {f"{now} - {then}", f"{then} - {now}"}
    for one, other in ((now, then), (then, now)):
        lags |= {one} if other == "0" else {one[len(other) + 3 :]} if one.startswith(f"{other} + ") else set()
    (stem, *i), (other_stem, *j) = first.token.parts, second.token.parts
    kronecker = {f"delta_{i[0]}{between}{j[0]}" for between in ("", "_")} if i and j and stem == other_stem else set()

    def without_deltas(node: Syntax) -> Syntax:
        if isinstance(node, Applied) and node.name.text == "delta" and _time(node.bracket) in lags:
            return Name(node.token, node.end, "dt")
        if word_of(node) in kronecker:
            return Bracket(node.token, node.end, "fraction", [Number(node.token, node.token.end, "1")])
        return node

    right = statement.right.rewritten(without_deltas)
    if "dt" not in map(word_of, right.walk()) and not is_zero:
        trouble = "only white noise can be simulated, whose correlator is a number times δ(t - t')."
        remedy = "Give a coloured noise an equation of its own, as in dn = -n/tau dt + s dW."
        raise error(right.start, f"{trouble} {remedy}")
    is_primed = "'" in first.text + second.text
    family = stem if kronecker & statement.mentions and not is_primed else ""
    outline.correlators.append(Correlator(first, second, right, family, statement))
    return True


def noises_in_a_mean(left: Syntax) -> list[tuple[Name, str]]:
    """One or two, each with its time, which stands in brackets or is its last subscript."""
    mean = left.bracket if isinstance(left, Applied) and left.name.text == "E" else left
    if not isinstance(mean, Bracket) or mean.given or (mean is left and mean.shape != "⟨"):
        return []
    factors = [each for item in mean.items for each in factors_in(item)]
    is_a_function = mean.shape == "(" and held_by(mean)  # that is called E
    if len(factors) > 2 or is_increment(head_of(factors[0])) or any(map(is_a_quotient, mean.items)) or is_a_function:
        return []
    found = []
    for each in factors:
        if isinstance(each, Applied) and (time := _time(each.bracket)):
            found.append((each.name, time))
        elif isinstance(each, Name):
            *parts, time = each.token.parts if len(each.token.parts) > 1 else (*each.token.parts, "")
            text = each.text.removesuffix(f"_{time}")
            found.append((Name(each.token._replace(parts=tuple(parts)), each.end, text), time))
    return found if len(found) == len(factors) else []


def _time(bracket: Bracket) -> str:
    """A word, or the sum or difference of two."""
    match bracket.items:
        case [Sum(operands=[first, second], signs=(sign,))] if word_of(first) and word_of(second):
            return f"{word_of(first)} {sign} {word_of(second)}"
    return held_by(bracket)
