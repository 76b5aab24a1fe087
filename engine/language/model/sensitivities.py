"""Find the derivatives of outputs, and give each one word and a bracket: d² price/d S0 d r → ∂[S0,r] (price)."""

import re
from functools import partial

from engine.language.model.layout import closers_of, has_mean
from engine.language.model.words import D_OPERATOR, SQUARED, Word, rewritten, spelt, texts, word

SENSITIVITY = "∂["
_D = r"(?:d |partial |d(?=[A-Za-z]))"
_BOTTOM = rf"(?P<bottom>(?:{_D}[A-Za-z]\w* (?:\( 0 \) )?){{1,2}})(?P<squared>{SQUARED})?"
_OPERAND = r"(?P<operand>\w+ |▢[0-9]+ )"
_TOP = rf"(?:(?:d|partial) (?P<twice>{SQUARED})?{_OPERAND}|(?P<joined>d\w+ ))"
_FORMS = [
    re.compile(rf"(?<!\S){form}")
    for form in (
        rf"{_TOP}/ (?P<open>\( )?{_BOTTOM}(?(open)\) )",
        rf"[td]?frac \{{ {_TOP}\}} \{{ {_BOTTOM}\}} ",
        rf"{D_OPERATOR}/ {_BOTTOM}{_OPERAND}",
        rf"[td]?frac \{{ {D_OPERATOR}\}} \{{ {_BOTTOM}\}} {_OPERAND}",
        rf"(?P<bottom>(?:partial_\w+ ){{1,2}}){_OPERAND}",
    )
]


def variables_of(name: str) -> list[str]:
    return name.removeprefix(SENSITIVITY).removesuffix("]").split(",")


def with_sensitivities(statements: list[list[Word]]) -> list[list[Word]]:
    outputs = _outputs(statements)
    return [
        _rewritten(words, outputs)
        if any(each.text.startswith(("d", "partial")) for each in words) and _is_output(words, outputs)
        else words
        for words in statements
    ]


def _is_output(words: list[Word], outputs: set[str]) -> bool:
    return has_mean(words) or any(name in outputs or (name[0] == "d" and name[1:] in outputs) for name in texts(words))


def _outputs(statements: list[list[Word]]) -> set[str]:
    """The names that stand for a mean, or for a formula in such names."""
    named = {words[0].text: words[2:] for words in statements if texts(words[1:2]) == ["="]}
    users: dict[str, list[str]] = {}
    for name, words in named.items():
        for text in set(texts(words)):
            users.setdefault(text, []).append(name)
    found = set(todo := [name for name, words in named.items() if has_mean(words)])
    while todo:
        name = todo.pop()
        todo += (new := [user for user in (*users.get(name, ()), *users.get(f"d{name}", ())) if user not in found])
        found.update(new)
    return found


def _rewritten(words: list[Word], outputs: set[str]) -> list[Word]:
    """A pattern cannot count brackets, so each mean first gives way to one word."""
    means: dict[str, list[Word]] = {}
    closers, short, index = closers_of(words), [], 0
    while index < len(words):
        each, end = words[index], closers.get(index + 1, index) + 1
        bare = word("name", each.text[1:], each.position + 1, each.end) if each.text in ("dE", "dP") else each
        if index + 1 in closers and has_mean([bare, words[index + 1]]) and words[index + 1].text != "⟨":
            means[key := f"▢{index}"] = [bare, *words[index + 1 : end]]
            short += [word("name", "d", each.position)] if bare is not each else []
            short.append(word("name", key, bare.position, words[end - 1].end))
        else:
            short, end = [*short, each], index + 1
        index = end
    for form in _FORMS:
        short = rewritten(short, form, partial(_sensitivity, {*outputs, *means}))
    return [part for each in short for part in means.get(each.text, [each])]


def _sensitivity(outputs: set[str], found: dict[str, list[Word]]) -> list[Word] | None:
    (operand,) = found["operand"] or [each.to("name", each.text[1:]) for each in found["joined"]]
    variables = re.findall(rf"(?<!\S)(?:partial_|{_D})(\w+) ", spelt(found["bottom"]))
    variables *= 1 + bool(found.get("squared"))
    if operand.text not in outputs or ("twice" in found and len(variables) != 1 + bool(found["twice"])):
        return None
    start, end = found[""][0].position, found[""][-1].end
    head = word("name", f"{SENSITIVITY}{','.join(variables)}]", start)
    return [head, word("sign", "(", start), operand, word("sign", ")", end)]
