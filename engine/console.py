"""Text on a console that may have no Greek, as on Windows, or may be closed or full."""

import codecs
import io
import logging
import os
import sys
import unicodedata
from contextlib import suppress

from engine.errors import OutageError

log = logging.getLogger("switchmc")

_SIGNS = {
    "±": "+/-", "−": "-", "–": "-", "…": "...", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "√": "sqrt",
    "½": "1/2", "¼": "1/4", "²": "^2", "³": "^3", "∘": "o", "∫": "integral", "λ": "lambda",
}  # fmt: skip


def _spelt(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and words[2:3] == ["LETTER"]:
        return words[-1].lower() if words[1] == "SMALL" else words[-1].capitalize()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore") or character.encode("unicode_escape")
    return plain.decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error("switchmc", _spell_out)


def printable(text: str) -> str:
    """With what standard output could not write spelt out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "switchmc").decode(encoding)


def say(text: str, aside: bool = False) -> None:
    """A line of a result, or `aside` one of progress or trouble. Losing the second kind never stops a run."""
    stream, trouble = sys.stderr if aside else sys.stdout, "it is closed"
    if stream is not None:
        try:
            return print(text, file=stream, flush=True)
        except OSError as error:
            trouble = error.strerror or trouble
        # Python flushes the stream again as it exits, and would then print a traceback.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
    if not aside:
        raise OutageError(f"Cannot write to standard output: {trouble}.")


def spell_out_greek() -> None:
    """Only what a stream could not have written changes: κ becomes kappa, where it would have raised an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.closed and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="switchmc")
