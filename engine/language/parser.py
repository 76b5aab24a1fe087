"""Text to tree, by recursive descent. Python's own parser never sees a user's text."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.language.functions import CALLABLE, RESERVED, SPELLINGS, takes, usage
from engine.language.tokens import Token, standard_name, tokenize
from engine.language.tree import COMPARISONS, Node, Source

KEYWORDS = ("if", "else", "and", "or", "not")
_STATE = re.compile(r"[xX]_?[0-9]*")


@lru_cache(maxsize=32)
def parse(source: Source, hidden: frozenset[str] = frozenset()) -> Node:
    """A name in `hidden` is a parameter, even if some function that is not reserved has it too."""
    if len(source.text) > limits.FORMULA_CHARACTERS:
        raise SettingError(
            source.setting,
            f"{source.setting} has {len(source.text):,} characters, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Shorten it with sum(x), mean(x) or named parameters.",
        )
    parser = Parser(source, hidden, list(tokenize(source)))
    tree = parser.entry()
    if parser.token.kind != "end":
        raise parser.unexpected("an operator such as + or *")
    return tree


def is_condition(node: Node) -> bool:
    return node.kind in ("compare", "logic", "name")


def _product(children: list[Node], signs: list[str]) -> Node:
    return Node("product", children[0].position, "", tuple(children), tuple(signs)) if signs else children[0]


class Parser:
    """One method for each level of precedence, loosest first."""

    def __init__(self, source: Source, hidden: frozenset[str], tokens: list[Token]) -> None:
        self.source, self.hidden, self.tokens = source, hidden, tokens
        self.index = self.depth = self.entry_start = 0
        self.open_bars = False

    @property
    def token(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        token = self.token
        if token.position - self.entry_start > limits.ENTRY_CHARACTERS:
            raise self.error(f"one formula may have {limits.ENTRY_CHARACTERS:,} characters. Shorten it.")
        self.index += 1
        return token

    def accept(self, text: str) -> bool:
        found = self.token.text == text
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(repr(text))

    def error(self, message: str) -> SettingError:
        return self.source.error(self.token.position, message)

    def unexpected(self, wanted: str) -> SettingError:
        if self.token.kind == "end":
            return self.error(f"the formula ends too soon. Add {wanted}.")
        if self.token.text == ",":
            return self.error("a comma has no meaning here. Write decimals with a point: 0.5, not 0,5.")
        if self.token.text == "[":
            return self.error(
                "square brackets only make lists. x[1] is the first coordinate in R and the second in NumPy, so "
                "write x1 for the first and x2 for the second. To group terms, use ( )."
            )
        return self.error(f"{shown(self.token.text)} is out of place. Write {wanted} here.")

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.error(f"this is nested more than {limits.NESTING} deep. Remove some brackets.")
        node = rule()
        self.depth -= 1
        return node

    def entry(self) -> Node:
        self.entry_start = position = self.token.position
        if not self.accept("["):
            return self.choice()
        entries = [self.nested(self.entry)]
        while self.accept(",") and self.token.text != "]":
            entries.append(self.nested(self.entry))
        self.expect("]")
        return Node("list", position, children=tuple(entries))

    def choice(self) -> Node:
        value = self.either()
        if not self.accept("if"):
            return value
        condition = self.either()
        self.expect("else")
        return Node("choice", value.position, children=(condition, value, self.nested(self.choice)))

    def either(self) -> Node:
        children = [self.both()]
        while self.token.text == "or" or (self.token.text == "|" and not self.open_bars):
            if self.token.text == "|" and not is_condition(children[-1]):
                raise self.error("| could mean or, or open an absolute value. Write (a > 0) or (b > 0), or 2*abs(x).")
            if self.take().text == "|":
                self.accept("|")
            children.append(self.both())
        return self.logic("or", children) if len(children) > 1 else children[0]

    def both(self) -> Node:
        children = [self.denial()]
        while self.accept("and") or self.accept("&"):
            children.append(self.denial())
        return self.logic("and", children) if len(children) > 1 else children[0]

    def denial(self) -> Node:
        if self.accept("not"):
            return self.logic("not", [self.nested(self.denial)])
        return self.chain("compare", COMPARISONS, self.sum)

    def logic(self, word: str, children: list[Node]) -> Node:
        for child in children:
            if not is_condition(child):
                raise self.source.error(child.position, f"{word} needs a condition here, such as (x > 0).")
        return Node("logic", children[0].position, word, tuple(children))

    def chain(self, kind: str, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        children, signs = [operand()], []
        while self.token.text in operators:
            signs.append(self.take().text)
            children.append(operand())
        return Node(kind, children[0].position, "", tuple(children), tuple(signs)) if signs else children[0]

    def sum(self) -> Node:
        return self.chain("sum", ("+", "-"), self.product)

    def product(self) -> Node:
        children, depth = [self.signed()], self.depth
        signs: list[str] = []
        while True:
            if self.token.text in ("%", "%%"):
                dividend, position = _product(children, signs), self.take().position
                children, signs = [Node("call", position, "mod", (dividend, self.nested(self.signed)))], []
                self.depth += 1  # a chain of these is as deep as it is long
                continue
            if self.token.text in ("*", "/"):
                signs.append(self.take().text)
            elif not self.starts_factor():
                break
            elif signs[-1:] == ["/"]:
                raise self.error("a/bc can be read in two ways. Write a/(b*c) or (a/b)*c.")
            else:
                signs.append("*")
            children.append(self.signed())
        self.depth = depth
        return _product(children, signs)

    def starts_factor(self) -> bool:
        """Whether a product without its sign goes on here, as in 2x or (x + 1)(x - 1)."""
        return self.token.text in ("(", "√") or (self.token.kind == "name" and self.token.text not in KEYWORDS)

    def signed(self) -> Node:
        position = self.token.position
        if self.accept("!"):
            return self.logic("not", [self.nested(self.power if self.token.text == "(" else self.denial)])
        if self.accept("-"):
            return Node("negate", position, children=(self.nested(self.signed),))
        return self.nested(self.signed) if self.accept("+") else self.power()

    def power(self) -> Node:
        base = self.atom()
        while self.accept("^"):
            if self.is_positive_part():
                base = Node("call", base.position, "max", (base, Node("number", self.take().position, "0")))
                continue
            base = Node("power", base.position, children=(base, self.nested(self.signed)))
            last = self.tokens[self.index - 1]
            touching = self.token.position == last.position + len(last.text)
            if touching and self.starts_factor() and self.source.text[last.position] in "0123456789.":
                raise self.error("a^2b can be read in two ways. Write a^(2*b) or a^2*b.")
        return base

    def is_positive_part(self) -> bool:
        """Whether the + after a ^ ends the power, as in (x - 1)^+, and is not an exponent's sign."""
        if self.token.text != "+":
            return False
        following = self.tokens[self.index + 1]
        return (following.kind in ("end", "sign") and following.text != "(") or following.text in KEYWORDS

    def atom(self) -> Node:
        token = self.token
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise self.error("this number is too large. Keep it below 1e308.")
            number = Node("number", self.take().position, token.text)
            return self.percentage(number) if self.token.text == "%" else number
        if token.kind == "name" and token.text not in KEYWORDS:
            return self.name()
        if self.accept("√"):
            root = Node("call", token.position, "sqrt", (self.nested(self.power),))
            if self.starts_factor():
                raise self.error("√ab can be read in two ways. Write sqrt(a*b) or sqrt(a)*b.")
            return root
        if token.text not in ("(", "|"):
            raise self.unexpected("a number, a name or a bracket")
        self.take()
        outer_bars, self.open_bars = self.open_bars, token.text == "|"
        inner = self.nested(self.choice)
        self.open_bars = outer_bars
        self.expect(")" if token.text == "(" else "|")
        return inner if token.text == "(" else Node("call", token.position, "abs", (inner,))

    def percentage(self, number: Node) -> Node:
        sign, after = self.take(), self.tokens[self.index]
        spaced = sign.position == number.position + len(number.text) and after.position > sign.position + 1
        if after.kind == "number" or (self.starts_factor() and not spaced):
            raise self.source.error(sign.position, "% could be a percentage or a remainder. Write 5%*a, or mod(5, a).")
        return number._replace(text=format(Decimal(number.text).scaleb(-2), "g"))

    def name(self) -> Node:
        token = self.take()
        function, called = standard_name(token.text), self.token.text == "("
        if function not in RESERVED:
            function = SPELLINGS.get(function, function)
            if function not in CALLABLE or token.text in self.hidden or not called:
                return self.plain_name(token)
        if not self.accept("("):
            raise self.error(f"{function} needs brackets. Write {function}(x).")
        outer_bars, self.open_bars = self.open_bars, False
        arguments = [self.nested(self.choice)]
        while self.token.text == ",":
            self.refuse_decimal_comma(function, len(arguments))
            self.take()
            arguments.append(self.nested(self.choice))
        self.expect(")")
        self.open_bars = outer_bars
        if not takes(function, len(arguments)):
            raise self.source.error(
                token.position,
                f"{function} got {len(arguments)} arguments. Write {usage(function)}, and decimals with a point.",
            )
        return Node("call", token.position, function, tuple(arguments))

    def plain_name(self, token: Token) -> Node:
        """Before a bracket it may be a parameter times that bracket, or the state at a time. `bind` knows which."""
        node = Node("name", token.position, token.text)
        if self.token.text != "(":
            return node
        inside = [each.text for each in self.tokens[self.index + 1 : self.index + 5]]
        if inside[1:2] == [")"] and (inside[0] in ("t", "T") or inside[0].isdigit()) and _STATE.fullmatch(token.text):
            if token.text not in self.hidden:
                self.index += 3
                return node._replace(signs=("(", inside[0]))
        elif _STATE.fullmatch(token.text) and token.text not in self.hidden and inside[:2] == ["t", "-"]:
            raise self.error("x(t - a) could be a delay, which cannot be simulated, or a product. Write x*(t - a).")
        elif len(token.text) > 1 and token.text not in self.hidden and self.argument_follows():
            remedy = suggestion(token.text, CALLABLE)
            raise self.source.error(token.position, f"{shown(token.text)} is no function. {remedy}")
        return node._replace(signs=("(",))

    def refuse_decimal_comma(self, function: str, arguments: int) -> None:
        """max(x - 0,5, 0) is a valid call of three arguments, and almost surely not what was meant."""
        before, after = self.tokens[self.index - 1], self.tokens[self.index + 1]
        squeezed = before.text.isdigit() and after.text.isdigit() and after.position == self.token.position + 1
        if squeezed and function in ("min", "max") and (arguments > 1 or self.argument_follows()):
            raise self.error(
                f"{before.text},{after.text} can be read in two ways. Write decimals with a point, "
                "or put a space after the comma."
            )

    def argument_follows(self) -> bool:
        depth = 0
        for token in self.tokens[self.index + 1 : self.index + limits.ENTRY_CHARACTERS]:
            depth += (token.text == "(") - (token.text == ")")
            if depth < 0 or (depth == 0 and token.text == ","):
                return depth == 0
        return False
