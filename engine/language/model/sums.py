"""Split the term of a sum over j into products of a part in j and a part without it.

N equations that each sum sin(θ_j − θ_i) over j then share two sums, and cost N operations and not N².
"""

from collections.abc import Callable, Container, Set

from engine.language.syntax import Applied, Bracket, Combination, Name, Number, Prefixed, Product, Sum, Syntax

_Pairs = list[tuple[list[Syntax], list[Syntax]]]  # the factors without the index, and those with it
_MOST_PAIRS = 8


class Separation:
    def __init__(self, letter: str, indices_in: Callable[[Syntax], Set[str]], declared: Container[str]) -> None:
        self.letter, self.indices_in, self.declared = letter, indices_in, declared

    def pairs(self, term: Syntax) -> list[tuple[Syntax, Syntax]]:
        """None at all, if it has no such shape."""
        one, found = [Number(term.token, term.end, "1")], self._split(term) if self._is_mixed(term) else []
        return [(combined("prod", term, *fixed or one), combined("prod", term, *own or one)) for fixed, own in found]

    def _is_mixed(self, node: Syntax) -> bool:
        return self.letter in (indices := self.indices_in(node)) and len(indices) > 1

    def _split(self, node: Syntax) -> _Pairs:
        if not self._is_mixed(node):
            return [([], [node])] if self.letter in self.indices_in(node) else [([node], [])]
        match node:
            case Bracket(shape="(", items=[inner], given=[]):
                return self._split(inner)
            case Prefixed(sign="-"):
                return _negated(node, self._split(node.operand))
            case Sum():
                signed = zip(("+", *node.signs), map(self._split, node.operands), strict=True)
                parts = [_negated(node, own) if sign == "-" else own for sign, own in signed]
                return [pair for own in parts for pair in own] if all(parts) else []
            case Applied(name=Name(text="sin" | "cos" as function), bracket=Bracket(items=[angle], given=[])):
                return [] if function in self.declared else self._wave(function, angle)
            case Product() if "%" not in node.signs and all(map(self._is_one_factor, node.operands)):
                return self._product(node)
        return []

    def _is_one_factor(self, node: Syntax) -> bool:
        """Unlike f(x) and x^2, which the resolver may yet split, or join with what follows."""
        if isinstance(node, Applied):
            return node.name.text in ("sin", "cos") and node.name.text not in self.declared
        return isinstance(node, Name | Number | Bracket)

    def _product(self, node: Product) -> _Pairs:
        found: _Pairs = [([], [])]
        for sign, factor in zip(("*", *node.signs), node.operands, strict=True):
            own = self._split(combined("/", factor, factor) if sign == "/" else factor)
            found = [(a + c, b + d) for a, b in found for c, d in own]
            if len(found) > _MOST_PAIRS:
                return []
        return found

    def _wave(self, function: str, angle: Syntax) -> _Pairs:
        """By the addition theorem."""
        if not (pairs := self._split(angle)) or any(own and any(map(self.indices_in, fixed)) for fixed, own in pairs):
            return []
        a = combined("sum", angle, *(combined("prod", angle, *fixed, *own) for fixed, own in pairs if own))
        b = combined("sum", angle, *(combined("prod", angle, *fixed) for fixed, own in pairs if not own))
        (sin_a, cos_a), (sin_b, cos_b) = ([combined(each, angle, part) for each in ("sin", "cos")] for part in (a, b))
        if function == "sin":
            return [([cos_b], [sin_a]), ([sin_b], [cos_a])]
        return [([cos_b], [cos_a]), *_negated(angle, [([sin_b], [sin_a])])]


def combined(function: str, place: Syntax, *operands: Syntax) -> Combination:
    return Combination(place.token, place.end, function, list(operands))


def _negated(place: Syntax, pairs: _Pairs) -> _Pairs:
    return [([Number(place.token, place.end, "-1"), *fixed], own) for fixed, own in pairs]
