"""Ticks for log axes."""

from typing import Any

from bokeh.models import CustomJSTicker, CustomJSTickFormatter, LogAxis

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


def space_log_ticks(figure: Any) -> None:
    for axis in (*figure.below, *figure.left):
        if isinstance(axis, LogAxis):
            axis.update(ticker=CustomJSTicker(major_code=_LOG_TICKS), formatter=CustomJSTickFormatter(code=_LOG_LABEL))
