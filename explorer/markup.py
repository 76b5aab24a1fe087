"""The one way that text reaches the page. Anything that is not Markup is escaped on its way in."""

import re
from collections.abc import Iterable
from functools import lru_cache
from html import escape
from itertools import pairwise, starmap
from typing import Any

from latex2mathml.converter import convert

_BRACKET_OR_BREAK = re.compile(
    r"(?P<opens>\\left\\?.|\\begin|[{(\[])|(?P<closes>\\right\\?.|\\end|[})\]])|"
    r"(?P<sign>(?<!=) [-+] )|(?P<space>\\quad)|(?P<factor>\\,)"
)
_MEAN, _LONG = re.compile(r"([^[]*\\mathbb\{[EP]\})\\left\[(.*)\\right\]"), 105


class Markup(str):
    """HTML that the page built itself."""


def join(*parts: object) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(str(part)) for part in parts))


def _attribute(name: str, value: object) -> str:
    """aria_label stands for aria-label. None is left out, and so is False, except that ARIA spells it out."""
    name = name.rstrip("_").replace("_", "-")
    if isinstance(value, bool) and name.startswith("aria-"):
        value = str(value).lower()
    if value is None or value is False:
        return ""
    return f" {name}" if value is True else f' {name}="{escape(str(value))}"'


def tag(element: str, /, *content: object, classes: str = "", **attributes: Any) -> Markup:
    written = "".join(starmap(_attribute, ({"class": classes or None} | attributes).items()))
    return Markup(f"<{element}{written}>" + ("" if element == "input" else f"{join(*content)}</{element}>"))


def div(*content: object, classes: str = "", **attributes: Any) -> Markup:
    return tag("div", *content, classes=classes, **attributes)


def guide(*content: object, **attributes: Any) -> Markup:
    """A remark in small, muted type."""
    return div(*content, classes="guide", **attributes)


def section(title: str) -> Markup:
    return div(title, classes="section")


def fold(summary: str, *content: object, **attributes: Any) -> Markup:
    return tag("details", tag("summary", summary), *content, **attributes)


def button(label: str, act: str, arg: object = "", help_text: str | None = None, **attributes: Any) -> Markup:
    """It reports the action `act` to the server."""
    return tag("button", label, type="button", data_act=act, data_arg=arg, title=help_text, **attributes)


def local_button(label: str, action: str, classes: str = "quiet", **attributes: Any) -> Markup:
    """The browser carries out its action alone."""
    return tag("button", label, type="button", classes=classes, data_local=action, **attributes)


def stretched_svg(view_box: str, *shapes: Markup) -> Markup:
    """A picture that fills its box, and that screen readers pass over."""
    return tag("svg", *shapes, viewBox=view_box, preserveAspectRatio="none", aria_hidden=True)


def table(rows: Iterable[dict[str, object]]) -> Markup:
    """Each row has its cells by their headings."""
    rows = list(rows)
    lines = (tag("tr", *(tag("td", cell, data_label=name) for name, cell in row.items())) for row in rows)
    return tag("table", tag("tbody", tag("tr", *(tag("th", name) for name in rows[0])), *lines))


def _terms(latex: str) -> list[str]:
    """Cut before each sign that stands outside all brackets, and after each wide space.

    A long mean is cut between its factors too. Its brackets then stand in different pieces, so they cannot stretch.
    """
    if len(latex) > _LONG and (mean := _MEAN.fullmatch(latex)) and (pieces := _pieces(mean[2], factors=True)):
        pieces[0] = rf"{mean[1]}\Big[{pieces[0]}"
        return [*pieces[:-1], pieces[-1] + r"\Big]"]
    return _pieces(latex, factors=False) or [latex]


def _pieces(latex: str, factors: bool) -> list[str]:
    """Empty if a bracket closes that had not opened."""
    depth, cuts = 0, [0]
    for found in _BRACKET_OR_BREAK.finditer(latex):
        if (depth := depth + bool(found["opens"]) - bool(found["closes"])) < 0:
            return []
        if depth == 0 and (found["sign"] or found["space"] or (factors and found["factor"])):
            cuts.append(found.start() if found["sign"] else found.end())
    return [latex[start:end] for start, end in pairwise([*cuts, len(latex)]) if latex[start:end].strip()]


@lru_cache(maxsize=512)
def mathematics(latex: str) -> Markup:
    """MathML, which browsers draw by themselves. Only for LaTeX that the program wrote.

    Browsers do not break a line of MathML, so each term is an element of its own.
    """
    # Without something before it, a term's sign would be set as a unary one.
    spaced = (r"\hspace{0em}" + term if term.startswith((" + ", " - ")) else term for term in _terms(latex))
    return div(*(Markup(convert(term, display="block")) for term in spaced), classes="mathematics")
