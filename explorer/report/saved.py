"""A lesson, the walk-through or a run, saved as a page of its own. assets/saved.js works its controls.

Plots are built between the frames of the visitor's page, so saving is a generator of short steps.
"""

from collections.abc import Generator, Iterable
from typing import Any

from bokeh.embed import json_item

from engine import SwitchError, __version__
from engine.results.outputs import table_columns
from engine.results.understood import understood_lines
from engine.settings.exports import as_text, to_command
from engine.settings.presets import ASSETS
from engine.tables import to_csv, to_html
from engine.teaching.lessons import LESSONS
from explorer.markup import Markup, div, join, tag
from explorer.plots.card import Card
from explorer.plots.suited import suited
from explorer.report.standalone import bokeh_script, data_script, document, style
from explorer.state.controller import Controller
from explorer.state.inbox import File
from explorer.state.store import Store
from explorer.style import Look
from explorer.views.headline import Headline
from explorer.views.lessons import Lessons
from explorer.views.view import Tab
from explorer.views.walkthrough import Walkthrough

Steps = Generator[float, None, File]  # it yields the share that is done
Plots = dict[str, dict[str, Any]]


def saving(tab: Tab, look: Look) -> Steps:
    if isinstance(tab, Lessons):
        return _lesson(tab, look)
    return _walkthrough(tab, look) if isinstance(tab, Walkthrough) else _run(tab.controller, look)


def _stored(plots: Iterable[Card], look: Look) -> Plots:
    stored = {}
    for plot in plots:
        plot.dress(look)
        stored[plot.figure.id] = {"item": json_item(plot.figure), "name": plot.name, "csv": to_csv(plot.rows())}
    return stored


def _page(title: str, content: Markup, look: Look, plots: Plots, script: str = "") -> str:
    footer = tag("footer", f"This page was saved from switchmc {__version__}.", classes="guide")
    body = join(
        div(tag("header", tag("h1", "switchmc"), tag("span", title)), tag("main", content, footer), id="frame"),
        data_script("plots", plots),
        tag("script", Markup((ASSETS / "saved.js").read_text(encoding="utf-8")), type="module"),
        tag("script", Markup(script), type="module") if script else "",
    )
    head = join(style("page.css"), style("saved.css"), bokeh_script() if plots else "")
    return document(f"switchmc: {title}", head, body, " ".join(name for name, on in look._asdict().items() if on))


def _walkthrough(tab: Walkthrough, look: Look) -> Steps:
    while not (html := tab.told()):
        yield 0.0
    return "walk-through.html", _page("How it works", html, look, {}, f"{tab.script}\nsync(() => {{}})")


def _lesson(shown: Lessons, look: Look) -> Steps:
    """It is run for every value of its control, so that this still works in the file."""
    name, chosen = shown.store.lesson, shown.chosen
    store = Store(next(iter(shown.exported().values())))  # for its seed
    store.lesson, count = name, len(LESSONS[name]["control"]["values"])
    controller, versions, plots = Controller(store), [], Plots()
    try:
        for place in range(count):
            tab = Lessons(controller)
            tab.on_play_with(str(place), "")
            tab.refresh()
            controller.worker.tick(watched=True)
            task = controller.worker.get("lesson")
            assert task
            while not task.done:
                yield (place + (task.latest.progress if task.latest else 0)) / count
            if task.error:
                raise task.error
            tab.refresh()
            plots |= _stored(tab.plots, look)
            versions.append(div(tab.render(), data_version=place, hidden=place != chosen))
    finally:
        controller.worker.forget()
    return f"lesson-{name}.html", _page(LESSONS[name]["title"], join(*versions), look, plots)


def _run(controller: Controller, look: Look) -> Steps:
    frame, job = controller.frame, controller.job_shown()
    if (run := frame.snapshot) is None:
        raise SwitchError("There is no result yet.")
    headline, cards, plots = Headline(controller).render(), list[Markup](), Plots()
    for kind in (kinds := suited(run)):
        yield len(cards) / len(kinds)
        plot = kind()  # type: ignore[call-arg]
        plot.show(frame)
        plots |= _stored([plot], look)
        cards.append(plot.card())
    settings = [f"{name} = {as_text(value)}" for name, value in job.problem.values().items()]
    content = join(
        tag("pre", "\n".join(understood_lines(job.problem) if job.problem.model else settings), classes="plain-form"),
        headline,
        div(run.reason or "", classes="guide"),
        Markup(to_html(table_columns(run.outputs))) if len(run.entries) > 1 else "",
        div(*cards, classes="plots"),
        div("The command that gives these digits again", classes="section"),
        tag("pre", to_command(job), classes="plain-form"),
    )
    return "run.html", _page("A saved run", content, look, plots)
