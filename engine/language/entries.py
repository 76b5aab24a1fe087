"""Lists and arrays of a graph's values."""

from collections.abc import Callable
from typing import Any

import numpy as np


def each_entry(function: Callable[[Any], Any], entries: Any) -> Any:
    return [each_entry(function, entry) for entry in entries] if isinstance(entries, list) else function(entries)


def distinct(values: Any) -> list[int]:
    """Of a value, or an array of them. Those of a large σ are nearly all the same 0."""
    flat = np.ravel(values)
    return list(dict.fromkeys(flat[np.diff(flat, prepend=-1) != 0].tolist() if len(flat) > 64 else flat.tolist()))


def each_distinct(function: Callable[[list[int]], Any], values: Any) -> np.ndarray:
    """An array of the same shape, from one call on the distinct values."""
    values = np.asarray(values, int)
    if not (own := distinct(values)):
        return values
    found = np.array(function(own))
    if len(own) == values.size:
        return found.reshape(values.shape)
    places = np.empty(max(own) + 1, int)
    places[own] = range(len(own))
    return found[places[values]]
