"""Where a line's name covers the least. All places are shares of the plot's width and height."""

import numpy as np

_LETTER, _HEIGHT = 0.022, 0.1  # of a name, on the smallest plot
_STOPS = 14


def _along(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Points close enough together that no name fits between them."""
    corners = np.array([x, y])[:, np.isfinite(x + y)]
    if corners.shape[1] < 2:
        return corners
    walked = np.r_[0, np.cumsum(np.hypot(*np.diff(corners)))]
    stops = np.linspace(0, walked[-1], int(min(walked[-1], 10) * 60) + 2)
    return np.array([np.interp(stops, walked, axis) for axis in corners])


def place_names(lines: list[tuple[str, np.ndarray, np.ndarray]], dots: np.ndarray) -> list[tuple[float, float]]:
    """The centre of each name: beside its own line, clear of other lines and of `dots`, and towards the right."""
    drawn = [_along(x, y) for _, x, y in lines]
    everything, centres = np.hstack([np.repeat(dots, 3, axis=1), *drawn]), []
    taken: list[tuple[np.ndarray, np.ndarray]] = []
    for (name, _, _), own in zip(lines, drawn, strict=True):
        if not own.size:
            centres.append((np.nan, np.nan))
            continue
        half = np.array([_LETTER * (len(name) + 1.5), _HEIGHT]) / 2
        sides = (half + 0.02) * [(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 1), (-0.8, -1), (-0.8, 1), (0.8, -1)]
        anchors = own[:, np.linspace(0, own.shape[1] - 1, _STOPS).astype(int)].T
        wanted = (anchors[:, None] + sides).reshape(-1, 2)
        places = np.clip(wanted, half, 1 - half)
        gaps = _gaps(places, half, everything)
        others = np.hstack([np.full((2, 1), 9.0), *(each for each in drawn if each is not own)])
        cost = (gaps == 0).sum(axis=1) + 8 * _gaps(places, half, own).min(axis=1) - 0.5 * places[:, 0]
        cost -= 12 * np.minimum(_gaps(places, half, others).min(axis=1), 0.08)
        for centre, size in taken:
            cost += 50 * (np.abs(places - centre) < half + size).all(axis=1)
        taken.append((best := places[cost.argmin()], half))
        centres.append((best[0], best[1]))
    return centres


def _gaps(centres: np.ndarray, half: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each box to each point."""
    return np.hypot(*np.maximum(np.abs(centres.T[:, :, None] - points[:, None, :]) - half[:, None, None], 0))
