"""A model as it was understood, in plain text with every product explicit. It reads back as the same problem."""

from collections.abc import Iterator
from itertools import starmap

from engine.language.functions import STATISTICS
from engine.language.model.form import NormalForm
from engine.language.model.laws import POISSON
from engine.language.model.terms import Sense, Terms, is_number, without_minus
from engine.language.model.writing import Line, Writer, spelling_of
from engine.language.names import LOG
from engine.language.tree import Node

_WIDTH = 72  # of a line of numbers
_CHOICE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(10)
_BINDING = {
    "choice": _CHOICE, "or": _OR, "and": _AND, "not": _NOT, "compare": _COMPARISON, "sum": _SUM, "product": _PRODUCT,
    "negate": _SIGNED, "partial": _SIGNED, "sensitivity": _SUM, "power": _POWER, "statistic": _POWER,
}  # fmt: skip


def plain_lines(form: NormalForm) -> list[str]:
    """The equations, their correlations and formulas, the starts, the numbers, and what is wanted."""
    writer = _PlainWriter(form)
    lines, numbers = writer.with_indices() if form.outline.has_members else writer.without_indices()
    wanted = ((f"{writer.text(name)} = " if name else "") + writer.value(tree) for name, tree in writer.outputs())
    return [*lines, *_packed(numbers), *wanted]


def _packed(parts: list[str]) -> Iterator[str]:
    line = parts[0]
    for part in parts[1:]:
        if len(line) + len(part) + 2 > _WIDTH:
            yield line
            line = part
        else:
            line += f", {part}"
    yield line


class _PlainWriter(Writer):
    def with_indices(self) -> tuple[list[str], list[str]]:
        """The statements that take a line each, and those that share one."""
        lines, numbers = [*map(self.line, self.written_equations()), *starmap(self.rule, self.rules())], list[str]()
        lines += [self.outline.source.quote(each.position, each.right.end) for *_, each in self.correlators()]
        for line in self.other_lines():
            is_formula = line.kind == "correlation" or (line.kind == "definition" and line.right[0].children)
            (lines if is_formula else numbers).append(self.line(line))
        return lines, numbers

    def without_indices(self) -> tuple[list[str], list[str]]:
        form, outline, numbers = self.form, self.outline, list[str]()
        lines = [f"d{state} = {self.side(terms)}" for state, terms in self.equations.items()]
        lines += starmap(self.rule, self.rules())
        lines += [f"corr({a[1:]}, {b[1:]}) = {self.at(tree, _SUM)}" for (a, b), tree in form.correlations.items()]
        lines += [f"{count} ~ Poisson(rate = {self.value(rate)})" for count, rate in form.rates.items()]
        starts = {outline.start_of(state): f"{state}(0)" for state in self.equations}
        for name in dict.fromkeys([*starts, *outline.definitions, *sorted(form.definitions)]):
            tree = form.definitions.get(name)
            if tree is not None and not (name[:-1] in form.noise_values and is_number(tree, 0)):
                arguments = outline.arguments.get(name, [])
                is_formula = arguments or any(node.kind in ("name", "apply", "law") for node in tree.walk())
                line = self.definition(starts.get(name, name), arguments, tree)
                (lines if is_formula and name not in starts else numbers).append(line)
        return lines, numbers

    def definition(self, name: str, arguments: list[str], tree: Node) -> str:
        brackets = f"({', '.join(arguments)})" if arguments else ""
        return f"{name}{brackets} {'~' if tree.kind == 'law' else '='} {self.value(tree)}"

    def line(self, line: Line) -> str:
        (first, *rest), right = map(self.text, line.left), line.right[0]
        if any(each.text == "integral" and each.time for each in right.walk()):  # whose times were renamed
            return self.outline.source.quote(line.left[0].position, right.end)
        if line.kind == "range":
            return f"{first} = {'..'.join(self.at(end, _SIGNED) for end in line.right)}"
        if line.kind == "correlation":
            return f"corr({first}, {rest[0]}) = {self.value(right)}"
        if right.kind == "law" and right.text == POISSON:
            right = right._replace(signs=("rate",))
        return self.definition(first, ["0"] if line.kind == "start" else rest, right)

    def rule(self, kind: str, parts: list[Node]) -> str:
        first, rest = self.text(parts[0]), list(map(self.value, parts[1:]))
        if kind == "wall":
            return f"{first} reflects at {' and '.join(rest)}"
        changes = ", ".join(map("{} = {}".format, rest[::2], rest[1::2]))
        return f"when {'t = ' if kind == 'date' else ''}{first}: {changes}"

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
                return f"∘ {self.name(node)}" if node.is_stratonovich and self.outline.has_members else self.name(node)
            case "negate":
                return "-" + self.at(children[0], _POWER)
            case "power":
                base = "e" if children[0].is_name("e") else self.at(children[0], _ATOM)
                return f"{base}^{self.at(children[1], _ATOM)}"
            case "product":
                pairs = zip(node.signs, children[1:], strict=True)
                rest = ((" " if child.is_stratonovich else sign) + self.at(child, _POWER) for sign, child in pairs)
                return self.at(children[0], _SIGNED) + "".join(rest)
            case "sum" | "compare":
                first, *others = (self.at(child, _BINDING[node.kind] + 1) for child in children)
                return first + "".join(map(" {} {}".format, node.signs, others))
            case "logic":
                parts = [self.at(child, _COMPARISON) for child in children]
                return f"not {parts[0]}" if node.text == "not" else f" {node.text} ".join(parts)
            case "choice":
                condition, taken, other = children
                return f"{self.at(taken, _SUM)} if {self.at(condition, _OR)} else {self.value(other)}"
            case "partial":
                return f"partial_{self.variable(node, node.text)}({self.text(children[0])})"
            case "law":
                terms = zip(node.signs, map(self.text, children), strict=True)
                return f"{node.text}({', '.join(f'{word} = {text}' if word else text for word, text in terms)})"
            case "list":
                return f"[{', '.join(map(self.value, children))}]"
            case "dated":
                name, primes, _ = self.spelling(children[0])
                return f"{name}{primes}({self.text(children[1])})"
            case "range":
                low, high = (self.at(end, _SIGNED) for end in children[1:3])
                return f"{node.text}({self.text(children[0])}, {node.signs[0]} = {low}..{high})"
            case "sensitivity":
                first, *others = names = [self.variable(node, name) for name in node.signs]
                below = f"d {first}^2" if others == [first] else " ".join(f"d {name}" for name in names)
                return f"d{'^2' * len(others)} {self.text(children[0])}/{below}"
        return self.statistic(node) if node.kind == "statistic" else self.call(node)

    def name(self, node: Node) -> str:
        is_noise = node.text in self.form.noise_values
        name, primes, time = self.spelling(node)
        if self.outline.has_members:
            time = "" if self.symbols.is_differential(node.text) else time or ("t" if is_noise else "")
            name = f"dlog({name.removeprefix('d' + LOG)})" if name.startswith("d" + LOG) else name
        else:
            time = (node.time or "t") if is_noise else ""
        if name == "e" and not self.symbols.is_own(name):
            return "exp(1)"
        return name + primes + (f"({time})" if time else "")

    def call(self, node: Node) -> str:
        is_hidden = node.kind == "call" and node.text in self.symbols.own  # a built-in function answers to any case
        name = node.text.upper() if is_hidden else spelling_of(node).name + "".join(node.signs)
        return f"{name}({', '.join(map(self.text, node.children))})"

    def statistic(self, node: Node) -> str:
        count = STATISTICS[node.text]
        inner = ", ".join(map(self.text if node.text == "P" else self.value, node.children[:count]))
        given = r" \mid " if "given" in self.symbols.own else " given "
        return f"{node.text}[{inner}" + "".join(given + self.text(event) for event in node.children[count:]) + "]"
