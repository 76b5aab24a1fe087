"""Tokens to syntax, by Pratt's method. Python's own parser never sees a user's text.

It knows no name's meaning. It only asks whether a word such as `sin` or `given` has been taken as a name.
"""

import math
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Literal, NamedTuple, cast

from engine import limits
from engine.errors import SettingError, shown
from engine.language.functions import (
    OVER_A_RANGE,
    REDUCTIONS,
    RESERVED,
    function_called,
    may_be_a_mean,
    standard_name,
    takes,
)
from engine.language.lexer import CLOSERS, EXTREMES, FRACTION, Token, closers_of, stands, texts
from engine.language.names import is_increment, untimed
from engine.language.source import Source
from engine.language.syntax import (
    Applied,
    Binding,
    Bracket,
    Chain,
    Choice,
    Comparison,
    Derivative,
    Infinity,
    Integral,
    Logic,
    Name,
    Number,
    Operator,
    PositivePart,
    Power,
    Prefixed,
    Product,
    Shape,
    Span,
    Subscript,
    Sum,
    Syntax,
    Unbracketed,
    name_from,
    word_of,
)
from engine.language.tree import COMPARISONS

KEYWORDS = ("if", "else", "and", "or", "not")
TIMES = ("s", "u", "r", "tau", "t")  # what a book may call the time inside an integral
COMMA = "a comma has no meaning here. Write decimals with a point: 0.5, not 0,5."
TOO_DEEP = f"this is nested more than {limits.NESTING} deep. Remove some brackets."
ON_AN_EVENT = "for the mean given an event, write E[X | X > 0]. For the mean over an event, write E[X*(X > 0)]."

_GIVEN_ONCE = "a condition can be given once, at the end of E[…] or P[…], as in E[X | X > 0, Y > 0]."
_TALLEST = 5 * limits.NESTING  # of a tree, since the later passes recurse
_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _FACTOR = range(1, 9)
_LEVELS = {
    "if": _CHOICE, "or": _OR, "|": _OR, "and": _AND, "&": _AND, **dict.fromkeys((*COMPARISONS, "∈", "∉"), _COMPARISON),
    "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT, "%": _PRODUCT,
}  # fmt: skip
_CHAINS: dict[int, type[Chain]] = {_OR: Logic, _AND: Logic, _COMPARISON: Comparison, _SUM: Sum, _PRODUCT: Product}
_OPENS_A_FACTOR = (*CLOSERS, "√", "∛", "∫", "∘", FRACTION)
_FREE_WORDS = {"given": "∣", "in": "∈"} | dict.fromkeys(("frac", "tfrac", "dfrac"), FRACTION)  # unless they are names
OPERATORS = EXTREMES | {"sum": "sum", "Sigma": "sum", "prod": "prod", "Pi": "prod"}
_ALL_TIMES = ("", "> 0", ">= 0", "<= T", "∈ [ 0 , T ]", "∈ ( 0 , T ]")  # in inf{t ≥ 0 : …}


class Vocabulary(NamedTuple):
    """The words that a model's left sides have taken."""

    names: set[str]
    values: Container[str]  # those that stand alone before an =


class _Quotient(NamedTuple):
    """A derivative such as dU/dx or d²/dx² U."""

    name: Token | None  # of its operand, which may be only a bracket
    place: int  # of the token after that name
    variables: tuple[str, ...]
    end: int


def space_at(position: int) -> Token:
    """The sign of a product that has none."""
    return Token("sign", " ", position, position)


def parsed(source: Source, tokens: list[Token], vocabulary: Vocabulary | None = None) -> Syntax:
    """A formula has no vocabulary."""
    parser = _Parser(source, tokens, vocabulary)
    tree = parser.expression()
    if parser.token.kind != "end":
        raise parser.unexpected("an operator such as + or *")
    if len(tokens) > _TALLEST and tree.height() > _TALLEST:
        raise source.error(tree.start, f"this has over {_TALLEST} operations inside one another. Name its parts.")
    return tree


class _Parser:
    def __init__(self, source: Source, tokens: list[Token], vocabulary: Vocabulary | None) -> None:
        self.source, self.is_model = source, vocabulary is not None
        self.names, self.values = vocabulary or Vocabulary(set(), ())
        end = tokens[-1].end if vocabulary else len(source.text)
        self.tokens = [*map(self._as_sign, tokens), *[Token("end", "", end, end)] * 12]  # so that it can look ahead
        self.closers = closers_of(self.tokens)
        self.bars = dict(self._bars()) if any(each.text == "|" for each in tokens) else {}
        self.index = self.depth = 0
        self.inside: Literal["", "bars", "a mean"] = ""  # where a bar ends what is being read

    def _as_sign(self, token: Token) -> Token:
        is_free = self.is_model and token.text in _FREE_WORDS and token.text not in self.names and not token.primes
        return token.to("sign", _FREE_WORDS.get(token.text, token.text)) if is_free or token.text in KEYWORDS else token

    # The cursor

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    @property
    def end(self) -> int:
        return self.tokens[self.index - 1].end

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def accept(self, words: str) -> bool:
        count = stands(self.tokens, self.index, words) if " " in words else int(self.token.text == words)
        self.index += count
        return count > 0

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(repr(text))

    def error(self, message: str, token: Token | None = None) -> SettingError:
        return self.source.error((token or self.token).start, message)

    def unexpected(self, wanted: str) -> SettingError:
        if self.token.kind == "end":
            return self.error(f"the formula ends too soon. Add {wanted}.")
        usual = f"{shown(self.token.written)} is out of place. Write {wanted} here."
        known = {",": COMMA, "∣": _GIVEN_ONCE}
        if self.inside == "a mean":
            known[":"] = ON_AN_EVENT
        if self.is_model:
            known["~"] = "this law cannot be read. Write J ~ Normal(0, 1), or N ~ Poisson(2)."
        return self.error(known.get(self.token.text, usual))

    def nested(self, rule: Callable[..., Syntax], *arguments: object) -> Syntax:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.error(TOO_DEEP)
        node = rule(*arguments)
        self.depth -= 1
        return node

    # Operators, loosest first

    def expression(self, floor: int = _CHOICE) -> Syntax:
        """With the operators that bind at least as tightly as `floor`."""
        first = self.token
        if floor <= _NOT and self.accept("not"):
            operand = self.nested(self.expression, _NOT)
            left: Syntax = Prefixed(first, self.end, "not", operand)
        else:
            left = self.signed()
        while (level := self._level()) >= floor:
            left = self._choice(left) if level == _CHOICE else self._chain(left, level)
        return left

    def _level(self) -> int:
        token = self.token
        if token.text == "|" and self.inside != "bars" and self._encloses():
            return _PRODUCT
        if token.text == "|" and self.inside and not (self.inside == "a mean" and self._is_doubled()):
            return 0
        if token.text == "=" and self.inside == "a mean":
            return _COMPARISON
        return _PRODUCT if self._opens_a_factor(token) else _LEVELS.get(token.text, 0)

    def _opens_a_factor(self, token: Token) -> bool:
        return token.kind in ("name", "number") or token.text in _OPENS_A_FACTOR

    def _chain(self, left: Syntax, level: int, ends: Callable[[str], object] = lambda _: False) -> Chain:
        operands, joints = [left], []
        while self._level() == level and not ends(self.token.text):
            if level == _PRODUCT and self.token.text not in ("*", "/", "%"):
                joints.append(space_at(self.token.start))
            elif self.token.text == "|" and self._is_doubled():
                joints.append(self.take().to("sign", "or"))
                self.take()
            else:
                joints.append(self.take())
            operands.append(self.expression(level + 1))
        signs = tuple({"&": "and", "|": "or"}.get(each.text, each.text) for each in joints)
        return _CHAINS[level](left.token, self.end, operands, signs, tuple(joints))

    def _choice(self, taken: Syntax) -> Syntax:
        self.take()
        outer, self.inside = self.inside, self.inside if self.inside == "bars" else ""
        condition, self.inside = self.expression(_OR), outer
        self.expect("else")
        other = self.nested(self.expression)
        return Choice(taken.token, self.end, taken, condition, other)

    def signed(self) -> Syntax:
        token = self.token
        if token.text not in ("-", "+", "!", "~", "∘"):
            return self.power()
        self.take()
        is_not = token.text in "!~"
        operand = self.nested(self.expression, _NOT if is_not and self.token.text != "(" else _FACTOR)
        return Prefixed(token, self.end, "not" if is_not else token.text, operand)

    def power(self) -> Syntax:
        base = self.atom()
        while self.token.text in ("^", "_", "^+", "_+"):
            if (sign := self.token).text in ("^+", "_+") or self._is_positive_part():
                self.index += 2 if sign.text == "^" else 1
                base = PositivePart(base.token, self.end, base, sign)
            elif self.accept("_"):
                below = self.nested(self._script)
                base = Subscript(base.token, self.end, base, below)
            else:
                self.take()
                exponent = self.nested(self.signed)
                if isinstance(exponent, PositivePart) and exponent.sign.text == "_+":  # a²₊ is (a⁺)²
                    base, exponent = replace(exponent, token=base.token, base=base), exponent.base
                base = Power(base.token, self.end, base, exponent)
        return base

    def _is_positive_part(self) -> bool:
        """Whether the + after a ^ ends the power, as in (x - 1)^+ y, and is not an exponent's sign, as in 10^+3."""
        if self.token.text != "^" or self.tokens[self.index + 1].text != "+":
            return False
        base, hat, plus, after = self.tokens[self.index - 1 : self.index + 3]
        is_tight = hat.end == plus.start and plus.end == after.start and not after.written.startswith("\\left")
        is_operand = self._opens_a_factor(after) and after.text not in ("√", "∘")
        if not self.is_model:
            is_signed = is_tight and (base.text != ")" or after.kind == "number")
            return not is_operand or (hat.written == "^" and not is_signed)
        return not (is_operand and is_tight) or base.text in (*CLOSERS.values(), "|") or self._is_differential(after)

    def _script(self) -> Syntax:
        """A bracket, or one token."""
        return name_from(self.take()) if self.token.kind == "name" else self.atom()

    # Atoms

    def atom(self) -> Syntax:
        token = self.token
        if self.is_model and (derivative := self._derivative()):
            return derivative
        if token.kind == "number":
            return self._number()
        if token.kind == "name":
            return self._word()
        if token.text in (*CLOSERS, "|", FRACTION, "∛"):
            return self._bracket()
        if token.text == "∫":
            return self._integral()
        if self.accept("∞"):
            return Infinity(token, self.end)
        if not self.accept("√"):
            raise self.unexpected("a number, a name or a bracket")
        operand = self.nested(self.power)
        return Prefixed(token, self.end, "√", operand)

    def _number(self) -> Number:
        if not math.isfinite(float((token := self.token).text)):
            raise self.error("this number is too large. Keep it below 1e308.")
        self.take()
        if self.token.written != "%%" and self.accept("%"):
            return Number(token, self.end, format(Decimal(token.text).scaleb(-2), "g"), is_percentage=True)
        return Number(token, self.end, token.text)

    def _word(self) -> Syntax:
        token, following = self.tokens[self.index : self.index + 2]
        is_free = self.is_model and token.text not in self.names and not token.primes
        if token.text in OPERATORS and following.text == "_":
            return self._operator()
        if token.text in ("inf", "min") and following.text == "{" and (passage := self._passage()):
            return passage
        if is_free and token.text == "o" and following.kind == "name":  # for ∘
            self.tokens[self.index] = token.to("sign", "∘")
            return self.signed()
        if is_free and token.parts[0] in ("nabla", "partial") and (token.text == "nabla" or len(token.parts) > 1):
            return self._gradient()
        if not self.is_model and (function := standard_name(token.text)) in RESERVED and following.text != "(":
            raise self.error(f"{function} needs brackets. Write {function}(x).", following)
        function = function_called(token.text) if is_free else ""
        if function and function not in REDUCTIONS and takes(function, 1) and not self._is_argument(self.index + 1):
            return self._unbracketed(function)
        return self._applied(self._name(self.take()))

    def _name(self, token: Token) -> Name:
        while self.accept("'"):
            token = token._replace(end=self.end, primes=token.primes + 1)
        return name_from(token)

    def _is_argument(self, index: int) -> bool:
        return self.tokens[index].text in ("(", "[", "{", FRACTION, "∛") and not self._quotient_at(index)

    def _applied(self, name: Name) -> Syntax:
        if not self._is_argument(self.index):
            return name
        bracket = self._bracket(is_mean=self.is_model and may_be_a_mean(name.text, "["))
        match bracket.items:
            case [term, Binding(left=Name(text=index), right=Span() as span)] if self.is_model and not bracket.bar:
                if (function := function_called(name.text)) in OVER_A_RANGE:
                    return Operator(name.token, self.end, function, index, term, span, is_called=True)
        return Applied(name.token, self.end, name, bracket)

    def _bracket(self, is_mean: bool = False) -> Bracket:
        if (opener := self.token).text in (FRACTION, "∛"):
            return self._fraction() if opener.text == FRACTION else self._root()
        outer = self.inside
        self.inside = "bars" if opener.text == "|" else "a mean" if is_mean or opener.text == "⟨" else ""
        self.take()
        bracket = Bracket(opener, opener.end, cast(Shape, opener.text), items := self._items())
        clauses = []
        while self.inside == "a mean" and self.token.text in ("|", "∣"):
            clauses.append((self.take(), self._items()))
        for bar, (first, *rest) in clauses:  # a lone bar means "given", and several mean "or"
            if bar.text == "|" and clauses[1:]:
                items[-1:] = [_either(items[-1], bar, first), *rest]
            elif bracket.bar:
                raise self.error(_GIVEN_ONCE, bar)
            else:
                bracket.bar, items = bar, bracket.given
                items += [first, *rest]
        bracket.closer, wanted = self.token.text, CLOSERS.get(opener.text, "|")
        if wanted == "|" != bracket.closer and self.is_model:
            raise self.error("a bar is not closed. Add |, or write abs(X).", opener)
        self.expect(bracket.closer if self.is_model and bracket.closer in (")", "]") else wanted)  # as in [0, 1)
        bracket.end, self.inside = self.end, outer
        return bracket

    def _items(self) -> list[Syntax]:
        items = [self.nested(self._item)]
        while self.accept(",") and ((self.is_model and self.inside) or self.token.text != "]"):
            items.append(self.nested(self._item))
        return items

    def _item(self) -> Syntax:
        left = self.expression()
        if not self.accept("="):
            return left
        right = self.expression()
        if self.accept("…") or self.accept(":"):
            high = self.expression(_SUM)
            right = Span(right.token, self.end, right, high)
        return Binding(left.token, self.end, left, right)

    # Bars

    def _bars(self) -> Iterator[tuple[int, tuple[int, int, bool]]]:
        """For each bar: the next in its bracket, how many follow, and whether a comparison stands before the next."""
        levels = [(0, 0, False)]
        for index in reversed(range(len(self.tokens))):
            text, (following, count, _) = self.tokens[index].text, levels[-1]
            if text in CLOSERS.values():
                levels.append((0, 0, False))
            elif text in CLOSERS and len(levels) > 1:
                levels.pop()
            elif text == "|":
                yield index, levels[-1]
                levels[-1] = index, count + 1, False
            elif _LEVELS.get(text) == _COMPARISON:
                levels[-1] = following, count, True

    def _is_doubled(self) -> bool:
        following, count, _ = self.bars[self.index]
        is_tight = following == self.index + 1 and self.tokens[following].start == self.token.end
        return is_tight and (count % 2 == 1 or not self.is_model)

    def _encloses(self) -> bool:
        """Whether a bar after a quantity opens an absolute value, as in 2|X|, and does not join two conditions."""
        index, tokens = self.index, self.tokens
        following, count, compares = self.bars[index]
        if not count or following == index + 1 or compares:
            return False
        before, bar, first = tokens[index - 1 : index + 2]
        last, closer, after = tokens[following - 1 : following + 2]
        if before.text in CLOSERS.values() and first.text in ("(", "!", "~"):
            return False
        if self.closers.get(index + 1) == following - 1 and set(texts(tokens[index:following])) & set(COMPARISONS):
            return False
        is_whole = last.kind != "sign" or last.text in (*CLOSERS.values(), "%", "^+", "_+")
        if not (is_whole or stands(self.tokens, following - 2, "^ +")):
            return False
        if self.is_model:
            return count % 2 == 1 or bar.end == first.start
        # In a formula any name may be a condition, as in a|b|c.
        goes_on = closer.end == after.start and (self._opens_a_factor(after) or after.text in ("!", "~"))
        return bar.end == first.start and last.end == closer.start and not goes_on

    # What only print has

    def _fraction(self) -> Bracket:
        token = self.take()
        if self.closers.get(self.index, self.index - 1) + 1 not in self.closers or self.index not in self.closers:
            raise self.error(r"\frac needs two parts in braces, as in \frac{a}{b}.", token)
        top, bottom = self._bracket(), self._bracket()
        return Bracket(token, self.end, "fraction", [_divided(top, bottom, token, self.end)])

    def _root(self) -> Bracket:
        token = self.take()
        degree = self._bracket().items if token.written != "∛" else [Number(token, token.end, "3")]
        if self.index not in self.closers or len(degree) != 1 or not word_of(degree[0]):
            raise self.error(r"this root cannot be read. Write \sqrt[3]{a}, or a^(1/3).", token)
        base, exponent = self._bracket(), _divided(Number(token, token.end, "1"), degree[0], token, token.end)
        return Bracket(token, self.end, "root", [Power(base.token, base.end, base, exponent)])

    def _unbracketed(self, function: str) -> Syntax:
        token = self.take()
        power = self.nested(self.signed if self.token.text == "-" else self.atom) if self.accept("^") else None
        if not (self._opens_a_factor(self.token) or self.token.text == "|"):
            raise self.error(f"{function} needs brackets. Write {function}(x).")
        first = self.nested(self.atom if self.token.text in (*CLOSERS, FRACTION, "∛") else self.power)
        is_enclosed = isinstance(first, Bracket) or first.token.text == "|"
        argument = self._chain(first, _PRODUCT, lambda text: is_enclosed or text in "*/%∘" or function_called(text))
        return Unbracketed(token, self.end, function, power, argument, is_enclosed, self.token)

    def _operator(self) -> Operator:
        """\\sum_{i=1}^{12} S(i/12), or \\sup_{s ≤ T} S_s."""
        token, _ = self.take(), self.take()
        function, below = OPERATORS[token.text], self.nested(self._script)
        above = self.nested(self._script) if self.accept("^") else None
        below = below.items[0] if isinstance(below, Bracket) and not below.items[1:] else below
        variable, span = _limits(below, above)
        if not variable or not (span or function in EXTREMES) or self.token.kind == "end":
            remedy = "Write max(S) for the whole path from 0 to T, or max(S(i/12), i = 1..12) or sum(…) for dates."
            raise self.error(f"these limits cannot be read. {remedy}", token)
        operand = self.nested(lambda: self._chain(self.signed(), _PRODUCT, ("dt", "|").__contains__))
        return Operator(token, self.end, function, variable, operand, span)

    def _passage(self) -> Operator | None:
        """inf{t ≥ 0 : X_t > 1}."""
        token, _, variable = self.tokens[self.index : self.index + 3]
        count = max(stands(self.tokens, self.index + 3, f"{times} {sign}") for times in _ALL_TIMES for sign in ":|∣")
        if not count or variable.text not in ("s", "t", "u"):
            return None
        self.index += 2 + count
        self.tokens[self.index] = self.token.to("sign", "{")
        condition = self._bracket()
        return Operator(token, self.end, "first", variable.text, condition)

    def _integral(self) -> Integral:
        """Its integrand runs up to the first differential, which the parser sees as the end meanwhile."""
        token, end = self.take(), self.index
        while not self._ends_an_integral(self.tokens[end]):
            if self.tokens[end].kind == "end" or self.tokens[end].text in CLOSERS.values():
                raise self.error(r"an integral ends with its differential, as in \int_0^T S_t dt.", token)
            end = self.closers.get(end, end) + 1
        is_circle = self.tokens[end - 1].text in ("∘", "o") and self.tokens[end - 1].text not in self.names
        cut = end - 1 if is_circle else end
        cut -= stands(self.tokens, cut - 1, "*")
        hidden, self.tokens[cut] = self.tokens[cut], self.tokens[cut].to("end", "")
        integrand = self.nested(self.expression) if cut > self.index else None
        if self.index != cut:
            raise self.unexpected("an operator such as + or *")
        self.tokens[cut] = hidden
        self.accept("*")
        circle, name = self.take() if is_circle else None, name_from(self.take())
        has_time = name.text[1:] not in TIMES and any(stands(self.tokens, self.index, f"( {time} )") for time in TIMES)
        differential = self._applied(name) if has_time else name
        differential = Prefixed(circle, self.end, "∘", differential) if circle else differential
        if not integrand and self._opens_a_factor(self.token) and self.token.text != "∫":
            raise self.error(r"the differential must come last. Write \int_0^T S_t dt.", token)
        return Integral(token, self.end, token.parts[0], integrand, differential)

    def _is_differential(self, token: Token) -> bool:
        is_change = token.kind == "name" and token.text[0] == "d" and token.parts[0][1:] in self.names
        return is_change or is_increment(token.text)

    def _ends_an_integral(self, token: Token) -> bool:
        is_time = token.text[:1] == "d" and token.text[1:] in TIMES and token.text not in self.values
        is_change = is_increment(token.text) or (self._is_differential(token) and len(token.parts) > 1)
        return token.text in ("dt", "ds", "du") or is_time or is_change

    # Derivatives

    def _gradient(self) -> Syntax:
        """∇U and ∂_x U. With t for x it is a rate."""
        token = self.take()
        if token.text == "partial_t" and self.token.kind == "name":
            return self._applied(_rate(self.take(), 1, token.start))
        operand = self.nested(self.atom)
        if self.token.text == "^":
            raise self.error(r"this derivative cannot be taken. Write \nabla U(X) or (\nabla U(X))^2.", token)
        return Derivative(token, self.end, (token.named(token.parts[1:]).text if token.parts[1:] else "",), operand)

    def _derivative(self) -> Syntax | None:
        first = self.token
        if not (quotient := self._quotient_at(self.index)):
            return None
        name, self.index, variables, end = quotient
        operand = self.nested(self._applied, self._name(name)) if name else self._bracket()
        self.index = max(self.index, end)
        is_mean = isinstance(operand, Applied) and may_be_a_mean(operand.name.text, operand.bracket.shape)
        if variables[0] == "t" and name and not is_mean:
            rate = _rate(name._replace(end=self.end), len(variables), first.start)
            if isinstance(operand, Applied):
                return Applied(rate.token, self.end, rate, operand.bracket)
            return self._applied(rate)
        inside = self.tokens[self.index + 1 : self.closers.get(self.index, 0)]
        holds_names = self.token.text == "(" and all(each.kind == "name" or each.text == "," for each in inside)
        if isinstance(operand, Name) and holds_names:
            operand = self._applied(operand)  # as in ∂U/∂x (X, Y)
        return Bracket(first, self.end, "fraction", [Derivative(first, self.end, variables, operand)])

    def _quotient_at(self, index: int) -> _Quotient | None:
        """It only looks ahead, and skips the operand's bracket, so that nothing is parsed twice."""
        if not self.is_model or self.tokens[index].text[:1] not in ("d", "p", FRACTION):
            return None
        start, self.index = self.index, index
        quotient, self.index = self._quotient(), start
        return quotient

    def _quotient(self) -> _Quotient | None:
        is_fraction = self.accept(f"{FRACTION} {{")
        is_apart = self.accept("d") or self.accept("partial")
        order = 2 if is_apart and self._accept_square() else 1
        if not (name := self._changed(is_apart, is_below=False)) and not is_apart:
            return None
        place, self.index = self.index, self.closers.get(self.index, self.index - 1) + 1
        is_above, is_enclosed = bool(name) or self.index > place, self.accept("} {" if is_fraction else "/ (")
        if not (is_enclosed or (not is_fraction and self.accept("/"))):
            return None
        variables: list[str] = []
        while len(variables) < order and (below := self._changed(self.accept("d") or self.accept("partial"), True)):
            self.index += stands(self.tokens, self.index, "( 0 )") if below.text != "t" else 0
            variables += [untimed(below.text)] * (2 if self._accept_square() else 1)
        if len(variables) != order or (is_enclosed and not (self.accept(")") or self.accept("}"))):
            return None
        end = self.index
        if not is_above:  # as in d/dx U
            name, place = self._changed(is_apart=True, is_below=False), self.index
        return _Quotient(name, place, tuple(variables), end) if is_above or name or self.token.text == "⟨" else None

    def _accept_square(self) -> bool:
        return self.accept("^ 2") or self.accept("^ { 2 }")

    def _changed(self, is_apart: bool, is_below: bool) -> Token | None:
        """The x of d x, whose d has been taken, or of dx unless that is a name of its own."""
        if (token := self.token).kind != "name" or is_apart:
            return self.take() if token.kind == "name" else None
        if token.text[0] != "d" or not token.text[1:2].isalpha() or function_called(token.text):
            return None
        name = self.take()._replace(start=token.start + 1).named([token.parts[0][1:], *token.parts[1:]])
        is_taken = untimed(token.text) in self.names
        return name if not is_taken or (is_below and untimed(name.text) in self.names) else None


def _divided(top: Syntax, bottom: Syntax, sign: Token, end: int) -> Product:
    return Product(top.token, end, [top, bottom], ("/",), (sign.to("sign", "/"),))


def _either(left: Syntax, bar: Token, right: Syntax) -> Logic:
    chain = left if isinstance(left, Logic) and left.signs[0] == "or" else Logic(left.token, left.end, [left], (), ())
    return Logic(left.token, right.end, [*chain.operands, right], (*chain.signs, "or"), (*chain.joints, bar))


def _rate(token: Token, order: int, start: int) -> Name:
    return name_from(token._replace(start=start, primes=token.primes + order, is_dotted=True))


def _limits(below: Syntax, above: Syntax | None) -> tuple[str, Span | None]:
    """An operator's variable, and its range unless that is all times. Limits that cannot be read have no variable."""
    match below:
        case Binding(left=Name(text=index), right=Span() as span) if not above:
            return index, span
        case Binding(left=Name(text=index), right=low) if above:
            return index, Span(low.token, above.end, low, above)
        case Comparison(operands=[low, Name(text="i" | "j" | "k" | "n" as index), high], signs=("<=", "<=")):
            return "" if above else index, Span(low.token, high.end, low, high)
    words = [each.token.text for each in below.walk() if not isinstance(each, Comparison | Bracket)]
    time = words[1] if words[0] == "0" and words[1:] else words[0]
    signs = set(below.signs) if isinstance(below, Comparison) else set()
    ends = ([time, "0"],) if signs == {"∈"} else (["0", time], [time]) if signs <= {"<", "<="} else ()
    is_whole = words in ends or (words[:-1] in ends and words[-1] in ("t", "T"))
    return time if is_whole and time in ("s", "t", "u") and not above else "", None
