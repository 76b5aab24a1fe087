"""Set aside the paths that have stopped, so that the steps of the others cost less.

A table holds each twin's paths side by side, so with m live paths, twin k starts at column k·m. The paths that are set
aside wait in a third table, in the columns that they had at first.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import IntRow, Table
from engine.kernels.compiling.jit import loop
from engine.kernels.matrices import copy, fill
from engine.kernels.records import rows

_VECTOR = 8


class Aside(NamedTuple):
    table: Table
    origin: IntRow  # of each live path
    order: IntRow  # the live paths' present places, and then the others'


def new_aside(table_rows: int, width: int) -> Aside:
    return Aside(rows(table_rows, 3 * width), np.arange(width), np.arange(width))


@loop
def sort_out(
    aside: Aside, table: np.ndarray, survivals: np.ndarray, clock: int, twins: int, moving: np.ndarray, m: int
) -> int:
    """How many paths go on. One has stopped if all the `survivals` are 0 on all its twins, or its `clock` is.

    If that leaves nearly all, it gives m, since moving them would not pay. A few that have stopped stay to fill the
    last vector, since a loop's remainder costs more than its vectors do.
    """
    fill(moving, 0.0 if len(survivals) else 1.0, m)
    for k in range(len(survivals) * twins):
        values = table[survivals[k // twins]][k % twins * m :]
        for p in range(m):
            moving[p] += abs(values[p])
    left = table[max(clock, 0)]
    for p in range(m if clock >= 0 else 0):
        moving[p] *= left[p]
    live = 0
    for p in range(m):
        live += moving[p] != 0.0
    fillers = -live % _VECTOR
    live += fillers
    if 8 * live > 7 * m:
        return m
    first, last = 0, live
    for p in range(m):
        fillers -= moving[p] == 0.0
        goes_on = moving[p] != 0.0 or fillers >= 0
        aside.order[first if goes_on else last] = p
        first, last = first + goes_on, last + 1 - goes_on
    return live


@loop
def set_aside(aside: Aside, table: np.ndarray, first: int, last: int, twins: int, live: int, m: int, n: int) -> None:
    """These rows of the paths that have been sorted out. At first there were n paths."""
    for row in range(first, last):
        values, waiting = table[row], aside.table[row]
        copy(waiting, values, twins * n if m == n else 0)
        for twin in range(twins):
            for k in range(live, m if m < n else 0):
                waiting[twin * n + aside.origin[aside.order[k]]] = values[twin * m + aside.order[k]]
            close_up(aside, values[twin * live :], values[twin * m :], live)


@loop
def close_up(aside: Aside, out: np.ndarray, values: np.ndarray, live: int) -> None:
    for k in range(live):
        out[k] = values[np.uint64(aside.order[k])]
