"""Tell a model's statements apart: equations, starts, names, correlations, and what is wanted."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from engine import limits
from engine.errors import SettingError, nearest, shown
from engine.language.model.words import NOISE, ModelSource, Word, statements_of, word

_MOMENTS = {"var": "Var[", "std": "Std[", "sd": "Std[", "cov": "Cov[", "corr": "Corr["}
_RESERVED = ("t", "dt", "if", "else", "and", "or", "not")


class Statement(NamedTuple):
    left: list[Word]
    right: list[Word]

    @property
    def position(self) -> int:
        return (self.left or self.right)[0].position


@dataclass
class Outline:
    source: ModelSource
    equations: dict[str, Statement] = field(default_factory=dict)
    definitions: dict[str, Statement] = field(default_factory=dict)  # starts too, under `start_of`
    arguments: dict[str, list[str]] = field(default_factory=dict)  # of a name defined as sigma(S, t) = …
    correlations: list[tuple[Word, Word, Statement]] = field(default_factory=list)
    wanted: list[tuple[str, Statement]] = field(default_factory=list)  # each output with its name
    outputs: dict[str, Statement] = field(default_factory=dict)  # those whose names other outputs can use

    def start_of(self, state: str) -> str:
        return f"{state}(0)" if f"{state}0" in self.equations else f"{state}0"


def untimed(name: str) -> str:
    return name.removesuffix("_t")


def texts(words: list[Word]) -> list[str]:
    return [each.text for each in words]


def outline_of(source: ModelSource) -> Outline:
    lists = statements_of(source)
    d_is_a_name = any(texts(words[:2]) == ["d", "="] for words in lists)
    statements = [_sides(source, _join_differentials(words, d_is_a_name)) for words in lists]
    if not statements:
        raise SettingError("model", "model is empty. Write an equation such as dX = -X dt + dW, a start, T and E[…].")
    outline, started = Outline(source), {_started(statement.left) for statement in statements}
    rest = [statement for statement in statements if not _take_equation(outline, statement, started)]
    rest = [statement for statement in rest if not _take_correlation(outline, statement)]
    for statement in _take_wanted(outline, rest):
        _take_definition(outline, statement)
    end = len(source.text.rstrip())
    if not outline.equations:
        raise source.error(0, "the model has no equation. Add one such as dX = -X dt + dW.")
    if not outline.wanted:
        first = next(iter(outline.equations))
        raise source.error(
            end, f"the model does not say what is wanted. Add a line such as E[{first}] or P[{first} > 0]."
        )
    for count, most, what in (
        (len(outline.equations), limits.DIMENSION, "equations"),
        (len(outline.definitions), limits.MODEL_NAMES, "names"),
    ):
        if count > most:
            raise SettingError("model", f"model has {count:,} {what}, and the limit is {most:,}. Use fewer.")
    return outline


def _join_differentials(words: list[Word], d_is_a_name: bool) -> list[Word]:
    """d ν and \\mathrm{d}t are single names, and a leading "where" or "with" is only a word."""
    if len(words) > 3 and words[0].text in ("where", "with", "and") and words[1].kind == "name":
        words = words[1:]
    joined: list[Word] = []
    for each in words:
        last = joined[-1] if joined else None
        if (
            last
            and last.text == "d"
            and each.kind == "name"
            and (not d_is_a_name or len(joined) == 1 or last.end - last.position > 1)
        ):
            joined[-1] = word("name", "d" + each.text, last.position, each.end)
        else:
            joined.append(each)
    return joined


def _sides(source: ModelSource, words: list[Word]) -> Statement:
    signs = [index for index, each in enumerate(words) if each.kind == "equals"]
    if len(signs) > 1:
        raise source.error(
            words[signs[1]].position, "a statement has one = sign. Put a comma or a new line between statements."
        )
    if signs and signs[0] in (0, len(words) - 1):
        raise source.error(words[signs[0]].position, "= needs something on each side, as in K = 100.")
    return Statement(words[: signs[0]], words[signs[0] + 1 :]) if signs else Statement([], words)


def _started(left: list[Word]) -> str | None:
    """The state whose start this may be."""
    names = texts(left)
    if names[1:] == ["(", "0", ")"]:
        return names[0]
    return names[0][:-1] if len(names) == 1 and names[0].endswith("0") else None


def _is_noise(name: str) -> bool:
    return NOISE.fullmatch(name) is not None


def _take_equation(outline: Outline, statement: Statement, started: set[str | None]) -> bool:
    left, right = statement
    changes = [each for each in left if each.kind == "name" and each.text[0] == "d" and each.text not in ("d", "dt")]
    own = set(texts(changes))
    moves = any(
        name == "dt" or name.endswith("dt") or _is_noise(name) for name in texts(left + right) if name not in own
    )
    if len(changes) > 1:  # such as delta dV = …
        changes = [each for each in changes if untimed(each.text[1:]) in started]
    if len(changes) != 1 or not (moves or untimed(changes[0].text[1:]) in started):
        return False
    state, error = untimed(changes[0].text[1:]), outline.source.error
    if (texts(left[:2]) == [changes[0].text, "("] and texts(left[2:4]) != ["t", ")"]) or (
        len(left) == 2 and left[0] is changes[0]
    ):
        raise error(
            left[0].position, "the left side must be the change of a name. Give this quantity one, as in dY = …."
        )
    if state in ("T", *_RESERVED) or not state[0].isalpha():
        meaning = {"T": "T is the horizon", "t": "t is the time"}.get(state, f"{shown(state)} cannot be a name")
        raise error(changes[0].position, f"{meaning}, so it cannot have an equation. Call the state something else.")
    _refuse_second(outline, outline.equations, state, statement, f"{state} has an equation")
    outline.equations[state] = statement
    return True


def _refuse_second(
    outline: Outline, known: dict[str, Statement], name: str, statement: Statement, what: str, remedy: str = ""
) -> None:
    if name in known:
        line = outline.source.line_of(known[name].position)
        raise outline.source.error(statement.position, f"{what} on line {line} already. Keep one of the two{remedy}.")


def _take_correlation(outline: Outline, statement: Statement) -> bool:
    names = [each for each in statement.left if each.kind == "name" and each.text not in ("t", "E", "d")]
    signs = set(texts(statement.left)) - set(texts(names))
    if names and names[0].text.lower() in ("corr", "correlation", "cor") and "(" in signs:
        names = names[1:]
    elif not (len(names) == 2 and (all(map(_is_noise, texts(names))) or {"d", "<"} <= signs)):
        return False
    if len(names) != 2 or signs - {*"()[]{}<>,*_", "t", "E", "d"}:
        raise outline.source.error(statement.position, "a correlation is between two noises. Write corr(W1, W2) = rho.")
    outline.correlations.append((names[0], names[1], statement))
    return True


def expectations_in(words: list[Word], is_free: Callable[[str], bool]) -> dict[int, str]:
    """Where E[, P[ or a moment stands. Round brackets count too, unless the model has a name of that spelling."""
    found = {}
    for index, (first, second) in enumerate(pairwise(words)):
        opens = second.text in ("[", "(", "{") and is_free(first.text)
        if re.fullmatch(r"(E|P|Pr)(_?[QP0])?", first.text) and (opens or second.text == "["):
            found[index] = f"{first.text[0]}["
        elif opens and first.text.lower() in _MOMENTS:
            found[index] = _MOMENTS[first.text.lower()]
    return found


def _take_wanted(outline: Outline, statements: list[Statement]) -> list[Statement]:
    """An output holds a mean, or uses an output that does. Gives the other statements."""
    given = {*outline.equations, *(left[0].text for left, _ in statements if left)}
    todo = [k for k, (_, right) in enumerate(statements) if expectations_in(right, lambda name: name not in given)]
    counts = Counter(left[0].text for left, _ in statements if left)
    users: dict[str, list[int]] = {}
    for k, (_, right) in enumerate(statements):
        for name in set(texts(right)):
            users.setdefault(name, []).append(k)
    wanted = set(todo)
    while todo:
        left = (statement := statements[todo.pop()]).left
        if len(left) == 1 and counts[name := left[0].text] == 1 and name not in (*outline.equations, "T", *_RESERVED):
            outline.outputs[name] = statement
            todo += [k for k in users.get(name, []) if k not in wanted]
            wanted.update(todo)
    named: dict[str, Statement] = {}
    for statement in (statements[k] for k in sorted(wanted)):
        words = statement.left or statement.right
        name = " ".join(re.sub(r"#.*", "", outline.source.text[words[0].position : words[-1].end]).split())
        _refuse_second(outline, named, name, statement, f"{name} is wanted")
        named[name] = statement
    outline.wanted = list(named.items())
    return [statement for k, statement in enumerate(statements) if k not in wanted]


def _take_definition(outline: Outline, statement: Statement) -> None:
    (left, right), error = statement, outline.source.error
    if not left:
        raise error(statement.position, _stray(outline.source, right))
    name, inside = left[0].text, texts(left[2:-1])
    if left[0].kind != "name" or (len(left) > 1 and (left[1].text, left[-1].text) != ("(", ")")):
        raise error(statement.position, "the left side must be a name, a start such as X(0), or a change such as dX.")
    if name == "d" and len(left) > 1:
        raise error(statement.position, "the left side must be the change of a name. Name this quantity, as in dY = ….")
    if (state := _started(left)) in outline.equations and not (len(left) == 1 and name in outline.equations):
        name = outline.start_of(state or "")
        if texts(right) == [name]:  # S(0) = S_0 only names the start
            return
        _refuse_second(
            outline,
            outline.definitions,
            name,
            statement,
            f"{name} is the start of {state}, which is given",
            ", or rename one",
        )
    elif untimed(name) in outline.equations:
        raise error(
            statement.position,
            f"{untimed(name)} has an equation, so only its start can be given. Write {untimed(name)}(0) = ….",
        )
    elif inside == ["0"]:
        guess = nearest(name, outline.equations)
        raise error(
            statement.position,
            f"{name} has a start but no equation. " + (f"Did you mean {guess}(0)?" if guess else f"Add d{name} = …."),
        )
    elif name in _RESERVED:
        raise error(
            statement.position, f"{name} has a meaning of its own, so it cannot be given a value. Choose another name."
        )
    elif len(left) > 1:
        outline.arguments[name] = list(map(untimed, inside))
        if not inside or any(each not in (",", "t", *outline.equations) for each in outline.arguments[name]):
            raise error(
                left[1].position, f"{name} can depend only on t and the states. Write {name} = … in terms of those."
            )
    _refuse_second(outline, outline.definitions, name, statement, f"{name} is defined")
    outline.definitions[name] = statement


def _stray(source: ModelSource, words: list[Word]) -> str:
    before = source.text[max(words[0].position - 2, 0) : words[0].position]
    if words[0].kind == "number" and re.fullmatch(r"[0-9],", before):
        return "a comma separates statements. Write decimals with a point, and thousands with nothing between them."
    if re.fullmatch(r"[^\n]*\.sde", source.text.strip()):
        return "this looks like the name of a file. Give it without --model, as in switchmc run heston.sde."
    return "this line cannot be read. Write dX = …, a value such as K = 100, or E[…]. Start a comment with #."
