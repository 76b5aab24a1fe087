"""Find the statements that say what is wanted, and any start that they are given."""

from collections import Counter
from collections.abc import Container
from dataclasses import replace

from engine.language.functions import OF_THE_LAW, statistic_called
from engine.language.model.outline import RESERVED, Outline, Statement, started_by
from engine.language.syntax import Applied, Bracket, Comparison, Logic, Name, Syntax, word_of


def means_in(outline: Outline, statement: Statement, own: Container[str]) -> dict[int, str]:
    """The place of each mean, with its kind. Round brackets count too, unless the model has a name of that spelling."""
    found: dict[int, str] = {}
    hidden: dict[int, str] = {}
    for node in statement.right.walk():
        if isinstance(node, Bracket) and node.shape == "⟨":
            found[node.start] = "E"
        elif isinstance(node, Applied) and node.bracket.shape in "([{":
            (kind, label), is_free = statistic_called(name := node.name.text), node.name.text not in own
            if kind in OF_THE_LAW:
                is_a_product = all(letter in own for letter in name) and len([*node.bracket.children()]) == 1
                found |= {node.start: kind} if is_free and not is_a_product else {}
            elif name[0] in "EP" and kind and label in ("", "P", "Q", "0"):
                (found if is_free or node.bracket.shape == "[" else hidden)[node.start] = kind
            elif kind and is_free and label in ("", "star", "tilde", "hat", *outline.start_names):
                found[node.start] = kind
    return found if found or not statement.is_bare or len(hidden) > 1 else hidden


def take_wanted(outline: Outline, statements: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """An output holds a mean, or uses an output that does. Gives the other statements, and the starts given."""
    counts = Counter(getattr(each.left, "name", each.left).token.text for each in statements if not each.is_bare)
    given = {*outline.states, *outline.counts, *counts}
    users: dict[str, list[int]] = {}
    for k, each in enumerate(statements):
        if outline.is_state(state := each.started):
            outline.start_names |= {f"{state}0", word_of(each.value) or f"{state}0"}
        for name in each.mentions:
            users.setdefault(name, []).append(k)
    todo = [k for k, each in enumerate(statements) if means_in(outline, each, given)]
    wanted, named = set(todo), set()
    while todo:
        each = statements[k := todo.pop()]
        name = each.left.text if isinstance(each.left, Name) and not each.is_bare else ""
        if counts[name] == 1 and name not in ("T", *RESERVED) and not outline.is_state(name):
            named.add(k)
            todo += (new := [user for user in users.get(name, []) if user not in wanted])
            wanted.update(new)
    found: dict[str, Statement] = {}
    starts: list[Statement] = []
    for k in sorted(wanted):
        name = statements[k].label or outline.source.quote(statements[k].left.start, statements[k].left.end)
        outline.refuse_second(found.get(name), statements[k], f"{name} is wanted")
        found[name] = _without_starts(outline, statements[k], given, starts)
        outline.outputs |= {word_of(statements[k].left): found[name]} if k in named else {}
    outline.wanted = list(found.items())
    return [statement for k, statement in enumerate(statements) if k not in wanted], starts


def _without_starts(outline: Outline, statement: Statement, given: set[str], starts: list[Statement]) -> Statement:
    """In E[X | X_0 = 2, X > 0] only X > 0 is an event."""

    def event(clause: Syntax) -> Syntax | None:
        if isinstance(clause, Logic) and clause.signs[0] == "and":
            kept = [each for each in clause.operands if event(each)]
            return replace(clause, operands=kept) if kept[1:] else next(iter(kept), None)
        is_set = isinstance(clause, Comparison) and clause.signs in (("=",), ("==",))
        left, *right = clause.operands if is_set and isinstance(clause, Comparison) else [clause]
        if outline.is_state(started_by(left)) and not outline.is_state(word_of(left)):
            starts.extend(Statement(left, each) for each in right)
        elif isinstance(clause, Comparison) and "=" in clause.signs:
            trouble = "only a start can be given exactly, as in E[X | X(0) = 1]."
            remedy = "For a later value give a range, as in E[Y | 0.9 < X < 1.1]."
            raise outline.source.error(clause.joints[clause.signs.index("=")].start, f"{trouble} {remedy}")
        elif word_of(clause) != "F0" or "F0" in given:  # the filtration at the start
            return clause
        return None

    def without(node: Syntax) -> Syntax:
        if not isinstance(node, Bracket) or not node.given:
            return node
        events = list(filter(None, map(event, node.given)))
        return replace(node, given=events, bar=node.bar if events else None)

    right = statement.right.rewritten(without)
    return replace(statement, left=right if statement.is_bare else statement.left, right=right)
