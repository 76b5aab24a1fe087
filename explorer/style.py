"""Colours, and how a plot is dressed for the page's theme and for a projector."""

from typing import Any, NamedTuple

from explorer.markup import Markup, join, tag

# Okabe and Ito's colour-blind-safe set, in tones that hold up on both light and dark.
BLUE, ORANGE, GREEN, PINK, RED, SKY = RUN_COLOURS = ("#1f83c4", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9")
GREY = "#8a9099"
FONT = "Roboto, system-ui, sans-serif"
_PROJECTOR = 1.6


class Look(NamedTuple):
    dark: bool = False
    presenting: bool = False

    @property
    def ink(self) -> str:
        return "#d8dde3" if self.dark else "#30353b"

    @property
    def scale(self) -> float:
        return _PROJECTOR if self.presenting else 1


def key(colour: str, label: str = "", mark: str = "solid") -> Markup:
    """A label with its sample. The mark, such as dashed or dot, tells it apart where colour cannot."""
    first, space, rest = label.partition(" ")  # the sample must not be left alone at a line's end
    sample = tag("span", classes=f"key {mark}", style=f"--colour: {colour}")
    return join(tag("span", sample, first, classes="keyed"), space, rest)


def dress(figure: Any, look: Look) -> None:
    for axis in (*figure.below, *figure.left):
        axis.update(
            axis_label_text_color=look.ink,
            major_label_text_color=look.ink,
            axis_label_text_font_size=f"{13 * look.scale:.0f}px",
            major_label_text_font_size=f"{12 * look.scale:.0f}px",
        )


def rescale(figure: Any, change: float) -> None:
    for glyph in (renderer.glyph for renderer in figure.renderers if change != 1):
        for size in ("line_width", "size"):
            if isinstance(value := getattr(glyph, size, None), int | float):
                setattr(glyph, size, value * change)


def undress(figure: Any) -> None:
    """Without Bokeh's own frame, ticks and backgrounds, so that the page shows through."""
    figure.update(background_fill_color=None, border_fill_color=None, outline_line_color=None)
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
