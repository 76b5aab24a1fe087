"""What to say about text that has no meaning. To give a name a value is advised only where it may well be a number.

What switchmc does not do is refused by name, with the nearest thing that works.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from engine.errors import SettingError, nearest, shown
from engine.language.functions import CALLABLE, may_be_a_mean
from engine.language.lexer import GREEK, REACTIONS, Space, Token, closers_of, texts
from engine.language.model.laws import LAWS, POISSON
from engine.language.model.source import ModelSource
from engine.language.model.symbols import Symbols
from engine.language.names import family_of, may_be_a_noise, may_be_white, untimed
from engine.language.syntax import Bracket, Derivative, Syntax, word_of
from engine.language.tree import Node

EARLY_EXERCISE = (
    "early exercise cannot be priced. For a fixed rule, which gives a lower bound, write tau = first(S <= 80) and "
    "pay at tau."
)
MEAN_IN_AN_EQUATION = (
    "a mean can stand only in what is wanted, and not in an equation or a start. For a mean field, write N copies, "
    "as in dX_i = (m - X_i) dt + dW_i with i = 1..N and m = mean(X_j, j = 1..N)."
)
NO_EQUATION = "the model has no equation. Add one such as dX = -X dt + dW."
NO_DIFFERENTIAL = "this term has no differential. Put the integrand in brackets."
_STRATONOVICH = "for Stratonovich's sense, put ∘ before each noise, as in X ∘ dW, and remove this word."
_HORIZON = "an infinite horizon cannot be simulated. Take a long T, and sweep it to see that the answer has settled."
_ABSENT = {
    word: message
    for words, message in {
        "american bermudan sup_tau max_tau": EARLY_EXERCISE,
        "fbm fractional stable levy": "fractional and stable noises cannot be simulated. For memory, add a state that "
        "reverts slowly. For large moves, add jumps, as in J dN.",
        "percentile": "a percentile is written as a quantile, as in Quantile[X, 0.95].",
        "cvar shortfall": "the mean of the highest hundredth is written ES[X, 0.99].",
        "interp1d interpolate spline": "a table is linear or has steps. Write interp(t, [0, 1], [2, 4]), or steps(…).",
        "reflects reflected reflecting": "a wall is written as in X reflects at 0, or X reflects at 0 and 1.",
        "when": "a reset is written on one line, as in when V >= 1: V = 0, n = n + 1.",
    }.items()
    for word in words.split()
}
_EXTREMES = ("sup", "inf", "cummax", "cummin", "running_max", "running_min", "runmax", "runmin")
_LETTERS = (*GREEK.values(), "ell", "hbar")
_UNITS = {
    *(prefix + unit for prefix in ("", *"mkcn") for unit in ("s", "m", "g", "V", "A", "Hz", "N", "J", "K", "mol")),
    *(word + s for word in ("second", "minute", "hour", "day", "week", "month", "year") for s in ("", "s")),
    *("h", "y", "yr", "sec"),
}


@contextmanager
def naming_what_is_absent(source: ModelSource) -> Iterator[None]:
    """If the text fails and asks for such a thing, that is the mistake to report."""
    try:
        yield
    except SettingError:
        for position, message in _absent(source):
            raise source.error(position, message) from None
        raise


def _absent(source: ModelSource) -> Iterator[tuple[int, str]]:
    tokens = source.tokens
    closers, words = closers_of(tokens), ["", "", *texts(tokens), "", ""]
    given = [each.text for k, each in enumerate(tokens) if words[closers.get(k + 1, k) + 3] in ("=", "~")]
    defined = {*given, *(name.removesuffix("0") for name in given)}
    if words[-4:-2] == [".", "sde"] and "=" not in words:
        yield 0, "this looks like the name of a file. Give it without --model, as in switchmc run heston.sde."
    for k, each in enumerate(tokens):
        before, after = words[k : k + 2], words[k + 3]
        if each.text in defined or each.start in source.rule_words:
            continue
        if message := _ABSENT.get(each.text.lower()):
            yield each.start, message
        elif each.text in (*LAWS, POISSON) and before[1] == "=" and after == "(":
            yield each.start, f"a law is given with ~ and not with =, as in {before[0][:40]} ~ {each.text}(…)."
        elif each.text.lower() in ("inf", "infinity", "∞") and before == ["T", "="] and after not in ("(", "{"):
            yield each.start, _HORIZON
        elif each.text == "math" and before[1] == "<":
            yield each.start, "tags such as <math> cannot be read. Paste what stands between them."
        elif (each.text, after) == ("-", ">") or each.text.endswith(("rightarrow", "harpoons")):
            yield each.start, REACTIONS
        elif each.text.lower().startswith("stratonovi"):
            yield each.start, _STRATONOVICH


def stray(source: ModelSource, line: Syntax) -> SettingError:
    """For a statement with no = that is no bound."""
    inner = line.items[0] if isinstance(line, Bracket) else line
    comma, number = source.token_near(line.start, -1), source.token_near(line.start, -2)
    if line.token.kind == number.kind == "number" and comma.text == "," and number.end + 1 == line.start:
        message = "a comma separates statements. Write decimals with a point, and thousands with nothing between them."
    elif isinstance(inner, Derivative) and (name := word_of(inner.operand)):
        message = f"no output is called {shown(name)}. Name one, as in {name[:40]} = E[…]."
    else:
        message = "this line cannot be read. Write dX = …, a value such as K = 100, or E[…]. Start a comment with #."
    return source.error(line.start, message)


def unknown(symbols: Symbols, node: Node) -> SettingError:
    token = node.tokens[0] if node.tokens else Token("name", node.text, node.position, node.position)
    message = _misplaced(symbols, node, token) or f"{shown(node.text)} is unknown. {_advice(symbols, node, token)}"
    return symbols.error(node.position, message)


def _misplaced(symbols: Symbols, node: Node, token: Token) -> str:
    """For a name that does mean something, but not here or not to us."""
    name = node.text
    if symbols.is_differential(name) or symbols.is_rate(name, node.time):
        return f"{name} cannot stand here. In an equation, each term is something times one dt or one noise."
    if name in symbols.outline.outputs or (may_be_a_mean(name) and node.is_called and "_" not in name and name != "Q"):
        return MEAN_IN_AN_EQUATION
    if name[0] == "d" and name[1:2] in tuple("NJLPqQ"):
        if (count := untimed(name[1:])[:40]).endswith("_tilde"):
            return f"{name} is unknown. For compensated jumps, write (dN - lambda dt), with N ~ Poisson(lambda)."
        remedy = f"For jumps, add {count} ~ Poisson(rate). A Brownian motion's name starts with W, B or Z."
        return f"{name} looks like a jump, and has no law. {remedy}"
    if name.lower() in _EXTREMES:
        return f"{name} cannot be read. For the highest or lowest value of the whole path, write max(S) or min(S)."
    if name.lower() in ("delta", "dirac") and node.is_called:
        return "an impulse at a fixed time is written as a reset, as in when t = 2: X = X + 1."
    if "wedge" in name or name == "vee":
        return "for the lesser or the greater of two, write min(a, b) or max(a, b), as in X(min(tau, T))."
    if name == "first":
        return "first needs a condition in brackets, as in first(X >= 1)."
    if token.style == "command" and token.text == name and (stem := family_of(name)) not in _LETTERS:
        return f"\\{stem} cannot be read. Write this part in plain text."
    if name.startswith("dlog_") or (name == "d" and node.is_called):
        return "the change of a function of a state cannot be used. Write its terms out, by Itô's formula."
    return _STRATONOVICH if name.lower().startswith("strat") else ""


def _advice(symbols: Symbols, node: Node, token: Token) -> str:
    name, called, stem, is_state = node.text, node.is_called, family_of(node.text), symbols.outline.is_state
    before, after, then = (symbols.source.token_near(token.start, offset) for offset in (-1, 1, 2))
    if name.endswith("'"):
        return f"For a derivative, define a function, as in {name.rstrip(chr(39))[:40]}(x) = x^2."
    if name[-1] in "234" and name[:-1] in symbols.own and len(token.parts) == 1:
        return f"For a power, write {name[:-1]}^{name[-1]}. Anything else needs a definition."
    if name.endswith("_T") or (is_state(stem) and name.startswith((f"{stem}_star", f"{stem}_bar"))):
        return "If it is a process, give it an equation or a formula. Or write max(X), or integral(X)/T."
    if f"{stem}_t" in symbols.defined:
        return f"{stem}_t can be used at t and T. For another time, define {stem}(t) = … as a function."
    if name in ("ds", "du", "dtau"):
        return "Outside an integral the time is t, so write dt."
    is_before_a_state = after.kind == "name" and any(state[0] == after.text[0] for state in symbols.states)
    if name in ("Delta", "delta") and is_before_a_state:
        return "For a change write X - X(0), and for a spread Var[X]. Only a factor needs a value."
    if name in ("I", "chi") and called:
        return "For an indicator, write only the bracket, as in (X > 0). Anything else needs a definition."
    if name == "i":
        return "An index needs its range, as in i = 1..N or sum(S(i/12), i = 1..12). Complex numbers cannot be used."
    if name in ("Phi", "N") and called:
        return "For the normal distribution function, write normcdf(x). Anything else needs a definition."
    if is_state(state := name[:-2] if name[-2:] in ("_s", "_u") else name.rstrip("0123456789")):
        return f"{state} at a date is written as in {state}(0.5)."
    is_after_a_number = before.kind == "number" or before.text in (")", "}")
    is_apart = token.space is not Space.NONE or token.style == "upright"
    is_factor = len(name) == 1 and after.kind in ("name", "number")
    if name in _UNITS and is_after_a_number and is_apart and not is_factor:
        return "If it is a unit, leave it out, and give all numbers in the same units."
    if may_be_white(name):
        return f"For a white noise, write dx/dt = … + {name}(t). Only if it is a fixed number, give its value."
    is_timed = bool(node.time) or name.endswith("_t")
    if may_be_a_noise(name) and (is_timed or symbols.is_differential("d" + name)) and name[0] in "WBZ":
        return f"As a noise it is written d{name}. Its value can be used only if an equation has d{name}."
    if is_timed or (called and (then.text, symbols.source.token_near(token.start, 3).text) == ("t", ")")):
        return f"Give it an equation, a formula {untimed(name)[:40]}(t) = …, or as a white noise its correlator."
    guess = nearest(name, [*symbols.own, *(CALLABLE if called else ()), "dt", "dW"])
    hint = f"Did you mean {guess!r}? " if guess else ""
    if name[0] == "d" and len(name) > 1 and (name[1].isupper() or name[1:] in (*GREEK.values(), *"bwz")):
        return f"{hint}A noise is d and a name that starts with W, B or Z."
    if called:
        return f"{hint}Define it as a function, as in {name[:40]}(x) = x^2, or as a number if it is a factor."
    if len(name) > 2 and name.isalpha() and name not in _LETTERS:
        return f"{hint}If it stands for a number, give its value. Words can stand only in a # comment."
    return f"{hint}If it stands for a number, give its value, as in {name[:40]} = 1."
