"""What the page needs from a tab."""

import panel as pn

from explorer.conductor import Conductor


class Tab(pn.viewable.Viewer):
    """It is built on first opening, and refreshed only while it is visible."""

    wants_moves = False

    def __init__(self, conductor: Conductor) -> None:
        super().__init__()
        self.conductor, self.store = conductor, conductor.store
        self._shown: tuple[object, ...] | None = None

    def is_new(self, *subjects: object) -> bool:
        """Whether any of these immutable things has been replaced since the last call."""
        new = self._shown is None or list(map(id, subjects)) != list(map(id, self._shown))
        self._shown = subjects
        return new

    def refresh(self) -> None:
        raise NotImplementedError
