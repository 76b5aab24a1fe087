"""The headline's list of outputs, and the point of a sweep. They choose what the plots follow."""

from engine import Snapshot
from engine.results.outputs import csv_rows
from engine.tables import to_csv
from engine.words import plus_minus
from explorer.markup import Markup, div, join, tag
from explorer.state.actions import StaleControlError, one_of
from explorer.state.place import POINTS
from explorer.views.controls import button, slider
from explorer.views.view import View
from explorer.wording import number, shortened


class Outputs(View):
    @property
    def _run(self) -> Snapshot:
        if (run := self.controller.frame.snapshot) is None:
            raise StaleControlError
        return run

    def on_follow(self, name: str, value: str) -> None:
        self.store.output = one_of(name, (each.name for each in self._run.outputs))

    def on_point(self, name: str, value: str) -> None:
        axes = sweep.axes if (sweep := self._run.setup.question.sweep) else ()
        values = axes[POINTS.index(one_of(name, POINTS[: len(axes)]))].values
        setattr(self.store, name, values[one_of(value, range(len(values)))])

    def on_table(self, name: str, value: str) -> tuple[str, str]:
        return "outputs.csv", "\ufeff" + to_csv(csv_rows(self._run.outputs))

    def render(self, judged: bool = True) -> Markup:
        run = self.controller.frame.snapshot
        if run is None or len(run.entries) == 1:
            return Markup()
        question, point = run.setup.question, run.entry.point
        count, parts = len(question.formulas), []
        for output in run.outputs[point * count : (point + 1) * count] if count > 1 else ():
            doubted = tag("span", "not reliable", classes="doubted") if judged and not output.reliable else ""
            label = join(
                tag("span", shortened(output.name), classes="name"),
                tag("span", plus_minus(output.estimate, output.std_error)),
                doubted,
            )
            chosen = str(output.name == run.entry.formula.name).lower()
            parts.append(button(label, "follow", output.name, f"Follow {output.name}.", aria_pressed=chosen))
        axes = zip(POINTS, sweep.axes, sweep.indices(point), strict=False) if (sweep := question.sweep) else ()
        for key, (name, _, values), k in axes:
            if len(values) > 1:
                value = tag("output", number(values[k], ".6g"))
                span, words = (0, len(values) - 1, 1), "Choose the point of the sweep that the plots follow."
                parts.append(slider("point", key, f"At {name} =", k, span, words, beside=value))
        save = button("CSV", "table", "", "Save every output as a table.", classes="quiet", aria_label="CSV: outputs")
        return div(*parts, save, classes="outputs", data_key="outputs")
