"""The paper's claims beside what was measured. Every outcome is worked out from the data."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.paper import design
from engine.paper.design import EXPONENTIAL, KAPPAS, PLAIN, RESAMPLED, RESAMPLED_03, TABLE_1, THETAS
from engine.paper.study import Series, Study
from engine.statistics.switches import expected_switches
from engine.statistics.tail import HEAVY
from engine.statistics.tally import Z95
from engine.words import plus_minus

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"
_TIMING_NOISE = 0.1  # relative


class Claim(NamedTuple):
    topic: str
    claim: str
    measured: str
    outcome: str


def judge(value: float, error: float, low: float, high: float) -> str:
    """Whether the 95% interval of a measurement lies inside the claimed range, outside it, or across its edge."""
    if low <= value - Z95 * error and value + Z95 * error <= high:
        return AGREES
    return DIFFERS if value + Z95 * error < low or value - Z95 * error > high else UNDECIDED


def _ratio(what: str, ratio: float, log_error: float, low: float, high: float) -> tuple[str, str]:
    spread = math.exp(Z95 * log_error)
    claimed = f"over {low:g}" if high == math.inf else f"under {high:g}" if low == 0 else f"{low:g} to {high:g}"
    return (
        f"{what} {ratio:.2f} ({ratio / spread:.2f} to {ratio * spread:.2f}). The claim is read as {claimed}.",
        judge(math.log(ratio), log_error, math.log(low) if low else -math.inf, math.log(high)),
    )


def _deviations(first: Series, second: Series, low: float, high: float) -> tuple[str, str]:
    """Their ratio is the geometric mean over the sizes that both have."""
    shared = min(len(first.paths), len(second.paths))
    logs = np.log(first.deviations[:shared] / second.deviations[:shared])
    from_points = np.sum(first.log_errors[:shared] ** 2 + second.log_errors[:shared] ** 2) / shared**2
    log_error = math.sqrt(max(from_points, logs.var(ddof=1) / shared))
    return _ratio("Over all sizes, the ratio of the deviations is", math.exp(logs.mean()), log_error, low, high)


def _converges(series: Series, claimed: bool) -> tuple[str, str]:
    """A slope of −½ needs a finite variance, so the tail index can decide against it too."""
    slope = judge(series.slope, series.slope_error, -0.65, -0.35)
    tail = judge(series.tail_index, series.tail_error, -math.inf, HEAVY)
    measured = (
        f"The slope is {series.slope:.2f} ± {series.slope_error:.2f}, and the tail index is "
        f"{series.tail_index:.2f} ± {series.tail_error:.2f}."
    )
    if DIFFERS in (slope, tail):
        return measured, DIFFERS if claimed else AGREES
    return measured, (AGREES if claimed else DIFFERS) if slope == tail == AGREES else UNDECIDED


def _cases(study: Study) -> Iterator[Claim]:
    runs = study.series
    for case, label, claimed in (
        ("case1", PLAIN, True), ("case1", EXPONENTIAL, False), ("case3", PLAIN, True), ("case3", RESAMPLED, True),
        ("case3", EXPONENTIAL, False), ("case4", RESAMPLED, True), ("case4", PLAIN, False),
        ("case4", EXPONENTIAL, False), ("case5", RESAMPLED, True), ("case5", PLAIN, False), ("case6", PLAIN, False),
        ("case6", EXPONENTIAL, False), ("case6", RESAMPLED, False),
    ):  # fmt: skip
        claim = "falls like 1/√n" if claimed else "does not settle to 1/√n"
        yield Claim(case, f"With “{label}”, the deviation {claim}.", *_converges(runs[case, label], claimed))
    for case, claim, low, high in (
        ("case1", "Resampling hardly lowers the deviation.", 0, 1.3),
        ("case2", "Resampling does not lower the deviation.", 0, 1.2),
        ("case3", "Resampling nearly halves the deviation.", 1.3, 3),
        ("case5", "Resampling about halves the deviation.", 1.3, 3),
    ):
        yield Claim(case, claim, *_deviations(runs[case, PLAIN], runs[case, RESAMPLED], low, high))
    coarse, fine = runs["case3", RESAMPLED_03], runs["case3", RESAMPLED]
    yield Claim("case3", "Resampled, κ = 0.3 and 0.5 are about as accurate.", *_deviations(coarse, fine, 0.67, 1.5))
    slower = _ratio("The ratio of the times is", coarse.seconds[-1] / fine.seconds[-1], _TIMING_NOISE, 1.3, 2.7)
    yield Claim("case3", "Resampled, κ = 0.3 takes nearly twice the time of 0.5.", *slower)
    harder = _deviations(runs["case6", RESAMPLED], runs["case5", RESAMPLED], 2, math.inf)
    yield Claim("case6", "Resampled, the deviation is far above case 5's.", *harder)
    for case, value in design.PAPERS_VALUES.items():
        run = runs[case, RESAMPLED]
        off = abs(run.means[-1] - value) / run.std_error
        measured = f"The mean is {plus_minus(run.means[-1], run.std_error)}, which is {off:.1f} errors away."
        otherwise = DIFFERS if run.tail_index < HEAVY else UNDECIDED
        yield Claim(case, f"The value is {value}.", measured, AGREES if off < 4 else otherwise)


def _table(study: Study) -> Iterator[Claim]:
    run = study.series["case2", PLAIN]
    noise = math.hypot(2 * run.log_errors[-1], _TIMING_NOISE)
    for error, claim, low, high in (
        (TABLE_1[1][0], "At coarse errors, switching is 1.5 to 4 times slower than Euler.", 1.5, 4),
        (TABLE_1[-1][0], "At fine errors, switching is quicker than Euler.", 0, 1),
    ):
        ratio = run.seconds_to(error) / study.euler_seconds(error)
        yield Claim("Table 1", claim, *_ratio(f"At {error:g}, the ratio of the times is", ratio, noise, low, high))
    error, what = run.deviations[0], f"The error is {run.deviations[0]:.2g}, and its ratio to the claim is"
    measured = _ratio(what, error / 8e-4, run.log_errors[0], 0.5, 2)
    yield Claim("Table 1", "10,000 paths give an error of 8e-4.", *measured)


def _costs(study: Study) -> Iterator[Claim]:
    for label, claim, low, high in (
        (PLAIN, "Time is proportional to the number of particles.", 0.85, 1.15),
        (RESAMPLED, "With resampling, it grows slightly faster.", 1.0, 1.3),
    ):
        # Small systems mostly measure the cost of starting one, so only the last two sizes count.
        steps = [study.series[case, label].seconds[-2:] for case in design.CASES]
        powers = np.array([math.log(larger / smaller, 4) for smaller, larger in steps])
        power, error = powers.mean(), powers.std(ddof=1) / math.sqrt(len(powers))
        measured = (
            f"Between the two largest sizes, time grows as n to the power {power:.2f} ± {error:.2f}. The claim is "
            f"read as {low:g} to {high:g}."
        )
        yield Claim("time", claim, measured, judge(power, error, low, high))
    gamma, exponential = (study.series["case2", label].seconds[-1] for label in (PLAIN, EXPONENTIAL))
    dearer = _ratio("The ratio of the times is", gamma / exponential, _TIMING_NOISE, 1, math.inf)
    yield Claim("time", "A path costs more with gamma times than with exponential ones.", *dearer)
    runs = {kappa: step.found for kappa, step in study.kappas.items()}
    rival = min(KAPPAS[:-1], key=lambda kappa: runs[kappa].seconds_to(1))
    noise = math.hypot(runs[rival].variance_error, runs[0.5].variance_error, _TIMING_NOISE)
    what = f"The cost of the best other κ, {rival}, over that of 0.5 is"
    measured_cost = _ratio(what, runs[rival].seconds_to(1) / runs[0.5].seconds_to(1), noise, 1, math.inf)
    yield Claim("cost", "At θ = 2.5, κ = 0.5 reaches an accuracy soonest.", *measured_cost)


def _switches(study: Study) -> Iterator[Claim]:
    measured = np.array([[study.switches[kappa, theta].found.mean_switches for theta in THETAS] for kappa in KAPPAS])
    falling = (np.diff(measured, axis=0) < 0).all() and (np.diff(measured, axis=1) < 0).all()
    span = f"It goes from {measured[-1, -1]:.2f} at κ = 0.5, θ = 10 to {measured[0, 0]:.2f} at κ = 0.2, θ = 1."
    yield Claim("E[N_T]", "It grows as κ or θ falls.", span, AGREES if falling else DIFFERS)
    laws = [(design.polynomial_switches(*law), expected_switches(*law, 1.0), *law) for law in study.switches]
    fitted, exact, kappa, theta = max(laws, key=lambda law: abs(law[0] - law[1]))
    worst = f"At κ = {kappa}, θ = {theta:g} it gives {fitted:.2f}, and the exact law gives {exact:.2f}."
    outcome = judge(abs(fitted - exact), 0, 0, 0.5)
    yield Claim("E[N_T]", "A polynomial fits it for κ in [0.2, 0.5] and θ in [1, 10].", worst, outcome)


def claims(study: Study) -> list[Claim]:
    return [*sorted(_cases(study), key=lambda claim: claim.topic), *_table(study), *_costs(study), *_switches(study)]
