"""Spoilt models. The tests read a few hundred, and `python -m tests.fuzzing COUNT` as many as you like."""

import random
import re
import sys
import tomllib
from pathlib import Path

from engine import Problem, SettingError
from engine.language.model.editing import in_one_line
from engine.language.model.plain import plain_lines
from engine.language.model.typesetting import ito_lines, model_lines
from engine.settings.presets import presets
from engine.settings.problem import model_of
from tests.problems import is_same

MODELS = [preset.problem["model"] for preset in presets().values() if "model" in preset.problem]
BOOKS = tomllib.loads((Path(__file__).parent / "data/notation.toml").read_text(encoding="utf-8"))
PIECES = [
    *"dXSTtE](){}[=,;#+-*/^_∘σ²½√|%.<>&!$∫",
    *["dt", "dW", "dX", "dS", "E[", "P[", "^+", "_t", "_T", "_0", "(0)", "(t)", "(T)"],
    *[r"\frac", r"\sqrt", r"\int_0^T", r"\mathrm{d}", r"\\", r"\,", r"\left", r"\circ", r"{\displaystyle", "1_{"],
    *[r"\langle", r"\sigma", "_{1,t}", "^{", "\\", "<b>"],
    *[
        r"\mid",
        r"\in",
        r"\dot",
        r"\ddot",
        r"\bar",
        r"\nabla",
        r"\partial_x",
        r"\rangle",
        r"\int_0^t",
        r"\sqrt[3]",
        r"\ln",
    ],
    *["'", "xi(t)", "f(x) =", " (2)", " where ", "given", "d^2", "ds", "dz", "W_T", "^1", "∞", "•", ":", r"\quad", "e"],
    *[
        "corr(W1, W2)",
        "integral(",
        "max(",
        "if",
        "else",
        "and",
        "0",
        "1e400",
        "2",
        " ",
        " ",
        "\n",
        "\x00",
        "\ud800",
        "/dt",
    ],
]


def spoil(seed):
    rng = random.Random(seed)
    text = rng.choice(MODELS) if seed % 2 else rng.choice(list(BOOKS.values()))["written"]
    words = re.findall(r"\\?\w+|\W", re.sub("#.*\n", "", text))
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 0, 1, 2, 5])] = [rng.choice(rng.choice([PIECES, PIECES, words]))]
    return "".join(words)


def read_or_refuse(text):
    """Whether it is a model. Anything but that or a SettingError is a fault."""
    try:
        problem = Problem.from_model(text)
    except SettingError as error:
        assert error.setting == "model" and "model" in str(error)
        return False
    typeset = "".join(model_lines(model_of(problem)) + ito_lines(model_of(problem)))
    assert not {"<", ">", "$"} & set(typeset)
    if not model_of(problem).system.outputs:  # it can only be simulated
        return True
    assert is_same(text, "\n".join(plain_lines(model_of(problem).form))), "its plain form is another problem"
    assert is_same(text, in_one_line(problem.model)), "in one line it is another problem"
    return True


if __name__ == "__main__":
    faults = read = 0
    for seed in range(int(sys.argv[1])):
        try:
            read += read_or_refuse(spoil(seed))
        except Exception as fault:
            faults += 1
            print(seed, ascii(fault), ascii(spoil(seed)))
    print(f"{read:,} were models, and {faults} were faults.")
    sys.exit(faults > 0)
