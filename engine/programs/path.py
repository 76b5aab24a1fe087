"""The programs for an equation's paths. A new kind of question adds state to the process, and changes no kernel."""

import math

import numpy as np

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.program import Program
from engine.graph.values import Value, values_of
from engine.language.equation import Equation, derived
from engine.programs.euler import euler_scheme
from engine.programs.milstein import milstein_of
from engine.programs.observing import Observer
from engine.programs.process import Process, Scheme
from engine.programs.smoothing import ANCHOR, FOLLOWS, IN_TURN, MOST_PASSES, Root, RootSearch, Smoothing
from engine.programs.table import Layout, Observation, Pass, PathPrograms, needed_rows, programs_of
from engine.programs.turns import Anchor, at_anchor, turns_of

# A mean's rows from the last pass: the part that takes the path's weight, the part that takes none, and two checks.
PARTS = 4
_APART = 4.5  # standard deviations between two roots that keep their order


def milstein_process(equation: Equation) -> Process:
    milstein = milstein_of(equation)
    covariance = milstein.mixing @ milstein.mixing.T
    return Process(equation, Scheme(milstein.ends, len(covariance), milstein.columns, covariance, 0.5))


@derived
def observer_of(equation: Equation) -> Observer:
    return Observer(milstein_process(equation))


@derived
def smoothing_of(equation: Equation) -> Smoothing:
    return Smoothing(observer_of(equation))


def may_smooth(equation: Equation) -> bool:
    conditional = any(equation.orders) or equation.graph.parts(equation.payoffs, op.LESS, op.LESS_EQUAL)
    return bool(conditional and smoothing_of(equation).boundaries)


def needs_roots(equation: Equation) -> bool:
    """For a derivative's mean, and not only to lower a variance."""
    return any(smoothing_of(equation).terms)


def _needs_no_process(equation: Equation) -> bool:
    return equation.is_plain and not equation.square_roots


def _plain(equation: Equation, observe: Program, outputs: int) -> PathPrograms:
    """Milstein's step as it stands, which spares a large problem a second copy."""
    milstein, d, graph = milstein_of(equation), equation.dim, Graph()
    start, empty = graph.assemble([graph.constant(x) for x in equation.x0]), graph.assemble([])
    inputs = len(milstein.mixing)
    end = d + inputs + 2
    only = Pass(start, milstein.step, empty, observe, [empty], [end, end], d, outputs, 0, 1)
    return PathPrograms(Layout(d, inputs, 0, inputs, 0, end - 1, end, equation.timed), [only], [], [])


@derived
def payoff_programs(equation: Equation) -> PathPrograms:
    """One pass that observes the payoffs, with no derivative taken."""
    if _needs_no_process(equation):
        return _plain(equation, equation.graph.assemble(equation.payoffs), len(equation.payoffs))
    return programs_of(observer_of(equation).process, [Observation(observer_of(equation).payoffs)])


@derived
def pathwise_programs(equation: Equation) -> PathPrograms:
    """The same with the derivatives, but without what a jump in a payoff adds to them."""
    if not any(equation.orders):
        return payoff_programs(equation)
    return programs_of(observer_of(equation).process, [Observation(smoothing_of(equation).pathwise)])


@derived
def margin_programs(equation: Equation) -> PathPrograms:
    """It observes φ at each boundary."""
    smoothing = smoothing_of(equation)
    return programs_of(smoothing.process, [Observation([boundary.margin for boundary in smoothing.boundaries])])


@derived
def euler_programs(equation: Equation) -> PathPrograms:
    observer = Observer(Process(equation, euler_scheme(equation)))
    if equation.watches:
        return programs_of(observer.process, [Observation(observer.payoffs + observer.unfinished)], 2)
    return programs_of(observer.process, [Observation(observer.payoffs)])


@derived
def level_programs(equation: Equation, roots: tuple[Root, ...]) -> PathPrograms:
    if _needs_no_process(equation) and not (roots or any(equation.orders)):
        return payoff_programs(equation)
    observer, smoothing = observer_of(equation), smoothing_of(equation)
    process, zero = observer.process, observer.zero
    lead, tasks = process.row("lead"), list[Observation]()
    weighted, exact, missed = list(smoothing.pathwise), [zero] * len(equation.payoffs), [zero] * len(equation.payoffs)
    search = RootSearch(
        *(smoothing.root if name == "root" else process.row(("search", name)) for name in RootSearch._fields)
    )
    paces = (values_of(process.graph, pair) for pair in smoothing.tangents.paces.items())
    changes = {w.node: (w + (search.root - lead) * pace).node for w, pace in paces}
    crossings: dict[int, list[tuple[float, Value, Value]]] = {}
    crossed = [smoothing.roots_of(k, roots) for k in range(len(equation.payoffs))]
    anchors: dict[Root, Anchor] = {}
    for number, root in enumerate(roots):
        if root.kind == IN_TURN:
            continue
        sense = math.copysign(1, root.slope)
        margin = smoothing.boundaries[root.boundary].margin * sense
        found, place = search.corrected(margin)
        sides = {k: _side(root, own) for k, own in enumerate(crossed) if root in own}
        outputs = [place, search.is_lost(found)]
        for k, side in sides.items():
            jump = smoothing.jump(smoothing.pathwise[k], root.boundary) * (sense * side)
            jump = found.choose(jump.if_known(jump), 0)  # any J will do, so one with no value is left out
            tail = (place * (side / math.sqrt(2))).apply(op.ERFC) / 2
            outputs += [jump, jump * tail + found.choose(smoothing.terms[k].get(root.boundary, zero), 0)]
        outputs += at_anchor(smoothing, root) if root.kind == ANCHOR else ()
        place, lost, *own = rows = [process.row(("found", number, k)) for k in range(len(outputs))]
        if root.kind == ANCHOR:
            anchors[root], own = Anchor(*own[-3:]), own[:-3]
        level, before = (smoothing.boundaries[roots[k].boundary].level for k in (number, number - 1))
        if root.kind == FOLLOWS:
            opening = search.going_on((level - before) * sense)
        else:
            opening = search.opening(root.start, abs(root.slope))
        tasks += [
            Observation(opening, search),
            Observation(search.following(margin, root), search, changes, MOST_PASSES),
            Observation(outputs, rows, changes),
        ]
        for (k, side), jump, term in zip(sides.items(), own[::2], own[1::2], strict=True):
            weighted[k] -= jump * (place * side).below(lead * side)
            exact[k] += term
        crossings.setdefault(root.boundary, []).append((sense, place, lost))
    margins, scores = {k: each.margin for k, each in enumerate(smoothing.boundaries)}, dict[int, Value]()
    for turns in turns_of(smoothing, roots, anchors, search, changes):
        tasks, scores = tasks + turns.tasks, scores | turns.scores
        margins |= dict.fromkeys(turns.scores, turns.margin)
        crossings |= {each: [(turns.sense, turns.place, turns.lost)] for each in turns.scores}
    for k, terms in enumerate(smoothing.terms):
        exact[k] += sum((scores[each] for each in terms if each in scores), zero)
        missed[k] = sum((_missed(margins[each], lead, crossings.get(each, [])) for each in terms), zero)
    extras: list[Value] = [*exact, *missed, *observer.unfinished]
    if set(extras) == {zero}:
        return programs_of(process, [*tasks, Observation(weighted)])
    return programs_of(process, [*tasks, Observation(weighted + extras)], PARTS)


def _side(root: Root, together: list[Root]) -> float:
    """From which a jump is taken off. The rarer side keeps a far tail's digits.

    Roots of one payoff that may change places must share a side, or the score would jump when they do.
    """
    near = [each.start for each in together if abs(each.start - root.start) < _APART]
    return math.copysign(1, max(near, key=abs))


def _missed(margin: Value, lead: Value, roots: list[tuple[float, Value, Value]]) -> Value:
    """Positive if a search failed, or if the path is not on the side that the roots say. Each has its sense first."""
    if not roots:
        return lead.like(1)
    senses, places, lost = zip(*sorted(roots, key=lambda root: -root[0]), strict=True)
    said = sum((place.below(lead) * sense for sense, place in zip(senses, places, strict=True)), lead.like(0))
    said += places[1].below(places[0]) if len(roots) > 1 else float(senses[0] < 0)
    return sum(lost, abs(margin.above(0) - said))


def dates_among(equation: Equation, times: np.ndarray) -> np.ndarray:
    """For each of the times, the number of its program that keeps values, or −1."""
    found = np.full(len(times), -1)
    for k, date in enumerate((0, *equation.dates)):
        found[np.abs(times - date).argmin()] = k
    return found


def is_random(equation: Equation, k: int) -> bool:
    """Whether mean k's score depends on any noise."""
    if not equation.orders[k]:
        sources = equation.sde.sources([equation.payoffs[k]])
        draws = equation.graph.parts(sources.formulas, op.DRAW)
        return bool(sources.jumps or draws or any(equation.sde.sigma[i] for i in sources.coordinates))
    smoothing = smoothing_of(equation)
    process, score = smoothing.process, smoothing.pathwise[k].node
    steps = [value for row in needed_rows(process, [score], False)[0] for value in process.state[row]]
    noises = {
        node for key, node in process.rows.items() if isinstance(key, tuple) and key[0] in ("w", "pool", "stream")
    }
    return bool(smoothing.terms[k]) or not noises.isdisjoint(process.graph.needed_for([score, *steps]))
