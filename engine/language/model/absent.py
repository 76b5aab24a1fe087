"""What people ask for and switchmc does not do. A refusal names it, and the nearest thing that works."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from engine.errors import SettingError
from engine.language.model.laws import LAWS, POISSON
from engine.language.model.layout import closers_of
from engine.language.model.source import ModelSource
from engine.language.model.words import REACTIONS, Word, texts, words_of

EARLY_EXERCISE = (
    "early exercise cannot be priced. For a fixed rule, which gives a lower bound, write tau = first(S <= 80) and "
    "pay at tau."
)
_HORIZON = "an infinite horizon cannot be simulated. Take a long T, and sweep it to see that the answer has settled."
_BY_WORD = {
    word: message
    for words, message in {
        "american bermudan sup_tau max_tau": EARLY_EXERCISE,
        "fbm fractional stable levy": "fractional and stable noises cannot be simulated. For memory, add a state that "
        "reverts slowly. For large moves, add jumps, as in J dN.",
        "quantile percentile median": "a quantile cannot be asked for. Sweep y in P[X < y], and read it off.",
        "es cvar shortfall": "a shortfall at a level of confidence cannot be asked for. Write E[X | X > y].",
        "density": "a density cannot be asked for by name. Write p = P[X < y], and then d p/d y.",
        "interp interp1d interpolate spline": "a table cannot be read. Write its pieces, as in 2 if t < 1 else 4.",
        "impliedvol implied_vol": "an implied volatility cannot be asked for. Ask for the price, and invert that.",
        "reflects reflected reflecting": "a reflecting wall cannot be simulated. A steep drift is the nearest thing.",
        "when": "a reset cannot be simulated. For the time of the first one, write first(V >= 1).",
    }.items()
    for word in words.split()
}


@contextmanager
def naming_what_is_absent(text: str) -> Iterator[None]:
    """If the text fails and asks for such a thing, that is the mistake to report."""
    try:
        yield
    except SettingError:
        source, words = ModelSource("model", text), list[Word]()
        with suppress(SettingError):
            words.extend(words_of(source))
        for position, message in _refusals(words):
            raise source.error(position, message) from None
        raise


def _refusals(words: list[Word]) -> Iterator[tuple[int, str]]:
    defined = set(_defined(words))
    for k, each in enumerate(words):
        before, after = texts(words[max(k - 2, 0) : k]), texts(words[k + 1 : k + 2])
        if each.text in defined:
            continue
        if message := _BY_WORD.get(each.text.lower().lstrip("~")):
            yield each.position, message
        elif each.text in (*LAWS, POISSON) and before[1:] == ["="] and after == ["("]:
            yield each.position, f"a law is given with ~ and not with =, as in {before[0][:40]} ~ {each.text}(…)."
        elif each.text.lower() in ("inf", "infinity", "∞") and before == ["T", "="] and after not in (["("], ["{"]):
            yield each.position, _HORIZON
        elif each.text == "math" and before[-1:] == ["<"]:
            yield each.position, "tags such as <math> cannot be read. Paste what stands between them."
        elif (each.text, *after) == ("-", ">") or each.text.endswith(("rightarrow", "harpoons")):
            yield each.position, REACTIONS


def _defined(words: list[Word]) -> Iterator[str]:
    """Each name that has a value, a formula, a law or a start."""
    closers = closers_of(words)
    for k, each in enumerate(words):
        after = closers.get(k + 1, k) + 1
        if each.kind == "name" and texts(words[after : after + 1]) in (["="], ["!"]):
            yield from (each.text, each.text.removesuffix("0"))
