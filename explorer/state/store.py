"""One visitor's record: the draft, which is what the controls show, valid or not, the last valid job, and the place."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import param

from engine import Method, Problem, SettingError
from engine.errors import shown
from engine.language.formulas import FORMULAS
from engine.language.model.editing import with_numbers
from engine.reference.values import identity
from engine.settings.budget import Budget
from engine.settings.exports import as_text
from engine.settings.job import GROUP_OF, Job, build_job
from engine.settings.method import DEFAULT_METHOD, MODEL_METHOD, applicable
from engine.settings.presets import preset, presets
from engine.settings.problem import model_text
from explorer.state import shapes
from explorer.state.actions import StaleControlError, one_of, slid_to
from explorer.state.place import Place

CUSTOM = "custom"
DEFAULT_SECONDS = 30
SHAPES, MODEL = "Formulas", "Model"
_FIRST_MODEL = "black-scholes"
_OF_MODELS = ["model", "derivative", "sweep"]
_SHAPED = ("sigma", "payoff")
_SETTINGS = [*GROUP_OF, *shapes.SLIDERS, "sigma_shape", "payoff_shape", "resample"]
_DRAFT = ["mode", *_SETTINGS]
_CONTROLS = {*_DRAFT, "preset", "slow_motion", "dark", "presenting", "narrow", "windows"}


def _is_typed_in(setting: param.Parameter) -> bool:
    return not (isinstance(setting, param.Selector | param.Boolean) or getattr(setting, "softbounds", None))


TYPED_IN = [name for name, group in GROUP_OF.items() if _is_typed_in(group.param[name])]


def _control(name: str) -> param.Parameter:
    """The engine's setting without its hard bounds: the engine checks them, with a better message."""
    setting = GROUP_OF[name].param[name]
    words = {"label": setting.label, "doc": setting.doc}
    if name in TYPED_IN:
        return param.String("", **words)
    if isinstance(setting, param.Number):
        return param.Number(setting.default, softbounds=setting.softbounds, step=setting.step, **words)
    if isinstance(setting, param.Selector):
        return param.Selector(default=setting.default, objects=list(setting.objects), **words)
    return param.Boolean(setting.default, **words)


def _slider(spec: dict[str, Any]) -> param.Number:
    span = tuple(spec["range"])
    return param.Number(spec["value"], softbounds=span, step=0.05, label=spec["label"], doc=spec["help"])


_SLIDERS = {name: _slider(spec) for name, spec in shapes.SLIDERS.items()}
_Controls: Any = param.parameterized_class("_Controls", {name: _control(name) for name in GROUP_OF} | _SLIDERS)


def _text(value: str | float | bool) -> str:
    """One text for one value, or the browser would take 1 and 1.0 for a step to undo."""
    if isinstance(value, bool):
        return "on" if value else ""
    return value if isinstance(value, str) else repr(float(value))


def _job_of(values: Mapping[str, Any]) -> Job:
    if not values.get("model", "formulas").strip():
        Problem.from_model("")  # an empty one must not pass for no model at all
    given = {name: value for name, value in values.items() if name in FORMULAS or str(value).strip()}
    return build_job(applicable(given))


def _leftovers(values: dict[str, Any]) -> list[str]:
    for names in (["sweep"], ["derivative"], ["sweep", "derivative"]):
        with suppress(SettingError):
            if all(values[name].strip() for name in names) and _job_of(values | dict.fromkeys(names, "")):
                return names
    return []


def preset_groups() -> dict[str, dict[str, str]]:
    groups: dict[str, dict[str, str]] = {}
    for name, entry in presets().items():
        groups.setdefault(entry.group, {})[entry.title] = name
    return groups | {"Other": {"Your own problem": CUSTOM}}


class Store(_Controls, Place):
    preset = param.Selector(
        objects={title: name for group in preset_groups().values() for title, name in group.items()},
        label="Preset",
        doc="Choose a problem whose true value is known.",
    )
    mode = param.Selector(objects=[SHAPES, MODEL], label="Problem", doc="Pick shapes, or write a model as in a book.")
    sigma_shape = param.Selector(
        objects=shapes.shapes_of("sigma"), label="Shape of σ", doc="Choose how the size of the noise depends on x."
    )
    payoff_shape = param.Selector(
        objects=shapes.shapes_of("payoff"),
        label="Payoff",
        doc="Choose the function g whose mean at the horizon is computed.",
    )
    resample = param.Boolean(
        label="Resampling", doc="Copy the important particles and drop others, which lowers the noise and adds no bias."
    )
    windows = param.Boolean(doc="Whether commands are shown for the shells of Windows.")
    narrow = param.Boolean(doc="Whether the screen is a phone's.")

    job = param.Parameter(doc="The last valid settings. It is announced whenever a run should start.")
    error = param.Parameter(doc="The SettingError that the controls now hold, if any.")
    leftovers = param.List(doc="The sweep or the derivative, if the draft is valid without them.")
    opened = param.Integer(doc="How many other problems have been opened. Each is a step in the browser's history.")
    notices = param.List(doc="Messages about a link or a file, until the next change.")

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._editing = False
        self.edits = 0  # a count by which views notice any change
        self.param.watch(self._count, [name for name in self.param if name != "notices"])
        if job.problem.model:  # so that there are formulas to go back to
            self._show_problem(build_job({}).problem.values())
        self.load(job)
        self.param.watch(self._mode_chosen, "mode")
        self.param.watch(self._edited, _SETTINGS)
        self.param.watch(self._preset_chosen, "preset")

    def _count(self, *events: Any) -> None:
        self.edits += 1

    def _read(self, name: str, text: str) -> object:
        parameter = self.param[name]
        if isinstance(parameter, param.Selector):
            return one_of(text, parameter.objects)
        if isinstance(parameter, param.Boolean):
            return bool(text)
        return slid_to(text) if isinstance(parameter, param.Number) else text

    def set_control(self, name: str, text: str) -> None:
        """From what a browser's control holds."""
        setattr(self, name, self._read(one_of(name, _CONTROLS), text))

    @property
    def draft(self) -> dict[str, str]:
        """The browser keeps it, with its earlier states, and gives it back to `restore`."""
        return {name: _text(getattr(self, name)) for name in _DRAFT}

    @property
    def story_seed(self) -> int:
        """The walk-through's. It is the same for a whole class, so that the server works it out once."""
        return next(seed for seed in (self.scene_seed, self.job.budget.seed, 1) if seed is not None)

    def restore(self, draft: Mapping[str, object]) -> None:
        with self._quietly():
            for name in _DRAFT:
                with suppress(StaleControlError):  # the draft may be another release's
                    if isinstance(text := draft.get(name), str):
                        setattr(self, name, self._read(name, text))
        self._check()

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._editing = True
        try:
            yield
        finally:
            self._editing = False

    def load(self, job: Job, drawn: int | None = None) -> None:
        """Show `job` in the controls, and announce it. `drawn` is the seed of its first run, if it sets none."""
        if job.budget.is_open:
            job = job._replace(budget=job.budget.replace(seconds=DEFAULT_SECONDS))
        if job.problem.model:  # the text alone then says what runs
            job = job._replace(problem=job.problem.replace(model=model_text(job.problem), parameters={}))
        self._show_problem(job.problem.values())
        self._show(job.values(), [name for name in GROUP_OF if name not in Problem.names()])
        self._announce(job, drawn)

    def use(self, method: Method, budget: Budget) -> None:
        """The problem's controls keep what they hold."""
        self._show(method.values() | budget.values(), [*Method.names(), *Budget.names()])
        self._check()

    def open_problem(self, values: dict[str, Any]) -> None:
        """A preset's, or a model that may have a mistake."""
        mode = self.mode
        self._show_problem(values)
        self._check(usual_method=self.mode != mode)
        self.opened += 1

    def set_number(self, name: str, number: float | str) -> None:
        """A value that would leave the text unreadable is refused, with a SettingError."""
        try:
            Problem(model=(text := with_numbers(self.model, {name: number})), sweep=self.sweep)
        except SettingError as error:
            if self.error:
                raise SettingError(name, "The model has a mistake. Mend that first, or undo it.") from None
            if isinstance(number, str) and "," in number:
                raise SettingError(name, f"{name} cannot be {shown(number)}. Write decimals with a point.") from None
            why = str(error).partition("\n")[0]
            raise SettingError(name, f"{name} cannot be {shown(number)}, so it was left as it is. ({why})") from None
        self.param.update(model=text)

    def _show(self, values: dict[str, Any], names: list[str], **more: Any) -> None:
        shown = {name: values.get(name, GROUP_OF[name].param[name].default) for name in names}
        for name, value in shown.items():
            if name in TYPED_IN:
                text = "" if value is None else as_text(value)
                shown[name] = text.removesuffix(".0") if isinstance(value, float) else text
        with self._quietly():
            self.param.update(shown | more, resample=shown.get("resampling", self.resampling) != "off")

    def _show_problem(self, values: dict[str, Any]) -> None:
        """The other mode's controls keep what they hold."""
        if "model" in values:
            self._show(values | {"model": values["model"].rstrip()}, _OF_MODELS, mode=MODEL)
            return
        shaped: dict[str, Any] = {}
        for setting in _SHAPED:
            shaped[f"{setting}_shape"], sliders = shapes.recognise(setting, values[setting], values["dim"])
            shaped |= sliders
        self._show(values, [name for name in Problem.names() if name != "model"], mode=SHAPES, **shaped)

    def _preset_chosen(self, event: Any) -> None:
        if not self._editing and self.preset != CUSTOM:
            self.open_problem(preset(self.preset).problem)

    def _mode_chosen(self, event: Any) -> None:
        if not self._editing:
            self._show({"model": self.model or preset(_FIRST_MODEL).problem["model"]}, _OF_MODELS)
            self._check(usual_method=True)
            self.opened += 1
            self.tab = "Model" if self.mode == MODEL else "Live" if self.tab == "Model" else self.tab

    def _edited(self, *events: Any) -> None:
        if self._editing:
            return
        changed = {event.name for event in events}
        with self._quietly():
            if "resample" in changed:
                self.resampling = "on" if self.resample else "off"
            self.resample = self.resampling != "off"
            for setting in _SHAPED:
                self._follow_shape(setting, typed=setting in changed)
        self._check()

    def _follow_shape(self, setting: str, typed: bool) -> None:
        if typed:
            setattr(self, f"{setting}_shape", shapes.TYPED)
        elif (shape := getattr(self, f"{setting}_shape")) != shapes.TYPED:
            sliders = {name: getattr(self, name) for name in shapes.sliders_of(setting, shape)}
            dim = 1 if self.dim.strip() in ("", "1") else 2
            setattr(self, setting, shapes.write(setting, shape, sliders, dim))

    def _check(self, usual_method: bool = False) -> None:
        """A method that the visitor chose stays, until the problem becomes one of the other kind."""
        unused = set(Problem.names()) - set(_OF_MODELS) if self.mode == MODEL else {"model"}
        values = {name: getattr(self, name) for name in GROUP_OF if name not in unused}
        if usual_method:
            values["method"] = MODEL_METHOD if self.mode == MODEL else DEFAULT_METHOD
            self._show(values, ["method"])
        try:
            job = _job_of(values)
        except SettingError as error:
            if error.setting in Problem.names():
                with self._quietly():
                    self.preset = CUSTOM  # so that choosing it again restores it
            self.param.update(error=error.with_traceback(None), leftovers=_leftovers(values), notices=[])
            return
        if self.error or job.values() != self.job.values():
            self._announce(job)

    def _announce(self, job: Job, drawn: int | None = None) -> None:
        name = CUSTOM
        with suppress(SettingError):  # a number may come from the sweep alone
            name = _PRESET_NAMES.get(identity(job.problem.replace(derivative="", sweep="")), CUSTOM)
        with self._quietly():
            self.preset = name
        self.param.update(job=job, drawn=drawn, error=None, leftovers=[], notices=[])


_PRESET_NAMES = {identity(Problem.from_preset(name)): name for name in presets()}
