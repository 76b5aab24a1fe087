"""The one way that text reaches the page. Anything that is not Markup is escaped on its way in."""

import re
from functools import lru_cache
from html import escape
from itertools import pairwise
from typing import Any

from latex2mathml.converter import convert

_VOID = ("input",)
_BRACKET_OR_BREAK = re.compile(
    r"(?P<opens>\\left\\?.|\\begin|[{(\[])|(?P<closes>\\right\\?.|\\end|[})\]])|"
    r"(?P<sign>(?<!=) [-+] )|(?P<space>\\quad)"
)


class Markup(str):
    """HTML that the page built itself."""


def join(*parts: object) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(str(part)) for part in parts))


def tag(element: str, /, *content: object, classes: str = "", **attributes: Any) -> Markup:
    """An attribute that is None or False is left out, and aria_label stands for aria-label."""
    given = (
        (name.rstrip("_").replace("_", "-"), value) for name, value in ({"class": classes or None} | attributes).items()
    )
    written = "".join(
        f" {name}" if value is True else f' {name}="{escape(str(value))}"'
        for name, value in given
        if value is not None and value is not False
    )
    return Markup(f"<{element}{written}>" + ("" if element in _VOID else f"{join(*content)}</{element}>"))


def div(*content: object, classes: str = "", **attributes: Any) -> Markup:
    return tag("div", *content, classes=classes, **attributes)


def table(header: list[str], rows: list[list[object]]) -> Markup:
    lines = (
        tag("tr", *(tag("td", cell, data_label=name) for name, cell in zip(header, row, strict=True))) for row in rows
    )
    return tag("table", tag("tbody", tag("tr", *(tag("th", name) for name in header)), *lines))


def _terms(latex: str) -> list[str]:
    """Cut before each sign that stands outside all brackets, and after each wide space."""
    depth, cuts = 0, [0]
    for found in _BRACKET_OR_BREAK.finditer(latex):
        depth += bool(found["opens"]) - bool(found["closes"])
        cuts += [found.end() if found["space"] else found.start()] * bool(
            depth == 0 and (found["sign"] or found["space"])
        )
    return [latex[start:end] for start, end in pairwise([*cuts, len(latex)]) if latex[start:end].strip()]


@lru_cache(maxsize=512)
def mathematics(latex: str) -> Markup:
    """MathML, which browsers draw by themselves. Only for LaTeX that the program wrote.

    Browsers do not break a line of MathML, so each term is an element of its own.
    """
    terms = (
        convert(r"\hspace{0em}" * term.startswith((" + ", " - ")) + term, display="block") for term in _terms(latex)
    )
    return div(*map(Markup, terms), classes="mathematics")
