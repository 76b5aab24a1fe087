"""The page's own sentences, with typeset symbols and a run's figures filled in. Never for a visitor's text."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from latex2mathml.converter import convert

from explorer.markup import Markup, join, tag

_PLACE = re.compile(r"<<(\w+)(?::([^>]*))?>>")


def number(value: float, form: str = ".3g") -> str:
    """With a real minus sign, and an exponent only where decimals would be long."""
    if not math.isfinite(value):
        return "unknown"
    text = format(value + 0.0, "," + form)
    if "e" in text and 1e-7 < abs(value) < 1e9:
        text = f"{float(text):,.0f}" if abs(value) > 1 else np.format_float_positional(float(text), trim="-")
    return text.replace("-", "−")


def _figure(value: object, form: str | None) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    if not isinstance(value, float):
        return str(value).replace("-", "−").replace(" ± ", "\u00a0±\u00a0")
    if form == "()":
        return f"({number(value)})" if value < 0 else number(value)
    return number(value, form or ".3g")


@lru_cache(maxsize=1024)
def _typeset(latex: str, own_line: bool) -> Markup:
    latex = re.sub(r"(?<=[0-9])e([−+][0-9]+)", r"\\cdot 10^{\1}", latex)
    # A minus that belongs to its number is set close to it.
    mathml = Markup(convert(re.sub(r"−([0-9.]+)", r"{-\1}", latex), display="block" if own_line else "inline"))
    return tag("span", mathml, classes="mathematics" if own_line else "symbol")


def words(template: str, figures: Mapping[str, object] | None = None) -> Markup:
    """$…$ is LaTeX, $$…$$ stands on its own line, and <<name>> or <<name:.2f>> is one of the figures."""
    parts = []
    for part in re.split(r"(\$\$.+?\$\$|\$.+?\$)", template):
        filled = _PLACE.sub(lambda place: _figure((figures or {})[place[1]], place[2]), part)
        parts.append(_typeset(filled.strip("$"), part.startswith("$$")) if part.startswith("$") else filled)
    return join(*parts)


def sentence(*parts: str) -> Markup:
    """Our own words, with LaTeX between dollars, and keys among them."""
    return join(*(part if isinstance(part, Markup) else words(part) for part in parts))


def extremes(values: np.ndarray) -> tuple[str, str]:
    """The least and the greatest that have a value."""
    return number(np.fmin.reduce(values, axis=None)), number(np.fmax.reduce(values, axis=None))


def verdict(reliable: bool) -> str:
    return "reliable" if reliable else "not reliable"


def shortened(name: str, most: int = 34) -> str:
    """Its end stays, since that is where a derivative says what it is in."""
    return name if len(name) <= most else f"{name[: most - 11].rstrip()}…{name[-10:]}"


def roughly(value: float, error: float) -> str:
    """Rounded so that its last digit is no finer than its standard error."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return number(value)
    return number(round(value, -math.ceil(math.log10(max(error, 1e-6 * abs(value))))), ".7g")


def share_of(count: int, total: int) -> str:
    """A share of a sample, with no digit that another sample would change much."""
    share = count / total
    if min(count, total - count) < 10 or not 0.005 < share < 0.995:
        return "none" if not count else "all" if count == total else f"{count:,} of {total:,}"
    unit = 1 if math.sqrt(share * (1 - share) / total) < 0.012 or not 0.1 < share < 0.9 else 5
    return f"about {unit * round(100 * share / unit)}%"
