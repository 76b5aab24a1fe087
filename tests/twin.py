"""The paper's estimator and Euler's scheme in plain NumPy, with explicit matrices. It shares no code."""

import numpy as np
from scipy import stats


def times(matrices, vectors):
    return np.einsum("pij,pj->pi", matrices, vectors)


def square(sigma):
    return sigma @ sigma.transpose(0, 2, 1)


def odd_and_even(sigma, drift_jump, square_jump, z, delta):
    """M and V."""
    y = times(np.linalg.inv(sigma).transpose(0, 2, 1), z)
    hermite = y[:, :, None] * y[:, None, :] - np.linalg.inv(square(sigma))
    return (drift_jump * y).sum(axis=1) / np.sqrt(delta), (square_jump * hermite).sum(axis=(1, 2)) / (2 * delta)


def switching_scores(drift, sigma, payoff, x0, horizon, paths, seed, kappa=0.5, theta=2.5, even_factor=1.0):
    """Each path's score and number of switches. `drift` and `sigma` take t and x, with one path to a row."""
    rng, law = np.random.default_rng(seed), stats.gamma(kappa, scale=theta)
    t, x, weight = np.zeros(paths), np.tile(np.array(x0, float), (paths, 1)), np.ones(paths)
    scores, switches, earlier = [], [], None
    while len(t):
        b, s = drift(t, x), sigma(t, x)
        tau, z = rng.gamma(kappa, theta, len(t)), rng.standard_normal(x.shape)
        ends, delta = tau >= horizon - t, np.minimum(tau, horizon - t)
        middle, shock = x + b * delta[:, None], times(s, z) * np.sqrt(delta)[:, None]
        if earlier is None:
            m, v, last = 0.0, 1.0, payoff(middle + shock)
        else:
            m, v = odd_and_even(s, b - earlier[0], square(s) - square(earlier[1]), z, delta)
            v = v * even_factor
            last = ((payoff(middle + shock) - payoff(x)) * (v + m) + (payoff(middle - shock) - payoff(x)) * (v - m)) / 2
        scores.append((weight * last / law.sf(delta))[ends])
        switches.append(np.full(ends.sum(), len(switches)))
        goes = ~ends
        weight = (weight * (v + m) / law.pdf(delta))[goes]
        t, x, earlier = (t + delta)[goes], (middle + shock)[goes], (b[goes], s[goes])
    return np.concatenate(scores), np.concatenate(switches)


def euler_payoffs(drift, sigma, payoff, x0, horizon, paths, seed, steps):
    rng, h, x = np.random.default_rng(seed), horizon / steps, np.tile(np.array(x0, float), (paths, 1))
    for k in range(steps):
        t = np.full(paths, k * h)
        x = x + drift(t, x) * h + times(sigma(t, x), rng.standard_normal(x.shape)) * np.sqrt(h)
    return payoff(x)


def milstein_step(drift, sigma, t, x, h, w):
    """σ has the correlation in it, and w is independent. Derivatives are central differences."""
    middle = np.full(len(x), t + h / 2)
    ahead = x + drift(middle, x) * h / 2
    s = sigma(middle, ahead)

    def change(direction):
        return (sigma(middle, ahead + 1e-6 * direction) - sigma(middle, ahead - 1e-6 * direction)) / 2e-6

    expected = sum(change(s[:, :, j])[:, :, j] for j in range(s.shape[2]))
    diffusion = times(s, w) + (times(change(times(s, w)), w) - h * expected) / 2
    guess = x + diffusion + drift(middle, x) * h
    return x + diffusion + (drift(middle, x) + drift(middle, guess)) * h / 2


def level_scores(drift, sigma, payoff, x0, horizon, paths, seed, steps, coupled):
    """The payoff after `steps`, or the change from half as many with the antithetic swap."""

    def end(increments):
        x, h = np.tile(np.array(x0, float), (paths, 1)), horizon / len(increments)
        for k, w in enumerate(increments):
            x = milstein_step(drift, sigma, k * h, x, h, w)
        return payoff(x)

    pairs = np.random.default_rng(seed).standard_normal((steps // 2, 2, paths, len(x0))) * np.sqrt(horizon / steps)
    fine = end(pairs.reshape(steps, paths, -1))
    return (fine + end(pairs[:, ::-1].reshape(steps, paths, -1))) / 2 - end(pairs.sum(axis=1)) if coupled else fine


def stepped_ends(drift, sigma, x0, horizon, normals):
    """In one dimension, with a row of `normals` for each step."""
    x, h = np.full((normals.shape[1], 1), float(x0)), horizon / len(normals)
    for k, z in enumerate(normals):
        x = milstein_step(drift, sigma, k * h, x, h, z[:, None] * np.sqrt(h))
    return x[:, 0]


def chances_above(ends, level, steps, paths, seed):
    """Each path's chance that `ends(normals)` is above the level, given all but the normals' sum. It bisects."""
    normals = np.random.default_rng(seed).standard_normal((steps, paths))
    rest, low, high = normals - normals.mean(axis=0), np.full(paths, -4.0), np.full(paths, 4.0)
    for _ in range(45):
        middle = (low + high) / 2
        above = ends(rest + middle / np.sqrt(steps)) > level
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return stats.norm.sf(low)
