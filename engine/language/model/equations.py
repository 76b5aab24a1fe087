"""Bring every equation to the form dX = … dt + … dW, from rates, white noises, integrals and other differentials."""

from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import NamedTuple

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.language.model.brackets import UP_TO_NOW
from engine.language.model.calculus import untimed
from engine.language.model.grammar import tree_of
from engine.language.model.names import AT_HORIZON, NOW, STRATONOVICH, Names, unmarked
from engine.language.model.outline import may_be_a_noise
from engine.language.model.terms import Terms, collected, factors_of, negated, number, over, product, terms_of, times
from engine.language.model.unknown import unknown
from engine.language.model.words import PRIME, Word
from engine.language.tree import Node

UNSTATED = "?"  # marks a noise that was written as white, and so with neither Itô's sense nor Stratonovich's
_LONGEST_CHAIN = 10  # of equations that each use the next one's differential. It keeps the trees shallow.


class Check(NamedTuple):
    """The tree must be a fixed number, and if it is a comparison it must hold."""

    tree: Node
    otherwise: str


def noise_of(key: str) -> str:
    return key.lstrip(STRATONOVICH + UNSTATED)


class Equations:
    def __init__(self, names: Names) -> None:
        self.names, self.outline, self.error = names, names.outline, names.error
        self.checks: list[Check] = []
        self.starts: dict[str, Node] = {}  # that the integral form gives
        self.substituted: set[str] = set()  # the states whose differential another equation uses
        self.white: dict[str, Node | None] = {}  # each white noise in use, with any strength that it is given
        self.strengths = {
            each.first.text if not each.for_every_index else each.first.parts[0]: self.per_time(each.right)
            for each in self.outline.correlators
            if each.first.text == each.second.text or each.for_every_index
        }
        self.terms = {state: self._equation(state) for state in self.outline.equations}
        self._substitute()

    def per_time(self, words: list[Word], may_lack_dt: bool = False) -> Node:
        """The rho of rho dt."""
        tree = tree_of(self.names, words)
        terms = terms_of(tree, self._differential, self._misplaced)
        if list(terms) not in ([], ["dt"], [""] * may_lack_dt):
            raise self.error(tree.position, "a correlation must be a fixed number from -1 to 1.")
        return next(iter(terms.values()), tree)

    def rate_of(self, count: str) -> Node:
        left, right = self.outline.counts[count]
        (rate,) = (law := tree_of(self.names, right, in_equation=True)).children
        terms = terms_of(rate, self._differential, self._misplaced)
        if list(terms) not in ([], ["dt" if untimed(left[0].text) != count else ""]):
            raise self.error(rate.position, f"this rate cannot be read. Write {count} ~ Poisson(rate), with no dt.")
        factors = [] if any(law.signs) else [(sign, each.text) for sign, each in factors_of(rate)]
        if len(factors) > 1 and ("*", "T") in factors:
            both = f"Write {count} ~ Poisson(rate = …), with the mean number of jumps in a unit of time."
            raise self.error(rate.position, f"this could give the rate, or the mean count up to T. {both}")
        if ("*", "t") in factors and "dt" not in terms:
            taken, other = (
                "a rate that grows, as in Poisson(rate = 2 t)",
                "If it is the mean count up to t, leave t out",
            )
            self.names.source.two_readings(left[0].position, right[-1].end, taken, other)
        return terms.get("dt", rate)

    def _differential(self, node: Node) -> str:
        is_one = node.kind == "name" and self.names.is_differential(node.text.removeprefix(STRATONOVICH))
        return node.text if is_one else ""

    def _change(self, node: Node) -> str:
        return self._differential(node) or (node.text if node.kind == "name" and self.names.is_rate(node.text) else "")

    def _misplaced(self, node: Node, in_product: bool) -> SettingError:
        if not in_product:
            return unknown(self.names, node)
        message = "a term has one dt or one noise as a factor, and this has more, or divides by one."
        with_d = " For the number d times a state, write d*X." if "d" in self.names.defined else ""
        return self.error(node.position, f"{message} Check for a missing +.{with_d}")

    def _equation(self, state: str) -> Terms:
        statement, change = self.outline.equations[state], f"d{state}"
        if state in self.outline.integral_forms:
            return self._integral_form(state, tree_of(self.names, statement.right, None, True, integral_form=True))
        left, right = (tree_of(self.names, words, in_equation=True) for words in statement)
        factors = [(sign, node) for sign, node in factors_of(left) if (sign, node.text) != ("/", "dt")]
        if len(factors) == len(factors_of(left)) - 1:  # as in dN/N/dt
            factors = [(s, node._replace(text=state + PRIME) if node.text == change else node) for s, node in factors]
            left = product(factors, left.position)
        sides = [terms_of(side, self._change, self._misplaced) for side in (left, right)]
        if any(self.names.is_rate(key) for key in sides[0] if key):
            self._refuse_mixing(left, right)
            sides = [collected(self._times_dt(*term) for term in side.items()) for side in sides]
        elif rate := next((node for node in right.walk() if self._change(node) != self._differential(node)), None):
            message = f"{unmarked(rate.text)} is a rate, so it goes with d{state}/dt = …. With {change} = …, write dW."
            raise self.error(rate.position, message)
        if change not in sides[0]:
            raise self.error(left.position, f"the left side must be {change}, or {change} times or over something.")
        scale = sides[0].pop(change)
        terms = collected([*sides[1].items(), *((key, negated(node)) for key, node in sides[0].items())])
        if "" in terms:
            for node in terms[""].walk():  # an unknown name, such as a jump's, is the better message
                if node.kind == "name" and not self.names.is_known(unmarked(node.text)):
                    raise unknown(self.names, node)
            remedy = "Add dt to it, or put the drift in brackets: (a + b) dt."
            raise self.error(terms[""].position, f"this term has no dt and no noise. {remedy}")
        return {key: over(node, scale) for key, node in terms.items()}

    def _refuse_mixing(self, *sides: Node) -> None:
        for node in (node for side in sides for node in side.walk() if node.kind == "name"):
            name = unmarked(node.text)
            if self._differential(node):
                remedy = "Write dx = … dt + … dW, or dx/dt = … + xi(t)."
                raise self.error(node.position, f"{name} cannot stand in an equation for a rate. {remedy}")
            if may_be_a_noise(name) and node.text.endswith(NOW) and not self.names.is_rate(node.text):
                both = f"For a white noise, write d{name}/dt. For a Brownian motion's value, write dx = {name}(t) dt."
                raise self.error(node.position, f"{name}(t) can be read in two ways. {both}")

    def _times_dt(self, key: str, coefficient: Node) -> tuple[str, Node]:
        name, sense = unmarked(key), STRATONOVICH if key.startswith(STRATONOVICH) else UNSTATED
        if not key:
            return "dt", coefficient
        if key.endswith(AT_HORIZON):
            raise self.error(coefficient.position, "a value at the horizon T is not known along the way. Write t.")
        if name[:-1] in self.outline.equations and name.endswith(PRIME):
            return f"d{name[:-1]}", coefficient
        if name[:-1] in self.outline.counts:
            return f"d{name[:-1]}", coefficient
        strength = self.white[name] = self.strengths.get(name) or self.strengths.get(self.names.family_of(name))
        roots = [Node("call", coefficient.position, "sqrt", (strength,))] if strength else []
        return sense + self._brownian(name), times(coefficient, *roots)

    @staticmethod
    def _brownian(white: str) -> str:
        return f"d{white[:-1]}" if white.endswith(PRIME) else f"dW_{white}"

    def _integral_form(self, state: str, tree: Node) -> Terms:
        """X_t = start + a t + b W_t + c ∫ …, where the start, a, b and c are numbers."""
        integrals: dict[str, Node] = {}

        def symbol(node: Node) -> str:
            name = unmarked(node.text) if node.kind == "name" else ""
            if node.text == UP_TO_NOW:
                integrals[str(node.position)] = node.children[0]
                return str(node.position)
            is_noise = may_be_a_noise(name) and not self.names.is_own(name) and node.text.endswith(NOW)
            return f"d{name}" if is_noise or name == "t" else ""

        remedy = f"Write the equation as d{state} = …."
        trouble = f"outside its integrals, this form can have only numbers, and multiples of t and of a noise. {remedy}"
        terms = terms_of(tree, symbol, lambda node, _: self.error(node.position, trouble))
        self.checks += [Check(node, trouble) for node in terms.values()]
        self.starts[state] = terms.pop("", number(0, tree.position))
        parts = []
        for key, factor in terms.items():
            inner = terms_of(integrals[key], self._differential, self._misplaced) if key in integrals else None
            if inner and "" in inner:
                raise self.error(inner[""].position, "this term has no differential. Put the integrand in brackets.")
            parts += [(key, factor)] if inner is None else [(k, times(factor, node)) for k, node in inner.items()]
        return collected(parts)

    def _substitute(self) -> None:
        """Another state's differential gives way to its terms."""
        needs = {
            state: [noise_of(key)[1:] for key in terms if noise_of(key)[1:] in self.outline.states]
            for state, terms in self.terms.items()
        }
        try:
            order = [state for state in TopologicalSorter(needs).static_order() if needs.get(state)]
        except CycleError as error:
            state = error.args[1][0]
            message = f"d{state} needs itself, by way of the right sides. Write its terms out."
            raise self.error(self.outline.equations[state].position, message) from None
        depths: dict[str, int] = {}
        for state in order:
            depths[state] = 1 + max(depths.get(other, 0) for other in needs[state])
            self.terms[state] = collected(
                term for key, node in self.terms[state].items() for term in self._written_out(state, key, node)
            )
            self.substituted.update(needs[state])
            self._refuse_lost_noise(state, needs[state])
            nodes = (part for node in self.terms[state].values() for part in node.walk())
            if depths[state] > _LONGEST_CHAIN or any(islice(nodes, limits.ENTRY_CHARACTERS, None)):
                message = f"d{state} is too long with the other differentials written out. Name its parts."
                raise self.error(self.outline.equations[state].position, message)

    def _refuse_lost_noise(self, state: str, others: list[str]) -> None:
        """B may be both a bond and a Brownian motion, and w both a state and a noise."""
        if set(self.terms[state]) <= {"dt"} and (other := next(filter(may_be_a_noise, others), None)):
            both = f"For a noise, use another name, such as dW1. For the change of {other}, write its terms out."
            raise self.error(self.outline.equations[state].position, f"d{other} can be read in two ways here. {both}")

    def _written_out(self, state: str, key: str, factor: Node) -> list[tuple[str, Node]]:
        if (other := noise_of(key)[1:]) not in self.outline.states:
            return [(key, factor)]
        terms = self.terms.get(other)
        if terms is None or any(each.startswith(STRATONOVICH) for each in (key, *terms)):
            message = (
                f"d{other} cannot be used with ∘, or where only its logarithm has an equation. Write its terms out."
            )
            raise self.error(factor.position, message)
        is_rate = any(untimed(each.text).endswith(PRIME) for each in self.outline.equations[state].left)
        return [
            (UNSTATED + noise_of(inner) if is_rate and inner != "dt" else inner, times(factor, node))
            for inner, node in terms.items()
        ]

    def correlations(self, noises: list[str]) -> dict[tuple[str, str], Node]:
        outline = self.outline
        pairs = [(a, b, self.per_time(each.right, may_lack_dt=True)) for a, b, each in outline.correlations]
        for first, second, right, for_every_index in outline.correlators:
            used = {*self.white, *map(self.names.family_of, self.white)}
            for each in (first, second):
                if (each.parts[0] if for_every_index else each.text) not in used:
                    message = (
                        f"{each.text} is no white noise of any equation. Use it as in dx/dt = -x + {each.text}(t)."
                    )
                    raise self.error(each.position, message)
            if first.text != second.text and not for_every_index:
                sizes = [self.white[each.text] or number(1, each.position) for each in (first, second)]
                tree = over(self.per_time(right), Node("call", first.position, "sqrt", (times(*sizes),)))
                one, other = (each.to("name", self._brownian(each.text)) for each in (first, second))
                pairs.append((one, other, tree))
        self._check_strengths()
        found: dict[tuple[str, str], Node] = {}
        for first, second, tree in pairs:
            i, j = sorted(self._noise_index(noises, each) for each in (first, second))
            if i == j or (noises[i], noises[j]) in found:
                trouble = "a noise with itself has the correlation 1"
                trouble = trouble if i == j else "these two noises have a correlation already"
                raise self.error(first.position, f"{trouble}. Remove this statement.")
            found[noises[i], noises[j]] = tree
        return found

    def _check_strengths(self) -> None:
        own = [each for each in self.outline.correlators if each.first.text == each.second.text or each.for_every_index]
        if len(own) > len(self.strengths):
            raise self.error(own[-1].first.position, "a white noise has two correlators. Keep one of them.")
        if own and (lacking := [name for name, strength in self.white.items() if not strength]):
            raise self.error(own[0].first.position, f"this noise has a correlator, and {lacking[0]} has none. Add it.")
        for strength in self.strengths.values():
            positive = Node("compare", strength.position, "", (strength, number(0, strength.position)), (">=",))
            self.checks.append(Check(positive, "a white noise's strength must be a fixed number, and not negative."))

    def _noise_index(self, noises: list[str], given: Word) -> int:
        name = untimed(given.text)
        if (noise := name if name in noises else f"d{name}") not in noises:
            choices = [each[1:] for each in noises[:12]]
            known = suggestion(name.removeprefix("d"), choices) if noises else "Add one to an equation."
            raise self.error(given.position, f"{shown(name)} is no noise of any equation. {known}")
        return noises.index(noise)
