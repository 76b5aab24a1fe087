"""The statements of walls and resets, from their tokens to their trees.

    X reflects at 0 and 1          when V >= 1: V = 0, n = n + 1          when t = 0.4: S = S - 3

Each is put in the shape of a call, under a name that nobody can type. The other passes then keep it in one piece, and
copy it for its indices.
"""

from collections.abc import Iterator
from typing import Literal

from engine.language.lexer import Space, Token, texts
from engine.language.model.outline import Outline, Rule, Statement, head_of
from engine.language.model.source import ModelSource
from engine.language.parser import CLOSERS, Vocabulary, parsed
from engine.language.syntax import Applied, Name, Syntax, held_by

_CALLS: dict[str, Literal["wall", "date", "level"]] = {"reflects at": "wall", "when t =": "date", "when:": "level"}
_REFLECTS = (["reflects", "at"], ["is", "reflected", "at"], ["reflect", "at"])
_AFTERWORDS = ("for", "where", "with", "∀")
_RESET = "a reset is written as in when V >= 1: V = 0, n = n + 1."


def _split(tokens: list[Token], *words: str) -> list[list[Token]]:
    """At these words or kinds, outside brackets. Each part but the first begins with its separator."""
    parts, depth = [list[Token]()], 0
    for each in tokens:
        if not depth and (each.text in words or each.kind in words):
            parts.append([])
        depth = max(depth + (each.text in CLOSERS) - (each.text in CLOSERS.values()), 0)
        parts[-1].append(each)
    return parts


def _call(name: str, first: Token, arguments: list[list[Token]]) -> list[Token]:
    def sign(text: str, after: Token) -> Token:
        return Token("sign", text, after.end, after.end, text)

    tokens = [Token("name", name, first.start, first.start, name, first.space, parts=(name,))]
    for k, argument in enumerate(arguments):
        tokens += [sign("," if k else "(", tokens[-1]), *argument]
    return [*tokens, sign(")", tokens[-1])]


def as_calls(source: ModelSource) -> list[Token]:
    """The model's tokens, with each wall and each reset as a call."""
    if {"when", "reflects", "reflected", "reflect"}.isdisjoint(texts(source.tokens)):
        return source.tokens
    found = list[Token]()
    for line in _split(source.tokens, "newline", "semicolon"):
        parts = _split(line, ",", "newline", "semicolon", "gap")
        while parts:
            part = parts.pop(0)
            lead = int(bool(part) and (part[0].text == "," or part[0].kind in ("newline", "semicolon", "gap")))
            rest = [*part[lead:], *(each for later in parts for each in later)]
            if texts(rest[:1]) == ["when"] and texts(rest[1:2]) != ["="] and _split(rest, ":")[1:]:
                found, parts = (
                    [*found, *part[:lead], *_reset(source, [each for each in rest if each.kind != "gap"])],
                    [],
                )
            else:
                found += [*part[:lead], *_wall(source, part[lead:])]
    return found


def _wall(source: ModelSource, tokens: list[Token]) -> list[Token]:
    words = texts(tokens)
    for k, phrase in ((k, each) for k in range(1, len(tokens)) for each in _REFLECTS):
        if words[k : k + len(phrase)] == phrase and not _split(tokens[:k], "=")[1:]:
            source.rule_words.update(each.start for each in tokens[k : k + len(phrase)])
            own, *after = _split(tokens[k + len(phrase) :], *_AFTERWORDS, ".")
            first, *others = _split(own, "and")
            levels = [first, *(each[1 + (texts(each[1:2]) == ["at"]) :] for each in others)]
            if not all(levels) or len(levels) > 2:
                raise source.error(
                    tokens[k].start, "a state reflects at one level or two, as in X reflects at 0 and 1."
                )
            return [*_call("reflects at", tokens[0], [tokens[:k], *levels]), *(each for part in after for each in part)]
    return tokens


def _reset(source: ModelSource, tokens: list[Token]) -> list[Token]:
    """Several dates give several calls. A range that follows it stays a statement of its own."""
    source.rule_words.add(tokens[0].start)
    head, *body = _split(tokens[1:], ":")
    own, *after = _split([each for part in body for each in part], *_AFTERWORDS, ".")
    parts, pairs = list[list[Token]](), list[list[Token]]()
    for part in _split(own[1:], ",", "and"):
        is_new = not parts or part[0].text == "," or _split(part, "=")[1:]
        parts += [part[bool(parts) :]] if is_new else [parts.pop() + part]
    while parts[1:] and _split(parts[-1], "…")[1:]:
        after.insert(0, [own[0].to("sign", ","), *parts.pop()])
    for part in parts:
        left, *right = _split(part, "=")
        if not (head and left and len(right) == 1 and right[0][1:]):
            raise source.error((part or own)[0].start, _RESET)
        pairs += [left, right[0][1:]]
    if texts(head[:1]) == ["t"] and texts(head[1:2]) in (["="], ["=="]):
        first, *others = _split(head[2:], ",", "or")
        dates = [first, *(each[1 + 2 * (texts(each[1:3]) in (["t", "="], ["t", "=="])) :] for each in others)]
        if not all(dates):
            raise source.error(head[1].start, "a date is missing, as in when t = 0.4: S = S - 3.")
        calls = [_call("when t =", tokens[0], [date, *pairs]) for date in dates]
    else:
        calls = [
            _call("when:", tokens[0], [[each.to("sign", "==") if each.text == "=" else each for each in head], *pairs])
        ]
    joined = [each for call in calls for each in (own[0].to("sign", ","), *call)]
    return [*joined[1:], *(each for part in after for each in part)]


def take_rules(outline: Outline, statements: list[Statement]) -> Iterator[Statement]:
    """Gives the other statements."""
    for each in statements:
        if each.is_bare and isinstance(call := each.right, Applied) and call.name.text in _CALLS:
            outline.rules.append(Rule(_CALLS[call.name.text], call.bracket.items, each.is_copy, each.position))
        else:
            yield each


def state_in(syntax: Syntax) -> str:
    """The X of X, X_t and X(t), or nothing."""
    is_now = isinstance(syntax, Name) or (isinstance(syntax, Applied) and held_by(syntax.bracket) == "t")
    return head_of(syntax).removesuffix("_t") if is_now else ""


def complete_states(outline: Outline, started: set[str | None]) -> None:
    """A state that only resets change needs no equation. Anything else that a rule moves must have one."""
    for rule in outline.rules:
        seen = set[str]()
        for target in rule.targets:
            name, error = state_in(target), outline.source.error
            if name in outline.logged:
                raise error(
                    target.start, f"only log {name} has an equation. Write that of {name} itself, by Itô's formula."
                )
            if name in seen:
                raise error(target.start, f"this reset gives {name} two values. Keep one.")
            if not name or name in ("t", "T", *outline.counts):
                raise error(target.start, f"only a state can {'reflect' if rule.kind == 'wall' else 'be reset'}.")
            if name not in outline.equations and (rule.kind == "wall" or name not in started):
                remedy = f"Add d{name} = …" if rule.kind == "wall" else f"Give it a start, as in {name}(0) = 0"
                raise error(target.start, f"{name} is no state, so nothing can move it. {remedy}.")
            if name not in outline.equations:
                outline.equations[name] = _standing_still(outline.source, name, target.token)
            seen.add(name)


def _standing_still(source: ModelSource, name: str, place: Token) -> Statement:
    def token(kind: str, text: str) -> Token:
        return Token(kind, text, place.start, place.end, text, Space.BLANK, parts=(text,) if kind == "name" else ())  # type: ignore[arg-type]

    sides = [token("name", f"d{name}")], [token("number", "0"), token("name", "dt")]
    left, right = (parsed(source, side, Vocabulary({name}, set())) for side in sides)
    return Statement(left, right, is_copy=True)
