"""The sidebar's small picture of σ(x) and g(x). It is plain SVG, since a Bokeh plot would slow the page's opening."""

from typing import Any

import numpy as np

from engine.teaching.profiles import Profiles
from explorer.markup import Markup, div, tag
from explorer.style import BLUE, ORANGE, key

_WIDTH, _HEIGHT, _LEFT, _TOP, _BELOW = 220, 64, 36, 5, 15


def profile(curves: Profiles | None) -> Markup:
    x = curves.variable if curves else "x"
    legend = div(div(key(BLUE, f"σ({x})", "line")), div(key(ORANGE, f"g({x})", "dashed")), classes="guide")
    label = "σ and the payoff against " + ("x" if x == "x" else "the new variable y")
    picture = tag(
        "svg", *(_shapes(curves) if curves else ()), viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=label
    )
    return div(picture, legend, classes="profile", data_key="profile")


def _shapes(curves: Profiles) -> list[Markup]:
    values = np.array([curves.sigma, curves.late_sigma, curves.payoff])
    finite = values[np.abs(values) < 1e150]
    low, high = (min(finite.min(), 0), finite.max()) if len(finite) else (0, 1)
    across = np.linspace(_LEFT, _WIDTH - 2, len(curves.x))

    def line(curve: np.ndarray, colour: str, **look: Any) -> Markup:
        shown = np.abs(curve) < 1e150
        up = _HEIGHT - _BELOW - (curve[shown] - low) / (high - low or 1) * (_HEIGHT - _BELOW - _TOP)
        return tag(
            "polyline",
            points=" ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across[shown], up, strict=True)),
            stroke=colour,
            **look,
        )

    def text(number: float, x: float, y: float, anchor: str) -> Markup:
        return tag("text", f"{number + 0.0:.3g}".replace("-", "−"), x=x, y=y, text_anchor=anchor)

    return [
        line(curves.payoff, ORANGE, stroke_dasharray="4 2"),
        line(curves.late_sigma, BLUE, opacity=0.4),
        line(curves.sigma, BLUE),
        text(high, _LEFT - 4, _TOP + 4, "end"),
        text(low, _LEFT - 4, _HEIGHT - _BELOW + 3, "end"),
        *(
            text(curves.x[k], across[k], _HEIGHT - 1, anchor)
            for k, anchor in ((0, "start"), (len(across) // 2, "middle"), (-1, "end"))
        ),
    ]
