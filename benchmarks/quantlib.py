"""Core-seconds to a tolerance, beside QuantLib's Monte Carlo engines. A figure marked * is scaled up.

QuantLib's random points are antithetic, and reach the same standard error. Its Sobol points give no error bar, so
their time is that of the first power of two from which the result stays within two tolerances of the true value.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import QuantLib as ql

from benchmarks.common import Targets, core_seconds, print_table
from benchmarks.timer import Timing, timer
from engine.settings.presets import presets
from tests.textbook import TOLERANCES

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()  # which is quick, and makes 30 days a twelfth
CALL = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(TODAY + 360)
STOCK = "dS = r S dt + sigma S dW; S(0) = 100, r = 5%, sigma = 0.2, K = 100, T = 1; "
_HESTON_STEPS, _SOBOL_SIZES = 16, 2 ** np.arange(8, 25)
_PILOT = 50_000
_LONGEST = 5  # seconds, after which our runs are scaled up, and no larger size of Sobol points is tried


class Row(NamedTuple):
    model: str
    value: float
    tolerance: float
    priced: Callable[..., Any]  # gives the option, from QuantLib's name for the points, and its options


def _curves() -> list[Any]:
    return [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS)) for rate in (0.05, 0.0)]


def _black_scholes() -> Any:
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAYS))
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *reversed(_curves()), volatility)


def _priced(option: Any, engine: Any) -> Any:
    option.setPricingEngine(engine)
    option.NPV()
    return option


def heston(name: str, kappa: float, xi: float) -> Row:
    def price(points: str, **options: Any) -> Any:
        process = ql.HestonProcess(*_curves(), ql.QuoteHandle(ql.SimpleQuote(100)), 0.04, kappa, 0.04, xi, -0.7)
        return _priced(ql.VanillaOption(*CALL), ql.MCEuropeanHestonEngine(process, points, _HESTON_STEPS, **options))

    return Row(presets()[name].problem["model"], presets()[name].truths[""][0], TOLERANCES[name], price)


def barrier(kind: int, level: float, condition: str, value: float) -> Row:
    def price(points: str, **options: Any) -> Any:
        """With its Brownian bridge, one step is exact for this model."""
        engine = ql.MCBarrierEngine(_black_scholes(), points, timeSteps=1, **options)
        return _priced(ql.BarrierOption(kind, level, 0, *CALL), engine)

    return Row(f"{STOCK}E[exp(-r T) max(S - K, 0) ({condition} {level})]", value, 0.002, price)


def asian(points: str, **options: Any) -> Any:
    dates = [TODAY + 30 * month for month in range(1, 13)]
    engine = ql.MCDiscreteArithmeticAPEngine(_black_scholes(), points, True, controlVariate=True, **options)
    return _priced(ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0, 0, dates, *CALL), engine)


ROWS = {
    "heston": heston("heston", 2, 0.3),
    "heston-touching-zero": heston("heston-touching-zero", 1.5, 0.6),
    "down-and-out": barrier(ql.Barrier.DownOut, 85, "min(S) >", 9.9492703),
    "up-and-out": barrier(ql.Barrier.UpOut, 130, "max(S) <", 3.3328576),
    "monthly Asian": Row(f"{STOCK}E[exp(-r T) max(mean(S(i/12), i = 1..12) - K, 0)]", 6.1560365, 0.001, asian),
}


def _timed(row: Row, points: str, **options: Any) -> tuple[float, float]:
    """With its distance from the true value."""
    found = []
    seconds = core_seconds(lambda: found.append(row.priced(points, seed=1, **options).NPV()))
    return seconds, found[0] - row.value


def random_seconds(row: Row) -> float:
    """A pilot that is not timed gives the number of paths. QuantLib's own stopping rule is up to ten times slower."""
    error = row.priced("pr", seed=2, antitheticVariate=True, requiredSamples=_PILOT).errorEstimate()
    return _timed(row, "pr", antitheticVariate=True, requiredSamples=round(_PILOT * (error / row.tolerance) ** 2))[0]


def sobol_runs(row: Row) -> list[tuple[float, float]]:
    runs = []
    for size in _SOBOL_SIZES.tolist():
        runs.append(_timed(row, "ld", requiredSamples=size - 1))
        if runs[-1][0] > _LONGEST:
            break
    return runs


def sobol_seconds(runs: list[tuple[float, float]], tolerance: float) -> float:
    first = math.inf
    for seconds, off in runs:
        first = min(first, seconds) if abs(off) <= 2 * tolerance else math.inf
    return first


def own_seconds(timed: Callable[..., Timing], row: Row, method: str, tolerance: float) -> tuple[float, bool]:
    """With whether that was scaled up."""
    runs = [timed({"model": row.model}, method, tolerance, seed, _LONGEST) for seed in range(3)]
    assert all(run.scaled or (run.reliable and abs(run.estimate - row.value) < 4 * tolerance) for run in runs)
    middle = sorted(runs)[1]
    return middle.seconds, middle.scaled


def _cell(seconds: float, scaled: bool = False) -> str:
    return "not reached" if seconds == math.inf else f"{float(f'{seconds:.2g}'):,g}" + "*" * scaled


def main() -> None:
    ql.Settings.instance().evaluationDate = TODAY
    targets, table, wins = Targets(), [], 0
    with timer() as timed:
        for name, row in ROWS.items():
            random, runs = random_seconds(row), sobol_runs(row)
            for tighter in (1, 10):
                tolerance = row.tolerance / tighter
                auto, mlmc = (own_seconds(timed, row, method, tolerance) for method in ("auto", "mlmc"))
                sobol, scaled = sobol_seconds(runs, tolerance), (random * tighter**2, tighter > 1)
                table.append([name, f"{tolerance:g}", _cell(*auto), _cell(*mlmc), _cell(*scaled), _cell(sobol)])
                targets.at_least(f"{name} to {tolerance:g}: times sooner than random points", scaled[0] / auto[0], 1)
                wins += tighter == 1 and auto[0] < sobol
                if tighter == 1 and name.endswith("-out"):
                    targets.at_least(f"{name}: times sooner than Sobol points", sobol / auto[0], 3)
    print_table(["", "tolerance", "auto", "mlmc", "QuantLib, random", "QuantLib, Sobol"], table)
    targets.at_least("of the five, those sooner than Sobol points", wins, 4)
    targets.finish()


if __name__ == "__main__":
    main()
