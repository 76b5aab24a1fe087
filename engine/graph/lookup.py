"""The array that an operation holds: values at the points of one or two axes, flat beyond their ends."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

_BUCKETS = 8  # for each point of an axis, at most


class Lookup:
    """Along an axis that is `held`, each value stays from its point on. Along any other, it is linear between them."""

    def __init__(self, axes: Sequence[Any], values: Any, held: Sequence[bool]) -> None:
        self.axes, self.values = [np.array(axis, float) for axis in axes], np.array(values, float)
        self.held = tuple(held)
        self._key = self.held, *(each.tobytes() for each in (*self.axes, self.values))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lookup) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _inverse_widths(self) -> list[np.ndarray]:
        """Of the cell after each point, or 0 where the value does not move in it."""
        return [np.append((not held) / np.diff(axis), 0.0) for axis, held in zip(self.axes, self.held, strict=True)]

    @cached_property
    def _padded(self) -> np.ndarray:
        return np.pad(self.values, (0, 1), mode="edge")

    def __call__(self, *at: Any) -> Any:
        ends = []
        for axis, inverse, x in zip(self.axes, self._inverse_widths, at, strict=True):
            x = np.clip(x, axis[0], axis[-1])
            cell = np.searchsorted(axis, x, "right") - 1
            ends.append((cell, (x - axis[cell]) * inverse[cell]))
        *row, (cell, share) = ends

        def along(*rows: Any) -> Any:
            low = self._padded[(*rows, cell)]
            return low + share * (self._padded[(*rows, cell + 1)] - low)

        if not row:
            return along()
        low, high = along(row[0][0]), along(row[0][0] + 1)
        return low + row[0][1] * (high - low)

    def slope(self, axis: int) -> "Lookup":
        """Along an axis that is not held. A point before the first gives it its 0 there."""
        points, values = self.axes[axis], np.moveaxis(self.values, axis, -1)
        slopes = np.pad(np.diff(values) / np.diff(points), [(0, 0)] * (values.ndim - 1) + [(1, 1)])
        axes, held = list(self.axes), list(self.held)
        axes[axis], held[axis] = np.append(points[0] - np.ptp(points) - abs(points[0]) - 1, points), True
        return Lookup(axes, np.moveaxis(slopes, -1, axis), held)

    def bounds(self, *spans: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Exact over boxes, since the extremes lie where a box's sides and the axes' points cross."""
        ends = np.broadcast_arrays(*(end for span in spans for end in span))
        shape, ends = ends[0].shape, tuple(end.ravel() for end in ends)
        if not len(box := np.arange(ends[0].size)):
            return np.empty(shape), np.empty(shape)
        at: list[np.ndarray] = []
        for axis, low, high in zip(self.axes, ends[::2], ends[1::2], strict=True):
            first = np.searchsorted(axis, low[box], "right") - 1
            counts = np.maximum(np.searchsorted(axis, high[box], "right") - first + 1, 2)
            owner = np.repeat(np.arange(len(box)), counts)
            place = first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
            box, points = box[owner], np.concatenate([[-np.inf], axis, [np.inf, np.inf]])[place + 1]
            at = [*(each[owner] for each in at), np.clip(points, low[box], high[box])]
        values, starts = self(*at), np.flatnonzero(np.diff(box, prepend=-1))
        return np.fmin.reduceat(values, starts).reshape(shape), np.fmax.reduceat(values, starts).reshape(shape)

    def corners(self, axis: int, low: float, high: float, fewest: int, tolerance: float) -> np.ndarray:
        """The points of an axis between low and high at which the table bends.

        Beyond the `fewest` sharpest, only those without which a polyline would miss it by this share of its range.
        """
        inside = self.axes[axis][(self.axes[axis] > low) & (self.axes[axis] < high)]
        x = np.concatenate([[low], inside, [high]])
        others = (self.axes[1 - axis][:, None],) if len(self.axes) > 1 else ()
        y = np.atleast_2d(self(*(x, *others)[:: -1 if axis else 1]))
        kept, misses, size = np.zeros(len(x), bool), np.zeros(len(x)), np.ptp(y, axis=1).max()

        def measure(first: int, last: int) -> None:
            shares = (x[first : last + 1] - x[first]) / (x[last] - x[first])
            chord = y[:, [first]] + shares * (y[:, [last]] - y[:, [first]])
            misses[first + 1 : last] = np.abs(y[:, first : last + 1] - chord).max(axis=0)[1:-1]

        kept[[0, -1]] = True
        measure(0, len(x) - 1)
        for count in range(len(inside)):
            if misses[worst := int(misses.argmax())] <= size * (1e-12 if count < fewest else tolerance):
                break
            kept[worst], misses[worst] = True, 0.0
            measure(worst - 1 - int(kept[worst - 1 :: -1].argmax()), worst)
            measure(worst, worst + 1 + int(kept[worst + 1 :].argmax()))
        return x[kept][1:-1]

    @cached_property
    def packed(self) -> np.ndarray:
        """As the interpreter reads it: the length of each axis's part, those parts, and the padded values.

        A part has the count of points, the buckets in a unit of length, the points, their inverse widths, and for each
        of equal buckets the last point that lies before it. So a search seldom takes more than a step.
        """
        parts = []
        for axis, inverse in zip(self.axes, self._inverse_widths, strict=True):
            scale = 1 / max(np.diff(axis).min(initial=np.ptp(axis) or 1.0), np.ptp(axis) / (_BUCKETS * len(axis)))
            buckets = ((axis - axis[0]) * scale).astype(np.int64)
            before = np.maximum(np.searchsorted(buckets, np.arange(buckets[-1] + 2)) - 1, 0)
            parts.append(np.concatenate([[len(axis), scale], axis, inverse, before]))
        return np.concatenate([[len(parts[0]), sum(map(len, parts[1:]))], *parts, self._padded.ravel()])
