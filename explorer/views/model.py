"""Write a model, see how it was understood, and see what its paths do."""

from functools import lru_cache

from engine import Problem
from engine.language.model.typesetting import ito_lines, model_lines
from engine.results.understood import understood_lines
from engine.settings.problem import model_of
from explorer.markup import Markup, div, join, mathematics, tag
from explorer.plots.portrait import PayoffLaw, StatePaths
from explorer.state.actions import one_of
from explorer.state.controller import Controller
from explorer.state.store import MODEL
from explorer.views.controls import button, mistake, select
from explorer.views.view import Tab

_STATES_SHOWN, _MOST_LINES = 5, 16
_INVITATION = (
    "A model is written as it stands in a book: its equations, its numbers, and the mean that you want. It may have "
    "several states, shared or correlated noises, and a payoff along the path."
)
_HELP = "Write the equations, their starts, any numbers, the horizon T, and E[…] or P[…]."


@lru_cache(maxsize=16)
def _typeset(problem: Problem) -> Markup:
    def lines(latex: list[str], classes: str) -> Markup:
        shown = latex if len(latex) <= _MOST_LINES else [*latex[: _MOST_LINES - 2], r"\vdots", latex[-1]]
        return div(*map(mathematics, shown), classes=classes)

    model = model_of(problem)
    ito = ito_lines(model)
    return join(
        lines(model_lines(model), "understood"),
        *([div("In Itô's form", classes="section"), lines(ito, "ito")] if ito else []),
        div("In plain text", classes="section"),
        tag("pre", "\n".join(understood_lines(problem)), classes="plain-form", tabindex=0),
    )


class ModelTab(Tab):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self._first = 0
        self._pages: dict[str, int] = {}

    def on_states(self, name: str, value: str) -> None:
        self._first = one_of(value, self._pages.values())

    def refresh(self) -> None:
        portrait = self.controller.portrait if self.store.mode == MODEL else None
        if not self.is_new(portrait, self._first):
            return
        names = portrait.names if portrait else ()
        self._pages = {f"{names[k]} and the next": k for k in range(0, len(names), _STATES_SHOWN)}
        self._first = self._first if self._first < len(names) else 0
        self.plots = []
        for place, coordinate in enumerate(range(self._first, min(self._first + _STATES_SHOWN, len(names)))):
            self.plots.append(plot := self.plot(StatePaths, copy=place))
            plot.coordinate = coordinate
        self.plots += [self.plot(PayoffLaw)] if portrait else []
        for each in self.plots:
            each.show(portrait)

    def render(self) -> Markup:
        store, error = self.store, self.controller.field_error
        if store.mode != MODEL:
            start = button("Write a model", "mode", MODEL, "Start from an example.", classes="primary")
            return div(tag("p", _INVITATION), start, classes="prose")
        wrong = error is not None and error.setting == "model"
        editor = tag(
            "textarea", "\n", store.model, rows=9, aria_label="Model", aria_invalid=str(wrong).lower(),
            aria_describedby="model-help", spellcheck="false", autocapitalize="off",
            data_act="set", data_arg="model", data_value=store.model,
        )  # fmt: skip
        writing = div(
            div(editor, classes="control-model"),
            mistake(str(error), id="model-help") if wrong else div(_HELP, classes="guide", id="model-help"),
            div(
                "As it was last understood (out of date)" if store.error else "As it was understood", classes="section"
            ),
            _typeset(store.job.problem) if store.job.problem.model else "",
        )
        pages = select("states", "states", "States shown", self._first, self._pages) if len(self._pages) > 1 else ""
        return div(writing, div(pages, self.cards()), classes="editor-layout")
