"""How often a page is redrawn, when one thread draws for a whole class."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar
from weakref import WeakSet

_DRAWING_SHARE = 0.5  # the rest is for clicks, and for pages that are still loading
_BUILDING_SHARE = 0.4  # for new plots, each of which costs as much as ten frames


class Pace:
    """A tab's frames thin out in proportion to what the other tabs' frames cost."""

    _all: ClassVar["WeakSet[Pace]"] = WeakSet()
    _building_due = 0.0

    def __init__(self) -> None:
        self.cost = self._drawn_at = 0.0
        self._all.add(self)

    @classmethod
    def shared(cls) -> bool:
        return sum(pace.cost > 0 for pace in cls._all) > 1

    @classmethod
    def may_build(cls) -> bool:
        """Tabs that share the server take turns at it, so that every headline goes on updating."""
        return time.perf_counter() >= cls._building_due

    def built(self, usual: float) -> None:
        """The last frame built a plot, so it says nothing of what later ones cost."""
        Pace._building_due = self._drawn_at + self.cost / _BUILDING_SHARE
        self.cost = usual or self.cost

    @property
    def due(self) -> bool:
        others = sum(pace.cost for pace in self._all if pace is not self)
        return time.perf_counter() - self._drawn_at >= others / _DRAWING_SHARE

    @contextmanager
    def drawing(self) -> Iterator[None]:
        self._drawn_at = time.perf_counter()
        yield
        self.cost = time.perf_counter() - self._drawn_at
