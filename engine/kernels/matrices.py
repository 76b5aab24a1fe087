"""Small linear algebra for many particles at once. Entry (i, j) of a particle's matrix is in row i·d + j."""

import math

from engine.arrays import Row, Table
from engine.kernels.compiling.jit import loop, reduction


@loop
def fill(out: Row, value: float, n: int) -> None:
    for p in range(n):
        out[p] = value


@loop
def copy(out: Row, source: Row, n: int) -> None:
    for p in range(n):
        out[p] = source[p]


@loop
def copy_rows(out: Table, source: Table, count: int, n: int) -> None:
    for row in range(count):
        copy(out[row], source[row], n)


@reduction
def total(values: Row, n: int) -> float:
    result = 0.0
    for p in range(n):
        result += values[p]
    return result


@loop
def add_scaled(out: Row, factor: float, a: Row, n: int) -> None:
    for p in range(n):
        out[p] += factor * a[p]


@loop
def add_product(out: Row, factor: float, a: Row, b: Row, n: int) -> None:
    for p in range(n):
        out[p] += factor * a[p] * b[p]


@loop
def transform(out: Table, matrix: Table, vectors: Table, n: int) -> None:
    """out = matrix · vectors, with one matrix for all particles."""
    for i in range(len(matrix)):
        fill(out[i], 0.0, n)
        for j in range(matrix.shape[1]):
            if matrix[i, j] != 0.0:
                add_scaled(out[i], matrix[i, j], vectors[j], n)


@loop
def reflect(vectors: Table, normal: Row, first: int, spare: Row, n: int) -> None:
    """Householder's reflection, in place. The unit normal is 0 before row `first`."""
    fill(spare, 0.0, n)
    for i in range(first, len(normal)):
        add_scaled(spare, normal[i], vectors[i], n)
    for i in range(first, len(normal)):
        add_scaled(vectors[i], -2.0 * normal[i], spare, n)


@loop
def solve(matrix: Table, vector: Table, sides: Table, spare: Table, n: int) -> int:
    """Replace `vector` and the matrix `sides` by their images under the inverse of `matrix`, which is spoilt.

    Givens rotations need no pivoting, so all particles do the same arithmetic.
    Returns the first particle whose matrix is singular to working precision, or -1.
    """
    d = len(vector)
    cosine, sine, size = spare[0], spare[1], spare[2]
    for j in range(d):
        fill(size, 0.0, n)
        for i in range(d):
            add_product(size, 1.0, matrix[i * d + j], matrix[i * d + j], n)
        pivot = matrix[j * d + j]
        for i in range(j + 1, d):
            below = matrix[i * d + j]
            for p in range(n):
                length = math.sqrt(pivot[p] * pivot[p] + below[p] * below[p])
                cosine[p] = pivot[p] / length if length > 0.0 else 1.0
                sine[p] = below[p] / length if length > 0.0 else 0.0
            _rotate(vector[j], vector[i], cosine, sine, n)
            for k in range(d):
                _rotate(sides[j * d + k], sides[i * d + k], cosine, sine, n)
                if k >= j:
                    _rotate(matrix[j * d + k], matrix[i * d + k], cosine, sine, n)
        for p in range(n):
            if pivot[p] * pivot[p] <= 1e-26 * size[p]:
                return p
    for i in range(d - 1, -1, -1):
        for k in range(d + 1):
            unknown = vector[i] if k == d else sides[i * d + k]
            for j in range(i + 1, d):
                add_product(unknown, -1.0, matrix[i * d + j], vector[j] if k == d else sides[j * d + k], n)
            pivot = matrix[i * d + i]
            for p in range(n):
                unknown[p] /= pivot[p]
    return -1


@loop
def _rotate(upper: Row, lower: Row, cosine: Row, sine: Row, n: int) -> None:
    for p in range(n):
        upper[p], lower[p] = cosine[p] * upper[p] + sine[p] * lower[p], cosine[p] * lower[p] - sine[p] * upper[p]
