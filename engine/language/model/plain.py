"""A model as it was understood, in plain text with every product explicit. It reads back as the same problem."""

from collections.abc import Iterator

from engine.language.functions import STATISTICS
from engine.language.model.form import Form
from engine.language.model.indexed import (
    Line,
    equation_sides,
    other_lines,
    rule_lines,
    shown_outputs,
    spelling_of,
    variable_of,
)
from engine.language.model.laws import POISSON
from engine.language.model.spelling import LOG
from engine.language.model.terms import Sense, Terms, is_number, without_minus
from engine.language.tree import Node

_WIDTH = 72  # of a line of numbers
_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(10)
_BINDING = {
    "choice": _CHOICE, "or": _OR, "and": _AND, "not": _NOT, "compare": _COMPARISON, "sum": _SUM, "product": _PRODUCT,
    "negate": _SIGNED, "partial": _SIGNED, "sensitivity": _SUM, "power": _POWER, "statistic": _POWER,
}  # fmt: skip


def plain_lines(form: Form) -> list[str]:
    """The equations, their correlations and formulas, the starts, the numbers, and what is wanted."""
    writer, outline = _Writer(form), form.outline
    wanted = [(f"{writer.text(name)} = " if name else "") + writer.value(tree) for name, tree in shown_outputs(form)]
    if outline.has_members:
        correlators = (each.statement for each in outline.correlators if not each.statement.is_copy)
        lines = [*map(writer.line, equation_sides(form)), *map(writer.rule, rule_lines(form))]
        lines += [outline.source.quote(each.position, each.right.end) for each in correlators]
        others = [(writer.line(each), each.kind == "correlation" or _is_a_formula(each)) for each in other_lines(form)]
        short = _packed([text for text, is_long in others if not is_long])
        return [*lines, *(text for text, is_long in others if is_long), *short, *wanted]
    lines = [
        f"d{state} = {writer.side(terms)}" for state, terms in form.equations.items() if state not in form.noise_values
    ]
    lines += map(writer.rule, rule_lines(form))
    lines += [f"corr({a[1:]}, {b[1:]}) = {writer.at(tree, _SUM)}" for (a, b), tree in form.correlations.items()]
    lines += [f"{count} ~ Poisson(rate = {writer.value(rate)})" for count, rate in form.rates.items()]
    starts = {outline.start_of(state): f"{state}(0)" for state in form.equations if state not in form.noise_values}
    numbers: list[str] = []
    for name in dict.fromkeys([*starts, *outline.definitions, *sorted(form.definitions)]):
        tree = form.definitions.get(name)
        if tree is not None and not (name[:-1] in form.noise_values and is_number(tree, 0)):
            arguments = f"({', '.join(outline.arguments[name])})" if name in outline.arguments else ""
            line = f"{starts.get(name, name)}{arguments} {'~' if tree.kind == 'law' else '='} {writer.value(tree)}"
            is_formula = arguments or tree.kind == "law" or any(node.kind in ("name", "apply") for node in tree.walk())
            (lines if is_formula and name not in starts else numbers).append(line)
    return [*lines, *_packed(numbers), *wanted]


def _is_a_formula(line: Line) -> bool:
    return line.kind in ("definition", "law") and bool(line.right[0].children)


def _packed(parts: list[str]) -> Iterator[str]:
    line = parts[0]
    for part in parts[1:]:
        if len(line) + len(part) + 2 > _WIDTH:
            yield line
            line = part
        else:
            line += f", {part}"
    yield line


class _Writer:
    def __init__(self, form: Form) -> None:
        self.form, self.own, self.noise_values = form, form.symbols.own, form.noise_values

    def line(self, line: Line) -> str:
        (first, *rest), right = map(self.text, line.left), line.right[0]
        if any(each.text == "integral" and each.time for each in right.walk()):  # whose times were renamed
            return self.form.outline.source.quote(line.left[0].position, right.end)
        if line.kind == "range":
            return f"{first} = {'..'.join(self.at(end, _SIGNED) for end in line.right)}"
        if line.kind == "correlation":
            return f"corr({first}, {rest[0]}) = {self.value(right)}"
        brackets = "(0)" if line.kind == "start" else f"({', '.join(rest)})" if rest else ""
        if right.kind == "law" and right.text == POISSON:
            right = right._replace(signs=("rate",))
        return f"{first}{brackets} {'~' if right.kind == 'law' else '='} {self.value(right)}"

    def rule(self, line: Line) -> str:
        (first, *states), values = map(self.text, line.left), list(map(self.value, line.right))
        if line.kind == "wall":
            return f"{first} reflects at {' and '.join(values)}"
        changes = ", ".join(f"{state} = {value}" for state, value in zip(states, values, strict=True))
        return f"when {'t = ' if line.kind == 'date' else ''}{first}: {changes}"

    def side(self, terms: Terms) -> str:
        text = ""
        for key, node in terms.items():
            positive = without_minus(node)
            factor, change = self.at(positive or node, _PRODUCT), key.name
            if key.sense is Sense.STRATONOVICH:
                term = f"{factor} ∘ {change}"
            else:
                term = change if is_number(positive or node, 1) else f"{factor}*{change}"
            text += (" - " if positive else " + ") + term if text else ("-" if positive else "") + term
        return text or "0"

    def value(self, node: Node) -> str:
        """Where a number is expected, a condition stands in brackets."""
        return self.at(node, _CHOICE if node.kind == "choice" else _SUM)

    def at(self, node: Node, binding: int) -> str:
        own = _BINDING.get(node.text if node.kind == "logic" else node.kind, _ATOM)
        return f"({self.text(node)})" if own < binding else self.text(node)

    def text(self, node: Node) -> str:
        children = node.children
        match node.kind:
            case "number":
                return node.text.removesuffix(".")
            case "name":
                return "∘ " * (node.is_stratonovich and self.form.outline.has_members) + self.name(node)
            case "negate":
                return "-" + self.at(children[0], _POWER)
            case "power":
                base = "e" if children[0].text == "e" and children[0].kind == "name" else self.at(children[0], _ATOM)
                return f"{base}^{self.at(children[1], _ATOM)}"
            case "product":
                pairs = zip(node.signs, children[1:], strict=True)
                rest = ((" " if child.is_stratonovich else sign) + self.at(child, _POWER) for sign, child in pairs)
                return self.at(children[0], _SIGNED) + "".join(rest)
            case "sum" | "compare":
                binding = _BINDING[node.kind] + 1
                rest = (
                    f" {sign} {self.at(child, binding)}" for sign, child in zip(node.signs, children[1:], strict=True)
                )
                return self.at(children[0], binding) + "".join(rest)
            case "logic":
                parts = [self.at(child, _COMPARISON) for child in children]
                return f"not {parts[0]}" if node.text == "not" else f" {node.text} ".join(parts)
            case "choice":
                condition, taken, other = children
                return f"{self.at(taken, _SUM)} if {self.at(condition, _OR)} else {self.value(other)}"
            case "partial":
                return f"partial_{variable_of(self.form, node, node.text)}({self.text(children[0])})"
            case "law":
                terms = zip(node.signs, map(self.text, children), strict=True)
                return f"{node.text}({', '.join(f'{word} = {text}' if word else text for word, text in terms)})"
            case "list":
                return f"[{', '.join(map(self.value, children))}]"
            case "dated":
                return f"{self.called(children[0])}({self.text(children[1])})"
            case "range":
                low, high = (self.at(end, _SIGNED) for end in children[1:3])
                return f"{node.text}({self.text(children[0])}, {node.signs[0]} = {low}..{high})"
            case "sensitivity":
                first, *others = names = [variable_of(self.form, node, name) for name in node.signs]
                below = f"d {first}^2" if others == [first] else " ".join(f"d {name}" for name in names)
                return f"d{'^2' * len(others)} {self.text(children[0])}/{below}"
        return self.statistic(node) if node.kind == "statistic" else self.call(node)

    def name(self, node: Node) -> str:
        name = node.text
        if self.form.outline.has_members:
            spelt, primes, time = spelling_of(node) or (name, 0, node.time)
            time = (
                ""
                if self.form.symbols.is_differential(name)
                else time
                if node.time or time == "0"
                else ("t" if name in self.noise_values else "")
            )
            spelt = f"dlog({spelt[len(LOG) + 1 :]})" if spelt.startswith(f"d{LOG}") else spelt
            if spelt != "e" or spelt in self.own:
                return spelt + "'" * primes + (f"({time})" if time else "")
        if name in self.noise_values:
            return name + ("(T)" if node.time == "T" else "(t)")
        return "exp(1)" if name == "e" and name not in self.own else name

    def called(self, node: Node) -> str:
        return spelling.name if (spelling := spelling_of(node)) else node.text

    def call(self, node: Node) -> str:
        is_hidden = node.kind == "call" and node.text in self.own  # a built-in function answers to any case
        name = node.text.upper() if is_hidden else self.called(node) + "".join(node.signs)
        return f"{name}({', '.join(map(self.text, node.children))})"

    def statistic(self, node: Node) -> str:
        count = STATISTICS[node.text]
        inner = ", ".join(map(self.text if node.text == "P" else self.value, node.children[:count]))
        given = r" \mid " if "given" in self.own else " given "
        return f"{node.text}[{inner}" + "".join(given + self.text(event) for event in node.children[count:]) + "]"
