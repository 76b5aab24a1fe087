"""Checks of the whole model: what was written and is not used, or is used in a sense that may not have been meant."""

import re
from collections.abc import Container, Iterator

from engine.findings import Finding, objection
from engine.language.functions import statistic_called
from engine.language.model.form import Form, names_in
from engine.language.model.refusals import EARLY_EXERCISE
from engine.language.model.source import Doubt, ModelSource
from engine.language.model.terms import DT, factors_of, is_number
from engine.language.syntax import Comparison, Logic, word_of
from engine.language.tree import Node

_MOST = 5  # of each kind that a result lists
_CORRELATION = re.compile(r"(?i)(rho|corr|cov)\w*|cor|[rc](?:[0-9]{2}|_[a-z]_?[a-z])")
_NOISE_SIZE = re.compile(r"(sigma|D|Q|vol|volatility|variance)([0-9]|_\w+)?")
_START_TIME = re.compile(r"(?i)t_?(0|i|init|initial|start|min|begin)")
_END_TIME = re.compile(
    r"(?i)t_?([12fen]|end|final|fin|max|stop|total|tot|sim|span|obs)|maturity|horizon|expiry|duration|time"
)
_FEATURE = re.compile(r"(?i)barrier|boundary|threshold|reset|delay|lag|jumps?|\w+_(reset|th|thr|thresh)")
_BOLTZMANN = ("k_B", "kB", "k_b", "kb")


def _unused(form: Form) -> list[str]:
    """A noise's start at 0 says nothing new."""
    definitions = form.outline.definitions
    starts = {f"{noise[1:]}0" for noise in form.noises}
    starts |= {form.outline.start_of(noise[1:]) for noise in form.noises}
    in_use = {definitions[name].position for name in form.definitions if name in definitions}  # by some member
    spare = (name for name in definitions if name not in form.definitions and name not in form.outline.unnamed)
    unused = (
        name
        for name in spare
        if not (definitions[name].is_generic and (definitions[name].position in in_use or definitions[name].is_copy))
    )
    return [name for name in unused if not (name in starts and word_of(definitions[name].right) == "0")]


def notes_of(form: Form) -> tuple[str, ...]:
    spare = [name for name in _unused(form) if not _meant(form, name)]
    notes = [f"Nothing uses {name}, so it changes nothing." for name in spare[:_MOST]]
    return (*notes, *list(form.outline.source.notes)[:_MOST])


def doubts_of(form: Form, numbers: Container[str]) -> tuple[Finding, ...]:
    source, definitions, unused = form.outline.source, form.outline.definitions, _unused(form)
    idle = {place for name in unused for place in range(definitions[name].right.start, definitions[name].right.end)}
    doubts = [doubt for doubt in source.doubts if doubt.position not in idle]
    for name in unused:
        if meant := _meant(form, name):
            message = f"nothing uses {name}. {meant} Otherwise remove it."
            doubts.append(Doubt(definitions[name].position, "unused_number", message))
    doubts += [*_bare_conditions(form, numbers), *_temperature(form), *_measures(form), *_fractional(form)]
    doubts += [*_time_left(form), *_real_drift(form), *_laws(form), *_labels(source)]
    return tuple(
        objection(code, f"On line {source.line_of(position)}, {message}")
        for position, code, message in sorted(set(doubts))[:_MOST]
    )


def _meant(form: Form, name: str) -> str:
    """What an unused name may be meant to do, if that would change the answer."""
    definitions, noises = form.outline.definitions, [noise[1:] for noise in form.noises]
    right, stem = definitions[name].right, name.removesuffix("_t")
    value, first = word_of(right), right.token.text
    if _CORRELATION.fullmatch(name) and value != "0" and max(len(noises), len(form.equations)) > 1:
        first, second = noises[:2] if len(noises) > 1 else ("W1", "W2")
        return f"If it is a correlation, use two noises and add corr({first}, {second}) = {name}."
    if _START_TIME.fullmatch(name) and value != "0":
        return f"The time starts at 0. To start at {name}, write t + {name} for t, and let T be the length of the run."
    if _END_TIME.fullmatch(name) and value != "T" and right != definitions["T"].right:
        return f"The run goes to T. If {name} is the horizon, write T = {name}, and call the other T something else."
    if name.lower() == "hurst" or (name == "H" and first.startswith((".", "0.")) and noises):
        return "If it is Hurst's index, this cannot be simulated: every noise here is a plain Brownian motion."
    if stem in noises and (name != stem or definitions[name].mentions):
        return f"d{stem} is a noise of its own. To build it from others, write their terms in its place."
    if name.endswith("_T") and form.outline.is_state(name[:-2]):
        return "If it is the value at the horizon, that cannot be given: a path has only a start."
    if {"american", "bermudan"} & {each.lower() for each in (name, *definitions[name].mentions)}:
        return f"If it is the option's style, {EARLY_EXERCISE}"
    if _FEATURE.fullmatch(name):
        return "A name alone does nothing: a barrier is written as in max(X) < b, and a jump with dN."
    if match := re.fullmatch(r"(\w+?)_?(0|init|initial|start)", name):
        for state in (state for state in form.outline.states if state.lower() == match[1].lower()):
            start = definitions.get(form.outline.start_of(state))
            if not start or start.right != right:
                return f"If it is the start of {state}, write {state}(0) = {name}."
    if name in ("d", "dim", "dimension") and first.isdigit() and int(first[:9]) > len(form.equations):
        return "If it is the dimension, write an equation for each coordinate: every state here is one number."
    sizes = (node for terms in form.equations.values() for key, node in terms.items() if key != DT)
    if _NOISE_SIZE.fullmatch(name) and value != "1" and any(is_number(node, 1) for node in sizes):
        return f"Every noise has the variance dt. If {name} sets the size of one, write it in the equation."
    if form.has_unit_noise and name not in form.outline.arguments and value not in ("0", "1"):
        return f"The white noise has the strength 1. If {name} sets its size, write it in the equation or a correlator."
    return ""


def _in_equations(form: Form) -> dict[str, list[str]]:
    return form.needs(
        tree for trees in (*(each.values() for each in form.equations.values()), *form.rules) for tree in trees
    )


def _bare_conditions(form: Form, numbers: Container[str]) -> Iterator[Doubt]:
    """A condition is a number only in brackets. Without them it may be a bound, as in sigma = s > 0."""
    outline, needed = form.outline, _in_equations(form)
    named = (each for name, each in outline.definitions.items() if name in needed or name in numbers)
    for right in (each.right for each in (*named, *outline.equations.values())):
        parts = right.operands if isinstance(right, Logic) else [right]
        if any(isinstance(each, Comparison) and each.signs[0] not in "∈∉" for each in parts):
            written = outline.source.quote(right.start, right.end)[:60]
            both = "It ran as 1 or 0, as it would in brackets. If it is a value with a bound, leave the bound out."
            yield Doubt(right.start, "two_readings", f"{written} can be read in two ways. {both}")


def _temperature(form: Form) -> Iterator[Doubt]:
    """T as a factor beside Boltzmann's constant, in a noise's size, or below the line in an exponent."""
    terms = [term for each in form.equations.values() for term in each.items()]

    def parts(trees: list[Node]) -> list[Node]:
        whole = (*trees, *map(form.definitions.__getitem__, form.needs(trees)))
        return [node for tree in whole for node in tree.walk()]

    everywhere = parts([tree for _, tree in terms])
    suspects = parts([tree for key, tree in terms if key != DT])
    for node in everywhere:
        factors = factors_of(node.children[-1]) if node.children else []
        if node.text == "exp" or (node.kind == "power" and node.children[0].text == "e"):
            below = [each for sign, each in factors if sign == "/"]
            suspects += [node.children[-1], *below] if below else []
        elif node.kind == "product" and any(each.text in _BOLTZMANN for each in node.children):
            suspects.append(node)
    for node in (node for node in suspects if node.kind == "product" and "t" not in names_in(node)):
        if place := next((each for each in node.children if (each.kind, each.text) == ("name", "T")), None):
            both = "It ran as the horizon. Call a temperature Temp, or for the horizon add tau = T and use tau here."
            yield Doubt(place.position, "two_readings", f"T can be read in two ways. {both}")


def _time_left(form: Form) -> Iterator[Doubt]:
    """Books discount with T - t, where t is today. In a payoff it would be 0."""
    seen, todo = set(_in_equations(form)), [tree for _, tree in form.outputs]
    while todo:
        node = todo.pop()
        if node.kind == "sum" and {"t", "T"} <= {each.text for each in node.children} and "-" in node.signs:
            both = "It ran as 0, since a payoff is taken at t = T. If t is today, write T alone."
            yield Doubt(node.position, "two_readings", f"T - t can be read in two ways. {both}")
        elif node.kind == "name" and (name := node.text) in form.definitions and name not in seen:
            seen.add(name)
            todo.append(form.definitions[name])
        elif node.text not in ("integral", "first") and (node.text not in ("min", "max") or len(node.children) > 1):
            todo += node.children


def _laws(form: Form) -> Iterator[Doubt]:
    for count, statement in form.outline.counts.items():
        if count not in form.rates:
            message = f"nothing uses {count}. For jumps, add a term with d{count} to an equation. Otherwise remove it."
            yield Doubt(statement.position, "unused_number", message)
    for tree in form.definitions.values():
        if tree.kind != "law" or not tree.text.endswith("Normal") or tree.signs[1] or tree.children[1].kind != "name":
            continue
        if (name := tree.children[1].text) not in ("v", "var", "variance"):
            both = f"It ran as the variance. Write var = {name} or sd = {name} in its place."
            yield Doubt(tree.position, "two_readings", f"{name} in this law can be read in two ways. {both}")


def _labels(source: ModelSource) -> Iterator[Doubt]:
    """The (1.05) of K = 100 (1.05) may be a factor, unless a sure label has the same section, as (1.04) does."""
    sections = [each.numbers[:-1] for each in source.removals if each.numbers and each.is_sure]
    for start, end, _, numbers, is_sure in source.removals:
        if numbers and not is_sure and numbers[:-1] not in sections:
            both = "It was left out as a label. For a factor write * before it, and for a label two spaces."
            yield Doubt(start, "two_readings", f"{source.quote(start, end)} can be read in two ways. {both}")


def _named_measures(form: Form) -> list[tuple[str, int]]:
    """The P or Q of each mean that has one, with its place."""
    means = [node.tokens[0] for _, tree in form.outputs for node in tree.walk() if node.kind == "statistic"]
    return [(measure, each.start) for each in means if (measure := statistic_called(each.text)[1]) in ("P", "Q")]


def _real_drift(form: Form) -> Iterator[Doubt]:
    """A mean under Q of a model whose drift is mu, with a rate r that only discounts."""
    given, needed, place = form.outline.definitions, _in_equations(form), dict(_named_measures(form)).get("Q")
    is_real = "mu" in needed and "r" in given and "r" not in needed and not any("_Q" in each for each in form.noises)
    if place is not None and is_real and given["mu"].right != given["r"].right:
        remedy = "If the drift under Q is r, write it in the equation. If it is mu, leave the Q out."
        yield Doubt(place, "two_measures", f"the mean is under Q, but the measure is never changed. {remedy}")


def _measures(form: Form) -> Iterator[Doubt]:
    """Every mean is taken under the one measure that makes each noise a Brownian motion."""
    outline, named = form.outline, _named_measures(form)
    labels = (noise.rpartition("_")[2] for noise in form.noises)
    measures = {*(label for label in labels if label in ("P", "Q") and not outline.is_state(label)), *dict(named)}
    stems = [
        noise.removesuffix("_P").removesuffix("_Q")
        for noise in form.noises
        if not outline.is_state(noise.rpartition("_")[2])
    ]
    if len(set(stems)) < len(stems):
        remedy = "If they are independent, call them dW1 and dW2. Otherwise write all the equations with one of them."
        place = next(iter(outline.equations.values())).position if outline.equations else 0
        yield Doubt(place, "two_measures", f"one noise is named under two measures, and ran as two noises. {remedy}")
    if named and len(measures) > 1:
        remedy = "Write the equations under the measure of the mean, and make a run for each measure."
        yield Doubt(named[0][1], "two_measures", f"both P and Q are named, but the measure is never changed. {remedy}")


def _fractional(form: Form) -> Iterator[Doubt]:
    """dB^H is a plain Brownian motion with the label H."""
    for noise in form.noises:
        label, definitions = noise.partition("_")[2], form.outline.definitions
        is_spare = label in definitions and label not in form.definitions
        if is_spare or (label == "H" and not form.outline.is_state(label)):
            position = next(
                node.position for terms in form.equations.values() for key, node in terms.items() if key.name == noise
            )
            both = f"It ran as d{noise[1]}, a plain Brownian motion. Fractional and stable noises cannot be simulated."
            yield Doubt(position, "two_readings", f"d{noise[1]}^{label} can be read in two ways. {both}")
