"""Tell a model's statements apart: equations, starts, names, functions, outputs, bounds and the range of t."""

from collections import Counter
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import cast

from engine import limits
from engine.errors import SettingError, nearest, shown
from engine.language.functions import OF_THE_LAW, function_called, statistic_called
from engine.language.lexer import Token, places_of, split, texts
from engine.language.model.clean import statements_of
from engine.language.model.expansion import Expansion
from engine.language.model.indices import take_ranges
from engine.language.model.noises import UNIT_NOISE, take_correlation, take_correlator, take_count, take_moment
from engine.language.model.outline import RESERVED, Outline, Statement, head_of, started_by
from engine.language.model.refusals import NO_EQUATION, naming_what_is_absent, stray
from engine.language.model.resets import complete_states, take_rules
from engine.language.model.source import ModelSource, Removal
from engine.language.model.spelling import spelt, with_rates
from engine.language.names import LOG, family_of, is_a_member, is_increment, may_be_a_noise, untimed, without_time
from engine.language.parser import KEYWORDS, Vocabulary, parsed
from engine.language.syntax import (
    Applied,
    Bracket,
    Comparison,
    Infinity,
    Integral,
    Logic,
    Name,
    Number,
    Power,
    Product,
    Syntax,
    Unbracketed,
    factors_in,
    held_by,
    name_now,
    names_of,
    unprefixed,
    word_of,
)

_BOUNDS = ("<", "<=", ">", ">=", "!=", "∈")
_OF_A_NAME = "the left side must be the change of a name. Give this quantity one, as in dY = …."
_ADVICE = {
    "t": "t is the time, so it cannot be given a value. For the horizon, write T = ….",
    "dt": "dt cannot be given a value, since the method chooses its own steps. Remove this statement.",
}


@lru_cache(maxsize=32)
def outline_of(text: str) -> Outline:
    with naming_what_is_absent(source := ModelSource(text)):
        return _outline(Outline(source))


@lru_cache(maxsize=32)
def written_outline(text: str) -> Outline:
    """With only its statements as they are written, which is all that there is if a number or a list is lacking."""
    with naming_what_is_absent(source := ModelSource(text)):
        _statements(outline := Outline(source))
    return outline


def _statements(outline: Outline) -> tuple[list[Statement], Vocabulary, set[str]]:
    lines, vocabulary, logged = spelt(outline.source, take_ranges(outline, statements_of(outline.source)))
    if not lines:
        raise SettingError("model", "model is empty. Write an equation such as dX = -X dt + dW, a start, T and E[…].")
    changes = (line[0] for line in lines if line[0].text[0] == "d" and outline.ranges.keys() & line[0].parts[1:])
    vocabulary.names.update(untimed(each.text[1:]) for each in changes)  # whose starts may be given one by one
    statements = [each for line in lines for each in _sides(outline, line, vocabulary)]
    for each in statements:
        if (name := head_of(each.left)) and not each.is_bare:
            outline.written[f"{name}(0)" if isinstance(each.left, Applied) and each.started else name] = each
    return statements, vocabulary, logged


def _outline(outline: Outline) -> Outline:
    statements, vocabulary, logged = _statements(outline)
    expansion = Expansion(outline, statements, vocabulary)
    rest, velocities = with_rates(outline, expansion.statements())
    rest = list(take_rules(outline, rest))
    outline.started = {each.started for each in rest if each.started}
    for state, statement in velocities.items():
        _add_equation(outline, state, statement)

    def left_by(*takers: Callable[[Outline, Statement], bool]) -> list[Statement]:
        return [each for each in rest if each.is_bare or not any(take(outline, each) for take in takers)]

    rest = left_by(take_count, take_moment)
    rest = left_by(take_correlator, _take_equation)
    _find_logged(outline, logged)
    complete_states(outline)
    rest, starts = _take_wanted(outline, left_by(take_correlation))
    for statement in rest:
        if not statement.is_bare:
            _take_definition(outline, statement)
    _take_conditions(outline, [each.right for each in rest if each.is_bare])
    for statement in starts:
        state = statement.started or ""
        outline.define_again(outline.start_of(state), statement, f"the start of {state} is given")
    expansion.check()
    _check_whole(outline)
    return outline


def _find_logged(outline: Outline, written: set[str]) -> None:
    """`written` has the names that stand after d log, with their indices."""
    for logarithm, statement in sorted(outline.equations.items()):
        state = logarithm.removeprefix(LOG)
        is_written = state in written or (is_a_member(logarithm) and family_of(state) in map(family_of, written))
        if state != logarithm and is_written:
            outline.refuse_second(outline.equations.get(state), statement, f"{state} has an equation")
            outline.logged.add(state)


def no_question(outline: Outline) -> SettingError:
    """For a model that is to be estimated. One that is only simulated needs none."""
    first = outline.states[-1 if outline.logged else 0]
    message = f"the model does not say what is wanted. Add a line such as E[{first}] or P[{first} > 0]."
    return outline.source.error(len(outline.source.text.rstrip()), message)


def _check_whole(outline: Outline) -> None:
    source = outline.source
    for name, statement in outline.counts.items():
        if outline.is_state(name):
            remedy = f"Give the count a name of its own, or for a random start write {name}(0) ~ …."
            raise source.error(statement.position, f"{name} has an equation, so it cannot count jumps. {remedy}")
    if not outline.equations and not outline.wanted:
        raise source.error(0, NO_EQUATION)
    for count, most, what in (
        (len(outline.equations), limits.DIMENSION, "equations"),
        (len(outline.written) if outline.has_members else len(outline.definitions), limits.MODEL_NAMES, "names"),
    ):
        if count > most:
            raise SettingError("model", f"model has {count:,} {what}, and the limit is {most:,}. Use fewer.")


def _sides(outline: Outline, tokens: list[Token], vocabulary: Vocabulary) -> Iterator[Statement]:
    """a = b = 1 is two statements."""
    error, signs, parts = outline.source.error, places_of(tokens, "="), split(tokens, "=")
    if not all(parts):
        raise error(tokens[signs[-1 if parts[0] else 0]].start, "= needs something on each side, as in K = 100.")
    if signs and parts[0][0].text in KEYWORDS:
        raise _reserved(outline, parts[0][0].text, parts[0][0].start)
    for sign, middle in zip(signs[1:], parts[1:], strict=False):
        if middle[0].kind != "name" or texts(middle[1:]) not in ([], ["(", "0", ")"]):
            raise error(tokens[sign].start, "a statement has one = sign. Put a comma or a new line between statements.")
        outline.chained.add(middle[0].start)
    sides = [parsed(outline.source, part, vocabulary) for part in parts]
    for sign, (left, right) in zip(signs, pairwise(sides), strict=True):
        yield Statement(left, right, tokens[sign].start if tokens[sign].written == "~" else None)
    if not signs:
        yield Statement(sides[0], sides[0])


def _reserved(outline: Outline, name: str, position: int) -> SettingError:
    usual = f"{name} has a meaning of its own, so it cannot be given a value. Choose another name."
    return outline.source.error(position, _ADVICE.get(name, usual))


def _take_equation(outline: Outline, statement: Statement) -> bool:
    left, error = statement.left, outline.source.error
    if statement.law is not None:
        if is_increment(head_of(left)):
            raise error(statement.position, UNIT_NOISE)
        return False
    names = [each.text for each in names_of(left)]
    has_integral = any(isinstance(each, Integral) and each.limit == "t" for each in statement.right.walk())
    if has_integral and name_now(left) and "'" not in names[0]:
        outline.integral_forms.add(state := untimed(names[0]))
        return _add_equation(outline, state, statement)
    rates = [name[:-1] for name in map(untimed, names) if name.endswith("'") and name != "t'"]
    if rates and not (isinstance(left, Applied) and all(map(word_of, left.bracket.items)) and not name_now(left)):
        states = [name for name in rates if name not in outline.equations]
        return _add_equation(outline, (states or rates)[0], statement)
    changes = [name for name in names if name[0] == "d" and name not in ("d", "dt")]
    moves = any(name.endswith("dt") or is_increment(name) for name in {*names, *statement.mentions} - {*changes})

    def is_started(change: str) -> bool:
        return bool({untimed(change[1:]), change[1:].removeprefix(LOG)} & outline.started)

    if len(changes) > 1:  # such as delta dV = …, but not dW1 dW2 = …
        changes = [] if all(map(is_increment, changes)) and len(changes) == 2 else list(filter(is_started, changes))
    if len(changes) != 1 or not (moves or is_started(changes[0])):
        return False
    first = factors_in(left)[0]
    has_word = isinstance(left, Product) and left.signs == (" ",) and word_of(left.operands[1])  # as d sin X has
    has_argument = isinstance(first, Applied) and first.bracket.shape == "(" and not name_now(first)
    if head_of(first) == changes[0] and (has_argument or has_word):
        raise error(left.start, _OF_A_NAME)
    return _add_equation(outline, untimed(changes[0][1:]), statement)


def _add_equation(outline: Outline, state: str, statement: Statement) -> bool:
    if state in ("T", *RESERVED) or not (state.isidentifier() and state[0].isalpha()):
        meaning = {"T": "T is the horizon", "t": "t is the time"}.get(state, f"{shown(state)} cannot be a name")
        message = f"{meaning}, so it cannot have an equation. Call the state something else."
        raise outline.source.error(statement.position, message)
    outline.add(outline.equations, state, statement, f"{state} has an equation")
    return True


def _take_definition(outline: Outline, statement: Statement) -> None:
    left, error, state = statement.left, outline.source.error, statement.started
    bracket = left.bracket if isinstance(left, Applied) else None
    if isinstance(left, Unbracketed) and left.function == "log" and statement.law is not None:
        raise error(left.start, "a law is given to a name. Write J ~ LogNormal(m, v), with the numbers of ln J.")
    if not (name := head_of(left)) or (bracket and bracket.shape != "("):
        base = word_of(left.base) if isinstance(left, Power) and left.exponent.walk()[-1].token.text == "2" else ""
        message = "the left side must be a name, a start such as X(0), or a change such as dX."
        raise error(left.start, message + (f" For {base}, write {base} = sqrt(…)." if base else ""))
    if name == "d" and bracket:
        raise error(left.start, _OF_A_NAME)
    is_start = outline.is_state(state) and (bool(bracket) or not outline.is_state(name))
    statement = _without_bound(outline, statement, is_start)
    if is_start:
        name = outline.start_of(state or "")
        if word_of(statement.right) == name:  # S(0) = S_0 only names the start
            return
        what = f"{name} is the start of {state}, which is given"
        outline.refuse_second(outline.definitions.get(name), statement, what, ", or rename one")
    elif state in outline.counts or untimed(name) in outline.counts:
        if state and word_of(statement.right) == "0":
            return
        raise error(left.start, "a count of jumps starts at 0, and takes no other value. Remove this statement.")
    elif state and may_be_a_noise(state) and word_of(statement.right) == "0":
        name = outline.start_of(state) if is_a_member(state) else f"{state}0"
    elif outline.is_state(state := untimed(name)):
        remedy = f"Write {state}(0) = …, and for a later start shift t in the equations."
        raise error(left.start, f"{state} has an equation, so only its start can be given. {remedy}")
    elif bracket and held_by(bracket) == "0":
        guess = nearest(name, outline.states)
        remedy = f"Did you mean {guess}(0)?" if guess else f"Add d{name} = …."
        raise error(left.start, f"{name} has a start but no equation. {remedy}")
    elif name in RESERVED:
        raise _reserved(outline, name, left.start)
    elif bracket and statement.law is not None:
        raise error(left.start, "only a name or a start can have a law, as in J ~ Normal(0, 1) or X(0) ~ ….")
    elif bracket:
        names = [without_time(each.text) for each in bracket.items if isinstance(each, Name) and "'" not in each.text]
        if len(set(names)) < len(bracket.items) or bracket.given:
            raise error(bracket.start, f"a function's arguments are different names, as in {name}(t, x) = ….")
        outline.arguments[name] = names
    outline.add(outline.definitions, name, statement, f"{name} is defined")


def _without_bound(outline: Outline, statement: Statement, is_start: bool) -> Statement:
    """In a = 2 > 0 and X(0) = x > 0 the value is what stands before the comparison."""
    left, right = statement.left, statement.right
    if not isinstance(right, Comparison) or right.signs[0] not in _BOUNDS:
        return statement
    names = {name for name in statement.mentions if not function_called(name)} - {"pi", "R"}
    if right.signs[0] == "∈" and right.joints[0].written != "in":
        if any(outline.is_state(without_time(name)) or name == "t" for name in names):
            return statement
    elif names and not is_start and head_of(left) != "T":
        return statement
    is_plain = is_start or isinstance(left, Name)
    outline.bounds.append(_bound_on(left, right) if is_plain else right)
    return replace(statement, right=statement.value, law=None)


def _bound_on(name: Syntax, bound: Comparison) -> Comparison:
    return replace(bound, token=name.token, operands=[name, *bound.operands[1:]])


def _take_conditions(outline: Outline, strays: list[Syntax]) -> None:
    """A statement without = is the range of t, or a bound on numbers, as in a, b > 0."""
    listed: list[Syntax] = []
    for each in strays:
        line = each.items[0] if isinstance(each, Bracket) and each.shape == "(" and len(each.items) == 1 else each
        has_time = any(name.text == "t" for name in names_of(line))
        ends_a_list = isinstance(line, Comparison) and word_of(line.operands[0]) and not has_time
        if word_of(line) in outline.definitions and each is not strays[-1]:
            listed.append(line)
        elif not _is_a_bound(line) or (listed and not ends_a_list):
            raise stray(outline.source, (listed or [line])[0])
        elif has_time:
            _take_range(outline, line)
        else:
            outline.bounds += [line, *(_bound_on(name, cast(Comparison, line)) for name in listed)]
            listed = []


def _is_a_bound(line: Syntax) -> bool:
    if isinstance(line, Logic):
        return any(map(_is_a_bound, line.operands))
    return isinstance(line, Comparison) and any(sign in _BOUNDS for sign in line.signs)


def _take_range(outline: Outline, line: Syntax) -> None:
    match line:
        case (
            Comparison(operands=[Name(text="t"), end], signs=("<" | "<=",))
            | Comparison(operands=[Number(text="0"), Name(text="t"), end], signs=("<" | "<=", "<" | "<="))
            | Comparison(operands=[Name(text="t"), Bracket(items=[Number(text="0"), end])], signs=("∈",))
        ):
            is_endless = isinstance(unprefixed(end), Infinity)
        case (
            Comparison(operands=[Name(text="t"), Number(text="0") as end], signs=(">" | ">=",))
            | Comparison(operands=[Number(text="0") as end, Name(text="t")], signs=("<" | "<=",))
        ):
            is_endless = True
        case Comparison(operands=[Name(text="t"), end], signs=("∈",)) if end.token.text == "R":
            is_endless = True
        case _:
            remedy = "For a later start, shift t in the equations."
            raise outline.source.error(line.start, f"the time runs from 0 to the horizon, as in 0 <= t <= 2. {remedy}")
    if is_endless:
        outline.source.removals.append(Removal(line.start, line.end))
    else:
        remedy = ". If that T is not the horizon, call it something else"
        statement = Statement(Name(line.token, line.token.end, "T"), end)
        outline.define_again("T", statement, "this range gives the horizon T, which is given", remedy)


# What is wanted, and any start that it is given


def means_in(outline: Outline, statement: Statement, own: Container[str]) -> dict[int, str]:
    """The place of each mean, with its kind. Round brackets count too, unless the model has a name of that spelling."""
    found: dict[int, str] = {}
    hidden: dict[int, str] = {}
    for node in statement.right.walk():
        if isinstance(node, Bracket) and node.shape == "⟨":
            found[node.start] = "E"
        elif isinstance(node, Applied) and node.bracket.shape in "([{":
            (kind, label), is_free = statistic_called(name := node.name.text), node.name.text not in own
            if kind in OF_THE_LAW:
                is_a_product = all(letter in own for letter in name) and len([*node.bracket.children()]) == 1
                found |= {node.start: kind} if is_free and not is_a_product else {}
            elif name[0] in "EP" and kind and label in ("", "P", "Q", "0"):
                (found if is_free or node.bracket.shape == "[" else hidden)[node.start] = kind
            elif kind and is_free and label in ("", "star", "tilde", "hat", *outline.start_names):
                found[node.start] = kind
    return found if found or not statement.is_bare or len(hidden) > 1 else hidden


def _take_wanted(outline: Outline, statements: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """An output holds a mean, or uses an output that does. Gives the other statements, and the starts given."""
    counts = Counter(getattr(each.left, "name", each.left).token.text for each in statements if not each.is_bare)
    given = {*outline.states, *outline.counts, *counts}
    users: dict[str, list[int]] = {}
    for k, each in enumerate(statements):
        if outline.is_state(state := each.started):
            outline.start_names |= {f"{state}0", word_of(each.value) or f"{state}0"}
        for name in each.mentions:
            users.setdefault(name, []).append(k)
    todo = [k for k, each in enumerate(statements) if means_in(outline, each, given)]
    wanted, named = set(todo), set()
    while todo:
        each = statements[k := todo.pop()]
        name = each.left.text if isinstance(each.left, Name) and not each.is_bare else ""
        if counts[name] == 1 and name not in ("T", *RESERVED) and not outline.is_state(name):
            named.add(k)
            todo += (new := [user for user in users.get(name, []) if user not in wanted])
            wanted.update(new)
    found: dict[str, Statement] = {}
    starts: list[Statement] = []
    for k in sorted(wanted):
        name = statements[k].label or outline.source.quote(statements[k].left.start, statements[k].left.end)
        outline.refuse_second(found.get(name), statements[k], f"{name} is wanted")
        found[name] = _without_starts(outline, statements[k], given, starts)
        outline.outputs |= {word_of(statements[k].left): found[name]} if k in named else {}
    outline.wanted = list(found.items())
    return [statement for k, statement in enumerate(statements) if k not in wanted], starts


def _without_starts(outline: Outline, statement: Statement, given: set[str], starts: list[Statement]) -> Statement:
    """In E[X | X_0 = 2, X > 0] only X > 0 is an event."""

    def event(clause: Syntax) -> Syntax | None:
        if isinstance(clause, Logic) and clause.signs[0] == "and":
            kept = [each for each in clause.operands if event(each)]
            return replace(clause, operands=kept) if kept[1:] else next(iter(kept), None)
        is_set = isinstance(clause, Comparison) and clause.signs in (("=",), ("==",))
        left, *right = clause.operands if is_set and isinstance(clause, Comparison) else [clause]
        if outline.is_state(started_by(left)) and not outline.is_state(word_of(left)):
            starts.extend(Statement(left, each) for each in right)
        elif isinstance(clause, Comparison) and "=" in clause.signs:
            trouble = "only a start can be given exactly, as in E[X | X(0) = 1]."
            remedy = "For a later value give a range, as in E[Y | 0.9 < X < 1.1]."
            raise outline.source.error(clause.joints[clause.signs.index("=")].start, f"{trouble} {remedy}")
        elif word_of(clause) != "F0" or "F0" in given:  # the filtration at the start
            return clause
        return None

    def without(node: Syntax) -> Syntax:
        if not isinstance(node, Bracket) or not node.given:
            return node
        events = list(filter(None, map(event, node.given)))
        return replace(node, given=events, bar=node.bar if events else None)

    right = statement.right.rewritten(without)
    return replace(statement, left=right if statement.is_bare else statement.left, right=right)
