"""A model in one form, as trees: all that the graph is built from, and all that is shown back to the user."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from engine import limits
from engine.language.model.equations import Block, Check, Equations
from engine.language.model.outline import Outline, Statement, may_be_a_noise
from engine.language.model.resolver import Place, tree_of
from engine.language.model.spelling import LOG, untimed
from engine.language.model.symbols import Symbols
from engine.language.model.terms import DT, Change, Sense, Terms, number
from engine.language.model.wanted import means_in
from engine.language.syntax import Comparison, Infinity, PositivePart, Prefixed, Syntax, word_of
from engine.language.tree import Node


@dataclass
class Form:
    symbols: Symbols
    equations: dict[str, Terms]
    noise_values: list[str]  # the states that are only the value of a noise or a count, such as W or N
    definitions: dict[str, Node]  # those in use, each after those that it needs
    correlations: dict[tuple[str, str], Node]
    outputs: list[tuple[str, Node]]  # each with the name that other outputs know it by, or ""
    checks: list[Check]
    noises: list[str]
    rates: dict[str, Node]  # of each count that is in use
    has_unit_noise: bool  # whether a white noise has no correlator
    blocks: list[Block]
    rules: list[list[Node]]  # the parts of each of the outline's

    @property
    def outline(self) -> Outline:
        return self.symbols.outline

    def needs(self, trees: Iterable[Node]) -> dict[str, list[str]]:
        return _needs(self.outline, self.definitions, [name for tree in trees for name in names_in(tree)])


def names_in(tree: Node) -> Iterator[str]:
    for node in tree.walk():
        if node.kind in ("name", "apply", "partial"):
            yield node.text


def _needs(outline: Outline, definitions: dict[str, Node], wanted: list[str]) -> dict[str, list[str]]:
    """These names and all that they need, each with what it needs itself."""
    needs: dict[str, list[str]] = {}
    while wanted:
        if (name := wanted.pop()) in definitions and name not in needs:
            arguments = outline.arguments.get(name, ())
            needs[name] = [each for each in names_in(definitions[name]) if each not in arguments]
            wanted += needs[name]
    return needs


def form_of(outline: Outline) -> Form:
    symbols, error = Symbols(outline), outline.source.error
    moving = _in_equations(outline)
    definitions = {
        name: tree_of(symbols, each, Place(in_equation=name in moving, function=name))
        for name, each in outline.definitions.items()
    }
    solved = Equations(symbols)
    equations, checks = dict(solved.terms), solved.checks
    named = {id(statement): name for name, statement in outline.outputs.items()}
    outputs = [
        (named.get(id(each), ""), tree_of(symbols, each, Place(means=means_in(outline, each, symbols.own))))
        for _, each in outline.wanted
    ]
    trees = [*(tree for _, tree in outputs), *(tree for terms in equations.values() for tree in terms.values())]
    rules = [[tree_of(symbols, each, Place(in_equation=True)) for each in rule.parts] for rule in outline.rules]
    trees += [tree for rule in rules for tree in rule]
    rates = _rates(solved, definitions, trees)
    trees += rates.values()
    mentioned = {name for tree in (*trees, *definitions.values()) for name in names_in(tree)}
    for state in sorted(filter(may_be_a_noise, solved.substituted - mentioned)):  # a noise that is made of others
        definitions.setdefault(outline.start_of(state), number(0, outline.equations[state].position))
    _complete_starts(outline, definitions, solved)
    for state in outline.states:
        if (start := outline.start_of(state)) in outline.arguments:
            message = f"{start} is the start of {state}, so it cannot be a function. Write {state}(0) = …."
            raise outline.source.error(outline.definitions[start].position, message)
    if "T" not in definitions or "T" in outline.arguments:
        raise error(len(outline.source.text.rstrip()), "the horizon T is missing. Add it, as in T = 1.")

    used = _needs(outline, definitions, [name for tree in trees for name in names_in(tree)])
    values = _noise_values(symbols, equations, [*trees, *(definitions[name] for name in used)])
    for name, position in values.items():
        equations[name] = {Change(f"d{name}"): number(1, position)}
        definitions.setdefault(outline.start_of(name), number(0, position))
    if not equations:
        raise error(0, "the model has no equation. Add one such as dX = -X dt + dW.")
    noises = _noises(outline, equations)
    correlations, blocks = solved.correlations(noises), solved.blocks(noises)

    trees += [*correlations.values(), *(each.tree for each in blocks), *(tree for tree, _ in checks)]
    roots = ["T", *map(outline.start_of, equations), *(name for tree in trees for name in names_in(tree))]
    roots += [*sorted(outline.logged), *outline.whole_numbers]
    roots += [name for tree in trees for node in tree.walk() if node.kind == "sensitivity" for name in node.signs]
    needs = _needs(outline, definitions, roots)
    for line in filter(_can_fail, outline.bounds):
        bound = tree_of(symbols, line)
        if all(name in needs or name not in definitions for name in names_in(bound)):
            written = outline.source.quote(line.start, min(line.end, line.start + 80))
            checks.append(
                Check(bound, f"{written} does not hold, or is no bound on fixed numbers. Change or remove it.")
            )
    try:
        order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
    except CycleError as cycle:
        circle = cycle.args[1][::-1]
        position = (outline.definitions.get(circle[0]) or definitions[circle[0]]).position
        message = f"these names go in a circle: {' needs '.join(circle[:8])}. Give one of them a number."
        raise error(position, message) from None
    definitions, is_unit = {name: definitions[name] for name in order}, None in solved.white.values()
    return Form(
        symbols,
        equations,
        list(values),
        definitions,
        correlations,
        outputs,
        checks,
        noises,
        rates,
        is_unit,
        blocks,
        rules,
    )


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


def _rates(solved: Equations, definitions: dict[str, Node], trees: list[Node]) -> dict[str, Node]:
    """Of the counts whose jumps or whose value is used."""
    outline, rates = solved.outline, {count: solved.rate_of(count) for count in solved.outline.counts}
    changes = {key: node for terms in solved.terms.values() for key, node in terms.items()}
    for count in rates:
        if node := changes.get(Change(f"d{count}", Sense.STRATONOVICH)):
            raise solved.error(
                node.position, "∘ is for Brownian noise. A jump's size uses the state before it, so remove ∘."
            )
    mentioned = [name for tree in (*trees, *rates.values()) for name in names_in(tree)]
    used = {*mentioned, *(name for each in _needs(outline, definitions, mentioned).values() for name in each)}
    return {count: rate for count, rate in rates.items() if count in used or Change(f"d{count}") in changes}


def _complete_starts(outline: Outline, definitions: dict[str, Node], solved: Equations) -> None:
    """Add what the integral form and the logarithm's equation imply."""
    for state, tree in solved.starts.items():
        start = Node("name", tree.position, outline.start_of(state))
        if start.text not in definitions and tree.text != start.text:
            definitions[start.text] = tree
        elif tree.text != start.text:
            same = Node("compare", tree.position, "", (start, tree), ("==",))
            solved.checks.append(
                Check(same, f"this starts {state} elsewhere than {state}(0) says. Write {state}_0 here.")
            )
    for state in outline.states:
        statement = outline.equations.get(state) or outline.equations[LOG + state]
        if outline.start_of(state) not in definitions and state.removeprefix(LOG) not in outline.logged - {state}:
            written = state.replace("_dot", "'") if statement.left.token.primes else state
            raise outline.source.error(statement.position, f"{written} has no start. Add one, as in {written}(0) = 1.")
    for state in sorted(outline.logged):
        position, given = outline.equations[LOG + state].position, outline.start_of(state)
        definitions[state] = Node("call", position, "exp", (Node("name", position, LOG + state),))
        definitions[outline.start_of(LOG + state)] = Node("call", position, "log", (Node("name", position, given),))


def _noise_values(symbols: Symbols, equations: dict[str, Terms], trees: list[Node]) -> dict[str, int]:
    """The noises whose own value is used, each with a place where it is. In a model without noises, W and B are."""
    changes = {key.name for terms in equations.values() for key in terms}
    noises = changes - {"dt", *(f"d{count}" for count in symbols.outline.counts)}
    found: dict[str, int] = {}
    for node in (node for tree in trees for node in tree.walk() if node.kind == "name"):
        name, is_timed = node.text, bool(node.time)
        if name in symbols.outline.counts:
            found.setdefault(name, node.position)
            if f"d{name}" not in changes and not is_timed:
                both = f"It counts jumps at that rate, so write {name}(T) for how many there are by the horizon."
                raise symbols.error(node.position, f"{name} could be a count of jumps, or one random number. {both}")
        elif may_be_a_noise(name) and not symbols.is_own(name):
            drives = f"d{name}" in noises
            if (is_timed or name[0] == "W") if drives else (is_timed and not noises and name[0] in "WB"):
                found.setdefault(name, node.position)
        if found and len(equations) + len(found) > limits.DIMENSION:
            raise symbols.error(node.position, f"a model may have {limits.DIMENSION} states. Use fewer.")
    return dict(sorted(found.items()))


def _noises(outline: Outline, equations: dict[str, Terms]) -> list[str]:
    noises: dict[str, None] = {}
    for key, node in (term for terms in equations.values() for term in terms.items() if term[0] != DT):
        if key.name[1:] not in outline.counts:
            noises[key.name] = None
        if len(noises) > limits.NOISES:
            raise outline.source.error(node.position, f"a model may have {limits.NOISES} noises. Use fewer.")
    return list(noises)
