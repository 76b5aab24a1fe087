"""Questions with exact answers, for measuring coverage. Each has its model, its value and a tolerance."""

import math

_STOCK = "dS = r S dt + sigma S dW; S(0) = 100, r = 5%, sigma = 0.2, T = 1; "

COVERED = {
    "variance": (_STOCK + "Var[S]", 1e4 * math.exp(0.1) * math.expm1(0.04), 0.5),
    "correlation": (
        "dX = -X dt + dW; dY = -3 Y dt + dW; X(0) = 1, Y(0) = 0, T = 1; Corr[X, Y]",
        -math.expm1(-4) / 4 / math.sqrt(math.expm1(-2) * math.expm1(-6) / 12),
        1e-3,
    ),
    "ratio": (_STOCK + "E[S^2]/E[sqrt(S)]", 1e3 * math.exp(0.14 - 0.02), 0.5),
}
