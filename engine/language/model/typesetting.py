"""A model as it was understood, in LaTeX. It is built from checked names and numbers, so it cannot carry markup."""

import math
from collections.abc import Iterable, Iterator
from itertools import starmap

from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.operations import FACTS
from engine.language.functions import OF_THE_LAW, STATISTICS
from engine.language.latex import Typesetter
from engine.language.lexer import GREEK
from engine.language.model.meaning import Model
from engine.language.model.resolver import tree_of
from engine.language.model.terms import Sense, Terms, is_number, without_minus
from engine.language.model.writing import Line, Writer, spelling_of
from engine.language.names import LOG, as_written, without_d
from engine.language.resolver import formula_tree
from engine.language.source import Source
from engine.language.system import Point
from engine.language.tree import Node

_LONGEST = 700  # characters of LaTeX in a line
_MOST_ENTRIES = 6  # of a list that is shown whole
_TOO_LONG = r"\text{(too long to typeset)}"
_HAS_LAW = r"\;\text{∼}\;"  # latex2mathml makes \sim a tilde with no space around it
_CALLS = {code: facts.name for code, facts in FACTS.items()}
_CALLS |= {op.INTERP: "interp", op.STEPS: "steps", op.MIN: "min", op.MAX: "max", op.GAMMA_TAIL: "gammatail"}
_SHAPES = {op.POWER: r"\left(%s\right)^{%s}", op.SQRT: r"\sqrt{%s}"}
_SHAPES |= dict.fromkeys((op.DIVIDE, op.QUOTIENT), r"\frac{%s}{%s}")
_ACCENTS = {"bar": r"\bar{%s}", "hat": r"\hat{%s}", "tilde": r"\tilde{%s}", "dot": r"\dot{%s}", "star": "%s^*"}
_INFIX = {op.ADD: "+", op.SUBTRACT: "-", op.LESS: r"\lt", op.LESS_EQUAL: r"\le", op.EQUAL: "="}


def symbol(name: str) -> str:
    family, _, formula = as_written(name).partition("_{")
    if formula:  # which can be read, since it gave a number
        below = _IndexTypesetter().listed(formula_tree(Source("", f"[{formula.rpartition('}')[0]}]")).children)
        return f"{{{symbol(family)}}}_{{{below}}}"
    stem, *indices = name.rstrip("'").split("_")
    letters = stem.rstrip("0123456789")
    shape = rf"\{letters} " if letters in GREEK.values() else letters if len(letters) < 2 else rf"\mathit{{{letters}}}"
    if indices and (accent := indices[0].rstrip("0123456789")) in _ACCENTS:
        shape, indices[0] = _ACCENTS[accent] % shape, indices[0][len(accent) :]
    below = ",".join(each if each.isdigit() else symbol(each) for each in (stem[len(letters) :], *indices) if each)
    return f"{{{shape}}}" + (f"_{{{below}}}" if below else "") + "'" * name.count("'")


class _IndexTypesetter(Typesetter):
    def name(self, node: Node) -> str:
        return symbol(node.text)


class _ModelTypesetter(Writer, Typesetter):
    def line(self, line: Line) -> str:
        (first, *rest), right = map(self.typeset, line.left), line.right[0]
        if line.kind == "range":
            return rf"{first} = {self.typeset(right)},\dots,{self.typeset(line.right[1])}"
        if line.kind == "correlation":
            return rf"\operatorname{{corr}}({first}, {rest[0]}) = {self.typeset(right)}"
        return self.definition(first, ["0"] if line.kind == "start" else rest, right)

    def definition(self, name: str, arguments: list[str], tree: Node) -> str:
        brackets = f"({', '.join(arguments)})" if arguments else ""
        return f"{name}{brackets} {_HAS_LAW if tree.kind == 'law' else '='} {self.typeset(tree)}"

    def rule(self, kind: str, parts: list[Node]) -> str:
        first, *rest = map(self.typeset, parts)
        if kind == "wall":
            return rf"{first}\text{{ reflects at }}" + r"\text{ and }".join(rest)
        when = f"t = {first}" if kind == "date" else self.condition(parts[0])
        return rf"\text{{when }}{when}:\;" + r",\;".join(map(r"{} \gets {}".format, rest[::2], rest[1::2]))

    def called(self, node: Node) -> str:
        return symbol(spelling_of(node).name + "".join(node.signs))

    def typeset(self, node: Node) -> str:
        if node.kind == "partial":
            return rf"\partial_{{{symbol(self.variable(node, node.text))}}}{self.operand(node.children[0], 5)}"
        if node.kind == "apply":
            return f"{self.called(node)}({self.listed(node.children)})"
        if node.kind == "list":
            sizes = [len(node.children), *([len(node.children[0].children)] if node.children[0].kind == "list" else [])]
            if max(sizes) > _MOST_ENTRIES:
                return r"\times ".join(map(str, sizes)) + r"\text{ numbers}"
            return super().typeset(node) if sizes[1:] else self.row(node)
        parts = map(self.typeset, node.children[:3] if node.kind == "range" else node.children)
        if node.kind == "law":
            pairs = zip(node.signs, parts, strict=True)
            terms = (rf"\mathrm{{{word}}}={text}" if word else text for word, text in pairs)
            return rf"\operatorname{{{node.text}}}({', '.join(terms)})"
        if node.kind == "dated":
            name, primes, _ = self.spelling(node.children[0])
            return f"{symbol(name)}{primes}({self.typeset(node.children[1])})"
        if node.kind == "range":
            term, low, high = parts
            return rf"\operatorname*{{{node.text}}}_{{{symbol(node.signs[0])}={low},\dots,{high}}}\left({term}\right)"
        if node.kind == "sensitivity":
            first, *others = (rf"\partial {symbol(self.variable(node, name))}" for name in node.signs)
            below = f"{{{first}}}^2" if others == [first] else r"\,".join([first, *others])
            return rf"\frac{{\partial{'^2' * len(others)}\,{next(parts)}}}{{{below}}}"
        return super().typeset(node)

    def operand(self, node: Node, binding: int) -> str:
        """Under a power, ∫ X dt² and ∂U² would say something else."""
        is_open = node.kind == "partial" or (node.kind, node.text) == ("call", "integral")
        return rf"\left({self.typeset(node)}\right)" if is_open and binding > 4 else super().operand(node, binding)

    def name(self, node: Node) -> str:
        if not self.outline.has_members:
            return symbol(node.text) + ("(T)" if node.time == "T" else "")
        name, primes, time = spelling_of(node)
        sign = r"\circ " if node.is_stratonovich else ""
        if self.symbols.is_differential(node.text):
            sign, name = sign + (r"d\log " if name.startswith("d" + LOG) else "d"), without_d(name)
        is_timed = time in ("0", "T") or (time and self.symbols.is_rate(node.text, time))
        return sign + symbol(name) + primes + (f"({time})" if is_timed else "")

    def side(self, terms: Terms) -> str:
        text = ""
        for key, node in terms.items():
            factor = (positive := without_minus(node)) or node
            text += " - " if positive else " + " if text else ""
            text += "" if is_number(factor, 1) else self.operand(factor, 3) + r"\,"
            text += (r"\circ " if key.sense is Sense.STRATONOVICH else "") + f"d{symbol(key.name[1:])}"
        return text or "0"

    def condition(self, node: Node) -> str:
        if node.kind == "logic" and node.text != "not":
            pairs = zip(node.children, map(self.condition, node.children), strict=True)
            parts = (f"({text})" if each.kind == "logic" else text for each, text in pairs)
            return rf"\text{{ {node.text} }}".join(parts)
        inner = self.typeset(node)
        return inner.removeprefix(r"\mathbf{1}_{\{").removesuffix(r"\}}") if node.kind == "compare" else inner

    def call(self, node: Node) -> str:
        if node.text == "integral" and node.time:  # in an equation, with its differential
            return rf"\int_0^t {self.typeset(node.children[0])}"
        if node.text == "integral":
            return rf"\int_0^T {self.operand(node.children[0], 3)}\,dt\;"
        if node.text in ("min", "max") and len(node.children) == 1:
            return rf"\{node.text}_{{t\le T}}\left({self.typeset(node.children[0])}\right)"
        if node.text == "first":
            return rf"\inf\{{t : {self.condition(node.children[0])}\}}"
        if node.kind == "statistic":
            count, word = STATISTICS[node.text], node.text
            parts = list(map(self.condition if word == "P" else self.typeset, node.children[:count]))
            given = "".join(rf"\mid {self.condition(event)}" for event in node.children[count:])
            parts[0 if word in OF_THE_LAW else -1] += given
            return rf"\{'mathbb' if len(word) == 1 else 'operatorname'}{{{word}}}\left[{', '.join(parts)}\right]"
        return super().call(node)


def _fitting(lines: Iterable[str]) -> list[str]:
    return [line if len(line) <= _LONGEST else _TOO_LONG for line in lines]


def equation_lines(model: Model) -> list[str]:
    writer = _ModelTypesetter(model.form)
    if model.outline.has_members:
        lines = list(map(writer.line, writer.written_equations()))
    else:
        lines = [f"d{symbol(state)} = {writer.side(terms)}" for state, terms in writer.equations.items()]
    return _fitting([*lines, *starmap(writer.rule, writer.rules())])


def output_lines(model: Model) -> list[str]:
    writer = _ModelTypesetter(model.form)
    lines = ((f"{writer.typeset(name)} = " if name else "") + writer.typeset(tree) for name, tree in writer.outputs())
    return _fitting(lines)


def model_lines(model: Model) -> list[str]:
    """The equations, then what they need, then what is wanted. Named numbers are left to the sliders."""
    needs = _with_indices if model.outline.has_members else _without_indices
    return equation_lines(model) + _fitting(needs(model, _ModelTypesetter(model.form))) + output_lines(model)


def _with_indices(model: Model, writer: _ModelTypesetter) -> Iterator[str]:
    for first, second, right, family, _ in writer.correlators():
        one, other = (symbol(each.token.generic or each.text) for each in (first, second))
        strength = writer.typeset(tree_of(writer.symbols, right)).replace("d{t}", r"\delta(t - t')")
        yield rf"\langle {one}(t)\,{other}(t')\rangle = {strength}" + (r"\,\delta_{ij}" if family else "")
    short = []
    for line in writer.other_lines():
        name, is_member = line.left[0].text, any(each.generic or each.primes for each in line.left[0].tokens)
        is_plain = name not in model.numbers and not line.right[0].children
        if line.kind in ("start", "range") or name == "T" or is_plain or name in model.outline.ends:
            short.append(writer.line(line))
        elif name not in model.numbers or is_member:
            yield writer.line(line)
    yield from (r",\quad ".join(short[k : k + 3]) for k in range(0, len(short), 3))


def _without_indices(model: Model, writer: _ModelTypesetter) -> Iterator[str]:
    form, outline, numbers = model.form, model.outline, model.system.point({}).numbers
    for (first, second), tree in form.correlations.items():
        yield rf"d{symbol(first[1:])}\,d{symbol(second[1:])} = {writer.operand(tree, 3)}\,dt"
    for count, rate in form.rates.items():
        yield rf"{symbol(count)} {_HAS_LAW} \operatorname{{Poisson}}({writer.typeset(rate)})"
    starts = {name: f"{symbol(state)}(0)" for name, state in outline.starts.items()}
    for name in (*outline.logged, *outline.definitions):
        if name in form.definitions and name not in model.numbers:
            arguments = list(map(symbol, outline.arguments.get(name, ())))
            yield writer.definition(starts.get(name) or symbol(name), arguments, form.definitions[name])
    fixed = [name for name in map(outline.start_of, writer.equations) if name in numbers]
    yield r",\quad ".join(f"{starts.get(name, name)} = {_number(numbers[name])}" for name in (*fixed, "T"))


def ito_lines(model: Model) -> list[str]:
    """The equations whose Itô form differs from what was written, with their numbers put in."""
    lines, system, graph = [], model.system, Graph()
    changes = ["dt", *(f"d{symbol(noise[1:])}" for noise in model.form.noises)]
    for state in (each for each in model.converted if not model.outline.equations[each].is_copy):
        i = system.names.index(state)
        row = Point(system, model.numbers).copy_to(
            graph, [system.drift[i], *system.sigma[i].tolist()], graph.add(op.TIME)
        )
        written = _written(graph, system.names, row)
        pairs = zip(row, changes, strict=True)
        terms = [rf"{_factor(written[value])}\,{change}" for value, change in pairs if graph.number(value) != 0]
        lines.append(f"d{symbol(state)} = " + " + ".join(terms))
    return _fitting(lines)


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
        elif code == op.DRAW:  # the standard draw behind a random number
            text = rf"{'U' if second else 'Z'}_{{{int(first) + 1}}}"
        elif code == op.AFFINE:
            scaled = graph.operations[operands[0]]
            while scaled.code == op.AFFINE and not scaled.second:  # numbers in a row read as one
                first, inner = first * scaled.first, [found[scaled.operands[0]]]
                scaled = graph.operations[scaled.operands[0]]
            text = ("" if first == 1 else "-" if first == -1 else _number(first) + r"\,") + _factor(inner[0])
            text += f" {'-' if second < 0 else '+'} {_number(abs(second))}" if second else ""
            loose = bool(second) or first < 0
        elif code in _INFIX:
            text, loose = f"{texts[0]} {_INFIX[code]} {_factor(inner[1])}", True
        elif code == op.MULTIPLY:
            text = rf"{_factor(inner[0])}\cdot {_factor(inner[1])}"
        elif code in _SHAPES:
            text = _SHAPES[code] % tuple(texts)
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
