"""The law of a plain sample, in a form that can be drawn and quoted."""

import math
from typing import NamedTuple

import numpy as np

_BINS, _TAIL = 30, 0.004  # the share on each side that the bins leave out, so that one far value does not crush them
_ATOM = 0.01  # the share that one exact value must hold to be drawn by itself
_PEAK = 4  # times a neighbour's paths, since a passage time also ties at every time step


class Histogram(NamedTuple):
    """Counts of the sample. Each value is in exactly one of them."""

    atoms: dict[float, int]
    bins: np.ndarray
    counts: np.ndarray
    beyond: int
    lost: int  # which are NaN


def _is_a_count(sample: np.ndarray) -> bool:
    return not (sample % 1 > 0).any()


def law_of(sample: np.ndarray) -> Histogram:
    valued = sample[~np.isnan(sample)]
    values, repeats = np.unique(valued, return_counts=True)
    beside = np.pad(repeats, 1, mode="reflect" if len(values) else "constant")
    stands_out = (repeats >= _PEAK * np.minimum(beside[:-2], beside[2:])) | _is_a_count(valued)
    exact = (stands_out & (repeats >= _ATOM * len(sample))) | (len(values) <= _BINS)
    rest = np.repeat(values[~exact], repeats[~exact])
    counts, bins = np.zeros(0, int), np.zeros(1)
    if len(rest):
        low, high = np.quantile(rest, [_TAIL, 1 - _TAIL])
        margin = 0.0 if high - low > 1e-9 * abs(high) else abs(high) / 2 or 0.5
        counts, bins = np.histogram(rest, _BINS, (low - margin, high + margin))
    atoms = dict(zip(values[exact].tolist(), repeats[exact].tolist(), strict=True))
    return Histogram(atoms, bins, counts, len(rest) - int(counts.sum()), len(sample) - len(valued))


def density_places(sample: np.ndarray) -> np.ndarray:
    """Round and evenly spaced values among the bins, with none on an atom. A count has none."""
    law = law_of(sample)
    if not len(law.counts) or _is_a_count(sample):
        return np.empty(0)
    step = float(f"{law.bins[1] - law.bins[0]:.1e}")
    unit = 10.0 ** math.floor(math.log10(step) - 1)
    first = round((law.bins[0] + step / 2) / unit / 10) * unit * 10
    places = first + step * np.arange(int((law.bins[-1] - first) / step) + 1)
    return places + step / 4 * any(np.abs(places - atom).min() < step / 8 for atom in law.atoms)


def quantile_of(sample: np.ndarray, level: float) -> tuple[float, float]:
    """With its standard error: half the distance between the order statistics one binomial deviation to each side."""
    step = math.sqrt(level * (1 - level) / len(sample))
    low, value, high = np.quantile(sample, np.clip([level - step, level, level + step], 0, 1), method="nearest")
    return float(value), float(high - low) / 2
