"""A slider and a field for each of a model's named numbers. Either one rewrites the model's text."""

import math

from engine.language.model.words import GREEK
from engine.settings.problem import model_of
from explorer.markup import Markup, div, join, tag
from explorer.state.actions import slid_to
from explorer.state.controller import Controller
from explorer.views.controls import slider
from explorer.views.view import View

_MOST = 60
_WHOSE = "These numbers belong to the model, and not to the method. The Model tab shows its equations."
_LETTERS = {name: letter for letter, name in GREEK.items()}


def span_of(value: float, is_horizon: bool) -> tuple[float, float, float]:
    """From 0 to about twice the value, in round steps. A size under 1 stays within 1, as a correlation must."""
    size = abs(value) or 0.5
    step = float(f"1e{math.floor(math.log10(size) - 1.3)}")
    end = float(f"{min(2 * size, 1 if size < 1 else math.inf):.2g}")
    return step if is_horizon else 0 if value > 0 else -end, end, step


class Numbers(View):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._spans: dict[str, tuple[float, float, float]] = {}
        self._slid = ""  # the model's text after the last slide

    def on_slide(self, name: str, value: str) -> None:
        self.store.set_number(name, slid_to(value))
        self._slid = self.store.model

    def on_number(self, name: str, value: str) -> None:
        if value.strip():
            self.store.set_number(name, value.strip())

    def render(self) -> Markup:
        if not (problem := self.store.job.problem).model:
            return Markup()
        model, rows = model_of(problem), []
        if self.store.model != self._slid:  # a span must hold still while its slider moves
            self._spans = {}
        labels = _LETTERS | {model.outline.start_of(state): f"{_LETTERS.get(state, state)}(0)" for state in model.sides}
        for name, value in list(model.numbers.items())[:_MOST]:
            label, text = labels.get(name, name), f"{value:.10g}"
            field = tag(
                "input",
                type="text",
                value=text,
                aria_label=f"Value of {label}",
                data_act="number",
                data_arg=name,
                data_value=text,
            )
            span = self._spans.setdefault(name, span_of(value, name == "T"))
            rows.append(slider("slide", f"{name}", label, value, span, beside=field))
        return join(div(_WHOSE, classes="guide", data_key="whose"), *rows)
