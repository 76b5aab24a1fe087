"""What the paper's numerical section runs, and what it reports."""

from typing import NamedTuple

from engine.errors import refuse
from engine.methods.lineups import papers_methods

CASES = tuple(f"case{number}" for number in range(1, 7))
EXPONENTIAL, PLAIN_03, PLAIN, RESAMPLED_03, RESAMPLED = LABELS = (
    "exponential", "κ = 0.3", "κ = 0.5", "κ = 0.3, resampled", "κ = 0.5, resampled",
)  # fmt: skip
METHODS = dict(zip(LABELS, papers_methods(), strict=True))
_USUAL = (EXPONENTIAL, PLAIN, RESAMPLED)
VARIANTS = dict(zip(CASES, (_USUAL, _USUAL, LABELS, LABELS, _USUAL, (*_USUAL, RESAMPLED_03)), strict=True))

SYSTEMS, LARGEST_Q = 96, 5  # an estimate is the mean of this many independent systems of particles
PAPERS_VALUES = {"case2": 0.17466, "case3": 0.21408, "case4": 0.2100, "case5": 0.11806}
# The paper's Table 1: an error, then its seconds for the switching method and for Euler.
TABLE_1 = (
    (8e-4, 0.65, 0.11), (3.98e-4, 2.11, 0.93), (2.19e-4, 8.88, 5.62), (1.02e-4, 34.76, 55.5),
    (5.42e-5, 125.85, 369.67), (2.67e-5, 502.49, 3096.63), (1.34e-5, 1991.43, 24429.0),
)  # fmt: skip
KAPPAS, THETAS = (0.2, 0.3, 0.4, 0.5), (1.0, 2.5, 5.0, 10.0)


class Sizes(NamedTuple):
    name: str
    repeats: int  # estimates at each size
    largest_q: dict[str, int]  # by case
    seconds: float  # for each run that goes by the clock


def sizes_of(quick: bool, largest_q: str | None) -> Sizes:
    words = [word.strip() for word in (largest_q or ("2" if quick else str(LARGEST_Q))).split(",")]
    if len(words) not in (1, len(CASES)) or not set(words) <= {str(q) for q in range(2, LARGEST_Q + 1)}:
        one = f"Give a whole number from 2 to {LARGEST_Q}, since a slope needs three sizes"
        raise refuse("largest-q", largest_q, f"{one}, or give one for each of the six cases, as in 3,3,3,3,5,3.")
    by_case = dict(zip(CASES, map(int, words * len(CASES)), strict=False))
    return Sizes("quick", 200, by_case, 1.0) if quick else Sizes("full", 1000, by_case, 10.0)


def particles_at(q: int) -> int:
    """In one system, so that an estimate has as nearly 4^q · 10⁴ as whole systems allow."""
    return round(4**q * 10**4 / SYSTEMS)


def polynomial_switches(kappa: float, theta: float) -> float:
    """The paper's fit to E[N_T]."""
    return 15.84 - 1.63 * theta - 46.16 * kappa + 46.36 * kappa**2 + 1.47 * theta * kappa
