"""Text that is to be read."""

from dataclasses import dataclass

from engine.errors import SettingError, mistake_at


@dataclass(frozen=True)
class Source:
    """The text of a formula and the setting that it came from, for error messages."""

    setting: str
    text: str

    def error(self, position: int, message: str) -> SettingError:
        where, start, excerpt = self._around(position)
        pointer = " " * (position - start) + "^"
        return mistake_at(position, self.setting, f"{where}: {message}\n  {printable(excerpt)}\n  {pointer}")

    def _around(self, position: int) -> tuple[str, int, str]:
        """What the place is called, and where an excerpt starts, with that excerpt."""
        start = max(position - 40, 0)
        return f"{self.setting}, at character {position + 1}", start, self.text[start : position + 40]


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
