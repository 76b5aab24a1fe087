"""What leaves and enters the page: a link, a file, a command, Python, or a page that needs no server."""

import base64
from collections.abc import Callable, Generator

from engine import SettingError, SwitchError
from engine.errors import shown
from engine.fitting.observations import names_an_output
from engine.language.model.statements import written_outline
from engine.running.runfile import parse_run
from engine.settings.datafile import read_columns
from engine.settings.exports import to_python
from engine.settings.files import decode, is_json, parse_settings, to_toml
from engine.settings.job import build_job
from engine.settings.tabulated import wanting_a_table, with_table
from explorer.markup import Markup, button, div, join, tag
from explorer.state.actions import File, one_of
from explorer.state.address import LONGEST_LINK, link_of
from explorer.state.controller import Controller
from explorer.state.store import MODEL
from explorer.views.controls import choice, command, copyable, dialog_caption, mistake, progress
from explorer.views.view import Tab, View

_SAME_DIGITS, _SAME_BUDGET = "The result on screen", "The budget in the sidebar"
_EXPORT = "Export"
_OUTDATED = "What you last typed has a mistake, so {} the last settings that ran."
_TOO_LONG = (
    f"This link has over {LONGEST_LINK:,} characters, so a mail or chat program may cut it. It is safer to send the "
    "settings file, which Open will load."
)


def _open_file(controller: Controller, data: bytes, filename: str) -> None:
    """A model or a settings file starts a run, and a run file is shown as it stands."""
    store, name = controller.store, shown(filename)
    if data.strip() and (filename.lower().endswith(".json") or is_json(decode(data, name))):
        controller.show(parse_run(data, name).snapshot())
    else:
        values = parse_settings(data, name)
        try:
            store.load(build_job(values))
        except SettingError as error:
            if error.setting != "model" or not isinstance(values.get("model"), str):
                raise
            store.open_problem(values)
            store.tab, store.notices = "Model", [f"The model of {name} is in the editor, with its mistake."]
            return
    store.opened += 1
    store.notices = [f"Opened {name}."]


def _open_table(controller: Controller, data: bytes, filename: str, target: str) -> None:
    """It defines the function that it was dropped on, the one with the file's name, or the only one that it can.

    If it has a column for an output, or the model has no use for a table, it is data to fit.
    """
    store, stem = controller.store, filename.rpartition(".")[0]
    if store.mode != MODEL:
        raise SettingError("table", "Tables and data belong to a model. Choose Model in the sidebar, and write one.")
    wanting, columns = wanting_a_table(store.model), read_columns(data, "the file")
    is_named = stem in wanting or (stem in written_outline(store.model).written and not wanting)
    has_output = not store.error and names_an_output(store.job.problem, columns)
    if not target:
        if has_output or not (wanting or is_named):
            controller.fitting.open(columns, filename)
            return
        if len(wanting) > 1 and not is_named:
            remedy = "Drop it on that table's picture, or name the file after it."
            raise SettingError("table", f"It could define {' or '.join(wanting[:4])}. {remedy}")
        target = stem if is_named else wanting[0]
    store.param.update(with_table({"model": store.model}, target, columns), tab="Model")
    store.notices = [f"{target} is now the table in {shown(filename)}, which is written into the model."]


class Export(View):
    """It renders the dialog."""

    def __init__(self, controller: Controller, tab: Callable[[], Tab]) -> None:
        super().__init__(controller)
        self.address = ""  # of the page, as the browser has it
        self._tab, self._title = tab, ""
        self._content, self._jobs, self._chosen = Markup(), {_SAME_DIGITS: controller.frame.job}, _SAME_DIGITS
        self._saving: Generator[float, None, File] | None = None
        self._saved_share, self._trouble = 0.0, ""
        self._held, self._model = False, ""  # whether it has paused the live run, and the model that it offers

    def render(self) -> Markup:
        if not self._title:
            return Markup()
        return div(dialog_caption(self._title), self._as_page() if self._title == _EXPORT else "", self._content)

    def _as_page(self) -> Markup:
        tab, words = self._tab(), f"It is one HTML file, which needs no server and no network. {self._trouble}"
        ready = not tab.follows_run or self.controller.frame.snapshot is not None
        save = button(f"Save {tab.saved}", "save", classes="primary", disabled=bool(self._saving) or not ready)
        beside = progress(self._saved_share) if self._saving else tag("span", words, classes="guide")
        return div(save, beside, classes="bar as-page")

    def save(self, steps: Generator[float, None, File]) -> None:
        """Each step is short, and gives the share that is done."""
        self._saving, self._saved_share, self._trouble = steps, 0.0, ""

    def go_on_saving(self) -> File | None:
        saving, self._saving = self._saving, None
        try:
            if saving:
                self._saved_share, self._saving = next(saving), saving
        except StopIteration as end:
            return end.value
        except SwitchError as error:
            self._trouble = f"It could not be saved. {error}"
        return None

    def on_open(self, name: str, value: str) -> None:
        """A file's name follows that of any table that it was dropped on, and a slash."""
        (target, _, filename), data = name.rpartition("/"), base64.b64decode(value)
        try:
            if target or filename.lower().endswith((".csv", ".tsv", ".dat", ".xls", ".xlsx")):
                _open_table(self.controller, data, filename, target)
            else:
                _open_file(self.controller, data, filename)
        except SwitchError as error:
            self.store.notices = [f"Could not open {shown(filename)}: {error}"]

    def on_close(self, name: str, value: str) -> None:
        self._title, self._saving, self._trouble = "", None, ""
        if self._held:
            self._held = False
            self.controller.pause(False)

    def _open(self, title: str, *content: object) -> None:
        self._title, self._content = title, join(*content)

    def on_share(self, name: str, value: str) -> None:
        job = self.controller.frame.job
        self._jobs, self._chosen = {_SAME_BUDGET: job}, _SAME_BUDGET
        link = self.address + link_of(self.store, job)
        download = button("Download", "download", "settings", classes="primary")
        self._open(
            "Share",
            mistake(_OUTDATED.format("the link is for")) if self.store.error else "",
            copyable("This link restores every setting, the seeds, the pins and your place", link, "link"),
            join(tag("p", _TOO_LONG), download) if len(link) > LONGEST_LINK else "",
        )

    def on_export(self, name: str, value: str) -> None:
        jobs = self._tab().exported()
        if jobs is None:
            self._held |= self.controller.state in ("running", "starting", "compiling", "planning")
            self.controller.pause(True)  # so that the digits on screen are those exported
            jobs = {_SAME_DIGITS: self.controller.job_shown(), _SAME_BUDGET: self.controller.frame.job}
        self._open(_EXPORT)
        if jobs:
            self._jobs = jobs
            self.on_ending(next(iter(jobs)), "")

    def on_ending(self, name: str, value: str) -> None:
        job, self._chosen = self._jobs[one_of(name, self._jobs)], name
        endings = (choice(each, "ending", each, each == name, "Choose the run to export.") for each in self._jobs)
        outdated = bool(self.store.error) and _SAME_DIGITS in self._jobs
        typed = outdated and self.store.mode == MODEL
        self._model = self.store.model if typed else job.problem.model
        save = button("Save as .sde", "download", "model", classes="quiet")
        download = button("Download", "download", "settings", classes="quiet")
        texts = div(
            copyable("Model, as you typed it" if typed else "Model", self._model, "model", save) if self._model else "",
            mistake(_OUTDATED.format("all that follows is for")) if outdated else "",
            command(job, self.store.windows),
            copyable("Settings file", to_toml(job), "file", download),
            copyable("Python", to_python(job), "python"),
            classes="copyables",
        )
        self._open(_EXPORT, div(*endings, classes="segments"), texts)

    def on_windows(self, name: str, value: str) -> None:
        if self._title == _EXPORT:
            self.on_ending(self._chosen, "")

    def on_download(self, name: str, value: str) -> File:
        job = self._jobs[self._chosen]
        return ("model.sde", self._model + "\n") if name == "model" else ("switchmc.toml", to_toml(job))
