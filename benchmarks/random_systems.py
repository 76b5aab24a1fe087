"""Is a reliable result ever wrong? Random problems with exact answers: linear systems with pulses, periods,
stiffness and singular noise, and square-root models that reach their edge.
"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import click

from benchmarks.common import Targets, print_table
from engine.running.threads import CORES
from tests import linear_systems, square_roots

FAMILIES = {"linear": linear_systems.outcome, "roots": square_roots.outcome}
OUTCOMES = ("right", "flagged", "refused", "wrong")


@click.command()
@click.option("--problems", default=1000, show_default=True)
@click.option("--processes", default=CORES, show_default=True)
@click.argument("family", default="linear", type=click.Choice(list(FAMILIES)))
def main(family: str, problems: int, processes: int) -> None:
    seeds = range(1000, 1000 + problems)  # the tests use those below
    with ProcessPoolExecutor(processes) as pool:
        found = list(pool.map(FAMILIES[family], seeds))
    counts = Counter(found)
    rows = [[name, *(counts[name, each] for each in OUTCOMES)] for name in sorted({name for name, _ in found})]
    print_table(["method", *OUTCOMES], rows)
    wrong = [seed for seed, (_, verdict) in zip(seeds, found, strict=True) if verdict == "wrong"]
    targets = Targets()
    targets.at_most(f"wrong and called reliable (seeds: {wrong})", len(wrong), 0)
    chosen = [verdict for name, verdict in found if name == "auto" or family == "roots"]
    targets.at_least("share that auto gets right", chosen.count("right") / len(chosen), 0.9)
    targets.finish()


if __name__ == "__main__":
    main()
