"""A run, a comparison, a lesson or the walk-through, saved as a page of its own. assets/saved.js works its controls.

Plots are built between the frames of the visitor's page, so saving is a generator of short steps.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import Any

from bokeh.embed import json_item

from engine import Problem, SwitchError, __version__
from engine.results.outputs import table_columns
from engine.results.understood import understood_lines
from engine.settings.exports import as_text, to_command
from engine.settings.job import build_job
from engine.settings.presets import ASSETS
from engine.tables import to_csv, to_html
from engine.teaching.lessons import LESSONS
from explorer.markup import Markup, div, guide, join, section, tag
from explorer.plots.card import Card
from explorer.plots.suited import suited
from explorer.report.standalone import bokeh_script, data_script, document, style
from explorer.state.actions import File
from explorer.state.controller import Controller
from explorer.state.store import Store
from explorer.style import look_of, scale_of
from explorer.views.compare import LABELS, Compare
from explorer.views.headline import Headline
from explorer.views.lessons import Lessons
from explorer.views.view import Tab
from explorer.views.walkthrough import Walkthrough

Steps = Generator[float, None, File]  # it yields the share that is done
Plots = dict[str, dict[str, Any]]


def saving(tab: Tab) -> Steps:
    savers: dict[type, Any] = {Lessons: _lesson, Walkthrough: _walkthrough, Compare: _comparison}
    return savers.get(type(tab), _run)(tab)


def _stored(plots: Iterable[Card], store: Store) -> Plots:
    stored = {}
    for plot in plots:
        plot.dress(scale_of(store))
        stored[plot.figure.id] = {"item": json_item(plot.figure), "name": plot.name, "csv": to_csv(plot.rows())}
    return stored


def _cards(kinds: Sequence[type[Card]], subject: object, store: Store) -> Generator[float, None, tuple[Markup, Plots]]:
    """Each plot is built in a step of its own."""
    plots: list[Card] = []
    stored: Plots = {}
    for kind in kinds:
        yield len(plots) / len(kinds)
        plots.append(plot := kind())
        plot.show(subject)
        stored |= _stored([plot], store)
    return join(*(plot.card() for plot in plots)), stored


def _page(title: str, content: Markup, store: Store, plots: Plots, script: str = "") -> str:
    footer = tag("footer", f"This page was saved from switchmc {__version__}.", classes="guide")
    body = join(
        div(tag("header", tag("h1", "switchmc"), tag("span", title)), tag("main", content, footer), id="frame"),
        data_script("plots", plots),
        tag("script", *(Markup((ASSETS / name).read_text("utf-8")) for name in ("view.js", "saved.js")), type="module"),
        tag("script", Markup(script), type="module") if script else "",
    )
    head = join(style("page.css"), style("saved.css"), bokeh_script() if plots else "")
    return document(f"switchmc: {title}", head, body, look_of(store))


def _walkthrough(tab: Walkthrough) -> Steps:
    while not tab.told():
        yield 0.0
    return "walk-through.html", _page("How it works", tab.render(), tab.store, {}, tab.script + "\nsync({report() {}})")


def _lesson(shown: Lessons) -> Steps:
    """It is run for every value of its control, so that this still works in the file."""
    name, store = shown.store.lesson, Store(build_job({}))
    store.param.update(lesson=name, lesson_seed=shown.seed)
    chosen, count = shown.value, len(LESSONS[name]["control"]["values"])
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
            plots |= _stored(tab.plots, shown.store)
            versions.append(div(tab.render(), data_version=place, hidden=tab.value != chosen))
    finally:
        controller.worker.forget()
    return f"lesson-{name}.html", _page(LESSONS[name]["title"], join(*versions), shown.store, plots)


def _stated(problem: Problem) -> Markup:
    settings = [f"{name} = {as_text(value)}" for name, value in problem.values().items()]
    return tag("pre", "\n".join(understood_lines(problem) if problem.model else settings), classes="plain-form")


def _comparison(tab: Compare) -> Steps:
    words, jobs = tab.words, tab.exported()
    if not tab.kinds:
        raise SwitchError("There is no run to compare yet.")
    cards, plots = yield from _cards(tab.kinds, tab.lineup, tab.store)
    content = join(
        *dict.fromkeys(_stated(job.problem) for job in jobs.values()),
        div(cards, classes="plots paired"),
        words,
        section("The commands that give these digits again"),
        tag("pre", "\n".join(map(to_command, jobs.values())), classes="plain-form"),
    )
    return "comparison.html", _page(LABELS[tab.store.view], content, tab.store, plots)


def _run(tab: Tab) -> Steps:
    controller = tab.controller
    frame, job = controller.frame, controller.job_shown()
    if (run := frame.snapshot) is None:
        raise SwitchError("There is no result yet.")
    headline = Headline(controller).render()
    cards, plots = yield from _cards(suited(run), frame, tab.store)
    content = join(
        _stated(job.problem),
        headline,
        guide(run.reason or ""),
        Markup(to_html(table_columns(run.outputs))) if len(run.entries) > 1 else "",
        div(cards, classes="plots"),
        section("The command that gives these digits again"),
        tag("pre", to_command(job), classes="plain-form"),
    )
    return "run.html", _page("A saved run", content, tab.store, plots)
