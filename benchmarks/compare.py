"""Core-seconds to a root-mean-square error of 1e-4 for every method."""

from benchmarks import rivals
from benchmarks.common import print_table
from benchmarks.yardstick import Yardstick, euler_steps_needed
from engine import Method, estimate
from engine.paper.study import CASES
from engine.settings.presets import presets
from tests.helpers import case

ERROR, SECONDS = 1e-4, 3
COARSE_STEPS = 50  # so few that Euler's bias stands well clear of its noise
UNBIASED = {
    "exponential": Method("exponential"),
    "gamma": Method(),
    "gamma, resampling paper": Method(resampling="paper"),
    "gamma, resampling on": Method(resampling="on"),
    "lookahead": Method("lookahead"),
    "lookahead, transform": Method("lookahead", transform=True),
    "debiased": Method("debiased"),
}
OTHER_EULERS = {
    "Euler, scalar Numba loop": rivals.scalar_step,
    "Euler, sdepy": rivals.sdepy_step,
    "Euler, Diffrax": rivals.diffrax_step,
}


def figure(seconds: float, reliable: bool = True) -> str:
    rounded = float(f"{seconds:.2g}")
    return ("" if reliable else "~") + (f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}")


def column(name: str, yardstick: Yardstick) -> dict[str, str]:
    problem, cells = case(name), {}
    for label, method in UNBIASED.items():
        run = estimate(problem, method, seconds=SECONDS, seed=1, threads=1)
        cells[label] = figure(
            (run.core_seconds - run.setup.pilot_core_seconds) * (run.std_error / ERROR) ** 2, run.reliable
        )
        if label == "gamma":
            scalar = figure(yardstick.path_seconds() * run.paths * (run.std_error / ERROR) ** 2, run.reliable)
    cells["gamma, scalar Numba loop"] = scalar if name == "case2" else ""

    # Like the others, mlmc is scaled to exactly the error wanted, and its pilot is left out.
    run = estimate(problem, "mlmc", tolerance=ERROR, seed=1, threads=1)
    cells["mlmc"] = figure(
        (run.core_seconds - run.setup.pilot_core_seconds) * run.std_error**2 / (ERROR**2 - run.bias**2)
    )

    # The bias is taken from the true value, since a pilot may overstate it, which would wrong Euler.
    coarse = estimate(problem, Method("euler", steps=COARSE_STEPS), paths=4e7, seed=1)
    bias = abs(coarse.estimate - presets()[name].truths[""][0])
    run = estimate(problem, Method("euler", steps=rivals.STEPS), seconds=1, seed=1, threads=1)
    steps = euler_steps_needed(bias * COARSE_STEPS, run.std_error * run.paths**0.5, ERROR)
    cells["euler"] = figure(steps * (run.core_seconds - run.setup.pilot_core_seconds) / (run.paths * run.steps))
    for label, step_seconds in OTHER_EULERS.items():
        seconds = step_seconds(name, problem.dim)
        cells[label] = "not installed" if seconds is None else figure(steps * seconds)
    return cells


def main() -> None:
    yardstick = Yardstick()
    columns = [column(name, yardstick) for name in CASES]
    print_table(
        ["core-seconds to 1e-4", *CASES],
        ([label, *(cells[label] for cells in columns)] for label in columns[0]),
    )


if __name__ == "__main__":
    main()
