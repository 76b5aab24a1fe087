"""Lessons: what each runs, the figures that its words quote, and its ending. assets/lessons.toml holds them."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from engine.errors import SettingError
from engine.language.constants import constant_of
from engine.language.source import Source
from engine.reference.values import Reference, distance, reference
from engine.results.snapshot import Snapshot
from engine.running.run import Run
from engine.settings.job import Job, build_job
from engine.settings.presets import read_asset
from engine.teaching.crossing import Crossing, unseen_crossings
from engine.teaching.orders import STEPS, SchemeErrors, orders
from engine.words import plus_minus

LESSONS = read_asset("lessons.toml")
_SWITCH = 4  # at which the effective size is quoted
_MOST_KEPT = 20
_finished: dict[str, Snapshot] = {}


def _filled(text: Any, value: object) -> Any:
    return text.replace("<<value>>", str(value)) if isinstance(text, str) else text


def names_of(lesson: dict[str, Any], value: object) -> list[str]:
    return [_filled(side["name"], value) for side in lesson.get("sides", ())]


def jobs_of(lesson: dict[str, Any], value: object, seed: int) -> list[Job]:
    """For its two sides, with the control at `value`."""
    sides = (lesson["settings"] | side["settings"] for side in lesson.get("sides", ()))
    return [build_job({name: _filled(text, value) for name, text in side.items()} | {"seed": seed}) for side in sides]


def _other_jobs(lesson: dict[str, Any], value: object, seed: int) -> list[Job]:
    """The first side at the control's other values, if the lesson draws those too."""
    values = lesson["control"]["values"] if lesson["control"].get("every_value") else []
    return [jobs_of(lesson, each, seed)[0] for each in values if each != value]


class Contrast(NamedTuple):
    """Both sides of a lesson at one moment. The last run of a side is the one at the control's value."""

    names: list[str]
    sides: tuple[tuple[Snapshot, ...], tuple[Snapshot, ...]]
    truth: Reference

    @property
    def figures(self) -> dict[str, Any]:
        """Those of the first side begin with a_, and those of the second with b_."""
        figures: dict[str, Any] = {"truth": self.truth.value}
        for side, runs in zip("ab", self.sides, strict=True):
            figures |= {f"{side}_{name}": figure for name, figure in self._about(runs[-1]).items()}
        return figures | {"a_error_over_b": figures["a_error"] / figures["b_error"]} | self._about_steps()

    def _about(self, run: Snapshot) -> dict[str, Any]:
        figures = {
            "result": plus_minus(run.estimate, run.std_error),
            "error": run.std_error,
            "gap": abs(run.estimate - self.truth.value),
            "off": distance(run.estimate, run.std_error, self.truth),
            "tail": math.nan if run.tail_index is None else run.tail_index,
            "switches": run.mean_switches or 0.0,
        }
        if run.weights and len(run.weights.effective_size) >= _SWITCH:
            figures["effective"] = float(run.weights.effective_size[_SWITCH - 1])
        if run.levels:
            figures |= {"coarsest": int(run.levels.steps[0]), "finest": int(run.levels.steps[-1])}
        return figures

    def _about_steps(self) -> dict[str, Any]:
        """By what factor the first side's gap falls from each value of the control to the next."""
        runs = [self._about(run) for run in sorted(self.sides[0], key=lambda run: run.steps or 0)]
        falls = [(a["gap"] / b["gap"], math.hypot(1 / a["off"], 1 / b["off"])) for a, b in pairwise(runs)]
        return {
            "falls": ", then ".join(f"{fall:.1f} ± {max(fall * share, 0.1):.1f}" for fall, share in falls),
            "least_off": min(run["off"] for run in runs),
        }


class Stage(NamedTuple):
    """A lesson at one moment. Its plots draw `subject`. It has figures and an ending once it is over."""

    subject: Contrast | SchemeErrors
    progress: float
    figures: dict[str, Any] | None = None
    ending: str = ""


def crossings_of(runs: Sequence[Snapshot]) -> dict[int, Crossing]:
    return unseen_crossings(runs[0].setup.problem.model, tuple(sorted(run.steps or 0 for run in runs)))


def _ended(lesson: dict[str, Any], value: float, subject: Contrast | SchemeErrors) -> Stage:
    """On the first ending whose condition holds. The last has none, and says that the runs cannot decide."""
    figures: dict[str, Any] = subject.figures | {"value": str(value), "control": value}
    numbers = {name: float(each) for name, each in figures.items() if not isinstance(each, str) and each == each}

    def holds(condition: str) -> bool:
        with suppress(SettingError):  # a figure that the runs did not give
            return bool(constant_of(Source("when", condition), numbers))
        return False

    ending = next(name for name, each in lesson["endings"].items() if holds(each.get("when", "1")))
    return Stage(subject, 1.0, figures, ending)


def _snapshots(job: Job, keep: bool) -> Iterator[Snapshot]:
    """A lesson that draws every value of its control needs the same runs for each, so it keeps the last ones."""
    if run := _finished.get(key := repr(job.values())):
        yield run
        return
    for run in Run(*job).snapshots():
        if keep and run.stopped_by:
            _finished[key] = run
            for old in list(_finished)[:-_MOST_KEPT]:
                _finished.pop(old, None)
        yield run


def _contrasts(lesson: dict[str, Any], value: object, seed: int) -> Iterator[Stage]:
    """The side that is further behind always goes next, so that the two fill in together."""
    jobs = _other_jobs(lesson, value, seed) + jobs_of(lesson, value, seed)
    truth, streams = reference(jobs[0].problem), [_snapshots(job, keep=len(jobs) > 2) for job in jobs]
    assert truth, "a lesson's problem must have a known value"
    latest = [next(stream) for stream in streams]
    if "crossing" in lesson["plots"]:
        crossings_of(latest[:-1])  # here, and not on the thread that draws it
    while True:
        contrast = Contrast(names_of(lesson, value), (tuple(latest[:-1]), (latest[-1],)), truth)
        yield Stage(contrast, sum(run.progress for run in latest) / len(latest))
        if all(run.stopped_by for run in latest):
            return
        behind = min(range(len(latest)), key=lambda side: latest[side].progress)
        latest[behind] = next(streams[behind])


def stages(name: str, value: Any, seed: int) -> Generator[Stage, None, None]:
    """A lesson with no sides measures the orders of the plain schemes."""
    lesson = LESSONS[name]
    measuring = (Stage(each, each.measured[-1] / STEPS[-1]) for each in orders(value, seed))
    for stage in _contrasts(lesson, value, seed) if "sides" in lesson else measuring:
        yield stage
    yield _ended(lesson, value, stage.subject)
