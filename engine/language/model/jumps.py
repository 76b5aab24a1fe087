"""A model's jumps, walls and resets, and when each of its random numbers is drawn."""

from collections.abc import Iterator, Sequence

from engine.graph import program as op
from engine.graph.growth import is_indicator
from engine.language.model.binder import ModelBinder
from engine.language.model.laws import LAWS
from engine.language.model.resets import state_in
from engine.language.model.terms import Differential
from engine.language.sde import Jump, Reset
from engine.language.system import Point


def jumps_of(binder: ModelBinder, equations: list[dict[Differential, int]]) -> list[Jump]:
    """`equations` has what multiplies each differential, for each state."""
    graph, jumps = binder.graph, []
    for count, tree in binder.form.rates.items():
        if not graph.varies(rate := binder.value(tree)):
            trouble = "a rate of jumps cannot be {:g}. For jumps downward, write - dN.".format
            binder.require([rate], lambda number: number >= 0, tree.position, trouble)
        jumps.append(Jump(rate, [values.get(Differential(f"d{count}"), graph.constant(0)) for values in equations]))
    return jumps


def rules_of(binder: ModelBinder) -> tuple[dict[int, list[int]], list[Reset]]:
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


def drawn_at_jumps(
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


def draw_remarks(binder: ModelBinder, fresh: set[int], point: Point) -> Iterator[str]:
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
