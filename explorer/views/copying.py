"""Text for the visitor to copy."""

from engine.settings.exports import to_command, to_windows_command
from engine.settings.job import Job
from explorer.markup import Markup, div, join, tag
from explorer.views.controls import button

_FROM_FILE = "switchmc run switchmc.toml"
_WHY_FROM_FILE = (
    "Windows would alter these settings on a command line. Once they are in use on the page, download their "
    "settings file from Export."
)


def copyable(title: str, text: str, kind: str, *extras: Markup, note: str = "") -> Markup:
    copy = tag("button", "Copy", type="button", classes="quiet", data_local="copy", aria_label=f"Copy: {title}")
    heading = div(div(title, classes="section"), *extras, copy, classes="caption")
    below = div(note, classes="guide") if note else ""
    return div(heading, join(tag("pre", text, tabindex=0), below), classes=f"copyable export-{kind}")


def command(job: Job, windows: bool) -> Markup:
    other, help_text = ("Linux or macOS", "their shells") if windows else ("Windows", "cmd.exe and PowerShell")
    switch = button(
        f"For {other}", "windows", "" if windows else "on", f"Show the command for {help_text}.", classes="quiet"
    )
    if not windows:
        return copyable("Batch command", to_command(job), "command", switch)
    line = to_windows_command(job)
    return copyable("Windows command", line or _FROM_FILE, "command", switch, note="" if line else _WHY_FROM_FILE)
