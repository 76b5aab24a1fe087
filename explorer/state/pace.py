"""How often a page is redrawn, when one thread draws for a whole class."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar
from weakref import WeakSet

_FEW_TABS = 4
_DRAWING_SHARE = 0.5  # the rest is for clicks, and for pages that are still loading


class Pace:
    """A tab's frames thin out in proportion to what the other tabs' frames cost."""

    _all: ClassVar["WeakSet[Pace]"] = WeakSet()

    def __init__(self) -> None:
        self.cost = self._drawn_at = 0.0
        self._all.add(self)

    @classmethod
    def crowded(cls) -> bool:
        return sum(pace.cost > 0 for pace in cls._all) > _FEW_TABS

    @property
    def due(self) -> bool:
        others = sum(pace.cost for pace in self._all if pace is not self)
        return time.perf_counter() - self._drawn_at >= others / _DRAWING_SHARE

    @contextmanager
    def drawing(self) -> Iterator[None]:
        self._drawn_at = time.perf_counter()
        yield
        self.cost = time.perf_counter() - self._drawn_at
