"""Text that is to be read."""

from typing import NamedTuple

from engine.errors import SettingError, mistake_at


class Source(NamedTuple):
    """The text of a formula and the setting that it came from, for error messages."""

    setting: str
    text: str

    def error(self, position: int, message: str) -> SettingError:
        start = max(position - 40, 0)
        excerpt = "".join(c if c.isprintable() else " " for c in self.text[start : position + 40])
        pointer = " " * (position - start) + "^"
        return mistake_at(
            position, self.setting, f"{self.setting}, at character {position + 1}: {message}\n  {excerpt}\n  {pointer}"
        )
