"""Put each name's primes and dots into its text. The rate of a state of second order becomes a state of its own."""

from dataclasses import replace

from engine.language.model.outline import Statement, is_a_member, member_of
from engine.language.model.source import ModelSource
from engine.language.model.spelling import untimed
from engine.language.syntax import Applied, Name, Syntax, held_by, names_of, renamed, word_of

VELOCITY = "_dot"


def with_rates(source: ModelSource, statements: list[Statement]) -> tuple[list[Statement], dict[str, Statement]]:
    """The statements, and for each state of second order the equation that gives it its velocity."""
    lefts = [each.left for each in statements if not each.is_bare]
    # f'(t) = … is an equation, and V'(x) = … a function.
    functions = {
        left.name.text: list(map(word_of, left.bracket.items))
        for left in lefts
        if isinstance(left, Applied) and all(isinstance(each, Name) for each in left.bracket.items)
        if not (left.token.primes and held_by(left.bracket) == "t")
    }
    marked = [
        name for left in lefts for name in names_of(left) if name.token.primes and untimed(name.text) not in functions
    ]
    second_order = {untimed(name.text): name for name in reversed(marked) if name.token.primes > 1}
    given = {left.text for left in lefts if isinstance(left, Name) and not left.token.primes}
    defined = (given | functions.keys()) - {untimed(name.text) for name in marked}

    def spelt(node: Syntax) -> Syntax:
        if not isinstance(node, Name) or not (count := node.token.primes):
            return node
        time = next((end for end in ("_t", "_T") if node.text.endswith(end)), "")
        time = (
            "0" if node.text.endswith("0") and node.text[:-1] in second_order and not is_a_member(node.text) else time
        )
        stem = node.text.removesuffix(time)
        if stem in defined and node.token.is_dotted and functions.get(stem) != ["t"]:
            message = f"{stem} has no equation and is no function of t alone, so its rate in time cannot be taken."
            raise source.error(node.start, f"{message} Write the rate out, or for the horizon write d {stem}/d T.")
        if stem in second_order:
            if count > 2:
                raise source.error(node.start, "an equation may be of first or second order. Name the rates as states.")
            stem, count = stem + VELOCITY, count - 1
        return renamed(node, stem + "'" * count + time)

    def rewritten(each: Statement) -> Statement:
        if not any(name.token.primes for side in (each.left, each.right) for name in names_of(side)):
            return each
        right = each.right.rewritten(spelt)
        return replace(each, left=right if each.is_bare else each.left.rewritten(spelt), right=right)

    velocities = {
        state: Statement(renamed(name, state + "'"), renamed(name, state + VELOCITY))
        for state, name in sorted(second_order.items(), key=lambda pair: (pair[1].start, member_of(pair[0])[1]))
    }
    return list(map(rewritten, statements)), velocities
