"""What leaves and enters the page: a link, a file, a command, Python, or a page that needs no server."""

import base64
from collections.abc import Callable, Generator

from engine import SwitchError
from engine.errors import shown
from engine.running.runfile import parse_run
from engine.settings.exports import to_python
from engine.settings.files import decode, is_json, parse_settings, to_toml
from engine.settings.job import Job, build_job
from explorer.markup import Markup, div, join, tag
from explorer.state.actions import one_of
from explorer.state.address import LONGEST_LINK, full_query
from explorer.state.controller import Controller
from explorer.state.inbox import File
from explorer.views.controls import button, choice, progress
from explorer.views.copying import command, copyable
from explorer.views.view import Tab, View

_SAME_DIGITS, _SAME_BUDGET = "The result on screen", "The budget in the sidebar"
_EXPORT, _SAVED = "Export", {"Lessons": "this lesson", "How it works": "the walk-through"}
_TOO_LONG = (
    f"This problem would make a link of over {LONGEST_LINK:,} characters, which many servers refuse. Send this file "
    "instead, and Open will load it."
)


def open_file(controller: Controller, data: bytes, filename: str) -> None:
    """A model or a settings file starts a run, and a run file is shown as it stands. A bad file changes nothing."""
    name = shown(filename)
    try:
        if data.strip() and (filename.lower().endswith(".json") or is_json(decode(data, name))):
            controller.show(parse_run(data, name).snapshot())
        else:
            controller.store.load(build_job(parse_settings(data, name)))
        controller.store.notices = [f"Opened {name}."]
    except SwitchError as error:
        controller.store.notices = [f"Could not open {name}: {error}"]


class Export(View):
    """It renders the dialog, and `menu` the header's buttons."""

    def __init__(self, controller: Controller, tab: Callable[[], Tab]) -> None:
        super().__init__(controller)
        self.address = ""  # of the page, as the browser has it
        self._tab, self._title = tab, ""
        self._content, self._jobs, self._chosen = Markup(), {_SAME_DIGITS: controller.frame.job}, _SAME_DIGITS
        self._saving: Generator[float, None, File] | None = None
        self._saved_share, self._trouble = 0.0, ""

    def render(self) -> Markup:
        if not self._title:
            return Markup()
        caption = div(tag("h2", self._title, id="dialog-title"), button("Close", "close"), classes="caption")
        return div(caption, self._as_page() if self._title == _EXPORT else "", self._content)

    def _as_page(self) -> Markup:
        tab, words = self._tab(), f"is one HTML file, which needs no server and no network. {self._trouble}"
        ready = not tab.follows_run or self.controller.frame.snapshot is not None
        return div(
            button(f"Save {_SAVED.get(self.store.tab, 'this run')}", "save", classes="primary",
                   disabled=bool(self._saving) or not ready),
            progress(self._saved_share) if self._saving else tag("span", f"It {words}", classes="guide"),
            classes="bar as-page",
        )  # fmt: skip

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

    def menu(self) -> Markup:
        return join(
            tag(
                "button",
                "Open",
                type="button",
                data_local="choose",
                title="Open a model, a settings file or a run file.",
            ),
            button("Share", "share", help_text="Get a link to these settings."),
            button("Export", "export", help_text="Save what is on screen as a web page, or send it to a batch run."),
            choice(
                "Present", "toggle", "presenting", self.store.presenting, "Make text and lines large, for a projector."
            ),
            choice("Dark", "toggle", "dark", self.store.dark, "Use light text on a dark page."),
        )

    def on_open(self, name: str, value: str) -> None:
        open_file(self.controller, base64.b64decode(value), name)

    def on_close(self, name: str, value: str) -> None:
        self._title, self._saving, self._trouble = "", None, ""

    def _open(self, title: str, *content: object) -> None:
        self._title, self._content = title, join(*content)

    def on_share(self, name: str, value: str) -> None:
        job = self.controller.frame.job
        if own := self._tab().exported():  # a lesson takes its seed from the link
            job = job._replace(budget=job.budget.replace(seed=next(iter(own.values())).budget.seed))
        self._jobs, self._chosen = {_SAME_BUDGET: job}, _SAME_BUDGET
        if len(link := f"{self.address}?{full_query(self.store, job)}") > LONGEST_LINK:
            self._open("Share", tag("p", _TOO_LONG), button("Download", "download", "settings", classes="primary"))
        else:
            self._open("Share", copyable("This link restores every setting, the seed and the tab", link, "link"))

    def on_export(self, name: str, value: str) -> None:
        jobs = self._tab().exported()
        if jobs is None:
            self.controller.pause(True)  # so that the digits on screen are those exported
            jobs = {_SAME_DIGITS: self.controller.job_shown(), _SAME_BUDGET: self.controller.frame.job}
        self._open(_EXPORT)
        if jobs:
            self._jobs = jobs
            self.on_ending(next(iter(jobs)), "")

    def on_ending(self, name: str, value: str) -> None:
        job, self._chosen = self._jobs[one_of(name, self._jobs)], name
        endings = (choice(each, "ending", each, each == name, "Choose the run to export.") for each in self._jobs)
        model = copyable(
            "Model", job.problem.model, "model", button("Save as .sde", "download", "model", classes="quiet")
        )
        texts = div(
            model if job.problem.model else "",
            command(job, self.store.windows),
            copyable(
                "Settings file", to_toml(job), "file", button("Download", "download", "settings", classes="quiet")
            ),
            copyable("Python", to_python(job), "python"),
            classes="copyables",
        )
        self._open(_EXPORT, div(*endings, classes="segments"), texts)

    def on_toggle(self, name: str, value: str) -> None:
        if name == "windows" and self._title == _EXPORT:
            self.on_ending(self._chosen, "")

    def on_download(self, name: str, value: str) -> tuple[str, str]:
        job: Job = self._jobs[self._chosen]
        return ("model.sde", job.problem.model + "\n") if name == "model" else ("switchmc.toml", to_toml(job))
