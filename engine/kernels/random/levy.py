"""One point of Lévy's construction of a Brownian path."""

from engine.arrays import BitTable, IntRow, Row, Table
from engine.kernels.compiling.jit import kernel
from engine.kernels.matrices import add_scaled
from engine.kernels.random.streams import LANES, normals, seed_lanes

PIECE = 4 * LANES  # normals that are drawn together, so that a path's own do not depend on how many paths there are


@kernel
def bridge_point(
    seeds: IntRow, key: int, mixing: Table, before: Table, after: Table, share: float, deviation: float,
    lanes: BitTable, z: Row, out: Table,
) -> None:  # fmt: skip
    """The tables are (noise, path), and `mixing` is lower triangular. `z` has room for a PIECE.

    The key and an independent noise's seed decide that noise's normals.
    """
    for j in range(len(out) - 1, -1, -1):
        seed_lanes(lanes, seeds[j], key)
        for first in range(0, out.shape[1], PIECE):
            normals(lanes, z, PIECE)
            a, b, own, size = before[j][first:], after[j][first:], out[j][first:], deviation * mixing[j, j]
            n = min(PIECE, len(own))
            for p in range(n):
                own[p] = a[p] + share * (b[p] - a[p]) + size * z[p]
            for row in range(j + 1, len(out)):
                if mixing[row, j]:
                    add_scaled(out[row][first:], deviation * mixing[row, j], z, n)
