"""Find the statements that say what is wanted, and any start that they are given."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Callable
from itertools import pairwise

from engine.language.model.calculus import started_by
from engine.language.model.layout import closers_of, outermost
from engine.language.model.outline import RESERVED, Outline, Statement
from engine.language.model.words import GIVEN, Word, texts

_MOMENTS = {"var": "Var[", "std": "Std[", "sd": "Std[", "cov": "Cov[", "corr": "Corr["}
_MEAN = re.compile(r"(?:(E)|Pr?|Prob)(?:_?([QP0])|_(\w+))?")
_ALONE: tuple[list[str], ...] = ([], [">"], [">="], ["∈"])  # what may follow the x of X(0) = x
_BARS = ("|", GIVEN, "given")


def measure_of(name: str) -> str:
    """The Q of E^Q."""
    match = _MEAN.fullmatch(name)
    return (match[2] or match[3] or "") if match else ""


def means_in(outline: Outline, statement: Statement, is_own: Callable[[str], bool]) -> dict[int, str]:
    """Where E[, P[, a moment or ⟨ stands. Round brackets count too, unless the model has a name of that spelling."""
    found: dict[int, str] = {}
    hidden: dict[int, str] = {}
    for index, (first, second) in enumerate(pairwise(statement.right)):
        if first.text == "⟨":
            found[index] = "E["
        elif second.text not in ("[", "(", "{"):
            continue
        elif match := _MEAN.fullmatch(first.text):
            kind, is_free = "E[" if match[1] else "P[", not is_own(first.text)
            if match[3]:
                found |= {index: kind} if is_free and match[3] in ("star", "tilde", "hat", *outline.start_names) else {}
            else:
                (found if is_free or second.text == "[" else hidden)[index] = kind
        elif first.text == "Q" and not is_own("Q"):
            found[index] = "P["
        elif first.text.lower() in _MOMENTS and not is_own(first.text):
            found[index] = _MOMENTS[first.text.lower()]
    return found if found or statement.left or len(hidden) > 1 else hidden


def take_wanted(outline: Outline, statements: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """An output holds a mean, or uses an output that does. Gives the other statements, and the starts given."""
    counts = Counter(left[0].text for left, _ in statements if left)
    given = {*outline.states, *outline.counts, *counts}
    for left, right in statements:
        if outline.is_state(state := started_by(left)):
            outline.start_names |= {f"{state}0", *(texts(right[:1]) if texts(right[1:2]) in _ALONE else ())}
    todo = [k for k, each in enumerate(statements) if means_in(outline, each, given.__contains__)]
    users: dict[str, list[int]] = {}
    for k, (_, right) in enumerate(statements):
        for name in set(texts(right)):
            users.setdefault(name, []).append(k)
    wanted, named = set(todo), set()
    while todo:
        left = statements[k := todo.pop()].left
        name = left[0].text if len(left) == 1 else ""
        if counts[name] == 1 and name not in ("T", *RESERVED) and not outline.is_state(name):
            named.add(k)
            todo += (new := [user for user in users.get(name, []) if user not in wanted])
            wanted.update(new)
    found: dict[str, Statement] = {}
    starts: list[Statement] = []
    for k in sorted(wanted):
        words = statements[k].left or statements[k].right
        name = outline.source.quote(words[0].position, words[-1].end)
        statement = statements[k]._replace(right=_without_starts(outline, statements[k], given, starts))
        outline.refuse_second(found, name, statement, f"{name} is wanted")
        found[name] = statement
        outline.outputs |= {words[0].text: statement} if k in named else {}
    outline.wanted = list(found.items())
    return [statement for k, statement in enumerate(statements) if k not in wanted], starts


def _without_starts(outline: Outline, statement: Statement, given: set[str], starts: list[Statement]) -> list[Word]:
    """In E[X | X_0 = 2, X > 0] only X > 0 is an event."""
    dropped: set[int] = set()
    closers = closers_of(words := statement.right)
    for place in means_in(outline, statement, given.__contains__):
        closer = closers[opener := place + (words[place].text != "⟨")]
        inside = [(opener + 1 + k, each.text) for k, each in outermost(words[opener + 1 : closer])]
        bars = [k for k, text in inside if text in _BARS and text not in given]
        cuts = [k for k, text in inside if text in (",", "and", "&")]
        for start, end in pairwise([*sorted(bars + cuts), closer]):
            if not bisect(bars, start) % 2:  # the bars of absolute values come in pairs
                continue
            clause = words[start + 1 : end]
            sign = next((k for k, each in outermost(clause) if each.text in ("=", "==")), len(clause))
            left, right = clause[:sign], clause[sign + 1 :]
            is_start = outline.is_state(started_by(left)) and not outline.is_state(left[0].text * (len(left) == 1))
            closes_a_bar = words[start].text == "|" and words[end].text == "|"
            if right and is_start:
                starts.append(Statement(left, right))
            elif sign < len(clause) or closes_a_bar or not (is_start or (texts(left) == ["F0"] and "F0" not in given)):
                continue
            outline.source.read_anew = True
            is_first = words[start].text in _BARS or start in dropped
            dropped.update(range(start + 1, end), [end] if is_first and end != closer else [start])
            if is_first and end == closer:
                dropped.add(bars[bisect(bars, start) - 1])
    kept = [each for k, each in enumerate(words) if k not in dropped]
    if sign_left := next((each for each in kept if each.text == "="), None):
        raise outline.source.error(
            sign_left.position,
            "only a start can be given exactly, as in E[X | X(0) = 1]. For a later value give a range, as in "
            "E[Y | 0.9 < X < 1.1].",
        )
    return kept


def is_mean(name: str) -> bool:
    return name in ("E", "P") or name.lower() in _MOMENTS
