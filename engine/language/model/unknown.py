"""What to say about a name that has no meaning. To give it a value is advised only where it may well be a number."""

import re

from engine.errors import SettingError, nearest, shown
from engine.language.functions import CALLABLE
from engine.language.model.names import Names, unmarked
from engine.language.model.outline import may_be_a_noise
from engine.language.model.wanted import is_mean
from engine.language.model.words import GREEK, MEAN_IN_AN_EQUATION, PRIME, STRATONOVICH_BY_SIGN
from engine.language.tree import Node

_EXTREMES = ("sup", "inf", "cummax", "cummin", "running_max", "running_min", "runmax", "runmin")
_LETTERS = (*GREEK.values(), "ell", "hbar")
_UNIT = re.compile(r"[0-9.)}](\s|\\[,;: ]|\\(text|mathrm)\{)+$")
_UNITS = re.compile(r"[mkcn]?(s|m|g|V|A|Hz|N|J|K|mol)|h|y|yr|sec|min|(second|minute|hour|day|week|month|year)s?")


def unknown(names: Names, node: Node) -> SettingError:
    return names.error(node.position, _advice(names, node))


def _advice(names: Names, node: Node) -> str:
    name, text, called = unmarked(node.text), names.source.text, bool(node.signs)
    is_timed = name != node.text or name.endswith("_t")
    if names.is_differential(name) or names.is_rate(node.text):
        return f"{name} cannot stand here. In an equation, each term is something times one dt or one noise."
    if name in names.outline.outputs or (is_mean(name) and called):
        return MEAN_IN_AN_EQUATION
    if name[0] == "d" and name[1:2] in tuple("NJLPqQ"):
        count = name[1:].removesuffix("_t")[:40]
        if count.endswith("_tilde"):
            return f"{name} is unknown. For compensated jumps, write (dN - lambda dt), with N ~ Poisson(lambda)."
        remedy = f"For jumps, add {count} ~ Poisson(rate). A Brownian motion's name starts with W, B or Z."
        return f"{name} looks like a jump, and has no law. {remedy}"
    if name.lower() in _EXTREMES:
        return f"{name} cannot be read. For the highest or lowest value of the whole path, write max(S) or min(S)."
    if name.lower() in ("delta", "dirac") and called:
        return "an impulse at a fixed time cannot be simulated. Write a short pulse, as in 1000 (2 < t < 2.001) dt."
    if name == "first":
        return "first needs a condition in brackets, as in first(X >= 1)."
    unknown = f"{shown(name)} is unknown."
    command = re.match(r"\\(?:var)?([A-Za-z]+)", text[node.position : node.position + 40])
    if command and command[1] == name.partition("_")[0] and command[1] not in _LETTERS:
        return f"\\{command[1]} cannot be read. Write this part in plain text."
    if name.endswith(PRIME):
        return f"{unknown} For a derivative, define a function, as in {name.rstrip(PRIME)[:40]}(x) = x^2."
    if name.lower().startswith("strat"):
        return STRATONOVICH_BY_SIGN
    is_lowered = "_" in text[node.position : node.position + len(name) + 1]
    if (power := re.fullmatch(r"(.+)([2-4])", name)) and power[1] in names.own and not is_lowered:
        return f"{unknown} For a power, write {power[1]}^{power[2]}. Anything else needs a definition."
    stem = re.split("[0-9_]", name)[0]
    if name.endswith("_T") or (names.outline.is_state(stem) and name.startswith((f"{stem}_star", f"{stem}_bar"))):
        return f"{unknown} If it is a process, give it an equation or a formula. Or write max(X), or integral(X)/T."
    if f"{stem}_t" in names.defined:
        return f"{unknown} {stem}_t can be used at t and T. For another time, define {stem}(t) = … as a function."
    if name in ("ds", "du", "dtau"):
        return f"{unknown} Outside an integral the time is t, so write dt."
    if name.startswith("dlog_") or (name == "d" and called):
        return "the change of a function of a state cannot be used. Write its terms out, by Itô's formula."
    after = re.match(r"(?:\\[Dd]elta\s*|[Δδ])\\?(\w)", text[node.position : node.position + 40])
    if after and any(state[0] in (after[1], GREEK.get(after[1], " ")[0]) for state in names.states):
        return f"{unknown} For a change write X - X(0), and for a spread Var[X]. Only a factor needs a value."
    if name == "i":
        return f"{unknown} An index needs its range, as in sum(S(i/12), i = 1..12). Complex numbers cannot be used."
    if name in ("Phi", "N") and called:
        return f"{unknown} For the normal distribution function, write normcdf(x). Anything else needs a definition."
    if (state := re.fullmatch(r"(.+?)([0-9]+|_[su])", name)) and names.outline.is_state(state[1]):
        return f"{unknown} {state[1]} at a date is written as in {state[1]}(0.5)."
    is_factor = len(name) == 1 and re.match(r"[ }]*\w", text[node.position + 1 : node.position + 40])
    if _UNITS.fullmatch(name) and _UNIT.search(text[max(node.position - 16, 0) : node.position]) and not is_factor:
        return f"{unknown} If it is a unit, leave it out, and give all numbers in the same units."
    if re.fullmatch(r"(xi|eta|zeta)[0-9]*(_\w+)?", name):
        return (
            f"{unknown} For a white noise, write dx/dt = … + {name}(t). Only if it is a fixed number, give its value."
        )
    if may_be_a_noise(name) and (is_timed or names.is_differential("d" + name)) and name[0] in "WBZ":
        return f"{unknown} As a noise it is written d{name}. Its value can be used only if an equation has d{name}."
    if is_timed or (called and re.match(r"[^(]{0,20}\(\s*t\s*\)", text[node.position : node.position + 40])):
        bare = name.removesuffix("_t")[:40]
        return f"{unknown} Give it an equation, a formula {bare}(t) = …, or as a white noise its correlator."
    guess = nearest(name, [*names.own, *(CALLABLE if called else ()), "dt", "dW"])
    unknown += f" Did you mean {guess!r}?" if guess else ""
    if name[0] == "d" and len(name) > 1 and (name[1].isupper() or name[1:] in (*GREEK.values(), *"bwz")):
        return f"{unknown} A noise is d and a name that starts with W, B or Z."
    if called:
        return f"{unknown} Define it as a function, as in {name[:40]}(x) = x^2, or as a number if it is a factor."
    if len(name) > 2 and name.isalpha() and name not in _LETTERS:
        return f"{unknown} If it stands for a number, give its value. Words can stand only in a # comment."
    return f"{unknown} If it stands for a number, give its value, as in {name[:40]} = 1."
