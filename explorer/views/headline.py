"""The estimate, its verdict, the other outputs, and the buttons that drive the run."""

from engine import SettingError, Snapshot
from engine.findings import objections
from engine.reference.values import distance
from engine.results.outputs import csv_rows
from engine.results.second_opinion import sentence
from engine.statistics.doubts import FEWEST_BLOCKS
from engine.words import amount, duration, plus_minus
from explorer.markup import Markup, button, div, join, tag
from explorer.state.actions import File, StaleControlError, csv_file, one_of
from explorer.state.controller import Controller, Frame
from explorer.state.offers import Offer, offers
from explorer.state.place import POINTS
from explorer.views.controls import control, progress, slider, verdict_and_look
from explorer.views.fitting import about_fit
from explorer.views.view import View
from explorer.wording import number, shortened

_WAITING = {
    "starting": "The run is starting.",
    "compiling": "This method is being compiled. Only its first start takes this long, up to 30 s.",
    "planning": "The run is being planned: {stage}.",
    "paused": "The run is paused.",
}


class OutputList(View):
    """The headline's outputs, and the point of a sweep. They choose what the plots follow."""

    @property
    def _run(self) -> Snapshot:
        if (run := self.controller.frame.snapshot) is None:
            raise StaleControlError
        return run

    def on_follow(self, name: str, value: str) -> None:
        self.store.output = one_of(name, (each.name for each in self._run.outputs))

    def on_point(self, name: str, value: str) -> None:
        axes = sweep.axes if (sweep := self._run.setup.question.sweep) else ()
        values = axes[POINTS.index(one_of(name, POINTS[: len(axes)]))].values
        setattr(self.store, name, values[one_of(value, range(len(values)))])

    def on_table(self, name: str, value: str) -> File:
        return csv_file("outputs", csv_rows(self._run.outputs))

    def render(self, judged: bool = True) -> Markup:
        run = self.controller.frame.snapshot
        if run is None or len(run.entries) == 1:
            return Markup()
        question, point = run.setup.question, run.entry.point
        count, parts = len(question.formulas), []
        for output in run.outputs[point * count : (point + 1) * count] if count > 1 else ():
            doubted = tag("span", "not reliable", classes="doubted") if judged and not output.reliable else ""
            name = tag("span", shortened(output.name), classes="name")
            label = join(name, tag("span", plus_minus(output.estimate, output.std_error)), doubted)
            chosen = output.name == run.entry.formula.name
            parts.append(button(label, "follow", output.name, f"Follow {output.name}.", aria_pressed=chosen))
        axes = zip(POINTS, sweep.axes, sweep.indices(point), strict=False) if (sweep := question.sweep) else ()
        for key, (axis, _, values), k in axes:
            if len(values) > 1:
                value = tag("output", number(values[k], ".6g"))
                span, words = (0, len(values) - 1, 1), "Choose the point of the sweep that the plots follow."
                parts.append(slider("point", key, f"At {axis} =", k, span, words, beside=value))
        save = button("CSV", "table", "", "Save every output as a table.", classes="quiet", aria_label="CSV: outputs")
        return div(*parts, save, classes="outputs", data_key="outputs")


def _truth(frame: Frame, run: Snapshot) -> str:
    if not run.entry.has_value:
        return ""
    if (truth := frame.reference) is None:
        return "No true value is known to compare with." if frame.reference_known else ""
    digits = plus_minus(truth.value, 10 * truth.error).partition(" ± ")[0]
    value, off = f"{truth.value:.7g}" if len(digits) > 9 else digits, distance(run.estimate, run.std_error, truth)
    return f"The true value, {value}, is {f'{off:.1f}' if off < 100 else 'over 100'} standard errors away."


def _facts(run: Snapshot) -> str:
    bias = "" if run.bias is None else f" Its {run.steps} time steps leave a bias of about {number(run.bias, '.2g')}."
    return (
        f"Method {run.method} took {amount(run.paths)} paths in {duration(run.seconds)}, with seed {run.seed}.{bias} "
        f"The ± is one standard error, found from {run.blocks:,} independent blocks of paths."
    )


def _about_pin(number: int, pin: Snapshot, run: Snapshot) -> str:
    if pin.paths == run.paths:
        return f"This is pinned as run {number} in the Compare tab."
    paths = amount(pin.paths)
    return f"Run {number} in the Compare tab is this run at {paths} paths. Press Pin to bring it up to date."


def _followed(run: Snapshot) -> str:
    sweep = run.setup.question.sweep
    return shortened(run.entry.formula.name) + (f" at {sweep.place(run.entry.point)}" if sweep else "")


def _unless_lost(state: str) -> Markup:
    return join(tag("span", state, classes="while-live"), tag("span", "The connection is lost.", classes="once-lost"))


class Headline(View):
    def __init__(self, controller: Controller) -> None:
        super().__init__(controller)
        self.outputs = OutputList(controller)

    def on_run(self, name: str, value: str) -> None:
        if not self.store.error:
            self.store.param.update(notices=[], drawn=None)
            self.controller.run()

    def on_pause(self, name: str, value: str) -> None:
        self.controller.pause(self.controller.state != "paused")

    def on_stop(self, name: str, value: str) -> None:
        self.controller.stop()

    def on_pin(self, name: str, value: str) -> None:
        if (run := self.controller.frame.snapshot) and run.entry.has_value:
            self.controller.pins.add(run, from_file=self.controller.worker.get("live") is None)

    def on_drop(self, name: str, value: str) -> None:
        self.store.param.update(dict.fromkeys(self.store.leftovers, ""))

    def on_offer(self, label: str, value: str) -> None:
        offered = (offer for _, _, offers in self._lines() for offer in offers)
        if chosen := next((offer for offer in offered if offer.label == label), None):
            self.store.load(chosen.job)

    @property
    def _too_early(self) -> bool:
        run = self.controller.frame.snapshot
        goes_on = self.controller.state == "running" or self.controller.fitting.is_running
        return bool(run and goes_on and run.blocks < FEWEST_BLOCKS and not any(map(objections, run.setup.findings)))

    def _top(self, frame: Frame, state: str) -> Markup:
        if (run := frame.snapshot) is None:
            waiting = _unless_lost(_WAITING.get(state, "There is no result.").format(stage=self.controller.stage))
            top = div(tag("span", "–", classes="estimate"), tag("span", waiting), classes="top")
            return join(top, div(classes="facts"))
        verdict, look = verdict_and_look(run.outputs[run.followed].reliable)
        now = "It is still running." if state == "running" else f"The run is {state}."
        if self.controller.error:
            now, verdict, look = "This is from the last settings that ran.", "out of date", "waiting"
        elif self.controller.fitting.is_running:
            now, verdict, look = "The run waits while the fit goes on.", "before the fit", "waiting"
        elif self._too_early:
            verdict, look = "too early to judge", "waiting"
        top = div(
            tag("span", _followed(run), classes="followed") if len(run.entries) > 1 else "",
            tag("span", plus_minus(run.estimate, run.std_error), classes="estimate"),
            tag("span", verdict, classes=f"verdict {look}", title="This says whether the error bar can be believed."),
            tag("span", " ".join(filter(None, (self._second_opinion(run), _truth(frame, run)))), classes="reference"),
            classes="top",
        )
        return join(top, div(_unless_lost(now), " ", _facts(run), classes="facts muted"))

    def _second_opinion(self, run: Snapshot) -> str:
        """Of the entry that the headline shows."""
        return "" if self._too_early or not run.entry.has_value else sentence([run.opinions[run.followed]])

    def _lines(self) -> list[tuple[str, str, list[Offer]]]:
        controller, run, error = self.controller, self.controller.frame.snapshot, self.controller.error
        advised = error.changes if isinstance(error, SettingError) and not self.store.error else ()
        lines = [("error", str(error).partition("\n")[0], offers(advised, self.store.job))] if error else []
        lines += [("note", notice, []) for notice in self.store.notices]
        lines += [(kind, text, []) for kind, text in about_fit(controller.fitting)]
        if run and not controller.fitting.is_running:
            lines += [("note", _about_pin(*pinned, run), [])] if (pinned := controller.pins.of(run)) else []
            for finding in (each for each in run.findings if not (self._too_early and each.objects)):
                # After an error, the settings are no longer that finding's.
                offered = offers(() if error else finding.changes, self.store.job, controller.state == "running")
                lines.append(("doubt" if finding.objects else "note", finding.message, offered))
        return lines

    def _messages(self) -> Markup:
        lines, seen = [], set()
        for kind, text, offered in self._lines():
            buttons = [button(offer.label, "offer", offer.label) for offer in offered if offer.label not in seen]
            seen |= {offer.label for offer in offered}
            if kind == "error" and (leftovers := self.store.leftovers):
                buttons.append(button(f"Drop the {' and the '.join(leftovers)}", "drop"))
            lines.append(div(text, *buttons, classes=kind))
        return div(*lines, classes="messages")

    def notices(self) -> Markup:
        """All that is left of the headline on a tab that has runs of its own."""
        return div(*(div(notice, classes="note") for notice in self.store.notices), classes="messages")

    def render(self) -> Markup:
        frame, state = self.controller.frame, self.controller.state
        run, over = frame.snapshot, state in ("finished", "stopped")
        again = "Start again. Unless you have set a seed, it draws a new one."
        pause = "Resume" if state == "paused" else "Pause"
        buttons = div(
            button("Run", "run", "", again, classes="primary", disabled=bool(self.store.error)),
            button(pause, "pause", "", "Hold the run, or let it go on.", disabled=over),
            button("Stop", "stop", "", "End the run and keep its result.", disabled=over),
            button("Pin", "pin", "", "Keep this run for the Compare tab.", disabled=not (run and run.entry.has_value)),
            progress(run.progress if run else 0),
            control(self.store, "slow_motion"),
            classes="buttons",
        )
        return join(
            div(div(self._top(frame, state), classes="headline"), buttons, classes="summary"),
            self.outputs.render(not self._too_early),
            self._messages(),
        )
