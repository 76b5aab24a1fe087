"""Give each name its one spelling, now that the left sides can tell. Only rates wait for the parser.

d S_t → dS_t        d(ln S) → dlog_S        S_t^1 → S1_t        mx'' → m x''        x'' → x_dot'
"""

from collections.abc import Iterator
from dataclasses import replace

from engine.language.lexer import FRACTION, Token, outermost, stands, texts
from engine.language.model.outline import Outline, Statement
from engine.language.model.source import ModelSource
from engine.language.names import LOG, VELOCITY, is_a_member, is_increment, member_of, untimed, without_time
from engine.language.parser import Vocabulary
from engine.language.syntax import Applied, Name, Syntax, held_by, names_of, renamed, word_of

_FRACTIONS = ("frac", "tfrac", "dfrac", FRACTION)


def spelt(source: ModelSource, statements: list[list[Token]]) -> tuple[list[list[Token]], Vocabulary, set[str]]:
    """The statements, the words that they take as names, and the states whose logarithm has a differential."""
    given = {left[0].text for left in map(_left_of, statements) if len(left) == 1 and not left[0].primes}
    logged: set[str] = set()
    statements = [_with_differentials(tokens, given) for tokens in statements]
    labels = _Labels(source, statements, given)
    statements = [list(labels.joined(tokens)) if "^" in texts(tokens) else tokens for tokens in statements]
    if not given & {"dlog", "dln"}:
        statements = [list(_with_logarithms(tokens, logged)) for tokens in statements]
    if any(each.primes for each in source.tokens):
        plain = {name for tokens in statements for each, name in _declared(tokens) if not each.primes}
        statements = [[part for each in tokens for part in _split(each, given, plain)] for tokens in statements]
    names = {"t", "T", *(name for tokens in statements for _, name in _declared(tokens))}
    return statements, Vocabulary(names, given), logged


def _left_of(tokens: list[Token]) -> list[Token]:
    return tokens[: next((index for index, each in outermost(tokens) if each.text == "="), 0)]


def _declared(tokens: list[Token]) -> Iterator[tuple[Token, str]]:
    """Each name before an =, a function with its arguments, and the state that a start belongs to."""
    left = _left_of(tokens)
    holds_words = all(each.kind != "sign" or each.text == "," for each in left[2:-1])
    header = len(left) if texts(left[1:2] + left[-1:]) == ["(", ")"] and holds_words else 0
    for k, name in enumerate(tokens):
        if name.kind == "name" and (k < header or stands(tokens, k + 1, "=") or stands(tokens, k + 1, "( 0 ) =")):
            yield from ((name, each) for each in (name.text, untimed(name.text), name.text.removesuffix("0")))


def _with_differentials(tokens: list[Token], given: set[str]) -> list[Token]:
    joined = tokens[:1]
    for each in tokens[1:]:
        last = joined[-1]
        is_sign = last.text == "d" and ("d" not in given or len(joined) == 1 or last.written != "d")
        if is_sign and each.kind == "name" and not last.primes:
            (stem, *indices), style = each.parts, "plain" if each.style == "command" else each.style
            joined[-1] = each._replace(start=last.start, space=last.space, style=style).named(["d" + stem, *indices])
        else:
            joined.append(each)
    return joined


def _with_logarithms(tokens: list[Token], logged: set[str]) -> Iterator[Token]:
    index = 0
    while index < len(tokens):
        name, end = _logarithm_at(tokens, index) or (None, index + 1)
        if name:
            logged.add(untimed(name.text))
            stem, *indices = (part for part in name.parts if part != "t" or name.text == "t")
            yield tokens[index]._replace(end=tokens[end - 1].end).named([f"d{LOG}{stem}", *indices])
        else:
            yield tokens[index]
        index = end


def _logarithm_at(tokens: list[Token], index: int) -> tuple[Token, int] | None:
    """The S of dln S, dln(S(t)) or d(ln S), and where that ends."""
    is_enclosed = stands(tokens, index, "d ( ln") or stands(tokens, index, "d ( log")
    if not is_enclosed and tokens[index].text not in ("dln", "dlog"):
        return None
    at, brackets = (index + 3, 1) if is_enclosed else (index + 1, 0)
    if texts(tokens[at : at + 1]) in (["("], ["{"]):
        at, brackets = at + 1, brackets + 1
    end = at + 1 + stands(tokens, at + 1, "( t )")
    is_closed = end + brackets <= len(tokens) and set(texts(tokens[end : end + brackets])) <= {")", "}"}
    return (tokens[at], end + brackets) if is_closed and tokens[at].text[:1].isalpha() else None


def _split(token: Token, given: set[str], names: set[str]) -> list[Token]:
    """In mx'' the state is x."""
    text = token.text
    if not (token.primes and len(text) == 2 and text.isalpha() and text[0] in given and text not in names):
        return [token]
    factor = token._replace(end=token.start + 1, primes=0).named(text[0])
    return [factor, token._replace(start=factor.end).named(text[1])]


def _label_at(tokens: list[Token], index: int) -> tuple[Token, int] | None:
    """The 1 of S^1, S^{1} or S^{(1)}, and where that ends."""
    if not stands(tokens, index + 1, "^") or tokens[index].kind != "name" or tokens[index].primes:
        return None
    for opening, closing in (("{(", ")}"), ("{", "}"), ("(", ")"), ("", "")):
        at = index + 2 + len(opening)
        around = texts([*tokens[index + 2 : at], *tokens[at + 1 : at + 1 + len(closing)]])
        if around == [*opening, *closing] and at < len(tokens) and tokens[at].text.replace("_", "").isalnum():
            return tokens[at], at + 1 + len(closing)
    return None


def _stem(name: Token) -> tuple[str, list[str]]:
    stem, *indices = name.parts
    return (stem[:-1], ["0", *indices]) if stem.endswith("0") else (stem, indices)


class _Labels:
    """S^1 is a name, and no power, where a left side or a noise shows it to be one."""

    def __init__(self, source: ModelSource, statements: list[list[Token]], given: set[str]) -> None:
        self.source, self.given = source, given
        self.labels: dict[str, set[str]] = {}  # what stands above each stem on a left side
        self.indexed: set[str] = set()  # the stems for which that is no power
        self.plain = set(given)  # the names that have a value or an equation with nothing above them
        for left in filter(None, map(_left_of, statements)):
            self._learn(left)
        noises = [each for tokens in statements for each in tokens if each.text[0] == "d" and is_increment(each.text)]
        self.noises = {untimed(each.text)[1:] for each in noises}
        self.raised = {untimed(each.text)[1:] for each in noises if each.style == "raised"}

    def _learn(self, left: list[Token]) -> None:
        at = 2 if left[0].text in _FRACTIONS and stands(left, 1, "{") else 0
        above, end = _label_at(left, at) or (None, 0)
        rest = left[end + (stands(left, end, "( t )") or stands(left, end, "( 0 )")) :]
        if not above or left[at].text == "d" or texts(rest[:1]) not in ([], ["/"], ["}"]):
            self.plain |= {untimed(each.text)[1:] for each in left[:3] if each.text[0] == "d"}
            return
        stem, label = _stem(left[at])[0], above.text.partition("_")[0]
        is_change = stem[0] == "d" and stem not in self.given and texts(left[end:]) != ["(", "0", ")"]
        stem = stem[1:] if is_change else stem
        self.labels.setdefault(stem, set()).add(label)
        if is_change or "(" in texts(left[at:end]) or label == "1" or not label.isdigit():  # sigma^2 is a power
            self.indexed.add(stem)

    def joined(self, tokens: list[Token]) -> Iterator[Token]:
        left, index = texts(_left_of(tokens)), 0
        of_noises = left[:2] in (["d", "⟨"], ["d", "["]) or (left[1:2] == ["("] and left[0].lower().startswith("cor"))
        while index < len(tokens):
            name, (above, end) = tokens[index], _label_at(tokens, index) or (None, 0)
            index += 1
            if above:
                (stem, indices), (label, *more) = _stem(name), above.parts or [above.text]
                whole = name.named([stem, label]).text
                is_power = index > len(left) and stem in self.given and whole not in self.given  # as in rho^abs(i - j)
                is_noise = whole in self.raised and stem not in self.plain and stem not in self.noises
                if self._is_index(name, stem, label) or is_noise or (of_noises and not is_power):
                    name = name._replace(end=tokens[end - 1].end, primes=above.primes)
                    name, index = name.named([stem, label, *indices, *more]), end
            yield name

    def _is_index(self, name: Token, stem: str, label: str) -> bool:
        own = stem[1:] if stem[0] == "d" and stem not in self.labels else stem
        is_index = own in self.indexed and label in self.labels[own]
        if is_index and own in self.plain:
            message = f"{own}^{label} could be a power of {own}, or a name of its own. Call it {own}{label}."
            raise self.source.error(name.start, message)
        return is_index


def with_rates(outline: Outline, statements: list[Statement]) -> tuple[list[Statement], dict[str, Statement]]:
    """Each name gets its primes and dots into its text. A state of second order gets a velocity, and its equation."""
    source, lefts = outline.source, [each.left for each in statements if not each.is_bare]
    # f'(t) = … is an equation, and V'(x) = … a function.
    functions = {
        left.name.text: list(map(word_of, left.bracket.items))
        for left in lefts
        if isinstance(left, Applied) and all(isinstance(each, Name) for each in left.bracket.items)
        if not (left.token.primes and held_by(left.bracket) == "t")
    }
    primed = (name for left in lefts for name in names_of(left) if name.token.primes)
    marked = [name for name in primed if untimed(name.text) not in functions]
    second_order = {untimed(name.text): name for name in reversed(marked) if name.token.primes > 1}
    given = {left.text for left in lefts if isinstance(left, Name) and not left.token.primes}
    defined = (given | functions.keys()) - {untimed(name.text) for name in marked}

    def with_primes(node: Syntax) -> Syntax:
        if not isinstance(node, Name) or not (count := node.token.primes):
            return node
        is_start = node.text.endswith("0") and node.text[:-1] in second_order and not is_a_member(node.text)
        stem = node.text[:-1] if is_start else without_time(node.text)
        time = node.text[len(stem) :]
        if stem in defined and node.token.is_dotted and functions.get(stem) != ["t"]:
            message = f"{stem} has no equation and is no function of t alone, so its rate in time cannot be taken."
            raise source.error(node.start, f"{message} Write the rate out, or for the horizon write d {stem}/d T.")
        if stem in second_order:
            if count > 2:
                raise source.error(node.start, "an equation may be of first or second order. Name the rates as states.")
            stem, count = stem + VELOCITY, count - 1
        return renamed(node, stem + "'" * count + time)

    def rewritten(each: Statement) -> Statement:
        if not any(name.token.primes for side in (each.left, each.right) for name in names_of(side)):
            return each
        right = each.right.rewritten(with_primes)
        return replace(each, left=right if each.is_bare else each.left.rewritten(with_primes), right=right)

    _refuse_other_primes(source, statements)
    outline.with_primes = with_primes
    velocities = {
        state: Statement(renamed(name, state + "'"), renamed(name, state + VELOCITY))
        for state, name in sorted(second_order.items(), key=lambda pair: (pair[1].start, member_of(pair[0])[1]))
    }
    return list(map(rewritten, statements)), velocities


def _refuse_other_primes(source: ModelSource, statements: list[Statement]) -> None:
    """Only a name in a formula can take one. Anywhere else it would be lost, but t' may stand for any time."""
    if not (primed := [token for token in source.tokens if token.primes and token.text != "t"]):
        return
    names = (name for each in statements for side in (each.left, each.right) for name in names_of(side))
    spans = {(name.start, name.end) for name in names if name.token.primes} | {each[:2] for each in source.removals}
    # A name may be the end of a token, as the x'' of mx'' is.
    taken = {token.start for start, end in spans for token in source.tokens_between(start - 1, end)}
    for token in primed:
        if token.start not in taken:
            remedy = "Leave it out, or give the rate or its start a name of its own."
            raise source.error(token.start, f"a prime or a dot on {token.text} cannot be read here. {remedy}")
