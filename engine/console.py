"""Text on a console that has no Greek, such as a pipe on Windows."""

import codecs
import io
import sys
import unicodedata

_SIGNS = {
    "±": "+/-", "−": "-", "–": "-", "…": "...", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "√": "sqrt",
    "½": "1/2", "¼": "1/4", "²": "^2", "³": "^3", "∘": "o", "∫": "integral", "λ": "lambda",
}  # fmt: skip


def _spelt(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if character in _SIGNS:
        return _SIGNS[character]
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
    """A line of a result, or `aside` one of progress or trouble."""
    print(text, file=sys.stderr if aside else sys.stdout, flush=True)


def spell_out_greek() -> None:
    """Only what a stream could not have written changes: κ becomes kappa, where it would have raised an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.closed and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="switchmc")
