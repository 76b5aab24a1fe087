"""Questions whose answers are known in closed form, by kind. Tests and benchmarks share them."""

from math import cosh, exp, expm1, factorial, log, pi, sin, sqrt, tanh
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

from tests.square_roots import cir_law, heston_call

cdf, pdf = stats.norm.cdf, stats.norm.pdf


class Known(NamedTuple):
    model: str
    values: list[float]
    tolerance: float  # for the first output
    settings: dict[str, str] = {}  # noqa: RUF012 - never changed
    biased: bool = False


def slope(function, at, order=1):
    h = 1e-3 * abs(at)
    up, down = function(at + h), function(at - h)
    return (up - down) / (2 * h) if order == 1 else (up - 2 * function(at) + down) / h**2


def call(s=100.0, k=100.0, sigma=0.25, t=1.0, r=0.03):
    d = (log(s / k) + (r + sigma**2 / 2) * t) / (sigma * sqrt(t))
    return s * cdf(d) - k * exp(-r * t) * cdf(d - sigma * sqrt(t))


def above(k, s=100.0, sigma=0.25, r=0.03):
    return cdf((log(s / k) + r - sigma**2 / 2) / sigma)


def knock_out(barrier=90.0, s=100.0, sigma=0.25):
    """A call at 100 that dies at a lower barrier, by the reflection principle."""
    return call(s, sigma=sigma) - (barrier / s) ** (0.06 / sigma**2 - 1) * call(barrier**2 / s, sigma=sigma)


def passed(level, drift, t):
    """The chance that a Brownian motion with this drift has reached a level above 0."""
    return cdf((drift * t - level) / sqrt(t)) + exp(2 * drift * level) * cdf(-(drift * t + level) / sqrt(t))


def stayed(width, t):
    """The chance that a Brownian motion has kept within ± width."""
    return sum(4 * (-1) ** n / ((2 * n + 1) * pi) * exp(-(((2 * n + 1) * pi / width) ** 2) * t / 8) for n in range(50))


def merton(rate=2.0, s=100.0, mean=-0.05):
    grown = exp(mean + 0.02)
    return sum(
        stats.poisson.pmf(n, rate) * call(s * grown**n * exp(rate * (1 - grown)), sigma=sqrt(0.25**2 + 0.04 * n))
        for n in range(40)
    )


def ruin(capital, premium, t):
    """By time t, with claims at rate 1 whose sizes are exponential with mean 1 (Asmussen, Ruin Probabilities)."""
    b, root = 1 / premium, sqrt(1 / premium)

    def part(angle):
        decay = 2 * root * premium * t * np.cos(angle) - (1 + b) * premium * t + capital * (root * np.cos(angle) - 1)
        turn = capital * root * sin(angle)
        return b * exp(decay) * (np.cos(turn) - np.cos(turn + 2 * angle)) / (1 + b - 2 * root * np.cos(angle))

    return b * exp((b - 1) * capital) - integrate.quad(part, 0, pi)[0] / pi


def geometric_asian(dates):
    times = np.arange(1, dates + 1) / dates
    mean, variance = (0.03 - 0.25**2 / 2) * times.mean(), 0.25**2 * np.minimum.outer(times, times).mean()
    return exp(0.03) * call(100 * exp(mean + variance / 2 - 0.03), sigma=sqrt(variance))


def ou(start=0.5, sigma=0.8, t=1.0, pull=2.0):
    return stats.norm(start * exp(-pull * t), sigma * sqrt(-expm1(-2 * pull * t) / (2 * pull)))


def exchange(rho):
    return call(sigma=sqrt(0.04 + 0.09 - 0.12 * rho), r=0.0)


STOCK = "dS = r S dt + sigma S dW; S(0) = 100, r = 3%, sigma = 0.25, K = 100, T = 1; "
CALL = "exp(-r T) max(S - K, 0)"
OU = "dX = -2 X dt + sigma dW; X(0) = 0.5, sigma = 0.8, T = 1; "
PLANE = "dX = dW; dY = dB; X(0) = 0, Y(0) = 0, T = 1; "
DRIFTING = "dX = mu dt + dW; X(0) = 0, mu = 0.3, T = 2; "
HESTON = "dS = sqrt(v) S dW; dv = 3 (0.05 - v) dt + 0.3 sqrt(v) dB; corr(W, B) = -0.5; S(0) = 100, v(0) = 0.04, T = 1; "
MERTON = (
    "dS = (r - lambda k) S dt + sigma S dW + (exp(J) - 1) S dN; N ~ Poisson(lambda); J ~ Normal(m, 0.2^2); "
    "k = exp(m + 0.02) - 1; S(0) = 100, r = 3%, sigma = 0.25, lambda = 2, m = -0.05, K = 100, T = 1; "
)
STOCK_CALL = f"{STOCK}price = E[{CALL}]; "

CONDITIONS = {
    "digital": Known(STOCK + "P[S > 110]", [above(110)], 1e-5),
    "Heston's digital": Known(
        HESTON + "P[S > 105]", [-slope(lambda k: heston_call(3, 0.05, 0.3, 0.04, 1, -0.5, k), 105)], 5e-4
    ),
    "corridor": Known(OU + "P[-0.1 < X < 0.4]", [ou().cdf(0.4) - ou().cdf(-0.1)], 1e-4),
    "either of two": Known(
        OU + "dY = dB; Y(0) = 0; P[X > 0.3 or Y < -0.5]", [1 - ou().cdf(0.3) * cdf(0.5)], 5e-4
    ),
    "two roots": Known(OU + "P[X^2 > 0.25]", [ou().sf(0.5) + ou().cdf(-0.5)], 1e-4),
    "rate above a cap": Known(
        "dr = 2 (0.05 - r) dt + 0.15 sqrt(r) dW; r(0) = 0.03, T = 1; P[r > 0.06]",
        [cir_law(2, 0.05, 0.15, 0.03, 1).sf(0.06)],
        1e-4,
    ),
    "far tail": Known(OU + "P[X > 2.45]", [ou().sf(2.45)], 1e-2 * ou().sf(2.45)),
    "both far tails": Known(OU + "P[abs(X) > 2]", [ou().sf(2) + ou().cdf(-2)], 1e-2 * ou().sf(2)),
    "far call": Known(STOCK + "E[exp(-r) max(S - 350, 0)]", [call(k=350)], 1e-2 * call(k=350)),
    "far tail of a share": Known(STOCK + "P[S > 440]", [above(440)], 1e-2 * above(440)),
    "far spread": Known(
        STOCK + "E[exp(-r) (max(S - 350, 0) - max(S - 360, 0))]", [call(k=350) - call(k=360)], 3e-3 * call(k=350)
    ),
    "two ways on different scales": Known(PLANE + "P[X > 5.8 or 100 Y > 570]", [cdf(-5.8) + cdf(-5.7)], 9e-11),
    "a far less likely way": Known(PLANE + "P[X > 5 or Y > 6.4]", [cdf(-5) + cdf(-6.4)], 1.2e-11),
    "a second way in a later output": Known(
        PLANE + "P[X > 5.5]; P[max(X, 100 Y - 545) > 5]", [cdf(-5.5), cdf(-5) + cdf(-5.5)], 1e-10
    ),
    "a ring of ways": Known(PLANE + "P[X^2 + Y^2 > 36]", [exp(-18)], 1.5e-10, biased=True),
    "a chain of ways": Known(
        "dX = -3 dt + dW; X(0) = 0, T = 5; P[max(X) > 3]", [exp(-18) * cdf(12 / 5**0.5)], 1.5e-10
    ),
    "far corner": Known(
        PLANE + "P[X > 3.5 and Y > 4]", [cdf(-3.5) * cdf(-4)], 7e-11
    ),
}  # fmt: skip

DERIVATIVES = {
    "delta": Known(f"{STOCK}E[{CALL}]", [slope(call, 100)], 3e-4, {"derivative": "S"}),
    "gamma": Known(f"{STOCK}E[{CALL}]", [slope(call, 100, 2)], 2e-5, {"derivative": "S,S"}),
    "Greeks": Known(
        STOCK_CALL + "d price/d sigma; d price/d T; d price/d K; d^2 price/d sigma^2; d^2 price/d S0 d sigma",
        [
            call(),
            slope(lambda x: call(sigma=x), 0.25),
            slope(lambda x: call(t=x), 1),
            slope(lambda x: call(k=x), 100),
            slope(lambda x: call(sigma=x), 0.25, 2),
            slope(lambda x: slope(lambda s: call(s, sigma=x), 100), 0.25),
        ],
        5e-3,
    ),
    "digital's gamma": Known(
        STOCK + "P[S > 110]", [slope(lambda s: above(110, s), 100, 2)], 1e-7, {"derivative": "S,S"}
    ),
    "two roots' derivative": Known(
        OU + "P[X^2 > 0.25]",
        [slope(lambda x: ou(sigma=x).sf(0.5) + ou(sigma=x).cdf(-0.5), 0.8)],
        3e-4,
        {"derivative": "sigma"},
    ),
    "in a correlation": Known(
        "dX = 0.2 X dW; dY = 0.3 Y dB; corr(W, B) = rho; X(0) = 100, Y(0) = 100, rho = 0.4, T = 1; E[max(X - Y, 0)]",
        [slope(exchange, 0.4)],
        5e-3,
        {"derivative": "rho"},
    ),
    "of a deviation": Known(OU + "Std[X]", [slope(lambda t: ou(t=t).std(), 1)], 1e-3, {"derivative": "T"}),
}  # fmt: skip

PATHS = {
    "dates": Known(OU + "Cov[X(0.3), X(T)]; E[X(1/3)]", [ou(t=0.3).var() * exp(-1.4), ou(t=1 / 3).mean()], 2e-4),
    "geometric Asian": Known(
        STOCK + "E[max(prod(S(i/6), i = 1..6)^(1/6) - K, 0)]", [geometric_asian(6)], 3e-3
    ),
    "barrier": Known(f"{STOCK}E[{CALL} (min(S) > 90)]", [knock_out()], 1e-2),
    "lookback": Known(
        DRIFTING + "E[max(X)]", [integrate.quad(lambda b: passed(b, 0.3, 2), 0, 20)[0]], 2e-3
    ),
    "two barriers": Known("dX = dW; X(0) = 0, T = 1; P[max(abs(X)) < 1.2]", [stayed(1.2, 1)], 1e-3),
    "moving barrier": Known(DRIFTING + "P[max(X - t/2) >= 1]", [passed(1, -0.2, 2)], 1e-3),
    "law of a passage": Known(
        DRIFTING + "tau = first(X >= 1); P[tau < T]", [passed(1, 0.3, t) for t in (0.5, 1, 1.5, 2)], 1e-3,
        {"sweep": "T=0.5:2:4"},
    ),
    "passage time": Known(
        "dX = 0.5 dt + dW; X(0) = 0, T = 12; tau = first(abs(X) >= 1); E[tau]; P[X(tau) > 0]",
        [tanh(0.5) / 0.5, 1 / (1 + exp(-1))],
        3e-3,
    ),
    "discounted hit": Known(
        "dX = dW; X(0) = 0, T = 10; tau = first(abs(X) >= 0.8); E[exp(-tau)]", [1 / cosh(0.8 * sqrt(2))], 1e-3
    ),
    "barrier's vega": Known(
        f"{STOCK}E[{CALL} (min(S) > 90)]", [slope(lambda x: knock_out(sigma=x), 0.25)], 0.1, {"derivative": "sigma"},
        biased=True,
    ),
}  # fmt: skip

JUMPS = {
    "Merton's call": Known(f"{MERTON}E[{CALL}]", [merton()], 2e-2),
    "Merton's Greeks": Known(
        f"{MERTON}price = E[{CALL}]; d price/d S0; d price/d lambda; d price/d m",
        [merton(), slope(lambda s: merton(s=s), 100), slope(merton, 2), slope(lambda m: merton(mean=m), -0.05)],
        2e-2,
    ),
    "ruin": Known(
        "dU = 1.5 dt - Y dN; N ~ Poisson(1); Y ~ Exponential(1); U(0) = 2, T = 5; P[min(U) < 0]",
        [ruin(2, 1.5, 5)],
        2e-3,
        biased=True,
    ),
    "two counts": Known(
        "dX = -X dt + Y dN - 0.5 (dM - 3 dt); N ~ Poisson(2); M ~ Poisson(3); Y ~ Uniform(0, 1); X(0) = 0, T = 1; "
        "E[X]; Var[X]; Cov[X, M_T]",
        [-expm1(-1), -expm1(-2) / 2 * (2 / 3 + 0.75), 1.5 * expm1(-1)],
        3e-3,
    ),
    "rate in time": Known(
        "dX = dN; N ~ Poisson(3 t^2); X(0) = 0, T = 1; E[X]; P[N_T == 2]", [1, exp(-1) / factorial(2)], 3e-3
    ),
    "self-exciting": Known(
        "dL = 2 (1 - L) dt + 0.8 dN; N ~ Poisson(L); L(0) = 1, T = 2; E[L]; E[N_T]",
        [5 / 3 - 2 / 3 * exp(-2.4), 10 / 3 + 2 / 3 * expm1(-2.4) / 1.2],
        3e-3,
    ),
    "random start and number": Known(
        "dX = -a X dt + dW; X(0) ~ Normal(2, 0.25); a ~ Exponential(3); T = 1; E[X]", [2 * 3 / 4], 1e-3
    ),
}  # fmt: skip

KNOWN = CONDITIONS | DERIVATIVES | PATHS | JUMPS


SINH = "dX = X/2 dt + sqrt(1 + X^2) dW; X(0) = 0, T = 1; "  # X is sinh W
PASSAGE = "dX = dt + dW; X(0) = 0; tau = first(X >= 1); "  # tau is inverse Gaussian


def sinh_quantile(level):
    return np.sinh(stats.norm.ppf(level))


def sinh_density(y):
    return stats.norm.pdf(np.arcsinh(y)) / np.hypot(1, y)


def shortfall_of(law, level):
    return law.expect(lb=law.ppf(level)) / (1 - level)
