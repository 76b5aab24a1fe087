"""A sampler turns (seed, block index) into one block's estimate and counts. One builder for each driver."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from engine.formulas.equation import Equation
from engine.kernels import euler, lookahead, switching
from engine.kernels.clock import build_clock
from engine.kernels.interpreter import CHUNK
from engine.kernels.layout import COUNTS_SHAPE
from engine.kernels.lookahead_plan import plan_lookahead
from engine.kernels.model import build_model, explain
from engine.kernels.records import OVERFLOW, Desk, Model, new_desk, new_step, new_swarm, rows

_NO_DIARY = np.zeros((1, 1))


class Shape(NamedTuple):
    """All that decides the size of a sampler's working memory."""

    dim: int
    sigma_rows: int
    registers: int
    particles: int


class Sampler(NamedTuple):
    equation: Equation
    driver: Callable[..., None]
    model: Model
    plan: Any
    new_room: Callable[[Shape], Any]
    shape: Shape

    def run(
        self, room: Any, seed: int, first: int, blocks: int, diary: np.ndarray = _NO_DIARY
    ) -> tuple[np.ndarray, np.ndarray]:
        """The estimates of consecutive blocks, and their counts added up."""
        values, counts, fault = np.empty(blocks), np.zeros(COUNTS_SHAPE), room.desk.fault
        fault[:] = 0
        self.driver(self.model, self.plan, room, seed, first, values, counts, diary)
        if fault[0] or not (np.abs(values) < 1e140).all() or not np.isfinite(counts).all():
            raise explain(self.equation, int(fault[0]) or OVERFLOW, self.equation.horizon - fault[1], fault[2:])
        return values, counts


def _shape(equation: Equation, particles: int) -> Shape:
    registers = max(equation.coefficients.registers, equation.payoff.registers)
    return Shape(equation.dim, equation.sigma_rows, registers, particles)


def _parts(shape: Shape, swarms: int) -> tuple[list[Any], Any, Desk]:
    dim, sigma_rows, _, particles = shape
    return (
        [new_swarm(dim, sigma_rows, particles) for _ in range(swarms)],
        new_step(dim, particles),
        new_desk(*shape),
    )


def _switching_room(shape: Shape) -> switching.Room:
    (swarm, other), step, desk = _parts(shape, 2)
    tau, scale = rows(2, shape.particles)
    return switching.Room(
        swarm, other, step, desk, tau, scale, rows(2, shape.particles), rows(2, shape.particles, np.uint32)
    )


def _lookahead_room(shape: Shape) -> lookahead.Room:
    (parents, upper, lower), step, desk = _parts(shape, 3)
    n = shape.particles
    scores, importance = rows(2, 2 * n)
    return lookahead.Room(
        parents,
        (upper, lower),
        step,
        desk,
        rows(1, n)[0],
        rows(4, n),
        scores,
        importance,
        rows(1, n, np.uint32)[0],
    )


def _euler_room(shape: Shape) -> euler.Room:
    (fine, coarse), step, desk = _parts(shape, 2)
    return euler.Room(fine, coarse, step, desk, rows(shape.dim, shape.particles))


def switching_sampler(
    equation: Equation,
    axes: tuple[int, ...],
    particles: int,
    kappa: float,
    theta: float,
    scheme: str,
    rho: float,
    antithetic: bool,
) -> Sampler:
    clock = build_clock(kappa, theta, equation.horizon)
    law = switching.Switching(particles, clock, switching.SCHEMES.index(scheme), rho, antithetic)
    model = build_model(equation, axes, needs_inverse=True)
    return Sampler(equation, switching.run_blocks, model, law, _switching_room, _shape(equation, particles))


def lookahead_sampler(equation: Equation, axes: tuple[int, ...], particles: int, kappa: float) -> Sampler:
    model = build_model(equation, axes, needs_inverse=True)
    plan = plan_lookahead(equation, axes, particles, kappa)
    return Sampler(equation, lookahead.run_blocks, model, plan, _lookahead_room, _shape(equation, particles))


def euler_sampler(equation: Equation, levels: tuple[tuple[int, int, int], ...]) -> Sampler:
    model = build_model(equation, (), needs_inverse=False)
    return Sampler(equation, euler.run_blocks, model, np.array(levels), _euler_room, _shape(equation, CHUNK))
