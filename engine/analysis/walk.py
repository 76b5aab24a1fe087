"""Run a path's programs from Python, for code outside the kernels."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from engine.analysis.domain import within_domain
from engine.analysis.stiffness import stiffness_of
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation
from engine.programs.jumps import LATE_JUMPS
from engine.programs.milstein import milstein_of
from engine.programs.path import dates_among, payoff_programs
from engine.programs.table import PathPrograms

_MOST_JUMPS = 4096


def noises_of(equation: Equation) -> int:
    return milstein_of(within_domain(equation)).mixing.shape[1]


def tables_along(
    equation: Equation, programs: PathPrograms, times: np.ndarray, normals: Iterable[np.ndarray], distinct: int = 0
) -> Iterator[np.ndarray]:
    """The table of a single pass at each of the times. It is always the same array, and the state comes first.

    Each step's normals are (noise, path). All other draws repeat after so many `distinct` paths.
    """
    equation, rng = within_domain(equation), np.random.default_rng(1)
    layout, (own,), pool, *_ = programs.bounded(
        stiffness_of(equation).bounds, min(len(times) + LATE_JUMPS, _MOST_JUMPS)
    )
    mixing, table, d = milstein_of(equation).mixing, None, layout.size
    for start, h, date, z in zip(
        times.tolist(), np.diff(times).tolist(), dates_among(equation, times), normals, strict=False
    ):
        count = z.shape[1]
        period = distinct or count
        if table is None:
            table = np.zeros((layout.pool + len(pool), count))
            for row, uniform in enumerate(pool, layout.pool):
                table[row] = np.resize((rng.random if uniform else rng.standard_normal)(period), count)
            table[: own.size] = run_program(own.start, own.size, equation.horizon, table)
            yield table
        if 0 <= date < len(own.keep) and (kept := own.kept[date + 1] - own.kept[date]):
            table[own.kept[date] : own.kept[date + 1]] = run_program(
                own.keep[date], kept, equation.horizon - start, table
            )
        table[d], table[d + 1 : d + 1 + layout.noises] = h, mixing * math.sqrt(h) @ z
        for row in range(d + 1 + layout.noises, d + 1 + layout.inputs):
            table[row] = np.resize(rng.exponential(size=period), count)
        table[: own.size] = run_program(own.step, own.size, equation.horizon - start - h / 2, table)
        yield table


def observed(
    equation: Equation, programs: PathPrograms, times: np.ndarray, normals: Iterable[np.ndarray], distinct: int = 0
) -> np.ndarray:
    """As (output, path)."""
    (table,) = deque(tables_along(equation, programs, times, normals, distinct), maxlen=1)
    return observed_in(equation, programs, table, len(times))


def observed_in(equation: Equation, programs: PathPrograms, table: np.ndarray, times: int) -> np.ndarray:
    """From the last table of a walk through so many times."""
    (own,) = programs.bounded(np.full(equation.dim, np.inf), min(times + LATE_JUMPS, _MOST_JUMPS)).passes
    return run_program(own.observe, own.outputs, 0.0, table)


def walk(equation: Equation, times: np.ndarray, normals: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The paths at each of the times, as (coordinate, path). After the coordinates come any jumps' clock and count."""
    equation = within_domain(equation)
    rows = equation.moving + 2 * bool(equation.jumps)
    return (table[:rows].copy() for table in tables_along(equation, payoff_programs(equation), times, normals))
