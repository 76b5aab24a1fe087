"""Brownian paths from Sobol points, two steps at a time, in units where one step has variance 1.

A path's first coordinates are its noises' totals, then how each total splits between the halves of the horizon,
then the quarters, down to a few dozen cells. Finer steps are drawn in order, tied to their cell's sum. Before
that, reflections turn the first and best Sobol coordinates towards what the payoff depends on most.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from engine.arrays import BitRow, BitTable, IntRow, Row, Table
from engine.kernels.compiling.jit import loop
from engine.kernels.matrices import add_scaled, copy, fill, reflect, transform
from engine.kernels.random.sobol import direction_numbers, first_points
from engine.kernels.random.streams import next_bits, normals, to_uniform, uniforms
from engine.kernels.records import rows
from engine.kernels.vectormath import exp, normal_quantile

SOBOL_DIMENSIONS = 32
WIDENING = 1.4  # of the first normal. Its square is about 2, which makes the weight fall like the normal density.
MOST_PATHS = 2**20  # of one level in one block
_COORDINATES, _DRAWN = 128, 6


class Sobol(NamedTuple):
    """`points` are the first few, and `directions` the numbers for an index's higher bits."""

    points: BitTable
    directions: BitTable
    reflections: Table  # a row for each reflection, with its unit normal
    # The first coordinate is drawn this many times too wide, and each path is weighted to make up for it.
    # The weighted payoff then dies away at both ends, which Sobol points integrate far better.
    widening: float
    shift: float  # of that coordinate too, towards a rare event
    offsets: Table  # where that has several ways, each path adds one of these rows to its normals, across the lead
    drawn: int  # this many Sobol coordinates after the first go to a path's other draws
    mixing: Table
    mixed: bool
    cells: int
    span: int  # the cells cover one in this many of the steps, from the start. Few paths last longer.


class SobolDraws(NamedTuple):
    shifts: BitRow
    z: Table
    sums: Table  # what is left of each cell's sum, for each noise
    opened: Table  # those sums at first, for a path that is walked again
    lead: Row
    fresh: Row
    pair: Table  # the two steps' increments, before mixing and then after
    weight: Row
    across: Row  # the part of that weight which makes up for the offsets


def cells_for(noises: int) -> int:
    return min(2 ** int(math.log2(max(_COORDINATES / max(noises, 1), 1))), 64)


@cache
def _sobol_tables(width: int) -> tuple[np.ndarray, np.ndarray]:
    bits = width.bit_length() - 1
    return first_points(SOBOL_DIMENSIONS, bits), direction_numbers()[:SOBOL_DIMENSIONS, bits:].copy()


def new_sobol(
    mixing: Table, reflections: Table, widening: float, shift: float, offsets: Table, draws: int, span: int, width: int
) -> Sobol:
    (points, directions), reflections = _sobol_tables(width), np.ascontiguousarray(reflections, float)
    drawn, mixed, cells = (
        min(draws, _DRAWN),
        not np.array_equal(mixing, np.eye(len(mixing))),
        cells_for(mixing.shape[1]),
    )
    return Sobol(points, directions, reflections, widening, shift, offsets, drawn, mixing, mixed, cells, span)


def new_noise(inputs: int, noises: int, width: int) -> SobolDraws:
    z, sums, opened = (rows(cells_for(noises) * noises + 1, width) for _ in range(3))
    fresh, pair = rows(1, 2 * noises * width)[0], rows(2 * (noises + inputs), width)
    lead, weight, across = rows(3, width)
    return SobolDraws(np.zeros(SOBOL_DIMENSIONS, np.uint64), z, sums, opened, lead, fresh, pair, weight, across)


def lead_axis(reflections: list[list[float]], noises: int) -> np.ndarray:
    """Where the reflections take the first coordinate."""
    axis = np.eye(len(reflections[0]) if reflections else noises)[0]
    for normal in map(np.array, reversed(reflections)):
        axis = axis - 2 * normal * (normal @ axis)
    return axis


def increments(z: np.ndarray, noises: int) -> np.ndarray:
    """What `open_paths` does to its coordinates, for as many steps as there are cells: (step, noise, path)."""
    nodes = z.reshape(-1, noises, z.shape[1])
    sums = nodes[:1]
    while (count := len(sums)) < len(nodes):
        halves = np.stack([sums + nodes[count : 2 * count], sums - nodes[count : 2 * count]], axis=1)
        sums = halves.reshape(-1, *nodes.shape[1:]) / math.sqrt(2)
    return sums


@loop
def shift_points(noise: SobolDraws, lanes: np.ndarray) -> None:
    """A fresh digital shift makes every point uniform, and so the level's mean unbiased."""
    for row in range(len(noise.shifts)):
        noise.shifts[row] = next_bits(lanes, row)


@loop
def open_paths(sobol: Sobol, noise: SobolDraws, lanes: np.ndarray, steps: int, start: int, n: int) -> None:
    m, z, weight = sobol.mixing.shape[1], noise.z, noise.weight
    steps //= sobol.span
    cells = min(steps, sobol.cells)
    steered = len(sobol.offsets) > 0  # and then one more Sobol coordinate picks each path's offset
    for row in range(cells * m):
        draw(sobol, noise, lanes, row + sobol.drawn + steered if row else 0, False, z[row], start, n)
    lead, wide, shift = z[0], sobol.widening if m else 1.0, sobol.shift
    for p in range(n):
        moved = wide * lead[p] + shift
        weight[p], lead[p] = wide * exp(0.5 * (lead[p] - moved) * (lead[p] + moved)), moved
    copy(noise.lead, lead, n)
    for index in range(len(sobol.reflections) - 1, -1, -1):
        reflect(z, sobol.reflections[index], index, z[-1], n)
    fill(noise.across, 1.0, n)
    if steered:
        draw(sobol, noise, lanes, sobol.drawn + 1, True, z[-1], start, n)
        _add_offsets(sobol.offsets, noise, z[-1], n)
    for j in range(m):
        fill(noise.sums[j], 0.0, n)
        add_scaled(noise.sums[j], math.sqrt(steps), z[j], n)
    pieces = 1
    while pieces < cells:
        span = cells // pieces
        for piece in range(pieces):
            for j in range(m):
                whole, second = noise.sums[piece * span * m + j], noise.sums[(piece * span + span // 2) * m + j]
                _split(whole, second, z[(pieces + piece) * m + j], 0.5 * math.sqrt(steps / pieces), n)
        pieces *= 2


@loop
def _add_offsets(offsets: np.ndarray, noise: SobolDraws, picks: np.ndarray, n: int) -> None:
    """The weight is that of the whole mixture, so it stays small wherever any one offset leads."""
    z, across, (count, size) = noise.z, noise.across, offsets.shape
    for p in range(n):
        for row in range(size):
            z[row, p] += offsets[int(picks[p] * count), row]
        total = 0.0
        for offset in range(count):
            exponent = 0.0
            for row in range(size):
                exponent += offsets[offset, row] * (z[row, p] - 0.5 * offsets[offset, row])
            total += exp(exponent)
        across[p] = count / total
        noise.weight[p] *= across[p]


@loop
def draw(
    sobol: Sobol, noise: SobolDraws, lanes: BitTable, axis: int, uniform: bool, out: Row, start: int, n: int
) -> None:
    """Uniforms or normals: from this Sobol coordinate, if there is one."""
    if axis >= len(sobol.points):
        if uniform:
            uniforms(lanes, out, n)
        else:
            normals(lanes, out, n)
        return
    points, shift = sobol.points[axis], _shift_from(sobol, noise, axis, start)
    for p in range(n if uniform else 0):
        out[p] = to_uniform(points[p] ^ shift)
    _quantiles(out, points, shift, 0 if uniform else n)


@loop
def points_of(sobol: Sobol, noise: SobolDraws, axis: int, paths: IntRow, start: int, out: Row, n: int) -> None:
    """This Sobol coordinate of some paths, which are counted from `start`."""
    points, shift = sobol.points[axis], _shift_from(sobol, noise, axis, start)
    for p in range(n):
        out[p] = to_uniform(points[np.uint64(paths[p])] ^ shift)


@loop
def _shift_from(sobol: Sobol, noise: SobolDraws, axis: int, start: int) -> np.uint64:
    """What turns the first points into those from `start` on."""
    shift, higher = noise.shifts[axis], start // sobol.points.shape[1]
    for bit in range(sobol.directions.shape[1] if higher else 0):
        shift ^= sobol.directions[axis, bit] * np.uint64(higher >> bit & 1)
    return shift


@loop
def _quantiles(out: np.ndarray, points: np.ndarray, shift: np.uint64, n: int) -> None:
    for p in range(n):
        out[p] = normal_quantile(to_uniform(points[p] ^ shift))


@loop
def _split(whole: np.ndarray, second: np.ndarray, z: np.ndarray, deviation: float, n: int) -> None:
    for p in range(n):
        half, gap = 0.5 * whole[p], deviation * z[p]
        whole[p], second[p] = half + gap, half - gap


@loop
def next_pair(sobol: Sobol, noise: SobolDraws, lanes: np.ndarray, steps: int, pair: int, n: int) -> int:
    """The row of `noise.pair` at which the first step's mixed increments start. The second step's follow them."""
    inputs, m = sobol.mixing.shape
    steps //= sobol.span
    out, each, is_beyond = noise.pair, steps // min(steps, sobol.cells), 2 * pair >= steps
    cell, left = 0 if is_beyond else 2 * pair // each, each - 2 * pair % each
    if each > 1 or is_beyond:
        normals(lanes, noise.fresh, m * n * (1 if left == 2 and not is_beyond else 2))
    for j in range(m):
        rest = noise.sums[cell * m + j]
        if is_beyond:
            copy(out[j], noise.fresh[j * n :], n)
            copy(out[m + j], noise.fresh[(m + j) * n :], n)
        elif each == 1:
            copy(out[j], rest, n)
            copy(out[m + j], noise.sums[(cell + 1) * m + j], n)
        else:
            _take_pair(rest, out[j], noise.fresh[(j if left == 2 else m + j) * n :], left, n)
            _split(out[j], out[m + j], noise.fresh[j * n :], math.sqrt(0.5), n)
    if not sobol.mixed:
        return 0
    for step in range(2):
        transform(out[2 * m + step * inputs :], sobol.mixing, out[step * m :], n)
    return 2 * m


@loop
def _take_pair(rest: np.ndarray, out: np.ndarray, z: np.ndarray, left: int, n: int) -> None:
    """The sum of the next two of `left` steps that add up to `rest`."""
    share, deviation = 2.0 / left, math.sqrt(2.0 * (left - 2) / left)
    for p in range(n):
        both = share * rest[p] + deviation * z[p]
        out[p], rest[p] = both, rest[p] - both
