"""The quantity that an output is about, in the model's own words, so that its density can be asked for too."""

import itertools
from typing import NamedTuple

from engine.graph import program as op
from engine.language.distribution import Density, Quantile, uses_a_law
from engine.language.functions import OF_THE_LAW, statistic_called
from engine.language.model.meaning import Model, read_model
from engine.language.model.statements import means_in
from engine.language.syntax import Applied, Syntax


class Subject(NamedTuple):
    word: str  # E, Quantile, Median, ES or Density
    quantity: str  # with any event that it is given, as in "tau | x(tau) > 0"
    argument: str = ""  # the level or the place
    law: Quantile | Density | None = None


def subjects_of(model: Model) -> dict[str, Subject]:
    """By name, for each output that is a plain mean, or just one quantile, shortfall or density."""
    outline, system, found = model.outline, model.system, {}
    states = {value: name for name, value in system.states.items()}

    def quoted(node: Syntax) -> str:
        return " ".join(outline.source.quote(node.start, node.end).split())

    for (name, statement), output in zip(outline.wanted, system.outputs, strict=False):
        whole, starts = statement.right, means_in(outline, statement, {*outline.states, *outline.definitions})
        means = [node for node in whole.walk() if isinstance(node, Applied) and node.start in starts]
        if len(means) != 1 or statement.is_generic:
            continue
        (mean,), word = means, statistic_called(means[0].name.text)[0]
        quantity, *others = map(quoted, [*mean.bracket.items, *mean.bracket.given])
        if word in OF_THE_LAW and mean is whole:
            law = next(each for each in system.laws if uses_a_law(system.graph, output.value, [each]))
            argument, quantity = "" if word == "Median" else others.pop(), states.get(law.quantity, quantity)
            found[name] = Subject(word, quantity + (f" | {', '.join(others)}" if others else ""), argument, law)
        elif word == "E" and system.graph.operations[output.value].code == op.MEAN:
            before, after = (outline.source.quote(*each) for each in ((whole.start, mean.start), (mean.end, whole.end)))
            found[name] = Subject(word, quantity if mean is whole else f"{before} ({quantity}) {after}".strip())
    return found


def with_density(text: str, quantity: str, place: float) -> tuple[str, str, str]:
    """The text with an output for this density, that output's name, and the named number at which it is taken.

    A new output goes before the others, since a run is planned for its first.
    """
    model = read_model(text)
    for name, each in subjects_of(model).items():
        if (each.word, each.quantity) == ("Density", quantity) and each.argument in model.numbers:
            return text, name, each.argument
    letters = itertools.chain("yz", (f"y{k}" for k in itertools.count(2)))
    names = {token.text.removeprefix("d") for token in model.outline.source.tokens if token.kind == "name"}
    free = next(each for each in letters if not any(_begins_with(name, each) for name in names))
    output = f"Density[{quantity}, {free}]"
    line = text.rfind("\n", 0, model.outline.wanted[0][1].left.start) + 1
    return f"{text[:line]}{free} = {place:.10g}\n{output}\n{text[line:]}", output, free


def _begins_with(name: str, letter: str) -> bool:
    """As y, y0 and y_T do, unlike the word yield."""
    return name.startswith(letter) and not name.removeprefix(letter)[:1].islower()
