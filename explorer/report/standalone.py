"""One HTML file that needs no server and no network."""

import base64
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from bokeh.resources import Resources

from engine.settings.presets import ASSETS
from explorer.markup import Markup, join, tag

_STATIC = Path(__file__).parents[1] / "static"


@cache
def style(name: str) -> Markup:
    """A file of assets, with the fonts that it names inside it."""

    def inlined(found: re.Match[str]) -> str:
        return f"url(data:font/woff2;base64,{base64.b64encode((_STATIC / found[1]).read_bytes()).decode()})"

    text = (ASSETS / name).read_text(encoding="utf-8")
    return tag("style", Markup(re.sub(r"url\(explorer/static/([\w.-]+)\)", inlined, text)))


def bokeh_script() -> Markup:
    return join(*(tag("script", Markup(code)) for code in Resources(mode="inline", components=["bokeh"]).js_raw))


def data_script(identity: str, data: Any) -> Markup:
    """No text in the data can end the element, since none keeps its <."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return tag("script", Markup(text), type="application/json", id=identity)


def document(title: str, head: Markup, body: Markup, classes: str = "") -> str:
    meta = Markup('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">')
    head = tag("head", meta, tag("title", title), Markup('<link rel="icon" href="data:,">'), head)
    return "<!doctype html>" + tag("html", head, tag("body", body), lang="en", classes=classes)
