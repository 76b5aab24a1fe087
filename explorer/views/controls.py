"""The browser's own controls, derived from the store's parameters. Each names the action that it reports to."""

from collections.abc import Iterator, Mapping
from typing import Any

import param

from engine.settings.exports import to_command, to_windows_command
from engine.settings.job import Job
from explorer.markup import Markup, button, div, guide, local_button, section, tag
from explorer.state.store import Store
from explorer.wording import verdict

_FROM_FILE = "switchmc run switchmc.toml"
_WHY_FROM_FILE = (
    "Windows would alter these settings on a command line. Once they are in use on the page, download their "
    "settings file from Export."
)


def choice(label: str, act: str, arg: object, chosen: bool, help_text: str | None = None) -> Markup:
    return button(label, act, arg, help_text, aria_pressed=chosen)


def progress(share: float) -> Markup:
    return tag("progress", value=f"{share:.2f}", aria_label="Progress")


def mistake(message: str, **attributes: Any) -> Markup:
    words, _, place = message.partition("\n")
    return div(div(words), tag("pre", place) if place else "", classes="mistake", **attributes)


def verdict_and_look(reliable: bool) -> tuple[str, str]:
    return verdict(reliable), "good" if reliable else "bad"


def dialog_caption(title: str) -> Markup:
    return div(tag("h2", title, id="dialog-title"), local_button("Close", "close", classes=""), classes="caption")


def reporting(act: str, name: str, value: object) -> dict[str, Any]:
    """The attributes of a field that reports to `act`. The browser sets it to `value` unless it is being edited."""
    return {"data_act": act, "data_arg": name, "data_value": value}


def _bound(act: str, name: str, value: object) -> dict[str, Any]:
    return {"id": f"{act}-{name}"} | reporting(act, name, value)


def _labelled(act: str, name: str, label: str, help_text: str, *content: Markup, classes: str = "field") -> Markup:
    caption = tag("label", label, for_=f"{act}-{name}", title=help_text or None)
    return div(caption, *content, classes=f"{classes} control-{name}", data_key=f"{act}-{name}")


def text_field(
    act: str, name: str, label: str, value: str, help_text: str = "", error: str = "", placeholder: str | None = None
) -> Markup:
    described = f"{act}-{name}-error" if error else None
    typing = {"type": "text", "placeholder": placeholder, "spellcheck": "false", "autocapitalize": "off"}
    attributes: dict[str, Any] = _bound(act, name, value) | typing
    field = tag("input", value=value, aria_invalid=bool(error), aria_describedby=described, **attributes)
    return _labelled(act, name, label, help_text, field, mistake(error, id=described) if error else Markup())


def _options(options: Mapping[str, Any], chosen: object) -> Iterator[Markup]:
    """From the text of each to its value. A value that is a mapping is a group of options."""
    for text, value in options.items():
        if isinstance(value, Mapping):
            yield tag("optgroup", *_options(value, chosen), label=text)
        else:
            yield tag("option", text, value=value, selected=value == chosen)


def select(act: str, name: str, label: str, value: object, options: Mapping[str, Any], help_text: str = "") -> Markup:
    menu = tag("select", *_options(options, value), **_bound(act, name, value))
    return _labelled(act, name, label, help_text, menu)


def slider(
    act: str,
    name: str,
    label: str,
    value: float,
    span: tuple[float, float, float],
    help_text: str = "",
    beside: Markup | None = None,
) -> Markup:
    """A value from a link or a file may lie outside the span, which then stretches to it."""
    (low, high, step), bound = span, _bound(act, name, f"{value:.10g}")
    track = tag("input", type="range", min=min(low, value), max=max(high, value), step=step, value=value, **bound)
    shown = beside or tag("output", f"{value:.6g}", aria_hidden="true")
    return _labelled(act, name, label, help_text, track, shown, classes="slider typed" if beside else "slider")


def control(store: Store, name: str, error: str = "", **options: Any) -> Markup:
    parameter, value = store.param[name], getattr(store, name)
    words: dict[str, Any] = {"label": parameter.label, "help_text": parameter.doc}
    if isinstance(parameter, param.Selector):
        words["options"] = {each: each for each in parameter.objects}
        return select("set", name, value=value, **words | options)
    if isinstance(parameter, param.Boolean):
        box = tag("input", type="checkbox", role="switch", checked=value, **_bound("set", name, "on" if value else ""))
        return tag("label", box, parameter.label, classes=f"switch control-{name}", title=parameter.doc, data_key=name)
    if isinstance(parameter, param.Number):
        return slider("set", name, value=value, span=(*parameter.softbounds, parameter.step), **words)
    return text_field("set", name, value=value, error=error, **words | options)


def copyable(title: str, text: str, kind: str, *extras: Markup, note: str = "") -> Markup:
    """Text for the visitor to copy."""
    copy = local_button("Copy", "copy", aria_label=f"Copy: {title}")
    heading = div(section(title), *extras, copy, classes="caption")
    return div(heading, tag("pre", text, tabindex=0), guide(note) if note else "", classes=f"copyable export-{kind}")


def command(job: Job, windows: bool) -> Markup:
    def switch(system: str, wanted: str, shells: str) -> Markup:
        return button(f"For {system}", "windows", wanted, f"Show the command for {shells}.", classes="quiet")

    if not windows:
        return copyable("Batch command", to_command(job), "command", switch("Windows", "on", "cmd.exe and PowerShell"))
    line, back = to_windows_command(job), switch("Linux or macOS", "", "their shells")
    return copyable("Windows command", line or _FROM_FILE, "command", back, note="" if line else _WHY_FROM_FILE)
