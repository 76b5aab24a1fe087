"""Settings leave and enter the page here: as a link, a file, a command or Python."""

import base64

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
from explorer.views.controls import button, choice
from explorer.views.copying import command, copyable
from explorer.views.view import View

_SAME_DIGITS, _SAME_BUDGET = "The result on screen", "The budget in the sidebar"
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

    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.address = ""  # of the page, as the browser has it
        self._dialog, self._jobs, self._chosen = Markup(), {_SAME_DIGITS: controller.frame.job}, _SAME_DIGITS

    def render(self) -> Markup:
        return self._dialog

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
            button("Export", "export", help_text="Send these settings to a batch run."),
            choice(
                "Present", "toggle", "presenting", self.store.presenting, "Make text and lines large, for a projector."
            ),
            choice("Dark", "toggle", "dark", self.store.dark, "Use light text on a dark page."),
        )

    def on_open(self, name: str, value: str) -> None:
        open_file(self.controller, base64.b64decode(value), name)

    def on_close(self, name: str, value: str) -> None:
        self._dialog = Markup()

    def _open(self, title: str, *content: Markup) -> None:
        self._dialog = div(
            div(tag("h2", title, id="dialog-title"), button("Close", "close"), classes="caption"), *content
        )

    def on_share(self, name: str, value: str) -> None:
        job = self.controller.frame.job
        self._jobs, self._chosen = {_SAME_BUDGET: job}, _SAME_BUDGET
        if len(link := f"{self.address}?{full_query(self.store, job)}") > LONGEST_LINK:
            self._open("Share", tag("p", _TOO_LONG), button("Download", "download", "settings", classes="primary"))
        else:
            self._open("Share", copyable("This link restores every setting, the seed and the tab", link, "link"))

    def on_export(self, name: str, value: str) -> None:
        self.controller.pause(True)  # so that the digits on screen are those exported
        self._jobs = {_SAME_DIGITS: self.controller.job_shown(), _SAME_BUDGET: self.controller.frame.job}
        self.on_ending(_SAME_DIGITS, "")

    def on_ending(self, name: str, value: str) -> None:
        job, self._chosen = self._jobs[one_of(name, self._jobs)], name
        endings = (
            choice(each, "ending", each, each == name, "Choose what ends the exported run.") for each in self._jobs
        )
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
        self._open("Export", div(*endings, classes="segments"), texts)

    def on_toggle(self, name: str, value: str) -> None:
        if name == "windows" and self._dialog:
            self.on_ending(self._chosen, "")

    def on_download(self, name: str, value: str) -> tuple[str, str]:
        job: Job = self._jobs[self._chosen]
        return ("model.sde", job.problem.model + "\n") if name == "model" else ("switchmc.toml", to_toml(job))
