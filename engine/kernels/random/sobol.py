"""Sobol points as 64-bit fractions. In SciPy's order, point i is the XOR of the points 2ᵏ that the bits of i pick."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import import_module
from types import ModuleType

import numpy as np

from engine.kernels.compiling.cache import stored_table
from engine.timing import off_the_clock

DIMENSIONS, BITS = 64, 22
_STORED_BITS = 14


@cache
def direction_numbers() -> np.ndarray:
    """The points 2ᵏ, as (dimension, k). They are stored, as scipy.stats is slow to import.

    A random shift is all the randomness that they get. A linear scrambling as well raised the variance by a third.
    """
    with off_the_clock():
        return stored_table("sobol", _from_scipy)


def _qmc() -> ModuleType:
    """Another thread imports it, since an interrupt in the middle would leave SciPy broken for good."""
    with ThreadPoolExecutor(1) as importer:
        return importer.submit(import_module, "scipy.stats.qmc").result()


def _from_scipy() -> np.ndarray:
    sequence = _qmc().Sobol(DIMENSIONS, bits=32, scramble=False)
    points = np.vstack([sequence.reset().fast_forward(2**bit).random(1) for bit in range(BITS)])
    return np.ascontiguousarray((points.T * 2.0**32).astype(np.uint64) << np.uint64(32))


def first_points(dimensions: int, bits: int) -> np.ndarray:
    """The first 2^bits, as (dimension, point)."""
    points = np.zeros((dimensions, 1), np.uint64)
    for numbers in direction_numbers()[:dimensions, :bits].T:
        points = np.hstack([points, points ^ numbers[:, None]])
    return points


def scrambled_points(dimensions: int, bits: int) -> np.ndarray:
    """The first 2^bits in SciPy's own order and scrambling, as (dimension, point)."""

    def from_scipy() -> np.ndarray:
        fractions = _qmc().Sobol(dimensions, bits=52, rng=0).random_base2(bits).T
        return np.ascontiguousarray((fractions * 2.0**52).astype(np.uint64) << np.uint64(12))

    with off_the_clock():
        return stored_table(f"sobol-{dimensions}-{bits}", from_scipy) if bits <= _STORED_BITS else from_scipy()
