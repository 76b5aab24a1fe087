"""Today's auto beside the last release. The two take turns, run by run, since the machine's speed drifts."""

import math

import click
import numpy as np

from benchmarks.common import Targets, print_table, released_tree
from benchmarks.timer import timer
from benchmarks.unseen import MODELS, tolerance_of
from tests.helpers import case

RELEASE = "cc40cd3"


def geometric_mean(values) -> float:
    return float(np.exp(np.log(list(values)).mean()))


def _sooner(jobs: dict[str, tuple[dict, float]], seeds: int, longest: float) -> dict[str, float]:
    """Runs of over `longest` seconds are scaled up."""
    rows, gains = [], {}
    with released_tree(RELEASE) as folder, timer(folder) as before, timer() as now:
        for name, (settings, tolerance) in jobs.items():
            runs = [
                [each(settings, "auto", tolerance, seed, longest) for each in (before, now)] for seed in range(seeds)
            ]
            medians = np.median([[run.seconds for run in pair] for pair in runs], axis=0)
            gains[name] = medians[0] / medians[1]
            seconds = (f"{n:.2g}" + "*" * run.scaled for n, run in zip(medians, runs[0], strict=True))
            rows.append([name, f"{tolerance:.1g}", *seconds, f"{gains[name]:.2g}", runs[0][1].method])
            click.echo(rows[-1], err=True)
    print_table(["* is scaled up", "tolerance", RELEASE, "now", "times sooner", "auto ran"], rows)
    return gains


def paper(targets: Targets) -> None:
    gains = _sooner({"case4": (case("case4").values(), 5e-5), "case3": (case("case3").values(), 2e-5)}, 3, math.inf)
    targets.at_least("case 4 to 5e-5, times sooner", gains["case4"], 4)
    targets.at_least("case 3 to 2e-5, times sooner", gains["case3"], 1.5)


def _unseen(targets: Targets, share: float, seeds: int) -> None:
    jobs = {name: ({"model": model}, share * tolerance_of(model)) for name, model in MODELS.items()}
    gains = _sooner(jobs, seeds, 4)
    targets.at_least(f"the dozen, at {share:.2g} of the tolerance: times sooner", geometric_mean(gains.values()), 2)
    targets.at_least("the same, worst model", min(gains.values()), 0.8)


def usual(targets: Targets) -> None:
    _unseen(targets, 1, 3)


def tight(targets: Targets) -> None:
    _unseen(targets, 1 / 30, 3)


PARTS = {part.__name__: part for part in (paper, usual, tight)}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    targets = Targets()
    for name in parts or PARTS:
        PARTS[name](targets)
    targets.finish()


if __name__ == "__main__":
    main()
