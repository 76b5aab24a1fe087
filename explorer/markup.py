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
    r"(?P<sign>(?<!=) [-+] )|(?P<space>\\quad)|(?P<factor>\\,)"
)
_MEAN, _LONG = re.compile(r"([^[]*\\mathbb\{[EP]\})\\left\[(.*)\\right\]"), 105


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
    terms = (
        convert(r"\hspace{0em}" * term.startswith((" + ", " - ")) + term, display="block") for term in _terms(latex)
    )
    return div(*map(Markup, terms), classes="mathematics")
