"""Does "reliable" mean it? How often the 95% interval of a run that is called reliable holds the true value."""

from concurrent.futures import ThreadPoolExecutor

import click
import numpy as np

from benchmarks.common import Targets, print_table, trusted
from engine import Method, Problem, Snapshot, estimate
from engine.running.threads import CORES
from engine.settings.presets import presets

METHODS = {"gamma": Method(), "gamma, on": Method(resampling="on"), "lookahead": Method("lookahead")}
PRESETS = [name for name, preset in presets().items() if "model" not in preset.problem]
PATHS = 1e6
BIASED = {
    "euler, paths": (Method("euler"), {"paths": 2e5}),
    "euler, tolerance": (Method("euler"), {"tolerance": 2e-3}),
    "mlmc, tolerance": (Method("mlmc"), {"tolerance": 3e-4}),
}
FEWEST_JUDGED = 40  # a share of fewer runs says nothing; they count towards the problem's total only


def over_seeds(name: str, method: Method, seeds: range, **budget: float) -> list[Snapshot]:
    problem = Problem.from_preset(name)
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(lambda seed: estimate(problem, method, seed=seed, threads=1, **budget), seeds))


def hits(name: str, runs: list[Snapshot]) -> list[bool]:
    truth, accuracy = presets()[name].truths[""]
    return [abs(run.estimate - truth) <= run.margin + accuracy / 2 for run in runs if trusted(run)]


def intervals(seeds: int, targets: Targets) -> None:
    rows, cells = [], []
    for name in PRESETS:
        row, pooled = [name], {"fixed paths": [], "a tolerance": []}
        for method in METHODS.values():
            fixed = over_seeds(name, method, range(seeds), paths=PATHS)
            tolerance = 0.95 * float(np.median([run.std_error for run in fixed]))
            stopped = over_seeds(name, method, range(seeds, 2 * seeds), tolerance=tolerance, paths=2 * PATHS)
            for kind, runs in zip(pooled, (fixed, stopped), strict=True):
                held = hits(name, runs)
                pooled[kind] += held
                row.append(f"{sum(held)}/{len(held)}")
                cells += [np.mean(held)] if len(held) >= FEWEST_JUDGED else []
        rows.append(row)
        click.echo(row, err=True)
        for kind, held in pooled.items():
            if held:
                targets.at_least(f"{name} with {kind}: share held, of {len(held)}", np.mean(held), 0.92)
    print_table(["held/reliable", *(f"{label}, {kind}" for label in METHODS for kind in ("paths", "tolerance"))], rows)
    print(f"The lowest share in a cell of {FEWEST_JUDGED} or more is {min(cells):.3f}.\n")


def biased(seeds: int, targets: Targets) -> None:
    rows = []
    for name in PRESETS:
        cells = [hits(name, over_seeds(name, method, range(seeds), **budget)) for method, budget in BIASED.values()]
        rows.append([name, *(f"{sum(held)}/{len(held)}" for held in cells)])
        click.echo(rows[-1], err=True)
        for label, held in zip(BIASED, cells, strict=True):
            if len(held) >= FEWEST_JUDGED:
                targets.at_least(f"{name}, {label}: share held, of {len(held)}", np.mean(held), 0.92)
    print_table(["held/reliable", *BIASED], rows)


def verdicts(seeds: int, targets: Targets) -> None:
    for name, method, reliable in (
        ("case2", Method("lookahead"), True),
        ("case2", Method(resampling="on"), True),
        ("case4", Method("exponential"), False),
        ("case6", Method(resampling="on"), False),
    ):
        share = np.mean([trusted(run) == reliable for run in over_seeds(name, method, range(seeds), paths=2e7)])
        targets.at_least(
            f"{name}, {method.method}: share {'called reliable' if reliable else 'flagged'} at 2e7",
            share,
            0.9,
        )


@click.command()
@click.option("--seeds", default=400, show_default=True)
@click.argument("parts", nargs=-1, type=click.Choice(["intervals", "biased", "verdicts"]))
def main(seeds: int, parts: tuple[str, ...]) -> None:
    targets = Targets()
    for part in (intervals, biased, verdicts):
        if not parts or part.__name__ in parts:
            part(seeds, targets)
    targets.finish()


if __name__ == "__main__":
    main()
