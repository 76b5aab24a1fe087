"""What each kind of question costs, and how often its intervals hold. Costs are ratios on one thread."""

import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np
from msgspec.structs import replace

from benchmarks.common import Targets, core_seconds, trusted
from benchmarks.truths import COVERED, SETTINGS
from benchmarks.yardstick import gillespie
from engine.language.model.meaning import read_model
from engine.running.run import Run
from engine.running.threads import CORES, Threads
from engine.settings.budget import Budget
from engine.settings.presets import presets
from switchmc import Method, Problem, estimate
from tests.exact import CALL, HESTON, STOCK
from tests.helpers import ROOT, case

_PASSAGES = {  # each with a horizon by which nearly every path has stopped
    "A decision": ("dX = dt + dW; X(0) = 0", "abs(X) >= 1", 8),
    "A leaky neuron": ("dX = (1.5 - X) dt + 0.5 dW; X(0) = 0", "X >= 1", 8),
    "A double well": ("dX = (X - X^3) dt + dW; X(0) = -1", "X >= 0", 20),
}
_EXACT = ("gamma", "far tail")  # under auto, whose error bar is then finer than the true value's digits


def path_seconds(problem: Problem, like: Problem) -> float:
    """For a million paths on the levels that suit another problem, so that both take the same steps. No pilot."""
    method, budget = Method("debiased"), Budget(paths=1e6, seed=1)
    own, other = (Run(each, method, budget).setup.plan for each in (problem, like))
    plan = replace(own, sampling=replace(own.sampling, levels=other.sampling.levels))
    return min(core_seconds(partial(Run(problem, method, budget, plan=plan).finish, Threads(1))) for _ in range(5))


def peak_megabytes(problem: Problem, **budget: float) -> float:
    script = (
        "import json, sys; from switchmc import *; values, budget = json.loads(sys.argv[1]);"
        "estimate(Problem(**values), seed=1, **budget).to_dict();"
        "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024)"
    )
    return float(
        subprocess.check_output([sys.executable, "-c", script, json.dumps([problem.values(), budget])], cwd=ROOT)
    )


def sweeps(targets: Targets) -> None:
    for name in ("heston", "black-scholes"):
        one, nine = (path_seconds(case(name, sweep=sweep), case(name)) for sweep in ("", "K=80:120:9"))
        targets.at_most(f"{name}: nine strikes, times one", nine / one, 2)
    for sweep in ("K=60:140:200", "T=0.01:2:200", "xi=0.1:0.3:200"):
        targets.at_most(f"peak MB, heston with {sweep}", peak_megabytes(case("heston", sweep=sweep), seconds=5), 400)


def run_seconds(text: str, sweep: str = "", **budget: float) -> float:
    runs = (partial(estimate, Problem(model=text, sweep=sweep), seed=seed, threads=1, **budget) for seed in range(5))
    return float(np.median([core_seconds(run) for run in runs]))


def costs(targets: Targets) -> None:
    def own_seconds(text: str) -> float:
        return path_seconds(Problem.from_model(text), Problem.from_model(text))

    digital, call = (run_seconds(HESTON + each, relative=2e-4) for each in ("P[S > 100]", "E[max(S - 100, 0)]"))
    targets.at_most("Heston's digital, times its call, to the same relative error", digital / call, 3)
    text = presets()["heston"].problem["model"].replace("E[", "price = E[")
    greeks = text + "".join(f"; d price/d {name}" for name in ("S0", "v0", "r", "xi", "rho"))
    price, both = (path_seconds(Problem.from_model(each), Problem.from_model(text)) for each in (text, greeks))
    targets.at_most("Heston's price with five derivatives, times the price", both / price, 7)
    few, many = (f"{STOCK}E[max(mean(S(i/{n}), i = 1..{n}) - K, 0)]" for n in (25, 250))
    ratio = run_seconds(many, tolerance=1e-3) / run_seconds(few, tolerance=1e-3)
    targets.at_most("250 dates, times 25", ratio, 10)
    targets.at_most("peak MB with 250 dates", peak_megabytes(Problem.from_model(many), seconds=5), 400)
    jumps = STOCK.replace("dW", "dW + J S (dN - lambda dt)", 1) + f"N ~ Poisson(lambda); J = 0.02; E[{CALL}]; lambda = "
    targets.at_most("100 jumps a path, times 1", own_seconds(jumps + "100") / own_seconds(jumps + "1"), 100)


def stopping(targets: Targets) -> None:
    for name, (model, barrier, horizon) in _PASSAGES.items():
        short, long = (
            run_seconds(f"{model}; T = {each}; E[min(first({barrier}), T)]", relative=5e-4)
            for each in (horizon, 10 * horizon)
        )
        targets.at_most(f"{name}: a passage time with ten times the horizon", long / short, 1.5)
    for name, noise in (("Black and Scholes", "sigma S"), ("CEV", "2.5 sqrt(S)")):
        text = STOCK.replace("sigma S", noise) + f"B = 80; E[{CALL} (min(S) > B)]"
        one, forty = (run_seconds(text, sweep, tolerance=5e-3) for sweep in ("", "B=60:95:40"))
        targets.at_most(f"{name}: forty barriers, times one", forty / one, 8)


def laws(targets: Targets) -> None:
    """Whole runs, with their pilots, on the same number of paths."""

    def seconds(text: str, sweep: str, paths: float) -> float:
        return core_seconds(partial(estimate, Problem(model=text, sweep=sweep), paths=paths, seed=1, threads=1))

    well = "dX = (X - X^3) dt + 0.7 dW; X(0) = 0.3, T = 2; "
    for name, text, quantity, level, span, paths in (
        ("Heston", HESTON, "S", 0.01, "60:140", 1e5),
        ("a double well", well, "X", 0.9, "-1.5:1.5", 3e5),
        ("Black and Scholes", STOCK, "S", 0.01, "60:160", 1e7),
    ):
        found = estimate(Problem(model=text + f"Quantile[{quantity}, {level}]"), paths=1e4, seed=2).estimate
        quantile = seconds(text + f"Quantile[{quantity}, {level}]", "", paths)
        chance = seconds(text + f"P[{quantity} {'<' if level < 0.5 else '>'} {found}]", "", paths)
        targets.at_most(f"{name}: a quantile, times its probability", quantile / chance, 3)
        middle = np.mean([float(end) for end in span.split(":")])
        one, fifty = (
            seconds(text + f"y = {middle}; Density[{quantity}, y]", each, paths) for each in ("", f"y={span}:50")
        )
        targets.at_most(f"{name}: a density at 50 points, times one", fifty / one, 10)
    few, many = (peak_megabytes(Problem(model=STOCK + "ES[S, 0.99]"), paths=paths) for paths in (1e5, 2e7))
    targets.at_most("peak MB of a shortfall with 200 times the paths, times as much", many / few, 1.1)


def jumps(targets: Targets) -> None:
    text = "dX = dN1 - dN2; N1 ~ Poisson(X); N2 ~ Poisson(1.1 X); X(0) = 100, T = 20; E[X]"
    paths, ratios = 51_200, []
    gillespie(rng := np.random.default_rng(1), 1)
    for _ in range(3):
        scalar = core_seconds(partial(gillespie, rng, paths))
        run = estimate(Problem.from_model(text), paths=paths, seed=1, threads=1)
        ratios.append((run.core_seconds - run.setup.pilot_core_seconds) / run.paths / (scalar / paths))
    targets.at_most("a jump of births and deaths, without the pilot, times a scalar loop's", np.median(ratios), 1)


def reading(targets: Targets) -> None:
    def seconds(text: str) -> float:
        return min(core_seconds(partial(read_model.__wrapped__, text)) for _ in range(5))

    texts = [preset.problem["model"] for preset in presets().values() if "model" in preset.problem]
    targets.at_most("ms to read a preset, worst", 1e3 * max(map(seconds, texts)), 20)
    short, long = (
        seconds(STOCK + "a0 = 1\n" + "".join(f"a{k + 1} = 1 + a{k}/2\n" for k in range(n)) + f"E[a{n} S]")
        for n in (190, 1900)
    )
    targets.at_most("ten times the names, times as long", long / short, 13)


def _held(name: str, seed: int) -> tuple[bool, bool]:
    text, value, tolerance = COVERED[name]
    problem, method = Problem(model=text, **SETTINGS.get(name, {})), "debiased" if name in _EXACT else "auto"
    run = estimate(problem, method, tolerance=tolerance, seed=seed, threads=1)
    return trusted(run), abs(run.estimate - value) <= run.margin


def coverage(targets: Targets, seeds: int, only: tuple[str, ...], processes: int) -> None:
    with ProcessPoolExecutor(processes) as pool:
        for name in only or COVERED:
            reliable, held = np.array(list(pool.map(partial(_held, name), range(seeds), chunksize=10))).T
            click.echo(f"{name}: {held[reliable].sum()}/{reliable.sum()} of {seeds}", err=True)
            targets.at_least(f"{name}: share held", held[reliable].mean(), 0.92)
            targets.at_least(f"{name}: share reliable", reliable.mean(), 0.9)


PARTS = ("sweeps", "costs", "stopping", "laws", "jumps", "reading", "coverage")


@click.command()
@click.option("--seeds", default=400, show_default=True, help="For the coverage.")
@click.option("--only", multiple=True, type=click.Choice(list(COVERED)), help="Measure the coverage of just these.")
@click.option("--processes", default=CORES, show_default=True, help="For the coverage.")
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
def main(seeds: int, only: tuple[str, ...], processes: int, parts: tuple[str, ...]) -> None:
    targets = Targets()
    work = sweeps, costs, stopping, laws, jumps, reading, partial(coverage, seeds=seeds, only=only, processes=processes)
    for name, part in zip(PARTS, work, strict=True):
        if name in (parts or (["coverage"] if only else PARTS)):
            part(targets)
    targets.finish()


if __name__ == "__main__":
    main()
