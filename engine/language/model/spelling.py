"""Join the tokens that spell one name, now that the left sides can tell.

d S_t → dS_t        d(ln S) → dlog_S        S_t^1 → S1_t        mx'' → m x''
"""

from collections.abc import Iterator

from engine.language.lexer import FRACTION, NOISE, Token, texts
from engine.language.model.clean import outermost
from engine.language.model.source import ModelSource
from engine.language.parser import Vocabulary

LOG = "log_"
_FRACTIONS = ("frac", "tfrac", "dfrac", FRACTION)


def untimed(name: str) -> str:
    return name.removesuffix("_t")


def spelt(source: ModelSource, statements: list[list[Token]]) -> tuple[list[list[Token]], Vocabulary, set[str]]:
    """The statements, the words that they take as names, and the states whose logarithm has a differential."""
    given = {left[0].text for left in map(_left_of, statements) if len(left) == 1 and not left[0].primes}
    logged: set[str] = set()
    statements = [_with_differentials(tokens, given) for tokens in statements]
    statements = _with_labels(source, statements, given)
    if not given & {"dlog", "dln"}:
        statements = [list(_with_logarithms(tokens, logged)) for tokens in statements]
    names = {"t", "T", *(name for tokens in statements for name in _declared(tokens))}
    statements = [[part for each in tokens for part in _split(each, given, names)] for tokens in statements]
    return statements, Vocabulary(names, given), logged


def _left_of(tokens: list[Token]) -> list[Token]:
    return tokens[: next((index for index, each in outermost(tokens) if each.text == "="), 0)]


def _declared(tokens: list[Token]) -> Iterator[str]:
    """Each name before an =, a function with its arguments, and the state that a start belongs to."""
    left = _left_of(tokens)
    is_header = texts(left[1:2] + left[-1:]) == ["(", ")"] and all(
        each.kind != "sign" or each.text == "," for each in left[2:-1]
    )
    words = [*texts(tokens), *[""] * 4]
    for k, name in enumerate(tokens):
        if name.kind == "name" and (
            words[k + 1] == "=" or words[k + 1 : k + 5] == [*"(0)="] or (is_header and k < len(left))
        ):
            yield from (name.text, untimed(name.text), name.text.removesuffix("0"))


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
    words, index = [*texts(tokens), *[""] * 9], 0
    while index < len(tokens):
        is_enclosed = words[index : index + 2] == ["d", "("] and words[index + 2] in ("ln", "log")
        at = index + 1 + 2 * is_enclosed
        at += (is_braced := words[at] in ("(", "{"))
        end = at + 1 + 3 * (words[at + 1 : at + 4] == ["(", "t", ")"])
        closers = words[end : (end := end + is_braced + is_enclosed)]
        if (is_enclosed or words[index] in ("dln", "dlog")) and words[at][:1].isalpha() and set(closers) <= {")", "}"}:
            logged.add(untimed(words[at]))
            stem, *indices = (part for part in tokens[at].parts if part != "t" or words[at] == "t")
            yield tokens[index]._replace(end=tokens[end - 1].end).named([f"d{LOG}{stem}", *indices])
            index = end
        else:
            yield tokens[index]
            index += 1


def _split(token: Token, given: set[str], names: set[str]) -> list[Token]:
    """In mx'' the state is x."""
    text = token.text
    if not (token.primes and len(text) == 2 and text.isalpha() and text[0] in given and text not in names):
        return [token]
    factor = token._replace(end=token.start + 1, primes=0).named(text[0])
    return [factor, token._replace(start=factor.end).named(text[1])]


def _label_at(tokens: list[Token], index: int) -> tuple[Token, int] | None:
    """The 1 of S^1, S^{1} or S^{(1)}, and where that ends."""
    if texts(tokens[index + 1 : index + 2]) != ["^"] or tokens[index].kind != "name" or tokens[index].primes:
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


def _with_labels(source: ModelSource, statements: list[list[Token]], given: set[str]) -> list[list[Token]]:
    """S^1 is a name, and no power, where a left side or a noise shows it to be one."""
    labels: dict[str, set[str]] = {}
    indexed, changes = set(), set()
    for left in filter(None, map(_left_of, statements)):
        at = 2 if left[0].text in _FRACTIONS and texts(left[1:2]) == ["{"] else 0
        above, end = _label_at(left, at) or (None, 0)
        time = left[end + 1].text if texts(left[end : end + 3]) in (["(", "t", ")"], ["(", "0", ")"]) else ""
        if above and left[at].text != "d" and texts(left[end + 3 * bool(time) :][:1]) in ([], ["/"], ["}"]):
            stem, label = _stem(left[at])[0], above.text.partition("_")[0]
            is_change = stem[0] == "d" and stem not in given and not (time == "0" and len(left) == end + 3)
            labels.setdefault(stem := stem[is_change:], set()).add(label)
            if is_change or "(" in texts(left[at:end]) or label == "1" or not label.isdigit():  # sigma^2 is a power
                indexed.add(stem)
        else:
            changes |= {untimed(each.text)[1:] for each in left[:3] if each.text[0] == "d"}
    noises = [each for tokens in statements for each in tokens if each.text[0] == "d" and NOISE.fullmatch(each.text)]
    raised = {untimed(each.text)[1:] for each in noises if each.style == "raised"}
    powers = given | changes | {untimed(each.text)[1:] for each in noises}

    def joined(tokens: list[Token]) -> Iterator[Token]:
        head, index = texts(_left_of(tokens)[:2]) or [""], 0
        of_noises = head in (["d", "⟨"], ["d", "["]) or (head[0].lower().startswith("cor") and head[1:] == ["("])
        while index < len(tokens):
            name, (above, end) = tokens[index], _label_at(tokens, index) or (None, 0)
            index += 1
            if above:
                (stem, indices), (label, *more) = _stem(name), above.parts or [above.text]
                own = stem[1:] if stem[0] == "d" and stem not in labels else stem
                is_index = own in indexed and label in labels[own]
                if is_index and own in given | changes:
                    message = f"{own}^{label} could be a power of {own}, or a name of its own. Call it {own}{label}."
                    raise source.error(name.start, message)
                is_power = stem in given and name.named([stem, label]).text not in given  # corr(…) = rho^abs(i - j)
                if (
                    is_index
                    or (of_noises and not (is_power and index > len(_left_of(tokens))))
                    or (stem not in powers and name.named([stem, label]).text in raised)
                ):
                    name = name._replace(end=tokens[end - 1].end, primes=above.primes).named(
                        [stem, label, *indices, *more]
                    )
                    index = end
            yield name

    return [list(joined(tokens)) if "^" in texts(tokens) else tokens for tokens in statements]
