"""A dozen models that nothing was tuned for. Seven of them are not prices.

Each tolerance is 2e-4 of the payoff's standard deviation, rounded to one digit.
"""

import numpy as np

from engine import Method, Problem, estimate

MODELS = {
    "SABR put": "dF = a F^0.7 dW; da = 0.35 a dZ; corr(W, Z) = -0.3; F(0) = 1, a(0) = 0.2, T = 1; E[max(0.95 - F, 0)]",
    "Schwartz's commodity": "dS = 1.2 (3.1 - log(S)) S dt + 0.35 S dW; S(0) = 20, T = 2; E[max(S - 22, 0)]",
    "Two-factor bond": "dx = -0.8 x dt + 0.012 dW; dy = -0.1 y dt + 0.008 dZ; corr(W, Z) = -0.6; "
    "x(0) = 0, y(0) = 0, T = 7; E[exp(-integral(0.03 + x + y))]",
    "Calibrated Heston put": "dS = 0.01 S dt + sqrt(v) S dW; dv = 1.1 (0.06 - v) dt + 0.7 sqrt(v) dZ; "
    "corr(W, Z) = -0.6; S(0) = 50, v(0) = 0.03, T = 2; E[max(45 - S, 0)]",
    "Best of three": "dA = 0.02 A dt + 0.2 A dW1; dB = 0.02 B dt + 0.3 B dW2; dC = 0.02 C dt + 0.25 C dW3; "
    "A(0) = 1, B(0) = 1, C(0) = 1, T = 3; E[max(max(A, B, C) - 1.2, 0)]",
    "Heterozygosity": "dp = (0.6 - 1.4 p) dt + 0.5 sqrt(p (1 - p)) dW; p(0) = 0.2, T = 2; E[2 p (1 - p)]",
    "FitzHugh and Nagumo": "dv = (v - v^3/3 - w + 0.4) dt + 0.3 dW; dw = 0.2 (v + 0.7 - 0.8 w) dt; "
    "v(0) = -1, w(0) = -0.4, T = 4; E[v]",
    "A leaky neuron fires": "dV = (0.8 - V) dt + 0.5 dW; V(0) = 0, T = 2; P[max(V) > 1]",
    "An endemic infection": "dI = I (2 (1 - I) - 1) dt + 0.4 I (1 - I) dW; I(0) = 0.05, T = 5; E[I]",
    "Duffing's oscillator": "dx = v dt; dv = (-0.4 v - x - x^3) dt + 0.6 dW; x(0) = 1, v(0) = 0, T = 3; E[x^2]",
    "A drug in two compartments": "dA = (0.3 B - 0.9 A) dt + 0.1 dW; dB = (0.5 A - 0.3 B) dt + 0.05 dZ; "
    "A(0) = 5, B(0) = 0, T = 6; P[B > 1.35]",
    "Ginzburg and Landau": "dX = (0.8 X - X^3) dt + 0.6 X dW; X(0) = 0.5, T = 2; E[X^2]",
}


def tolerance_of(model: str) -> float:
    run = estimate(Problem(model=model), Method("euler", steps=64, particles=256), paths=2e5, seed=0)
    return float(f"{2e-4 * run.std_error * np.sqrt(run.paths):.0e}")
