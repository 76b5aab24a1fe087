"""A model's jumps, and when each of its random numbers is drawn."""

from collections.abc import Iterator, Sequence

from engine.graph import program as op
from engine.language.model.binder import ModelBinder
from engine.language.model.laws import LAWS
from engine.language.model.terms import Change
from engine.language.sde import Jump
from engine.language.system import Point, Requirement


def jumps_of(binder: ModelBinder, equations: list[dict[Change, int]]) -> list[Jump]:
    """`equations` has what multiplies each differential, for each state."""
    graph, error, jumps = binder.graph, binder.source.error, []
    for count, tree in binder.form.rates.items():

        def check(rate: float, position: int = tree.position) -> None:
            if not rate >= 0:
                raise error(position, f"a rate of jumps cannot be {rate:g}. For jumps downward, write - dN.")

        if not graph.varies(rate := binder.value(tree)):
            binder.requirements.append(Requirement([rate], check))
        jumps.append(Jump(rate, [values.get(Change(f"d{count}"), graph.constant(0)) for values in equations]))
    return jumps


def drawn_at_jumps(binder: ModelBinder, jumps: Sequence[Jump], starts: list[int], others: list[int]) -> set[int]:
    """A random number in a jump's size is drawn at each jump, unless a start has it. Any other is drawn once."""
    graph, error = binder.graph, binder.source.error
    if not binder.draws:
        return set()
    fresh = set(graph.parts([size for _, sizes in jumps for size in sizes], op.DRAW))
    fresh -= {draw for draw in graph.parts(starts, op.DRAW) if _name_of(binder, draw).endswith("(0)")}
    for draw in graph.parts([*starts, *others, *(rate for rate, _ in jumps)], op.DRAW):
        (law, arguments), name = binder.draws[draw], _name_of(binder, draw)
        if draw in fresh:
            raise error(
                law.position,
                f"{name} is in a jump's size, so it is drawn at each jump and can stand nowhere else. To compensate "
                f"the jumps, write its mean. To draw it once a path, make it a state: d{name} = 0 dt, {name}(0) ~ ….",
            )
        if graph.parts(arguments, op.COORDINATE, op.TIME):
            raise error(law.position, f"{name} is drawn once, at the start, so its law cannot use t or a state.")
    return fresh


def draw_remarks(binder: ModelBinder, fresh: set[int], point: Point) -> Iterator[str]:
    """Books differ on a law's numbers, so these say them all."""
    for draw, (law, arguments) in binder.draws.items():
        is_fixed, own = not any(map(binder.graph.varies, arguments)), LAWS[law.text]
        numbers = (
            own.described(*point.evaluate(arguments)) if is_fixed else f"Its law takes: {', '.join(own.arguments)}."
        )
        yield f"{_name_of(binder, draw)} is drawn {'at each jump' if draw in fresh else 'once a path'}. {numbers}"


def _name_of(binder: ModelBinder, draw: int) -> str:
    outline, law = binder.form.outline, binder.draws[draw][0]
    name = next(name for name, tree in binder.form.definitions.items() if tree is law)
    return f"{outline.starts[name]}(0)" if name in outline.starts else name
