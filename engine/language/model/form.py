"""A model in one form, as trees: all that the graph is built from, and all that is shown back to the user.

Every equation is brought to dX = … dt + … dW, from rates, white noises, integrals and other differentials.
"""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import NamedTuple

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.language.model.noises import rate_or_count
from engine.language.model.outline import Outline, Statement
from engine.language.model.refusals import NO_DIFFERENTIAL, NO_EQUATION, unknown
from engine.language.model.resolver import tree_of
from engine.language.model.statements import means_in
from engine.language.model.symbols import Symbols
from engine.language.model.terms import (
    DT,
    Differential,
    Sense,
    Terms,
    collected,
    factors_of,
    named,
    negated,
    number,
    over,
    product,
    terms_of,
    times,
)
from engine.language.names import LOG, VELOCITY, as_written, may_be_a_noise, untimed
from engine.language.syntax import (
    Comparison,
    Infinity,
    Name,
    PositivePart,
    Syntax,
    names_of,
    renamed,
    unprefixed,
    word_of,
)
from engine.language.tree import Node

FIXED_CORRELATION = "a correlation must be a fixed number from -1 to 1"
_LONGEST_CHAIN = 10  # of equations that each use the next one's differential. It keeps the trees shallow.


class Check(NamedTuple):
    """The tree must be a fixed number, and if it is a comparison it must hold."""

    tree: Node
    otherwise: str


class Block(NamedTuple):
    """One correlation between many noises, which are given by their places."""

    firsts: list[int]
    seconds: list[int]
    tree: Node


class _Equations:
    def __init__(self, symbols: Symbols) -> None:
        self.symbols, self.outline, self.error = symbols, symbols.outline, symbols.error
        self.checks: list[Check] = []
        self.starts: dict[str, Node] = {}  # that the integral form gives
        self.substituted: set[str] = set()  # the states whose differential another equation uses
        self.white: dict[str, Node | None] = {}  # each white noise in use, with any strength that it is given
        self._own = [each for each in self.outline.correlators if each.first.text == each.second.text or each.family]
        self.strengths = {each.family or each.first.text: self.per_time(each.right) for each in self._own}
        self.terms = {state: self._equation(state) for state in self.outline.equations}
        self._substitute()

    def per_time(self, side: Syntax, may_lack_dt: bool = False) -> Node:
        """The rho of rho dt."""
        tree = tree_of(self.symbols, side)
        terms = terms_of(tree, self._differential, self._misplaced)
        if list(terms) not in ([], [DT], [None] if may_lack_dt else []):
            raise self.error(tree.position, f"{FIXED_CORRELATION}.")
        return next(iter(terms.values()), tree)

    def rate_of(self, count: str) -> Node:
        statement = self.outline.counts[count]
        (rate,) = (law := tree_of(self.symbols, statement, in_equation=True)).children
        terms = terms_of(rate, self._differential, self._misplaced)
        if list(terms) not in ([], [DT if untimed(statement.left.token.text) != count else None]):
            raise self.error(rate.position, f"this rate cannot be read. Write {count} ~ Poisson(rate), with no dt.")
        factors = [] if any(law.signs) else [(sign, each.text) for sign, each in factors_of(rate)]
        if len(factors) > 1 and ("*", "T") in factors:
            raise self.error(rate.position, rate_or_count(count, "T"))
        if ("*", "t") in factors and DT not in terms:
            taken = "a rate that grows, as in Poisson(rate = 2 t)"
            other = "If it is the mean count up to t, leave t out"
            self.outline.source.two_readings(statement.position, statement.right.end, taken, other)
        return terms.get(DT, rate)

    def _change(self, node: Node) -> Differential | None:
        if not self.symbols.is_change(node):
            return None
        if node.time == "T":
            raise self.error(node.position, "a value at the horizon T is not known along the way. Write t.")
        return Differential(node.text, Sense.STRATONOVICH if node.is_stratonovich else Sense.ITO)

    def _differential(self, node: Node) -> Differential | None:
        return self._change(node) if self.symbols.is_differential(node.text) else None

    def _misplaced(self, node: Node, in_product: bool) -> SettingError:
        if not in_product:
            return unknown(self.symbols, node)
        message = "a term has one dt or one noise as a factor, and this has more, or divides by one."
        with_d = " For the number d times a state, write d*X." if "d" in self.symbols.defined else ""
        return self.error(node.position, f"{message} Check for a missing +.{with_d}")

    def _equation(self, state: str) -> Terms:
        statement, change = self.outline.equations[state], f"d{state}"
        if state in self.outline.integral_forms:
            return self._integral_form(state, tree_of(self.symbols, statement, in_equation=True, integral_form=True))
        left, right = (tree_of(self.symbols, side, in_equation=True) for side in (statement.left, statement.right))
        factors = [(sign, node) for sign, node in factors_of(left) if (sign, node.text) != ("/", "dt")]
        if len(factors) == len(factors_of(left)) - 1:  # as in dN/N/dt
            factors = [(s, node._replace(text=f"{state}'") if node.text == change else node) for s, node in factors]
            left = product(factors, left.position)
        sides = [terms_of(side, self._change, self._misplaced) for side in (left, right)]
        if any(key and not self.symbols.is_differential(key.name) for key in sides[0]):
            self._refuse_mixing(left, right)
            sides = [collected(self._times_dt(*term) for term in side.items()) for side in sides]
        elif rate := next((node for node in right.walk() if self._change(node) != self._differential(node)), None):
            message = f"{rate.text} is a rate, so it goes with d{state}/dt = …. With {change} = …, write dW."
            raise self.error(rate.position, message)
        if not (scale := sides[0].pop(Differential(change), None)):
            raise self.error(left.position, f"the left side must be {change}, or {change} times or over something.")
        terms = collected([*sides[1].items(), *((key, negated(node)) for key, node in sides[0].items())])
        if None in terms:
            for node in terms[None].names():  # an unknown name, such as a jump's, is the better message
                if not self.symbols.is_known(node.text):
                    raise unknown(self.symbols, node)
            remedy = "Add dt to it, or put the drift in brackets: (a + b) dt."
            raise self.error(terms[None].position, f"this term has no dt and no noise. {remedy}")
        return {key: over(node, scale) for key, node in terms.items() if key}

    def _refuse_mixing(self, *sides: Node) -> None:
        for node in (node for side in sides for node in side.names()):
            name = node.text
            if self._differential(node):
                remedy = "Write dx = … dt + … dW, or dx/dt = … + xi(t)."
                raise self.error(node.position, f"{name} cannot stand in an equation for a rate. {remedy}")
            if self._is_a_noise_now(node) and not self.symbols.is_change(node):
                both = f"For a white noise, write d{name}/dt. For a Brownian motion's value, write dx = {name}(t) dt."
                raise self.error(node.position, f"{name}(t) can be read in two ways. {both}")

    def _is_a_noise_now(self, node: Node) -> bool:
        is_now = node.kind == "name" and node.time == "t"
        return is_now and may_be_a_noise(node.text) and not self.symbols.is_own(node.text)

    def _times_dt(self, rate: Differential | None, coefficient: Node) -> tuple[Differential | None, Node]:
        if not rate:
            return DT, coefficient
        name, sense = rate.name, Sense.UNSTATED if rate.sense is Sense.ITO else rate.sense
        if name.endswith("'") and (name[:-1] in self.outline.equations or name[:-1] in self.outline.counts):
            return Differential(f"d{name[:-1]}"), coefficient
        strength = self.white[name] = self.strengths.get(name) or self.strengths.get(self.symbols.family_of(name))
        size = [Node("call", coefficient.position, "sqrt", (strength,))] if strength else []
        return Differential(self._brownian(name), sense), times(coefficient, *size)

    @staticmethod
    def _brownian(white: str) -> str:
        return f"d{white[:-1]}" if white.endswith("'") else f"dW_{white}"

    def _integral_form(self, state: str, tree: Node) -> Terms:
        """X_t = start + a t + b W_t + c ∫ …, where the start, a, b and c are numbers."""

        def change(node: Node) -> Node | None:
            if node.kind == "call" and node.time:  # an integral up to now
                return node.children[0]
            return named(f"d{node.text}", node.position) if self._is_a_noise_now(node) or node.is_name("t") else None

        remedy = f"Write the equation as d{state} = …."
        trouble = f"outside its integrals, this form can have only numbers, and multiples of t and of a noise. {remedy}"
        terms = terms_of(tree, change, lambda node, _: self.error(node.position, trouble))
        self.checks += [Check(node, trouble) for node in terms.values()]
        self.starts[state] = terms.get(None, number(0, tree.position))
        parts = []
        for inside, factor in terms.items():
            for key, node in terms_of(inside, self._differential, self._misplaced).items() if inside else ():
                if not key:
                    raise self.error(node.position, NO_DIFFERENTIAL)
                parts.append((key, times(factor, node)))
        return collected(parts)

    def _substitute(self) -> None:
        """Another state's differential gives way to its terms."""
        needs = {
            state: [key.name[1:] for key in terms if self.outline.is_state(key.name[1:])]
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
        if set(self.terms[state]) <= {DT} and (other := next(filter(may_be_a_noise, others), None)):
            both = f"For a noise, use another name, such as dW1. For the change of {other}, write its terms out."
            raise self.error(self.outline.equations[state].position, f"d{other} can be read in two ways here. {both}")

    def _written_out(self, state: str, key: Differential, factor: Node) -> list[tuple[Differential, Node]]:
        if not self.outline.is_state(other := key.name[1:]):
            return [(key, factor)]
        terms = self.terms.get(other)
        if terms is None or any(each.sense is Sense.STRATONOVICH for each in (key, *terms)):
            trouble = f"d{other} cannot be used with ∘, or where only its logarithm has an equation."
            raise self.error(factor.position, f"{trouble} Write its terms out.")
        is_rate = any(untimed(each.text).endswith("'") for each in names_of(self.outline.equations[state].left))
        return [
            (Differential(inner.name, Sense.UNSTATED) if is_rate and inner != DT else inner, times(factor, node))
            for inner, node in terms.items()
        ]

    def correlations(self, noises: list[str]) -> dict[tuple[str, str], Node]:
        outline = self.outline
        rights = {id(right): right for _, _, right in outline.correlations}
        trees = {key: self.per_time(right, may_lack_dt=True) for key, right in rights.items()}
        pairs = [(a, b, trees[id(right)]) for a, b, right in outline.correlations]
        used = {*self.white, *map(self.symbols.family_of, self.white)}
        for first, second, right, family, _ in outline.correlators:
            for each in (first, second):
                if (family or each.text) not in used:
                    remedy = f"Use it as in dx/dt = -x + {each.text}(t)."
                    raise self.error(each.start, f"{each.text} is no white noise of any equation. {remedy}")
            if first.text != second.text and not family:
                sizes = [self.white[each.text] or number(1, each.start) for each in (first, second)]
                tree = over(self.per_time(right), Node("call", first.start, "sqrt", (times(*sizes),)))
                one, other = (renamed(each, self._brownian(each.text)) for each in (first, second))
                pairs.append((one, other, tree))
        self._check_strengths()
        found: dict[tuple[str, str], Node] = {}
        places, given = {noise: k for k, noise in enumerate(noises)}, dict[tuple[int, int], int]()
        for first, second, tree in pairs:
            i, j = self._noise_index(places, first), self._noise_index(places, second)
            # One statement with indices may give a pair in both orders, and a diagonal. Their numbers are checked.
            is_generic = first.token.generic != as_written(untimed(first.text)) and bool(first.token.generic)
            if (i == j and not is_generic) or given.setdefault((min(i, j), max(i, j)), first.start) != first.start:
                trouble = "a noise with itself has the correlation 1"
                trouble = trouble if i == j else "these two noises have a correlation already"
                raise self.error(first.start, f"{trouble}. Remove this statement.")
            found[(noises[i], noises[j]) if is_generic or i < j else (noises[j], noises[i])] = tree
        return found

    def blocks(self, noises: list[str]) -> Iterator[Block]:
        places = {noise: k for k, noise in enumerate(noises)}
        for firsts, seconds, right in self.outline.blocks:
            rows, columns = ([self._noise_index(places, each) for each in names] for names in (firsts, seconds))
            yield Block(rows, columns, self.per_time(right, may_lack_dt=True))

    def _check_strengths(self) -> None:
        own = self._own
        if len(own) > len(self.strengths):
            raise self.error(own[-1].first.start, "a white noise has two correlators. Keep one of them.")
        if own and (lacking := [name for name, strength in self.white.items() if not strength]):
            raise self.error(own[0].first.start, f"this noise has a correlator, and {lacking[0]} has none. Add it.")
        for strength in self.strengths.values():
            positive = Node("compare", strength.position, "", (strength, number(0, strength.position)), (">=",))
            self.checks.append(Check(positive, "a white noise's strength must be a fixed number, and not negative."))

    def _noise_index(self, noises: dict[str, int], given: Name) -> int:
        name = untimed(given.text)
        if (noise := name if name in noises else f"d{name}") not in noises:
            choices = [each[1:] for each in islice(noises, 12)]
            known = suggestion(name.removeprefix("d"), choices) if noises else "Add one to an equation."
            raise self.error(given.start, f"{shown(name)} is no noise of any equation. {known}")
        return noises[noise]


class NormalForm:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.symbols, self.error = outline, Symbols(outline), outline.source.error
        symbols, moving = self.symbols, _in_equations(outline)
        self.definitions = {  # in the end those in use, each after those that it needs
            name: tree_of(symbols, each, name in moving, function=name) for name, each in outline.definitions.items()
        }
        solved = _Equations(symbols)
        self.equations, self.checks = dict(solved.terms), solved.checks
        self.has_unit_noise = None in solved.white.values()  # a white noise without a correlator
        names = {id(statement): name for name, statement in outline.outputs.items()}
        self.outputs = [  # each with the name that other outputs know it by, or ""
            (names.get(id(each), ""), tree_of(symbols, each, means=means_in(outline, each, symbols.own)))
            for _, each in outline.wanted
        ]
        self.rules = [[tree_of(symbols, each, in_equation=True) for each in rule.parts] for rule in outline.rules]
        trees = [*(tree for _, tree in self.outputs), *self.dynamics]
        self.rates = self._rates(solved, trees)  # of each count that is in use
        trees += self.rates.values()
        self._complete_starts(solved, trees)
        if "T" not in self.definitions or "T" in outline.arguments:
            raise self.error(len(outline.source.text.rstrip()), "the horizon T is missing. Add it, as in T = 1.")
        self.noise_values = self._add_noise_values(trees)  # the states that are only a noise's or a count's value
        if not self.equations:
            raise self.error(0, NO_EQUATION)
        self.noises = self._noises()
        self.correlations, self.blocks = solved.correlations(self.noises), list(solved.blocks(self.noises))
        self._keep_needed([*trees, *self.correlations.values(), *(each.tree for each in (*self.blocks, *self.checks))])

    @property
    def terms(self) -> list[tuple[Differential, Node]]:
        return [term for terms in self.equations.values() for term in terms.items()]

    @property
    def dynamics(self) -> list[Node]:
        """The trees of the equations, the walls and the resets."""
        return [*(tree for _, tree in self.terms), *(tree for rule in self.rules for tree in rule)]

    def needs(self, *wanted: Node | str) -> dict[str, list[str]]:
        """The definitions that these trees and names need, each with what it needs itself."""
        todo = [name for each in wanted for name in ([each] if isinstance(each, str) else names_in(each))]
        needs: dict[str, list[str]] = {}
        while todo:
            if (name := todo.pop()) in self.definitions and name not in needs:
                arguments = self.outline.arguments.get(name, ())
                needs[name] = [each for each in names_in(self.definitions[name]) if each not in arguments]
                todo += needs[name]
        return needs

    def with_needs(self, trees: list[Node]) -> list[Node]:
        return [*trees, *(self.definitions[name] for name in self.needs(*trees))]

    def _rates(self, solved: _Equations, trees: list[Node]) -> dict[str, Node]:
        """Of the counts whose jumps or whose value is used."""
        rates, terms = {count: solved.rate_of(count) for count in self.outline.counts}, dict(self.terms)
        for count in rates:
            if node := terms.get(Differential(f"d{count}", Sense.STRATONOVICH)):
                message = "∘ is for Brownian noise. A jump's size uses the state before it, so remove ∘."
                raise self.error(node.position, message)
        mentioned = [name for tree in (*trees, *rates.values()) for name in names_in(tree)]
        used = {*mentioned, *(name for each in self.needs(*mentioned).values() for name in each)}
        return {count: rate for count, rate in rates.items() if count in used or Differential(f"d{count}") in terms}

    def _complete_starts(self, solved: _Equations, trees: list[Node]) -> None:
        """Add what a noise that is made of others, the integral form and the logarithm's equation imply."""
        outline, definitions = self.outline, self.definitions
        mentioned = {name for tree in (*trees, *definitions.values()) for name in names_in(tree)}
        for state in sorted(filter(may_be_a_noise, solved.substituted - mentioned)):
            definitions.setdefault(outline.start_of(state), number(0, outline.equations[state].position))
        for state, tree in solved.starts.items():
            start = outline.start_of(state)
            if tree.text != start and definitions.setdefault(start, tree) is not tree:
                same = Node("compare", tree.position, "", (named(start, tree.position), tree), ("==",))
                trouble = f"this starts {state} elsewhere than {state}(0) says. Write {state}_0 here."
                self.checks.append(Check(same, trouble))
        for state in outline.states:
            statement = outline.equations.get(state) or outline.equations[LOG + state]
            if outline.start_of(state) not in definitions and state.removeprefix(LOG) not in outline.logged - {state}:
                written = state.replace(VELOCITY, "'") if statement.left.token.primes else state
                raise self.error(statement.position, f"{written} has no start. Add one, as in {written}(0) = 1.")
        for state in sorted(outline.logged):
            position, given = outline.equations[LOG + state].position, outline.start_of(state)
            definitions[state] = Node("call", position, "exp", (named(LOG + state, position),))
            definitions[outline.start_of(LOG + state)] = Node("call", position, "log", (named(given, position),))
        for start, state in outline.starts.items():
            if start in outline.arguments:
                message = f"{start} is the start of {state}, so it cannot be a function. Write {state}(0) = …."
                raise self.error(outline.definitions[start].position, message)

    def _add_noise_values(self, trees: list[Node]) -> list[str]:
        """A noise whose own value is used becomes a state. In a model without noises, W and B are noises."""
        counts, changes = self.outline.counts, {key.name for key, _ in self.terms}
        noises = changes - {"dt", *(f"d{count}" for count in counts)}
        found: dict[str, int] = {}
        for node in (node for tree in self.with_needs(trees) for node in tree.names()):
            name, is_timed = node.text, bool(node.time)
            if name in counts:
                found.setdefault(name, node.position)
                if f"d{name}" not in changes and not is_timed:
                    both = f"It counts jumps at that rate, so write {name}(T) for how many there are by the horizon."
                    raise self.error(node.position, f"{name} could be a count of jumps, or one random number. {both}")
            elif may_be_a_noise(name) and not self.symbols.is_own(name):
                drives = f"d{name}" in noises
                if (is_timed or name[0] == "W") if drives else (is_timed and not noises and name[0] in "WB"):
                    found.setdefault(name, node.position)
            if found and len(self.equations) + len(found) > limits.DIMENSION:
                raise self.error(node.position, f"a model may have {limits.DIMENSION} states. Use fewer.")
        for name, position in sorted(found.items()):
            self.equations[name] = {Differential(f"d{name}"): number(1, position)}
            self.definitions.setdefault(self.outline.start_of(name), number(0, position))
        return sorted(found)

    def _noises(self) -> list[str]:
        noises: dict[str, None] = {}
        for key, node in self.terms:
            if key != DT and key.name[1:] not in self.outline.counts:
                noises[key.name] = None
            if len(noises) > limits.NOISES:
                raise self.error(node.position, f"a model may have {limits.NOISES} noises. Use fewer.")
        return list(noises)

    def _keep_needed(self, trees: list[Node]) -> None:
        """Of the definitions, and of the bounds on them."""
        outline, definitions = self.outline, self.definitions
        derivatives = (node for tree in trees for node in tree.walk() if node.kind == "sensitivity")
        variables = (name for node in derivatives for name in node.signs)
        starts = map(outline.start_of, self.equations)
        needs = self.needs("T", *starts, *trees, *sorted(outline.logged), *outline.whole_numbers, *variables)
        for line in filter(_can_fail, outline.bounds):
            bound = tree_of(self.symbols, line)
            if all(name in needs or name not in definitions for name in names_in(bound)):
                written = outline.source.quote(line.start, min(line.end, line.start + 80))
                trouble = f"{written} does not hold, or is no bound on fixed numbers. Change or remove it."
                self.checks.append(Check(bound, trouble))
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as cycle:
            circle = cycle.args[1][::-1]
            message = f"these names go in a circle: {' needs '.join(circle[:8])}. Give one of them a number."
            raise self.error((outline.definitions.get(circle[0]) or definitions[circle[0]]).position, message) from None
        self.definitions = {name: definitions[name] for name in order}


def names_in(tree: Node) -> Iterator[str]:
    for node in tree.walk():
        if node.kind in ("name", "apply", "partial"):
            yield node.text


def _can_fail(bound: Syntax) -> bool:
    """Unlike a ∈ ℝ and a < ∞."""
    last = bound.operands[-1] if isinstance(bound, Comparison) else bound
    last = last.base if isinstance(last, PositivePart) else unprefixed(last)
    return word_of(last) != "R" and not isinstance(last, Infinity)


def _in_equations(outline: Outline) -> set[str]:
    """The names that the equations and the rates mention, and those that these need."""
    found, todo = set[str](), [*outline.equations.values(), *outline.counts.values()]
    todo += [Statement(part, part) for rule in outline.rules for part in rule.parts]
    while todo:
        new = {name for each in todo.pop().mentions for name in (each, untimed(each))} - found
        todo += [outline.definitions[name] for name in new if name in outline.definitions]
        found |= new
    return found
