"""The part of a model's grammar for its own functions, and for derivatives."""

from engine.errors import shown
from engine.language.model.names import AT_HORIZON, Names, unmarked
from engine.language.model.words import PRIME, Word
from engine.language.parser import Parser
from engine.language.tree import Node


class CallParser(Parser):
    def __init__(self, names: Names, words: list[Word]) -> None:
        super().__init__(names.source, names.own, list(words))
        self.names, self.words = names, words

    def own_function(self, differentiated: bool = False) -> Node:
        """`signs` has a prime for each derivative. Without brackets, its arguments are the variables of their names."""
        names, token = self.names, self.words[self.index]
        bare = unmarked(self.take().text)
        function = bare if bare in names.functions else bare.rstrip(PRIME)
        wanted, primes = names.functions[function], len(bare) - len(function)
        usage = f"{bare}({', '.join(wanted)})"
        arguments = self._arguments(token, wanted, usage) or [
            Node("name", token.position, self._variable(each, token, usage, differentiated or bool(primes)))
            for each in wanted
        ]
        if len(arguments) != len(wanted):
            raise self.source.error(token.position, f"{bare} got {len(arguments)} arguments. Write {usage}.")
        given = [unmarked(each.text) for each in arguments]
        if "t" in wanted and "t" in given and names.outline.is_state(given[wanted.index("t")]):
            other = f"Its definition has the order {usage}"
            names.source.two_readings(
                token.position, self.words[self.index - 1].end, "written, with a state for t", other
            )
        node = Node("apply", token.position, function, tuple(arguments))
        for _ in range(primes):
            node = self._slope(node)
        return node

    def _arguments(self, token: Word, wanted: list[str], usage: str) -> list[Node]:
        if self.token.text != "(" or token.text != unmarked(token.text):  # a mark has taken their place
            return []
        start, touching = self.index, self.names.touches(token, self.words[self.index])
        stands_alone = all(map(self.names.is_variable, wanted)) and token.text in self.names.functions
        lone = self.tokens[start + 2].text == ")" if start + 2 < len(self.tokens) else False
        is_usual = lone and wanted in ([unmarked(self.tokens[start + 1].text)], ["t"])
        if stands_alone and not (touching or is_usual or self.argument_follows()):
            taken, other = f"a product, as in {usage}*(…)", "For its value there, leave out the space"
            self.names.source.two_readings(token.position, self.words[start].end, taken, other)
            return []
        self.take()
        arguments = [self.nested(self.choice)]
        while self.accept(","):
            arguments.append(self.nested(self.choice))
        self.expect(")")
        # Before \left(, earlier releases saw a space and so a product.
        differs = [unmarked(each.text) for each in arguments] not in (wanted, ["T"])
        self.names.source.read_anew |= stands_alone and differs
        return arguments

    def _variable(self, argument: str, token: Word, usage: str, differentiated: bool) -> str:
        states = self.names.states
        is_taken = argument in self.names.defined and not self.names.is_fixed(argument)  # by a formula of its own
        choices = [
            argument,
            argument.upper(),
            *(states if differentiated and len(states) == 1 and not is_taken else ()),
        ]
        if not (found := next(filter(self.names.is_variable, choices), None)):
            raise self.source.error(token.position, f"{unmarked(token.text)} needs its arguments. Write {usage}.")
        return found + AT_HORIZON * token.text.endswith(AT_HORIZON)

    def _slope(self, node: Node) -> Node:
        """The derivative in the one argument that is not the time."""
        call = node
        while call.kind == "partial":
            call = call.children[0]
        wanted = self.names.functions[call.text] if call.kind == "apply" else []
        if len(wanted) == 1:
            return node._replace(signs=(*node.signs, PRIME))
        if wanted:
            variables = [unmarked(each.text) for name, each in zip(wanted, call.children, strict=True) if name != "t"]
        else:
            variables = [each for each in self.names.arguments if each != "t"] or self.names.states
        if len(variables) != 1 or not self.names.is_variable(variables[0]):
            message = r"this derivative could be in several variables. Name one, as in \partial_x U(x, y)."
            raise self.source.error(node.position, message)
        return Node("partial", node.position, variables[0], (node,))

    def primed_abbreviation(self) -> Node:
        """V'(X), where V = X^4."""
        token = self.take()
        name = unmarked(token.text).rstrip(PRIME)
        bracket = [unmarked(each.text) for each in self.tokens[self.index : self.index + 3]]
        if bracket[::2] != ["(", ")"] or not self.names.outline.is_state(bracket[1]):
            raise self.source.error(
                token.position, f"{name} is no function, so it has no derivative. Write {name}(x) = …."
            )
        self.index += 3
        node = Node("name", token.position, name)
        for _ in range(token.text.count(PRIME)):
            node = Node("partial", token.position, bracket[1], (node,))
        return node

    def derivative(self) -> Node:
        """∇U, or ∂_x U."""
        token, names = self.take(), self.names
        variable, is_own = token.text.partition("_")[2], unmarked(self.token.text) in names.functions
        inner = self.own_function(differentiated=True) if is_own else self.nested(self.atom)
        if inner.kind == "name" and inner.text in names.outline.outputs:
            remedy = f"Write it on a line of its own, as in d {inner.text}/d T."
            raise self.source.error(token.position, f"the derivative of an output cannot be written so. {remedy}")
        is_unknown = inner.kind == "name" and unmarked(inner.text) not in names.defined
        if is_unknown and not names.is_known(name := unmarked(inner.text)):
            remedy = f"Name an output so, as in {name[:40]} = E[…], or define it as a function."
            raise self.source.error(inner.position, f"{shown(name)} is unknown, so it has no derivative. {remedy}")
        if self.token.text == "^" or is_unknown or self._is_constant(inner, variable):
            remedy = r"Write \nabla U(X) or (\nabla U(X))^2, and define U(x) = …."
            raise self.source.error(token.position, f"this derivative cannot be taken. {remedy}")
        wanted = names.functions[inner.text] if inner.kind == "apply" else []
        if not variable or (wanted == [variable] and not names.is_variable(variable)):
            return self._slope(inner)
        if variable in wanted and not names.is_variable(variable):
            variable = unmarked(inner.children[place := wanted.index(variable)].text)
        else:
            place = wanted.index(variable) if variable in wanted else -1
        uses = [variable in (unmarked(part.text) for part in each.walk()) for each in inner.children]
        if place >= 0 and uses != [k == place for k in range(len(uses))]:
            remedy = "Write the derivative out, as a function of its own."
            raise self.source.error(token.position, f"this could be in the argument or in the state. {remedy}")
        if not names.is_variable(variable):
            raise self.source.error(
                token.position, "a derivative here must be in a state, or in a function's argument."
            )
        return Node("partial", token.position, variable, (inner,))

    def _is_constant(self, inner: Node, variable: str) -> bool:
        """Whether the sign stands before a number, as in ∇ β U, or before a value at a fixed point, as in ∂_x U(1)."""
        wanted = [each.lower() for each in self.names.functions[inner.text]] if inner.kind == "apply" else []
        if wanted and not variable:
            return False
        part = inner.children[wanted.index(variable.lower())] if variable.lower() in wanted else inner
        return all(self.names.is_fixed(each.text) for each in part.walk() if each.kind == "name")
