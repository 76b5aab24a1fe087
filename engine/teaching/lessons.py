"""Lessons: two runs side by side, and the figures that their words quote. assets/lessons.toml holds them."""

import math
from collections.abc import Generator, Iterator
from functools import cached_property
from typing import Any

from engine.language.constants import constant_of
from engine.language.source import Source
from engine.reference.values import Reference, distance, reference
from engine.results.snapshot import Snapshot
from engine.running.run import Run
from engine.settings.job import Job, build_job
from engine.settings.presets import read_asset
from engine.words import plus_minus

LESSONS = read_asset("lessons.toml")
_SWITCH = 4  # at which the effective size is quoted
_MOST_KEPT = 20
_finished: dict[str, Snapshot] = {}


def _filled(text: Any, value: object) -> Any:
    return text.replace("<<value>>", str(value)) if isinstance(text, str) else text


def names_of(lesson: dict[str, Any], value: object) -> list[str]:
    return [_filled(side["name"], value) for side in lesson["sides"]]


def jobs_of(lesson: dict[str, Any], value: object, seed: int) -> list[Job]:
    """For its two sides, with the control at `value`."""
    sides = (lesson["settings"] | side["settings"] for side in lesson["sides"])
    return [build_job({name: _filled(text, value) for name, text in side.items()} | {"seed": seed}) for side in sides]


def _other_jobs(lesson: dict[str, Any], value: object, seed: int) -> list[Job]:
    """The first side at the control's other values, if the lesson draws those too."""
    values = lesson["control"]["values"] if lesson["control"].get("every_value") else []
    return [jobs_of(lesson, each, seed)[0] for each in values if each != value]


class Contrast:
    """Both sides of a lesson at one moment."""

    def __init__(self, lesson: dict[str, Any], value: object, runs: list[Snapshot], truth: Reference) -> None:
        self.lesson, self.value, self.runs, self.truth = lesson, value, tuple(runs[:2]), truth
        self.others = tuple(runs[2:])  # of the first side
        self.names = names_of(lesson, value)
        self.progress = sum(run.progress for run in runs) / len(runs)
        self.finished = all(run.stopped_by for run in runs)

    @cached_property
    def figures(self) -> dict[str, Any]:
        """Those of the first side begin with a_, and those of the second with b_."""
        figures: dict[str, Any] = {"value": str(self.value), "truth": self.truth.value}
        for side, run in zip("ab", self.runs, strict=True):
            figures |= {f"{side}_{name}": figure for name, figure in self._about(run).items()}
        return figures | {"a_error_over_b": figures["a_error"] / figures["b_error"]}

    def _about(self, run: Snapshot) -> dict[str, Any]:
        figures = {
            "result": plus_minus(run.estimate, run.std_error),
            "error": run.std_error,
            "gap": abs(run.estimate - self.truth.value),
            "off": distance(run.estimate, run.std_error, self.truth),
            "tail": math.nan if run.tail_index is None else run.tail_index,
            "reliable": float(run.reliable),
            "switches": run.mean_switches or 0.0,
        }
        if run.weights and len(run.weights.effective_size) >= _SWITCH:
            figures["effective"] = float(run.weights.effective_size[_SWITCH - 1])
        if run.levels:
            figures |= {"coarsest": int(run.levels.steps[0]), "finest": int(run.levels.steps[-1])}
        return figures

    @cached_property
    def shows_effect(self) -> bool:
        numbers = {name: float(each) for name, each in self.figures.items() if not isinstance(each, str)}
        return bool(constant_of(Source("effect", self.lesson["effect"]), numbers))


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


def contrasts(name: str, value: object, seed: int) -> Generator[Contrast, None, None]:
    """The side that is further behind always goes next, so that the two fill in together."""
    lesson = LESSONS[name]
    jobs = jobs_of(lesson, value, seed) + _other_jobs(lesson, value, seed)
    truth, streams = reference(jobs[0].problem), [_snapshots(job, keep=len(jobs) > 2) for job in jobs]
    assert truth, "a lesson's problem must have a known value"
    latest = [next(stream) for stream in streams]
    while not (contrast := Contrast(lesson, value, latest, truth)).finished:
        yield contrast
        behind = min(range(len(latest)), key=lambda side: latest[side].progress)
        latest[behind] = next(streams[behind])
    yield contrast
