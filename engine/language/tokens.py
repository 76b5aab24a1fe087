"""Split a formula into tokens, translating the ways in which people type and paste mathematics."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from engine.language.functions import RESERVED_SPELLINGS
from engine.language.tree import Source


class Token(NamedTuple):
    kind: str  # number, name, sign or end
    text: str
    position: int


LOOKALIKES = str.maketrans("−–—×·⋅∙∗÷⁄（）₀₁₂₃₄₅₆₇₈₉", "---*****//()0123456789")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SIGN_SPELLINGS = {
    "**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "~=": "!=", ".*": "*", "./": "/", ".^": "^", "&&": "&", "~": "!",
}  # fmt: skip
_LETTER = r"A-Za-z_α-ορ-ωΑ-Ω"
NAME = re.compile(rf"[{_LETTER}][{_LETTER}0-9]*")
MODULES = r"(?:(?:j?np|numpy|math|torch|scipy|special|stats|linalg)\.)*"  # which may stand before a function
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | {MODULES}(?P<name>π|norm\.[cp]df|{NAME.pattern})
      | (?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+|⁺)
      | (?P<sign>\*\*|[<>=!~]=|\.[*/^]|&&|%%|[-+*/^(),<>\[\]≤≥≠√|&!~%])""",
    re.VERBOSE,
)
_REMEDIES = {
    "=": "Write only the right-hand side, or == to compare.",
    "{": "Use round brackets.",
    "}": "Use round brackets.",
    "?": "Write a conditional as: a if condition else b.",
    "\\": "Write plain arithmetic, not LaTeX: sqrt(x), a/b.",
    ";": "Separate arguments with commas.",
}


def tokenize(source: Source) -> Iterator[Token]:
    text, position = source.text.translate(LOOKALIKES), 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            remedy = _REMEDIES.get(text[position], "Use numbers, names, brackets and + - * / ^.")
            raise source.error(position, f"{text[position]!r} has no meaning here. {remedy}")
        kind = str(match.lastgroup)
        word = match[kind]
        if kind == "raised":
            yield from _exponent(word.translate(_SUPERSCRIPTS), position)
        elif kind == "name":
            yield Token(kind, word, position)
        elif kind != "space":
            yield Token(kind, _SIGN_SPELLINGS.get(word, word), position)
        position = match.end()
    yield Token("end", "", len(text))


def standard_name(word: str) -> str:
    """The built-in name that `word` would be: X is x, x_1 is x1, ln is log."""
    word = re.sub(r"^x_(?=[0-9]+$)", "x", word.lower())
    return RESERVED_SPELLINGS.get(word, word)


def _exponent(text: str, position: int) -> Iterator[Token]:
    yield Token("sign", "^", position)
    if text[0] in "+-":
        yield Token("sign", text[0], position)
    if digits := text.lstrip("+-"):
        yield Token("number", digits, position)
