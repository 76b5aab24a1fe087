"""A row for each of a model's named numbers and tables.

A number's slider and its field rewrite the model's text, and its two buttons sweep it and add the derivative in it.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from engine import SettingError
from engine.graph import program as op
from engine.language.lexer import GREEK
from engine.language.model.editing import number_called
from engine.language.model.meaning import Model
from engine.language.names import as_written, member_of
from engine.settings.derivative import added_names, adding
from engine.settings.problem import model_of, question_of
from engine.settings.sweep import axes_in, read_sweep
from engine.settings.tabulated import Tabulated, tables_in
from explorer.markup import Markup, button, div, guide, join, local_button, stretched_svg, tag
from explorer.state.actions import StaleControlError, one_of, slid_to
from explorer.state.controller import Controller
from explorer.state.place import POINTS
from explorer.state.ranges import COUNTS, SliderSpan, count_span, slider_span, sweep_range, with_room_for
from explorer.style import BLUE
from explorer.views.controls import mistake, reporting, slider
from explorer.views.fitting import FitPanel
from explorer.views.view import View
from explorer.wording import extremes, number

_MOST = 60
_LETTERS = {name: letter for letter, name in GREEK.items()}
_LOWERED = str.maketrans("-0123456789", "₋₀₁₂₃₄₅₆₇₈₉")
_CURVE_PATH = tag("path", d="M1.5 1v11.5H13M4 10c4 0 3-7 8.5-7")
_CURVE = tag("svg", _CURVE_PATH, viewBox="0 0 14 14", aria_hidden=True, classes="icon")
_WIDTH, _HEIGHT = 100, 30  # of a table's picture
_MOST_ROWS, _MOST_POINTS = 5, 200  # of a table, that are drawn


def _label(name: str) -> str:
    stem, indices = member_of(name)
    return _LETTERS.get(stem, stem) + ",".join(map(str, indices)).translate(_LOWERED)


def _shared(model: Model) -> dict[str, float]:
    """The numbers that a whole family has, as in x_i(0) = 1, by how they are written."""
    values = {
        each.position: model.numbers[name]
        for name, each in model.outline.definitions.items()
        if name in model.numbers and each.is_generic
    }
    shared = {}
    for name, each in model.outline.written.items():
        token = each.left.token
        if each.position in values and not each.mentions and len(token.parts) == 2 and not token.primes:
            shared[name] = values[each.position]
    return shared


def _labels(model: Model, names: Iterable[str]) -> dict[str, str]:
    labels = {name: _label(name) for name in names}
    labels |= {name: f"{_label(state)}(0)" for name, state in model.outline.starts.items()}
    for name in _shared(model):
        labels[name] = _label(name.rpartition("_")[0]) + ("ᵢ(0)" if name.endswith(")") else "ᵢ")
    return labels


def _field(act: str, name: str, label: str, text: str) -> Markup:
    return tag("input", type="text", value=text, aria_label=label, **reporting(act, name, text))


def _row(name: str, label: str, *content: Markup) -> Markup:
    """Its key is the slider's, so that a button keeps the focus."""
    return div(tag("label", label), *content, classes="slider typed", data_key=f"slide-{name}")


def _toggle(face: str, act: str, name: str, words: str, on: bool) -> Markup:
    return button(face, act, name, words + ".", aria_label=words, aria_pressed=on, classes="toggle")


def _few(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def _table_lines(table: Tabulated) -> list[Markup]:
    """A surface has a line for each of some times, and the later ones are fainter."""
    x, rows = table.axes[-1], np.atleast_2d(table.values)
    kept, low, size = _few(len(x), _MOST_POINTS), rows.min(), np.ptp(rows)
    across = (x[kept] - x[0]) / (np.ptp(x) or 1) * (0.88 if table.is_held else 1) * _WIDTH
    lines = []
    for k, row in enumerate(shown := rows[_few(len(rows), _MOST_ROWS)]):
        up = (1 - (row[kept] - low) / size if size else np.full(len(kept), 0.5)) * _HEIGHT
        move = "H{:.1f}V{:.1f}" if table.is_held else "L{:.1f},{:.1f}"
        path = f"M0,{up[0]:.1f}" + "".join(map(move.format, across, up)) + f"H{_WIDTH}"
        lines.append(tag("path", d=path, stroke=BLUE, opacity=round(1 - 0.7 * k / len(shown), 2)))
    return lines


def _table_row(table: Tabulated) -> Markup:
    """A small picture. A file that is dropped on it, or chosen there, replaces the table."""
    label, (low, high) = _label(table.name), extremes(table.values)
    size = " × ".join(f"{len(axis):,}" for axis in table.axes)
    ends = " to ".join(map(number, table.axes[-1][[0, -1]]))
    picture = stretched_svg(f"0 0 {_WIDTH} {_HEIGHT}", *_table_lines(table))
    words = f"{label}: {size} points, from {ends}. Drop a CSV file here, or click to choose one."
    return div(
        tag("label", label),
        local_button(picture, "choose", title=words, aria_label=words),
        guide(div(low if low == high else f"{low} to {high}"), div(f"{size} points")),
        classes="slider table",
        data_key=f"table-{table.name}",
        data_table=table.name,
    )


class Numbers(View):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.fit = FitPanel(controller)
        self._spans: dict[str, SliderSpan] = {}
        self._slid = ""  # the model's text after the last slide
        self._refused: tuple[str, SettingError | None] = "", None  # a text, and why a number was not written into it

    @property
    def _model(self) -> Model:
        if not self.store.job.problem.model:
            raise StaleControlError
        return model_of(self.store.job.problem)

    @property
    def _swept(self) -> dict[str, str]:
        """Each number that is swept, with the text of its sweep."""
        problem = self.store.job.problem
        axes = sweep.axes if (sweep := question_of(problem).sweep) else ()
        return {axis.number: text for axis, text in zip(axes, axes_in(problem.sweep), strict=True)}

    @property
    def _added(self) -> list[str]:
        """The numbers whose derivative is added."""
        model, words = self._model, added_names(self.store.job.problem.derivative)
        named = {adding([name]): name for name in model.numbers}
        return [named.get(adding([word])) or number_called(model.outline, word) for word in words]

    def _ends(self, name: str) -> dict[str, str]:
        """As they were typed, since the sweep itself sorts its values."""
        (written, _, _), (values,) = self._swept[name].partition("="), read_sweep(self._swept[name]).values()
        drafts = (each.partition("=") for each in axes_in(self.store.sweep))
        typed = next((text for left, _, text in drafts if left == written), "").split(":")
        first, last = typed[:2] if len(typed) == 3 else (f"{values[0]:.10g}", f"{values[-1]:.10g}")
        return {"from": first.strip(), "to": last.strip(), "count": str(len(values) if len(values) > 1 else COUNTS[0])}

    @property
    def refusal(self) -> SettingError | None:
        return self._refused[1] if self._refused[0] == self.store.model else None

    def _set(self, name: str, value: float | str) -> None:
        self._refused = "", None
        try:
            self.store.set_number(name, value)
        except SettingError as error:
            self._refused = self.store.model, error.with_traceback(None)

    def on_slide(self, name: str, value: str) -> None:
        self._set(name, slid_to(value))
        self._slid = self.store.model

    def on_number(self, name: str, value: str) -> None:
        if value.strip():
            self._set(name, value.strip())

    def on_sweep(self, name: str, value: str) -> None:
        """A second number makes a grid, and a third takes the second's place."""
        model, swept = self._model, self._swept
        if one_of(name, model.numbers) in swept:
            self.store.point = getattr(self.store, POINTS[1 if name == next(iter(swept)) else 0])
            self.store.sweep = "".join(text for each, text in swept.items() if each != name)
            return
        (low, high), kept = sweep_range(model.system, name, model.numbers[name]), list(swept.values())[:1]
        setattr(self.store, POINTS[len(kept)], model.numbers[name])
        self.store.sweep = "; ".join([*kept, f"{as_written(name)}={low:.10g}:{high:.10g}:{COUNTS[len(kept)]}"])
        self.store.tab = self.store.tab if self.store.tab == "Model" else "Live"  # where the curve is

    def on_sweep_end(self, which: str, value: str) -> None:
        (end, _, name), swept = which.partition(" "), self._swept
        if name in swept and value.strip():
            ends = self._ends(name) | {one_of(end, ("from", "to")): value.strip()}
            swept[name] = f"{swept[name].partition('=')[0]}={':'.join(ends.values())}"
            self.store.sweep = "; ".join(swept.values())

    def on_differentiate(self, name: str, value: str) -> None:
        added, name = self._added, one_of(name, self._model.numbers)
        self.store.derivative = adding([each for each in added if each != name] if name in added else [*added, name])

    def _sweep_row(self, name: str, label: str, toggles: Markup) -> Markup:
        ends = self._ends(name)
        first = _field("sweep_end", f"from {name}", f"First {label} of the sweep", ends["from"])
        last = _field("sweep_end", f"to {name}", f"Last {label} of the sweep", ends["to"])
        return _row(name, label, div(first, "to", last, classes="ends"), toggles)

    def _slider_row(self, name: str, label: str, value: float, toggles: Markup) -> Markup:
        if name not in self._spans:
            is_count = name in self._model.whole_numbers
            self._spans[name] = count_span(value) if is_count else slider_span(self._model.system, name, value)
        if name in self.controller.fitting.moving:
            self._spans[name] = with_room_for(self._spans[name], value)
        beside = join(_field("number", name, f"Value of {label}", f"{value:.10g}"), toggles)
        row = slider("slide", name, label, value, self._spans[name], beside=beside)
        if self.refusal and self.refusal.setting == name:
            return join(row, mistake(str(self.refusal), role="alert", data_key="refusal"))
        return row

    def _rows(self, numbers: dict[str, float], labels: dict[str, str]) -> Iterator[Markup]:
        """A number that follows from others comes last."""
        model, swept, added, choices = self._model, self._swept, self._added, self.controller.fitting.choices
        derived = {name for name, value in model.system.numbers.items() if model.system.graph.inputs([value], op.NAMED)}
        without_toggles = {*model.whole_numbers, *_shared(model)}
        for name, value in sorted(numbers.items(), key=lambda each: each[0] in derived)[:_MOST]:
            label = labels[name]
            toggles = self.fit.box(name, label, name in choices and name not in derived)
            if name not in without_toggles:
                sweep = _toggle(_CURVE, "sweep", name, f"Sweep {label}", name in swept)
                derivative = _toggle("∂", "differentiate", name, f"Add the derivative in {label}", name in added)
                toggles = join(sweep, derivative, toggles)
            if name in swept:
                yield self._sweep_row(name, label, toggles)
            elif name in derived:
                follows = div("from its formula", tag("output", number(value, ".5g")), classes="ends derived")
                yield _row(name, label, follows, toggles)
            else:
                yield self._slider_row(name, label, value, toggles)

    def render(self) -> Markup:
        if not self.store.job.problem.model:
            return Markup()
        model, fitting = self._model, self.controller.fitting
        is_fitted = fitting.is_running or fitting.latest is not None
        if self.store.model != self._slid and not is_fitted:  # a span must hold still while its slider moves
            self._spans = {}
        numbers = model.written_numbers | _shared(model) | fitting.moving
        labels, more = _labels(model, [*numbers, *fitting.free]), len(numbers) - _MOST
        return div(
            self.fit.render(labels),
            guide("Beside a number, ", _CURVE, " sweeps it and ∂ adds the derivative in it."),
            *self._rows(numbers, labels),
            *map(_table_row, tables_in(model.outline.source.text)[:_MOST]),
            guide(f"The other {more:,} numbers can be changed in the model's text.") if more > 0 else "",
            classes="numbers with-data" if fitting.shown else "numbers",
            data_key="numbers",
        )
