"""The instructions that formulas become. A kernel interprets them over arrays, so no formula is ever compiled."""

from typing import NamedTuple

import numpy as np

(
    CONSTANT, TIME_LEFT, COORDINATE, AFFINE, CLAMP, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX,
    LESS, LESS_EQUAL, EQUAL, SELECT, ABS, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ATAN,
) = range(25)  # fmt: skip

# A place is 4·row + one of these.
REGISTER, INPUT, OUTPUT, CLOCK = range(4)


class Program(NamedTuple):
    """Row i of `code` is (operation, its result's place, three operands' places); row i of `constants` goes with it.

    COORDINATE and TIME_LEFT need no instruction, since they have a place from the start.
    AFFINE is a·c₀ + c₁, and CLAMP limits a to [c₀, c₁].
    """

    code: np.ndarray
    constants: np.ndarray
    registers: int
