"""The instructions that formulas become. A kernel interprets them over arrays, so no formula is ever compiled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import IntRow, IntTable, Row, Table

(
    CONSTANT, TIME_LEFT, COORDINATE, AFFINE, CLAMP, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, GAMMA_TAIL, MIN, MAX,
    LESS, LESS_EQUAL, EQUAL, SELECT, ABS, SQRT, EXP, LOG, SIN, COS, TAN, TANH, ATAN,
    FLOOR, ERFC, EXPM1, LOG1P, ASIN,
    BLEND, SCALED_PRODUCT, PRODUCT_SUM, QUOTIENT, GATE, SOFT_CLAMP, SOFT_GATE, LIFT, ADVANCE, INSIDE, SKEWED, GATHER,
    INTERP, STEPS,
    AT, HIGHEST, HIT, STOPPED,
    NAMED, TIME, MEAN, DRAW,
) = range(53)  # fmt: skip

ALONG_THE_PATH = (AT, HIGHEST, HIT, STOPPED)
LOOKUPS = (INTERP, STEPS)

# A place is 4·row + one of these.
REGISTER, INPUT, OUTPUT, CLOCK = range(4)


class Program(NamedTuple):
    """Row i of `code` is (operation, its result's place, three operands' places); row i of `constants` goes with it.

    COORDINATE and TIME_LEFT need no instruction, since they have a place from the start.
    NAMED, TIME, MEAN and DRAW are the inputs of a problem as it was read, and are replaced before a program is built.
    A DRAW is standard normal, or uniform if its second number is 1. In a payoff, TIME is the horizon, unless its first
    number is 1: it then runs along the path.

    Four operations look along the path. A path's programs keep them as state. Any other program takes the first
    operand in their place, which is enough to see how a payoff grows or where it fails.

        AT              a at the date b
        HIGHEST         the highest value that a takes
        HIT             whether the condition a ever holds
        STOPPED         a when the condition b first holds, or at the horizon if it never does

    GAMMA_TAIL is the value that a gamma law of shape a and rate 1 exceeds with the chance b.

    INTERP and STEPS look a, or a and b, up in a table. On the graph their first number is that `Lookup`, and in a
    program it is where that starts in `tables`. STEPS is for one that jumps.

    AFFINE is a·c₀ + c₁, and CLAMP limits a to [c₀, c₁]. No user writes the operations from BLEND to GATHER:

        BLEND           a·c₀ + b·c₁
        SCALED_PRODUCT  a·b·c₀
        PRODUCT_SUM     a·b·c₀ + c·c₁
        QUOTIENT        a/b, or 0 where b is 0
        GATE            c where a equals b, or else 0
        SOFT_CLAMP      CLAMP averaged over a ± b
        SOFT_GATE       c times the slope of that average
        LIFT            a, or 0 where a is below 0
        ADVANCE         b + a, with a clamped to ±(|b| + c₀); c₁ says which coordinate it moves

        INSIDE          a, kept from going more than 63/64 of the way from b to the edges c₀ and c₁
        SKEWED          the normal a, bent into a variable ζ of mean 0 and variance 1 with 1 + b·ζ ≥ 0
        GATHER          draw number a: the input row that lies a·|c₁| after the row b. From a = c₀ on it is made afresh,
                        as a uniform, or as a normal if c₁ is negative.

    LIFT and ADVANCE count how often they change something.
    """

    code: IntTable
    constants: Table
    registers: int
    tables: Row


class Programs(NamedTuple):
    """Several, end to end, as a kernel takes them. Program k runs from line starts[k] to starts[k + 1]."""

    code: IntTable
    constants: Table
    starts: IntRow
    registers: int
    tables: Row

    def nth(self, k: int) -> Program:
        lines = slice(*self.starts[k : k + 2])
        return Program(self.code[lines], self.constants[lines], self.registers, self.tables)


def stacked(programs: Sequence[Program]) -> Programs:
    codes, constants, registers, tables = zip(*programs, strict=True)
    code, numbers, lengths = np.vstack(codes), np.vstack(constants), list(map(len, codes))
    looks_up = np.isin(code[:, 0], LOOKUPS)
    numbers[looks_up, 0] += np.repeat(np.cumsum([0, *map(len, tables[:-1])]), lengths)[looks_up]
    return Programs(code, numbers, np.cumsum([0, *lengths]), max(registers), np.concatenate(tables))
