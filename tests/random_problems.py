"""Random models crossed with random questions. Each is held against many plain paths, and against a second run that
must give the same answer: a sweep's point alone, an output alone, or the same problem in other units.

    python -m tests.random_problems 0 3000        tries those seeds, and prints each that fails
"""

import math
import random
import re
import sys
import warnings
from collections import Counter
from contextlib import suppress
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from engine import Method, Problem, SwitchError, simulate
from engine.analysis.plain import PlainPaths, Wanted, payoffs_of
from engine.analysis.scales import with_centres
from engine.errors import NoTangentError
from engine.methods.advice import weights_can_work
from engine.results.second_opinion import PLAIN_PATHS, Effort, first_look, look_at_all
from engine.running.run import Run
from engine.running.threads import Threads
from engine.settings.budget import Budget
from engine.settings.problem import question_of

# Each number's usual range, and its powers of the state's unit and of the time's.
NUMBERS = {
    "T": (0.3, 2.5, 0, 1), "X0": (0.6, 1.5, 1, 0), "level": (0.8, 1.6, 1, 0), "m": (-0.6, 0.6, 1, -1),
    "g": (-0.3, 0.3, 0, -1), "k": (0.4, 3, 0, -1), "w": (2, 9, 0, -1), "r": (0.1, 1.5, 0, -1),
    "s": (0.2, 0.9, 1, -0.5), "vol": (0.15, 0.5, 0, -0.5), "root": (0.3, 1.6, 0.5, -0.5), "rho": (-0.8, 0.8, 0, 0),
    "v0": (0.03, 0.15, 0, -1), "xi": (0.1, 0.7, 0, -1), "lam": (0.4, 4, 0, -1), "size": (0.1, 0.3, 1, 0),
    "share": (0.1, 0.4, 0, 0), "start": (0.6, 1.5, 1, 0), "Y0": (0.5, 1.5, 1, 0),
    "bottom": (0.1, 0.29, 1, 0), "lid": (1.55, 2, 1, 0),
}  # fmt: skip

# For a state on the whole line, and for one that stays above 0. A semicolon starts what else the term needs.
DRIFTS = (
    ["0 dt", "m dt", "k (level - X) dt", "k (X - X^3/level^2) dt", "m sin(w t) dt", "(m (t > 0.4 T) - r X) dt",
     "k (Y - X) dt; dY = -r Y dt + s dB", "k min(level - X, size) dt", "a dt; a ~ Uniform(m - r size, m + r size)",
     "m steps(t/date, [0, 0.3, 0.55], [1, -1, 2]) dt", "(m interp(t/date, [0, 0.35, 0.8], [0, 2, share]) - r X) dt",
     "k (mean(V_j, j = 1..3) - X) dt; dV_i = r (V_{i-1} - V_i) dt + c_i s dB_i; V_i(0) = level; V_0 = X; i = 1..3; "
     "c = [1, 0.5, 2]; corr(B_i, B_j) = share; j = 1..3"],
    ["0 dt", "g X dt", "k (level - X) dt", "k X (1 - X/level) dt", "g X cos(w t) dt", "(r Y - k X) dt; dY = vol Y dB"],
)  # fmt: skip
NOISES = (
    ["", "s dW", "s dW", "vol sqrt(level^2 + X^2) dW", "s (1 + 0.5 sin(X/level)) dW", "s dW + vol X dZ",
     "s (1 + (t > early)) dW", "s dW + s dZ; corr(W, Z) = rho", "vol (level + min(abs(X), level)) dW",
     "s interp(t/date, X/level, [0, 0.7], [0, 1, 2], [[1, 0.6, 1.2], [0.8, 1, 0.7]]) dW"],
    ["", "vol X dW", "vol X dW", "root sqrt(X) dW", "root sqrt(X) dW", "vol X dW + root sqrt(X) dZ/2",
     "vol interp(X/level, [0.5, 1, 1.5], [1.3, 1, 0.9]) X dW",
     "sqrt(v) X dW; dv = k (v0 - v) dt + xi sqrt(v) dZ; corr(W, Z) = rho"],
)  # fmt: skip
JUMPS = (
    ["size dN; N ~ Poisson(lam)", "J dN; N ~ Poisson(lam); J ~ Normal(-size, size^2)",
     "size dN - size dM; N ~ Poisson(lam); M ~ Poisson(r)", "size (dN - lam dt); N ~ Poisson(lam)",
     "-J dN; N ~ Poisson(lam (t < 0.6 T)); J ~ Exponential(1/size)", "-size dN; N ~ Poisson(lam (X > level))",
     "J dN; N ~ Poisson(lam); J ~ Gamma(3 share, scale = size)",
     "U dN; N ~ Poisson(lam); dU = size dM; M ~ Poisson(r); U(0) = size"],
    ["-share X dN; N ~ Poisson(lam)", "(exp(J) - 1) X dN; N ~ Poisson(lam); J ~ Normal(0, share^2)",
     "size dN - share X dM; N ~ Poisson(lam); M ~ Poisson(r X/level)", "J dN; N ~ Poisson(lam); J ~ Uniform(0, size)",
     "J dN; N ~ Poisson(rate = lam t/date); J ~ Exponential(mean = size)"],
)  # fmt: skip
STARTS = ("X(0) ~ Normal(start, sd = size)", "X(0) ~ Uniform(start/2, start)")
INTERRUPTIONS = [
    "X reflects at bottom", "X reflects at lid", "X reflects at bottom and lid", "when t = 0.4 date: X = X (1 - share)",
    "when t = p date/4: X = X + size; p = 1..2", "when X >= lid: X = start", "when X <= bottom: X = X + size",
    "when X >= lid: X = X/2, U2 = U2 + X; U2(0) = 0", "X reflects at bottom; when t = 0.3 date: X = X/3",
]  # fmt: skip

# Q stands for a quantity, which has the state's unit. K is a level among its last values, and far one in their tail.
# Paths often cross high and low. Each question has its own powers of the two units.
QUANTITIES = ["X"] * 6 + ["(X^2/level)", "(X^3/level^2)", "(X - m t)", "abs(X - level)", "(level tanh(X/level))"]
QUESTIONS = {
    "E[Q]": (1, 0), "Var[Q]": (2, 0), "E[max(Q - K, 0)]": (1, 0), "E[exp(-r T) max(K - Q, 0)]": (1, 0),
    "E[cos(Q/level)]": (0, 0), "P[Q > K]": (0, 0), "P[Q <= K]": (0, 0), "P[low < Q < K]": (0, 0),
    "P[Q < low or Q > high]": (0, 0), "E[Q | Q > K]": (1, 0), "E[X (Q < K)]": (1, 0), "P[Q > far]": (0, 0),
    "E[max(Q - far, 0)]": (1, 0), "Std[X | Q < K]": (1, 0), "E[floor(X/size)]": (0, 0),
    "E[steps(Q/level, [0, 0.8, 1.3], [0, 1, 3])]": (0, 0), "E[interp(Q/level, [0, 1, 1.2], [1, 0, 2])]": (0, 0),
    "Cov[X(T/3), X]": (2, 0), "E[max(X - X(0.4 T), 0)]": (1, 0), "P[X(T/2) > K and Q < K]": (0, 0),
    "E[max(mean(X(i T/5), i = 1..5) - K, 0)]": (1, 0), "P[max(X(i T/4), i = 1..4) < high]": (0, 0),
    "Cov[X(early), X(early + early)]": (2, 0),
    "E[X(early) X]": (2, 0), "E[integral(Q)]": (1, 1), "P[integral(Q) > K T]": (0, 0),
    "E[integral(Q > K)]": (0, 1), "E[max(Q)]": (1, 0), "E[Q - min(Q)]": (1, 0), "E[max(max(Q) - high, 0)]": (1, 0),
    "E[max(X) min(X)]": (2, 0), "P[max(Q) - Q > size]": (0, 0), "Corr[max(X), X]": (0, 0), "P[max(Q) < high]": (0, 0),
    "P[min(Q) <= low]": (0, 0), "P[min(Q) > low and max(Q) < high]": (0, 0), "P[max(Q) > far]": (0, 0),
    "E[max(Q - K, 0) (min(Q) > low)]": (1, 0), "E[X | max(Q) >= high]": (1, 0), "P[max(Q) > high and Q < K]": (0, 0),
    "E[X(T/2) (max(Q) < high)]": (1, 0), "E[max(X) (min(Q) > low)]": (1, 0),
    "P[tau < T]": (0, 0), "P[tau <= 0.5 date]": (0, 0), "E[exp(-r tau) (tau < T)]": (0, 0), "E[min(tau, T)]": (0, 1),
    "E[tau | tau < T]": (0, 1), "P[abs(tau - 0.3 date) < 0.1 date]": (0, 0), "E[X(tau) (tau < T)]": (1, 0),
    "E[(X - X(tau))^2 (tau < T)]": (2, 0), "E[max(T - tau, 0) Q]": (1, 1), "P[tau < other]": (0, 0),
    "P[tau < T and other >= T]": (0, 0), "P[X(tau) > K | tau < T]": (0, 0), "P[tau > 0 and tau < T]": (0, 0),
    "Median[Q]": (1, 0), "Quantile[Q, 0.95] - Quantile[Q, 0.2]": (1, 0), "ES[Q, 0.9]": (1, 0), "Density[Q, K]": (-1, 0),
    "Median[X | Q > K]": (1, 0), "Quantile[max(Q), 0.7]": (1, 0), "Median[tau | tau < T]": (0, 1),
    "Density[integral(Q), K T]": (-1, -1), "Quantile[max(Q - K, 0), 0.4]": (1, 0),
}  # fmt: skip
PASSAGES = ["Q >= high"] * 3 + ["Q < low", "Q >= high or Q <= low", "Q > high - r size t", "Q >= K and t >= 0.2 date",
                               "Q >= high or t >= 0.5 date"]  # fmt: skip
LEVELS = ("K", "far", "high", "low")
UNITS = (
    {name: powers for name, (_, _, *powers) in NUMBERS.items()}
    | dict.fromkeys(LEVELS, (1, 0))
    | dict.fromkeys(("date", "early"), (0, 1))
)
ORACLE = Effort((0, 1, 2), 2**15, 6e8, 2**12, 3)
_WORK, _FEWEST_BLOCKS = 6e8, 48
FAILURES = ("wrong", "changed", "false alarm")


class Case(NamedTuple):
    seed: int
    statements: list[str]
    numbers: dict[str, float]
    quantity: str
    outputs: list[str]  # with Q for the quantity
    derivative: tuple[str, ...]
    sweep: dict[str, list[float]]
    method: str

    def problem(self, units=(1.0, 1.0)):
        def scaled(name, value):
            return float(f"{value * units[0] ** UNITS[name][0] * units[1] ** UNITS[name][1]:.14g}")

        idle = {"tau", "other"}.difference(*map(words_of, self.outputs))  # a name that nothing uses may raise a doubt
        statements = [each for each in self.statements if words_of(each)[0] not in idle]
        text = re.sub(r"\bQ\b", self.quantity, "; ".join([*statements, *self.outputs]))
        used = {"T", "X0" * ("X(0)" not in text), "v0" * ("dv" in text), "Y0" * ("dY" in text), *words_of(text)}
        numbers = [f"{name} = {scaled(name, value)!r}" for name, value in self.numbers.items() if name in used]
        sweep = {name: [scaled(name, value) for value in values] for name, values in self.sweep.items()} or None
        return Problem(model="; ".join([text, *numbers]), derivative=",".join(self.derivative), sweep=sweep)

    def powers(self, output):
        return np.array(QUESTIONS[output]) - sum(np.array(UNITS[name]) for name in self.derivative)


def words_of(text):
    return re.findall(r"\w+", text)


def random_case(seed):
    rng = random.Random(seed)
    positive, numbers = (
        rng.random() < 0.5,
        {name: round(rng.uniform(*each[:2]), 2) or 0.1 for name, each in NUMBERS.items()},
    )
    numbers |= {name: round(numbers[name], 1) for name in ("X0", "size")} | {
        "date": numbers["T"],
        "early": round(numbers["T"] / 4, 2),
    }
    noise, drift = rng.choice(NOISES[positive]), rng.choice(DRIFTS[positive])
    jump = rng.choice(JUMPS[positive]) if rng.random() < (0.25 if noise or "dB" in drift else 0.9) else ""
    terms = [each.split("; ") for each in (drift, noise, jump) if each]
    statements = ["dX = " + " + ".join(each[0] for each in terms).replace("+ -", "- ")]
    statements += [more for each in terms for more in each[1:]]
    statements += [STARTS[positive]] if rng.random() < 0.15 or not (noise or jump or "dB" in drift) else []
    interruption = rng.choice(INTERRUPTIONS).split("; ") if rng.random() < 0.25 else []
    statements += [each for each in interruption if not ("reflects" in each and STARTS[positive] in statements)]
    quantity = rng.choice(
        QUANTITIES + ["(X - Y)"] * 3 * ("dY" in drift) + ["(X + U2)"] * 9 * ("U2(0) = 0" in statements)
    )
    case = Case(seed, statements, numbers, quantity, ["E[Q]"], (), {}, "auto")
    numbers |= _levels(case, rng)
    statements += [f"tau = first({rng.choice(PASSAGES)})", "other = first(Q <= low)"]
    worthwhile = (
        each for each in rng.sample(list(QUESTIONS), len(QUESTIONS)) if _varies(case._replace(outputs=[each]))
    )
    case = case._replace(outputs=(outputs := list(islice(worthwhile, rng.choice([1, 1, 2, 3]))) or case.outputs))
    # The first output uses these, so it can be asked alone. A date is fixed, so T may not fall far below it.
    names = sorted(set(words_of(case._replace(outputs=outputs[:1]).problem().model)) & set(UNITS) - {"date", "early"})
    names += [name for name in names if name in ("T", "X0", *LEVELS)] * 2
    if rng.random() < 0.3:
        case = case._replace(derivative=tuple(rng.choices(names, k=rng.choice([1, 1, 1, 2]))))
    for name in rng.choices(names, k=rng.choice([1, 1, 2])) if rng.random() < 0.3 else ():
        factors = (0.6, 1, 3) if name == "T" else (0.8, 1, 1.15)
        case.sweep[name] = sorted({round(numbers[name] * factor, 3) for factor in factors[len(case.sweep) :]})
    try:
        question = question_of(case.problem())
    except NoTangentError:
        question = question_of((case := case._replace(derivative=())).problem())
    if "T" in case.sweep and rng.random() < 0.4:
        with suppress(SwitchError):  # as where a date would lie beyond it
            from_0 = case._replace(sweep=case.sweep | {"T": [0, *case.sweep["T"]]})
            case = from_0 if question_of(from_0.problem()).equations else case
    methods = ["auto"] * 4 + ["mlmc"] + ["euler"] * (set(question.needs) <= {"passages"})
    return case._replace(
        method=rng.choice(methods + ["lookahead", "gamma"] * (not question.needs and weights_can_work(question)))
    )


def _varies(case):
    """A barrier that no path meets would test little, and a run would wait long for a score."""
    question = question_of(case.problem())
    wanted = [law.quantity for law in question.system.laws]
    wanted = Wanted(wanted, [()] * len(wanted)) if wanted else payoffs_of(question)
    payoffs = PlainPaths(question, [0], wanted, [0]).sample(2000, 0)
    return bool((np.ptp(payoffs, axis=-1) > 0).all())


def _levels(case, rng):
    """From where paths go. Rounding makes them tie with a state that moves in tenths."""
    problem = case.problem()
    with warnings.catch_warnings(action="ignore"):
        paths = simulate(problem, 1000, times=33, steps=32, scheme="euler", seed=0)
    names = {**case.numbers, **{name: paths[name] for name in paths.states}, "t": paths.times, "tanh": np.tanh}
    values = eval(case.quantity.replace("^", "**").replace("m t", "m*t").replace("level t", "level*t"), names)
    levels = {
        "K": np.nanquantile(values[:, -1], rng.uniform(0.2, 0.8)),
        "far": np.nanquantile(values[:, -1], 0.997),
        "high": np.nanquantile(values.max(axis=1), rng.uniform(0.3, 0.85)),
        "low": np.nanquantile(values.min(axis=1), rng.uniform(0.15, 0.7)),
    }
    return {name: round(float(value), rng.choice([1, 2, 2])) for name, value in levels.items()}


def _is_trusted(run, k):
    """Comparisons with other values are nets. A method that needs one has failed. A bias is allowed for."""
    return not any(
        each.objects and each.code not in ("stored_value", "finite_differences", "bias")
        for each in run.entries[k].judged(_FEWEST_BLOCKS)
    )


def _variant(case, rng):
    """A problem that must agree, the entries that it repeats, and the factors by which they differ."""
    grid = list(product(*case.sweep.values()))
    count, points = len(case.outputs), len(grid)
    kind = rng.choice(["units", *["point"] * 3 * (points > 1), *["output"] * 2 * (count > 1)])
    if kind == "point":
        point = rng.choice([k for k, own in enumerate(grid) if ("T", 0) not in zip(case.sweep, own, strict=True)])
        alone = case._replace(sweep={}, numbers=case.numbers | dict(zip(case.sweep, grid[point], strict=True)))
        return alone.problem(), range(point * count, (point + 1) * count), 1.0
    if kind == "output":
        return case._replace(outputs=case.outputs[:1]).problem(), range(0, points * count, count), 1.0
    units = 10.0 ** rng.choice([-6, -2, 2, 5]), 10.0 ** rng.choice([-4, -2, 0, 2, 4])
    factors = [np.prod(np.power(units, case.powers(output))) for output in case.outputs]
    return case.problem(units), range(points * count), np.tile(factors, points)


def _is_near(gap, errors, slack):
    return abs(gap) <= 4.5 * math.hypot(*errors) + slack


def _sampled(problem, method, tolerance, seed):
    """For a fixed amount of work, so that the seed decides the outcome. The tolerance only chooses the steps."""
    method = Method(method, steps=128) if method == "euler" else Method(method)  # it would take millions at a barrier
    run = Run(problem, method, Budget(tolerance=tolerance, paths=1, seed=seed))
    return run.extend(int(np.clip(_WORK / run.stopping.block_work, _FEWEST_BLOCKS, 256)), Threads(1))


def _run(case):
    """A derivative that is refused is left out, so that the case is not lost."""
    try:
        errors = [plain.error for plain in first_look(with_centres(question_of(case.problem())))[:: len(case.outputs)]]
        tolerance = np.fmax.reduce(errors) / 4 if np.fmax.reduce(errors) > 1e-9 else 1e-3
        return case, _sampled(case.problem(), case.method, tolerance, case.seed), tolerance
    except NoTangentError:
        return _run(case._replace(derivative=()))


def judge(case, look=ORACLE):
    """One of the FAILURES, or right, unjudged, flagged or refused, with words that say why."""
    try:
        case, run, tolerance = _run(case)
    except SwitchError as error:
        return "refused", str(error)
    if not (trusted := [k for k in range(len(run.entries)) if _is_trusted(run, k)]):
        return "flagged", ", ".join(each.code for each in run.findings if each.objects)
    question, judged = run.setup.question, 0
    plains = look_at_all(question, look)
    for k in (k for k in trusted if plains[k].can_object):
        # What the steps still leave lies between a third of their last gap, and at a barrier the whole of it.
        plain, output, judged = plains[k], run.outputs[k], judged + 1
        slack = abs(plain.gap) + 2 * abs(output.bias or 0) + 1e-9 * plain.scale
        if not _is_near(output.estimate - plain.value - 0.7 * plain.gap, (1.2 * plain.error, output.std_error), slack):
            return "wrong", f"{output} against {plain}"
    if any(each.code == PLAIN_PATHS for each in run.findings):
        return "false alarm", str(run)
    other, places, factors = _variant(case, random.Random(-case.seed))
    factors = np.broadcast_to(factors, len(places))
    try:
        again = _sampled(other, case.method, tolerance * factors[0], case.seed + 1)
    except SwitchError:
        again = None
    for j, (k, factor) in enumerate(zip(places, factors, strict=True)):
        if again and k in trusted and _is_trusted(again, j):
            one, two = run.outputs[k], again.outputs[j]
            slack = 2 * (abs(one.bias or 0) + abs(two.bias or 0) / factor) + 1e-9 * np.fmax(
                plains[k].scale, abs(one.estimate)
            )
            if not _is_near(one.estimate - two.estimate / factor, (one.std_error, two.std_error / factor), slack):
                return "changed", f"{one} became {two}, which is {two.estimate / factor}, in {other!r}"
    return ("right" if judged else "unjudged"), ""


if __name__ == "__main__":
    outcomes = Counter()
    for number in range(*map(int, sys.argv[1:])):
        outcome, words = judge(drawn := random_case(number))
        outcomes[outcome] += 1
        if outcome in FAILURES:
            print(number, outcome, drawn.method, repr(drawn.problem()), words, sep="\n    ", flush=True)
    print(dict(outcomes))
    raise SystemExit(any(outcomes[each] for each in FAILURES))
