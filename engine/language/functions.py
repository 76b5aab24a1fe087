"""The functions that formulas may call, and the names that NumPy, R and Matlab give them."""

import re

from engine.graph.operations import FACTS

# These names are reserved. A parameter may take any other, and then hides the function.
FUNCTIONS = ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan")
REDUCTIONS = ("sum", "mean", "prod", "norm", "min", "max")
OVER_A_RANGE = ("sum", "mean", "prod", "min", "max")
RESERVED = (*FUNCTIONS, *REDUCTIONS, "clip")
RESERVED_SPELLINGS = {
    "π": "pi", "ln": "log", "maximum": "max", "minimum": "min", "fmax": "max", "fmin": "min",
    "arctan": "atan", "fabs": "abs", "absolute": "abs",
}  # fmt: skip

OPERATIONS = {facts.name: code for code, facts in FACTS.items() if facts.name}
# Written in terms of the others, with the arguments a, b and c.
DEFINITIONS = {
    "sign": "(a > 0) - (a < 0)",
    "heaviside": "(a > 0) + (a == 0)/2",
    "ceil": "-floor(-a)",
    "round": "floor(a + 0.5)",
    "square": "a^2",
    "log10": "log(a)/log(10)",
    "log2": "log(a)/log(2)",
    "sinh": "(expm1(a) - expm1(-a))/2",
    "cosh": "(exp(a) + exp(-a))/2",
    "asinh": "log(a + sqrt(a^2 + 1)) if a > 0 else -log(sqrt(a^2 + 1) - a)",
    "atanh": "(log1p(a) - log1p(-a))/2",
    "acos": "pi/2 - asin(a)",
    "erf": "1 - erfc(a)",
    "normcdf": "erfc(-a/sqrt(2))/2",
    "normpdf": "exp(-a^2/2)/sqrt(2*pi)",
    "pow": "a^b",
    "mod": "a - b*floor(a/b)",
    "hypot": "sqrt(a^2 + b^2)",
    "where": "b if a else c",
}
SPELLINGS = {
    "pmax": "max", "pmin": "min", "amax": "max", "amin": "min", "clamp": "clip", "power": "pow", "sgn": "sign",
    "ifelse": "where", "if_else": "where", "ceiling": "ceil", "arcsin": "asin", "arccos": "acos",
    "arcsinh": "asinh", "arctanh": "atanh", "pnorm": "normcdf", "ndtr": "normcdf", "norm.cdf": "normcdf",
    "dnorm": "normpdf", "norm.pdf": "normpdf", "implied_vol": "impliedvol",
}  # fmt: skip
CALLABLE = (*REDUCTIONS, "clip", "impliedvol", *OPERATIONS, *DEFINITIONS)
TABLES = ("interp", "steps")
# Each with its number of arguments.
OF_THE_LAW = {"Quantile": 2, "Median": 1, "ES": 2, "Density": 2}
USES = {
    "Quantile": "Quantile[X, 0.99]",
    "ES": "ES[X, 0.99]",
    "Density": "Density[X, 1.5]",
    "Cov": "Cov[X, Y]",
    "Corr": "Corr[X, Y]",
}
STATISTICS = {"E": 1, "P": 1, "Var": 1, "Std": 1, "Cov": 2, "Corr": 2} | OF_THE_LAW
_STATISTICS = {"sd": "Std"} | {word.lower(): word for word in STATISTICS if len(word) > 1}
_MEAN = re.compile(r"(E|Pr?|Prob)(?:_?([QP0])|_(\w+))?")
_USAGE = {
    "clip": "x, low, high",
    "pow": "x, p",
    "mod": "x, m",
    "hypot": "x, y",
    "where": "condition, a, b",
    "impliedvol": "price, forward, K, T",
}


def standard_name(word: str) -> str:
    """The built-in name that `word` would be: X is x, x_1 is x1, ln is log."""
    word = word.lower()
    return "x" + word[2:] if word[:2] == "x_" and word[2:].isdigit() else RESERVED_SPELLINGS.get(word, word)


def function_called(word: str) -> str:
    """The built-in function of that spelling, or nothing."""
    function = SPELLINGS.get(name := standard_name(word), name)
    return function if function in CALLABLE else ""


def statistic_called(word: str) -> tuple[str, str]:
    """E, P, Var and so on, or nothing, with what stands above or below it, such as the Q of E^Q."""
    if match := _MEAN.fullmatch(word):
        return match[1][0], match[2] or match[3] or ""
    return _STATISTICS.get(word.lower(), "P" if word == "Q" else ""), ""


def may_be_a_mean(word: str, bracket: str = "(") -> bool:
    """Names such as ES and density are common among states and functions, which take round brackets."""
    return bool(kind := statistic_called(word)[0]) and (kind not in OF_THE_LAW or bracket == "[")


def usage(function: str) -> str:
    return f"{function}({_USAGE.get(function, 'x')})"


def takes(function: str, count: int) -> bool:
    return function in ("min", "max") or count == usage(function).count(",") + 1
