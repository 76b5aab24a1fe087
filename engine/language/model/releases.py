"""Text that an earlier release may have read as another problem, so that a run which it stored must not go on.

The versions are those of the run file. Each test errs towards yes.
"""

from collections.abc import Iterator
from itertools import pairwise

from engine.language.lexer import Space, Token, lex, texts
from engine.language.model.form import NormalForm, names_in
from engine.language.source import Source
from engine.language.tree import Node

_WERE_NAMES = (
    r"\mid", r"\in", r"\notin", r"\infty", r"\leqslant", r"\geqslant", r"\ast", r"\land", r"\cap", r"\lor", r"\cup",
    r"\forall", r"\item", r"\bullet", r"\sim", "given",
)  # fmt: skip


def differs_from_version_2(form: NormalForm) -> bool:
    source, outline = form.outline.source, form.outline
    labels = {source.quote(each.start, each.end) for each in source.removals if each.is_label} - {"(1)", "1."}
    words = ["", *texts(source.tokens), ""]
    bars = [k for k, word in enumerate(words) if word == "|" and (words[k - 1], words[k + 1]) != (")", "(")]
    if labels or outline.bounds or len(bars) % 2:
        return True
    for first, second in pairwise([*source.tokens, Token("end", "", 0, 0)]):
        is_new = first.written in _WERE_NAMES or first.style == "accented" or first.text in ("∛", "_+")
        is_sized_call = first.text in outline.arguments and second.written.startswith((r"\l", r"\b", r"\B"))
        has_power_first = second.text == "^" and first.parts[1:] and first.end == first.start + len(first.written)
        if is_new or is_sized_call or has_power_first:
            return True
    return (
        any(after.space is Space.NONE for _, after in _around_a_plus(source.tokens))
        or ("∫" in texts(source.tokens) and any(name.endswith(("_s", "_u", "_r", "_tau")) for name in form.symbols.own))
        or any(_is_new_in_version_3(node) for node in _nodes(form))
    )


def differs_from_version_3(form: NormalForm) -> bool:
    """It took some labels for factors, and the y of X(T)^+y for an exponent."""
    source = form.outline.source
    for label in (each for each in source.removals if each.numbers):
        before, opener = source.token_near(label.start, -1), source.token_near(label.start, 0)
        is_after_a_tab = before.end + 1 == opener.start and opener.space is Space.WIDE and before.kind == "sign"
        if before.is_dotted or (is_after_a_tab and opener.label and not opener.label.is_numbered):
            return True
    ends = (base[-3:] for base, after in _around_a_plus(source.tokens) if after.space is Space.NONE)
    is_timed = (each[-1].parts[1:] or texts(each) in (list("(t)"), list("(T)"), list("(0)")) for each in ends)
    return any(is_timed) or bool(lags_of(form))


def formula_differs_from_version_3(text: str) -> bool:
    """It took the y of (x - 1)^+ y for an exponent."""
    places = _around_a_plus(list(lex(Source("", text), is_model=False)))
    return any(after.kind != "number" or after.space is not Space.NONE for _, after in places)


def lags_of(form: NormalForm) -> list[int]:
    """The place of each bracket, as in X(a + b), that is a date and was a product up to version 3."""
    symbols, indices = form.symbols, {node.signs[0] for node in _nodes(form) if node.kind == "range"}
    return [
        state.end
        for state, date in (node.children for node in _nodes(form) if node.kind == "dated")
        if date.kind == "sum" and symbols.source.token_near(state.position, 1).text != "_"
        if not any(name == "T" or name in indices or symbols.is_passage(name) for name in names_in(date))
    ]


def _nodes(form: NormalForm) -> Iterator[Node]:
    trees = [*form.definitions.values(), *(tree for _, tree in form.outputs)]
    trees += [tree for _, tree in form.terms]
    return (node for tree in trees for node in tree.walk())


def _is_new_in_version_3(node: Node) -> bool:
    """A date, x²(t), and a bar that is no plain "or"."""
    has_time_last = node.kind == "power" and node.children[0].end > node.children[1].position
    has_event = node.kind == "statistic" and len(node.children) > 1
    return node.kind == "dated" or has_time_last or has_event or texts(node.tokens).count("|") > 1


def _around_a_plus(tokens: list[Token]) -> Iterator[tuple[list[Token], Token]]:
    """For each ^+ with a quantity after it: the tokens just before, and that quantity's first."""
    for k, (sign, after) in enumerate(pairwise(tokens)):
        start = k - 1 if sign.text == "+" else k
        is_plus = start > 0 and (sign.text == "^+" or texts(tokens[start : k + 1]) == ["^", "+"])
        if is_plus and (after.kind in ("name", "number") or after.text in ("(", "{", "[")):
            yield tokens[max(start - 3, 0) : start], after
