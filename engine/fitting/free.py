"""The free numbers: where they start, how large they are, and where they may go."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from engine.errors import SettingError, refuse, shown, suggestion
from engine.fitting.observations import Observations, named_numbers, own_name
from engine.kernels.pointwise import coefficients_at
from engine.language.assembly import paths_equation
from engine.settings.base import read_number
from engine.settings.problem import model_of, question_of

DIFFERENCE = 0.03  # of a number's size. Less would drown in the noise of paths that jump as a number moves.
GIVEN, MODEL, SIGN = "given", "model", "sign"  # why a bound is there
_SMALLEST = 0.1  # of its start, below which a number counts as near 0
_NUDGE, _INSIDE, _BISECTIONS = 0.0137, 1e-6, 20
_BOUNDS = "Give the lowest and the highest value, as in k=0:5. Either may be left out."


def _listed(text: str) -> list[str]:
    return [each.strip() for each in re.split(r"[;,](?![^{(]*[})])", text) if each.strip()]


def _read_bounds(bounds: Any) -> dict[str, tuple[float, float]]:
    if isinstance(bounds, str):
        bounds = {name.strip(): ends for name, _, ends in (each.partition("=") for each in _listed(bounds))}
    if not isinstance(bounds, Mapping):
        raise refuse("bounds", bounds, 'Give a pair for each name, as in {"k": (0, 5)}.')
    found = {}
    for name, given in bounds.items():
        ends = given.split(":") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
        if len(ends) != 2:
            raise refuse("bounds", f"{name}={given}", _BOUNDS)
        low, high = (
            far if end in (None, "", far, str(far)) else read_number("bounds", end)
            for end, far in zip(ends, (-math.inf, math.inf), strict=True)
        )
        if low >= high:
            raise refuse("bounds", f"{name}={given}", "Give the lower end first, and leave room between the two.")
        found[str(name)] = low, high
    return found


def free_choices(observations: Observations) -> dict[str, float]:
    """The numbers that a fit to this data could move."""
    problem = observations.problem
    fixed = {*observations.varying, *(model_of(problem).whole_numbers if problem.model else ())}
    return {name: value for name, value in named_numbers(problem).items() if name not in fixed}


def _read_names(free: Any, observations: Observations) -> dict[str, str]:
    """The model's own name for each, with the user's."""
    labels = _listed(free) if isinstance(free, str) else list(free) if isinstance(free, Iterable) else []
    choices, names = list(free_choices(observations)), {}
    if not labels or not all(isinstance(each, str) for each in labels):
        raise refuse("free", free, f"Name the numbers to fit. Choose from: {', '.join(choices[:40])}.")
    for label in labels:
        if (name := own_name(observations.problem, label)) in observations.varying:
            raise refuse("free", label, "The data gives that number. Leave it out of one of the two.")
        if name in names:
            raise refuse("free", label, "That number is named twice. Name it once.")
        if name not in choices:
            is_count = name in named_numbers(observations.problem)
            remedy = suggestion(label, choices[:40]) if choices else "Give the number a name, and free that."
            raise refuse("free", label, f"{'It ends a range' if is_count else 'There is no such number'}. {remedy}")
        names[name] = label
    if len(observations) < len(names):
        raise observations.error(
            f"there {'is 1 value' if len(observations) == 1 else f'are {len(observations)} values'} to fit, and "
            f"{len(names)} free numbers need at least {len(names)}. Add data, or free fewer numbers."
        )
    return names


class FreeNumbers:
    """Beside the user's bounds it has those that it has met in the model, and at first each number keeps its sign.

    A model seldom says that σ is positive, and the same fit with −σ would only puzzle.
    """

    def __init__(self, observations: Observations, free: Any, bounds: Any) -> None:
        names = _read_names(free, observations)
        self.names, self.labels, self._size = list(names), list(names.values()), observations.size
        self._questions = [question_of(part.problem) for part in observations.parts]
        self._given = np.repeat([[-math.inf], [math.inf]], len(names), axis=1)
        for label, ends in _read_bounds(bounds or {}).items():
            if (name := own_name(observations.problem, label)) not in names:
                raise SettingError("bounds", f"{shown(label)} has bounds, and is not free. Free it, or leave them out.")
            self._given[:, self.names.index(name)] = ends
        self.own = np.array([named_numbers(observations.problem)[name] for name in names])
        start = np.clip(self.own, *self._given)
        self._usual = np.where(start != 0, np.abs(start), np.minimum(np.diff(self._given, axis=0)[0], 1))
        self._reach, self._signs = np.full(len(names), math.inf), np.sign(start)
        self.forget_limits()
        if not self.is_valid(start):
            raise SettingError(
                "bounds" if (start != self.own).any() else "model",
                f"The model has no value at {self.listed(start)}, where the fit starts. Choose another start.",
            )
        self.start = self._nudged(start)

    def __len__(self) -> int:
        return len(self.names)

    def named(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def listed(self, values: np.ndarray) -> str:
        return ", ".join(f"{label} = {value:.5g}" for label, value in zip(self.labels, values, strict=True))

    def _nudged(self, start: np.ndarray) -> np.ndarray:
        """A model is simpler where a number is 0, 1 or equal to another, and a plan made there suits no other."""
        for j, share in enumerate(_NUDGE * np.sqrt(np.arange(1, len(self) + 1))):
            move = share * min(self._usual[j], self.bounds[1, j] - self.bounds[0, j])
            tries = (self.moved(start, j, each) for each in (move, -move))
            start = next((each for each in tries if self._allows(each) and self.is_valid(each)), start)
        return start

    @staticmethod
    def moved(values: np.ndarray, j: int, by: float) -> np.ndarray:
        return values + by * (np.arange(len(values)) == j)

    def sizes(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(np.abs(values), _SMALLEST * np.minimum(self._usual, self._reach))

    @np.errstate(divide="ignore")
    def learn(self, jacobian: np.ndarray) -> None:
        """How far each number must move to change the outputs by their own size. The Jacobian is weighted."""
        self._reach = self._size / np.linalg.norm(jacobian, axis=0)

    def forget_limits(self) -> None:
        """Where the model ends for one number may depend on the others, so it is found again when they have moved."""
        self.bounds, self.reasons = self._given.copy(), np.full(self._given.shape, GIVEN)
        for side, sign in enumerate((1, -1)):
            kept = (self._signs == sign) & (sign * self._given[side] < 0)
            self.bounds[side, kept], self.reasons[side, kept] = 0, SIGN

    def let_cross(self, j: int) -> None:
        self._signs[j] = 0
        self.forget_limits()

    def _allows(self, values: np.ndarray) -> bool:
        return bool(((self.bounds[0] < values) & (values < self.bounds[1])).all())

    def inside(self, values: np.ndarray) -> np.ndarray:
        """Just within the bounds, since a model may be a special case on one."""
        room = _INSIDE * np.minimum(self.sizes(values), self.bounds[1] - self.bounds[0])
        return np.clip(values, self.bounds[0] + room, self.bounds[1] - room)

    @np.errstate(all="ignore")
    def is_valid(self, values: np.ndarray) -> bool:
        """As far as can be told without paths."""
        try:
            for question in self._questions:
                points = question.at(tuple(self.named(values).items())).points
                if not all(map(question.has_values, points)):
                    return False
                equation = paths_equation(points[-1])
                at_first = coefficients_at(equation, 1e-9 * equation.horizon, equation.x0[:, None])
                if not np.isfinite(np.vstack(at_first)).all():
                    return False
        except SettingError:
            return False
        return True

    def meets_limit(self, valid: np.ndarray, wanted: np.ndarray) -> bool:
        """Whether the model ends on the way, for some number moved alone. That becomes a bound."""
        if self.is_valid(wanted):
            return False
        moves = wanted - valid
        blamed = [j for j in np.flatnonzero(moves).tolist() if not self.is_valid(self.moved(valid, j, moves[j]))]
        for j in blamed:
            good, bad = 0.0, moves[j]
            for _ in range(_BISECTIONS):
                middle = (good + bad) / 2
                good, bad = (middle, bad) if self.is_valid(self.moved(valid, j, middle)) else (good, middle)
            self.bounds[int(bad > 0), j], self.reasons[int(bad > 0), j] = valid[j] + good, MODEL
        return bool(blamed)

    def offsets(self, values: np.ndarray, j: int) -> tuple[float, float]:
        """Two moves of one number, for its differences. They lie on one side if the other has no room."""
        step = DIFFERENCE * min(self.sizes(values)[j], self._reach[j])
        for move in (step, -step):
            if self._allows(wanted := self.moved(values, j, move)):
                self.meets_limit(values, wanted)
        below, above = np.abs(self.bounds[:, j] - values[j])
        if min(below, above) > step:
            return step, -step
        step = math.copysign(min(step, max(below, above) / 3), above - below)
        return step, 2 * step
