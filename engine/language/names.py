"""How one name is built, and what its spelling suggests.

    S_t  at a time        dW2  an increment        dlog_S  of a logarithm        x_dot  a velocity

A *family* is a stem that takes indices, such as the x of x_i. Its *members* are called x_1, x_2 and so on, with the
underscore that the lexer takes out of any other name, so that x_10 cannot be mistaken for the start of x_1. A second
underscore is a minus.
"""

import re
from string import digits

LOG = "log_"
VELOCITY = "_dot"
_INCREMENT = re.compile(r"d(?:[WBZ]\w*|[wz][0-9]*(?:_\w+)?)")
_MEMBER = re.compile(r"(.*?)((?:__?[0-9]+)+)")
_USUAL_NAMES = {
    "a correlation": r"(?i)(rho|corr|cov)\w*|cor|[rc](?:[0-9]{2}|_[a-z]_?[a-z])",
    "a noise's size": r"(sigma|D|Q|vol|volatility|variance)([0-9]|_\w+)?",
    "a start time": r"(?i)t_?(0|i|init|initial|start|min|begin)",
    "a horizon": r"(?i)t_?([12fen]|end|final|fin|max|stop|total|tot|sim|span|obs)"
    r"|maturity|horizon|expiry|duration|time",
    "a feature": r"(?i)barrier|boundary|threshold|reset|delay|lag|jumps?|\w+_(reset|th|thr|thresh)",
}


def untimed(name: str) -> str:
    return name.removesuffix("_t")


def without_time(name: str) -> str:
    """Without _t or _T."""
    return name[:-2] if name[-2:] in ("_t", "_T") else name


def without_d(stem: str) -> str:
    """The x of x, of dx and of dlog_x."""
    return stem[1:].removeprefix(LOG) if stem[0] == "d" and stem[1:] else stem


def split_number(name: str) -> tuple[str, str]:
    """The x and the 12 of x12. Digits that are too many for an index stay in the name."""
    stem = name.rstrip(digits)
    return (stem, name[len(stem) :]) if stem and len(name) - len(stem) < 10 else (name, "")


def family_of(name: str) -> str:
    """The xi of xi1 and of xi_x."""
    return name.partition("_")[0].rstrip(digits)


def member_name(stem: str, numbers: tuple[int, ...]) -> str:
    return stem + "".join(f"_{number}".replace("-", "_") for number in numbers)


def is_a_member(name: str) -> bool:
    return "_" in name and bool(_MEMBER.fullmatch(name))


def member_of(name: str) -> tuple[str, list[int]]:
    """Its family and its indices, of which any other name has none."""
    if not (match := _MEMBER.fullmatch(name)):
        return name, []
    return match[1], [int(each) for each in match[2].replace("__", "_-").split("_")[1:]]


def as_written(name: str) -> str:
    stem, numbers = member_of(name)
    return f"{stem}_{{{','.join(map(str, numbers))}}}" if numbers[1:] or "__" in name else name


def with_index(written: str, letter: str, value: int) -> str:
    """σ_2 for σ_i or σ_{i}."""
    return re.sub(rf"(?<=_)(?:{letter}|\{{{letter}\}})(?![A-Za-z0-9])", str(value), written)


def is_increment(name: str) -> bool:
    """Of a Brownian motion."""
    return bool(_INCREMENT.fullmatch(name))


def may_be_a_noise(name: str) -> bool:
    return family_of(name) in ("W", "B", "Z") or name.rstrip(digits) in ("w", "z")


def may_be_white(name: str) -> bool:
    return family_of(name) in ("xi", "eta", "zeta")


def sounds_like(name: str, what: str) -> bool:
    return bool(re.fullmatch(_USUAL_NAMES[what], name))


def sounds_like_a_start(name: str, state: str) -> bool:
    stem, ending = name[: len(state)], name[len(state) :]
    return stem.lower() == state.lower() and ending.removeprefix("_") in ("0", "init", "initial", "start")
