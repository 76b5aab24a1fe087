"""The functions that formulas may call, and the names that NumPy, R and Matlab give them."""

from engine.graph.operations import FACTS

# These names are reserved. A parameter may take any other, and then hides the function.
FUNCTIONS = ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "atan")
REDUCTIONS = ("sum", "mean", "prod", "norm", "min", "max")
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
    "dnorm": "normpdf", "norm.pdf": "normpdf",
}  # fmt: skip
CALLABLE = (*REDUCTIONS, "clip", *OPERATIONS, *DEFINITIONS)
_USAGE = {"clip": "x, low, high", "pow": "x, p", "mod": "x, m", "hypot": "x, y", "where": "condition, a, b"}


def usage(function: str) -> str:
    return f"{function}({_USAGE.get(function, 'x')})"


def takes(function: str, count: int) -> bool:
    return function in ("min", "max") or count == usage(function).count(",") + 1
