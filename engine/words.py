"""Numbers and lists as people read them."""

import math


def plus_minus(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not math.isfinite(value + error):
        return "no value"
    if error <= 1e-15 * abs(value):
        return f"{value:.14g} ± {error:.1g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    if -10 <= place <= 4:
        return " ± ".join(f"{round(number, -place) + 0.0:.{max(-place, 0)}f}" for number in (value, error))
    power = math.floor(math.log10(max(abs(value), error)))
    return f"({' ± '.join(f'{n / 10.0**power:.{max(power - place, 0)}f}' for n in (value, error))})e{power}"


def roughly(number: float) -> str:
    """To two digits, as 120, 0.47 or 4.7e-05."""
    return f"{float(f'{number:.2g}'):g}"


def listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def duration(seconds: float) -> str:
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60), ("s", 0.5)):
        if seconds >= 2 * size:
            return f"{roughly(seconds / max(size, 1))} {unit}"
    return f"{roughly(seconds * 1000)} ms"


def amount(count: float) -> str:
    for unit, size in (("trillion", 1e12), ("billion", 1e9), ("million", 1e6)):
        if count >= 0.9995 * size:
            return f"{count / size:.3g} {unit}"
    return f"{float(f'{count:.3g}'):,.0f}"
