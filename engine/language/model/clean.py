"""Group a model's tokens into statements, without what only surrounds them in print. The source lists all of that."""

from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from engine import limits
from engine.errors import SettingError
from engine.language.functions import STATISTICS, function_called, may_be_a_mean
from engine.language.lexer import CLOSERS, Space, Token, lex, outermost, places_of, stands, texts
from engine.language.model.resets import as_calls
from engine.language.model.source import ModelSource, Removal
from engine.language.names import is_increment
from engine.language.parser import KEYWORDS, ON_AN_EVENT, TOO_DEEP
from engine.language.tree import COMPARISONS

_CARRY_ON = ("+", "-", "*", "/", "=")
_CONNECTIVES = ("where", "with", "for", "let", "Let", "∀")
_BEFORE_A_QUANTITY = (*_CARRY_ON, *CLOSERS, *_CONNECTIVES, ",", "⟩", "and", "•")
_BROWNIAN = {
    f"is {article} {standard}{process}"
    for article in ("a", "an")
    for standard in ("", "standard ")
    for process in ("Brownian motion", "Wiener process")
}


class _Segment(NamedTuple):
    """What stands between two breaks."""

    after: str  # the kind of the break before it: semicolon, newline or gap
    tokens: list[Token]


def statements_of(source: ModelSource) -> list[list[Token]]:
    """A law's ~ has the text =, like the sign of any other statement."""
    size, most, beside = len(source.text), limits.TEXT_CHARACTERS, ""
    if size <= most:
        source.tokens.extend(lex(source, is_model=True))
        size, most, beside = size - _data_in(source.tokens), limits.MODEL_CHARACTERS, " beside its lists of numbers"
    if size > most:
        raise SettingError("model", f"model has {size:,} characters{beside}, and the limit is {most:,}. Shorten it.")
    return _Cleaner(source).statements()


def _data_in(tokens: Sequence[Token]) -> int:
    """How many characters the lists of plain numbers take."""
    count, opener = 0, None
    for each in tokens:
        if each.text == "]" and opener:
            count += each.end - opener.start
        if each.kind not in ("number", "newline") and each.text not in (",", "-", "%"):
            opener = each if each.text == "[" else None
    return count


def _assigns(tokens: list[Token]) -> bool:
    return any(each.text == "=" for _, each in outermost(tokens))


def _has_mean(tokens: list[Token]) -> bool:
    pairs = pairwise(texts(tokens))
    return any(first == "⟨" or (second in CLOSERS and first.startswith((*STATISTICS,))) for first, second in pairs)


def _ends_a_power(tokens: list[Token]) -> bool:
    return texts(tokens[-2:]) == ["^", "+"] or texts(tokens[-1:]) in (["^+"], ["_+"])


class _Cleaner:
    def __init__(self, source: ModelSource) -> None:
        self.source = source
        self.lines = [_Segment("semicolon", [])]
        self.opened: list[tuple[Token, str]] = []  # each bracket, with what may close it

    def remove(self, tokens: Sequence[Token], is_label: bool = False) -> None:
        self.source.removals.append(Removal(tokens[0].start, tokens[-1].end, is_label))

    def statements(self) -> list[list[Token]]:
        for before, token in pairwise([Token("newline", "", 0, 0), *as_calls(self.source)]):
            self._take(token, before)
        if self.opened:
            raise self._not_closed()
        lines = [line for line in self.lines if line.tokens or line.after == "semicolon"]
        given = {a.text for _, tokens in lines for a, b in pairwise(tokens) if b.text == "="}
        listed = any(_is_an_item(tokens) for _, tokens in lines)
        statements: list[list[Token]] = [[]]
        for after, tokens in lines:
            if after == "semicolon":
                statements.append([])
            last = statements[-1]
            unfinished = bool(last) and last[-1].text in (*_CARRY_ON, "∘") and not _ends_a_power(last)
            rest = tokens if unfinished else self._without_marker(tokens, listed, _assigns(last) or not last)
            if not any(parts := [self._without_label(part, unfinished) for part in self._clauses(rest, given)]):
                continue
            continues = rest is tokens and tokens[0].text in _CARRY_ON and not (_assigns(parts[0]) and _assigns(last))
            if unfinished or (continues and not _starts_an_output(after, tokens, last)):
                if unfinished and last[-1].text == tokens[0].text == "-":
                    self.source.two_readings(last[-1].start, tokens[0].end, "a plus", "For a minus, write it once")
                last += parts.pop(0)
            statements += parts
            for each in filter(None, (last, *parts)):
                size = each[-1].start - each[0].start
                if size > limits.ENTRY_CHARACTERS and size - _data_in(each) > limits.ENTRY_CHARACTERS:
                    message = f"one statement may have {limits.ENTRY_CHARACTERS:,} characters. Name its parts."
                    raise self.source.error(each[0].start + limits.ENTRY_CHARACTERS, message)
        return [tokens for tokens in statements if tokens and not self._is_a_remark(tokens)]

    def _take(self, token: Token, before: Token) -> None:
        tokens, opened, text = self.lines[-1].tokens, self.opened, token.text
        inside = bool(opened) and opened[-1][0].kind != "wrapper"
        if inside and token.kind == "semicolon":
            rest = texts(self.source.token_near(token.start, k) for k in range(1, 12))
            is_event = "]" in rest and not {"=", "[", ";"} & set(rest[: rest.index("]")])
            raise self.source.error(token.start, ON_AN_EVENT) if is_event else self._not_closed()
        if text == "…" and not inside and self._is_a_range(token):
            self.lines[-1].tokens.append(token)
        elif token.kind in ("newline", "gap", "semicolon") or (text in (",", ".", ":", "…") and not inside):
            if not inside:
                while tokens and tokens[-1].text == "&":
                    self.remove([tokens.pop()])
                self.lines.append(_Segment(token.kind if token.kind in ("newline", "gap") else "semicolon", []))
        elif token.kind == "markup" or (text == "&" and (not tokens or tokens[-1].text == "=" or before.kind == "gap")):
            self.remove([token])
        elif text == ")" and not opened and len(tokens) == 1 and tokens[0].label and tokens[0].label.is_item:
            self.remove([tokens.pop(), token])
        elif not inside and token.kind == "name" and _is_distributed(tokens):
            tokens[-1:] = [tokens[-1]._replace(text="=", written="~"), token]
        elif inside and opened[-1][1] == ">" and text in (">", ">="):
            opened.pop()
            tokens += [token.to("sign", "⟩"), *([token._replace(text="=", start=token.start + 1)] if text[1:] else [])]
        else:
            self._place(token, tokens)

    def _is_a_range(self, dots: Token) -> bool:
        """As in i = 1..N and i = 1, 2, …, N. Anywhere else, dots only part two statements."""
        following = (self.source.token_near(dots.start, k) for k in range(1, 40))
        after = takewhile(lambda each: each.kind in ("name", "number", "sign"), following)
        words = list(takewhile(lambda word: word not in (",", "and", *_CONNECTIVES), texts(after)))
        is_mean = words[1:2] == ["("] and may_be_a_mean(words[0])
        if not words or is_mean or {"=", "~", "[", "⟨", "∈", *COMPARISONS} & set(words):
            return False
        before, last = texts(self.lines[-2].tokens if self.lines[1:] else []), texts(self.lines[-1].tokens)
        if len(last) == 1 and before[-2:-1] == ["="] and last[0].isdigit() and before[-1] == str(int(last[0][:9]) - 1):
            self.lines.pop()
        tokens = self.lines[-1].tokens
        sign = max(places_of(tokens, "="), default=0)
        is_alone = sign == 1 or (sign > 1 and tokens[sign - 2].text in ("=", "and", "all", *_CONNECTIVES))
        return is_alone and tokens[sign - 1].kind == "name" and sign + 1 < len(tokens) and not places_of(tokens, "…")

    def _place(self, token: Token, tokens: list[Token]) -> None:
        before, opened, error = texts(tokens[-2:]), self.opened, self.source.error
        awaits_a_quantity = before in ([], ["d"]) or before[-1] in _BEFORE_A_QUANTITY
        is_angle = token.text == "<" and awaits_a_quantity and not _ends_a_power(tokens)
        if token.text in CLOSERS or is_angle:
            is_interval = before[-1:] in (["∈"], ["∉"], ["in"]) and token.text in ("(", "[")
            opened.append((token, ">" if is_angle else "])" if is_interval else CLOSERS[token.text]))
            if len(opened) > limits.NESTING:
                raise error(token.start, TOO_DEEP)
        elif token.text in CLOSERS.values():
            if not opened or token.text not in opened[-1][1]:
                raise error(token.start, f"this {token.text} closes nothing of its kind. Check the brackets before it.")
            if opened.pop()[0].kind == "wrapper":
                return
        if token.kind != "wrapper":
            tokens.append(token.to("sign", "⟨") if is_angle else token)

    def _not_closed(self) -> SettingError:
        opener, closers = self.opened[-1]
        return self.source.error(opener.start, f"this bracket is not closed. Add {closers[0]}.")

    def _without_marker(self, tokens: list[Token], listed: bool, after_whole: bool) -> list[Token]:
        """Without the bullet or the number that it starts with."""
        if not tokens:
            return tokens
        first, is_statement = tokens[0], _assigns(tokens) and after_whole
        is_bullet = _is_dashed(tokens) and (is_statement or (listed and _has_mean(tokens) and self._is_flush(tokens)))
        if is_bullet and not listed and first.text == "-":
            message = "this dash could be a bullet or a minus. Remove it, or the space after it."
            raise self.source.error(first.start, message)
        if is_bullet or first.text == "•":
            self.remove([first], is_label=True)
            return tokens[1:]
        if not (label := first.label) or not (label.is_numbered or label.is_item):
            return tokens
        rest = [each for each in tokens if each.start >= label.end]
        if not rest or (rest[0].kind == "sign" and rest[0].text not in ("⟨", "{")):
            return tokens
        if rest[0].space is Space.NONE or not (listed or _assigns(tokens)):
            if _assigns(tokens) or (after_whole and _has_mean(rest[:2])):
                other = "If it is a label, leave it out"
                self.source.two_readings(first.start, rest[0].end, "a factor, as in a*b", other)
            return tokens
        self.remove(tokens[: -len(rest)], is_label=True)
        return rest

    def _is_flush(self, tokens: list[Token]) -> bool:
        """Whether its dash stands under that of the line above."""
        at = next(k for k, line in enumerate(self.lines) if line.tokens is tokens)
        while self.lines[at].after != "newline" and at:
            at -= 1
        if at == 0:
            return True
        starts = (line for line in self.lines[at - 1 :: -1] if line.after == "newline")
        above = next(starts, self.lines[0]).tokens
        return bool(above) and (above[0].text, above[0].space) == (tokens[0].text, tokens[0].space)

    def _clauses(self, tokens: list[Token], given: set[str]) -> list[list[Token]]:
        """Split at "where" and "with", and at an "and" that another statement follows."""
        found, assigns, end = [], False, len(tokens)
        for index, each in reversed(list(outermost(tokens))):
            following = texts(tokens[index + 1 : index + 2])
            called = each.text == "where" and following == ["("]
            opens = index == 0 and len(tokens) > 3 and tokens[1].kind == "name" and each.text in ("where", "with")
            joins = each.text in _CONNECTIVES and (each.text not in given or opens) and not called
            if joins or (each.text == "and" and (assigns or index == 0 or not following)):
                start = index + (stands(tokens, index, "for all") or 1)
                self.remove(tokens[index:start])
                found.append(tokens[start:end])
                end, assigns = index, False
            assigns |= each.text in ("=", "is")
        return [tokens[:end], *reversed(found)]

    def _without_label(self, tokens: list[Token], unfinished: bool) -> list[Token]:
        """A bracketed number that trails a whole statement is its label."""
        while tokens and tokens[-1].text in (")", "]"):
            index = next((k for k in reversed(range(len(tokens))) if tokens[k].text in ("(", "[")), 0)
            opener, before = tokens[index], tokens[:index]
            label = opener.label
            if not label or label.end != tokens[-1].end or not (label.is_numbered or label.is_lettered):
                break
            is_sure = not before or opener.space is not Space.BLANK or _is_a_differential(before[-1].text)
            if before:
                is_apart = label.is_numbered or is_sure or before[-1].kind == "number"
                if not (_is_whole(before) and opener.space is not Space.NONE and is_apart):
                    break
            elif unfinished:
                break
            self.source.removals.append(Removal(opener.start, label.end, True, label.numbers, is_sure))
            tokens = before
        return tokens

    def _is_a_remark(self, tokens: list[Token]) -> bool:
        """Such as "W is a Brownian motion"."""
        name, *words = texts(tokens[1:-1] if tokens[0].text == "(" and len(tokens) > 2 else tokens)
        words = words[3:] if words[:3] == ["(", "t", ")"] else words
        if is_remark := name.removeprefix("d")[:1] in tuple("WBZwz") and " ".join(words) in _BROWNIAN:
            self.remove(tokens)
        return is_remark


def _is_distributed(tokens: list[Token]) -> bool:
    """After a quantity ~ gives its law. Anywhere else it means "not"."""
    if len(tokens) < 2 or tokens[-1].text != "~":
        return False
    return tokens[-2].text == ")" or (tokens[-2].kind == "name" and tokens[-2].text not in KEYWORDS)


def _is_a_differential(name: str) -> bool:
    return name == "dt" or is_increment(name)


def _is_whole(tokens: list[Token]) -> bool:
    """Whether it can end here, and waits for no argument."""
    if (last := tokens[-1]).kind != "name":
        return last.kind == "number" or last.text in (*CLOSERS.values(), "%", "|", "'") or _ends_a_power(tokens)
    is_law = len(tokens) > 1 and tokens[-2].written == "~"
    return not (function_called(last.text) or last.text in ("else", "if", "E", "P") or is_law)


def _is_dashed(tokens: list[Token]) -> bool:
    return len(tokens) > 1 and tokens[0].text in ("-", "*") and tokens[1].space is not Space.NONE


def _is_an_item(tokens: list[Token]) -> bool:
    """Whether a line is plainly one of a list, so that a dash or a number before another is no sign or factor."""
    if _is_dashed(tokens) and tokens[1].kind == "name" and not (tokens[1].text[0] == "d" and tokens[1].text[1:]):
        return not tokens[1].primes and bool(stands(tokens, 2, "=") or stands(tokens, 2, "( 0 ) ="))
    return bool(tokens and tokens[0].label and tokens[0].label.is_item and _assigns(tokens))


def _starts_an_output(after: str, tokens: list[Token], last: list[Token]) -> bool:
    """Whether a line that starts with a sign stands alone, as -log(E[X]) does below T = 1."""
    if not _has_mean(tokens) or _has_mean(last):
        return False
    is_signed = tokens[0].text == "-" and tokens[1].space is Space.NONE
    return after == "gap" or (is_signed and last[-1:] != [] and (last[-1].kind == "number" or last[-1].text == "%"))
