"""Elementary functions without branches or library calls, either of which would stop vectorisation."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx, ndtri

from engine.kernels.compiling.jit import loop, scalar


def reinterpreted(source: Any, target: Any, instruction: str = "bitcast") -> Any:
    """A function for kernels, which reads the same bits as another type."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(args[0], context.get_value_type(target))

    return intrinsic(lambda typing, value: (target(source), emit))


bits_of, from_bits = reinterpreted(types.float64, types.int64), reinterpreted(types.int64, types.float64)


def _polynomial(coefficients: Iterable[float]) -> Any:
    """c₀ + c₁x + …, by Estrin's scheme: its products do not wait for each other as Horner's do."""
    double = ir.DoubleType()
    constants = [ir.Constant(double, float(c)) for c in coefficients]

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        terms, power = constants, args[0]
        while len(terms) > 1:
            pairs = [builder.call(fused, (b, power, a)) for a, b in zip(terms[::2], terms[1::2], strict=False)]
            terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
        return terms[0]

    return intrinsic(lambda typing, x: (types.float64(types.float64), emit))


def _interpolant(function: Callable[[Any], Any], degree: int) -> Any:
    """The polynomial that matches `function` at the Chebyshev points of [-1, 1]."""
    return _polynomial(np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(function, degree)))


def _economised(taylor: list[float], low: float, high: float, terms: int) -> Any:
    """A Taylor series cut short in Chebyshev's basis, where fewer terms give full precision on [low, high]."""
    series = Polynomial(taylor).convert(kind=Chebyshev, domain=[low, high])
    dropped = (series - series.truncate(terms)).convert(kind=Polynomial).coef
    return _polynomial(np.subtract(taylor[:terms], dropped[:terms]))


_QUARTER_TURN_SQUARED = (math.pi / 4) ** 2
_exp_series = _economised([1 / math.factorial(n) for n in range(16)], -0.35, 0.35, 12)
_expm1_series = _economised([1 / math.factorial(n + 1) for n in range(16)], -0.35, 0.35, 11)
_atanh_series = _economised([2 / (2 * n + 1) for n in range(12)], 0, 0.0295, 7)
_sin_series = _economised([(-1) ** n / math.factorial(2 * n + 1) for n in range(10)], 0, _QUARTER_TURN_SQUARED, 7)
_cos_series = _economised([(-1) ** n / math.factorial(2 * n) for n in range(10)], 0, _QUARTER_TURN_SQUARED, 7)

# ln 2 and π/2 in parts, the leading ones short enough to be multiplied by a whole number exactly.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest whole number in the low bits
LARGEST_ANGLE = 1e6


@scalar
def exp(x: float) -> float:
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k, whole = rounded - _ROUNDER, bits_of(rounded) - bits_of(_ROUNDER)
    half = whole >> 1  # two factors, so that 2^k may itself overflow or underflow
    series = _exp_series(x - k * _LN2_HIGH - k * _LN2_LOW)
    return series * from_bits((half + 1023) << 52) * from_bits((whole - half + 1023) << 52)


@scalar
def expm1(x: float) -> float:
    near, far = x * _expm1_series(x), exp(x) - 1.0
    return near if abs(x) < 0.35 else far


@scalar
def log(x: float) -> float:
    """For positive, finite x above 1e-307 only."""
    shifted = bits_of(x) - _ROOT_HALF_BITS
    exponent = shifted >> 52
    mantissa = from_bits(bits_of(x) - (exponent << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return (from_bits(exponent + bits_of(_ROUNDER)) - _ROUNDER) * math.log(2) + s * _atanh_series(s * s)


@loop
def raise_to(out: np.ndarray, power: float, n: int) -> None:
    """In place, for positive numbers."""
    if power == 2.0:
        for p in range(n):
            out[p] *= out[p]
    elif power == 0.5:
        for p in range(n):
            out[p] = math.sqrt(out[p])
    elif power != 1.0:
        for p in range(n):
            out[p] = power * log(out[p])
        for p in range(n):
            out[p] = exp(out[p])


@scalar
def small_sincos(x: float) -> tuple[float, float]:
    """For |x| ≤ π/4 only."""
    return x * _sin_series(x * x), _cos_series(x * x)


@scalar
def sin_quarters(x: float, quarters: int | np.int64) -> float:
    """sin(x + quarters·π/2), for |x| ≤ LARGEST_ANGLE."""
    rounded = x * (2 / math.pi) + _ROUNDER
    k, quadrant = rounded - _ROUNDER, bits_of(rounded) + quarters
    sine, cosine = small_sincos(x - k * _HALF_PI[0] - k * _HALF_PI[1] - k * _HALF_PI[2])
    value = cosine if quadrant & 1 else sine
    return -value if quadrant & 2 else value


def _mills_shape(y: np.ndarray) -> np.ndarray:
    z = 4 * (1 + y) / (1 - y)
    return erfcx(z / math.sqrt(2)) * (z + 4) / 2


_mills = _interpolant(_mills_shape, 21)


@scalar
def normal_law(z: float) -> tuple[float, float]:
    """The standard normal distribution function and density."""
    bell, inverse = exp(-0.5 * z * z), 1.0 / (abs(z) + 4.0)
    tail = bell * inverse * _mills(1.0 - 8.0 * inverse)
    return (tail if z < 0 else 1.0 - tail), bell * (1 / math.sqrt(2 * math.pi))


_erf_series = _economised([(-1) ** n / (math.factorial(n) * (2 * n + 1)) for n in range(14)], 0, 0.25, 9)


@scalar
def erfc(x: float) -> float:
    near, far = 1.0 - x * (2 / math.sqrt(math.pi)) * _erf_series(x * x), 2.0 * normal_law(-math.sqrt(2.0) * x)[0]
    return near if abs(x) < 0.5 else far


# The quantile over 2u − 1 is smooth in w = −log 4u(1 − u), and nearly flat in (w − c)/(w + c) once divided by
# √(w + 1). Uniforms have 53 bits, so w < 36.
_W_CENTRE = 4.0
_W_SPAN = 36.0 / (36.0 + _W_CENTRE)


def _quantile_shape(y: np.ndarray) -> np.ndarray:
    share = (y + 1) / 2 * _W_SPAN
    w = _W_CENTRE * share / (1 - share)
    distance = np.sqrt(-np.expm1(-w))
    return -ndtri(np.exp(-w) / (2 * (1 + distance))) / (distance * np.sqrt(w + 1))


_quantile = _interpolant(_quantile_shape, 31)


@scalar
def normal_quantile(u: float) -> float:
    w = -log(4.0 * u * (1.0 - u))
    return (2.0 * u - 1.0) * math.sqrt(w + 1.0) * _quantile(w / (w + _W_CENTRE) * (2 / _W_SPAN) - 1.0)
