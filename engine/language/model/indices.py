"""Ranges, lists, and the names that an index picks from. `names.py` says what families and members are."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from engine import limits
from engine.errors import SettingError
from engine.language.constants import constant_of, names_in
from engine.language.lexer import Token, closers_of, lex, places_of, plain_name, split, stands, texts
from engine.language.model.outline import RESERVED, Outline, Range, Statement
from engine.language.names import may_be_a_noise, split_number, untimed, without_d
from engine.language.parser import OPERATORS, Vocabulary, parsed
from engine.language.source import Source
from engine.language.syntax import Name, Span, Syntax

Scope = Mapping[str, int]  # the value of each index


class IndexedName(NamedTuple):
    """A name as a family and its indices, each of which is still a formula."""

    stem: str
    indices: tuple[str, ...]
    time: str  # _t, _T or nothing

    @property
    def written(self) -> str:
        inner = ",".join(self.indices)
        return f"{self.stem}_{inner}" if inner.isalpha() or inner.isdigit() else f"{self.stem}_{{{inner}}}"


@lru_cache(maxsize=1024)
def words_in(formula: str) -> frozenset[str]:
    source, words = Source("", formula), set[str]()
    with suppress(SettingError):  # it is explained when it is evaluated
        return frozenset(names_in(source))
    with suppress(SettingError):
        words.update(each.text for each in lex(source, is_model=True) if each.kind == "name")
    return frozenset(words)


def checked_range(source: Source, position: int, low: int, high: int, may_be_empty: bool = False) -> range:
    values = range(low, high + 1)
    if len(values) > limits.DATES or not (values or may_be_empty):
        trouble = f"the range {low:,}..{high:,} has {len(values):,} values, and may have from 1 to {limits.DATES:,}."
        raise source.error(position, f"{trouble} Change its ends.")
    return values


def take_ranges(outline: Outline, lines: list[list[Token]]) -> list[list[Token]]:
    """Gives the other lines. In those, a formula below a family's name, as in x_{i+1}, is a part of that name."""
    source, others = outline.source, list[list[Token]]()
    for line in lines:
        if not (dots := places_of(line, "…")):
            others.append(line)
            continue
        sign = places_of(line, "=")[-1]
        if not sign + 1 < dots[0] < len(line) - 1:
            raise source.error(line[dots[0]].start, "a range stands as a statement of its own, as in i = 1..N.")
        letters = [each for each in line[:sign] if each.text != "="]
        while others and len(others[-1]) == 1 and source.token_near(letters[0].start, -1).text == ",":  # i, j = 1..N
            letters = [*others.pop(), *letters]
        ends = line[sign + 1 : dots[0]], line[dots[0] + 1 :]
        low, high = (parsed(source, end, Vocabulary(set(), ())) for end in ends)
        for letter in letters:
            if not letter.text.isalpha() or letter.text in ("T", *RESERVED):
                raise source.error(letter.start, "a range needs an index of its own, as in i = 1..N.")
            own = Range(letter, Span(low.token, high.end, low, high), line[sign + 1 :])
            if (first := outline.ranges.setdefault(letter.text, own)).span != own.span:
                message = f"{letter.text} has another range on line {source.line_of(first.letter.start)} already"
                raise source.error(letter.start, f"{message}. Use another letter for this one.")
    stems = _stems(others, set(outline.ranges))
    return [list(_joined(outline, line, stems)) for line in others] if stems else others


def _stems(lines: list[list[Token]], letters: set[str]) -> set[str]:
    """Of the lists, and of the names that have one of these letters below them. S_{i/12} stays a date of a plain S."""
    stems = {line[0].text for line in lines if stands(line, 1, "= [")}
    plain = {untimed(each.text) for line in lines for each in line}
    for line in lines if letters else ():
        closers = closers_of(line)
        for k, name in enumerate(line):
            below = texts(line[k + 2 : closers.get(k + 2, 0)]) if stands(line, k + 1, "_") else []
            if letters & {*name.parts[1:], *below} and not (below and f"d{name.text}" in plain):
                stems |= {name.parts[0], without_d(name.parts[0])}
    return (stems | {f"d{stem}" for stem in stems}) - OPERATORS.keys() | letters


def _joined(outline: Outline, line: list[Token], stems: set[str]) -> Iterator[Token]:
    closers, k = closers_of(line), 0
    while k < len(line):
        name, last = line[k], closers.get(k + 2) if stands(line, k + 1, "_") else None
        k += 1
        is_summed = name.parts[1:] and OPERATORS.get(name.parts[0]) in ("sum", "prod")
        if name.kind == "name" and name.parts[0] in stems and last:
            formulas = map(_formula, split(line[k + 2 : last], ","))
            name, k = name._replace(end=line[last].end).named([*name.parts, *formulas]), last + 1
            while stands(line, k, "'"):
                name, k = name._replace(end=line[k].end, primes=name.primes + 1), k + 1
        elif is_summed and (own := outline.ranges.get(name.parts[1])):  # Σ_j, over j's range
            below, opener, equals, closer = (name._replace(start=name.end).to("sign", each) for each in "_{=}")
            yield from (name.named(name.parts[:1]), below, opener, own.letter, equals, *own.tokens, closer)
            continue
        yield name


def _formula(tokens: list[Token]) -> str:
    """As a problem's own numbers are written."""
    text = ""
    for each in tokens:
        word = {"{": "(", "}": ")"}.get(each.text, each.text)
        text += " " + word if text[-1:].isalnum() and word[0].isalnum() else word
    return text


def _stem(parts: tuple[str, ...], count: int) -> str:
    return plain_name("_".join(parts[:count]))


class Indices:
    """Which names are members, and what their indices come to."""

    def __init__(self, outline: Outline, statements: list[Statement], declared: Vocabulary) -> None:
        self.outline, self.source, self.declared = outline, outline.source, declared.names
        self.families = set(outline.lists)
        self.letters = set(outline.ranges)  # and those of sums
        self.numbers = {each.left.text: each for each in statements if isinstance(each.left, Name) and not each.is_bare}
        ends = (end for own in outline.ranges.values() for end in own.span.children())
        self._ends = {word for end in ends for word in words_in(self.text_of(end))}
        self._needs: list[str] = []
        self._wholes: dict[tuple[object, ...], int] = {}
        self._references: dict[tuple[str, ...], IndexedName | None] = {}

    def learn(self, name: Token, letters: set[str]) -> None:
        """A stem with one of these letters below it is a family. A sum's own letter needs members that are given."""
        self.letters |= letters
        parts = self._split(name.parts)
        for k, part in enumerate(parts):
            if k and (own := words_in(part) & letters) and not self.is_kronecker(name):
                while k > 1 and self._is_a_place(parts[k - 1]) and _stem(parts, k) not in self.outline.lists:
                    k -= 1
                stem = _stem(parts, k)
                is_given = f"{stem}1" in self.declared or may_be_a_noise(without_d(stem))
                is_new = is_given and not any(each in self.declared for each in (stem, name.text))
                if own & self.outline.ranges.keys() or is_new:
                    self.families |= {stem, without_d(stem)}
                return

    def _is_a_place(self, part: str) -> bool:
        """As the first index of u_{N+1,j} is, unlike the label of x_{max,j}."""
        return not part.isidentifier() or part in self._ends

    def _split(self, parts: tuple[str, ...]) -> tuple[str, ...]:
        """The ij of C_ij is two indices."""
        pairs = (part if len(part) == 2 and {*part} <= {*self.letters, *"ijk"} else [part] for part in parts[1:])
        return (*parts[:1], *(each for pair in pairs for each in pair))

    def is_kronecker(self, name: Token) -> bool:
        is_taken = name.text in self.declared or "delta_i" in self.declared or "delta" in self.outline.lists
        return name.parts[0] == "delta" and not is_taken and len(self._split(name.parts)) == 3

    def reference(self, name: Token) -> IndexedName | None:
        if name.parts not in self._references:
            self._references[name.parts] = self._reference(name)
        return self._references[name.parts]

    def _reference(self, name: Token) -> IndexedName | None:
        parts = self._split(name.parts)
        if self.is_kronecker(name) and any(words_in(part) & self.letters for part in parts[1:]):
            return IndexedName("delta", parts[1:], "")
        parts, time = (parts[:-1], f"_{parts[-1]}") if parts[1:] and parts[-1] in ("t", "T") else (parts, "")
        if len(parts) == 1 and parts[0] not in self.families:
            parts = tuple(filter(None, split_number(parts[0])))
        for k in reversed(range(1, len(parts))):
            stem, words = _stem(parts, k), frozenset().union(*map(words_in, parts[k:]))
            if self.families.isdisjoint((stem, without_d(stem))):
                continue
            # In V_r = -65, the r is a label, even if some number is called r.
            is_label = parts[k] in words - self.letters - self._ends and self._is_given(name.text)
            is_known = all(word in self.letters or word in self.numbers for word in words)
            if (is_known and not is_label) or not parts[k].isalnum() or (parts[k] in tuple("ijk") and not is_label):
                return IndexedName(stem, parts[k:], time)
        return None

    def _is_given(self, name: str) -> bool:
        return any(each in self.outline.written for each in (name, f"{name}(0)", f"{name[1:]}(0)"))

    def text_of(self, syntax: Syntax) -> str:
        tokens = self.source.tokens_between(syntax.start, syntax.end)
        return _formula([each for each in tokens if each.kind in ("name", "number", "sign")])

    def values(self, span: Span, scope: Scope) -> range:
        """Only a range that moves with another index may be empty."""
        ends = [self.text_of(each) for each in (span.low, span.high)]
        low, high = (self.whole(end, scope, span.start, "the end of a range") for end in ends)
        may_be_empty = any(words_in(end) & scope.keys() for end in ends)
        return checked_range(self.source, span.start, low, high, may_be_empty)

    def whole(self, formula: str, scope: Scope, position: int, what: str = "an index") -> int:
        if formula in scope:
            return scope[formula]
        if (key := (formula, *map(scope.get, words_in(formula)))) not in self._wholes:
            number = self._evaluated(formula, scope, position)
            if not (abs(number) < 1e9 and abs(number - round(number)) < 1e-9):
                raise self.source.error(position, f"{what} must be a whole number, not {number:g}. Change it.")
            self._wholes[key] = round(number)
        return self._wholes[key]

    def _evaluated(self, formula: str, scope: Scope, position: int) -> float:
        numbers = {word: scope[word] if word in scope else self._number(word, position) for word in words_in(formula)}
        try:
            return float(constant_of(Source("", formula), numbers))
        except (SettingError, TypeError):
            remedy = "Write it with numbers, names and + - * /, as in x_{i+1} and i = 1..N/2."
            raise self.source.error(position, f"{formula[:40]!r} cannot be an index or end a range. {remedy}") from None

    def _number(self, name: str, position: int) -> float:
        known = self.outline.whole_numbers
        if name not in known:
            if name in self.letters or (name in tuple("ijk") and name not in self.numbers):
                remedy = f"Add {name} = 1..N, or sum over it, as in sum(x_{name}, {name} = 1..N)."
                raise self.source.error(position, f"{name} has no range here. {remedy}")
            if name not in self.numbers or name in self._needs or len(self._needs) > limits.NESTING:
                message = f"an index or a range needs {name[:40]}, which is no fixed number"
                raise self.source.error(position, f"{message}. Give it a value, as in {name[:40]} = 10.")
            right = self.numbers[name].value
            self._needs.append(name)
            known[name] = self._evaluated(self.text_of(right), {}, right.start)
            self._needs.pop()
        return known[name]
