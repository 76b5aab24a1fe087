"""One side of a statement as a tree: the grammar of formulas, with what only a model has."""

import re

from engine.errors import SettingError, nearest
from engine.language.functions import CALLABLE, REDUCTIONS, SPELLINGS, takes
from engine.language.model.brackets import ABSOLUTE, UP_TO_NOW, Brackets
from engine.language.model.calculus import PARTIAL
from engine.language.model.layout import is_function
from engine.language.model.means import ARGUMENTS
from engine.language.model.names import Names, unmarked
from engine.language.model.path_grammar import PathParser
from engine.language.model.powers import lost_exponents, lowered_plus, open_exponents, with_powers_last
from engine.language.model.slips import find_slips, stray_brackets, stray_numbers, two_times, unseen_braces
from engine.language.model.words import GIVEN, MEAN_IN_AN_EQUATION, ON_AN_EVENT, PRIME, Word, word
from engine.language.parser import is_condition
from engine.language.tokens import Token, standard_name
from engine.language.tree import COMPARISONS, Node

_PERIODIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_ANGLE = re.compile(r"(theta|phi|psi|alpha)([0-9]|_\w+)?")


def tree_of(
    names: Names,
    words: list[Word],
    means: dict[int, str] | None = None,
    in_equation: bool = False,
    integral_form: bool = False,
) -> Node:
    """`means` has the places of an output's E[…] and its like."""
    names, start, end = names.with_indices(words), words[0].position, words[-1].end
    if means is None and (angle := next((each for each in words if each.text == "⟨"), None)):
        raise names.error(angle.position, MEAN_IN_AN_EQUATION)
    words = Brackets(names.source, words, names.is_own).rounded(means or {}, names.is_event, integral_form)
    words = names.timed(with_powers_last(names, names.separated(words)), in_equation)
    finders = [lost_exponents, open_exponents, stray_numbers, stray_brackets, unseen_braces]
    finders += [] if in_equation else [lowered_plus]
    finders += [two_times] if means else []
    find_slips(names, words, finders)
    parser = _ModelParser(names, [*names.with_products(words), word("end", "", end)])
    parser.entry_start = start
    tree = parser.choice()
    if parser.token.kind != "end":
        raise parser.unexpected("an operator such as + or *")
    return tree


class _ModelParser(PathParser):
    """A space multiplies anything, and every name of the model's own hides a function."""

    def starts_factor(self) -> bool:
        before = self.tokens[self.index - 1]
        return super().starts_factor() or (self.token.kind == "number" and before.kind != "number")

    def denial(self) -> Node:
        node = super().denial()
        if self.token.text[:1] not in ("∈", "∉") or node.kind in ("compare", "logic"):
            return node
        sign, opener, closer = tuple(self.take().text)
        self.expect("(")
        low = self._end_of_interval(("-", "∞"))
        self.expect(",")
        high = self._end_of_interval(("∞",), ("+", "∞"))
        if not (low or high):
            raise self.error("this interval holds every number. Leave the condition out.")
        self.expect(")")
        signs = ["<=" if opener == "[" else "<"] * len(low) + ["<=" if closer == "]" else "<"] * len(high)
        within = Node("compare", node.position, "", (*low, node, *high), tuple(signs))
        return within if sign == "∈" else self.logic("not", [within])

    def _end_of_interval(self, *infinities: tuple[str, ...]) -> list[Node]:
        for spelling in infinities:
            if tuple(each.text for each in self.tokens[self.index : self.index + len(spelling)]) == spelling:
                self.index += len(spelling)
                return []
        return [self.nested(self.sum)]

    def conditions(self) -> Node:
        """A comma between conditions means "and"."""
        children = [self.choice()]
        while self.token.text == "," and self._is_event(children[-1]):
            self.take()
            children.append(self.choice())
            if not self._is_event(children[-1]):
                raise self.source.error(
                    children[-1].position, "a condition must follow the comma, as in P[X > 0, Y > 0]."
                )
        return self.logic("and", children) if len(children) > 1 else children[0]

    def _is_event(self, node: Node) -> bool:
        return is_condition(node) and (node.kind != "name" or self.names.is_event(unmarked(node.text)))

    def atom(self) -> Node:
        if not self.accept("("):
            return super().atom()
        inner = self.nested(self.conditions)
        self.expect(")")
        return inner

    def name(self) -> Node:
        token, names = self.token, self.names
        bare = unmarked(token.text)
        if bare not in names.arguments and (bare in names.functions or bare.rstrip(PRIME) in names.functions):
            return self.own_function()
        if names.is_own(token.text):
            return Node("name", self.take().position, token.text)
        if bare.endswith(PRIME) and bare.rstrip(PRIME) in names.defined:
            return self.primed_abbreviation()
        if token.text in ARGUMENTS:
            return self.statistic()
        if node := self.special_call():
            return node
        if token.text == "nabla" or token.text.startswith((PARTIAL, "nabla_")):
            return self.derivative()
        if token.text in ("integral", UP_TO_NOW, ABSOLUTE):
            self.take()
            if self.token.text != "(":
                raise self.error("integral needs brackets. Write integral(S).")
            if token.text == "integral" and self.argument_follows():
                remedy = "For one up to u, write integral(S (t < u))."
                raise self.source.error(token.position, f"an integral runs from 0 to T, and takes no limits. {remedy}")
            return Node("call", token.position, "abs" if token.text == ABSOLUTE else token.text, (self.atom(),))
        function = SPELLINGS.get(standard_name(token.text), standard_name(token.text))
        following = self.tokens[self.index + 1]
        is_unary = function in CALLABLE and function not in REDUCTIONS and takes(function, 1)
        if is_unary and (following.kind in ("name", "number") or following.text == "^"):
            return self.without_brackets(function)
        node = super().name()
        of_a_fraction = is_unary and self.source.text.startswith((r"\fr", r"\tf", r"\df"), following.position)
        if of_a_fraction and self.starts_factor() and not is_function(self.token.text):
            end, taken = self.words[self.index].end, f"{function}(a/b)*c"
            self.names.source.two_readings(token.position, end, taken, f"Or write {function}(a/b*c)")
        return node

    def plain_name(self, token: Token) -> Node:
        return Node("name", token.position, token.text, signs=("(",) * (self.token.text == "("))

    def unexpected(self, wanted: str) -> SettingError:
        if self.token.text == GIVEN:
            return self.error("a condition can be given once, at the end of E[…] or P[…], as in E[X | X > 0, Y > 0].")
        if self.token.text in (",", ":") and self.tokens[0].text in ARGUMENTS and self._condition_follows():
            return self.error(ON_AN_EVENT)
        if self.token.text == "," and (called := self._unknown_function()):
            guess = nearest(called.text, [*CALLABLE, *self.names.functions])
            remedy = f"Did you mean {guess!r}?" if guess else "A function of your own needs a definition."
            return self.source.error(called.position, f"{called.text[:40]!r} is no function. {remedy}")
        return super().unexpected(wanted)

    def _condition_follows(self) -> bool:
        return any(each.text in COMPARISONS for each in self.tokens[self.index : self.index + 4])

    def _unknown_function(self) -> Token | None:
        depth = 0
        for index in reversed(range(1, self.index)):
            depth += (self.tokens[index].text == ")") - (self.tokens[index].text == "(")
            if depth < 0:
                before = self.tokens[index - 1]
                return before if before.kind == "name" and not self.names.is_known(before.text) else None
        return None

    def statistic(self) -> Node:
        token = self.take()
        self.expect("(")
        start, children = self.index, [self.nested(self.conditions if token.text == "P[" else self.choice)]
        if ARGUMENTS[token.text] == 2:
            if not self.accept(","):
                raise self.error(f"{token.text}…] needs two quantities, as in {token.text}X, Y].")
            children.append(self.nested(self.choice))
        first = children[0]
        if token.text == "P[" and not is_condition(first):
            raise self.source.error(first.position, "P[…] needs a condition, such as P[X > 0]. For a mean, write E[…].")
        is_bare = first.kind == "compare" and not self._is_one_bracket(start)
        if token.text != "P[" and is_bare and first.children[0].kind == "product":
            taken, end = "the chance of the whole comparison, as in P[a*b > c]", self.words[self.index - 1].end
            self.names.source.two_readings(first.position, end, taken, "For a factor, write E[a*(b > c)]")
        if first.kind == "compare" and any("/" in middle.signs for middle in first.children[1:-1]):
            self._doubt_a_slash(first)
        if self.accept(GIVEN):
            children.append(self.nested(self.conditions))
            if not is_condition(children[-1]):
                raise self.source.error(children[-1].position, "a condition must follow the bar, as in E[X | X > 0].")
        self.expect(")")
        return Node("call", token.position, token.text, tuple(children))

    def _doubt_a_slash(self, chain: Node) -> None:
        """Some books write P(X > 2 / X > 1) for "given"."""
        low, middle = chain.children[:2]
        if any(self.names.takes_a_time(unmarked(each.text)) for each in low.walk()) and middle.kind == "product":
            taken, end = "a quotient, as in a > (b/c) > d", self.words[self.index - 1].end
            self.names.source.two_readings(chain.position, end, taken, 'For "given", write a bar')

    def _is_one_bracket(self, start: int) -> bool:
        depth = 0
        for each in self.tokens[start : self.index - 1]:
            if not (depth := depth + (each.text == "(") - (each.text == ")")):
                return False
        return True

    def without_brackets(self, function: str) -> Node:
        """ln S and sin² x, or cos ω t: numbers and then one variable, which can only be its angle."""
        token = self.take()
        power = self.nested(self.atom) if self.accept("^") else None
        if power and not (power.text.isdigit() and power.kind == "number"):
            raise self.source.error(
                token.position,
                f"{function}^a could be a power or an inverse. Write {function}(x)^a, or a name such as atan.",
            )
        enclosed, start = self.token.text in ("(", ABSOLUTE), self.index
        factors = [self.nested(self.atom if self.token.text == "(" else self.power)]
        while not enclosed and self.starts_factor() and not is_function(self.token.text):
            factors.append(self.nested(self.power))
        varying = [self.names.is_variable(unmarked(each.text)) for each in factors]
        is_angle = function in _PERIODIC and not any(varying[:-1]) and all(not each.children for each in factors)
        is_angle &= varying[-1] or [each.kind for each in factors] == ["number", "name"]
        is_angle &= not any(_ANGLE.fullmatch(each.text) for each in factors[:-1])  # cos θ x may be x cos θ
        is_angle &= "\\," not in self.source.text[factors[0].position : self.words[self.index - 1].end]
        is_angle &= all(each.text != "(" for each in self.tokens[start : self.index])
        is_written = self.words[self.index].end > self.token.position
        goes_on = self.token.text == "/" or (self.token.text == "*" and is_written and not varying[-1])
        if not enclosed and (goes_on or (len(factors) > 1 and not is_angle)):
            both = f"Write {function}(a*b) or {function}(a)*b."
            raise self.source.error(token.position, f"{function} a b can be read in two ways. {both}")
        signs = ("*",) * (len(factors) - 1)
        argument = Node("product", token.position, "", tuple(factors), signs) if signs else factors[0]
        call = Node("call", token.position, function, (argument,))
        return Node("power", token.position, children=(call, power)) if power else call
