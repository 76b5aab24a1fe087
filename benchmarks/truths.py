"""Questions with exact answers, for measuring coverage. Each has its model, its value and a tolerance."""

import math

from scipy.special import i0e, i1e, ndtri
from scipy.stats import invgauss

from tests.exact import KNOWN, PASSAGE, SINH, cdf, sinh_density, sinh_quantile
from tests.square_roots import cir_law, heston_call
from tests.test_walls import NEURON, spikes

_STOCK = "dS = r S dt + sigma S dW; S(0) = 100, r = 5%, sigma = 0.2, T = 1; "
_Z90 = ndtri(0.9)

COVERED = {
    "variance": (_STOCK + "Var[S]", 1e4 * math.exp(0.1) * math.expm1(0.04), 0.5),
    "correlation": (
        "dX = -X dt + dW; dY = -3 Y dt + dW; X(0) = 1, Y(0) = 0, T = 1; Corr[X, Y]",
        -math.expm1(-4) / 4 / math.sqrt(math.expm1(-2) * math.expm1(-6) / 12),
        1e-3,
    ),
    "ratio": (_STOCK + "E[S^2]/E[sqrt(S)]", 1e3 * math.exp(0.14 - 0.02), 0.5),
}

COVERED |= {
    "rate near zero": (
        "dr = 0.5 (0.04 - r) dt + 0.4 sqrt(r) dW; r(0) = 0.03, T = 5; P[r < 0.001]",
        cir_law(0.5, 0.04, 0.4, 0.03, 5).cdf(0.001),
        8e-3,
    ),
    "extinction": ("dX = sqrt(X) dW; X(0) = 1, T = 2; P[X <= 0]", math.exp(-1), 5e-3),
    "absorbed price": (
        "dF = 8 sqrt(F) dW; F(0) = 100, T = 3; E[max(F - 100, 0)]",
        100 * (i0e(200 / 96) + i1e(200 / 96)),
        0.2,
    ),
    "Heston at zero": (
        "dS = sqrt(v) S dW; dv = 1.5 (0.04 - v) dt + 0.8 sqrt(v) dB; corr(W, B) = -0.7; S(0) = 100, v(0) = 0.04, T = "
        "1; E[max(S - 110, 0)]",
        heston_call(1.5, 0.04, 0.8, 0.04, 1, -0.7, 110),
        0.03,
    ),
}

COVERED |= {
    "bond at zero": (
        "dr = 0.5 (0.03 - r) dt + 0.3 sqrt(r) dW; r(0) = 0.02, T = 5; E[exp(-integral(r))]",
        0.88472993,  # the formula of Cox, Ingersoll and Ross
        5e-4,
    ),
    "long call": ("dS = 0.05 S dt + 0.4 S dW; S(0) = 100, T = 5; E[exp(-0.05 T) max(S - 100, 0)]", 42.876368, 2e-3),
    "wall": (
        "dX = -X dt + dW; X reflects at 0; X(0) = 0, T = 1; E[X]",
        math.sqrt(-math.expm1(-2) / math.pi),
        2e-3,
    ),
    "spikes": (NEURON + "E[n]", spikes(3), 2e-2),
}

COVERED |= {
    "median": (SINH.replace("X(0) = 0", "X(0) = 1") + "Median[X]", 1.0, 1e-2),
    "quantile at 0.999": (SINH + "Quantile[X, 0.999]", sinh_quantile(0.999), 0.1),
    "shortfall": (SINH + "ES[X, 0.9]", math.sqrt(math.e) * (cdf(1 - _Z90) - cdf(-1 - _Z90)) / 0.2, 2e-2),
    "density": (SINH + "Density[X, 1]", sinh_density(1), 3e-3),
    "density by a window": (PASSAGE + "T = 2; Density[tau, 0.5]", invgauss.pdf(0.5, 1), 3e-2),
    "conditional quantile": (
        PASSAGE + "T = 2; Quantile[tau | tau < T, 0.9]",
        invgauss.ppf(0.9 * invgauss.cdf(2, 1), 1),
        2e-2,
    ),
}

_KNOWN = (
    "Heston's digital",
    "far tail",
    "delta",
    "gamma",
    "barrier",
    "lookback",
    "passage time",
    "Merton's call",
    "ruin",
)
COVERED |= {name: (KNOWN[name].model, KNOWN[name].values[0], 3 * KNOWN[name].tolerance) for name in _KNOWN}
SETTINGS = {name: KNOWN[name].settings for name in _KNOWN}
