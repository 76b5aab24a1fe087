"""Checks of the whole model: what was written and is not used, or is used in a sense that may not have been meant."""

from collections.abc import Container, Iterable, Iterator

from engine.findings import Finding, objection
from engine.language.functions import statistic_called
from engine.language.model.form import NormalForm, names_in
from engine.language.model.refusals import EARLY_EXERCISE
from engine.language.model.source import ModelSource, ReadingDoubt, ambiguity
from engine.language.model.terms import DT, factors_of, is_number
from engine.language.names import sounds_like, sounds_like_a_start, untimed
from engine.language.syntax import Comparison, Logic, word_of
from engine.language.tree import Node

_MOST = 5  # of each kind that a result lists
_BOLTZMANN = ("k_B", "kB", "k_b", "kb")


def _unused(form: NormalForm) -> Iterator[str]:
    """A noise's start at 0 says nothing new, and one member that is used vouches for its family."""
    outline, noises = form.outline, [noise[1:] for noise in form.noises]
    starts = {*(f"{noise}0" for noise in noises), *map(outline.start_of, noises)}
    in_use = {each.position for name, each in outline.definitions.items() if name in form.definitions}
    for name, each in outline.definitions.items():
        is_vouched_for = each.is_generic and (each.position in in_use or each.is_copy)
        is_implied = name in starts and word_of(each.right) == "0"
        if not (name in form.definitions or name in outline.unnamed or is_vouched_for or is_implied):
            yield name


def notes_and_doubts(form: NormalForm, numbers: Container[str]) -> tuple[tuple[str, ...], tuple[Finding, ...]]:
    source, notes, doubts, idle = form.outline.source, [], [], set[int]()
    for name in _unused(form):
        statement = form.outline.definitions[name]
        idle.update(range(statement.right.start, statement.right.end))
        if meant := _meant(form, name):
            message = f"nothing uses {name}. {meant} Otherwise remove it."
            doubts.append(ReadingDoubt(statement.position, "unused_number", message))
        else:
            notes.append(f"Nothing uses {name}, so it changes nothing.")
    needed = form.needs(*form.dynamics)
    doubts += [doubt for doubt in source.doubts if doubt.position not in idle]
    doubts += [*_bare_conditions(form, needed, numbers), *_temperature(form), *_measures(form), *_fractional(form)]
    doubts += [*_time_left(form, needed), *_real_drift(form, needed), *_laws(form), *_labels(source)]
    first = sorted(set(doubts))[:_MOST]
    findings = (objection(code, f"On line {source.line_of(position)}, {message}") for position, code, message in first)
    return (*notes[:_MOST], *list(source.notes)[:_MOST]), tuple(findings)


def _meant(form: NormalForm, name: str) -> str:
    """What an unused name may be meant to do, if that would change the answer."""
    definitions, noises = form.outline.definitions, [noise[1:] for noise in form.noises]
    right, stem = definitions[name].right, untimed(name)
    value, first = word_of(right), right.token.text
    if sounds_like(name, "a correlation") and value != "0" and max(len(noises), len(form.equations)) > 1:
        first, second = noises[:2] if len(noises) > 1 else ("W1", "W2")
        return f"If it is a correlation, use two noises and add corr({first}, {second}) = {name}."
    if sounds_like(name, "a start time") and value != "0":
        return f"The time starts at 0. To start at {name}, write t + {name} for t, and let T be the length of the run."
    if sounds_like(name, "a horizon") and value != "T" and right != definitions["T"].right:
        return f"The run goes to T. If {name} is the horizon, write T = {name}, and call the other T something else."
    if name.lower() == "hurst" or (name == "H" and first.startswith((".", "0.")) and noises):
        return "If it is Hurst's index, this cannot be simulated: every noise here is a plain Brownian motion."
    if stem in noises and (name != stem or definitions[name].mentions):
        return f"d{stem} is a noise of its own. To build it from others, write their terms in its place."
    if name.endswith("_T") and form.outline.is_state(name[:-2]):
        return "If it is the value at the horizon, that cannot be given: a path has only a start."
    if {"american", "bermudan"} & {each.lower() for each in (name, *definitions[name].mentions)}:
        return f"If it is the option's style, {EARLY_EXERCISE}"
    if sounds_like(name, "a feature"):
        return "A name alone does nothing: a barrier is written as in max(X) < b, and a jump with dN."
    for state in (state for state in form.outline.states if sounds_like_a_start(name, state)):
        start = definitions.get(form.outline.start_of(state))
        if not start or start.right != right:
            return f"If it is the start of {state}, write {state}(0) = {name}."
    if name in ("d", "dim", "dimension") and first.isdigit() and int(first[:9]) > len(form.equations):
        return "If it is the dimension, write an equation for each coordinate: every state here is one number."
    sizes = (node for key, node in form.terms if key != DT)
    if sounds_like(name, "a noise's size") and value != "1" and any(is_number(node, 1) for node in sizes):
        return f"Every noise has the variance dt. If {name} sets the size of one, write it in the equation."
    if form.has_unit_noise and name not in form.outline.arguments and value not in ("0", "1"):
        return f"The white noise has the strength 1. If {name} sets its size, write it in the equation or a correlator."
    return ""


def _bare_conditions(form: NormalForm, needed: Container[str], numbers: Container[str]) -> Iterator[ReadingDoubt]:
    """A condition is a number only in brackets. Without them it may be a bound, as in sigma = s > 0."""
    outline = form.outline
    named = (each for name, each in outline.definitions.items() if name in needed or name in numbers)
    for right in (each.right for each in (*named, *outline.equations.values())):
        parts = right.operands if isinstance(right, Logic) else [right]
        if any(isinstance(each, Comparison) and each.signs[0] not in "∈∉" for each in parts):
            written = outline.source.quote(right.start, right.end)[:60]
            other = "If it is a value with a bound, leave the bound out"
            yield ambiguity(right.start, written, "1 or 0, as it would in brackets", other)


def _temperature(form: NormalForm) -> Iterator[ReadingDoubt]:
    """T as a factor beside Boltzmann's constant, in a noise's size, or below the line in an exponent."""

    def parts(trees: list[Node]) -> list[Node]:
        return [node for tree in form.with_needs(trees) for node in tree.walk()]

    suspects = parts([tree for key, tree in form.terms if key != DT])
    for node in parts([tree for _, tree in form.terms]):
        factors = factors_of(node.children[-1]) if node.children else []
        if node.text == "exp" or (node.kind == "power" and node.children[0].text == "e"):
            below = [each for sign, each in factors if sign == "/"]
            suspects += [node.children[-1], *below] if below else []
        elif node.kind == "product" and any(each.text in _BOLTZMANN for each in node.children):
            suspects.append(node)
    for node in (node for node in suspects if node.kind == "product" and "t" not in names_in(node)):
        if place := next((each for each in node.children if each.is_name("T")), None):
            other = "Call a temperature Temp, or for the horizon add tau = T and use tau here"
            yield ambiguity(place.position, "T", "the horizon", other)


def _time_left(form: NormalForm, needed: Iterable[str]) -> Iterator[ReadingDoubt]:
    """Books discount with T - t, where t is today. In a payoff it would be 0."""
    seen, todo = set(needed), [tree for _, tree in form.outputs]
    while todo:
        node = todo.pop()
        if node.kind == "sum" and {"t", "T"} <= {each.text for each in node.children} and "-" in node.signs:
            taken = "0, since a payoff is taken at t = T"
            yield ambiguity(node.position, "T - t", taken, "If t is today, write T alone")
        elif node.kind == "name" and (name := node.text) in form.definitions and name not in seen:
            seen.add(name)
            todo.append(form.definitions[name])
        elif node.text not in ("integral", "first") and (node.text not in ("min", "max") or len(node.children) > 1):
            todo += node.children


def _laws(form: NormalForm) -> Iterator[ReadingDoubt]:
    for count, statement in form.outline.counts.items():
        if count not in form.rates:
            message = f"nothing uses {count}. For jumps, add a term with d{count} to an equation. Otherwise remove it."
            yield ReadingDoubt(statement.position, "unused_number", message)
    for tree in form.definitions.values():
        if tree.kind != "law" or not tree.text.endswith("Normal") or tree.signs[1] or tree.children[1].kind != "name":
            continue
        if (name := tree.children[1].text) not in ("v", "var", "variance"):
            other = f"Write var = {name} or sd = {name} in its place"
            yield ambiguity(tree.position, f"{name} in this law", "the variance", other)


def _labels(source: ModelSource) -> Iterator[ReadingDoubt]:
    """The (1.05) of K = 100 (1.05) may be a factor, unless a sure label has the same section, as (1.04) does."""
    sections = [each.numbers[:-1] for each in source.removals if each.numbers and each.is_sure]
    for start, end, _, numbers, is_sure in source.removals:
        if numbers and not is_sure and numbers[:-1] not in sections:
            both = "It was left out as a label. For a factor write * before it, and for a label two spaces."
            yield ReadingDoubt(start, "two_readings", f"{source.quote(start, end)} can be read in two ways. {both}")


def _named_measures(form: NormalForm) -> list[tuple[str, int]]:
    """The P or Q of each mean that has one, with its place."""
    means = [node.tokens[0] for _, tree in form.outputs for node in tree.walk() if node.kind == "statistic"]
    return [(measure, each.start) for each in means if (measure := statistic_called(each.text)[1]) in ("P", "Q")]


def _real_drift(form: NormalForm, needed: Container[str]) -> Iterator[ReadingDoubt]:
    """A mean under Q of a model whose drift is mu, with a rate r that only discounts."""
    given, place = form.outline.definitions, dict(_named_measures(form)).get("Q")
    is_real = "mu" in needed and "r" in given and "r" not in needed and not any("_Q" in each for each in form.noises)
    if place is not None and is_real and given["mu"].right != given["r"].right:
        remedy = "If the drift under Q is r, write it in the equation. If it is mu, leave the Q out."
        yield ReadingDoubt(place, "two_measures", f"the mean is under Q, but the measure is never changed. {remedy}")


def _measures(form: NormalForm) -> Iterator[ReadingDoubt]:
    """Every mean is taken under the one measure that makes each noise a Brownian motion."""
    outline, named = form.outline, _named_measures(form)
    noises = [noise for noise in form.noises if not outline.is_state(noise.rpartition("_")[2])]
    measures = {*(noise[-1] for noise in noises if noise.endswith(("_P", "_Q"))), *dict(named)}
    stems = [noise.removesuffix("_P").removesuffix("_Q") for noise in noises]
    if len(set(stems)) < len(stems):
        trouble = "one noise is named under two measures, and ran as two noises."
        remedy = "If they are independent, call them dW1 and dW2. Otherwise write all the equations with one of them."
        place = next(iter(outline.equations.values())).position if outline.equations else 0
        yield ReadingDoubt(place, "two_measures", f"{trouble} {remedy}")
    if named and len(measures) > 1:
        trouble = "both P and Q are named, but the measure is never changed."
        remedy = "Write the equations under the measure of the mean, and make a run for each measure."
        yield ReadingDoubt(named[0][1], "two_measures", f"{trouble} {remedy}")


def _fractional(form: NormalForm) -> Iterator[ReadingDoubt]:
    """dB^H is a plain Brownian motion with the label H."""
    for noise in form.noises:
        label, definitions = noise.partition("_")[2], form.outline.definitions
        is_spare = label in definitions and label not in form.definitions
        if is_spare or (label == "H" and not form.outline.is_state(label)):
            position = next(node.position for key, node in form.terms if key.name == noise)
            other = "Fractional and stable noises cannot be simulated"
            yield ambiguity(position, f"d{noise[1]}^{label}", f"d{noise[1]}, a plain Brownian motion", other)
