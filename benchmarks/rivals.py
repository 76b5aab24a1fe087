"""Core-seconds for one Euler step of one path elsewhere, on the paper's cases. Missing libraries give None."""

import math
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from numba import njit

from benchmarks.common import core_seconds

STEPS = 200
GAINS = {"case1": 0.2, "case2": 0.2, "case3": 0.4, "case4": 0.0, "case5": 0.4, "case6": 0.6}


def _sigma(library, name: str, total):
    """σ from the sum of x's coordinates."""
    return library.clip(total**2, 0.5, 1) if name == "case4" else 0.5 + GAINS[name] * library.minimum(total**2, 1)


@njit(fastmath={"contract", "reassoc", "arcp"})
def _scalar_euler(rng, paths, dim, gain):
    x, root, ends = np.empty(dim), math.sqrt(1 / STEPS), 0.0
    for _ in range(paths):
        x[:], total = 1.0, float(dim)
        for _ in range(STEPS):
            square = min(total * total, 1.0)
            sigma, total = 0.5 + gain * square if gain else max(square, 0.5), 0.0
            for i in range(dim):
                x[i] += min(max(1 - x[i], -10.0), 10.0) / STEPS + sigma * root * rng.standard_normal()
                total += x[i]
        ends += total
    return ends


def scalar_step(name: str, dim: int) -> float:
    rng, paths = np.random.default_rng(0), 50_000
    _scalar_euler(rng, 1, dim, GAINS[name])
    return core_seconds(lambda: _scalar_euler(rng, paths, dim, GAINS[name])) / (paths * STEPS)


def sdepy_step(name: str, dim: int) -> float | None:
    if not find_spec("sdepy"):
        return None
    import sdepy

    @sdepy.integrate(q=0, sources={"dt", "dw"})
    def process(t, x):
        return {"dt": np.clip(1 - x, -10, 10), "dw": _sigma(np, name, x.sum(axis=0))}

    paths = 20_000
    return core_seconds(lambda: process(x0=1.0, vshape=(dim,), paths=paths, steps=STEPS + 1)((0.0, 1.0))) / (
        paths * STEPS
    )


def diffrax_step(name: str, dim: int) -> float | None:
    """In double precision, compiled beforehand, with all paths as one state and the quickest Brownian path."""
    if not find_spec("diffrax"):
        return None
    import diffrax
    import jax
    import lineax

    jax.config.update("jax_enable_x64", True)
    shape = (dim, 20_000)

    def noise(t, x, arguments):
        return lineax.DiagonalLinearOperator(jax.numpy.broadcast_to(_sigma(jax.numpy, name, x.sum(axis=0)), shape))

    @jax.jit
    def solve(key):
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, arguments: jax.numpy.clip(1 - x, -10, 10)),
            diffrax.ControlTerm(noise, diffrax.UnsafeBrownianPath(shape, key)),
        )
        start = jax.numpy.ones(shape)
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, 1, 1 / STEPS, start, adjoint=diffrax.ForwardMode()).ys

    solve(jax.random.key(0)).block_until_ready()
    return core_seconds(lambda: solve(jax.random.key(1)).block_until_ready()) / (shape[1] * STEPS)


def sdepy_heston(paths: int, steps: int, times: int) -> Callable[[], object]:
    """Euler's steps with full truncation, kept at so many times."""
    import sdepy

    @sdepy.integrate(q=2, sources={"dt", "dw"})
    def process(t, price, variance):
        held = np.maximum(variance, 0)
        root = np.sqrt(held)
        return {"dt": 0.05 * price, "dw": root * price}, {"dt": 2 * (0.04 - held), "dw": 0.3 * root}

    solve = process(x0=(100.0, 0.04), rho=-0.7, paths=paths, steps=steps + 1)
    return lambda: solve(np.linspace(0, 1, times))


def diffrax_heston(paths: int, steps: int, times: int) -> Callable[[], object]:
    """The same, in double precision, with all paths as one state and the quickest Brownian path."""
    import diffrax
    import jax
    import lineax

    jax.config.update("jax_enable_x64", True)
    library, shape = jax.numpy, (2, paths)

    def drift(t, x, arguments):
        return library.stack([0.05 * x[0], 2 * (0.04 - library.maximum(x[1], 0))])

    def noise(t, x, arguments):
        root = library.sqrt(library.maximum(x[1], 0))

        def shock(w):
            return library.stack([root * x[0] * w[0], 0.3 * root * (-0.7 * w[0] + math.sqrt(0.51) * w[1])])

        return lineax.FunctionLinearOperator(shock, jax.ShapeDtypeStruct(shape, library.float64))

    @jax.jit
    def solve(key):
        brownian = diffrax.UnsafeBrownianPath(shape, key)
        terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(noise, brownian))
        start, kept = library.array([[100.0], [0.04]]) * library.ones(shape), library.linspace(0, 1, times)
        options = {"saveat": diffrax.SaveAt(ts=kept), "adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0, 1, 1 / steps, start, **options).ys

    return lambda: solve(jax.random.key(1)).block_until_ready()
