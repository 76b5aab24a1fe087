"""Square-root and Heston models, drawn at random, with their exact values."""

import itertools

import numpy as np
from scipy import integrate, stats

from engine import Problem, SwitchError, estimate


def cir_law(kappa, theta, xi, start, horizon):
    scale = xi**2 * -np.expm1(-kappa * horizon) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / xi**2, start * np.exp(-kappa * horizon) / scale, scale=scale)


def cir_bond(kappa, theta, xi, start, horizon):
    root = np.sqrt(kappa**2 + 2 * xi**2)
    below = (root + kappa) * np.expm1(root * horizon) + 2 * root
    level = (2 * root * np.exp((kappa + root) * horizon / 2) / below) ** (2 * kappa * theta / xi**2)
    return level * np.exp(-2 * np.expm1(root * horizon) / below * start)


def heston_call(kappa, theta, xi, start, horizon, rho, strike):
    """Lewis's integral, for a price that starts at 100 and no interest."""

    def integrand(u):
        pull, square = kappa - rho * xi * (1j * u + 0.5), u * u + 0.25
        root = np.sqrt(pull**2 + xi**2 * square)
        ratio, decay = (pull - root) / (pull + root), np.exp(-root * horizon)
        mean = kappa * theta * ((pull - root) * horizon - 2 * np.log((1 - ratio * decay) / (1 - ratio)))
        now = start * (pull - root) * (1 - decay) / (1 - ratio * decay)
        return (np.exp(1j * u * np.log(100 / strike) + (mean + now) / xi**2) / square).real

    pieces = np.append(0, np.geomspace(1, 2e4, 30))
    total = sum(integrate.quad(integrand, a, b, limit=200)[0] for a, b in itertools.pairwise(pieces))
    return 100 - np.sqrt(100 * strike) / np.pi * total


def draw_model(seed):
    """Its text, its value and a tolerance. Feller's ratio 2κθ/ξ² lies between 0.02 and 3."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    kappa, theta, ratio, horizon = between(0.3, 4), between(0.02, 0.1), between(0.02, 3), between(0.25, 5)
    numbers = kappa, theta, float(f"{np.sqrt(2 * kappa * theta / ratio):.3g}"), between(theta / 3, 3 * theta), horizon
    text = "dv = {} ({} - v) dt + {} sqrt(v) dW; v(0) = {}; T = {}; ".format(*numbers)
    law, level = cir_law(*numbers), between(theta / 30, 2 * theta)
    match seed % 5:
        case 0:
            level = max(level, float(f"{law.ppf(0.05):.3g}"))
            return text + f"P[v < {level}]", law.cdf(level), 3e-3
        case 1:
            value = integrate.quad(law.sf, level, law.isf(1e-13), limit=200)[0]
            return text + f"E[max(v - {level}, 0)]", value, law.std() / 300
        case 2:
            value = cir_bond(*numbers)
            return text + "E[exp(-integral(v))]", value, (1 - value) / 300
    rho, strike = round(rng.uniform(-0.9, 0), 2), round(100 + 100 * np.sqrt(theta * horizon) * rng.uniform(-0.7, 0.7))
    text += f"dS = sqrt(v) S dB; corr(W, B) = {rho}; S(0) = 100; E[max(S - {strike}, 0)]"
    return text, heston_call(*numbers, rho, strike), 0.25 * np.sqrt(theta * horizon)


def outcome(seed):
    """Right is within 4.5 errors and 1.5 times the bias."""
    text, value, tolerance = draw_model(seed)
    try:
        result = estimate(Problem.from_model(text), tolerance=tolerance, seed=seed, threads=1)
    except SwitchError:
        return "auto", "refused"
    near = abs(result.estimate - value) <= 4.5 * result.std_error + 1.5 * abs(result.bias or 0) + 1e-7 * value
    return result.method, "flagged" if not result.reliable else "right" if near else "wrong"
