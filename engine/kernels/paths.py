"""Run a path's programs on a table, whose rows are the state, the step's other inputs, and last the time left."""

import numpy as np

from engine.graph.program import Program
from engine.kernels.compiling.jit import loop
from engine.kernels.interpreter import evaluate
from engine.kernels.records import Scratch, new_scratch
from engine.kernels.step import first_bad, report


def path_scratch(table_rows: int, registers: int, width: int) -> Scratch:
    """A fault keeps a whole column of the table."""
    return new_scratch(0, 0, registers, width)._replace(fault=np.zeros(2 + table_rows))


@loop
def run(
    program: Program, scratch: Scratch, table: np.ndarray, out: np.ndarray, fault: int, left: float, first: int, n: int
) -> None:
    """Into the rows of `out`. What is no finite number is reported as this kind of `fault`, unless that is NO_FAULT."""
    if not evaluate(program, scratch.registers, scratch.events, table[-1], table, out, first, n) and fault:
        report(scratch.fault, fault, left, table, first_bad(out, n))
