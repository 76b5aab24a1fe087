"""Text to tokens. This is the only pass that searches text, so a token carries all that is known of how it was typed.

Formulas and models share the signs and the numbers. A formula's names are those of a program. A model's are those of
print, with Greek letters, accents and subscripts, and a model may use LaTeX.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from enum import Enum
from itertools import pairwise
from typing import Literal, NamedTuple, get_args

from engine.language.names import is_increment
from engine.language.source import Source

# A newline, a gap and a semicolon may end a statement. Markup and a wrapper's braces only surround one.
Kind = Literal["number", "name", "sign", "newline", "gap", "semicolon", "markup", "wrapper", "end"]
Style = Literal["plain", "command", "upright", "accented", "raised", "indicator"]


class Space(Enum):
    NONE, BLANK, THIN, WIDE = range(4)


class Label(NamedTuple):
    """The text from a token on has the look of an equation's label, or of an item's."""

    end: int
    numbers: tuple[str, ...]
    is_numbered: bool  # as (2.1) and [3] are
    is_lettered: bool  # as (2a) and (*) are
    is_item: bool  # as 1. and b) are


class Token(NamedTuple):
    kind: Kind
    text: str  # in one spelling: σ and \sigma are sigma, and ≤ is <=
    start: int
    end: int
    written: str = ""
    space: Space = Space.NONE  # before it
    style: Style = "plain"
    parts: tuple[str, ...] = ()  # of a name: its stem, and then its indices
    primes: int = 0  # of a name, with the dots above it
    is_dotted: bool = False
    label: Label | None = None
    generic: str = ""  # of a member, such as x_4: how it was picked, as in x_{i+1}
    value: int | None = None  # of an index, in one copy of its statement

    def to(self, kind: Kind, text: str) -> "Token":
        return self._replace(kind=kind, text=text)

    def named(self, parts: Iterable[str]) -> "Token":
        """Any time comes last: W_{1,t} and W_t^1 are both W1_t."""
        stem, *indices = parts
        indices.sort(key=lambda index: index in ("t", "T"))
        return self._replace(kind="name", text=plain_name("_".join([stem, *indices])), parts=(stem, *indices))


GREEK = {
    letter: name.replace("lamda", "lambda").replace("Lamda", "Lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for word in [unicodedata.name(letter).split()[-1]]
    for name in [word.lower() if letter.islower() else word.capitalize()]
}
FRACTION = "⁄"  # the sign for \frac. Typed, it is a lookalike of /.
EXTREMES = {"max": "max", "sup": "max", "min": "min", "inf": "min"}
NAME = re.compile(r"[A-Za-z_α-ορ-ωΑ-Ω][A-Za-z_α-ορ-ωΑ-Ω0-9]*")  # in a formula
CLOSERS = {"(": ")", "[": "]", "{": "}", "⟨": "⟩"}
LOOKALIKES = str.maketrans("−–—×·⋅∙∗÷⁄（）₀₁₂₃₄₅₆₇₈₉", "---*****//()0123456789")
REACTIONS = "reaction arrows cannot be read. Give each reaction a count, as in dA = -dN with N ~ Poisson(k A)."

_IN_PRINT = (
    {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0x1D400, 0x1D800)}  # italic and bold letters
    | LOOKALIKES
    | str.maketrans("µϵϑϕϱ◦○°⚬ℙℚℝℎⅆ‐‑〈〉′’∼⩽⩾∑∏", "μεθφρ∘∘∘∘PQRhd--⟨⟩''~≤≥ΣΠ")
)
_KINDS: dict[str, Kind] = {"word": "name", "now": "name", **{kind: kind for kind in get_args(Kind)}}
_SPACES = {"": Space.NONE, " ": Space.BLANK}
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_SIGNS = {
    "**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "~=": "!=", ".*": "*", "./": "/", ".^": "^", "&&": "&", "∧": "&",
    "∩": "&", "∨": "or", "∪": "or", "▪": "•", "‣": "•", "●": "•", ":=": "=", "⁺": "^+", "%%": "%",
}  # fmt: skip
_COMMANDS = {
    "cdot": "*", "times": "*", "ast": "*", "circ": "∘", "le": "<=", "leq": "<=", "leqslant": "<=", "ge": ">=",
    "geq": ">=", "geqslant": ">=", "ne": "!=", "neq": "!=", "lt": "<", "gt": ">", "langle": "⟨", "rangle": "⟩",
    "lvert": "|", "rvert": "|", "vert": "|", "mid": "∣", "in": "∈", "notin": "∉", "infty": "∞", "land": "&", "cap": "&",
    "lor": "or", "cup": "or", "forall": "∀", "item": "•", "bullet": "•", "sim": "~",
}  # fmt: skip
_ACCENTS = {
    "bar": "bar", "overline": "bar", "hat": "hat", "widehat": "hat", "tilde": "tilde", "widetilde": "tilde",
    "\u0304": "bar", "\u0305": "bar", "\u0302": "hat", "\u0303": "tilde",
}  # fmt: skip
_DOTS = {"dot": 1, "ddot": 2, "\u0307": 1, "\u0308": 2}
_REMEDIES = {"?": "Write a conditional as: a if condition else b.", "⌊": "Write floor(x).", "⌈": "Write ceil(x)."}
_IN_A_FORMULA = _REMEDIES | dict.fromkeys("{}", "Use round brackets.") | {
    "=": "Write only the right-hand side, or == to compare.",
    "\\": "Write plain arithmetic, not LaTeX: sqrt(x), a/b.",
    ";": "Separate arguments with commas.",
}  # fmt: skip

_FONT = r"\\(?:math(?:rm|bbm?|bf|it|sf|cal|ds)|boldsymbol|bm|operatorname|text(?:rm|it)?|mbox)(?![A-Za-z])"
_LETTER = rf"(?:\\[A-Za-z]+|[{''.join(GREEK)}])"
_STYLED = rf"{_FONT}\s*(?:\{{\s*\w+\s*\}}|\w)"
_SIZE = r"\\(?:left|[Bb]igg?l?)"
_MODULES = r"(?:(?:j?np|numpy|math|torch|scipy|special|stats|linalg)\.)*"  # which may stand before a function
_BEFORE_DIGITS = "|".join([*_COMMANDS, "[td]?frac", "sqrt", "ln", "exp", "sin", "cos", "tan"])  # as in \sqrt2
_SHARED = r"""(?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<raised>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)
      | (?P<sign>\*\*|[<>=!~]=|\.[*/^]|&&|%%|[-+*/^(),<>\[\]≤≥≠√|&!~%⁺])"""
_FORMULA = re.compile(
    rf"(?P<blank>[\s\u200b\ufeff]+) | {_MODULES}(?P<word>π|norm\.[cp]df|{NAME.pattern}) | {_SHARED}", re.VERBOSE
)
_MODEL = re.compile(
    rf"""(?P<markup>(?<![^\n])[ \t]*%[^\n]*|\$+|\\[\[\]()]|&(?=\s*=)|(?<=\w\()t\s*=\s*(?=[0T]\))
          | \\left\s*\\\{{(?=\s*\\begin)|\\begin\{{(?:array|alignat\*?)\}}\{{\w*\}}
          | \\(?:displaystyle|nonumber|notag)(?![A-Za-z])|\\(?:begin|end|label|tag\*?)\{{[^{{}}\n]*\}})
      | (?P<newline>[\n\u2028\u2029\x85])
      | (?P<semicolon>;)
      | (?P<gap>\\\\(?:\[[0-9.]+(?:pt|ex|em|mm)\])?|\\(?:q?quad|eqno|hfill)\b)
      | (?P<cases>=\s*(?:\\left\s*\\\{{\s*)?\\begin\{{(?:d?cases|array)\}})
      | (?:{_SIZE}(?=[(\[]|\\\{{)|\\(?=[{{}}%]))\\?(?P<bracket>[(\[{{}}%])
      | (?P<blank>[^\S\n\u2028\u2029\x85]+|\#[^\n]*|[\u200b\u2061\u2062\ufeff]|\\[,;:! ]|\\(?:left|right)\.
          | \\(?:left|right|middle|[Bb]igg?[lrm]?|limits)(?![A-Za-z]))
      | (?P<indicator>(?:{_FONT}\s*\{{\s*1\s*\}}|{_FONT}\ 1|1)_\{{
          | (?:{_FONT}\{{I\}}|I|\\chi|χ)_\{{(?=[^}}\n]{{0,60}}(?:[<>≤≥∈]|\\[lg]eq?\b|\\in\b)))
      | (?P<upright>{_FONT}\s*(?:\{{\s*(?P<inner>\\?\w+)\s*\}}|\ (?P<bare>\w))|\{{\\rm\s+(?P<roman>\w+)\s*\}})
      | (?P<wrapper>\{{\s*\\displaystyle|{_FONT}\{{(?=[A-Za-z ,:()-]*\}}))
      | (?P<accented>\\(?P<accent>{"|".join(name for name in _ACCENTS | _DOTS if name.isascii())})(?![A-Za-z])\s*
          (?:\{{\s*(?P<under>(?:{_STYLED}|{_LETTER}|[A-Za-z])[0-9]*(?:_\w)?)\s*\}}|(?P<next>{_LETTER}|[A-Za-z])))
      | (?P<combined>[^\W\d_][\u0300-\u030f]|[\u00c0-\u024f\u1e00-\u1eff])
      | (?P<integral>(?:\\int(?![A-Za-z])|∫)(?:\\limits)?\s*
          (?:_?\s*(?:0|\{{\s*0\s*\}})\s*(?:\^\s*(?:\{{\s*[tT]\s*\}}|[tT])|[ᵗᵀ])|\^(?:\{{[tT]\}}|[tT])_(?:0|\{{0\}}))?)
      | (?P<root>\\sqrt\s*(?=\[)|∛)
      | (?P<plus>\^\s*\{{\s*\+\s*\}}|_\+|_\{{\+\}})
      | (?P<halves>\\[td]?frac\s*[0-9][0-9]|½|¼)
      | (?P<dots>(?:,[ ]*)?(?:\.{{2,3}}|…|\\[lc]?dots(?![A-Za-z]))(?:[ ]*,)?)
      | (?P<now>(?<=\()\s*t\s*(?:-|\^-|\^\{{-\}})(?=\s*(?:\\right)?\)))
      | {_MODULES}(?:(?P<word>norm\.[cp]df(?!\w))
          | (?P<name>\\(?:{_BEFORE_DIGITS})(?=[0-9])|{_LETTER}[0-9]*|[∂∇]|[A-Za-z](?:[A-Za-z0-9](?![\u0300-\u030f]))*))
      | {_SHARED}
      | (?P<mark>:=|[={{}}⟨⟩∘:'∣∈∉∞∀•_.∧∩∨∪▪‣●])""",
    re.VERBOSE,
)
_PART = rf"\s*(?:\{{(?P<long>(?:[^{{}}\n]|\{{[^{{}}\n]*\}}){{0,40}})\}}|(?P<short>{_STYLED}|{_LETTER}|[A-Za-z0-9]+))"
_SUBSCRIPT = re.compile(rf"[ ]*_{_PART}|(?P<small>[ₜₛ])")
_SUPERSCRIPT = re.compile(rf"[ ]*\^{_PART}|(?P<small>[¹²³⁴⁵⁶⁷⁸⁹])")
_LIMITS = re.compile(r"(?:\s*\\limits)?[ ]*_\s*(?:\{|[stu](?!\w))")
_POWER_FIRST = re.compile(r"(?:\^(?:[0-9]+|\{[^{}\n]{1,40}\})|[¹²³⁴⁵⁶⁷⁸⁹])(?=[_ₜ])")
_PRIMES = re.compile(r"'+|″|\^(?:\\prime|\{(?:\s*\\prime)+\s*\})")
_STAR = re.compile(r"\^(?:\*|\\star|\\ast|\{\s*(?:\*|\\star|\\ast)\s*\})")
_OPENER = re.compile(rf"\s*(?:{_SIZE})?(\[|\(|\\\{{)")
_STUCK_DIFFERENTIAL = re.compile(r"([stuT0-9])(d[stu]|d[WBZ][A-Za-z0-9]*)")
_LABEL = re.compile(
    r"""(?=(?P<numbered>[(\[]\s*[1-9][0-9]*(?:\.[0-9]+)*\s*[)\]])?)
        (?=(?P<lettered>\(\s*(?:(?:[Ee]q\.?\s*|[A-Z]\.)?[1-9][0-9]*(?:[-–.][0-9]+)*[a-z]?['′]?|i{1,3}|iv|\*+)\s*\))?)
        (?=(?P<item>(?:\(?(?:[1-9][0-9]?|[a-h]|i{1,3}|iv)\)|[1-9][0-9]?\.)(?=\s))?)""",
    re.VERBOSE,
)
# A cut-off exponent and a date are valid arithmetic, and never meant as such.
_SLIP = re.compile(r"[0-9.]\s*[eE](?![-+]?[0-9]|\w)|[0-9][-/]0[0-9]|^[0-9]{4}-[0-9]{2}-[0-9]{2}")


def plain_name(text: str) -> str:
    """σ, \\sigma and sigma are one name, and so are W_1 and W1."""
    if text.isascii() and text.isalnum():
        return text
    text = re.sub(rf"{_FONT}|\\var(?=[a-z])|[\\{{}}\s]", "", text)
    return re.sub(r"_(?=[0-9]+(_|$))", "", "".join(GREEK.get(letter, letter) for letter in text))


def refuse_slips(source: Source) -> None:
    """In a formula that stands for a number."""
    if slip := _SLIP.search(source.text):
        raise source.error(slip.start(), "this looks like a date, or a number that is cut short. Write it in full.")


def is_one_side(text: str) -> bool:
    """Whether it can follow an = in a model, and neither end that statement nor hide the next."""
    return not re.search(r"[\n#;=]|\\\\", re.sub("[=!<>]=", "", text))


def lex(source: Source, is_model: bool) -> Iterator[Token]:
    return _Lexer(source, is_model).tokens(0, len(source.text))


class _Lexer:
    def __init__(self, source: Source, is_model: bool) -> None:
        self.source, self.is_model, self.position = source, is_model, 0
        table = _IN_PRINT if is_model else LOOKALIKES
        self.text = source.text.translate(table).translate(table)  # an italic ϵ takes two steps
        self.last = Token("newline", "", 0, 0)

    def tokens(self, start: int, end: int) -> Iterator[Token]:
        self.position = start
        while self.position < end:
            if not (match := (_MODEL if self.is_model else _FORMULA).match(self.text, self.position, end)):
                raise self._meaningless(self.position)
            self.position = match.end()
            if match.lastgroup != "blank":
                for token in self._read(str(match.lastgroup), match):
                    self.last = self.last if token.kind == "markup" else token
                    yield token

    def _meaningless(self, position: int) -> Exception:
        if (character := self.text[position]) in "→⟶⇌⇄↔":
            return self.source.error(position, REACTIONS)
        remedy = _REMEDIES.get(character, "Write it with plain signs and functions. A remark goes after #.")
        if not self.is_model:
            remedy = _IN_A_FORMULA.get(character, "Use numbers, names, brackets and + - * / ^.")
        return self.source.error(position, f"{character!r} has no meaning here. {remedy}")

    def _read(self, rule: str, match: re.Match[str]) -> Iterable[Token]:
        (start, end), spelling = match.span(), match[rule]
        between = self.text[max(self.last.end, start - 40) : start]
        space = _SPACES.get(between) or (Space.THIN if "\\," in between else Space.WIDE)
        label = self._label(start) if self.is_model and end - start < 4 else None
        kind, text = _KINDS.get(rule, "sign"), "t" if rule == "now" else _SIGNS.get(spelling, spelling)
        here = Token(kind, text, start, end, self.source.text[start:end], space, "plain", (text,), 0, False, label)
        match rule:
            case "sign" | "mark" | "bracket" | "word" | "now" | "number" | "newline" | "gap" | "semicolon" | "markup":
                return [here]
            case "name":
                return self._word(spelling, here._replace(style="command") if spelling[0] == "\\" else here)
            case "upright":
                return self._word(match["inner"] or match["bare"] or match["roman"], here._replace(style="upright"))
            case "accented":
                return self._accented(match["under"] or match["next"], match["accent"], here)
            case "combined" if (pair := unicodedata.normalize("NFD", spelling))[1:] in _ACCENTS | _DOTS:
                return self._accented(pair[0], pair[1], here)
            case "wrapper":
                return [here.to(rule, "{")]
            case "indicator":
                return [here._replace(text="{", start=end - 1, space=Space.WIDE, style="indicator")]
            case "raised":
                digits, here = spelling.translate(_LOWERED), here._replace(style="raised")
                minus = [here.to("sign", "-")] if digits[0] == "-" else []
                return [here.to("sign", "^"), *minus, here.to("number", digits.lstrip("-"))]
            case "halves":
                top, bottom = list({"½": "12", "¼": "14"}.get(spelling, spelling[-2:]))
                braced = (here.to("number" if each.isdigit() else "sign", each) for each in f"{{{top}}}{{{bottom}}}")
                return [here.to("sign", FRACTION), *braced]
            case "integral":
                limit = re.sub(r"\\int|\\limits|[^tT]", "", unicodedata.normalize("NFKC", spelling))
                return [here._replace(text="∫", parts=(limit,))]
            case "dots" | "root" | "plus":
                return [here.to("sign", {"dots": "…", "root": "∛", "plus": f"{spelling[0]}+"}[rule])]
            case "cases":
                raise self.source.error(start, "cases cannot be read. Write a if condition else b.")
        raise self._meaningless(start)

    def _label(self, start: int) -> Label | None:
        match = _LABEL.match(self.source.text, start)
        assert match  # each of its parts is optional
        if not (text := match["numbered"] or match["lettered"] or match["item"]):
            return None
        return Label(start + len(text), tuple(re.findall("[0-9]+", text)), *map(bool, match.groups()))

    def _word(self, spelling: str, here: Token) -> Iterable[Token]:
        if spelling[0] == "\\" and (sign := _COMMANDS.get(spelling[1:])):
            return [here.to("sign", sign)]
        if spelling.isascii() and spelling.isdigit():
            return [here.to("number", spelling)]
        return self._name([{"∂": "partial", "∇": "nabla"}.get(spelling) or plain_name(spelling)], here)

    def _accented(self, letter: str, accent: str, here: Token) -> Iterator[Token]:
        stem, *indices = letter.split("_")
        here = here._replace(style="accented", primes=_DOTS.get(accent, 0), is_dotted=accent in _DOTS)
        return self._name([plain_name(stem), *([] if here.is_dotted else [_ACCENTS[accent]]), *indices], here)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def _name(self, parts: list[str], here: Token) -> Iterator[Token]:
        """With its primes and its plain indices. A subscript that is a formula is left to the parser."""
        if not re.fullmatch(r"\w+", "".join(parts), re.ASCII):
            raise self.source.error(here.start, "this cannot be read as a name. Write it in plain letters.")
        for _ in range(0 if parts[0] in EXTREMES and _LIMITS.match(self.text, here.end) else 6):
            if indices := self._indices(_SUBSCRIPT):
                parts += indices
            elif match := self._take(_PRIMES):
                here = here._replace(primes=here.primes + (len(re.findall("'|prime", match[0])) or 2))
            elif self._take(_STAR):
                parts.insert(1, "star")
            elif self._takes_a_label(parts[0], here) and (indices := self._indices(_SUPERSCRIPT)):
                parts, here = parts + indices, here._replace(style="raised")
            else:
                break
        end = self.position
        power = self._take(_POWER_FIRST)  # as in X^2_t
        parts += (indices := self._indices(_SUBSCRIPT) if power else [])
        resume = self.position if indices else end
        yield here._replace(end=end).named(parts)
        yield from self.tokens(*power.span()) if power and indices else ()
        self.position = resume

    def _takes_a_label(self, stem: str, here: Token) -> bool:
        """Whether what stands above is no power: a noise's index, or a measure, as in E^Q[…]."""
        if stem not in ("E", "P"):
            change = "d" + stem if self.last.text == "d" else stem
            return is_increment(change) and change[1] in "WBZ"
        match = _SUPERSCRIPT.match(self.text, self.position)
        if not match or not (opener := _OPENER.match(self.text, match.end())):
            return False
        return opener[1] == "[" or "\\mathbb" in match[0] or here.style == "upright"

    def _indices(self, script: re.Pattern[str]) -> list[str]:
        if not (match := script.match(self.text, self.position)):
            return []
        part, end = match["long"] or match["short"] or unicodedata.normalize("NFKC", match["small"] or ""), match.end()
        if match["short"] and (stuck := _STUCK_DIFFERENTIAL.fullmatch(part)):  # as in S_tdt
            part, end = stuck[1], end - len(stuck[2])
        part = re.sub(r"^t\^?-$", "t", plain_name(part).strip("()").replace("^{-}", "-"))
        if not re.fullmatch(r"\w+(,\w+)*", part, re.ASCII):
            if script is _SUPERSCRIPT:
                raise self.source.error(match.start(), "this cannot be an index. Use letters and digits.")
            return []
        self.position = end
        return re.split(r",|(?<=[0-9])(?=t$)", part)


# Lists of tokens


def texts(tokens: Iterable[Token]) -> list[str]:
    return [each.text for each in tokens]


def stands(tokens: list[Token], index: int, words: str) -> int:
    """How many tokens from there on spell the words, such as "( 0 )", or else 0."""
    if index >= len(tokens) or not words.startswith(tokens[index].text):  # as is nearly always so
        return 0
    wanted = words.split()
    return len(wanted) if texts(tokens[index : index + len(wanted)]) == wanted else 0


def closers_of(tokens: list[Token]) -> dict[int, int]:
    """Where each opening bracket is closed."""
    opened, closers = [], {}
    for index, each in enumerate(tokens):
        if each.text in CLOSERS:
            opened.append(index)
        elif each.text in CLOSERS.values() and opened:
            closers[opened.pop()] = index
    return closers


def outermost(tokens: list[Token]) -> Iterator[tuple[int, Token]]:
    """The tokens that stand in no bracket, with their places."""
    depth = 0
    for index, each in enumerate(tokens):
        if each.text in CLOSERS:
            depth += 1
        elif each.text in CLOSERS.values():
            depth = max(depth - 1, 0)  # an item's label may be 1)
        elif not depth:
            yield index, each


def places_of(tokens: list[Token], *words: str) -> list[int]:
    """Outside brackets."""
    return [index for index, each in outermost(tokens) if each.text in words]


def spans(tokens: list[Token], places: list[int]) -> list[tuple[int, int]]:
    """Of the parts between these places."""
    return [(before + 1, end) for before, end in pairwise([-1, *places, len(tokens)])]


def split(tokens: list[Token], *words: str) -> list[list[Token]]:
    return [tokens[start:end] for start, end in spans(tokens, places_of(tokens, *words))]
