"""SciPy's least squares on one frozen, coarse plan and one seed, so that its objective is smooth."""

from collections.abc import Callable, Generator

import numpy as np
from scipy.optimize import least_squares

from engine.errors import SwitchError
from engine.fitting.free import FreeNumbers
from engine.fitting.observations import Observations
from engine.fitting.sampling import Outputs, Sample, moved
from engine.fitting.step import without_idle
from engine.results.setup import Setup
from engine.running.threads import Threads

_WORK, _MOST_BLOCKS = 6e7, 32  # of one trial, which then takes about as long as building its programs
_TRIALS = 12  # on one plan
_TETHER = 3e-4  # a slight pull to the start, so that numbers do not wander where the data does not hold them
_MOVE, _GAIN = 5e-3, 1e-3  # relative changes of the numbers and of the cost, at which it ends
_NOISE = 0.25  # the share of the noise that a step must gain
_FIRST = 2**40  # block


class _UnknownError(Exception):
    """SciPy has asked for residuals or a Jacobian that are not known yet."""


class Search:
    """SciPy cannot pause, so it starts again after each new trial, and finds the earlier ones remembered."""

    def __init__(
        self, observations: Observations, free: FreeNumbers, setups: list[Setup], start: np.ndarray, pool: Threads
    ) -> None:
        self._observations, self._free, self._setups, self._pool = observations, free, setups, pool
        self._block_work = Sample(observations, setups).block_work
        self._blocks = int(np.clip(_WORK / self._block_work, 2, _MOST_BLOCKS))
        self.work, self.best = self._blocks * self._block_work, start
        self._residuals, self._jacobians = dict[bytes, np.ndarray](), dict[bytes, np.ndarray]()
        self._known: dict[bytes, Outputs] = {}
        self.outputs: Outputs | None = None  # at the best numbers
        self.jacobian: np.ndarray | None = None  # weighted, and near them

    def run(self) -> Generator[None, None, None]:
        start = self.best
        self._known[start.tobytes()] = self.outputs = yield from self._sampled(self._setups)
        self._residuals[start.tobytes()] = self._weighted(self.outputs)
        for k in np.flatnonzero(~np.isfinite(self.outputs.values))[:1]:
            name = self._observations.outputs[self._observations.output[k]]
            raise SwitchError(f"{name} has no value at {self._free.listed(start)}. Start the fit from other numbers.")
        yield from self._differentiate(start)
        bounds, sizes = self._free.bounds.copy(), self._free.sizes(start)
        while len(self._residuals) <= _TRIALS and not self._is_within_noise():
            try:
                return self._solve(start, sizes, bounds)
            except _UnknownError as unknown:
                learn, values = unknown.args
            yield from learn(values)
            if (bounds != self._free.bounds).any():
                start, bounds = self.best, self._free.bounds.copy()

    def _is_within_noise(self) -> bool:
        """Whether all that a further step could gain is small beside the noise of these few paths."""
        assert self.outputs and self.jacobian is not None
        slopes = self.jacobian * self._free.sizes(self.best)
        gain = slopes @ np.linalg.lstsq(slopes, self._weighted(self.outputs))[0]
        return bool(np.linalg.norm(gain) < _NOISE * np.linalg.norm(self.outputs.noise * self._observations.weights))

    def _solve(self, start: np.ndarray, sizes: np.ndarray, bounds: np.ndarray) -> None:
        """In units of the sizes, from a start at 1."""
        tether, size = _TETHER * np.eye(len(start)), self._observations.size

        def known(memory: dict[bytes, np.ndarray], learn: Callable[..., object], x: np.ndarray) -> np.ndarray:
            if (values := start + (x - 1) * sizes).tobytes() not in memory:
                raise _UnknownError(learn, values)
            return memory[values.tobytes()] / size

        with np.errstate(all="ignore"):
            least_squares(
                lambda x: np.append(known(self._residuals, self._try, x), tether @ (x - 1)),
                np.ones(len(start)),
                lambda x: np.vstack([known(self._jacobians, self._differentiate, x) * sizes, tether]),
                bounds=tuple(1 + (bounds - start) / sizes),
                ftol=_GAIN,
                xtol=_MOVE,
                gtol=1e-14,
            )

    def _weighted(self, outputs: Outputs) -> np.ndarray:
        return self._observations.weights * (outputs.values - self._observations.values)

    def _sampled(self, setups: list[Setup]) -> Generator[None, None, Outputs]:
        sample = Sample(self._observations, setups, _FIRST)
        yield from sample.grow(self._blocks, self._pool, self._block_work)
        return sample.outputs()

    def _at(self, values: np.ndarray) -> Generator[None, None, Outputs]:
        """NaN where the model or the plan fails, from which SciPy draws back."""
        try:
            return (yield from self._sampled([moved(each, self._free.named(values)) for each in self._setups]))
        except SwitchError:
            return Outputs(np.full(len(self._observations), np.nan), np.empty(0))

    def _try(self, values: np.ndarray) -> Generator[None, None, None]:
        if self._free.meets_limit(self.best, values):
            return
        self._known[values.tobytes()] = outputs = yield from self._at(values)
        self._residuals[values.tobytes()] = residuals = self._weighted(outputs)
        if np.linalg.norm(residuals) < np.linalg.norm(self._residuals[self.best.tobytes()]):
            self.best, self.outputs = values, outputs
        yield

    def _differentiate(self, values: np.ndarray) -> Generator[None, None, None]:
        """A number that can be moved to neither side stays where it is."""
        observations, middle = self._observations, np.vstack(self._known[values.tobytes()])
        table = np.zeros((*middle.shape, len(values)))
        for j in range(len(values)):
            for offset in self._free.offsets(values, j):
                if np.isfinite((nearby := (yield from self._at(self._free.moved(values, j, offset)))).values).all():
                    table[..., j] = (np.vstack(nearby) - middle) * observations.weights / offset
                    break
        slopes = without_idle(Outputs(table[0], table[1:]), observations.size / self._free.sizes(values))
        self._jacobians[values.tobytes()] = self.jacobian = slopes.values
        self._free.learn(slopes.values)
