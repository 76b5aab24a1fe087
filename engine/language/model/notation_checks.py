"""Checks of how one side was typed. Each finds text that may have lost something in copying, or meant something else.

A check yields how the text ran, and how to write what else it may mean. The result is then not reliable.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from engine.language.functions import REDUCTIONS
from engine.language.lexer import FRACTION, Token
from engine.language.model.symbols import Symbols
from engine.language.names import is_increment
from engine.language.resolver import is_positive_part, is_radical
from engine.language.tree import Node

Readings = Iterator[tuple[str, str]]
_TIMES = ("×", r"\times", "·", "⋅")
_UNITS = {"h", "V", "mV", "mA", "mu", *(prefix + unit for prefix in ("", *"kmnc") for unit in "smg")}
_PRODUCT = "a product, as in a*(b)"
_NOTHING = Node("list", -1)


class Junction(NamedTuple):
    """Two neighbours in a sum or a product."""

    left: Node
    sign: Token  # its text is a space if none is written
    right: Node
    edge: list[Node]  # the left one's right edge
    before: Node  # what the left one ends with
    after: Node  # what the right one starts with
    following: Node  # the factor after both, if no sign stands before it
    is_last: bool  # whether the side ends with `after`

    @property
    def gap(self) -> int:
        return self.after.position - self.before.end

    @property
    def powers(self) -> list[Node]:
        """Those that the left one ends with, outermost first."""
        return [each for each in self.edge if each.kind == "power"]


def check_notation(symbols: Symbols, tree: Node, in_equation: bool) -> None:
    def report(start: int, end: int, readings: Readings) -> None:
        for taken, other in readings:
            symbols.source.two_readings(start, end, taken, other)

    report(tree.position, tree.end, _unit(tree))
    todo = [tree]
    while todo:
        node = todo.pop()
        todo += node.children[:3] if node.kind == "range" else node.children  # as it was typed
        for check in _OF_NODES.get(node.kind, ()):
            report(node.position, node.end, check(symbols, node))
        for at in _junctions(node, tree.end) if node.kind in ("sum", "product") else ():
            for check_junction in () if in_equation and at.sign.text == "+" else _OF_JUNCTIONS[at.sign.text]:
                report([*at.powers, at.before][0].position, at.after.end, check_junction(symbols, at))


def _junctions(chain: Node, end: int) -> Iterator[Junction]:
    for k, (left, right) in enumerate(pairwise(chain.children)):
        following = chain.children[k + 2] if [each.text for each in chain.tokens[k + 1 : k + 2]] == [" "] else _NOTHING
        edge, after = left.right_edge(), right.first
        yield Junction(left, chain.tokens[k], right, edge, edge[-1], after, following, after.end == end)


def _opener(node: Node) -> str:
    """The bracket of a group, or of a built-in function's argument."""
    return node.tokens[-1].text if node.kind == "group" or (node.kind == "call" and node.is_called) else ""


def _is_quantity(node: Node) -> bool:
    return node.kind == "name" and not node.text.endswith("'")


def _is_closed(node: Node) -> bool:
    """Whether it ends with a bracket."""
    return node.kind not in ("name", "number") and (node.kind != "apply" or node.is_called)


def _is_digits(node: Node) -> bool:
    return node.kind == "number" and node.text.isdigit()


def _moves(symbols: Symbols, node: Node) -> bool:
    return node.kind == "name" and symbols.takes_a_time(node.text)


def _has_condition(symbols: Symbols, tree: Node) -> bool:
    return any(each.kind == "compare" or (each.kind == "name" and symbols.is_event(each.text)) for each in tree.walk())


def joins_events(symbols: Symbols, left: Node, right: Node) -> bool:
    """Whether a bar between them stands as in (A) | (B), and so means "or"."""
    while left.kind == "logic":
        left = left.children[-1]
    while right.kind == "logic" and right.tokens[0].text != "not":
        right = right.children[0]
    are_enclosed = all(each.kind == "group" and _opener(each) == "(" for each in (left, right))
    return are_enclosed and _has_condition(symbols, left)


# Exponents


def _lost_exponent_of_e(symbols: Symbols, at: Junction) -> Readings:
    """As in e−rT."""
    if at.before.is_name("e") and not symbols.is_own("e"):
        after = at.after
        is_factor = after.kind == "group" or (_is_quantity(after) and not symbols.is_differential(after.text))
        if is_factor if at.sign.text == " " else after.kind != "number" or at.sign.end == after.position:
            yield "the number e, as in exp(1)", "For a power, write e^(…)"


def _lost_negative_exponent(symbols: Symbols, at: Junction) -> Readings:
    """As in 4 × 10−1, and in 2β−1 with the minus of print."""
    left, right, digits = at.left, at.right, at.after.text
    lead = left.tokens[-1] if left.kind == "product" and left.children[-1] is at.before else None
    if at.before.text == "10" and _is_digits(at.after) and (at.gap == 1 or (lead and lead.written in _TIMES)):
        yield f"a difference, as in 10 - {digits}", f"For a power, write 10^(-{digits})"
    elif at.sign.written == "−" and digits in ("1", "2") and at.gap == 1 and _is_quantity(at.before):
        is_factor = lead is not None and lead.text == " " and not _is_closed(left.children[-2].last)
        if right.kind == "product" and right.tokens[0].text == " " and right.children[0] is at.after:
            is_factor |= _is_quantity(right.children[1].first)
        if is_factor and not symbols.is_differential(at.before.text):
            yield f"a difference, as in a - {digits}", f"For a power, write a^(-{digits})"


def _odd_power(symbols: Symbols, power: Node) -> Readings:
    base, first = power.children[0].last, power.children[1].first
    is_label = first.inner.text == "1" or (_opener(first) and _opener(first.children[0]) and len(first.inner.text) == 1)
    rest = first.children
    if base.is_name("e"):
        if symbols.is_own("e") and first.kind != "number":
            yield "a power of your own e, as in pow(e, a)", "For the exponential, write exp(…)"
    elif base.kind == "number" and base.text.endswith(".10") and base.end <= first.position:
        yield "a power of the whole number", f"For a product, write {base.text[:-3]}*10^a"
    elif first.kind == "plus" and base.kind in ("name", "dated"):
        yield "a power, as in a^b", "For a positive part, write max(a, 0)*b"
    elif base.kind == "name" and is_label and _is_digits(first.inner):
        yield "a power", "For an index write X_1, and for a root X^(1/2)"
    elif first.kind == "negate" and (rest[0].kind in ("negate", "plus") or rest[0].position > first.tokens[0].end):
        yield "a power, as in a^(-b)", "For a negative part, write max(-a, 0)"
    elif _has_only_braces(call := power.children[0]):
        yield f"{call.text}(…) of the braces alone", "Write round brackets around its argument"


def _open_exponent(symbols: Symbols, at: Junction) -> Readings:
    """As in e^λX, e^-0.1 T and X^T Y."""
    if not at.powers or _is_closed(at.before) or not _is_quantity(at.after):
        return
    goes_on = (at.after.text in ("t", "T") or at.gap <= 0) and not symbols.is_change(at.after)
    if at.before.text == "T" and symbols.outline.is_state(at.powers[-1].children[0].text):
        yield "a power, as in (a^T)*b", "A state is one number, so leave a transpose out"
    elif any(each.children[0].is_name("e") for each in at.powers) and goes_on:
        yield "a short exponent, as in exp(a)*b", "For a longer one, write exp(a*b)"


def _open_quotient(symbols: Symbols, at: Junction) -> Readings:
    """As in √a/b, x^1/2 and e^-t/τ."""
    if _is_closed(at.before) or len(at.edge) < 2:
        return
    is_word = at.after.kind not in ("group", "negate")
    if is_radical(at.edge[-2]) and is_word and at.after.kind != "number":
        yield "a quotient, as in sqrt(a)/b", "Or write sqrt(a/b)"
    elif at.powers:
        base, exponent = at.powers[-1].children
        above = "-" + at.before.text if exponent.kind == "negate" else at.before.text
        is_half = above == "-1" or (above == "3" and symbols.is_differential(at.following.text))
        if (above == "1" and (base.kind != "name" or base.is_name("e"))) or (is_half and at.after.text.startswith("2")):
            yield "a quotient, as in (a^b)/c", "Or write a^(b/c)"
        elif is_word and any(each.children[0].is_name("e") and each.children[1].kind == "negate" for each in at.powers):
            yield "a short exponent, as in exp(a)*b", "For a longer one, write exp(a*b)"


def _lowered_plus(symbols: Symbols, at: Junction) -> Readings:
    """(S − K)+ is a positive part whose sign has dropped to the line."""
    if at.before.kind == "group" and at.before.end == at.sign.start and at.gap > 1:
        inner = at.before.children[0]
        if "-" in inner.signs or any(each.kind == "negate" for each in inner.left_edge()):
            yield "a sum, as in (a - b) + c", "For a positive part, write (a - b)^+"


# Numbers


def _stray_number(symbols: Symbols, at: Junction) -> Readings:
    """As in (a + b)2, (a + b)½ and 2½."""
    before, after = at.before, at.after
    if after.kind == "number" and (_is_closed(before) or _is_quantity(before)):
        is_indicator = after.text == "1" and at.right is after and at.following.first.kind == "group"
        is_apart = at.gap < 0 or (at.gap > 0 and is_positive_part(before))
        if (after.text.isdigit() or at.is_last) and not (is_indicator or is_apart):
            yield f"a product, as in a*{after.text}", f"For a power, write a^{after.text}"
    elif after.kind == "group" and after.tokens[0].written in ("½", "¼") and at.gap == 0 and _is_closed(before):
        yield "a product, as in a*(1/2)", "For a root, write a^(1/2)"
    elif _is_digits(before) and after.kind == "group" and _opener(after) == FRACTION and after.inner.kind == "product":
        top, bottom = (each.inner for each in after.inner.children)
        if _is_digits(top) and len(top.text) == 1 and bottom.first.kind == "number":
            yield "a product, as in 2*(1/2)", "For a mixed number, write 2 + 1/2"


def _product_of_numbers(symbols: Symbols, at: Junction) -> Readings:
    """As in 4 × 103 and 0·5."""
    if at.before.kind != "number" or not _is_digits(at.after) or at.sign.written not in _TIMES:
        return
    if (digits := at.after.text)[:2] == "10" and digits[2:] in map(str, range(1, 100)):
        yield f"a product, as in a*{digits}", f"For a power, write 10^{digits[2:]}"
    elif at.sign.written == "·" and _is_digits(at.before) and at.gap == 1 and not at.powers and at.right is at.after:
        yield "a product, as in a*b", "For a decimal, write a point"


def _unit(side: Node) -> Readings:
    """A whole side such as 5 ms or 9.8 m/s^2, whose letters are names of the model too."""
    if side.kind != "product" or side.tokens[0].text != " ":
        return
    number, first, *rest = (each.children[0] if each.kind in ("power", "negate") else each for each in side.children)
    if number.kind == "number" and first.kind == "name" and side.children[0].kind != "power":
        names = [each.tokens[0].text if each.kind == "name" else "" for each in (first, *rest)]
        names = names[1:] if names[0] == "N" and side.signs[1:2] == ("/",) else names
        is_unit = set(names) <= _UNITS and len(rest) < 3 and names[-1] != "mu" and first.position > number.end
        if (is_unit and all(each.text != "*" for each in side.tokens)) or first.tokens[0].style == "upright":
            yield "a product, as in a*b", "If it has a unit, leave that out"


# Brackets


def _empty_indicator(symbols: Symbols, group: Node) -> Readings:
    if group.tokens[0].style == "indicator" and not _has_condition(symbols, group):
        yield "the number in the braces", "An indicator needs a condition, as in 1_{X > 0}"


def _stray_bracket(symbols: Symbols, at: Junction) -> Readings:
    """A bracket that is an argument, a label or a remark, and no factor."""
    before, opener = at.before, _opener(at.after) if at.after.kind == "group" else ""
    if opener not in ("(", "[", "{") or not (before.kind == "number" or _is_closed(before) or _is_quantity(before)):
        return
    inner = at.after.children[0]
    kinds, signs = [each.kind for each in inner.walk()], {sign for each in inner.walk() for sign in each.signs}
    is_number = set(kinds) <= {"number", "negate", "sum", "product"} and signs <= {"/", "-"}
    if kinds == ["product", "number", "name"]:  # as in the label (2a)
        is_number = inner.children[1].text in tuple("abcd") and inner.tokens[0].text == " "
    is_short, is_change = len(kinds) <= (3 if is_number else 1), symbols.is_differential(before.text)
    if at.gap > 0:
        has_condition = _has_condition(symbols, inner)
        is_remark = is_change and opener == "(" and inner.kind in ("compare", "logic") and not _always_holds(inner)
        is_label = is_short and not has_condition and (is_number or opener == "(")
        is_date = inner.kind == "number" and before.kind == "name" and symbols.outline.is_state(before.text)
        if is_date or (at.is_last and ((is_remark and has_condition) or is_label)):
            yield _PRODUCT, "If the bracket is a remark, put # before it"
    elif opener == "(" and is_short and (is_change or (at.is_last and before.kind != "name" and _is_digits(inner))):
        yield _PRODUCT, "Put a space before a label, and write an index as in dW2"
    elif opener == "(" and (other := _as_a_call(symbols, at, inner)):
        yield _PRODUCT, other


def _always_holds(condition: Node) -> bool:
    """As t ≥ 0 does, so that it is 1 as a factor too."""
    words, signs = [each.text for each in condition.children], {sign[0] for sign in condition.signs}
    return (words, signs) in ((["t", "0"], {">"}), (["0", "t"], {"<"}), (["0", "t", "T"], {"<"}))


def _as_a_call(symbols: Symbols, at: Junction, inner: Node) -> str:
    """How to write it, if the bracket may be an argument."""
    before, name = at.before, at.before.text if at.before.kind == "name" else ""
    is_raised = any(each.children[1] is before for each in at.powers)
    bare = [each for each in before.walk() if each.kind == "apply" and not each.is_called and _is_closed(before)]
    if name in ("I", "chi") and inner.kind in ("compare", "logic"):
        return "For an indicator, write only the bracket"
    if is_raised and inner.kind == "sum" and (inner.children[0].text, inner.signs[0]) == ("t", "-"):
        return "A delay cannot be simulated"
    if is_increment(name) and symbols.is_differential(name) and any(each.text == "t" for each in inner.walk()):
        return "A noise at another time cannot be simulated"
    if bare and _opener(before) != "(" and (bare[0].signs or before.inner.kind == "partial"):
        return "For the derivative at a point, write f'(a)"
    if inner.kind not in ("name", "number"):
        return ""
    if name in symbols.defined and name not in symbols.arguments:
        return f"For a function, define it as {name.removesuffix('_t')}(x) = …"
    is_argument = symbols.is_variable(inner.text) or inner.text in ("T", "0")
    if is_raised and (is_argument or inner.kind == "number" or symbols.is_passage(inner.text)):
        return "For the power of a function or of a state at a date, write f(x)^a"
    if is_argument and before.kind == "group" and before.tokens[0].style == "indicator":
        return "For the indicator alone, leave the bracket out"
    return "For a sum of functions, write f(x) + g(x)" if is_argument and bare else ""


def _has_only_braces(call: Node) -> bool:
    """LaTeX prints no braces, so \\ln{x}^2 reads as ln x², and \\cos{\\omega} t as cos ωt."""
    return call.kind == "call" and call.is_called and call.tokens[1].written == "{" and call.text not in ("sqrt", "abs")


def _open_argument(symbols: Symbols, at: Junction) -> Readings:
    call, after = at.before, at.after
    goes_on = not symbols.is_change(after) and not (after.kind == "call" and after.is_called)
    if _has_only_braces(call) and after.kind == "name" and symbols.is_variable(after.text):
        if not any(symbols.is_variable(each.text) for each in call.walk()):
            yield f"{call.text}(…) of the braces alone", "Write round brackets around its argument"
    elif call.kind == "call" and _opener(call) == FRACTION and call.text not in REDUCTIONS and goes_on:
        yield f"{call.text}(a/b)*c", f"Or write {call.text}(a/b*c)"


# Means


def _bare_comparison(symbols: Symbols, mean: Node) -> Readings:
    if mean.text != "P" and (first := mean.children[0]).kind == "compare" and first.children[0].inner.kind == "product":
        yield "the chance of the whole comparison, as in P[a*b > c]", "For a factor, write E[a*(b > c)]"


def _outside_the_mean(symbols: Symbols, node: Node) -> Readings:
    """Many books write E(X - m)² and E(S - K)⁺ for the mean of that power, and of that positive part."""
    mean, is_raised = node.children[0], node.kind == "power" or is_positive_part(node)
    if not is_raised or mean.kind != "statistic" or mean.text not in ("E", "Var", "Std"):
        return
    inner, sign = mean.children[0], "^b" if node.kind == "power" else "^+"
    is_bare_call = inner.kind == "call" and not inner.is_called and inner.tokens[0].text != "|"
    if inner.kind == "sum" or (mean.tokens[1].text == "(" and (inner.kind in ("product", "range") or is_bare_call)):
        yield f"a function of the mean, as in ({mean.text}[a]){sign}", f"Or write {mean.text}[(a){sign}]"


def _slash_for_given(symbols: Symbols, mean: Node) -> Readings:
    """Some books write P(X > 2 / X > 1) for "given"."""
    match mean.children[0].inner:
        case Node(kind="compare", children=[low, middle, _, *_]) if "/" in middle.inner.signs:
            if any(_moves(symbols, each) for each in low.walk()):
                yield "a quotient, as in a > (b/c) > d", 'For "given", write a bar'


def _mixed_bars(symbols: Symbols, mean: Node) -> Readings:
    for either in (each for each in mean.children if each.kind == "logic" and each.text == "or"):
        pairs = zip(either.tokens, pairwise(either.children), strict=False)
        if len({joins_events(symbols, *pair) for sign, pair in pairs if sign.text == "|"}) == 2:
            yield '"or", as in A or B', "Or write A given B"


def _at_the_horizon(node: Node) -> Iterator[Node]:
    """The parts that are not followed along the path."""
    is_followed = node.kind == "call" and node.text in ("integral", "first", "min", "max") and not node.children[1:]
    if not is_followed and node.kind != "dated":
        yield node
        yield from (part for each in node.children for part in _at_the_horizon(each))


def _two_times(symbols: Symbols, mean: Node) -> Readings:
    """In a mean t is the horizon. That is not meant if T stands beside it."""
    names = (each for each in _at_the_horizon(mean) if _moves(symbols, each) and each.tokens)
    if {"t", "T"} <= {each.time or each.tokens[0].text.rpartition("_")[2] for each in names}:
        yield "the value at the horizon, as in X(T)", "An earlier time cannot be called t"


def _range_of_times(symbols: Symbols, mean: Node) -> Readings:
    """As in P[X > 0, 0 < t < T]."""
    for chain in (each.children for each in _at_the_horizon(mean) if each.kind == "compare"):
        ends, starts = [_NOTHING, *(each.last for each in chain)], [each.first for each in chain]
        for before, first, after in zip(ends, [chain[0], *starts[1:]], [*starts[1:], _NOTHING], strict=False):
            if first.is_name("t") and not (_moves(symbols, before) or _moves(symbols, after)):
                yield "a condition at t = T", "For the whole path, write min(X) > 0 or max(X) < 1"


_OF_JUNCTIONS: dict[str, list[Callable[[Symbols, Junction], Readings]]] = {
    " ": [_lost_exponent_of_e, _open_exponent, _stray_number, _stray_bracket, _open_argument],
    "*": [_product_of_numbers],
    "/": [_open_quotient],
    "-": [_lost_exponent_of_e, _lost_negative_exponent],
    "+": [_lowered_plus],
}
_OF_NODES: dict[str, list[Callable[[Symbols, Node], Readings]]] = {
    "power": [_odd_power, _outside_the_mean],
    "call": [_outside_the_mean],
    "group": [_empty_indicator],
    "statistic": [_bare_comparison, _slash_for_given, _mixed_bars, _two_times, _range_of_times],
}
