"""What kernels read, and the memory that they work in. A field is a row, and a particle is a column.

The notation of all kernels, after Doumbia, Oudjane and Warin: a particle at x, with `left` = T − t to go and
weight w, freezes the drift b and the matrix σ, and takes a step of length δ with a normal vector Z:

    mid = x + bδ        shock = σZ√δ        M = β·Z/√δ        V = (Z·RᵀZ − ½|RᵀZ|² − trace)/δ

where β = σ⁻¹(b − b′) and R = σ⁻¹(σ − σ′) are the jumps from the previous step's b′ and σ′, and
trace = tr R − ½‖R‖². M is odd in Z and V is even.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import BitTable, Row, Table, Tables
from engine.graph.program import Program, Programs
from engine.kernels.interpreter import CHUNK
from engine.kernels.random.streams import LANES

SHORTEST = 1e-150  # shorter steps move nothing, but their 0/0 would spoil a weight whose limit is finite
DIAGONAL, MIXED, FULL = range(3)  # σ is diag(s), diag(s)·mixing, or a full matrix
NO_FAULT, BAD_COEFFICIENT, BAD_PAYOFF, SINGULAR, OVERFLOW, TOO_MANY_JUMPS = range(6)


class Dynamics(NamedTuple):
    coefficients: Program
    payoffs: Programs
    form: int
    correlated: bool
    matrices: Tables  # mixing L, then Lᵀ, L⁻¹, L⁻ᵀ and the elementwise product of LLᵀ with its inverse
    start: Row  # the column of a group's table that every particle starts as
    order: int  # of the derivative in x₀
    axes: Table  # σ₀⁻¹eᵢ and σ₀⁻¹eⱼ, for the second derivative in xᵢ and xⱼ


class Particles(NamedTuple):
    """Views of the rows of `table`, so that a particle is copied by copying one column."""

    table: Table
    left: Row
    weight: Row
    trace: Row
    x: Table
    coefficients: Table  # b, then σ
    jumps: Table  # β, then R (only its diagonal unless σ is full)


class Step(NamedTuple):
    delta: Row
    z: Table
    mid: Table
    shock: Table
    even: Row  # V
    odd: Row  # M
    scale: Row  # the weight's other factor, from the law of δ


class Scratch(NamedTuple):
    """Scratch memory. Nothing in `spare` or `wide` outlives the function that wrote it."""

    lanes: BitTable
    registers: Table
    events: Row  # what the interpreter has counted
    spare: Table  # four rows
    wide: Table  # two rows for each row of a group's coefficients
    fault: Row  # its kind, the time left, then x or a whole column of a path's table


class ParticleShape(NamedTuple):
    """All that decides the size of a sampler's working memory."""

    dim: int
    sigma_rows: int
    registers: int
    particles: int
    carried: int  # scores that each particle carries


def rows(count: int, particles: int, dtype: type = np.float64) -> np.ndarray:
    """Rows that start on cache lines, with space for a last round of random numbers.

    Their length is an odd number of lines, as rows a power of two apart would evict each other.
    """
    width = (particles // LANES + 2) * LANES + 8
    memory: np.ndarray = np.zeros(count * width + 16, dtype)
    skip = -memory.ctypes.data % 64 // memory.itemsize
    return memory[skip : skip + count * width].reshape(count, width)


def new_scratch(fault_rows: int, wide_rows: int, registers: int, width: int) -> Scratch:
    lanes, fault = np.zeros((4, LANES), np.uint64), np.zeros(2 + fault_rows)
    return Scratch(lanes, rows(registers, CHUNK), np.zeros(2), rows(4, width), rows(wide_rows, width), fault)


def new_parts(shape: ParticleShape, groups: int) -> tuple[list[Particles], Step, Scratch]:
    d, size, n = shape.dim, shape.dim + shape.sigma_rows, shape.particles
    tables = (rows(3 + d + 2 * size, n) for _ in range(groups))
    particles = [
        Particles(own, own[0], own[1], own[2], own[3 : 3 + d], own[3 + d : -size], own[-size:]) for own in tables
    ]
    delta, even, odd, scale = rows(4, n)
    step = Step(delta, rows(d, n), rows(d, n), rows(d, n), even, odd, scale)
    return particles, step, new_scratch(d, 2 * size, shape.registers, n)
