"""A dozen models that nothing was tuned for. They are formulas, which every release reads.

Each tolerance is 2e-4 of the payoff's standard deviation, rounded to one digit.
"""

import numpy as np

from engine import Method, Problem, estimate

MODELS = {
    "Gompertz growth": {"x0": 0.5, "horizon": 3, "drift": "-0.8*x*log(max(x, 1e-9))", "sigma": "0.25*x", "payoff": "x"},
    "Verhulst with harvest": {
        "x0": 0.8, "horizon": 2, "drift": "1.5*x*(1 - x) - 0.3*x^2/(0.1 + x^2)", "sigma": "0.2*x", "payoff": "x^2",
    },
    "Pendulum": {
        "dim": 2, "x0": [1.5, 0], "horizon": 3, "drift": "[x2, -sin(x1) - 0.3*x2]", "sigma": "[0, 0.4]",
        "payoff": "cos(x1)",
    },
    "Van der Pol": {
        "dim": 2, "x0": [1, 0], "horizon": 3, "drift": "[x2, (1 - x1^2)*x2 - x1]", "sigma": "[0, 0.3]", "payoff": "x1",
    },
    "Lotka and Volterra": {
        "dim": 2, "x0": [1.2, 0.7], "horizon": 2, "drift": "[x1*(1 - x2), x2*(x1 - 1)]", "sigma": "0.15*x",
        "payoff": "x1*x2",
    },
    "Tilted washboard": {"x0": 0, "horizon": 2, "drift": "0.8 - sin(x)", "sigma": "0.8", "payoff": "x"},
    "Hull and White's volatility": {
        "dim": 2, "x0": [100, 0.2], "correlation": -0.4, "drift": "[0.02*x1, 0]", "sigma": "[x2*x1, 0.4*x2]",
        "payoff": "max(95 - x1, 0)",
    },
    "Stein and Stein": {
        "dim": 2, "x0": [1, 0.25], "correlation": -0.5, "drift": "[0, 3*(0.2 - x2)]", "sigma": "[x2*x1, 0.15]",
        "payoff": "max(x1 - 1.05, 0)",
    },
    "Spread of two prices": {
        "dim": 2, "x0": [100, 95], "correlation": 0.6, "drift": "0.03*x", "sigma": "[0.25*x1, 0.2*x2]",
        "payoff": "max(x1 - x2 - 5, 0)",
    },
    "Black and Karasinski's bond": {
        "dim": 2, "x0": [-3.2, 0], "horizon": 5, "drift": "[0.3*(-3 - x1), exp(x1)]", "sigma": "[0.3, 0]",
        "payoff": "exp(-x2)",
    },
    "Hyperbolic diffusion": {
        "x0": 0.5, "drift": "-x", "sigma": "0.5*sqrt(1 + x^2)", "payoff": "max(x - 0.3, 0)",
    },
    "Three coupled phases": {
        "dim": 3, "x0": [0, 1, 2], "horizon": 2, "sigma": "0.5", "payoff": "cos(x1 - x3)",
        "drift": "[sin(x2 - x1), 0.3 + sin(x1 - x2) + sin(x3 - x2), sin(x2 - x3)]",
    },
}  # fmt: skip


def tolerance_of(settings: dict) -> float:
    run = estimate(Problem(**settings), Method("euler", steps=64, particles=256), paths=2e5, seed=0)
    return float(f"{2e-4 * run.std_error * np.sqrt(run.paths):.0e}")
