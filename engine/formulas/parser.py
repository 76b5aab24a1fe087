"""Text to tree, by recursive descent. Python's own parser never sees a user's text."""

import math
from collections.abc import Callable
from functools import lru_cache

from engine import limits
from engine.errors import SettingError, shown
from engine.formulas.tokens import Token, standard_name, tokenize
from engine.formulas.tree import CALLABLE, COMPARISONS, FUNCTIONS, Node, Source

_KEYWORDS = ("if", "else", "and", "or", "not")


@lru_cache(maxsize=32)
def parse(source: Source) -> Node:
    if len(source.text) > limits.FORMULA_CHARACTERS:
        raise SettingError(
            source.setting,
            f"{source.setting} has {len(source.text):,} characters, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Shorten it with sum(x), mean(x) or named parameters.",
        )
    parser = _Parser(source)
    tree = parser.entry()
    if parser.token.kind != "end":
        raise parser.unexpected("an operator such as + or *")
    return tree


class _Parser:
    """One method for each level of precedence, loosest first."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tokens = list(tokenize(source))
        self.index = self.depth = self.entry_start = 0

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
        if self.token.text in ("and", "or", "not"):
            return self.error("conditions are worth 0 or 1. Write a*b for and, max(a, b) for or, 1 - a for not.")
        if self.token.text == "[":
            return self.error("square brackets only make lists. Write x1, x2 for coordinates, or use ( ).")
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
        value = self.chain("compare", COMPARISONS, self.sum)
        if not self.accept("if"):
            return value
        condition = self.chain("compare", COMPARISONS, self.sum)
        self.expect("else")
        return Node("choice", value.position, children=(condition, value, self.nested(self.choice)))

    def chain(self, kind: str, operators: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        children, signs = [operand()], []
        while self.token.text in operators:
            signs.append(self.take().text)
            children.append(operand())
        return Node(kind, children[0].position, "", tuple(children), tuple(signs)) if signs else children[0]

    def sum(self) -> Node:
        return self.chain("sum", ("+", "-"), self.product)

    def product(self) -> Node:
        children, signs = [self.signed()], []
        while True:
            if self.token.text in ("*", "/"):
                signs.append(self.take().text)
            elif not self.starts_factor():
                break
            elif signs[-1:] == ["/"]:
                raise self.error("a/bc can be read in two ways. Write a/(b*c) or (a/b)*c.")
            else:
                signs.append("*")
            children.append(self.signed())
        if not signs:
            return children[0]
        return Node("product", children[0].position, "", tuple(children), tuple(signs))

    def starts_factor(self) -> bool:
        """Whether a product without its sign goes on here, as in 2x or (x + 1)(x - 1)."""
        return self.token.text in ("(", "√") or (self.token.kind == "name" and self.token.text not in _KEYWORDS)

    def signed(self) -> Node:
        position = self.token.position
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
        return (following.kind in ("end", "sign") and following.text != "(") or following.text in _KEYWORDS

    def atom(self) -> Node:
        token = self.token
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                raise self.error("this number is too large. Keep it below 1e308.")
            return Node("number", self.take().position, token.text)
        if token.kind == "name" and token.text not in _KEYWORDS:
            return self.name()
        if self.accept("√"):
            root = Node("call", token.position, "sqrt", (self.nested(self.power),))
            if self.starts_factor():
                raise self.error("√ab can be read in two ways. Write sqrt(a*b) or sqrt(a)*b.")
            return root
        if token.text not in ("(", "|"):
            raise self.unexpected("a number, a name or a bracket")
        self.take()
        inner = self.nested(self.choice)
        self.expect(")" if token.text == "(" else "|")
        return inner if token.text == "(" else Node("call", token.position, "abs", (inner,))

    def name(self) -> Node:
        token = self.take()
        function = standard_name(token.text)
        if function not in CALLABLE:
            # The name may be a parameter times a bracket; `bind` knows the parameters.
            return Node("name", token.position, token.text, signs=("(",) if self.token.text == "(" else ())
        if not self.accept("("):
            raise self.error(f"{function} needs brackets. Write {function}(x).")
        arguments = [self.nested(self.choice)]
        while self.token.text == ",":
            self.refuse_decimal_comma(function, len(arguments))
            self.take()
            arguments.append(self.nested(self.choice))
        self.expect(")")
        wanted = 3 if function == "clip" else len(arguments) if function in ("min", "max") else 1
        if len(arguments) != wanted:
            usage = "clip(x, low, high)" if function == "clip" else f"{function}(x)"
            raise self.source.error(
                token.position,
                f"{function} got {len(arguments)} arguments. Write {usage}, and decimals with a point.",
            )
        return Node("call", token.position, function, tuple(arguments))

    def refuse_decimal_comma(self, function: str, arguments: int) -> None:
        """max(x - 0,5, 0) is a valid call of three arguments, and almost surely not what was meant."""
        before, after = self.tokens[self.index - 1], self.tokens[self.index + 1]
        squeezed = before.text.isdigit() and after.text.isdigit() and after.position == self.token.position + 1
        if squeezed and function not in (*FUNCTIONS, "clip") and (arguments > 1 or self.argument_follows()):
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
