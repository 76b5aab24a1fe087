"""A model in one form, as trees: all that the graph is built from, and all that is shown back to the user."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

from engine import limits
from engine.language.model.equations import Check, Equations
from engine.language.model.outline import Outline, Statement
from engine.language.model.refusals import NO_EQUATION
from engine.language.model.resolver import tree_of
from engine.language.model.symbols import Symbols
from engine.language.model.terms import DT, Differential, Sense, call, named, number
from engine.language.model.wanted import means_in
from engine.language.names import LOG, VELOCITY, may_be_a_noise, untimed
from engine.language.syntax import Comparison, Infinity, PositivePart, Prefixed, Syntax, word_of
from engine.language.tree import Node


class NormalForm:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.symbols, self.error = outline, Symbols(outline), outline.source.error
        symbols, moving = self.symbols, _in_equations(outline)
        self.definitions = {  # in the end those in use, each after those that it needs
            name: tree_of(symbols, each, name in moving, function=name) for name, each in outline.definitions.items()
        }
        solved = Equations(symbols)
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

    def _rates(self, solved: Equations, trees: list[Node]) -> dict[str, Node]:
        """Of the counts whose jumps or whose value is used."""
        rates, terms = {count: solved.rate_of(count) for count in self.outline.counts}, dict(self.terms)
        for count in rates:
            if node := terms.get(Differential(f"d{count}", Sense.STRATONOVICH)):
                message = "∘ is for Brownian noise. A jump's size uses the state before it, so remove ∘."
                raise self.error(node.position, message)
        mentioned = [name for tree in (*trees, *rates.values()) for name in names_in(tree)]
        used = {*mentioned, *(name for each in self.needs(*mentioned).values() for name in each)}
        return {count: rate for count, rate in rates.items() if count in used or Differential(f"d{count}") in terms}

    def _complete_starts(self, solved: Equations, trees: list[Node]) -> None:
        """Add what a noise that is made of others, the integral form and the logarithm's equation imply."""
        outline, definitions = self.outline, self.definitions
        mentioned = {name for tree in (*trees, *definitions.values()) for name in names_in(tree)}
        for state in sorted(filter(may_be_a_noise, solved.substituted - mentioned)):
            definitions.setdefault(outline.start_of(state), number(0, outline.equations[state].position))
        for state, tree in solved.starts.items():
            start = outline.start_of(state)
            if tree.text != start and definitions.setdefault(start, tree) is not tree:
                same = Node("compare", tree.position, "", (named(start, tree.position), tree), ("==",))
                self.checks.append(
                    Check(same, f"this starts {state} elsewhere than {state}(0) says. Write {state}_0 here.")
                )
        for state in outline.states:
            statement = outline.equations.get(state) or outline.equations[LOG + state]
            if outline.start_of(state) not in definitions and state.removeprefix(LOG) not in outline.logged - {state}:
                written = state.replace(VELOCITY, "'") if statement.left.token.primes else state
                raise self.error(statement.position, f"{written} has no start. Add one, as in {written}(0) = 1.")
        for state in sorted(outline.logged):
            position = outline.equations[LOG + state].position
            definitions[state] = call("exp", named(LOG + state, position))
            definitions[outline.start_of(LOG + state)] = call("log", named(outline.start_of(state), position))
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
        variables = (
            name for tree in trees for node in tree.walk() if node.kind == "sensitivity" for name in node.signs
        )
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


form_of = NormalForm


def names_in(tree: Node) -> Iterator[str]:
    for node in tree.walk():
        if node.kind in ("name", "apply", "partial"):
            yield node.text


def _can_fail(bound: Syntax) -> bool:
    """Unlike a ∈ ℝ and a < ∞."""
    last = bound.operands[-1] if isinstance(bound, Comparison) else bound
    last = last.operand if isinstance(last, Prefixed) else last.base if isinstance(last, PositivePart) else last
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
