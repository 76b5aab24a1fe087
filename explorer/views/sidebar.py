"""The controls. Only those that the chosen shapes and method use are shown."""

from engine import Method
from engine.methods.registry import ESTIMATORS
from engine.settings.method import settings_used
from explorer.markup import Markup, div, join, tag
from explorer.state import shapes
from explorer.state.controller import Controller
from explorer.state.store import MODEL, SHAPES, preset_groups
from explorer.views.controls import button, choice, control
from explorer.views.formulas import typeset_formulas
from explorer.views.numbers import Numbers
from explorer.views.profile import profile
from explorer.views.view import View

_PROBLEM_FOLDS = {
    SHAPES: [("Drift, start and horizon", ("drift", "dim", "x0", "horizon", "correlation", "parameters"))],
    MODEL: [],
}
_FOLDS = (
    ("Sweep and derivative", ("sweep", "derivative")),
    ("Budget and seed", ("seconds", "paths", "tolerance", "relative", "seed")),
    ("More", ("resampling", "rho", "particles", "antithetic")),
)
_TUNING = {name: name for name in ("kappa", "theta", "rate", "steps")} | {
    "resampling": "resample",
    "transform": "transform",
}
_OPTIONS: dict[str, dict[str, object]] = {
    "seed": {"placeholder": "drawn for each run"},
    "sweep": {"placeholder": "such as T=0.5:3:6"},
    "preset": {"options": preset_groups()},
}


class Sidebar(View):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.numbers = Numbers(controller)
        self._reason: tuple[str, str | None] = "", None  # a method, and why it made its choice
        self._rendered: tuple[tuple[object, ...], Markup] = (), Markup()

    def _control(self, name: str) -> Markup:
        error = self.controller.field_error
        return control(
            self.store, name, str(error) if error and error.setting == name else "", **_OPTIONS.get(name, {})
        )

    def _shaped(self, setting: str) -> Markup:
        shape = getattr(self.store, f"{setting}_shape")
        names = [setting] if shape == shapes.TYPED else shapes.sliders_of(setting, shape)
        return join(*map(self._control, (f"{setting}_shape", *names)))

    def render(self) -> Markup:
        """Most frames change nothing here."""
        if run := self.controller.frame.snapshot:  # the last reason stays until a new run has one, so nothing jumps
            self._reason = run.setup.method.method, run.reason
        state: tuple[object, ...] = (
            self._reason,
            self.store.edits,
            id(self.controller.field_error),
            id(self.controller.profiles),
        )
        state += (self.numbers.refusal, *self.controller.fitting.state)
        if state != self._rendered[0]:
            self._rendered = state, self._render()
        return self._rendered[1]

    def _render(self) -> Markup:
        store, problem = self.store, self.store.job.problem
        used = settings_used(store.method, store.resampling)
        modes = div(
            *(choice(mode, "mode", mode, mode == store.mode) for mode in (SHAPES, MODEL)),
            classes="segments control-mode",
        )
        if store.mode == MODEL:
            middle = self.numbers.render()
        else:
            picture = profile(self.controller.profiles)
            middle = join(
                "" if problem.model else typeset_formulas(problem),
                self._shaped("sigma"),
                picture,
                self._shaped("payoff"),
            )
        tuning = [control for name, control in _TUNING.items() if name in used]
        folds = []
        for title, names in (*_PROBLEM_FOLDS[store.mode], *_FOLDS):
            if usable := [name for name in names if name in used or name not in Method.names()]:
                folds.append(tag("details", tag("summary", title), *map(self._control, usable), data_key=title))
        gallery = button("Gallery", "gallery", help_text="See every preset with its equations.", classes="quiet")
        reason = self._reason[1] if self._reason[0] == store.method else None
        summary = div(reason or ESTIMATORS[store.method].summary, classes="guide", data_key="summary")
        return join(
            modes,
            div(self._control("preset"), gallery, classes="presets"),
            middle,
            self._control("method"),
            summary,
            *map(self._control, tuning),
            *folds,
        )
