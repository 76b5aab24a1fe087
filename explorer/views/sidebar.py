"""The controls. Only those that the chosen shapes and method use are shown."""

from typing import Any

import numpy as np

from engine import Method
from engine.methods.registry import ESTIMATORS
from engine.settings.method import settings_used
from engine.teaching.profiles import Profiles
from explorer.markup import Markup, button, div, fold, guide, join, tag
from explorer.state import shapes
from explorer.state.controller import Controller
from explorer.state.store import MODEL, SHAPES, preset_groups
from explorer.style import BLUE, ORANGE, key
from explorer.views.controls import choice, control
from explorer.views.formulas import typeset_formulas
from explorer.views.numbers import Numbers
from explorer.views.view import View

_WIDTH, _HEIGHT, _LEFT, _TOP, _BELOW = 220, 64, 36, 5, 15  # of the picture
_FORMULAS_FOLD = "Drift, start and horizon", ("drift", "dim", "x0", "horizon", "correlation", "parameters")
_FOLDS = (
    ("Sweep and derivative", ("sweep", "derivative")),
    ("Budget and seed", ("seconds", "paths", "tolerance", "relative", "seed")),
    ("More", ("resampling", "rho", "particles", "antithetic")),
)
_TUNING = ("kappa", "theta", "rate", "steps", "resampling", "transform")
_OPTIONS: dict[str, dict[str, object]] = {
    "seed": {"placeholder": "drawn for each run"},
    "sweep": {"placeholder": "such as T=0.5:3:6"},
    "preset": {"options": preset_groups()},
}


def _profile(curves: Profiles | None) -> Markup:
    """A small picture of σ(x) and g(x). It is plain SVG, since a Bokeh plot would slow the page's opening."""
    x = curves.variable if curves else "x"
    legend = guide(div(key(BLUE, f"σ({x})", "line")), div(key(ORANGE, f"g({x})", "dashed")))
    label = "σ and the payoff against " + ("x" if x == "x" else "the new variable y")
    shapes = _shapes(curves) if curves else []
    picture = tag("svg", *shapes, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=label)
    return div(picture, legend, classes="profile", data_key="profile")


def _shapes(curves: Profiles) -> list[Markup]:
    values = np.array([curves.sigma, curves.late_sigma, curves.payoff])
    finite = values[np.abs(values) < 1e150]
    low, high = (min(finite.min(), 0), finite.max()) if len(finite) else (0, 1)
    across = np.linspace(_LEFT, _WIDTH - 2, len(curves.x))

    def line(curve: np.ndarray, colour: str, **look: Any) -> Markup:
        shown = np.abs(curve) < 1e150
        up = _HEIGHT - _BELOW - (curve[shown] - low) / (high - low or 1) * (_HEIGHT - _BELOW - _TOP)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across[shown], up, strict=True))
        return tag("polyline", points=points, stroke=colour, **look)

    def text(number: float, x: float, y: float, anchor: str) -> Markup:
        return tag("text", f"{number + 0.0:.3g}".replace("-", "−"), x=x, y=y, text_anchor=anchor)

    return [
        line(curves.payoff, ORANGE, stroke_dasharray="4 2"),
        line(curves.late_sigma, BLUE, opacity=0.4),
        line(curves.sigma, BLUE),
        text(high, _LEFT - 4, _TOP + 4, "end"),
        text(low, _LEFT - 4, _HEIGHT - _BELOW + 3, "end"),
        text(curves.x[0], across[0], _HEIGHT - 1, "start"),
        text(curves.x[len(across) // 2], across[len(across) // 2], _HEIGHT - 1, "middle"),
        text(curves.x[-1], across[-1], _HEIGHT - 1, "end"),
    ]


class Sidebar(View):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.numbers = Numbers(controller)
        self._reason: tuple[str, str | None] = "", None  # a method, and why it made its choice
        self._rendered: tuple[tuple[object, ...], Markup] = (), Markup()

    def _control(self, name: str) -> Markup:
        error = self.controller.field_error
        message = str(error) if error and error.setting == name else ""
        return control(self.store, name, message, **_OPTIONS.get(name, {}))

    def _shaped(self, setting: str) -> Markup:
        shape = getattr(self.store, f"{setting}_shape")
        names = [setting] if shape == shapes.TYPED else shapes.sliders_of(setting, shape)
        return join(*map(self._control, (f"{setting}_shape", *names)))

    def render(self) -> Markup:
        """Most frames change nothing here."""
        if run := self.controller.frame.snapshot:  # the last reason stays until a new run has one, so nothing jumps
            self._reason = run.setup.method.method, run.reason
        ids = id(self.controller.field_error), id(self.controller.profiles)
        state = self._reason, self.store.edits, *ids, self.numbers.refusal, *self.controller.fitting.state
        if state != self._rendered[0]:
            self._rendered = state, self._render()
        return self._rendered[1]

    def _formulas(self) -> Markup:
        problem = self.store.job.problem
        typeset = "" if problem.model else typeset_formulas(problem)
        return join(typeset, self._shaped("sigma"), _profile(self.controller.profiles), self._shaped("payoff"))

    def _render(self) -> Markup:
        store, used = self.store, settings_used(self.store.method, self.store.resampling)
        modes = (choice(mode, "mode", mode, mode == store.mode) for mode in (SHAPES, MODEL))
        tuning = ["resample" if name == "resampling" else name for name in _TUNING if name in used]  # as a switch
        folds = []
        for title, names in _FOLDS if store.mode == MODEL else (_FORMULAS_FOLD, *_FOLDS):
            if usable := [name for name in names if name in used or name not in Method.names()]:
                folds.append(fold(title, *map(self._control, usable), data_key=title))
        gallery = button("Gallery", "gallery", help_text="See every preset with its equations.", classes="quiet")
        reason = self._reason[1] if self._reason[0] == store.method else None
        return join(
            div(*modes, classes="segments control-mode"),
            div(self._control("preset"), gallery, classes="presets"),
            self.numbers.render() if store.mode == MODEL else self._formulas(),
            self._control("method"),
            guide(reason or ESTIMATORS[store.method].summary, data_key="summary"),
            *map(self._control, tuning),
            *folds,
        )
