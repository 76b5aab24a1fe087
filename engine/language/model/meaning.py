"""From a model's text to its system."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError
from engine.graph import program as op
from engine.graph.derivative import slopes_along
from engine.graph.graph import Graph
from engine.graph.growth import STEPWISE, is_indicator, parts_in_x
from engine.graph.values import Value, constant
from engine.language.model.binder import ModelBinder
from engine.language.model.form import FIXED_CORRELATION, NormalForm, names_in
from engine.language.model.laws import LAWS
from engine.language.model.meaning_checks import notes_and_doubts
from engine.language.model.outline import Outline
from engine.language.model.refusals import naming_what_is_absent
from engine.language.model.resets import state_in
from engine.language.model.statements import outline_of
from engine.language.model.terms import DT, Differential, Sense, Terms, factors_of
from engine.language.names import as_written
from engine.language.noise import is_possible
from engine.language.sde import Jump, Reset
from engine.language.sensitivity import with_means
from engine.language.system import HORIZONS, OutputValue, Point, Requirement, System
from engine.language.tree import Node

Values = dict[Differential, int]  # what multiplies each differential
Rows = list[dict[int, int]]  # of σ, by column

_UNSTATED_SENSE = (
    "a white noise whose factor moves with it can be read in two ways, and the answers differ. For Stratonovich's "
    "sense, usual in physics, put ∘ before it, as in x ∘ xi(t). For Itô's, write dx = … dt + x dW."
)


class Model(NamedTuple):
    """A model as it was understood."""

    form: NormalForm
    system: System
    numbers: dict[str, float]  # the named numbers that the text gives and uses, with the starts and T
    converted: list[str]  # the states whose Stratonovich terms changed the drift
    remarks: list[str]  # on how its random numbers are drawn
    whole_numbers: frozenset[str]  # those of its numbers that decide the ends of a range

    @property
    def outline(self) -> Outline:
        return self.form.outline

    @property
    def written_numbers(self) -> dict[str, float]:
        """Those that the text gives one by one, and not by a formula in an index."""
        return {name: value for name, value in self.numbers.items() if not self.outline.definitions[name].is_generic}

    @property
    def sides(self) -> dict[str, Terms]:
        """Each state, in the order of the coordinates, with the right side of its equation."""
        return self.form.equations

    @property
    def definitions(self) -> dict[str, Node]:
        return self.form.definitions


@lru_cache(maxsize=32)
def read_model(text: str) -> Model:
    with naming_what_is_absent((outline := outline_of(text)).source):
        return _SystemBuilder(NormalForm(outline)).read()


class _SystemBuilder:
    def __init__(self, form: NormalForm) -> None:
        self.form, self.error, self.graph = form, form.error, Graph()
        self.binder = ModelBinder(self.graph, form)
        self.numbers, self.require = self.binder.numbers, self.binder.require
        self.columns = {noise: j for j, noise in enumerate(form.noises)}
        self.looks_ahead: dict[str, Node | None] = {}

    def read(self) -> Model:
        form, graph, binder = self.form, self.graph, self.binder
        self._define()
        x0 = [self._start(form.outline.start_of(state)) for state in form.equations]
        self._check_numbers()
        equations = [{key: binder.value(tree) for key, tree in terms.items()} for terms in form.equations.values()]
        self._refuse_looking_ahead([value for values in equations for value in values.values()])
        outputs, means, correlation = self._outputs(), binder.means, self._correlation()
        rows = list(map(self._row, equations))
        drift, converted = [], []
        for state, values in zip(form.equations, equations, strict=True):
            if not self._correction(state, values, Sense.UNSTATED, rows, correlation).is_zero:
                raise self.error(form.outline.equations[state].position, _UNSTATED_SENSE)
            extra = self._correction(state, values, Sense.STRATONOVICH, rows, correlation)
            drift.append((Value(graph, values[DT]) + extra if DT in values else extra).node)
            converted += [] if extra.is_zero else [state]
        coefficients, jumps = [*drift, *(entry for row in rows for entry in row.values())], _jumps_of(binder, equations)
        self._refuse_looking_ahead([*coefficients, *(value for rate, sizes in jumps for value in (rate, *sizes))])
        walls, resets = _rules_of(binder)
        rules = [value for each in resets for value in each.formulas]
        self._refuse_looking_ahead(rules)
        payoffs = [payoff for payoff, _ in means.places]
        fresh = _drawn_at_jumps(binder, jumps, x0, [*coefficients, *binder.integrals, *payoffs], rules)

        zero, more = graph.constant(0), len(binder.integrals)
        matrix = np.full((len(rows) + more, max(len(form.noises), 1)), zero)
        for i, row in enumerate(rows):
            matrix[i, list(row)] = list(row.values())
        centres = {graph.names[int(graph.operations[centre].first)]: each for each, centre in means.centres.items()}
        notes, doubts = notes_and_doubts(form, self.numbers)
        system = System(
            graph,
            self.numbers | dict.fromkeys(centres, zero) | means.hidden,
            x0 + [zero] * more,
            binder.values["T"],
            [*drift, *binder.integrals],
            matrix,
            correlation,
            payoffs,
            binder.requirements,
            {},
            (*form.equations, *(_label(node) for node in binder.integrals.values())),
            notes,
            outputs,
            centres,
            frozenset(means.events),
            doubts,
            jumps=[Jump(rate, sizes + [zero] * more) for rate, sizes in jumps],
            states={as_written(name): binder.values[name] for name in form.outline.states if name in binder.values},
            noises=[as_written(noise[1:]) for noise in form.noises],
            counts=list(form.rates),
            is_indexed=form.outline.has_members,
            quantiles=list(means.quantiles.values()),
            densities=list(means.densities.values()),
            walls=walls,
            resets=resets,
        )
        system = with_means(system, means.places) if any(order for _, order in means.places) else system
        point = system.point({})
        numbers = {name: point.numbers[name] for name in form.outline.definitions if name in self.numbers}
        remarks = list(_draw_remarks(binder, fresh, point))
        return Model(form, system, numbers, converted, remarks, frozenset(binder.whole_numbers))

    def _row(self, values: Values) -> dict[int, int]:
        columns, row = sorted({self.columns[key.name] for key in values if key.name in self.columns}), {}
        for j in columns:
            keys = (Differential(self.form.noises[j], sense) for sense in Sense)
            row[j] = self.graph.fold(op.ADD, [values[key] for key in keys if key in values])
        return row

    def _check_numbers(self) -> None:
        form, values = self.form, self.binder.values
        trouble, place = "T cannot be {:g}. Give a horizon from 1e-18 to 1e18.", form.definitions["T"].position
        self.require([values["T"]], lambda T: HORIZONS[0] <= T <= HORIZONS[1], place, trouble.format, is_horizon=True)
        for name, number in form.outline.whole_numbers.items():
            trouble = f"{name} decides an index or a range, so it cannot be swept. Make a run for each of its values."
            self.require([values[name]], partial(math.isclose, number), form.definitions[name].position, trouble)
        for tree, otherwise in form.checks:
            if self.graph.varies(value := self.binder.value(tree)):
                raise self.error(tree.position, otherwise)
            if tree.kind == "compare":
                self.require([value], bool, tree.position, otherwise)

    def _define(self) -> None:
        for name, tree in self.form.definitions.items():
            if name in self.form.outline.arguments:
                self.binder.define(name, tree)
            else:
                value = self.binder.value(tree)
                if not self.graph.varies(value) and name not in self.form.outline.unnamed:
                    self.numbers[name], value = value, self.graph.named(name)
                    trouble = f"{name} is not a finite number. Check for a division by 0 or a negative root."
                    self.require([value], math.isfinite, tree.position, trouble)
                self.binder.values[name] = value
            self.looks_ahead[name] = self._first_look_ahead(tree)
        if "T" not in self.numbers:
            message = "the horizon must be a number. It cannot be random, or depend on t or on a state."
            raise self.error(self.form.definitions["T"].position, message)

    def _start(self, name: str) -> int:
        if self.graph.parts([value := self.binder.values[name]], op.COORDINATE, op.TIME):
            message = "a start must be a number, or have a law. It cannot depend on t or on a state."
            raise self.error(self.form.definitions[name].position, message)
        return value

    def _first_look_ahead(self, tree: Node) -> Node | None:
        for node in tree.walk():
            function = self.binder.functions[node.text] if node.kind == "apply" else None
            if function and function.follows_the_path:
                pairs = zip(self.form.outline.arguments[node.text], node.children, strict=True)
                if any((name, given.text) == ("t", "T") for name, given in pairs):
                    return node
            if node.kind in ("name", "apply") and (node.time == "T" or self.looks_ahead.get(node.text)):
                return node
        return None

    def _refuse_looking_ahead(self, coefficients: list[int]) -> None:
        form, binder = self.form, self.binder
        values, integrals = [*coefficients, *binder.integrals], list(binder.integrals.values())
        terms, rules = [tree for _, tree in form.terms], (tree for rule in form.rules for tree in rule)
        for value in self.graph.parts(values, *op.ALONG_THE_PATH):
            trouble = "a date, an extreme or a passage may still lie in the future"
            message = f"{trouble}, so no equation or integral can use it. Use it only in E[…]."
            raise binder.error(binder.path.nodes.get(value, terms[0]), message)
        for tree in (*terms, *form.rates.values(), *integrals, *binder.watched, *rules):
            if node := self._first_look_ahead(tree):
                remedy = "Use it only in E[…], outside integrals, extremes and first(…)."
                raise self.error(node.position, f"a value at the horizon T is not known along the way. {remedy}")
        if (last := max(self.graph.coordinates(values), default=0)) >= binder.dim:
            remedy = "For one up to now, add a state: dA = S dt and A(0) = 0."
            message = f"an integral runs to T, so only E[…] can use it. {remedy}"
            raise binder.error(integrals[last - binder.dim], message)

    def _outputs(self) -> list[OutputValue]:
        """Each is worked out after the outputs that it uses."""
        outputs, values = self.form.outputs, {}
        places = {name: k for k, (name, _) in enumerate(outputs) if name}
        needs = {k: {places[name] for name in names_in(tree) if name in places} for k, (_, tree) in enumerate(outputs)}
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            name, tree = outputs[error.args[1][0]]
            raise self.error(tree.position, f"{name} needs its own value. Rename it.") from None
        for k in order:
            name, tree = outputs[k]
            values[k] = self._output(tree)
            self.binder.values |= {name: values[k]} if name else {}
        return [OutputValue(name, values[k]) for k, (name, _) in enumerate(self.form.outline.wanted)]

    def _output(self, tree: Node) -> int:
        graph, binder = self.graph, self.binder
        factors = factors_of(tree)
        mean = next((node for sign, node in factors if sign == "*" and _is_plain_mean(node)), None)
        payoff = mean and binder.inside(mean)[0]
        others = [(sign, binder.value(node)) for sign, node in factors if node is not mean]
        if any(graph.varies(value) for _, value in others):
            raise self.error(tree.position, "only a number can stand outside E[…]. Move the state or the time inside.")
        if payoff is not None and not graph.inputs([value for _, value in others], op.MEAN):
            for sign, value in others:  # a factor goes inside, so that the output stays a plain mean
                payoff = graph.apply(op.MULTIPLY if sign == "*" else op.DIVIDE, payoff, value)
            return binder.means.mean(payoff)
        value = binder.value(tree)
        if not 0 < (count := len(graph.inputs([value], op.MEAN))) <= limits.OUTPUT_MEANS:
            raise self.error(tree.position, f"an output needs 1 to {limits.OUTPUT_MEANS} means, and this has {count}.")
        return value

    def _correlation(self) -> np.ndarray:
        graph, pairs, size = self.graph, self.form.correlations, len(self.columns) or 1
        matrix, is_given = np.where(np.eye(size), graph.constant(1), graph.constant(0)), np.zeros((size, size), bool)
        written = matrix.copy()
        for (first, second), tree in pairs.items():
            i, j = self.columns[first], self.columns[second]
            written[i, j] = value = self._correlation_value(tree, may_be_rounded=i == j)
            written[j, i] = written[j, i] if (second, first) in pairs else value
            if i != j:
                matrix[i, j] = matrix[j, i] = value
                is_given[i, j] = is_given[j, i] = True
        if (written != matrix).any():
            self.binder.requirements.append(Requirement([written], partial(_check_matrix, self.form, tree.position)))
        for firsts, seconds, tree in self.form.blocks:
            own = np.zeros_like(is_given)
            own[np.ix_(firsts, seconds)] = True
            if ((own := (own | own.T) & ~np.eye(size, dtype=bool)) & is_given).any():
                raise self.error(tree.position, "some of these noises have a correlation already. Shorten the ranges.")
            matrix[own], is_given = self._correlation_value(tree), is_given | own
        if is_given.any():
            trouble = "no noises can have all these correlations at once: their matrix is not positive definite."
            self.require([matrix], is_possible, tree.position, f"{trouble} Weaken some of them.")
        return matrix

    def _correlation_value(self, tree: Node, may_be_rounded: bool = False) -> int:
        if not self.binder.is_fixed(value := self.binder.value(tree)):
            raise self.error(tree.position, f"{FIXED_CORRELATION}.")
        if not (may_be_rounded or ((number := self.graph.number(value)) is not None and abs(number) <= 1)):
            trouble = f"{FIXED_CORRELATION}, not {{:g}}.".format
            self.require([value], lambda number: abs(number) <= 1, tree.position, trouble)
        return value

    def _correction(self, state: str, values: Values, sense: Sense, rows: Rows, correlation: np.ndarray) -> Value:
        """What Itô's drift has beyond Stratonovich's: half the derivative of σ's entry along what its noise moves."""
        graph, found = self.graph, constant(self.graph, 0)
        for j in sorted(self.columns[key.name] for key in values if key.sense is sense and key.name in self.columns):
            entry = values[Differential(noise := self.form.noises[j], sense)]
            if parts_in_x(graph, [entry], STEPWISE):
                message = "a Stratonovich term or a white noise needs a factor that does not jump."
                place = self.form.equations[state][Differential(noise, sense)].position
                raise self.error(place, f"{message} Write the equation in Itô's form, with dW.")

            def moved(i: int, j: int = j) -> Value:
                row = rows[i] if i < len(rows) else {}
                return sum(
                    (Value(graph, row[k]) * Value(graph, int(correlation[k, j])) for k in row), constant(graph, 0)
                )

            found += slopes_along([Value(graph, entry)], moved)[0]
            if len(graph.operations) > 5 * limits.OPERATIONS:
                message = "model is too large to turn into Itô's form. Write it in that form, or shorten it."
                raise SettingError("model", message)
        return found / 2


def _check_matrix(form: NormalForm, position: int, rows: list[list[float]]) -> None:
    """Up to the rounding of one that was computed."""
    matrix, names = np.array(rows), [as_written(noise[1:]) for noise in form.noises]
    for i, j in np.argwhere(~(np.abs(matrix - np.where(np.eye(len(matrix)), 1, matrix.T)) <= 1e-9))[:1]:
        trouble = f"corr({names[i]}, {names[j]}) is {matrix[i, j]:.9g}, and "
        trouble += "must be 1" if i == j else f"corr({names[j]}, {names[i]}) is {matrix[j, i]:.9g}"
        remedy = "Give a symmetric matrix with ones on its diagonal."
        raise form.error(position, f"this is no correlation: {trouble}. {remedy}")


def _is_plain_mean(node: Node) -> bool:
    return node.kind == "statistic" and node.text in ("E", "P") and len(node.children) == 1


def _label(integral: Node) -> str:
    inner = integral.children[0]
    return f"integral({inner.text if inner.kind == 'name' else '…'})"


# Jumps, walls and resets, and when each random number is drawn


def _jumps_of(binder: ModelBinder, equations: list[dict[Differential, int]]) -> list[Jump]:
    """`equations` has what multiplies each differential, for each state."""
    graph, jumps = binder.graph, []
    for count, tree in binder.form.rates.items():
        if not graph.varies(rate := binder.value(tree)):
            trouble = "a rate of jumps cannot be {:g}. For jumps downward, write - dN.".format
            binder.require([rate], lambda number: number >= 0, tree.position, trouble)
        jumps.append(Jump(rate, [values.get(Differential(f"d{count}"), graph.constant(0)) for values in equations]))
    return jumps


def _rules_of(binder: ModelBinder) -> tuple[dict[int, list[int]], list[Reset]]:
    """Each coordinate's walls, and the resets."""
    graph, error, form = binder.graph, binder.source.error, binder.form
    places, walls, resets = {state: i for i, state in enumerate(form.equations)}, dict[int, list[int]](), []
    for rule, trees in zip(form.outline.rules, form.rules, strict=True):
        targets, (first, *rest) = [places[state_in(each)] for each in rule.targets], map(binder.value, trees)
        if any(map(graph.varies, {"wall": rest, "date": [first], "level": []}[rule.kind])):
            what = "a wall's level" if rule.kind == "wall" else "a reset's date"
            raise error(rule.position, f"{what} must be a fixed number. It cannot depend on t or on a state.")
        if rule.kind == "wall":
            if len(walls.setdefault(targets[0], [])) + len(rest) > 2:
                raise error(rule.position, "a state reflects at one level or two. Remove the others.")
            walls[targets[0]] += rest
            continue
        if rule.kind == "date":
            trouble = "this reset is at t = {:g}, outside the run from 0 to T = {:g}. Change that, or T."
            binder.path.within_horizon(trees[0], first, trouble, is_as_written=True)
            # A sweep may end the run before a reset, and may not put one before the start.
            binder.path.within_horizon(trees[0], graph.apply(op.MIN, first, graph.named("T")), trouble)
        elif not is_indicator(graph, first) or not graph.coordinates([first]):
            remedy = "as in when V >= 1: V = 0. For a date, write when t = 1: V = 0."
            raise error(trees[0].position, f"a reset needs a condition on the state, {remedy}")
        else:
            first = binder.landing(first)
            binder.path.refuse_equality(trees[0], first)
        resets.append(Reset(first, rule.kind == "date", dict(zip(targets, rest[1::2], strict=True))))
    changed = {i for each in resets if not each.is_dated for i in each.values}
    for rule, reset in zip((each for each in form.outline.rules if each.kind != "wall"), resets, strict=True):
        if not reset.is_dated and changed.isdisjoint(graph.coordinates([reset.when])):
            trouble = "this reset sets itself off again without end, since its condition still holds after it."
            remedy = "Reset a state of the condition too, or for its first time alone use first(…)."
            raise error(rule.position, f"{trouble} {remedy}")
    return walls, resets


def _drawn_at_jumps(
    binder: ModelBinder, jumps: Sequence[Jump], starts: list[int], others: list[int], resets: list[int]
) -> set[int]:
    """A random number in a jump's size is drawn at each jump, unless a start has it. Any other is drawn once."""
    graph, error = binder.graph, binder.source.error
    if not binder.draws:
        return set()
    fresh = set(graph.parts([size for _, sizes in jumps for size in sizes], op.DRAW))
    fresh -= {draw for draw in graph.parts(starts, op.DRAW) if _name_of(binder, draw).endswith("(0)")}
    once = graph.parts([*starts, *others, *(rate for rate, _ in jumps)], op.DRAW)
    for draw in (*sorted(set(graph.parts(resets, op.DRAW)).difference(once)), *once):
        (law, arguments), name = binder.draws[draw], _name_of(binder, draw)
        remedy = f"To draw it once a path, make it a state: d{name} = 0 dt, {name}(0) ~ …."
        if draw not in once:
            raise error(law.position, f"a reset cannot draw {name} afresh each time. {remedy}")
        if draw in fresh:
            trouble = f"{name} is in a jump's size, so it is drawn at each jump and can stand nowhere else."
            raise error(law.position, f"{trouble} To compensate the jumps, write its mean. {remedy}")
        if graph.parts(arguments, op.COORDINATE, op.TIME):
            raise error(law.position, f"{name} is drawn once, at the start, so its law cannot use t or a state.")
    return fresh


def _draw_remarks(binder: ModelBinder, fresh: set[int], point: Point) -> Iterator[str]:
    """Books differ on a law's numbers, so these say them all."""
    for draw, (law, arguments) in binder.draws.items():
        own = LAWS[law.text]
        if any(map(binder.graph.varies, arguments)):
            numbers = f"Its law takes: {', '.join(own.arguments)}."
        else:
            numbers = own.described(*point.evaluate(arguments))
        yield f"{_name_of(binder, draw)} is drawn {'at each jump' if draw in fresh else 'once a path'}. {numbers}"


def _name_of(binder: ModelBinder, draw: int) -> str:
    outline, law = binder.form.outline, binder.draws[draw][0]
    name = next(name for name, tree in binder.form.definitions.items() if tree is law)
    return f"{outline.starts[name]}(0)" if name in outline.starts else name
