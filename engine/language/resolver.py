"""Syntax to a tree, by giving each name its meaning. This is the part that formulas and models share.

What is written as one piece may prove to be several factors, as a(b + c) does. So each piece gives a list of them.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.language.functions import CALLABLE, RESERVED, TABLES, function_called, standard_name, takes, usage
from engine.language.lexer import Token, lex
from engine.language.parser import COMMA, parsed, space_at
from engine.language.source import Source
from engine.language.syntax import (
    Applied,
    Binding,
    Bracket,
    Chain,
    Choice,
    Comparison,
    Logic,
    Name,
    Number,
    PositivePart,
    Power,
    Prefixed,
    Product,
    Sum,
    Syntax,
    held_by,
    is_a_list,
    word_of,
)
from engine.language.tree import Kind, Node

_PREFIXES: dict[str, tuple[Kind, str]] = {"-": ("negate", ""), "+": ("plus", ""), "√": ("call", "sqrt")}
_EQUALS = "= gives a name its value. To compare two things, write ==, <= or >=."


@lru_cache(maxsize=32)
def formula_tree(source: Source, hidden: frozenset[str] = frozenset()) -> Node:
    """A name in `hidden` is a parameter, even if some function that is not reserved has it too."""
    if len(source.text) > limits.FORMULA_CHARACTERS:
        size = f"{len(source.text):,} characters, and the limit is {limits.FORMULA_CHARACTERS:,}"
        remedy = "Shorten it with sum(x), mean(x) or named parameters."
        raise SettingError(source.setting, f"{source.setting} has {size}. {remedy}")
    return _FormulaResolver(source, hidden).entry(parsed(source, list(lex(source, is_model=False))))


def is_condition(node: Node) -> bool:
    return node.inner.kind in ("compare", "logic", "name")


def spanning(syntax: Syntax, kind: Kind, text: str = "", *children: Node) -> Node:
    return Node(kind, syntax.start, text, children, end=syntax.end, tokens=(syntax.token,))


def enclosed(bracket: Bracket, inner: Node) -> Node:
    return spanning(bracket, "call", "abs", inner) if bracket.shape == "|" else spanning(bracket, "group", "", inner)


def is_positive_part(node: Node) -> bool:
    return node.kind == "call" and node.tokens[0].text in ("^", "^+", "_+")


def is_radical(node: Node) -> bool:
    return node.kind == "call" and node.tokens[0].text == "√"


class Resolver:
    def __init__(self, source: Source) -> None:
        self.source, self.error = source, source.error

    def name(self, name: Name, bracket: Bracket | None) -> list[Node]:
        raise NotImplementedError

    def group(self, bracket: Bracket) -> Node:
        raise NotImplementedError

    def always_multiplies(self, node: Node) -> bool:
        """Whether it can only be a factor of all that stands before it."""
        return False

    def value(self, syntax: Syntax) -> Node:
        return factors[0] if len(factors := self.factors(syntax)) == 1 else self.product(factors)

    def factors(self, syntax: Syntax) -> list[Node]:
        match syntax:
            case Number():
                return [spanning(syntax, "number", syntax.text)]
            case Name():
                return self.name(syntax, None)
            case Applied():
                return self.name(syntax.name, syntax.bracket)
            case Bracket():
                return [self.group(syntax)]
            case Prefixed(sign="not"):
                return [spanning(syntax, "logic", "not", *self.logic("not", [self.value(syntax.operand)]).children)]
            case Prefixed():
                first, *rest = self.factors(syntax.operand)
                return [self.prefixed(syntax, first), *rest]
            case Power():
                (*before, base), (exponent, *after) = self.factors(syntax.base), self.factors(syntax.exponent)
                return [*before, Node("power", base.position, "", (base, exponent), end=exponent.end), *after]
            case PositivePart():
                *before, base = self.factors(syntax.base)
                zero = Node("number", syntax.sign.start, "0")
                return [*before, Node("call", base.position, "max", (base, zero), (), syntax.end, (syntax.sign,))]
            case Product():
                return [self._product(syntax)]
            case Chain():
                return [self.chain(syntax)]
            case Choice():
                parts = map(self.value, (syntax.condition, syntax.taken, syntax.other))
                return [spanning(syntax, "choice", "", *parts)]
        raise self.error(syntax.start, _EQUALS if isinstance(syntax, Binding) else "this cannot stand here.")

    def prefixed(self, syntax: Prefixed, operand: Node) -> Node:
        return spanning(syntax, *_PREFIXES[syntax.sign], operand)._replace(end=operand.end)

    def chain(self, syntax: Chain) -> Node:
        operands = tuple(map(self.value, syntax.operands))
        if isinstance(syntax, Logic):
            for (before, after), joint in zip(pairwise(operands), syntax.joints, strict=False):
                if joint.written in ("∧", "∨") and not (is_condition(before) and is_condition(after)):
                    raise self.error(joint.start, f"{joint.written} joins conditions. Write min(a, b) or max(a, b).")
                if joint.text == "|" and not is_condition(before):
                    message = "| could mean or, or open an absolute value. Write (a > 0) or (b > 0), or 2*abs(x)."
                    raise self.error(joint.start, message)
            return self.logic(syntax.signs[0], operands)._replace(tokens=syntax.joints)
        if "=" in syntax.signs:
            raise self.error(syntax.joints[syntax.signs.index("=")].start, _EQUALS)
        kind: Kind = "compare" if isinstance(syntax, Comparison) else "sum"
        return Node(kind, syntax.start, "", operands, syntax.signs, syntax.end, syntax.joints)

    def logic(self, word: str, conditions: Sequence[Node]) -> Node:
        for each in conditions:
            if not is_condition(each):
                raise self.error(each.inner.position, f"{word} needs a condition here, such as (x > 0).")
        return Node("logic", conditions[0].position, word, tuple(conditions), end=conditions[-1].end)

    def _product(self, syntax: Product) -> Node:
        factors = self.factors(syntax.operands[0])
        joints = _spaces(factors)
        for joint, operand in zip(syntax.joints, syntax.operands[1:], strict=True):
            more = self.factors(operand)
            if joint.text == "%":
                dividend = self.product(factors, joints)
                remainder = Node("call", dividend.position, "mod", (dividend, more[0]), (), more[0].end, (joint,))
                factors, joints = [remainder, *more[1:]], []
            else:
                factors += more
                joints.append(joint)
            joints += _spaces(more)
        return self.product(factors, joints)

    def product(self, factors: Sequence[Node], joints: Sequence[Token] = ()) -> Node:
        if len(factors) == 1:
            return factors[0]
        joints = joints or _spaces(factors)
        for k, (left, right) in enumerate(pairwise(factors)):
            if joints[k].text == " " and not self.always_multiplies(right):
                self.refuse_two_readings(left, right, is_divisor=k > 0 and joints[k - 1].text == "/")
        signs = tuple("/" if each.text == "/" else "*" for each in joints)
        return Node("product", factors[0].position, "", tuple(factors), signs, factors[-1].end, tuple(joints))

    def refuse_two_readings(self, left: Node, right: Node, is_divisor: bool) -> None:
        """For a product without its sign."""
        edge, first = left.right_edge(), right.first
        last, is_tight = edge[-1], left.end == right.position
        if last.kind == "number" and last.end > last.tokens[0].end:  # it ends with %
            if first.kind == "number" or is_tight or last.end > last.tokens[0].end + 1:
                raise self.error(last.end - 1, "% could be a percentage or a remainder. Write 5%*a, or mod(5, a).")
        elif last.kind == first.kind == "number":
            raise self.out_of_place(first)
        elif is_positive_part(last):
            return
        if any(map(is_radical, edge)):
            raise self.error(right.position, "√ab can be read in two ways. Write sqrt(a*b) or sqrt(a)*b.")
        is_exponent = last.kind == "number" and any(each.kind == "power" for each in edge)
        if is_exponent and is_tight and last.tokens[0].style != "raised":
            raise self.error(right.position, "a^2b can be read in two ways. Write a^(2*b) or a^2*b.")
        if is_divisor:
            raise self.error(right.position, "a/bc can be read in two ways. Write a/(b*c) or (a/b)*c.")

    def out_of_place(self, number: Node) -> SettingError:
        written = shown(number.tokens[0].written)
        return self.error(number.position, f"{written} is out of place. Write an operator such as + or * here.")

    def arguments(self, bracket: Bracket) -> tuple[Node, ...]:
        if bracket.bar:
            raise self.error(bracket.bar.start, "a condition can be given only in a mean, as in E[X | X > 0].")
        return tuple(map(self.value, bracket.items))

    def _refuse_decimal_commas(self, items: Sequence[Node]) -> None:
        for before, after in pairwise(items):
            last, first = before.last, after.first
            is_whole = last.text.isdigit() and first.kind == "number" and first.tokens[0].text.isdigit()
            if is_whole and first.position == last.end + 1:
                remedy = "Write decimals with a point, or put a space after the comma."
                raise self.error(last.end, f"{last.text},{first.text} can be read in two ways. {remedy}")

    def table(self, name: Name, bracket: Bracket) -> Node:
        count, function = len(bracket.items) // 2, name.text
        if len(bracket.items) not in (3, 5) or bracket.bar:
            line, grid = "t, [points], [values]", "t, x, [times], [places], [[a row for each time]]"
            remedy = f"Write {function}({line}), or {function}({grid})."
            raise self.error(name.start, f"{function} got {len(bracket.items)} arguments. {remedy}")
        children = (*map(self.value, bracket.items[:count]), *map(self.listed, bracket.items[count:]))
        return Node("table", name.start, function, children, (), bracket.end, (name.token,), is_called=True)

    def listed(self, syntax: Syntax) -> Node:
        """A list, whose entries may be lists."""
        if not is_a_list(syntax):
            return self.value(syntax)
        entries = list(map(self.listed, syntax.items))
        if any(after.start > before.end + 1 for before, after in pairwise(syntax.items)):  # unlike [0,1,2]
            self._refuse_decimal_commas(entries)
        return spanning(syntax, "list", "", *entries)

    def call(self, function: str, name: Name, bracket: Bracket) -> Node:
        """Of a built-in function."""
        arguments = self.arguments(bracket)
        if len(arguments) > 2 and function in ("min", "max"):
            # max(x - 0,5, 0) is a valid call of three arguments, and almost surely not what was meant.
            self._refuse_decimal_commas(arguments)
        if not takes(function, len(arguments)):
            remedy = f"Write {usage(function)}, and decimals with a point."
            raise self.error(name.start, f"{function} got {len(arguments)} arguments. {remedy}")
        tokens = name.token, bracket.token
        return Node("call", name.start, function, arguments, (), bracket.end, tokens, is_called=True)


def _spaces(factors: Sequence[Node]) -> list[Token]:
    return [space_at(each.position) for each in factors[1:]]


class _FormulaResolver(Resolver):
    """What a name stands for is left to the binder, which knows the dimension."""

    def __init__(self, source: Source, hidden: frozenset[str]) -> None:
        super().__init__(source)
        self.hidden = hidden

    def entry(self, syntax: Syntax) -> Node:
        if isinstance(syntax, Bracket) and syntax.shape == "[":
            return spanning(syntax, "list", "", *map(self.entry, syntax.items))
        data = sum(each.end - each.start for each in syntax.walk() if is_a_list(each) and not is_a_list(each.items[0]))
        if syntax.end - syntax.start - data > limits.ENTRY_CHARACTERS:
            message = f"one formula may have {limits.ENTRY_CHARACTERS:,} characters. Shorten it."
            raise self.error(syntax.start + limits.ENTRY_CHARACTERS, message)
        return self.value(syntax).without_groups()

    def group(self, bracket: Bracket) -> Node:
        self._refuse_square(bracket)
        if len(bracket.items) > 1:
            raise self.error(bracket.items[0].end, COMMA)
        return enclosed(bracket, self.value(bracket.items[0]))

    def _refuse_square(self, bracket: Bracket) -> None:
        if bracket.shape == "[":
            raise self.error(
                bracket.start,
                "square brackets only make lists. x[1] is the first coordinate in R and the second in NumPy, so "
                "write x1 for the first and x2 for the second. To group terms, use ( ).",
            )

    def refuse_two_readings(self, left: Node, right: Node, is_divisor: bool) -> None:
        first, last = right.first, left.last
        if first.kind == "number" != last.kind and not is_positive_part(last):
            raise self.out_of_place(first)
        super().refuse_two_readings(left, right, is_divisor)

    def name(self, name: Name, bracket: Bracket | None) -> list[Node]:
        node, is_free = spanning(name, "name", name.text), name.text not in self.hidden
        if not bracket:
            return [node]
        self._refuse_square(bracket)
        if (function := function_called(name.text)) and (is_free or standard_name(name.text) in RESERVED):
            return [self.call(function, name, bracket)]
        if is_free and name.text in TABLES:
            return [self.table(name, bracket)]
        if is_free and standard_name(name.text).rstrip("_0123456789") == "x":
            if (time := held_by(bracket)) in ("t", "T") or time.isdigit():
                return [node._replace(time=time, end=bracket.end)]
            if isinstance(lag := bracket.items[0], Sum) and (word_of(lag.operands[0]), lag.signs[0]) == ("t", "-"):
                message = "x(t - a) could be a delay, which cannot be simulated, or a product. Write x*(t - a)."
                raise self.error(bracket.start, message)
        if is_free and len(name.text) > 1 and len(bracket.items) > 1:
            raise self.error(name.start, f"{shown(name.text)} is no function. {suggestion(name.text, CALLABLE)}")
        return [node._replace(is_called=True), self.group(bracket)]
