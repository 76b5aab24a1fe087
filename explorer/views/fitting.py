"""Above a model's numbers: the data that was dropped on it, the button that fits them, and the result."""

from engine import Fit
from explorer.markup import Markup, button, div, join, local_button, tag
from explorer.state.actions import StaleControlError, one_of
from explorer.state.fitting import Fitting
from explorer.views.controls import mistake, progress, reporting, verdict_and_look
from explorer.views.view import View
from explorer.wording import shortened, verdict

_ERRORS = "One standard error of the Monte Carlo noise"
_ASIDE = "note without-sidebar"
_DATA = "Half the 95% interval that the data's own scatter leaves"


class FitPanel(View):
    def on_free(self, name: str, value: str) -> None:
        fitting = self.controller.fitting
        others = [each for each in fitting.ticked if each != one_of(name, fitting.choices)]
        fitting.ticked = [*others, name] if value else others

    def on_fit(self, name: str, value: str) -> None:
        fitting = self.controller.fitting
        if fitting.is_running or not fitting.free or self.store.error:
            raise StaleControlError
        fitting.begin(self.controller.start_side_task)

    def on_stop_fit(self, name: str, value: str) -> None:
        if self.controller.fitting.is_running:
            self.controller.fitting.stop()

    def on_remove_data(self, name: str, value: str) -> None:
        self.controller.fitting.close()

    def box(self, name: str, label: str, is_choice: bool) -> Markup:
        """For a number's row. While there is data, every row has one or its place."""
        fitting = self.controller.fitting
        if not (fitting.shown and is_choice):
            return tag("span", classes="free") if fitting.shown else Markup()
        on = name in fitting.ticked
        bound = reporting("free", name, "on" if on else "") | {"aria_label": f"Fit {label}"}
        return tag("input", type="checkbox", classes="free", checked=on, disabled=fitting.is_running, **bound)

    def render(self, labels: dict[str, str] | None = None) -> Markup:
        fitting = self.controller.fitting
        if not fitting.name:
            return Markup()
        remove = button("Remove", "remove_data", help_text="Remove the data.", classes="quiet")
        caption = div(tag("span", shortened(fitting.name), classes="name"), remove, classes="bar")
        if not fitting.shown:
            body = mistake(fitting.mismatch)
        elif fitting.is_running:
            stop = button("Stop", "stop_fit", help_text="End the fit, and keep its numbers.", aria_label="Stop the fit")
            body = div(stop, progress(fitting.latest.progress if fitting.latest else 0), classes="bar")
        else:
            start = button("Fit", "fit", classes="primary", disabled=not fitting.free or bool(self.store.error))
            if fit := fitting.result:
                body = join(div(start, _verdict(fit), classes="bar"), _table(fit, labels or {}))
            else:
                count = len(fitting.shown.observations)
                words = f"Tick the numbers to fit to its {count:,} {'values' if count > 1 else 'value'}."
                body = div(start, tag("span", words, classes="guide"), classes="bar")
        return div(caption, body, classes="fit", data_key="fit")


def about_fit(fitting: Fitting) -> list[tuple[str, str]]:
    """Lines under the headline, each with its classes. The first stands in for a sidebar that is out of sight."""
    if not fitting.shown:
        return []
    name, fit = shortened(fitting.name), fitting.result
    if fitting.is_running:
        numbers = ", ".join(f"{label} = {value:g}" for label, value in fitting.moving.items())
        return [(_ASIDE, f"The fit to {name} is " + (f"at {numbers}." if numbers else "starting."))]
    if not fit:
        return [(_ASIDE, f"To fit the model to {name}, open Controls, tick the free numbers and press Fit.")]
    numbers = ", ".join(f"{label} = {each.in_words}" for label, each in fit.parameters.items())
    numbers = numbers.replace(" ± ", "\u00a0±\u00a0")  # a line must not end between a value and its error
    return [
        (_ASIDE, f"The fit to {name} is {verdict(fit.reliable)}: {numbers}."),
        *(("doubt" if each.objects else "note", f"About the fit: {each.message}") for each in fit.findings),
    ]


def _verdict(fit: Fit) -> Markup:
    words, look = verdict_and_look(fit.reliable)
    return join(tag("span", words, classes=f"verdict {look}"), local_button("Undo", "undo", aria_label="Undo the fit"))


def _table(fit: Fit, labels: dict[str, str]) -> Markup:
    head = tag("tr", tag("td"), tag("th", "fitted", title=_ERRORS), tag("th", "data error", title=_DATA))
    rows = (
        tag("tr", tag("th", labels.get(name, name)), tag("td", estimate), tag("td", scatter))
        for name, estimate, _, scatter in zip(*(cells for _, cells in fit.parameter_columns()), strict=True)
    )
    return tag("table", head, *rows)
