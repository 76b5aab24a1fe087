"""Models as books print them are read as they were meant, or refused, and never as another problem."""

import random
import re

import pytest

from engine.errors import SettingError
from engine.results.understood import understood_lines
from engine.settings.problem import Problem, model_of
from tests.exact import KNOWN
from tests.fuzzing import BOOKS, is_same, read_or_refuse

GREEK = "sigma", "lambda", "rho", "tau", "kappa", "theta"
DECORATIONS = (
    lambda line, rng: f"{line}{rng.choice(['  ', ' ' * 12, chr(9)])}({rng.choice(['2', '3.14', '7a'])})",
    lambda line, rng: rf"{line} \tag{{{rng.randrange(1, 30)}}}",
    lambda line, rng: rng.choice(["• ", "(1) ", "where ", "with "]) + line,
    lambda line, rng: rng.choice(["${}$", r"\[ {} \]", "{},", "{}.", r"{} \\"]).format(line),
    lambda line, rng: line.replace(" = ", rng.choice([" &= ", "=", "  =  "]), 1),
    lambda line, rng: line.replace(" + ", rng.choice(["+", " +\n", "\n  + "])),
    lambda line, rng: line.replace("*", rng.choice([r" \cdot ", "·", " * ", r" \times "])),
    lambda line, rng: re.sub(rf"(?<![\w\\])({'|'.join(GREEK)})\b", r"\\\1", line),
    lambda line, rng: line.replace(" dt", rng.choice([r"\,dt", r"\,\mathrm{d}t"])).replace("-", "−"),
)


def decorated(text, rng):
    lines = [line.strip() for line in re.split(r"[;\n]", text)]
    for _ in range(rng.randrange(1, 5)):
        at = rng.randrange(len(lines))
        lines[at] = rng.choice(DECORATIONS)(lines[at], rng)
    return rng.choice(["\n", "\r\n", "\n\n"]).join(lines)


@pytest.mark.parametrize("name", BOOKS)
def test_print_is_read_as_it_was_meant(name):
    written, meant = BOOKS[name]["written"], BOOKS[name]["meant"]
    assert read_or_refuse(written) and is_same(written, meant)
    assert not model_of(Problem.from_model(written)).system.doubts


def test_what_was_understood_reads_back_as_the_same_problem():
    for known in KNOWN.values():
        assert read_or_refuse(known.model)
        assert is_same(known.model, "\n".join(understood_lines(Problem.from_model(known.model))))


def test_a_decorated_model_is_the_same_problem_or_is_refused():
    rng, texts = random.Random(1), [each["meant"] for each in BOOKS.values()] + [each.model for each in KNOWN.values()]
    refused = 0
    for text in texts * 6:
        try:
            Problem.from_model(dressed := decorated(text, rng))
        except SettingError:
            refused += 1
        else:
            assert is_same(text, dressed), dressed
    assert refused < len(texts)


def test_problems_that_differ_are_told_apart():
    text = "dX = -X dt + dW + Y dN; N ~ Poisson(2); Y ~ Normal(0, 1); X(0) = 1; T = 1; E[X(0.5) (max(X) > 2)]"
    for old, new in (("-X dt", "X dt"), ("(2)", "(3)"), ("(0, 1)", "(0, 2)"), ("0.5", "0.6"), ("max", "min")):
        assert not is_same(text, text.replace(old, new))
