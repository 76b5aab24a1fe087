"""Tell a model's statements apart: equations, starts, names, functions, bounds and the range of t."""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from engine import limits
from engine.errors import SettingError, nearest, shown
from engine.language.model.calculus import LOG, PARTIAL, VELOCITY, in_single_words, started_by, untimed
from engine.language.model.layout import is_function, outermost, statements_of
from engine.language.model.noises import take_correlation, take_correlator, take_count, take_moment
from engine.language.model.outline import RESERVED, Outline, Statement, may_be_a_noise
from engine.language.model.source import ModelSource
from engine.language.model.wanted import take_wanted
from engine.language.model.words import LAW, NOISE, PRIME, STRATONOVICH_BY_SIGN, Word, spelt, texts

_BOUNDS = ("<", "<=", ">", ">=", "!=", "∈", "in")
_RANGE = re.compile(r"(?:0 <=? )?t <=? (?P<end>.+)|t (?:∈|in) [\[(] 0 , (?P<last>.+)[\])] |t >=? 0 |0 <=? t |t ∈ R .*")
_BROWNIAN = re.compile(r"d?[WBZwz]\w* (\( t \) )?is an? (standard )?(Brownian motion|Wiener process) ")
_ADVICE = {
    "t": "t is the time, so it cannot be given a value. For the horizon, write T = ….",
    "dt": "dt cannot be given a value, since the method chooses its own steps. Remove this statement.",
}


@lru_cache(maxsize=32)
def outline_of(text: str) -> Outline:
    source = ModelSource("model", text)
    outline, calculus = Outline(source), in_single_words(source, statements_of(source))
    if not calculus.statements:
        raise SettingError("model", "model is empty. Write an equation such as dX = -X dt + dW, a start, T and E[…].")
    rest = [statement for words in calculus.statements for statement in _sides(outline, words)]
    started = {started_by(statement.left) for statement in rest}
    for state, place in calculus.second_order.items():
        rate = Statement([place.to("name", state + PRIME)], [place.to("name", state + VELOCITY)])
        _add_equation(outline, state, rate)
    rest = [each for each in rest if not (take_count(outline, each) or take_moment(outline, each, started))]
    rest = [each for each in rest if not (take_correlator(outline, each) or _take_equation(outline, each, started))]
    outline.logged = {state for state in calculus.logged if LOG + state in outline.equations}
    for state in sorted(outline.logged):
        outline.refuse_second(outline.equations, state, outline.equations[LOG + state], f"{state} has an equation")
    rest, starts = take_wanted(outline, [each for each in rest if not take_correlation(outline, each)])
    for statement in rest:
        if statement.left:
            _take_definition(outline, statement)
    _take_conditions(outline, [right for left, right in rest if not left])
    for statement in starts:
        name = outline.start_of(state := started_by(statement.left) or "")
        outline.define_again(name, statement, f"the start of {state} is given")
    _check_whole(outline)
    return outline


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
    if not outline.equations and not (outline.wanted and (outline.counts or re.search(r"[WB]", source.text))):
        raise source.error(0, "the model has no equation. Add one such as dX = -X dt + dW.")
    for count, most, what in (
        (len(outline.equations), limits.DIMENSION, "equations"),
        (len(outline.definitions), limits.MODEL_NAMES, "names"),
    ):
        if count > most:
            raise SettingError("model", f"model has {count:,} {what}, and the limit is {most:,}. Use fewer.")


def _sides(outline: Outline, words: list[Word]) -> Iterator[Statement]:
    """a = b = 1 is two statements."""
    error, signs = outline.source.error, [index for index, each in outermost(words) if each.text == "="]
    parts = [words[start + 1 : end] for start, end in pairwise([-1, *signs, len(words)])]
    for sign, middle in zip(signs[1:], parts[1:], strict=False):
        if not (middle and middle[0].kind == "name" and texts(middle[1:]) in ([], ["(", "0", ")"])):
            raise error(
                words[sign].position, "a statement has one = sign. Put a comma or a new line between statements."
            )
        outline.chained.add(middle[0].position)
    if not all(parts):
        raise error(words[signs[-1 if parts[0] else 0]].position, "= needs something on each side, as in K = 100.")
    return (Statement(*pair) for pair in pairwise(parts if signs else [[], words]))


def _take_equation(outline: Outline, statement: Statement, started: set[str | None]) -> bool:
    (left, right), error = statement, outline.source.error
    if right[0].text.startswith(LAW):
        if left and NOISE.fullmatch(left[0].text):
            remedy = "For a variance q dt, write sqrt(q) dW in the equation, and remove this statement."
            raise error(statement.position, f"every noise has the mean 0 and the variance dt. {remedy}")
        return False
    if re.fullmatch(r"[A-Za-z]\w* (\( t \) )?", spelt(left)) and "∫t" in texts(right):
        outline.integral_forms.add(state := untimed(left[0].text))
        return _add_equation(outline, state, statement)
    rates = [name for name in map(untimed, texts(left)) if name.endswith(PRIME) and name != "t'"]
    if rates and not re.fullmatch(r"\S+ \( (?!t \))(\w+ )(, \w+ )*\) ", spelt(left)):
        states = [name[:-1] for name in rates if name[:-1] not in outline.equations]
        return _add_equation(outline, (states or [rates[0][:-1]])[0], statement)
    changes = [each for each in left if each.kind == "name" and each.text[0] == "d" and each.text not in ("d", "dt")]
    own = set(texts(changes))
    moves = any(name.endswith("dt") or NOISE.fullmatch(name) for name in texts(left + right) if name not in own)

    def is_started(change: Word) -> bool:
        return bool({untimed(change.text[1:]), change.text[1:].removeprefix(LOG)} & started)

    if len(changes) > 1:  # such as delta dV = …, but not dW1 dW2 = …
        changes = [] if all(map(NOISE.fullmatch, own)) and len(changes) == 2 else list(filter(is_started, changes))
    if len(changes) != 1 or not (moves or is_started(changes[0])):
        return False
    if (texts(left[:2]) == [changes[0].text, "("] and texts(left[2:4]) != ["t", ")"]) or (
        len(left) == 2 and left[0] is changes[0]
    ):
        raise error(
            left[0].position, "the left side must be the change of a name. Give this quantity one, as in dY = …."
        )
    return _add_equation(outline, untimed(changes[0].text[1:]), statement)


def _add_equation(outline: Outline, state: str, statement: Statement) -> bool:
    if state in ("T", *RESERVED) or not re.fullmatch(r"[A-Za-z]\w*", state):
        meaning = {"T": "T is the horizon", "t": "t is the time"}.get(state, f"{shown(state)} cannot be a name")
        message = f"{meaning}, so it cannot have an equation. Call the state something else."
        raise outline.source.error(statement.position, message)
    outline.refuse_second(outline.equations, state, statement, f"{state} has an equation")
    outline.equations[state] = statement
    return True


def _take_definition(outline: Outline, statement: Statement) -> None:
    left, error = statement.left, outline.source.error
    name, inside, state = left[0].text, texts(left[2:-1]), started_by(left)
    if left[0].kind != "name" or (len(left) > 1 and (left[1].text, left[-1].text) != ("(", ")")):
        root = f" For {name}, write {name} = sqrt(…)." if texts(left[1:]) in (["^", "2"], ["^", "{", "2", "}"]) else ""
        message = "the left side must be a name, a start such as X(0), or a change such as dX."
        raise error(statement.position, message + root)
    if name == "d" and len(left) > 1:
        raise error(statement.position, "the left side must be the change of a name. Name this quantity, as in dY = ….")
    is_start = outline.is_state(state) and not (len(left) == 1 and outline.is_state(name))
    statement = _without_bound(outline, statement, is_start)
    if is_start:
        name = outline.start_of(state or "")
        if texts(statement.right) == [name]:  # S(0) = S_0 only names the start
            return
        what = f"{name} is the start of {state}, which is given"
        outline.refuse_second(outline.definitions, name, statement, what, ", or rename one")
    elif state in outline.counts or untimed(name) in outline.counts:
        if state and texts(statement.right) == ["0"]:
            return
        raise error(
            statement.position, "a count of jumps starts at 0, and takes no other value. Remove this statement."
        )
    elif state and may_be_a_noise(state) and texts(statement.right) == ["0"]:
        name = f"{state}0"
    elif outline.is_state(state := untimed(name)):
        remedy = f"Write {state}(0) = …, and for a later start shift t in the equations."
        raise error(statement.position, f"{state} has an equation, so only its start can be given. {remedy}")
    elif inside == ["0"]:
        guess = nearest(name, outline.states)
        remedy = f"Did you mean {guess}(0)?" if guess else f"Add d{name} = …."
        raise error(statement.position, f"{name} has a start but no equation. {remedy}")
    elif name in RESERVED:
        usual = f"{name} has a meaning of its own, so it cannot be given a value. Choose another name."
        raise error(statement.position, _ADVICE.get(name, usual))
    elif len(left) > 1 and statement.right[0].text.startswith(LAW):
        raise error(statement.position, "only a name or a start can have a law, as in J ~ Normal(0, 1) or X(0) ~ ….")
    elif len(left) > 1:
        names = [re.sub("_[tT]$", "", each) for each in inside[::2]]
        if not re.fullmatch(r"[A-Za-z]\w* (, [A-Za-z]\w* )*", spelt(left[2:-1])) or len(set(names)) < len(names):
            raise error(left[1].position, f"a function's arguments are different names, as in {name}(t, x) = ….")
        outline.arguments[name] = names
    outline.refuse_second(outline.definitions, name, statement, f"{name} is defined")
    outline.definitions[name] = statement


def _without_bound(outline: Outline, statement: Statement, is_start: bool) -> Statement:
    """In a = 2 > 0 and X(0) = x > 0 the value is what stands before the comparison."""
    (left, right), top = statement, list(outermost(statement.right))
    cut = next((index for index, each in top if each.text in _BOUNDS), 0)
    if not cut or any(each.text in ("if", "and", "or", "&") for _, each in top):
        return statement
    names = {each.text for each in right if each.kind == "name" and not is_function(each.text)} - {"pi", "in", "R"}
    if names and not is_start and left[0].text != "T" and right[cut].text != "∈":
        return statement
    if right[cut].text == "∈" and any(outline.is_state(re.sub("_[tT]$", "", name)) or name == "t" for name in names):
        return statement
    outline.source.read_anew = True
    outline.bounds.append([*left, *right[cut:]] if is_start or len(left) == 1 else right)
    return Statement(left, right[:cut])


def _take_conditions(outline: Outline, strays: list[list[Word]]) -> None:
    """A statement without = is the range of t, or a bound on numbers, as in a, b > 0."""
    listed: list[Word] = []
    for words in strays:
        words = words[1:-1] if words[0].text == "(" and not any(outermost(words)) and words[1:-1] else words
        cut = next((index for index, each in outermost(words) if each.text in _BOUNDS), 0)
        if _BROWNIAN.fullmatch(spelt(words)):
            continue
        if len(words) == 1 and words[0].text in outline.definitions and words is not strays[-1]:
            listed.append(words[0])
        elif not cut or (listed and (cut > 1 or "t" in texts(words))):
            raise outline.source.error((listed or words)[0].position, _stray(outline.source, listed[:1] or words))
        elif "t" in texts(words):
            _take_range(outline, words)
        else:
            outline.bounds += [words, *([name, *words[cut:]] for name in listed)]
            listed = []


def _take_range(outline: Outline, words: list[Word]) -> None:
    line = spelt(words)
    if not (match := _RANGE.fullmatch(line)):
        message = "the time runs from 0 to the horizon, as in 0 <= t <= 2. For a later start, shift t in the equations."
        raise outline.source.error(words[0].position, message)
    if (part := match.lastgroup) and match[part] not in ("∞ ", "+ ∞ "):
        end = words[line[: match.start(part)].count(" ") : line[: match.end(part)].count(" ")]
        remedy = ". If that T is not the horizon, call it something else"
        outline.define_again("T", Statement(words[:1], end), "this range gives the horizon T, which is given", remedy)


def _stray(source: ModelSource, words: list[Word]) -> str:
    before = source.text[max(words[0].position - 2, 0) : words[0].position]
    if words[0].kind == "number" and re.fullmatch(r"[0-9],", before):
        return "a comma separates statements. Write decimals with a point, and thousands with nothing between them."
    if re.fullmatch(r"[^\n]*\.sde", source.text.strip()):
        return "this looks like the name of a file. Give it without --model, as in switchmc run heston.sde."
    if re.search("(?i)stratonovi", spelt(words)):
        return STRATONOVICH_BY_SIGN
    if words[0].text.startswith(PARTIAL) and (name := words[-1].text).isalnum():
        return f"no output is called {shown(name)}. Name one, as in {name[:40]} = E[…]."
    if "!" in texts(words[1:5]):
        return "this law cannot be read. Write J ~ Normal(0, 1), or N ~ Poisson(2) for a count of jumps."
    return "this line cannot be read. Write dX = …, a value such as K = 100, or E[…]. Start a comment with #."
