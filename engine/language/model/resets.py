"""The statements of walls and resets, from their tokens to their trees.

    X reflects at 0 and 1          when V >= 1: V = 0, n = n + 1          when t = 0.4: S = S - 3

Each is put in the shape of a call, under a name that nobody can type. The other passes then keep it in one piece, and
copy it for its indices.
"""

from collections.abc import Iterator
from itertools import product
from typing import Literal

from engine.language.lexer import Space, Token, outermost, places_of, spans, split, stands, texts
from engine.language.model.outline import Outline, Rule, Statement
from engine.language.model.source import ModelSource
from engine.language.names import untimed
from engine.language.parser import Vocabulary, parsed
from engine.language.syntax import Applied, Syntax, name_from, name_now, word_of

_CALLS: dict[str, Literal["wall", "date", "level"]] = {"reflects at": "wall", "when t =": "date", "when:": "level"}
_REFLECTS = ("reflects at", "is reflected at", "reflect at")
_AFTERWORDS = ("for", "where", "with", "∀", ".")
_RESET = "a reset is written as in when V >= 1: V = 0, n = n + 1."


def _call(name: str, first: Token, arguments: list[list[Token]]) -> list[Token]:
    def sign(text: str, after: Token) -> Token:
        return Token("sign", text, after.end, after.end, text)

    tokens = [Token("name", name, first.start, first.start, name, first.space, parts=(name,))]
    for k, argument in enumerate(arguments):
        tokens += [sign("," if k else "(", tokens[-1]), *argument]
    return [*tokens, sign(")", tokens[-1])]


def as_calls(source: ModelSource) -> list[Token]:
    """The model's tokens, with each wall and each reset as a call. A reset takes the rest of its line."""
    tokens, found = source.tokens, list[Token]()
    if {"when", "reflects", "reflected", "reflect"}.isdisjoint(texts(tokens)):
        return tokens
    for first, last in spans(tokens, [k for k, each in outermost(tokens) if each.kind in ("newline", "semicolon")]):
        line = tokens[first:last]
        for start, end in spans(line, [k for k, each in outermost(line) if each.text == "," or each.kind == "gap"]):
            if stands(line, start, "when") and not stands(line, start, "when =") and places_of(line[start:], ":"):
                found += _reset(source, [each for each in line[start:] if each.kind != "gap"])
                break
            found += _wall(source, line[start:end]) + line[end : end + 1]
        found += tokens[last : last + 1]
    return found


def _partition(tokens: list[Token], *words: str) -> tuple[list[Token], list[Token]]:
    """What stands before the first of these words, and all from there on."""
    end = min(places_of(tokens, *words), default=len(tokens))
    return tokens[:end], tokens[end:]


def _wall(source: ModelSource, tokens: list[Token]) -> list[Token]:
    for k, phrase in product(range(1, len(tokens)), _REFLECTS):
        if (count := stands(tokens, k, phrase)) and not places_of(tokens[:k], "="):
            source.rule_words.update(each.start for each in tokens[k : k + count])
            own, after = _partition(tokens[k + count :], *_AFTERWORDS)
            first, *others = split(own, "and")
            levels = [first, *(each[stands(each, 0, "at") :] for each in others)]
            if not all(levels) or len(levels) > 2:
                message = "a state reflects at one level or two, as in X reflects at 0 and 1."
                raise source.error(tokens[k].start, message)
            return _call("reflects at", tokens[0], [tokens[:k], *levels]) + after
    return tokens


def _reset(source: ModelSource, tokens: list[Token]) -> list[Token]:
    """Several dates give several calls. A range that follows it stays a statement of its own."""
    (when, *head), (colon, *body) = _partition(tokens, ":")
    source.rule_words.add(when.start)
    (own, after), comma = _partition(body, *_AFTERWORDS), colon.to("sign", ",")
    parts, pairs = list[list[Token]](), list[list[Token]]()
    for start, end in spans(own, places_of(own, ",", "and")):
        if start and own[start - 1].text == "and" and not places_of(own[start:end], "="):  # it joins two conditions
            parts[-1] += own[start - 1 : end]
        else:
            parts.append(own[start:end])
    while parts[1:] and places_of(parts[-1], "…"):
        after = [comma, *parts.pop(), *after]
    for part in parts:
        if not (head and len(sides := split(part, "=")) == 2 and all(sides)):
            raise source.error((part or [colon])[0].start, _RESET)
        pairs += sides
    if not _names_a_date(head):
        condition = [each.to("sign", "==") if each.text == "=" else each for each in head]
        return _call("when:", when, [condition, *pairs]) + after
    first, *others = split(head[2:], ",", "or")
    dates = [first, *(each[2:] if _names_a_date(each) else each for each in others)]
    if not all(dates):
        raise source.error(head[1].start, "a date is missing, as in when t = 0.4: S = S - 3.")
    return [each for date in dates for each in (comma, *_call("when t =", when, [date, *pairs]))][1:] + after


def _names_a_date(tokens: list[Token]) -> bool:
    return texts(tokens[:2]) in (["t", "="], ["t", "=="])


def take_rules(outline: Outline, statements: list[Statement]) -> Iterator[Statement]:
    """Gives the other statements."""
    for each in statements:
        if each.is_bare and isinstance(call := each.right, Applied) and call.name.text in _CALLS:
            outline.rules.append(Rule(_CALLS[call.name.text], call.bracket.items, each.is_copy, each.position))
        else:
            yield each


def state_in(syntax: Syntax) -> str:
    """The X of X, X_t and X(t), or nothing."""
    return untimed(word_of(name_now(syntax)))


def complete_states(outline: Outline) -> None:
    """A state that only resets change needs no equation. Anything else that a rule moves must have one."""
    for rule in outline.rules:
        seen = set[str]()
        for target in rule.targets:
            name, error = state_in(target), outline.source.error
            if name in outline.logged:
                remedy = f"Write that of {name} itself, by Itô's formula."
                raise error(target.start, f"only log {name} has an equation. {remedy}")
            if name in seen:
                raise error(target.start, f"this reset gives {name} two values. Keep one.")
            if name.endswith("'"):
                raise error(target.start, f"{name} is a rate, and no state. For the state, leave the prime out.")
            if not name or name in ("t", "T", *outline.counts):
                raise error(target.start, f"only a state can {'reflect' if rule.kind == 'wall' else 'be reset'}.")
            if name not in outline.equations and (rule.kind == "wall" or name not in outline.started):
                remedy = f"Add d{name} = …" if rule.kind == "wall" else f"Give it a start, as in {name}(0) = 0"
                raise error(target.start, f"{name} is no state, so nothing can move it. {remedy}.")
            if name not in outline.equations:
                outline.equations[name] = _standing_still(outline.source, name, target.token)
            seen.add(name)


def _standing_still(source: ModelSource, name: str, place: Token) -> Statement:
    zero = Token("number", "0", place.start, place.end, "0", Space.BLANK)
    change, dt = (zero._replace(kind="name", text=text, written=text, parts=(text,)) for text in (f"d{name}", "dt"))
    return Statement(name_from(change), parsed(source, [zero, dt], Vocabulary({name}, set())), is_copy=True)
