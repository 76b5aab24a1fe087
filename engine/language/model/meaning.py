"""From a model's text to its system."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial, reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.graph import program as op
from engine.graph.derivative import Term, derivatives, or_zero, scaled, times, total
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE, parts_in_x
from engine.language.model.names import AT_HORIZON, STRATONOVICH, Names
from engine.language.model.statements import Outline, outline_of, untimed
from engine.language.model.terms import ModelBinder, Terms
from engine.language.model.words import ModelSource
from engine.language.noise import is_possible
from engine.language.system import HORIZONS, Output, Requirement, System
from engine.language.tree import Node


class Model(NamedTuple):
    """A model as it was understood. Its trees are kept for typesetting."""

    outline: Outline
    system: System
    numbers: dict[str, float]  # the named numbers that are in use, with the starts and T
    sides: dict[str, tuple[Node, Node]]
    definitions: dict[str, Node]
    correlations: dict[tuple[str, str], Node]
    wanted: list[Node]
    noises: list[str]
    converted: list[str]  # the states whose Stratonovich terms changed the drift


@lru_cache(maxsize=32)
def read_model(text: str) -> Model:
    return _Reader(outline_of(ModelSource("model", text))).read()


def _names_in(tree: Node) -> Iterator[str]:
    return (node.text.removesuffix(AT_HORIZON) for node in tree.walk() if node.kind == "name")


class _Reader:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.error, self.graph = outline, outline.source.error, Graph()
        self.names = Names(outline)
        self.binder = ModelBinder(self.graph, self.names)
        self.definitions = {name: self.names.tree(each.right) for name, each in outline.definitions.items()}
        self.sides = {
            state: (self.names.tree(left), self.names.tree(right)) for state, (left, right) in outline.equations.items()
        }
        self.numbers: dict[str, int] = {}
        self.looks_ahead: dict[str, Node | None] = {}

    def read(self) -> Model:
        outline, graph, binder = self.outline, self.graph, self.binder
        wanted = [self.names.tree(each.right, wanted=True) for _, each in outline.wanted]
        pairs = [(first, second, self.names.tree(each.right)) for first, second, each in outline.correlations]
        self._find_noises()
        starts = [outline.start_of(state) for state in outline.equations]
        self._require(starts)
        trees = [*wanted, *(tree for *_, tree in pairs), *(tree for side in self.sides.values() for tree in side)]
        self._define(["T", *starts, *(name for tree in trees for name in _names_in(tree))])
        horizon, x0 = self._number("T", "the horizon"), [self._number(name, "a start") for name in starts]
        self._require_that(
            [horizon],
            lambda number: HORIZONS[0] <= number <= HORIZONS[1],
            self.definitions["T"].position,
            "T cannot be {0:g}. Give a horizon from 1e-12 to 1e6.",
        )

        equations = [self._equation(state) for state in outline.equations]
        outputs, means = self._outputs(wanted), binder.means
        noises = list(binder.noises)
        correlation, correlations = self._correlation(noises, pairs)
        rows = [
            [or_zero(graph, total(graph, (terms.get(n), terms.get(STRATONOVICH + n)))) for n in noises]
            for terms in equations
        ]
        corrections = [
            self._correction(state, terms, noises, rows, correlation)
            for state, terms in zip(outline.equations, equations, strict=True)
        ]
        drift = [
            or_zero(graph, total(graph, (terms.get("dt"), extra)))
            for terms, extra in zip(equations, corrections, strict=True)
        ]
        self._refuse_looking_ahead([*drift, *(entry for row in rows for entry in row)])

        zero, more = graph.constant(0), len(binder.integrals)
        matrix = [row or [zero] for row in rows] + [[zero] * max(len(noises), 1)] * more
        used = [name for name in outline.definitions if name in binder.values]
        notes = [
            f"Nothing uses {name}, so it changes nothing." for name in outline.definitions if name not in binder.values
        ]
        labels = (*outline.equations, *(_label(node) for node in binder.integrals.values()))
        centres = {graph.names[int(graph.operations[centre].first)]: each for each, centre in means.centres.items()}
        system = System(
            graph,
            self.numbers | dict.fromkeys(centres, zero),
            x0 + [zero] * more,
            horizon,
            [*drift, *binder.integrals],
            np.array(matrix),
            correlation,
            list(means.payoffs),
            binder.requirements,
            {},
            labels,
            (*notes[:5], *self.names.notes),
            outputs,
            centres,
            frozenset(means.events),
        )
        point = system.point({})
        numbers = {name: point.numbers[name] for name in used if name in point.numbers}
        converted = [state for state, extra in zip(outline.equations, corrections, strict=True) if extra is not None]
        definitions = {name: self.definitions[name] for name in used}
        return Model(outline, system, numbers, self.sides, definitions, correlations, wanted, noises, converted)

    def _require_that(self, values: Any, holds: Callable[..., bool], position: int, otherwise: str) -> None:
        """A condition on numbers, which is checked whenever they are given values."""
        error = self.error

        def check(*numbers: Any) -> None:
            if not holds(*numbers):
                raise error(position, otherwise.format(*numbers))

        self.binder.requirements.append(Requirement(values, check))

    def _find_noises(self) -> None:
        for node in (node for _, right in self.sides.values() for node in right.walk() if node.kind == "name"):
            name = node.text.removeprefix(STRATONOVICH)
            if name != "dt" and self.names.is_differential(name):
                if name[1:] in self.outline.equations:
                    raise self.error(
                        node.position, f"{name} is the change of a state, not a noise. Write its terms out."
                    )
                self.binder.noises.setdefault(name, node.position)
                if len(self.binder.noises) > limits.NOISES:
                    raise self.error(node.position, f"a model may have {limits.NOISES} noises. Use fewer.")

    def _require(self, starts: list[str]) -> None:
        for (state, statement), start in zip(self.outline.equations.items(), starts, strict=True):
            if start not in self.definitions:
                raise self.error(statement.position, f"{state} has no start. Add one, as in {state}(0) = 1.")
        if "T" not in self.definitions:
            raise self.error(len(self.outline.source.text.rstrip()), "the horizon T is missing. Add it, as in T = 1.")

    def _define(self, wanted: list[str]) -> None:
        """Give these names their values, each after those that it needs."""
        needs: dict[str, list[str]] = {}
        while wanted:
            if (name := wanted.pop()) in self.definitions and name not in needs and name not in self.binder.values:
                needs[name] = list(_names_in(self.definitions[name]))
                wanted += needs[name]
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            circle = error.args[1][::-1]
            position = self.outline.definitions[circle[0]].position
            raise self.error(
                position, f"these names go in a circle: {' needs '.join(circle[:8])}. Give one of them a number."
            ) from None
        for name in order:
            tree = self.definitions[name]
            value, self.looks_ahead[name] = self.binder.value(tree), self._first_look_ahead(tree)
            if not self.graph.varies(value):
                self.numbers[name], value = value, self.graph.named(name)
                trouble = f"{name} is not a finite number. Check for a division by 0 or a negative root."
                self._require_that([value], math.isfinite, tree.position, trouble)
            self.binder.values[name] = value

    def _number(self, name: str, role: str) -> int:
        if name not in self.numbers:
            raise self.error(
                self.definitions[name].position, f"{role} must be a number. It cannot depend on t or on a state."
            )
        return self.binder.values[name]

    def _first_look_ahead(self, tree: Node) -> Node | None:
        names = (node for node in tree.walk() if node.kind == "name")
        return next((node for node in names if node.text.endswith(AT_HORIZON) or self.looks_ahead.get(node.text)), None)

    def _refuse_looking_ahead(self, coefficients: list[int]) -> None:
        integrals = list(self.binder.integrals.items())
        for tree in (*(right for _, right in self.sides.values()), *(node for _, node in integrals)):
            if node := self._first_look_ahead(tree):
                raise self.error(
                    node.position,
                    "a value at the horizon T is not known along the way. Use it only in E[…], outside integrals.",
                )
        if (last := max(self.graph.coordinates([*coefficients, *self.binder.integrals]), default=0)) >= self.binder.dim:
            position = integrals[last - self.binder.dim][1].position
            raise self.error(
                position,
                "an integral runs to T, so only E[…] can use it. For one up to now, add a state: dA = S dt and A(0) = "
                "0.",
            )

    def _equation(self, state: str) -> Terms:
        """The left side may have factors, as in dS/S, tau dV or dx/dt."""
        (left, right), graph, change = self.sides[state], self.graph, f"d{state}"
        factors = list(zip(("*", *left.signs), left.children, strict=True)) if left.kind == "product" else [("*", left)]
        per_time = [pair for pair in factors if (pair[0], pair[1].text) == ("/", "dt")]
        others = [pair for pair in factors if (pair[0], pair[1].text) != ("*", change) and pair not in per_time[:1]]
        if len(others) + len(per_time[:1]) != len(factors) - 1:
            raise self.error(left.position, f"the left side must be {change}, or {change} times or over something.")
        terms = {"dt": self.binder.value(right)} if per_time else self.binder.terms(right)
        for sign, factor in others:
            undo = partial(graph.apply, op.DIVIDE if sign == "*" else op.MULTIPLY)
            terms = {key: undo(value, self.binder.value(factor)) for key, value in terms.items()}
        return terms

    def _outputs(self, trees: list[Node]) -> list[Output]:
        """Each is worked out after the outputs that it uses."""
        outline, values = self.outline, {}
        places = {
            each.left[0].text: k for k, (_, each) in enumerate(outline.wanted) if each in outline.outputs.values()
        }
        names = {k: name for name, k in places.items()}
        try:
            needs = {k: {places[name] for name in _names_in(tree) if name in places} for k, tree in enumerate(trees)}
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            first = error.args[1][0]
            raise self.error(trees[first].position, f"{names[first]} needs its own value. Rename it.") from None
        for k in order:
            values[k] = self._output(trees[k])
            if k in names:
                self.binder.values[names[k]] = values[k]
        return [Output(name, values[k]) for k, (name, _) in enumerate(outline.wanted)]

    def _output(self, tree: Node) -> int:
        graph, binder = self.graph, self.binder
        factors = list(zip(("*", *tree.signs), tree.children, strict=True)) if tree.kind == "product" else [("*", tree)]
        plain = (
            node for sign, node in factors if sign == "*" and node.text in ("E[", "P[") and len(node.children) == 1
        )
        mean = next(plain, None)
        payoff = mean and binder.inside(mean)[0]
        others = [
            (op.MULTIPLY if sign == "*" else op.DIVIDE, binder.value(node))
            for sign, node in factors
            if node is not mean
        ]
        if any(graph.varies(value) for _, value in others):
            raise self.error(tree.position, "only a number can stand outside E[…]. Move the state or the time inside.")
        if payoff is not None and not graph.inputs([value for _, value in others], op.MEAN):
            # A factor goes inside, so that the output stays a plain mean.
            return binder.means.mean(
                reduce(lambda value, other: graph.apply(other[0], value, other[1]), others, payoff)
            )
        value = binder.value(tree)
        if not 0 < (count := len(graph.inputs([value], op.MEAN))) <= limits.OUTPUT_MEANS:
            raise self.error(tree.position, f"an output needs 1 to {limits.OUTPUT_MEANS} means, and this has {count}.")
        return value

    def _correlation(self, noises: list[str], pairs: list) -> tuple[np.ndarray, dict[tuple[str, str], Node]]:
        matrix, trees = np.where(np.eye(len(noises) or 1), self.graph.constant(1), self.graph.constant(0)), {}
        for first, second, tree in pairs:
            i, j = sorted(self._noise_index(noises, each.text, each.position) for each in (first, second))
            if i == j or (noises[i], noises[j]) in trees:
                trouble = (
                    "a noise with itself has the correlation 1"
                    if i == j
                    else "these two noises have a correlation already"
                )
                raise self.error(first.position, f"{trouble}. Remove this statement.")
            by_time = self.binder.has_differential(tree)
            terms = self.binder.terms(tree) if by_time else {"dt": self.binder.value(tree)}
            trouble = "a correlation must be a fixed number from -1 to 1"
            if list(terms) != ["dt"] or self.graph.varies(terms["dt"]):
                raise self.error(tree.position, f"{trouble}.")
            self._require_that([terms["dt"]], lambda number: abs(number) <= 1, tree.position, trouble + ", not {0:g}.")
            matrix[i, j] = matrix[j, i] = terms["dt"]
            trees[noises[i], noises[j]] = tree
        if pairs:
            trouble = "no noises can have all these correlations at once: their matrix is not positive definite."
            self._require_that([matrix], is_possible, pairs[-1][0].position, f"{trouble} Weaken some of them.")
        return matrix, trees

    def _noise_index(self, noises: list[str], name: str, position: int) -> int:
        name = untimed(name)
        if (noise := name if name in noises else f"d{name}") not in noises:
            known = (
                suggestion(name.removeprefix("d"), [each[1:] for each in noises[:12]])
                if noises
                else "Add one to an equation."
            )
            raise self.error(position, f"{shown(name)} is no noise of any equation. {known}")
        return noises.index(noise)

    def _correction(
        self, state: str, terms: Terms, noises: list[str], rows: list[list[int]], correlation: np.ndarray
    ) -> Term:
        """What Itô's drift has beyond Stratonovich's: half the derivative of σ's entry along what its noise moves."""
        graph, parts = self.graph, []
        for j, noise in enumerate(noises):
            if (entry := terms.get(STRATONOVICH + noise)) is None:
                continue
            if parts_in_x(graph, [entry], STEPWISE):
                raise self.error(
                    self.sides[state][1].position,
                    "a Stratonovich term needs a factor that does not jump. Write the equation in Itô's form.",
                )

            def moved(i: int, j: int = j) -> Term:
                row = rows[i] if i < len(rows) else []
                return total(graph, map(partial(times, graph), row, correlation[:, j].tolist()))

            parts += derivatives(graph, [entry], moved)
            if len(graph.operations) > 5 * limits.OPERATIONS:
                raise SettingError(
                    "model", "model is too large to turn into Itô's form. Write it in that form, or shorten it."
                )
        return scaled(graph, total(graph, parts), 0.5)


def _label(integral: Node) -> str:
    inner = integral.children[0]
    return f"integral({inner.text if inner.kind == 'name' else '…'})"
