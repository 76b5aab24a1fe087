"""Models as books print them are read as they were meant, or refused, and never as another problem."""

import random
import re

import numpy as np
import pytest

from engine.errors import SettingError
from engine.kernels.pointwise import payoff_at
from engine.language.functions import CALLABLE, REDUCTIONS, RESERVED_SPELLINGS, SPELLINGS, function_called, usage
from engine.results.understood import understood_lines
from engine.settings.problem import Problem, equation_of, model_of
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


SPRING = "x'' = -x - x' + xi(t); x(0) = 1; x'(0) = 0; T = 1; "
SHARE = "dS = 0.2 S dW; S(0) = 100, q = 0.02, T = 1; "
JUMPS = "dX = J dN; N ~ Poisson({}); J ~ {}; X(0) = 0, T = 2, s = 0.3; E[X^2]"


@pytest.mark.parametrize(
    ("written", "meant", "is_doubted"),
    [
        (JUMPS.format("rate = 2 t", "Normal(0, sd = s)"), JUMPS.format("t + t", "Normal(0, s^2)"), False),
        (JUMPS.format(2, "LogNormal(var = s, mean = 1)"), JUMPS.format(2, "LogNormal(1, 0.3)"), False),
        (JUMPS.format("rate = 3 T", "Exponential(mean = s)"), JUMPS.format(6, "Exponential(1/0.3)"), False),
        (JUMPS.format("2 t", "Uniform(0, 1)"), JUMPS.format("t + t", "Uniform(0, 1)"), True),
        (JUMPS.format(2, r"U\{1, 6\}"), JUMPS.format(2, "Uniform(1, 6)"), True),
        (JUMPS.format(2, "Normal(0, s)"), JUMPS.format(2, "Normal(0, 0.3)"), True),
        (SHARE + "Cov[S(0.5), S(0.5 + q)]", SHARE + "Cov[S(0.5), S(0.52)]", False),
        (SHARE + "E[S(T - q)]", SHARE + "E[S(0.98)]", False),
        (SHARE + "E[S(1 - q T)]", SHARE + "E[S(0.98)]", True),
        (SHARE + "E[S(exp(-q T))]", SHARE + "u = exp(-q); E[S(u)]", True),
        (SHARE + "E[S(1 - q)]", SHARE + "E[0.98 S]", True),
        (SHARE + "K = 100 (1.05); E[K S]", SHARE + "E[100 S]", True),
        ("dX = dW (2.1); X(0) = 3 (2.2); T = 1; E[X]", "dX = dW; X(0) = 3; T = 1; E[X]", False),
        (SHARE + "E(S_T - 90)^+", SHARE + "max(E[S - 90], 0)", True),
        (SHARE + "E[S - 90]^2", SHARE + "(E[S - 90])^2", True),
        (SHARE + r"E(\ln S)^2", SHARE + "(E[log(S)])^2", True),
        (SHARE + "(E[S - 90])^2", SHARE + "E[S - 90] E[S - 90]", False),
        (SHARE + "E(S^4)/E(S^2)^2 - E(S)^2", SHARE + "E[S^4]/(E[S^2])^2 - (E[S])^2", False),
        (SPRING + r"E[\int_0^T \dot x_s^2 ds]", SPRING + "E[integral(x'^2)]", False),
        (SPRING + r"A_t = \int_0^t x_u x'_u du; E[A]", SPRING + "dA = x x' dt; A(0) = 0; E[A]", False),
        (SPRING + r"E[\max_{0 \le s \le T} \dot x_s]", SPRING + "E[max(x')]", False),
        ("m = 2; " + SPRING.replace("x'' =", "mx'' =") + "E[x]", SPRING.replace("x'' =", "2 x'' =") + "E[x]", False),
        (SHARE + "a_t = 2; d E[a_t S]/d a_t", SHARE + "a = 2; d E[a S]/d a", False),
        (SHARE + "f(t, S) = S^2; E[f_t(S)]", SHARE + "E[S^3]", True),
        (SPRING + "E[x'(0.5)]", SPRING + "E[x_dot(0.5)]", False),
        (SHARE + "E[scipy.stats.norm.cdf(S/100)]", SHARE + "E[normcdf(S/100)]", False),
    ],
)
def test_a_reading_is_sure_or_is_doubted(written, meant, is_doubted):
    assert read_or_refuse(written) and is_same(written, meant)
    assert [each.code for each in model_of(Problem.from_model(written)).system.doubts] == ["two_readings"] * is_doubted


@pytest.mark.parametrize(
    "payoff",
    [
        "e−qT S", "4 × 10−1 S", "2S−1", "S^1", "S^-  q", "S^+q", "2.10^3 S", r"\ln{S}^2", "e^q T S", "S^T q", "√S/q",
        "S 2^1/2", "S e^-T/q", "(S - 100)+ q", "(S + q)2", "2½ S", "(2 S)½", "4 × 103 S", "0·5 S",
        "1_{S}", "S (2)", "q(S)",
        r"\cos{q} S", r"\ln\frac{S}{q} S", r"S\frac{q}{T}", "S S > q", "S(t) S(T)", "S (0 < t < T)",
    ],
)  # fmt: skip
def test_what_may_have_lost_something_in_copying_is_doubted(payoff):
    doubts = model_of(Problem.from_model(f"{SHARE}E[{payoff}]")).system.doubts
    assert {each.code for each in doubts} == {"two_readings"}


def test_all_that_is_left_out_is_listed():
    parts = ["$", r"\tag{1}", "(2.1)", "•", "where", "% a remark", "W is a Brownian motion", "t ≥ 0", "&"]
    text = "{0}dX {8}= dW{0} {1}\n{3} X(0) = 1    {2}\n{5}\n{4} {6}, {7}\nT = 1; E[X]".format(*parts)
    lines = understood_lines(Problem.from_model(text))
    assert all(part in lines[-1] for part in parts) and is_same(text, "\n".join(lines))


def test_every_function_means_the_same_in_a_formula_and_in_a_model():
    for name in sorted({*CALLABLE, *SPELLINGS, *RESERVED_SPELLINGS} - {"π", "sum", "mean", "prod", "norm"}):
        count = 2 if (function := function_called(name)) in REDUCTIONS else usage(function).count(",") + 1
        payoff = f"2|{name}({', '.join(['x/4', '0.5', '0.5', '1'][:count])})|"
        model = Problem.from_model(f"dx = dW; x(0) = 0; T = 1; E[{payoff}]")
        first, second = (
            payoff_at(equation_of(each), np.array([[0.3, 1.7]])) for each in (model, Problem(payoff=payoff))
        )
        assert np.isfinite(first).all() and np.array_equal(first, second)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SHARE + "CVaR[S, 0.99]", "ES"),
        (SHARE + r"\sup_\tau E[max(100 - S(\tau), 0)]", "early exercise"),
        (SHARE + "E[S]; d price/d S0", "no output is called 'price'"),
        (SHARE + "E[maxx(S, 100)]", "'max'"),
        (SHARE + "E[first(S = 120)]", "=="),
        (SHARE + "E[first(S(i/4) >= 100, i = 1..4)]", "take a range"),
        (SHARE + "E[integral(S, 0, q)]", "no limits"),
        (SHARE + "E[sum(S(i/4), i = 1..1e9)]", "from 1 to 2,000"),
        (SHARE.replace("T = 1", "T = inf") + "E[S]", "infinite horizon"),
        (SHARE.replace("0.2", "spline(t, [0, 1], [0.2, 0.3])") + "E[S]", "table"),
        (SHARE.replace("dW", "dW + delta(t - 0.5) dt") + "E[S]", "impulse"),
        (SHARE.replace("dW", "dW + E[S] dt") + "E[S]", "mean field"),
        (JUMPS.format(2, "LogNormal(0, 1)").replace("J ~", "J ="), "with ~"),
        (JUMPS.format(2, "Gamma(2, 3)"), "rate = b.*scale = b"),
        (JUMPS.format(2, "Gamma(2, scale = 0)"), "scale cannot be 0"),
        (SHARE.replace("0.2", "f'(S)") + "f(x) = max(x S); E[S]", "no derivative in a state"),
        (SHARE.replace("dW", "max(S) ∘ dW") + "E[S]", "in the future"),
        (JUMPS.format(2, "Normal(0, 1)").replace("J ~", "ln J ~"), "LogNormal"),
        (SHARE + "E[S ∧ 100]", "min"),
        (SHARE + "E[tanh^-1(q S)]", "inverse"),
        (JUMPS.format(2, "Stable(1.5)"), "stable noises"),
        (JUMPS.format(2, "Normal(0, sigma = s)"), "terms are sd"),
        (JUMPS.format(2, "Normal(0, sd = -s)"), "sd cannot be -0.3"),
        (SHARE + "when S > 120: S' = 100; E[S]", "is a rate, and no state"),
        (SHARE + r"E[\sum'_{i=1}^3 S(i/3)]", "a prime or a dot on sum"),
        (SPRING + "d E[x]/d x'(0)", "a prime or a dot on x"),
        ("A + B -> C; A(0) = 1; T = 1; E[A]", "reaction arrows"),
        ("<math>dX = dW</math>; X(0) = 0; T = 1; E[X]", "tags"),
        (SHARE + "median = 3; E[median S K]", "'K' is unknown"),
    ],
)
def test_a_refusal_names_what_is_wrong(text, named):
    with pytest.raises(SettingError, match=named):
        Problem.from_model(text)
