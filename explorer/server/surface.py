"""The page's one Panel component. It sends regions of HTML to the browser, and brings the visitor's actions back.

assets/page.js is its other half. A view is then only a function from the store to HTML, with no widgets to build
or keep in step, which is what lets a whole class open the page at once.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

from panel.custom import JSComponent

from engine.settings.presets import ASSETS

_BEAT_SECONDS = 2  # the browser takes a longer silence for a lost server


class Surface(JSComponent):
    _esm = (ASSETS / "page.js").read_text(encoding="utf-8")

    def __init__(self, act: Callable[[str, str, str], None]) -> None:
        super().__init__(visible=False)
        self._act = act
        self._sent: dict[str, Any] = {}
        self._sent_at, self._heard, self._reading = 0.0, 0, False

    def _handle_msg(self, data: Any) -> None:
        if not isinstance(data, dict) or not isinstance(data.get("number"), int):
            return
        self._heard = data["number"]
        if data.get("act") == "hello":  # what was sent before the browser listened is lost
            self._sent = {}
        self._act(*(str(data.get(part, "")) for part in ("act", "arg", "value")))

    def show(self, state: Mapping[str, Any], **once: Any) -> None:
        """Sends what has changed, and with it the last action heard, so that a newer one is not undone."""
        state = {**state, "heard": self._heard}
        changed = {name: value for name, value in state.items() if self._sent.get(name) != value}
        if changed or once:
            self._sent, self._sent_at = self._sent | changed, time.monotonic()
            self._send_msg(changed | once)
        self.beat()

    def beat(self, reading: bool = False) -> None:
        """While the visitor's model is being read, nothing else can be sent, and the page says why."""
        if time.monotonic() - self._sent_at > _BEAT_SECONDS or reading != self._reading:
            self._sent_at, self._reading = time.monotonic(), reading
            self._send_msg({"reading": reading})
