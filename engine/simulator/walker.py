"""The plain simulator. It takes the steps that it is given, and reads a payoff off the path just as it is written.

It shares the graph and the interpreter with the methods, and none of their programs, so that it can check them.

An extreme or a passage is looked at after every step and every jump, and never in between. So is the condition of
a reset, and a date resets a path at the end of the step that it falls in. A step takes its jumps
first, one by one. Each count has a clock that runs down at its rate (Anderson, J. Chem. Phys. 127, 2007), so a seed
gives it the same waits and sizes whatever the steps are.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr, ndtri

from engine.graph import program as op
from engine.graph.fusion import assemble_fused
from engine.graph.program import Program
from engine.graph.values import Value, coordinate
from engine.kernels.pointwise import Runner, run_program
from engine.language.sde import ABSORBING, Sde
from engine.simulator.schemes import HEUN, State, at, reset, seen, stepped, within_walls
from engine.simulator.written import clock_of

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_CASCADE = 3  # rounds of resets that set one another off. Any more wait for the next step.
_LUMPS = 24  # to a step, about, where jumps are lumped
_BURST = 64  # jumps in one step, after which a path must show that it will not take too many


class Simulator:
    """The programs for a table with a column for each path. The `wanted` values can be read from it.

    Its rows are the state, what is watched, the numbers drawn once a path, h, w, and the values kept from dates.
    """

    def __init__(self, sde: Sde, scheme: str, wanted: Sequence[int] = ()) -> None:
        self.sde = sde = sde._replace(graph=sde.graph.copy())
        self.graph = graph = sde.graph
        self.scheme, self.dim, self.noises = scheme, len(sde.start), sde.mixing.shape[1]
        self._value, self._now = partial(Value, graph), Value(graph, clock_of(graph))
        stopped = graph.parts(wanted, op.STOPPED)
        passages = (graph.add(op.HIT, graph.operations[each].operands[1:]) for each in stopped)
        self.watched = [*stopped, *dict.fromkeys([*graph.parts(wanted, op.HIGHEST, op.HIT), *passages])]
        rates = [rate for rate, _ in sde.jumps]
        self.draws = graph.parts([*sde._replace(jumps=[]).formulas, *rates, *wanted], op.DRAW)
        self.marks = [each for each in graph.parts(sde.formulas, op.DRAW) if each not in self.draws]
        self.size = self.dim + len(self.watched)
        self.h_row = self.size + len(self.draws)
        self.first_kept, dated = self.h_row + 1 + len(sde.mixing), graph.parts(wanted, op.AT)
        self.rows = dict(zip([*self.watched, *self.draws], range(self.dim, self.h_row), strict=True))
        self.rows |= {each: row for row, each in enumerate(self.marks, self.h_row + 1)}  # in a jump's own table
        self.rows |= {each: row for row, each in enumerate(dated, self.first_kept)}
        self.height, self._x = self.first_kept + len(dated), [self._row(i) for i in range(self.dim)]
        self.dated: dict[float, list[int]] = {}
        for each in dated:
            self.dated.setdefault(graph.number(graph.operations[each].operands[1]) or 0.0, []).append(each)

    def _row(self, row: int) -> Value:
        return coordinate(self.graph, row)

    def _assembled(self, values: Sequence[Value]) -> Program:
        """The interpreter's clock holds t."""
        graph = self.graph
        changes = {value: self._row(row).node for value, row in self.rows.items()}
        changes[self._now.node] = graph.add(op.TIME_LEFT)
        return assemble_fused(graph, graph.rewrite(graph, [v.node for v in values], lambda v, _: changes.get(v)))

    def reader(self, values: Sequence[int]) -> Program:
        """For values that were `wanted`, or parts of them."""
        graph = self.graph
        states = {x.node: own.node for x, own in zip(self._x, seen(self.sde, self._x), strict=True)}

        def read(value: int, inner: list[int]) -> int | None:
            code, operands, *_ = graph.operations[value]
            if code == op.STOPPED:
                return self._came(operands[1]).choose(self._row(self.rows[value]), self._value(inner[0])).node
            return self._row(self.rows[value]).node if code in op.ALONG_THE_PATH else states.get(value)

        return self._assembled(list(map(self._value, graph.rewrite(graph, values, read))))

    def passages_that_settle(self, values: Sequence[int]) -> list[int]:
        """The rows of their passages, if the values need nothing from after the last of those. Otherwise none."""
        graph, one = self.graph, self.graph.constant(1)

        def afterwards(value: int, inner: list[int]) -> int | None:
            code = graph.operations[value].code
            return one if code == op.HIT else graph.add(op.MEAN) if code == op.STOPPED else None

        is_settled = not graph.coordinates(graph.rewrite(graph, values, afterwards, vanish=True))
        return [self.rows[each] for each in self.watched if graph.operations[each].code == op.HIT and is_settled]

    def _came(self, condition: int) -> Value:
        return self._row(self.rows[self.graph.add(op.HIT, (condition,))])

    def _with_watched(self, x: State, t: Value, since: Value | None = None) -> Program:
        """It gives this state after its resets, and then what is watched once the path has been there."""
        graph, points = self.graph, [x]
        if self.sde.resets:
            rounds = [None] * _CASCADE if since is None else [*[None] * _CASCADE, since, None]
            for dates_since in rounds:
                points.append(reset(self.sde, points[-1], t, dates_since))
        watched = {each: self._row(self.rows[each]) for each in self.watched}
        for point, _ in itertools.groupby(points):
            firsts = at(self.sde, [self._value(graph.operations[each].operands[0]) for each in watched], point, t)
            earlier = dict(watched)
            for (each, before), now in zip(earlier.items(), firsts, strict=True):
                code, operands, *_ = graph.operations[each]
                if code == op.STOPPED:
                    watched[each] = earlier[graph.add(op.HIT, operands[1:])].choose(before, now)
                else:
                    watched[each] = before.choose(1, now) if code == op.HIT else before.max(now)
        return self._assembled([*points[-1], *watched.values()])

    @cached_property
    def resetting(self) -> Program:
        """It gives the state after one round of the resets whose conditions hold."""
        return self._assembled(reset(self.sde, self._x, self._now))

    @cached_property
    def start(self) -> Program:
        return self._with_watched(list(map(self._value, self.sde.start)), self._now)

    @cached_property
    def state(self) -> Program:
        return self._assembled(seen(self.sde, self._x))

    def _step(self, is_aside: bool) -> Program:
        h, *w = map(self._row, range(self.h_row, self.first_kept))
        return self._with_watched(stepped(self.sde, self.scheme, self._x, h, w, is_aside), self._now + h, self._now)

    @cached_property
    def step(self) -> Program:
        return self._step(is_aside=False)

    @cached_property
    def aside(self) -> Program:
        """For the part of a step that leads to a time inside it."""
        return self._step(is_aside=True) if any(edge.kind == ABSORBING for edge in self.sde.edges) else self.step

    @cached_property
    def rates(self) -> Program:
        rates = at(self.sde, [self._value(rate) for rate, _ in self.sde.jumps], self._x, self._now)
        return self._assembled([rate.below(0).choose(math.nan, abs(rate)) for rate in rates])

    @cached_property
    def landing(self) -> Program:
        """In the place of h, it reads the number of the count that jumps."""
        which, x = self._row(self.h_row), seen(self.sde, self._x)
        for k, (_, sizes) in enumerate(self.sde.jumps):
            own = at(self.sde, list(map(self._value, sizes)), self._x, self._now)
            x = [
                each if self.graph.number(size.node) == 0 else each + which.equals(k).choose(size, 0)
                for each, size in zip(x, own, strict=True)
            ]
        return self._with_watched(within_walls(self.sde, x), self._now)

    @cached_property
    def keepers(self) -> dict[float, tuple[Program, list[int]]]:
        """For each date, a program and the rows that it fills."""
        operations = self.graph.operations
        return {
            date: (self.reader([operations[each].operands[0] for each in own]), [self.rows[each] for each in own])
            for date, own in self.dated.items()
        }


class Walker:
    """Paths on their way. Once any state of a path is no finite number, all are NaN.

    The seed and a path's number decide its start and its jumps. A random start is spread `stress` times as widely as
    the model's. A path is given up when its jumps come faster than the `fastest` rate.

    A search that only asks where paths go may let them take dense jumps in `lumps`: m times the size at an m-th of the
    rate. That keeps their mean, and widens their spread.
    """

    def __init__(
        self, simulator: Simulator, paths: range, seed: int, stress: float, fastest: float, lumps: bool
    ) -> None:
        self.simulator, self.fastest, self.lumps, graph = simulator, fastest, lumps, simulator.graph
        self.table, self.given_up = np.zeros((simulator.height, len(paths))), 0
        keys = _mixed(_mixed(np.array([seed], np.uint64)) + np.array(paths, np.uint64))
        for draw in simulator.draws:
            _, _, number, is_uniform = graph.operations[draw]
            z = stress * ndtri(_uniforms(keys, np.array([2 * int(number)])))
            self.table[simulator.rows[draw]] = np.minimum(ndtr(z), 1 - 1e-16) if is_uniform else z
        self._keys = _mixed(keys + _GOLDEN * (2 * np.arange(len(simulator.sde.jumps), dtype=np.uint64)[:, None] + 1))
        self.counts = np.zeros(self._keys.shape, np.int64)
        self._clocks = -np.log(_uniforms(self._keys, self.counts))
        self.table[[simulator.rows[each] for each in graph.parts(simulator.watched, op.HIGHEST)]] = -math.inf
        self._runners: dict[int, tuple[Program, Runner]] = {}
        self.w = self.table[simulator.h_row + 1 : simulator.first_kept]
        self.accept(self.read(simulator.start, simulator.size, 0.0))

    def become(self, other: "Walker") -> "Walker":
        """Take the place of other paths of the same simulator and seed, to try a step that they need not take."""
        for rows in (slice(self.simulator.h_row), slice(self.simulator.first_kept, None)):
            self.table[rows] = other.table[rows]
        self.counts[:], self._clocks[:] = other.counts, other._clocks
        return self

    @property
    def x(self) -> np.ndarray:
        """As (coordinate, path)."""
        return self.read(self.simulator.state, self.simulator.dim, 0.0).copy()

    def _runner(self, program: Program, outputs: int) -> Runner:
        if id(program) not in self._runners:
            self._runners[id(program)] = program, Runner(program, outputs, self.table)
        return self._runners[id(program)][1]

    def read(self, program: Program, outputs: int, t: np.ndarray | float) -> np.ndarray:
        """The next reading by this program overwrites it."""
        return self._runner(program, outputs)(t)

    def keep(self, date: float, t: float) -> None:
        program, rows = self.simulator.keepers[date]
        self.table[rows] = run_program(program, len(rows), t, self.table)

    def step(self, t: np.ndarray | float, h: np.ndarray | float, is_aside: bool = False) -> None:
        """On the increments of the noises that are in `w`."""
        if self.simulator.sde.jumps:
            self.jump(t, h)
        self.drift_and_diffuse(t, h, is_aside)

    def drift_and_diffuse(self, t: np.ndarray | float, h: np.ndarray | float, is_aside: bool = False) -> None:
        simulator = self.simulator
        self.table[simulator.h_row] = h
        step = self._runner(simulator.aside if is_aside else simulator.step, simulator.size)
        self.accept(step(t), step.is_finite)

    def accept(self, state: np.ndarray, is_finite: bool = False) -> None:
        self.table[: len(state)] = state
        if not is_finite:
            self.table[: self.simulator.dim, ~np.isfinite(state[: self.simulator.dim]).all(axis=0)] = np.nan

    def restore(self, x: np.ndarray, which: np.ndarray) -> None:
        """Put these paths back, for a search that only asks where paths go."""
        np.copyto(self.table[: len(x)], x, where=which)

    @np.errstate(all="ignore")
    def jump(self, t: np.ndarray | float, h: np.ndarray | float) -> None:
        simulator, table = self.simulator, self.table
        if not simulator.sde.jumps:
            return
        rate_time = t + h / 2 if simulator.scheme == HEUN else t
        rates = self.read(simulator.rates, len(self._clocks), rate_time)
        left = self._clocks - rates * h
        paths = np.flatnonzero(~(left > 0).all(axis=0))
        rates, clocks, self._clocks, taken = rates[:, paths], self._clocks[:, paths], left, 0
        rest, ends, rate_times = (np.full(table.shape[1], each)[paths] for each in (h, t + h, rate_time))
        lengths = rest
        while len(paths):
            total = rates.sum(axis=0)
            lumps = np.maximum(np.floor(total * lengths / _LUMPS), 1) if self.lumps else np.ones(len(paths))
            rates = rates / lumps
            waits = clocks / rates
            wait = waits.min(axis=0)
            if taken >= (_LUMPS if self.lumps else _BURST):
                too_fast = total > self.fastest
                wait[too_fast] = np.nan
                self.given_up += int(too_fast.sum())
            self._clocks[:, paths] = np.maximum(clocks - rates * np.minimum(wait, rest), 1e-300)
            table[: simulator.dim, paths[np.isnan(wait)]] = np.nan
            if not (due := wait < rest).any():
                return
            kept = (each[due] for each in (paths, rest - wait, ends, rate_times, lengths))
            paths, rest, ends, rate_times, lengths = kept
            landed = self._land(paths, waits[:, due].argmin(axis=0), ends - rest, lumps[due])
            rates, clocks = run_program(simulator.rates, len(clocks), rate_times, landed), self._clocks[:, paths]
            taken += 1

    def _land(self, paths: np.ndarray, which: np.ndarray, t: np.ndarray, lumps: np.ndarray) -> np.ndarray:
        """Each of these paths takes a jump of one count. Gives their columns of the table after it."""
        simulator, operations = self.simulator, self.simulator.graph.operations
        self.counts[which, paths] += lumps.astype(np.int64)
        places = self.counts[which, paths] * (1 + len(simulator.marks)) + np.arange(1 + len(simulator.marks))[:, None]
        wait, *uniforms = _uniforms(self._keys[which, paths], places)
        self._clocks[which, paths] = -np.log(wait)
        marks = (u if operations[each].second else ndtri(u) for each, u in zip(simulator.marks, uniforms, strict=True))
        own = np.vstack([self.table[: simulator.h_row, paths], which, *marks])
        landed, d = run_program(simulator.landing, simulator.size, t, own), simulator.dim
        if lumps.max() > 1:
            landed[:d] += (lumps - 1) * (landed[:d] - own[:d])
        self.table[: simulator.size, paths] = own[: simulator.size] = landed
        return own[: simulator.h_row]


def _mixed(z: np.ndarray) -> np.ndarray:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def _uniforms(keys: np.ndarray, places: np.ndarray) -> np.ndarray:
    """From these places in each key's SplitMix64 stream. NumPy's generators cannot be read at will like that."""
    return ((_mixed(keys + _GOLDEN * (places.astype(np.uint64) + np.uint64(2))) >> np.uint64(12)) + 0.5) * 2.0**-52
