"""The instructions that formulas become. A kernel interprets them over arrays, so no formula is ever compiled."""

from typing import NamedTuple

import numpy as np

(
    CONSTANT, TIME_LEFT, COORDINATE, STORE, AFFINE, CLAMP, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX,
    LESS, LESS_EQUAL, EQUAL, SELECT, ABS, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ATAN,
) = range(26)  # fmt: skip


class Program(NamedTuple):
    """Row i of `code` is (operation, target register, up to three operands); row i of `constants` goes with it.

    COORDINATE reads the row of x in its first operand. STORE writes to the output row in its target.
    AFFINE is a·c₀ + c₁, and CLAMP limits a to [c₀, c₁].
    """

    code: np.ndarray
    constants: np.ndarray
    registers: int
