"""Colours, and how a plot is dressed. The page's own theme reaches plots through page.css and view.js."""

from typing import Any

from bokeh.models import CustomJSTicker, CustomJSTickFormatter, LogAxis
from bokeh.palettes import Viridis256

from explorer.markup import Markup, join, tag

# Okabe and Ito's colour-blind-safe set, in tones that hold up on both light and dark.
BLUE, ORANGE, GREEN, PINK, RED, SKY = RUN_COLOURS = ("#1f83c4", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
GREY = "#8a9099"
RAMP = Viridis256  # from a map's lowest value to its highest
FONT = "Roboto, system-ui, sans-serif"
INKS = {False: "#30353b", True: "#d8dde3"}  # of a plot's words, by whether the theme is dark
_TOOLBAR = """:host(.bk-inner) { background: none; opacity: 1; pointer-events: none; }
.bk-ToolButton, .bk-OnOffButton, .bk-ClickButton { pointer-events: auto; background-color: var(--paper, white); }"""
_PROJECTOR = 1.6  # the scale of lines and words
# Bokeh's own log ticks turn linear over less than two decades, which leaves most of the axis bare.
_LOG_TICKS = """
const {start, end} = cb_data, decades = Math.log10(end / start), ticks = []
if (!(decades > 0 && decades < 700)) return ticks
const mantissas = decades < 0.6 ? [1, 1.5, 2, 3, 4, 5, 7] : decades < 1.6 ? [1, 2, 5] : decades < 3 ? [1, 3] : [1]
for (let power = Math.floor(Math.log10(start)); 10 ** power <= end; power += Math.ceil(decades / 7))
    ticks.push(...mantissas.map(m => m * 10 ** power).filter(tick => tick >= start && tick <= end))
const between = share => +(start * (end / start) ** share).toPrecision(2)
return ticks.length > 1 ? ticks : [...new Set([0.15, 0.5, 0.85].map(between))]
"""
_LOG_LABEL = """
if (ticks.every(t => t > 0.00099 && t < 9999)) return `${+tick.toPrecision(2)}`
const [mantissa, power] = (+tick.toPrecision(2)).toExponential().split("e")
const raised = [...`${+power}`].map(c => c == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c]).join("")
return (mantissa == "1" ? "" : mantissa + "·") + "10" + raised
"""


def look_of(store: Any) -> str:
    """The classes that the page starts with. From then on the browser sets them."""
    return " ".join(name for name in ("dark", "presenting") if getattr(store, name))


def scale_of(store: Any) -> float:
    return _PROJECTOR if store.presenting and not store.narrow else 1


def key(colour: str, label: str = "", mark: str = "solid") -> Markup:
    """A label with its sample. The mark, such as dashed or dot, tells it apart where colour cannot."""
    first, space, rest = label.partition(" ")  # the sample must not be left alone at a line's end
    sample = tag("span", classes=f"key {mark}", style=f"--colour: {colour}")
    return join(tag("span", sample, first, classes="keyed"), space, rest)


def legend(*keys: Markup) -> Markup:
    return join(*(join(each, "\u2002 ") for each in keys))


def ramp_key(low: str, high: str) -> Markup:
    gradient = f"linear-gradient(to right, {', '.join(RAMP[:: len(RAMP) // 5])})"
    return tag("span", low, tag("span", style=f"background: {gradient}"), high, classes="ramp")


def space_log_ticks(figure: Any) -> None:
    for axis in (*figure.below, *figure.left):
        if isinstance(axis, LogAxis):
            axis.update(ticker=CustomJSTicker(major_code=_LOG_TICKS), formatter=CustomJSTickFormatter(code=_LOG_LABEL))


def dress(figure: Any, scale: float, dark: bool = False) -> None:
    for axis in (*figure.below, *figure.left):
        axis.update(
            axis_label_text_color=INKS[dark],
            major_label_text_color=INKS[dark],
            axis_label_text_font_size=f"{13 * scale:.0f}px",
            major_label_text_font_size=f"{12 * scale:.0f}px",
        )


def undress(figure: Any) -> None:
    """Without Bokeh's own frame, ticks and backgrounds, so that the page shows through."""
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
    space_log_ticks(figure)
    # Only the buttons take clicks, and the toolbar has the page's colour.
    figure.toolbar.stylesheets = [_TOOLBAR]
    figure.toolbar.update(logo=None, autohide=True, active_drag=None)  # a finger must scroll the page
    for grid in figure.center:
        grid.update(grid_line_color=GREY, grid_line_alpha=0.25)
    for axis in (*figure.below, *figure.left):
        axis.update(
            axis_line_color=None,
            major_tick_line_color=None,
            minor_tick_line_color=None,
            major_tick_out=0,
            axis_label_text_font_style="normal",
            axis_label_text_font=FONT,
            major_label_text_font=FONT,
            axis_label_standoff=4,
        )
