"""Typeset a parsed formula. The output is built from checked tokens, so it cannot carry markup."""

from collections.abc import Iterable

from engine.language.functions import REDUCTIONS, standard_name
from engine.language.resolver import formula_tree
from engine.language.source import Source
from engine.language.tree import Node

_BINDING = {"choice": 0, "logic": 5, "compare": 1, "sum": 2, "negate": 3, "product": 3, "power": 4}
_SIGNS = {"<": r"\lt", ">": r"\gt", "<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "+": "+", "-": "-"}
_SHORT = 4  # points of a table that is shown whole
_FENCES = {"sqrt": (r"\sqrt{", "}"), "abs": (r"\left|", r"\right|"), "norm": (r"\left\|", r"\right\|")}


def to_latex(text: str, hidden: Iterable[str] = ()) -> str:
    return Typesetter().typeset(formula_tree(Source("formula", text), frozenset(hidden)))


class Typesetter:
    def typeset(self, node: Node) -> str:
        children = node.children
        match node.kind:
            case "number":
                mantissa, _, exponent = node.text.lower().partition("e")
                return rf"{{{mantissa}\cdot 10^{{{exponent}}}}}" if exponent else mantissa
            case "name":
                return self.name(node)
            case "logic":
                parts = list(map(self.typeset, children))
                forms = {"not": f"(1 - {parts[0]})", "and": r"\,".join(parts), "or": rf"\max({', '.join(parts)})"}
                return forms[node.text]
            case "negate":
                return "-" + self.operand(children[0], 4 if children[0].kind == "negate" else 3)
            case "power":
                return f"{{{self.operand(children[0], 5)}}}^{{{self.typeset(children[1])}}}"
            case "product":
                return self.product(node)
            case "sum" | "compare":
                rest = (f" {_SIGNS[s]} {self.operand(c, 3)}" for s, c in zip(node.signs, children[1:], strict=True))
                text = self.operand(children[0], 2) + "".join(rest)
                return rf"\mathbf{{1}}_{{\{{{text}\}}}}" if node.kind == "compare" else text
            case "choice":
                condition, taken, other = map(self.typeset, children)
                return rf"\begin{{cases}}{taken} & \text{{if }} {condition}\\ {other} & \text{{else}}\end{{cases}}"
            case "table":
                at, lists = children[: len(children) // 2], children[len(children) // 2 :]
                size = r"\times ".join(str(len(each.children)) for each in lists[:-1])
                shown = map(self.row, lists) if len(at) == 1 and len(lists[0].children) <= _SHORT else []
                data = ", ".join(shown) or rf"{size}\text{{ points}}"
                return rf"\operatorname{{{node.text}}}({self.listed(at)}, {data})"
            case "list":
                rows = (row.children if row.kind == "list" else [row] for row in children)
                entries = r"\\ ".join(" & ".join(map(self.typeset, row)) for row in rows)
                return rf"\begin{{pmatrix}}{entries}\end{{pmatrix}}"
        return self.call(node)

    def listed(self, nodes: Iterable[Node]) -> str:
        return ", ".join(map(self.typeset, nodes))

    def row(self, node: Node) -> str:
        return f"[{self.listed(node.children)}]"

    def operand(self, node: Node, binding: int) -> str:
        """Under a power, sum(x)² would read as a sum of squares."""
        is_large = node.text in REDUCTIONS and node.text != "norm" and (node.kind == "range" or len(node.children) == 1)
        loose = (4 if is_large else _BINDING.get(node.kind, 5)) < binding and node.kind != "compare"
        return rf"\left({self.typeset(node)}\right)" if loose else self.typeset(node)

    def call(self, node: Node) -> str:
        opening, closing = _FENCES.get(node.text, (rf"\operatorname{{{node.text}}}(", ")"))
        return f"{opening} {self.listed(node.children)}{closing}"

    def name(self, node: Node) -> str:
        word, name = node.text, standard_name(node.text)
        moment = f"({node.time})" if node.time else ""
        if name == "pi":
            return r"\pi "
        if name[0] == "x" and name[1:].isdigit():
            return f"x_{{{name[1:]}}}{moment}"
        return (word if len(word) == 1 and word != "_" else r"\mathit{" + word.replace("_", r"\_") + "}") + moment

    def product(self, node: Node) -> str:
        text, divided = self.operand(node.children[0], 3), False
        for sign, child in zip(node.signs, node.children[1:], strict=True):
            factor = self.operand(child, 4)
            needs_dot = divided or factor.lstrip("{")[0] in "0123456789."
            text += ("/" if sign == "/" else r"\cdot " if needs_dot else r"\,") + factor
            divided |= sign == "/"
        return text
