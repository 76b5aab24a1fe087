"""A model as it was understood, in LaTeX. It is built from checked names and numbers, so it cannot carry markup."""

import math

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.language.functions import OPERATIONS
from engine.language.latex import Typesetter
from engine.language.model.meaning import Model
from engine.language.model.means import ARGUMENTS
from engine.language.model.names import AT_HORIZON, STRATONOVICH
from engine.language.model.words import GREEK
from engine.language.system import Point
from engine.language.tree import Node

_LONGEST = 700  # characters of LaTeX in a line
_TOO_LONG = r"\text{(too long to typeset)}"
_CALLS = {code: name for name, code in OPERATIONS.items()} | {op.MIN: "min", op.MAX: "max"}
_INFIX = {op.ADD: "+", op.SUBTRACT: "-", op.LESS: r"\lt", op.LESS_EQUAL: r"\le", op.EQUAL: "="}


def symbol(name: str) -> str:
    stem, _, index = name.partition("_")
    letters = stem.rstrip("0123456789")
    indices = [each for each in (stem[len(letters) :], *index.split("_")) if each]
    shape = rf"\{letters} " if letters in GREEK.values() else letters if len(letters) < 2 else rf"\mathit{{{letters}}}"
    return f"{{{shape}}}" + (
        f"_{{{','.join(each if each.isdigit() else symbol(each) for each in indices)}}}" if indices else ""
    )


class _ModelTypesetter(Typesetter):
    def __init__(self, model: Model) -> None:
        self.differentials = {"dt", *model.noises, *(f"d{state}" for state in model.sides)}

    def name(self, node: Node) -> str:
        name = node.text.removeprefix(STRATONOVICH).removesuffix(AT_HORIZON)
        text = "d" + symbol(name[1:]) if name in self.differentials else symbol(name)
        return r"\circ " * node.text.startswith(STRATONOVICH) + text + "(T)" * node.text.endswith(AT_HORIZON)

    def condition(self, node: Node) -> str:
        inner = self.typeset(node)
        return inner.removeprefix(r"\mathbf{1}_{\{").removesuffix(r"\}}") if node.kind == "compare" else inner

    def call(self, node: Node) -> str:
        if node.text == "integral":
            return rf"\int_0^T {self.operand(node.children[0], 3)}\,dt\;"
        if node.text in ARGUMENTS:
            count, word = ARGUMENTS[node.text], node.text[:-1]
            inner = ", ".join(map(self.condition if word == "P" else self.typeset, node.children[:count]))
            given = "".join(rf"\mid {self.condition(event)}" for event in node.children[count:])
            return rf"\{'mathbb' if len(word) == 1 else 'operatorname'}{{{word}}}\left[{inner}{given}\right]"
        return super().call(node)


def model_lines(model: Model) -> list[str]:
    """The equations, then what they need, then what is wanted. Named numbers are left to the sliders."""
    writer, outline = _ModelTypesetter(model), model.outline
    lines = [f"{writer.typeset(left)} = {writer.typeset(right)}" for left, right in model.sides.values()]
    for (first, second), tree in model.correlations.items():
        timed = any(node.text == "dt" for node in tree.walk())
        lines.append(
            rf"d{symbol(first[1:])}\,d{symbol(second[1:])} = {writer.operand(tree, 3)}" + r"\,dt" * (not timed)
        )
    lines += [
        f"{symbol(name)} = {writer.typeset(tree)}"
        for name, tree in model.definitions.items()
        if name not in model.numbers
    ]
    starts = (f"{symbol(state)}(0) = {_number(model.numbers[outline.start_of(state)])}" for state in model.sides)
    lines += [r",\quad ".join([*starts, f"T = {_number(model.numbers['T'])}"])]
    for (_, statement), tree in zip(outline.wanted, model.wanted, strict=True):
        named = statement in outline.outputs.values()
        lines.append((f"{symbol(statement.left[0].text)} = " if named else "") + writer.typeset(tree))
    return [line if len(line) <= _LONGEST else _TOO_LONG for line in lines]


def ito_lines(model: Model) -> list[str]:
    """The equations whose Itô form differs from what was written, with their numbers put in."""
    lines, system, graph = [], model.system, Graph()
    changes = ["dt", *(f"d{symbol(noise[1:])}" for noise in model.noises)]
    for state in model.converted:
        i = system.names.index(state)
        row = Point(system, model.numbers).copy_to(graph, [system.drift[i], *system.sigma[i]], graph.add(op.TIME))
        written = _written(graph, system.names, row)
        pairs = zip(row, changes, strict=True)
        terms = [rf"{_factor(written[value])}\,{change}" for value, change in pairs if graph.number(value) != 0]
        line = f"d{symbol(state)} = " + " + ".join(terms)
        lines.append(line if len(line) <= _LONGEST else _TOO_LONG)
    return lines


def _number(number: float) -> str:
    mantissa, _, exponent = f"{number:.6g}".partition("e")
    return rf"{mantissa}\cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def _factor(written: tuple[str, bool]) -> str:
    return rf"\left({written[0]}\right)" if written[1] else written[0]


def _written(graph: Graph, names: tuple[str, ...], values: list[int]) -> dict[int, tuple[str, bool]]:
    """Each value's LaTeX, and whether it needs brackets as a factor."""
    found: dict[int, tuple[str, bool]] = {}
    for value in graph.needed_for(values):
        code, operands, first, second = graph.operations[value]
        inner = [found[operand] for operand in operands]
        texts, loose = [text for text, _ in inner], False
        if code == op.CONSTANT:
            text, loose = _number(first), first < 0
        elif code in (op.COORDINATE, op.TIME):
            text = "t" if code == op.TIME else symbol(names[int(first)])
        elif code == op.AFFINE:
            scaled = graph.operations[operands[0]]
            while scaled.code == op.AFFINE and not scaled.second:  # numbers in a row read as one
                first, inner = first * scaled.first, [found[scaled.operands[0]]]
                scaled = graph.operations[scaled.operands[0]]
            text = {1: "", -1: "-"}.get(first, _number(first) + r"\,") + _factor(inner[0])  # type: ignore[call-overload]
            text, loose = (
                text + (f" {'+-'[second < 0]} {_number(abs(second))}" if second else ""),
                bool(second) or first < 0,
            )
        elif code in _INFIX:
            text, loose = f"{texts[0]} {_INFIX[code]} {_factor(inner[1])}", True
        elif code == op.MULTIPLY:
            text = rf"{_factor(inner[0])}\cdot {_factor(inner[1])}"
        elif code in (op.DIVIDE, op.QUOTIENT):
            text = rf"\frac{{{texts[0]}}}{{{texts[1]}}}"
        elif code == op.POWER:
            text = rf"\left({texts[0]}\right)^{{{texts[1]}}}"
        elif code == op.SQRT:
            text = rf"\sqrt{{{texts[0]}}}"
        elif code == op.CLAMP:
            text = rf"\max({texts[0]}, {_number(first)})" if math.isfinite(first) else texts[0]
            text = rf"\min({text}, {_number(second)})" if math.isfinite(second) else text
        elif code in (op.SELECT, op.GATE):
            condition, taken, other = texts if code == op.SELECT else (f"{texts[0]} = {texts[1]}", texts[2], "0")
            text = rf"\left({taken}\text{{ if }}{condition}\text{{, else }}{other}\right)"
        else:
            text = rf"\operatorname{{{_CALLS[code]}}}({', '.join(texts)})"
        found[value] = text[: _LONGEST + 1], loose  # what is cut is too long to be shown anyway
    return found
