"""The measurements of the paper's numerical section, made again in its own set-up."""

import math
from collections.abc import Generator
from contextlib import closing
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.methods.lineups import beyond_the_paper, papers_baseline
from engine.paper import design
from engine.paper.design import CASES, KAPPAS, LABELS, METHODS, TABLE_1, THETAS, VARIANTS, Sizes
from engine.paper.steps import Checkpoints, Repeats, Repetition, ShortRun
from engine.running.threads import Pool
from engine.settings.method import Method
from engine.statistics.slope import log_deviation_errors, slope_through
from engine.statistics.tail import fit_tail, tail_size

_QUARTILES_APART = 1.349  # standard deviations of a normal law
_STEM = dict(zip(LABELS, ("exponential", "gamma03", "gamma05", "resampled03", "resampled05"), strict=True))


class Series(NamedTuple):
    """One variant on one case: the figures that the paper plots. Each array has an entry for each size."""

    paths: np.ndarray
    means: np.ndarray
    deviations: np.ndarray
    log_errors: np.ndarray  # of the deviations
    middles: np.ndarray  # the deviation that the middle half of the estimates suggests, which ignores the tails
    seconds: np.ndarray  # core-seconds for one estimate
    repeats: int
    slope: float
    slope_error: float
    tail_index: float  # these two are of the systems of the largest size
    tail_error: float

    @property
    def std_error(self) -> float:
        """Of the mean at the largest size."""
        return float(self.deviations[-1]) / math.sqrt(self.repeats)

    def seconds_to(self, error: float) -> float:
        return float(self.seconds[-1] * (self.deviations[-1] / error) ** 2)


def _series_of(sizes: list[Repeats], repeats: int) -> Series:
    estimates = np.array([size.estimates[:repeats] for size in sizes])
    paths = np.array([design.SYSTEMS * design.particles_at(q) for q in range(len(sizes))])
    fit, tail = slope_through(paths, estimates), fit_tail(sizes[-1].systems[0])
    assert tail and fit.value is not None and fit.error is not None
    return Series(
        paths,
        fit.means,
        fit.deviations,
        log_deviation_errors(estimates),
        np.ptp(np.quantile(estimates, [0.25, 0.75], axis=1), axis=0) / _QUARTILES_APART,
        np.array([size.core_seconds / len(size.estimates) for size in sizes]),
        repeats,
        fit.value,
        fit.error,
        tail.shape,
        (1 + max(tail.shape, 0)) / math.sqrt(tail_size(sizes[-1].systems.blocks)),
    )


class Study:
    """Building one finds the work that `out` already holds, and `carry_out` does the rest."""

    def __init__(self, sizes: Sizes, out: Path) -> None:
        self.sizes, checkpoints = sizes, Checkpoints(out)

        def short(name: str, case: str, method: Method, **budget: float) -> ShortRun:
            return ShortRun(f"{sizes.name}-{name}", case, method, checkpoints, sizes.seconds, **budget)

        def repeated(case: str, label: str, q: int) -> Repetition:
            method = METHODS[label].replace(particles=design.particles_at(q))
            return Repetition(f"{case}-{_STEM[label]}-q{q}", case, method, sizes.repeats, checkpoints)

        # The small sizes come first, so that an interrupted study holds a whole smaller one.
        self.repetitions = {
            (case, label, q): repeated(case, label, q)
            for q in range(design.LARGEST_Q + 1)
            for case in CASES
            for label in VARIANTS[case]
            if q <= sizes.largest_q[case]
        }
        self.euler = {e: short(f"euler-{e:g}", "case2", papers_baseline(), tolerance=e) for e, _, _ in TABLE_1}
        self.kappas = {k: short(f"kappa-{k:g}", "case2", Method(kappa=k)) for k in KAPPAS}
        self.switches = {
            (k, t): short(f"switches-{k:g}-{t:g}", "case2", Method(kappa=k, theta=t), paths=1e6)
            for k in KAPPAS
            for t in THETAS
        }
        self.others = {
            (case, method.method): short(f"{case}-{method.method}", case, method)
            for case in CASES
            for method in beyond_the_paper()
        }
        groups = (self.switches, self.euler, self.kappas, self.others, self.repetitions)
        self._steps: list[ShortRun | Repetition] = [step for group in groups for step in group.values()]
        self.begun = any(step.share_done for step in self._steps)

    @cached_property
    def series(self) -> dict[tuple[str, str], Series]:
        def found(case: str, label: str) -> Series:
            steps = (self.repetitions[case, label, q] for q in range(self.sizes.largest_q[case] + 1))
            return _series_of([step.found for step in steps], self.sizes.repeats)

        return {(case, label): found(case, label) for case in CASES for label in VARIANTS[case]}

    def euler_seconds(self, error: float) -> float:
        """A run that was cut short is scaled up to the paper's rule, which leaves half of the error to the noise."""
        run = self.euler[error].found
        return run.core_seconds if run.stopped_by == "tolerance" else run.seconds_to(error / 2)

    def carry_out(self, pool: Pool) -> Generator[tuple[float, str], None, None]:
        """Yields the share that is done, counting earlier work, and the step under way."""
        steps = self._steps
        efforts = [step.effort(pool.width) for step in steps]
        for step in steps:
            if step.share_done < 1:
                with closing(step.advance(pool)) as turns:
                    for _ in turns:
                        done = sum(effort * each.share_done for effort, each in zip(efforts, steps, strict=True))
                        yield done / sum(efforts), step.name
