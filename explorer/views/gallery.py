"""Every preset, by field, with its equations and a picture of what is special about it."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from engine import Problem
from engine.analysis.portrait import Detail, Portrait, portrait
from engine.kernels.pointwise import coefficients_at, payoff_at
from engine.language.model.typesetting import equation_lines, output_lines
from engine.language.sde import WALL
from engine.settings.presets import presets, read_asset
from engine.settings.problem import equation_of, model_of
from engine.statistics.sample import law_of
from explorer.markup import (
    Markup,
    button,
    div,
    guide,
    join,
    mathematics,
    stretched_svg,
    tag,
)
from explorer.plots.sketches import broken
from explorer.state.actions import one_of
from explorer.state.store import CUSTOM, preset_groups
from explorer.style import BLUE, GREEN, GREY, ORANGE, RED, key
from explorer.views.controls import dialog_caption
from explorer.views.formulas import formula_lines
from explorer.views.view import View

_WIDTH, _HEIGHT = 300, 76
_FEW, _MANY = Detail(drawn=8, times=128, work=0), Detail(drawn=1, times=64, work=2.5e5)
_CURVES = {"drift": ("drift", GREEN), "sigma": ("σ", BLUE), "payoff": ("payoff", ORANGE)}
_SPECS = read_asset("gallery.toml")
Spec = dict[str, Any]
_MOST_EQUATIONS = 3
_cards: dict[str, Markup] = {}  # for all visitors


class Shape(NamedTuple):
    """NaN breaks a line. Its `look` is a class of page.css."""

    x: Any
    y: Any
    colour: str = BLUE
    look: str = ""


def _level(problem: Problem, spec: Spec) -> list[Any]:
    return [model_of(problem).numbers.get(spec["level"], spec["level"])] if "level" in spec else []


def _path(sketch: Portrait, i: int, path: int) -> list[Shape]:
    times, values, hits = sketch.times, sketch.paths[i, path], sketch.hits
    end, marks = len(times), []
    if hits and np.isfinite(moment := hits.times[path]):
        end, marks = int(np.searchsorted(times, moment)), [Shape([moment], [hits.places[i, path]], RED, "dots bold")]
        times, values = np.append(times[:end], moment), np.append(values[:end], hits.places[i, path])
    line, jumps = broken(np.array([times, values]), sketch.jumped[i, path, : len(times)])
    return [Shape(*line), Shape(jumps[0], jumps[1], ORANGE, "bold"), *marks]


def _paths(problem: Problem, spec: Spec) -> list[Shape]:
    sketch = portrait(problem, detail=_FEW)
    i, ends = sketch.names.index(spec.get("state", sketch.names[0])), sketch.times[[0, -1]]
    walls = [edge.at for edge in sketch.edges if (edge.coordinate, edge.kind) == (i, WALL)]
    return [
        *(Shape(ends, [level] * 2, GREY, "dashed") for level in _level(problem, spec)),
        *(Shape(ends, [at] * 2, GREY, "bold") for at in walls),
        *(Shape(sketch.times, height, RED) for own, height in sketch.barriers if own == i),
        *(shape for path in range(spec.get("count", 5)) for shape in _path(sketch, i, path)),
    ]


def _states(problem: Problem, spec: Spec) -> list[Shape]:
    sketch = portrait(problem, detail=_FEW)
    if spec.get("mean"):
        own = sketch.paths[:, 0]
        return [*(Shape(sketch.times, each) for each in own), Shape(sketch.times, own.mean(axis=0), ORANGE, "bold")]
    states = zip(sketch.paths[:, : spec.get("count", 1)], (BLUE, ORANGE, GREEN), strict=False)
    return [Shape(sketch.times, path, colour) for paths, colour in states for path in paths]


def _average(problem: Problem, spec: Spec) -> list[Shape]:
    sketch = portrait(problem, detail=_FEW)
    times, path = sketch.times, sketch.paths[0, 0]
    return [Shape(times, path), Shape(times, path.cumsum() / np.arange(1, len(path) + 1), ORANGE, "bold")]


def _area(problem: Problem, spec: Spec) -> list[Shape]:
    sketch = portrait(problem, detail=_FEW)
    times, path = sketch.times, sketch.paths[0, 0]
    return [Shape(np.r_[0, times, times[-1]], np.r_[0, path, 0], look="filled")]


def _plane(problem: Problem, spec: Spec) -> list[Shape]:
    paths = portrait(problem, detail=_FEW).paths
    return [Shape(*paths[:2, 0]), Shape(*paths[:2, 1]), Shape(paths[0, 0, :1], paths[1, 0, :1], ORANGE, "dots bold")]


def _ends(problem: Problem, spec: Spec) -> list[Shape]:
    ends = portrait(problem, detail=_FEW).ends
    return [Shape(ends[0], ends[1], look="dots")]


def _law(problem: Problem, spec: Spec) -> list[Shape]:
    law = law_of(portrait(problem, detail=_MANY).ends[0])
    outline = Shape(law.bins.repeat(2), np.r_[0, law.counts.repeat(2), 0], look="filled")
    return [outline, *(Shape([level] * 2, [0, law.counts.max()], RED, "dashed") for level in _level(problem, spec))]


def _curves(problem: Problem, spec: Spec) -> list[Shape]:
    """With every coordinate at x."""
    equation, x = equation_of(problem), np.linspace(spec["span"][0], spec["span"][1], 241)
    drift, sigma = coefficients_at(equation, 0.0, points := np.tile(x, (len(equation.x0), 1)))
    values = {"drift": drift[0], "sigma": sigma[0]}
    if "payoff" in spec["of"]:
        values["payoff"] = payoff_at(equation, points)
    frame = [Shape(x[:2], spec["heights"], "none")] if "heights" in spec else []
    return [*frame, *(Shape(x, values[name], _CURVES[name][1], "bold") for name in spec["of"])]


def _tangent(problem: Problem, spec: Spec) -> list[Shape]:
    """Of the first output, from a few paths that share their noise."""
    x = np.linspace(spec["span"][0], spec["span"][1], 9)
    sketches = (portrait(problem.replace(parameters={spec["number"]: at}), detail=_FEW) for at in x.tolist())
    y = np.array([next(iter(each.payoffs.values())).mean() for each in sketches])
    tangent = Shape(x[[3, 7]], y[4] + (y[5] - y[3]) / 2 * np.array([-1, 3]), ORANGE, "bold")
    return [Shape(x, y, look="bold"), tangent, Shape(x[4:5], y[4:5], ORANGE, "dots bold")]


_KINDS: dict[str, Callable[[Problem, Spec], list[Shape]]] = {
    each.__name__[1:]: each for each in (_paths, _states, _average, _area, _plane, _ends, _law, _curves, _tangent)
}


def _thumbnail(name: str, problem: Problem) -> Markup:
    """As assets/gallery.toml asks for it. Bokeh would take seconds, so it is SVG."""
    spec = _SPECS.get(name, {"kind": "paths", "caption": "Paths of its first state"})
    if "until" in spec:
        problem = problem.replace(parameters={"T": spec["until"]})
    shapes = _KINDS[spec["kind"]](problem, spec)
    every = np.hstack([(shape.x, shape.y) for shape in shapes])
    low, size = np.nanmin(every, axis=1), np.nanmax(every, axis=1) - np.nanmin(every, axis=1)

    def drawn(shape: Shape) -> Markup:
        across, up = (np.array(shape[:2], float) - low[:, None]) / np.where(size, size, 1)[:, None]
        moves, joined, dots = [], False, "dots" in shape.look
        for x, y in zip(across * _WIDTH, (1 - up) * _HEIGHT, strict=True):
            if y == y:
                moves.append(f"{'L' if joined else 'M'}{x:.1f},{y:.1f}" + ("h0" if dots else ""))
            joined = y == y and not dots
        return tag("path", d="".join(moves), color=shape.colour, stroke=shape.colour, classes=shape.look)

    curves = [_CURVES[each] for each in spec.get("of", ())]
    keys = tag("span", *(join(key(colour, label, "line"), " ") for label, colour in curves)) if len(curves) > 1 else ""
    picture = stretched_svg(f"-4 -4 {_WIDTH + 8} {_HEIGHT + 8}", *map(drawn, shapes))
    return join(picture, div(tag("span", spec["caption"] + "."), keys, classes="about"))


def _lines(problem: Problem) -> list[str]:
    if not problem.model:
        return formula_lines(problem)[1:]
    equations, outputs = equation_lines(model_of(problem)), output_lines(model_of(problem))
    if len(equations) > _MOST_EQUATIONS:
        equations = [equations[0], r"\vdots", equations[-1]]
    return equations + outputs[:_MOST_EQUATIONS]


def _drawing() -> Generator[int, None, None]:
    for name in presets():
        if name not in _cards:
            problem = Problem.from_preset(name)
            _cards[name] = join(_thumbnail(name, problem), *map(mathematics, _lines(problem)))
            yield len(_cards)


class Gallery(View):
    """It renders the dialog while it is open."""

    _open = False

    def on_gallery(self, name: str, value: str) -> None:
        self._open = True
        self.controller.worker.start("gallery", _drawing())

    def on_close(self, name: str, value: str) -> None:
        self._open = False

    def on_example(self, name: str, value: str) -> None:
        self.store.open_problem(presets()[one_of(name, presets())].problem)
        self.store.tab, self._open = "Model", False

    def render(self) -> Markup:
        if not self._open:
            return Markup()

        def card(title: str, name: str) -> Markup:
            content = join(div(title, classes="title"), _cards.get(name, ""))
            return button(content, "example", name, aria_label=title, data_key=name)

        groups = (
            join(tag("h3", field, classes="section"), div(*(card(*each) for each in group.items()), classes="examples"))
            for field, group in preset_groups().items()
            if CUSTOM not in group.values()
        )
        hint = guide("Click a problem to run it and edit it. Back, or Ctrl+Z, returns to the one that you have now.")
        return div(dialog_caption("Gallery"), hint, *groups, classes="gallery", data_key="gallery")
