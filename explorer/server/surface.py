"""The page's one Panel component. It sends regions of HTML to the browser, and brings the visitor's actions back.

assets/page.js is its other half. A view is then only a function from the store to HTML, with no widgets to build
or keep in step, which is what lets a whole class open the page at once.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

from panel.custom import JSComponent

from engine.settings.presets import ASSETS
from explorer.state.actions import File

_BEAT_SECONDS = 2  # the browser takes a longer silence for a lost server


class Surface(JSComponent):
    _esm = "\n".join((ASSETS / f"{name}.js").read_text(encoding="utf-8") for name in ("view", "draft", "page"))

    def __init__(self, act: Callable[[str, str, str], None], caught_up: Callable[[], None]) -> None:
        super().__init__(visible=False)
        self._act, self._caught_up = act, caught_up
        self._sent: dict[str, Any] = {}
        self._sent_at, self._heard, self._reading = 0.0, 0, False
        self._frame = self._drawn = 0

    @property
    def behind(self) -> bool:
        """Whether the browser has yet to draw the last frame."""
        return self._heard > 0 and self._drawn < self._frame

    def _handle_msg(self, data: Any) -> None:
        if isinstance(data, dict) and isinstance(data.get("drawn"), int):
            self._drawn = max(self._drawn, data["drawn"])  # a quick frame's report may overtake a slow one's
            self._caught_up()
        elif isinstance(data, dict) and isinstance(data.get("number"), int):
            self._heard = data["number"]
            if data.get("act") == "hello":  # what was sent before the browser listened is lost
                self._sent, self._drawn = {}, self._frame
            self._act(*(str(data.get(part, "")) for part in ("act", "arg", "value")))

    def show(self, state: Mapping[str, Any], file: File | None = None) -> None:
        """Sends what has changed, and with it the last action heard, so that a newer one is not undone."""
        state = {**state, "heard": self._heard}
        changed = {name: value for name, value in state.items() if self._sent.get(name) != value}
        if changed or file:
            self._sent, self._sent_at, self._frame = self._sent | changed, time.monotonic(), self._frame + 1
            download = {"download": {"name": file[0], "text": file[1]}} if file else {}
            self._send_msg(changed | download | {"frame": self._frame})
        self.beat()

    def beat(self, reading: bool = False) -> None:
        """While the visitor's model is being read, nothing else can be sent, and the page says why."""
        if time.monotonic() - self._sent_at > _BEAT_SECONDS or reading != self._reading:
            self._sent_at, self._reading = time.monotonic(), reading
            self._send_msg({"reading": reading})
