"""Choosing particles, and copying those chosen."""

from numpy import uint64

from engine.arrays import BitTable, PickRow, Row, Table
from engine.kernels.compiling.jit import loop
from engine.kernels.matrices import total
from engine.kernels.random.streams import uniforms
from engine.kernels.vectormath import log

DECAY = 0.8  # generation k keeps about N·DECAYᵏ particles


@loop
def take(out: Row, source: Row, picks: PickRow, n: int) -> None:
    for p in range(n):
        out[p] = source[picks[p]]


@loop
def gather(out: Table, offset: int, table: Table, picks: PickRow, n: int) -> None:
    """Copy the picked columns of `table` into `out`, from column `offset`. Four rows share each look-up."""
    for row in range(0, len(table) - 3, 4):
        a, b, c, d = table[row], table[row + 1], table[row + 2], table[row + 3]
        to_a, to_b = out[row][offset:], out[row + 1][offset:]
        to_c, to_d = out[row + 2][offset:], out[row + 3][offset:]
        for p in range(n):
            pick = picks[p]
            to_a[p], to_b[p], to_c[p], to_d[p] = a[pick], b[pick], c[pick], d[pick]
    for row in range(len(table) // 4 * 4, len(table)):
        take(out[row][offset:], table[row], picks, n)


@loop
def systematic(importance: Row, n: int, unit: float, u: float, picks: PickRow) -> int:
    """Pick particle p importance[p]/unit times on average, in order, and return the number of picks."""
    rate, position, count = 1.0 / unit, u, 0
    limit = len(picks) - 1  # reached only if rounding errs upward at full population
    for slot in range(len(picks)):
        picks[slot] = 0
    # Without branches: each particle marks where its copies would begin, and the marks are then spread.
    for p in range(n):
        picks[uint64(count)] = p
        position += importance[p] * rate
        count = min(int(position), limit)
    owner = picks[0]
    for slot in range(count):
        owner = max(owner, picks[slot])
        picks[slot] = owner
    return count


@loop
def multinomial(lanes: BitTable, potential: Row, n: int, draws: int, spacing: Row, picks: PickRow) -> None:
    """Independent picks in proportion to `potential`, in order: exponential spacings give sorted uniforms."""
    uniforms(lanes, spacing, draws + 1)
    for slot in range(draws + 1):
        spacing[slot] = -log(spacing[slot])
    while potential[n - 1] == 0.0:  # so that rounding cannot pick a last particle of potential 0
        n -= 1
    scale = total(potential, n) / total(spacing, draws + 1)
    p, reached, position = 0, potential[0], 0.0
    for slot in range(draws):
        position += spacing[slot] * scale
        while reached < position and p < n - 1:
            p += 1
            reached += potential[p]
        picks[slot] = p
