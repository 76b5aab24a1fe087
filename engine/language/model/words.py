"""Split a model's text into words. Greek letters, accents, subscripts and LaTeX all end as plain tokens."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator

from engine.errors import SettingError, shown
from engine.language.model.source import ModelSource
from engine.language.tokens import LOOKALIKES, MODULES, Token, tokenize
from engine.language.tree import Source

GREEK = {
    letter: name.replace("lamda", "lambda").replace("Lamda", "Lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for word in [unicodedata.name(letter).split()[-1]]
    for name in [word.lower() if letter.islower() else word.capitalize()]
}
PRIME, DOT, GIVEN = "'", "˙", "∣"
BELOW, FROM, UP_TO, LAW = "↓", "←", "…", "~"  # before a formula as a subscript, in i = 1..12, and on a law's name
SQUARED = r"\^ (?:2|\{ 2 \}) "  # patterns for the spelt words of a derivative
D_OPERATOR = rf"(?:d|partial) (?P<twice>{SQUARED})?"
EXTREMES = {"max": "max", "sup": "max", "min": "min", "inf": "min"}
SERIES = {"sum": "sum", "Sigma": "sum", "prod": "prod", "Pi": "prod"}
NOISE = re.compile(r"d(?:[WBZ]\w*|[wz][0-9]*(?:_\w+)?)")
DELAY = "this is the state at another time, and a delay cannot be simulated here. Use only the present state."
STRATONOVICH_BY_SIGN = "for Stratonovich's sense, put ∘ before each noise, as in X ∘ dW, and remove this word."
ON_AN_EVENT = "for the mean given an event, write E[X | X > 0]. For the mean over an event, write E[X*(X > 0)]."

MEAN_IN_AN_EQUATION = (
    "a mean can stand only in what is wanted, and not in an equation or a start. For a mean field, write several "
    "copies of the equation, and use their average."
)
REACTIONS = "reaction arrows cannot be read. Give each reaction a count, as in dA = -dN with N ~ Poisson(k A)."

_ONE_FOR_ONE = (
    {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0x1D400, 0x1D800)}  # italic and bold letters
    | LOOKALIKES
    | str.maketrans("µϵϑϕϱ◦○°⚬ℙℚℝℎⅆ‐‑〈〉′’∼⩽⩾∑∏", "μεθφρ∘∘∘∘PQRhd--⟨⟩''~≤≥ΣΠ")
)
_COMMANDS = {
    "cdot": "*", "times": "*", "circ": "∘", "le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "ne": "!=", "neq": "!=",
    "lt": "<", "gt": ">", "langle": "⟨", "rangle": "⟩", "lvert": "|", "rvert": "|", "vert": "|",
}  # fmt: skip
_LATER_COMMANDS = {  # which earlier releases took for names
    "mid": GIVEN, "in": "∈", "notin": "∉", "infty": "∞", "leqslant": "<=", "geqslant": ">=", "ast": "*", "land": "&",
    "cap": "&", "lor": "or", "cup": "or", "forall": "∀", "item": "•", "bullet": "•", "sim": "!",
}  # fmt: skip
_SIGNS = {"∧": "&", "∩": "&", "∨": "or", "∪": "or", "▪": "•", "‣": "•", "●": "•"}
_ACCENTS = {
    "bar": "bar", "overline": "bar", "hat": "hat", "widehat": "hat", "tilde": "tilde", "widetilde": "tilde",
    "dot": DOT, "ddot": DOT * 2, "\u0304": "bar", "\u0305": "bar", "\u0302": "hat", "\u0303": "tilde", "\u0307": DOT,
    "\u0308": DOT * 2,
}  # fmt: skip
_FONT = r"\\(?:math(?:rm|bbm?|bf|it|sf|cal|ds)|boldsymbol|bm|operatorname|text(?:rm|it)?|mbox)(?![A-Za-z])"
_LETTER = rf"(?:\\[A-Za-z]+|[{''.join(GREEK)}])"
# A digit after one of these is no index, as in \sqrt2.
_BEFORE_DIGITS = "|".join([*_COMMANDS, *_LATER_COMMANDS, "[td]?frac", "sqrt", "ln", "exp", "sin", "cos", "tan"])
_STYLED = rf"{_FONT}\s*(?:\{{\s*\w+\s*\}}|\w)"
_WORD = re.compile(
    rf"""(?P<comment>\#[^\n]*|(?<![^\n])[ \t]*%[^\n]*)
      | (?P<newline>[\n\u2028\u2029\x85])
      | (?P<end>;)
      | (?P<gap>\\\\(?:\[[0-9.]+(?:pt|ex|em|mm)\])?|\\(?:q?quad|eqno|hfill)\b)
      | (?P<cases>=\s*(?:\\left\s*\\\{{\s*)?\\begin\{{(?:d?cases|array)\}})
      | (?P<skip>[^\S\n\u2028\u2029\x85]+|[\u200b\u2061\u2062\ufeff$]
          | \\[,;:! \[\]()]|&(?=\s*=)|(?<=\w\()t\s*=\s*(?=[0T]\))
          | \\left\s*\\\{{(?=\s*\\begin)|\\(?:left|right)\.|\\begin\{{(?:array|alignat\*?)\}}\{{\w*\}}
          | \\(?:left|right|middle|[Bb]igg?[lrm]?|displaystyle|nonumber|notag|limits)(?![A-Za-z])
          | \\(?:begin|end|label|tag\*?)\{{[^{{}}\n]*\}})
      | (?P<indicator>(?:{_FONT}\s*\{{\s*1\s*\}}|{_FONT}\ 1|1)_(?=\{{)
          | (?:{_FONT}\{{I\}}|I|\\chi|χ)_(?=\{{[^}}\n]{{0,60}}(?:[<>≤≥∈]|\\[lg]eq?\b|\\in\b)))
      | (?P<upright>{_FONT}\s*(?:\{{\s*(?P<inner>\\?\w+)\s*\}}|\ (?P<bare>\w))|\{{\\rm\s+(?P<roman>\w+)\s*\}})
      | (?P<wrapper>\{{\s*\\displaystyle|{_FONT}\{{(?=[A-Za-z ,:()-]*\}}))
      | (?P<accented>\\(?P<accent>{"|".join(name for name in _ACCENTS if name.isascii())})(?![A-Za-z])\s*
          (?:\{{\s*(?P<under>(?:{_STYLED}|{_LETTER}|[A-Za-z])[0-9]*(?:_\w)?)\s*\}}|(?P<next>{_LETTER}|[A-Za-z])))
      | (?P<combined>[^\W\d_][\u0300-\u030f]|[\u00c0-\u024f\u1e00-\u1eff])
      | (?P<integral>(?:\\int(?![A-Za-z])|∫)(?:\\limits)?\s*
          (?:_?\s*(?:0|\{{\s*0\s*\}})\s*(?:\^\s*(?:\{{\s*[tT]\s*\}}|[tT])|[ᵗᵀ])|\^(?:\{{[tT]\}}|[tT])_(?:0|\{{0\}}))?)
      | (?P<root>\\sqrt\s*(?=\[)|∛)
      | (?P<plus>\^\s*\{{\s*\+\s*\}}|_\+|_\{{\+\}})
      | (?P<halves>\\[td]?frac\s*[0-9][0-9]|½|¼)
      | (?P<dots>(?:,[ ]*)?(?:\.{{2,3}}|…|\\[lc]?dots(?![A-Za-z]))(?:[ ]*,)?)
      | (?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | {MODULES}(?P<name>norm\.[cp]df(?!\w)|\\(?:{_BEFORE_DIGITS})(?=[0-9])
          | {_LETTER}[0-9]*|[∂∇]|[A-Za-z](?:[A-Za-z0-9](?![\u0300-\u030f]))*)
      | (?P<equals>:=|=(?!=))
      | (?P<bracket>\\?[{{}}]|[()\[\]⟨⟩])
      | (?P<own>[,∘:'∣∈∉∞∀•{"".join(_SIGNS)}]|\\%|\.(?![*/^]))
      | (?P<shared>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+|\*\*|[<>=!~]=|\.[*/^]|&&|[^\s])""",
    re.VERBOSE,
)
_PART = rf"\s*(?:\{{(?P<long>(?:[^{{}}\n]|\{{[^{{}}\n]*\}}){{0,40}})\}}|(?P<short>{_STYLED}|{_LETTER}|[A-Za-z0-9]+))"
_SUBSCRIPT = re.compile(rf"[ ]*_{_PART}|(?P<small>[ₜₛ])")
_LIMITS = re.compile(r"(?:\s*\\limits)?[ ]*_\s*(?=\{(?:[^{}\n]|\{[^{}\n]*\}){0,60}\}|[stu](?!\w))")
_DATE = re.compile(r"[ ]*_\s*(?=\{(?!\s*t\s*[-+^])[^{},\n]{0,40}[-+./][^{},\n]{1,40}\})")
_SUPERSCRIPT = re.compile(rf"[ ]*\^{_PART}|(?P<small>[¹²³⁴⁵⁶⁷⁸⁹])")
_RAISED_BEFORE_SUBSCRIPT = re.compile(r"(?:\^(?:[0-9]+|\{[^{}\n]{1,40}\})|[¹²³⁴⁵⁶⁷⁸⁹])(?=[_ₜ])")
_PRIMES = re.compile(r"'+|″|\^(?:\\prime|\{(?:\s*\\prime)+\s*\})")
_STAR = re.compile(r"\^(?:\*|\\star|\\ast|\{\s*(?:\*|\\star|\\ast)\s*\})")
_STUCK_DIFFERENTIAL = re.compile(r"([stuT0-9])(d[stu]|d[WBZ][A-Za-z0-9]*)")
_REMEDIES = {"?": "Write a conditional as: a if condition else b."}


class Word(Token):
    """A token that knows where it ends in the text, which its spelling no longer tells."""

    end: int
    parts: tuple[str, ...] = ()  # of a name: its stem, and then its indices
    raised = False  # whether one of them stood above

    def to(self, kind: str, text: str) -> "Word":
        return word(kind, text, self.position, self.end)


def word(kind: str, text: str, position: int, end: int | None = None) -> Word:
    made = Word(kind, text, position)
    made.end = position if end is None else end
    made.parts = (text,)
    return made


def name_of(parts: Iterable[str], position: int, end: int) -> Word:
    """Any time comes last: W_{1,t} and W_t^1 are both W1_t."""
    stem, *indices = parts
    indices.sort(key=lambda index: index in ("t", "T"))
    made = word("name", plain_name("_".join([stem, *indices])), position, end)
    made.parts = (stem, *indices)
    return made


def texts(words: Iterable[Word]) -> list[str]:
    return [each.text for each in words]


def spelt(words: Iterable[Word]) -> str:
    """With a space after each, for patterns over whole words."""
    return "".join(f"{each.text} " for each in words)


def plain_name(text: str) -> str:
    """σ, \\sigma and sigma are one name, and so are W_1 and W1."""
    if text.isascii() and text.isalnum():
        return text
    text = re.sub(rf"{_FONT}|\\var(?=[a-z])|[\\{{}}\s]", "", text)
    return re.sub(r"_(?=[0-9]+(_|$))", "", "".join(GREEK.get(letter, letter) for letter in text))


def words_of(source: ModelSource) -> Iterator[Word]:
    return _Lexer(source).words()


class _Lexer:
    def __init__(self, source: ModelSource) -> None:
        self.source, self.position, self.after_d = source, 0, False
        self.text = source.text.translate(_ONE_FOR_ONE).translate(_ONE_FOR_ONE)  # an italic ϵ takes two steps
        self.taken: dict[int, int] = {}  # the subscripts that were read ahead, as in X^2_t

    def words(self) -> Iterator[Word]:
        while self.position < len(self.text):
            match = _WORD.match(self.text, self.position, min(self.taken, default=len(self.text)))
            assert match and match.lastgroup  # its last pattern takes any character
            kind, self.position = match.lastgroup, self.taken.pop(match.end(), match.end())
            self.taken = {start: end for start, end in self.taken.items() if start > self.position}
            if kind not in ("comment", "skip", "indicator"):
                spelling = match["inner"] or match["bare"] or match["roman"] or match[kind]
                yield from self._read(kind, spelling, match)
                self.after_d = spelling == "d"

    def _read(self, kind: str, spelling: str, match: re.Match[str]) -> Iterable[Word]:
        source, here = self.source, word(kind, spelling, match.start(), self.position)
        command = spelling[1:] if spelling[0] == "\\" else ""
        source.read_anew |= command in _LATER_COMMANDS or kind in ("accented", "root")
        if sign := _COMMANDS.get(command) or _LATER_COMMANDS.get(command) or _SIGNS.get(spelling):
            return [here.to("name" if sign == "or" else "sign", sign)]
        if kind == "upright" and spelling.isascii() and spelling.isdigit():
            return [here.to("number", spelling)]
        if kind == "name" and "." in spelling:
            return [here.to(kind, spelling)]
        if kind in ("name", "upright"):
            return self._name([{"∂": "partial", "∇": "nabla"}.get(spelling) or plain_name(spelling)], here)
        if kind == "accented":
            stem, *indices = (match["under"] or match["next"]).split("_")
            return self._name([plain_name(stem), _ACCENTS[match["accent"]], *indices], here)
        if kind == "combined" and (pair := unicodedata.normalize("NFD", spelling))[1:] in _ACCENTS:
            return self._name([plain_name(pair[0]), _ACCENTS[pair[1]]], here)
        if kind == "cases":
            raise source.error(here.position, "cases cannot be read. Write a if condition else b.")
        if kind == "integral":  # its text tells where it ends
            limit = re.sub(r"\\int|\\limits|[^tT]", "", unicodedata.normalize("NFKC", spelling))
            return [here.to("sign", "∫" + limit)]
        if kind == "dots":
            return [here.to("sign", UP_TO)]
        if kind == "root":
            return [here.to("sign", "∛")]
        if kind == "plus":
            return [here.to("sign", sign) for sign in "^+"]
        if kind == "halves":
            top, bottom = list({"½": "12", "¼": "14"}.get(spelling, spelling[-2:]))
            return [here.to("number" if c.isdigit() else "sign", c) for c in f"({top}/{bottom})"]
        if kind in ("bracket", "own") or spelling == "_":
            return [here.to("sign", spelling[-1])]
        if kind in ("shared", "combined"):
            return self._shared(here)
        return [here.to(kind, {"wrapper": "{", "equals": "="}.get(kind, spelling))]

    def _shared(self, here: Word) -> list[Word]:
        """The signs that plain formulas have too."""
        try:
            return [here.to(kind, text) for kind, text, _ in list(tokenize(Source("", here.text)))[:-1]]
        except SettingError:
            if here.text in "→⟶⇌⇄↔":
                raise self.source.error(here.position, REACTIONS) from None
            remedy = _REMEDIES.get(here.text, "Remove it, or put it in a # comment.")
            raise self.source.error(here.position, f"{here.text!r} has no meaning here. {remedy}") from None

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.position):
            self.position = match.end()
        return match

    def _name(self, parts: list[str], here: Word) -> list[Word]:
        """The name with its indices, and then a word for each dot or prime."""
        if not re.fullmatch(r"\w+", "".join(parts).replace(DOT, ""), re.ASCII):
            raise self.source.error(here.position, "this cannot be read as a name. Write it in plain letters.")
        has_limits = parts[0] in EXTREMES or (
            parts[0] in SERIES and "=" in self.text[here.end : here.end + 16].split("}")[0]
        )
        if len(parts) == 1 and self._take(_LIMITS if has_limits else _DATE):
            return [name_of(parts, here.position, here.end), word("sign", BELOW, here.end, self.position)]
        marks, raised = parts.pop(1) if DOT in "".join(parts[1:2]) else "", False
        for _ in range(6):
            if match := self._take(_SUBSCRIPT):
                parts += self._indices(match, here)
            elif match := self._take(_PRIMES):
                marks += PRIME * (len(re.findall("'|prime", match[0])) or 2)
            elif self._take(_STAR):
                parts.insert(1, "star")
            elif self._takes_a_label(parts[0], here) and (match := self._take(_SUPERSCRIPT)):
                parts, raised = parts + self._indices(match, here), True
            else:
                break
        end = self.position
        if (above := self._take(_RAISED_BEFORE_SUBSCRIPT)) and (match := self._take(_SUBSCRIPT)):
            self.source.read_anew = True
            parts += self._indices(match, here)
            self.taken[above.end()] = self.position
        self.position = end
        name = name_of(parts, here.position, end)
        name.raised = raised
        return [name, *(name.to("sign", mark) for mark in marks)]

    def _takes_a_label(self, stem: str, here: Word) -> bool:
        """Whether what stands above is no power: a noise's index, or a measure, as in E^Q[…]."""
        if stem not in ("E", "P"):
            return bool(NOISE.fullmatch("d" * self.after_d + stem)) and stem[not self.after_d] in "WBZ"
        if not (match := _SUPERSCRIPT.match(self.text, self.position)):
            return False
        opener = re.match(r"\s*(?:\\left|\\[Bb]igg?l?)?(\[|\(|\\\{)", self.text[match.end() : match.end() + 12])
        return opener is not None and (opener[1] == "[" or "\\mathbb" in here.text + match[0] or here.kind == "upright")

    def _indices(self, match: re.Match[str], here: Word) -> list[str]:
        part = match["long"] or match["short"] or unicodedata.normalize("NFKC", match["small"] or "")
        if match["short"] and (stuck := _STUCK_DIFFERENTIAL.fullmatch(part)):  # S_tdt
            part, self.position = stuck[1], self.position - len(stuck[2])
        part = re.sub(r"^t\^?-$", "t", plain_name(part).strip("()").replace("^{-}", "-"))
        if not re.fullmatch(r"\w+(,\w+)*", part, re.ASCII):
            other = f"{shown(part)} cannot be a subscript. Use letters and digits."
            raise self.source.error(here.position, DELAY if re.match(r"t[-+]", part) else other)
        return re.split(r",|(?<=[0-9])(?=t$)", part)


def rewritten(
    words: list[Word], pattern: re.Pattern[str], change: Callable[[dict[str, list[Word]]], list[Word] | None]
) -> list[Word]:
    """`change` gets the words of each named group of a match in `spelt(words)`, and all of them under ""."""
    line = spelt(words)
    if not (matches := list(pattern.finditer(line))):
        return words
    index = {0: 0} | {space.end(): k + 1 for k, space in enumerate(re.finditer(" ", line))}
    changed, done = [], 0
    for match in matches:
        spans = {name: match.span(name) if match[name] else (0, 0) for name in pattern.groupindex} | {"": match.span()}
        if (new := change({name: words[index[a] : index[b]] for name, (a, b) in spans.items()})) is not None:
            changed += words[done : index[match.start()]] + new
            done = index[match.end()]
    return changed + words[done:]
