"""The paper's numerical section as one HTML file that needs no network, with its data beside it as CSV."""

from collections import Counter
from pathlib import Path
from typing import Any
from urllib.parse import quote

import holoviews as hv
from bokeh.embed import components

from engine import __version__
from engine.errors import OutageError
from engine.paper.design import CASES, SYSTEMS
from engine.paper.study import Study
from engine.paper.tables import COMPARED_AT, Rows, tables
from engine.settings.presets import presets
from engine.tables import to_csv
from engine.words import plus_minus
from explorer.markup import Markup, join, table, tag
from explorer.report import figures
from explorer.report.standalone import bokeh_script, document, style
from explorer.wording import verdict


def _seconds(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _claim_row(row: dict[str, Any]) -> dict[str, object]:
    outcome = tag("span", row["outcome"], classes=row["outcome"])
    return {"": row["topic"], "the paper says": row["claim"], "measured": row["measured"], "outcome": outcome}


def _euler_row(row: dict[str, Any]) -> dict[str, object]:
    return {
        "error": f"{row['error']:g}",
        "switching, s": _seconds(row["switching_seconds"]),
        "Euler, s": _seconds(row["euler_seconds"]) + ("*" if row["euler_scaled_up"] else ""),
        "Euler steps": row["euler_steps"],
        "switching / Euler": f"{row['switching_seconds'] / row['euler_seconds']:.2f}",
        "the same in the paper": f"{row['paper_switching_seconds'] / row['paper_euler_seconds']:.2f}",
    }


def _beyond_row(row: dict[str, Any]) -> dict[str, object]:
    return {
        "case": row["case"],
        "method": row["method"],
        "estimate": plus_minus(row["estimate"], row["std_error"]),
        "errors from the true value": f"{row['errors_off']:.1f}",
        f"core-seconds to {COMPARED_AT:g}": _seconds(row["seconds"]),
        "error bar": verdict(row["reliable"]),
    }


def _body(study: Study, data: dict[str, Rows]) -> Markup:
    scripts = []

    def drawn(*plots: Any) -> Markup:
        script, divs = components(plots)
        scripts.append(Markup(script))
        return tag("div", *map(Markup, divs), classes="figures")

    def section(title: str, name: str, words: str, *content: Markup) -> Markup:
        address = f"data:text/csv;charset=utf-8,{quote(to_csv(data[name]))}"
        link = tag("a", "Data as CSV", download=f"{name}.csv", href=address)
        return join(tag("h2", title), tag("p", words, " ", link, "."), *content)

    sizes, largest = study.sizes, list(study.sizes.largest_q.values())
    reach = f"{', '.join(map(str, largest))} in cases 1 to 6" if len(set(largest)) > 1 else largest[0]
    counts = Counter(row["outcome"] for row in data["claims"])
    cases = (
        join(
            tag("h3", f"{presets()[case].title}, σ = {presets()[case].problem['sigma']}"),
            drawn(*figures.case_figures([row for row in data["convergence"] if row["case"] == case])),
        )
        for case in CASES
    )
    return join(
        tag("h1", "The paper's numerical section, repeated"),
        tag(
            "p",
            "Doumbia, Oudjane and Warin, Unbiased Monte Carlo estimate of stochastic differential equations "
            f"expectations (arXiv:1601.03139). This is the {sizes.name} study of switchmc {__version__}. As in the "
            f"paper, one estimate is the mean of {SYSTEMS} independent systems of particles, which hold n = 4^q · "
            f"10,000 particles together. Each estimate was repeated {sizes.repeats:,} times, for q from 0 to {reach}. "
            "The paper repeats each 1,000 times, for q up to 5.",
        ),
        section(
            "Claims",
            "claims",
            f"Of the paper's claims, {counts['agrees']} agree with our measurements, {counts['differs']} differ and "
            f"{counts['undecided']} are undecided. A claim agrees if the 95% interval of its measurement lies inside "
            "the claimed range, and differs if it lies outside. The tail index says how heavy the tail of the "
            "systems' estimates is, and from ½ on their variance behaves as infinite. A deviation falls like 1/√n if "
            "its slope is within 0.15 of −½ and the tail index is under ½.",
            table(map(_claim_row, data["claims"])),
        ),
        section(
            "Mean and deviation against n",
            "convergence",
            "The gamma laws have θ = 2.5, and the exponential law has the rate 0.4. Resampling follows the paper's "
            "scheme, within each system.",
            *cases,
        ),
        section(
            "What resampling gains",
            "resampling",
            "The gain is the deviation without resampling over the deviation with it, at κ = 0.5. A few extreme "
            "estimates can decide a deviation, so the second figure compares only the middle half of the estimates.",
            drawn(*figures.gain_figures(data["resampling"])),
        ),
        section(
            "Against Euler (Table 1)",
            "euler",
            "These are core-seconds on case 2. The time for switching, with κ = 0.5 and no resampling, is scaled from "
            "the largest size. Euler follows the paper's rule, and a star marks a run that was cut short and scaled "
            "up.",
            table(map(_euler_row, data["euler"])),
        ),
        section(
            "Time against paths",
            "time",
            "This is the time for one estimate on case 3.",
            drawn(figures.time_figure(data["time"])),
        ),
        section(
            "Number of switches", "switches", "The horizon is T = 1.", drawn(figures.switches_figure(data["switches"]))
        ),
        section(
            "Cost against κ",
            "cost",
            "These times are for case 2 without resampling, and are scaled from one run for each κ.",
            drawn(figures.cost_figure(data["cost"])),
        ),
        tag(
            "aside",
            section(
                "Beyond the paper",
                "beyond",
                "The paper claims none of this. The methods lookahead and debiased are two other ways to avoid the "
                f"bias, and each ran for {sizes.seconds:g} s on each case. The times are scaled from those runs, and "
                "leave out their pilots. Where an error bar is not reliable, the true time may be far longer.",
                table(map(_beyond_row, data["beyond"])),
            ),
        ),
        *scripts,
    )


def write_report(study: Study, folder: Path) -> Path:
    hv.extension("bokeh")
    data = tables(study)
    html = document("switchmc: the paper repeated", join(style("report.css"), bokeh_script()), _body(study, data))
    try:
        for name, rows in data.items():
            (folder / f"{name}.csv").write_text(to_csv(rows), encoding="utf-8", newline="")
        (folder / "report.html").write_text(html, encoding="utf-8")
    except OSError as error:
        raise OutageError(f"Cannot write the report in {folder}: {error.strerror}. Choose another --out.") from None
    return folder / "report.html"
