"""Split a model's text into statements of tokens. Greek letters, subscripts and LaTeX all end as plain tokens."""

import re
import unicodedata
from collections.abc import Iterator

from engine import limits
from engine.errors import SettingError, shown
from engine.language.tokens import LOOKALIKES, Token, tokenize
from engine.language.tree import Source

GREEK = {
    letter: name.replace("lamda", "lambda").replace("Lamda", "Lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for word in [unicodedata.name(letter).split()[-1]]
    for name in [word.lower() if letter.islower() else word.capitalize()]
}
_ONE_FOR_ONE = LOOKALIKES | str.maketrans("µϵϑϕϱ◦○°⚬𝔼ℙⅆ‐‑⟨⟩", "μεθφρ∘∘∘∘EPd--<>")
_COMMANDS = {
    "cdot": "*", "times": "*", "circ": "∘", "le": "<=", "leq": "<=", "ge": ">=", "geq": ">=", "ne": "!=", "neq": "!=",
    "lt": "<", "gt": ">", "langle": "<", "rangle": ">", "lvert": "|", "rvert": "|", "vert": "|", "int": "∫",
}  # fmt: skip
_LETTER = rf"(?:\\[A-Za-z]+|[{''.join(GREEK)}])"
_WORD = re.compile(
    rf"""(?P<comment>\#[^\n]*|(?<![^\n])[ \t]*%[^\n]*)
      | (?P<newline>[\n\u2028\u2029\x85])
      | (?P<end>;|\\\\|\\q?quad\b)
      | (?P<skip>[^\S\n\u2028\u2029\x85]+|[\u200b\u2061\u2062\ufeff$]
          | \\[,;:! \[\]()]|&(?=\s*=)|(?<==)&
          | \\(?:left|right|[Bb]igg?[lr]?|displaystyle|nonumber|limits)(?![A-Za-z])
          | \\(?:begin|end|label|tag)\{{[^{{}}\n]*\}})
      | (?P<wrapper>\{{\s*\\displaystyle)
      | (?P<upright>\\(?:mathrm|mathbb|mathbf|mathit|mathsf|operatorname|text)
          \s*(?:\{{\s*(?P<inner>\w+)\s*\}}|\ (?P<bare>\w)))
      | (?P<plus>\^\s*\{{\s*\+\s*\}}|_\+|_\{{\+\}})
      | (?P<halves>\\[td]?frac\s*[0-9][0-9]|½|¼)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?:(?:np|numpy|math)\.)?(?P<name>{_LETTER}[0-9]*|[A-Za-z][A-Za-z0-9]*)
      | (?P<equals>:=|=(?!=))
      | (?P<bracket>\\?[{{}}]|[()\[\]])
      | (?P<own>[,∘∫]|\\%|\.(?![*/^]))
      | (?P<shared>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+|\*\*|[<>=!~]=|\.[*/^]|&&|[^\s])""",
    re.VERBOSE,
)
_PART = rf"\s*(?:\{{(?P<long>(?:[^{{}}\n]|\{{[^{{}}\n]*\}}){{0,40}})\}}|(?P<short>{_LETTER}|[A-Za-z0-9]+))"
_SUBSCRIPT = re.compile(rf"[ ]*_{_PART}|(?P<small>ₜ)")
_SUPERSCRIPT = re.compile(rf"[ ]*\^{_PART}|(?P<small>[¹²³⁴⁵⁶⁷⁸⁹])")
_STUCK_DIFFERENTIAL = re.compile(r"([tT0-9])(dt|d[WBZ][A-Za-z0-9]*)")
NOISE = re.compile(r"d[WBZ]\w*")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class ModelSource(Source):
    def line_of(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def error(self, position: int, message: str) -> SettingError:
        start = max(self.text.rfind("\n", 0, position) + 1, position - 50)
        line = self.text[start : position + 50].partition("\n")[0]
        excerpt = "".join(c if c.isprintable() else " " for c in line)
        where = f"{self.setting}, line {self.line_of(position)}"
        return SettingError("model", f"{where}: {message}\n  {excerpt}\n  {' ' * (position - start)}^")


class Word(Token):
    """A token that knows where it ends in the text, which its spelling no longer tells."""

    end: int


def word(kind: str, text: str, position: int, end: int | None = None) -> Word:
    made = Word(kind, text, position)
    made.end = position if end is None else end
    return made


def plain_name(text: str) -> str:
    """σ, \\sigma and sigma are one name, and so are W_1 and W1."""
    text = re.sub(r"\\(?:mathrm|text|mathit|var(?=[a-z]))|[\\{}\s]", "", text)
    return re.sub(r"_(?=[0-9]+(_|$))", "", "".join(GREEK.get(letter, letter) for letter in text))


def statements_of(source: ModelSource) -> list[list[Word]]:
    if len(source.text) > limits.MODEL_CHARACTERS:
        raise SettingError(
            "model",
            f"model has {len(source.text):,} characters, and the limit is {limits.MODEL_CHARACTERS:,}. Shorten it.",
        )
    statements: list[list[Word]] = [[]]
    opened: list[Word] = []
    broken = False  # by a new line, which ends the statement unless a sign carries it on
    for each in _words(source):
        current = statements[-1]
        inside = bool(opened) and opened[-1].kind != "wrapper"
        in_angles = each.text == "," and [w.text for w in current[:2]] == ["d", "<"] and len(current) < 5
        if each.kind == "newline":
            broken = not inside and not (current and current[-1].text in ("+", "-", "*", "/", "=", "∘"))
            continue
        if inside and each.kind in ("equals", "end"):
            hint = " To compare two things, write ==." * (
                source.line_of(each.position) == source.line_of(opened[-1].position)
            )
            raise source.error(
                opened[-1].position, f"this bracket is not closed. Add {_CLOSERS[opened[-1].text]}.{hint}"
            )
        if each.kind == "end" or (each.text in (",", ".") and not inside and not in_angles):
            statements.append([])
        else:
            if broken and each.text not in ("+", "-", "*", "/", "="):
                statements.append(current := [])
            _place(source, each, opened, current)
        broken = False
    if opened:
        raise source.error(opened[-1].position, f"this bracket is not closed. Add {_CLOSERS[opened[-1].text]}.")
    return [statement for statement in statements if statement]


def _place(source: ModelSource, each: Word, opened: list[Word], statement: list[Word]) -> None:
    if each.text in _CLOSERS:
        opened.append(each)
        if len(opened) > limits.NESTING:
            raise source.error(each.position, f"this is nested more than {limits.NESTING} deep. Remove some brackets.")
    elif each.text in _CLOSERS.values():
        if not opened or _CLOSERS[opened[-1].text] != each.text:
            raise source.error(
                each.position, f"this {each.text} closes nothing of its kind. Check the brackets before it."
            )
        if opened.pop().kind == "wrapper":
            return
    if each.kind != "wrapper" and (statement or each.text != "&"):
        statement.append(each)
    if statement and each.position - statement[0].position > limits.ENTRY_CHARACTERS:
        raise source.error(
            each.position, f"one statement may have {limits.ENTRY_CHARACTERS:,} characters. Name its parts."
        )


def _words(source: ModelSource) -> Iterator[Word]:
    text, position, after_d = source.text.translate(_ONE_FOR_ONE), 0, False
    while position < len(text):
        match = _WORD.match(text, position)
        assert match  # its last pattern takes any character
        kind, start, position = (
            next(k for k, v in match.groupdict().items() if v is not None),
            match.start(),
            match.end(),
        )
        spelling = match["inner"] or match["bare"] or match[kind]
        if kind in ("comment", "skip"):
            continue
        if spelling == "1" and text.startswith("_{", position):  # an indicator, whose condition is worth 0 or 1
            position += 1
        elif spelling[1:] in _COMMANDS and spelling[0] == "\\":
            yield word("sign", _COMMANDS[spelling[1:]], start, position)
        elif kind in ("name", "upright"):
            name, position = _with_indices(source, text, plain_name(spelling), start, position, after_d)
            yield word("name", name, start, position)
        elif kind == "plus":
            yield from (word("sign", sign, start, position) for sign in "^+")
        elif kind == "halves":
            top, bottom = list({"½": "12", "¼": "14"}.get(spelling, spelling[-2:]))
            yield from (word("number" if c.isdigit() else "sign", c, start, position) for c in f"({top}/{bottom})")
        elif spelling == "_":
            yield word("sign", "_", start, position)
        elif kind == "shared":
            yield from _shared(source, spelling, start, position)
        else:
            sign = {"wrapper": "{", "equals": "="}.get(kind, spelling if kind == "number" else spelling[-1])
            yield word("sign" if kind in ("bracket", "own") else kind, sign, start, position)
        after_d = spelling == "d"


def _shared(source: ModelSource, spelling: str, start: int, end: int) -> Iterator[Word]:
    """The signs that plain formulas have too."""
    try:
        yield from (word(kind, text, start, end) for kind, text, _ in list(tokenize(Source("", spelling)))[:-1])
    except SettingError:
        remedy = (
            "Write a conditional as: a if condition else b."
            if spelling == "?"
            else "Remove it, or put it in a # comment."
        )
        raise source.error(start, f"{spelling!r} has no meaning here. {remedy}") from None


def _with_indices(
    source: ModelSource, text: str, name: str, start: int, position: int, after_d: bool
) -> tuple[str, int]:
    """The name with its subscripts, and any time last: W_{1,t} and W_t^1 are both W1_t."""
    is_noise = bool(NOISE.fullmatch("d" * after_d + name)) or (name in "WBZ" and bool(start))
    indices: list[str] = []
    for _ in range(4):
        match = _SUBSCRIPT.match(text, position)
        if not match and (is_noise or name in ("E", "P")):
            match = _SUPERSCRIPT.match(text, position)
            if match and not (NOISE.fullmatch("d" * after_d + name) or _is_label(match, name, text)):
                match = None
        if not match:
            break
        part, position = (
            match["long"] or match["short"] or unicodedata.normalize("NFKC", match["small"] or ""),
            match.end(),
        )
        if match["short"] and (stuck := _STUCK_DIFFERENTIAL.fullmatch(part)):  # S_tdt
            part, position = stuck[1], position - len(stuck[2])
        part = re.sub(r"^t\^?-$", "t", plain_name(part).strip("()").replace("^{-}", "-"))
        if name in ("max", "min", "sup", "inf"):
            raise source.error(start, RUNNING_EXTREME)
        if not re.fullmatch(r"\w+(,\w+)*", part, re.ASCII):
            delayed = re.match(r"t[-+]", part)
            raise source.error(
                start, DELAY if delayed else f"{shown(part)} cannot be a subscript. Use letters and digits."
            )
        indices += re.split(r",|(?<=[0-9])(?=t$)", part)
    indices.sort(key=lambda index: index in ("t", "T"))
    return plain_name("_".join([name, *indices])), position


def _is_label(match: re.Match[str], name: str, text: str) -> bool:
    """Whether a superscript names a measure, as in E^Q[…], or a noise, as in corr(W^1, W^2), and is no power."""
    if name in ("E", "P"):
        return bool(re.match(r"\s*(\\left)?\[", text[match.end() : match.end() + 9]))
    line = text[max(match.start() - 40, 0) : match.start()].rpartition("\n")[2].lower()
    return bool(re.search(r"(corr\w*\W*\(|d\s*(<|\\langle))[^=;]*$", line))


DELAY = "this is the state at another time, and a delay cannot be simulated here. Use only the present state."
RUNNING_EXTREME = (
    "a running maximum or minimum cannot be computed here. The payoff may use the state at T, and integrals along "
    "the path such as integral(S)."
)
