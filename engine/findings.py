"""What can be said about a run beyond its numbers, as records. Code acts on their fields, never on their words."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct

Changes = dict[str, Any]  # of settings, where None removes one


class Remedy(Struct, frozen=True):
    """Words of advice, and each change of settings that would follow them."""

    text: str = ""
    changes: tuple[Changes, ...] = ()

    def __add__(self, other: "Remedy") -> "Remedy":
        return Remedy(" ".join(filter(None, (self.text, other.text))), self.changes + other.changes)


class Finding(Struct, frozen=True):
    code: str
    message: str
    objects: bool  # it then makes the result unreliable, however that looks
    changes: tuple[Changes, ...] = ()


def advise(text: str, **changes: Any) -> Remedy:
    return Remedy(text, (changes,) if changes else ())


def note(code: str, message: str, remedy: Remedy | None = None, objects: bool = False) -> Finding:
    said = Remedy(message) + (remedy or Remedy())
    return Finding(code, said.text, objects, said.changes)


def objection(code: str, message: str, remedy: Remedy | None = None) -> Finding:
    return note(code, message, remedy, objects=True)


def objections(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.objects]
