"""The browser's own controls, derived from the store's parameters. Each names the action that it reports to."""

from collections.abc import Mapping
from typing import Any

import param

from explorer.markup import Markup, div, join, tag
from explorer.state.store import Store

CLOSE = tag("button", "Close", type="button", data_local="close")


def button(label: str, act: str, arg: object = "", help_text: str | None = None, **attributes: Any) -> Markup:
    return tag("button", label, type="button", data_act=act, data_arg=arg, title=help_text, **attributes)


def choice(label: str, act: str, arg: object, chosen: bool, help_text: str | None = None) -> Markup:
    return button(label, act, arg, help_text, aria_pressed=str(chosen).lower())


def progress(share: float) -> Markup:
    return tag("progress", value=f"{share:.2f}", aria_label="Progress")


def mistake(message: str, **attributes: Any) -> Markup:
    words, _, place = message.partition("\n")
    return div(div(words), tag("pre", place) if place else "", classes="mistake", **attributes)


def _bound(act: str, name: str, value: object) -> dict[str, Any]:
    return {"id": f"{act}-{name}", "data_act": act, "data_arg": name, "data_value": value}


def _labelled(act: str, name: str, label: str, help_text: str, *content: Markup, classes: str = "field") -> Markup:
    caption = tag("label", label, for_=f"{act}-{name}", title=help_text or None)
    return div(caption, *content, classes=f"{classes} control-{name}", data_key=f"{act}-{name}")


def text_field(
    act: str, name: str, label: str, value: str, help_text: str = "", error: str = "", placeholder: str | None = None
) -> Markup:
    told: dict[str, Any] = {
        "aria_invalid": str(bool(error)).lower(),
        "aria_describedby": f"{act}-{name}-error" if error else None,
    }
    field = tag(
        "input",
        type="text",
        value=value,
        placeholder=placeholder,
        spellcheck="false",
        autocapitalize="off",
        **told | _bound(act, name, value),
    )
    return _labelled(
        act, name, label, help_text, field, mistake(error, id=f"{act}-{name}-error") if error else Markup()
    )


def select(act: str, name: str, label: str, value: object, options: Mapping[str, Any], help_text: str = "") -> Markup:
    """An option whose value is a mapping is a group of options."""

    def entries(group: Mapping[str, Any]) -> Markup:
        return join(
            *(
                tag("optgroup", entries(each), label=text)
                if isinstance(each, Mapping)
                else tag("option", text, value=each, selected=each == value)
                for text, each in group.items()
            )
        )

    return _labelled(act, name, label, help_text, tag("select", entries(options), **_bound(act, name, value)))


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
    low, high, step = span
    track = tag(
        "input",
        type="range",
        min=min(low, value),
        max=max(high, value),
        step=step,
        value=value,
        **_bound(act, name, f"{value:.10g}"),
    )
    shown = beside or tag("output", f"{value:.6g}", aria_hidden="true")
    return _labelled(act, name, label, help_text, track, shown, classes="slider typed" if beside else "slider")


def control(store: Store, name: str, error: str = "", **options: Any) -> Markup:
    parameter, value = store.param[name], getattr(store, name)
    words: dict[str, Any] = {"label": parameter.label, "help_text": parameter.doc}
    if isinstance(parameter, param.Selector):
        words["options"] = {each: each for each in parameter.objects}
        return select("set", name, value=value, **words | options)
    if isinstance(parameter, param.Boolean):
        box = tag("input", type="checkbox", role="switch", checked=value, **_bound("set", name, "on" * value))
        return tag("label", box, parameter.label, classes=f"switch control-{name}", title=parameter.doc, data_key=name)
    if isinstance(parameter, param.Number):
        return slider("set", name, value=value, span=(*parameter.softbounds, parameter.step), **words)
    return text_field("set", name, value=value, error=error, **words | options)
