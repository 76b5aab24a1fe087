"""What the tuner has found so far, and its advice."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from engine.console import printable
from engine.methods.registry import estimator_of
from engine.settings.method import Method, describe
from engine.tables import to_html
from engine.words import amount, duration


class Candidate(NamedTuple):
    """One choice of settings, with the time that it needs for the tolerance and a 95% range for that time."""

    method: Method
    on_map: bool
    mean_switches: float | None  # the exact E[N_T], where there is one
    seconds: float
    low: float
    high: float
    paths: float
    tail_index: float | None
    doubt: str  # why its variance cannot be believed, if so
    confirmed: bool  # measured again on a fresh seed, with the earlier figure thrown away
    bias: float | None = None
    judged: bool = True  # or else it has too few blocks for a verdict

    @property
    def proved(self) -> bool:
        return estimator_of(self.method).proved

    @property
    def kind(self) -> tuple[str, str]:
        return self.method.method, self.method.resampling

    @property
    def rank(self) -> tuple[bool, bool, float]:
        """By the slow end of the range, so that a lucky low variance does not win."""
        return bool(self.doubt), not self.proved, self.high

    def to_dict(self) -> dict[str, Any]:
        settings = dict.fromkeys(("method", "resampling", "kappa", "theta", "rate")) | self.method.values()
        figures = {
            "seconds": self.seconds, "seconds_low": self.low, "seconds_high": self.high, "paths": self.paths,
            "mean_switches": self.mean_switches, "tail_index": self.tail_index,
        }  # fmt: skip
        finite = {
            name: value if value is not None and math.isfinite(value) else None for name, value in figures.items()
        }
        return settings | finite | {"reliable": not self.doubt, "proved": self.proved, "confirmed": self.confirmed}


def leader(candidates: list[Candidate]) -> Candidate:
    """Once some have been confirmed, only those can win."""
    confirmed = [c for c in candidates if c.confirmed and not c.doubt]
    return min(confirmed or candidates, key=lambda candidate: candidate.rank)


def row_beyond(best: Method, grid: list[Method]) -> list[Method]:
    """The settings with twice or half the θ of the map's edge, if the best lies on that edge."""
    thetas = [(estimator_of(method).place or (None, None))[1] for method in (best, *grid)]
    own, known = thetas[0], sorted(set(filter(None, thetas)))
    if len(known) < 2 or own not in (known[0], known[-1]):
        return []
    factor = 2 if own == known[-1] else 0.5
    name, factor = ("theta", factor) if "theta" in best.values() else ("rate", 1 / factor)
    row = (method for method, theta in zip(grid, thetas[1:], strict=True) if theta == own)
    return [method.replace(**{name: float(f"{getattr(method, name) * factor:.3g}")}) for method in row]


@dataclass(frozen=True, repr=False)
class Tuning:
    """`method`, `advice` and `to_dict` are public."""

    candidates: tuple[Candidate, ...]
    tolerance: float
    threads: int
    seed: int
    progress: float
    unable: tuple[tuple[str, str], ...] = ()  # methods that could not run, each with the reason

    @property
    def grid(self) -> list[Candidate]:
        return [candidate for candidate in self.candidates if candidate.on_map]

    @property
    def best(self) -> Candidate:
        """On the map."""
        return leader(self.grid or list(self.candidates))

    @property
    def choice(self) -> Candidate:
        """A bias-free candidate if any can be believed."""
        unbiased = [c for c in self.candidates if c.bias is None and not c.doubt]
        return leader(unbiased or list(self.candidates))

    @property
    def method(self) -> Method:
        return self.choice.method.replace()

    @property
    def ranking(self) -> list[Candidate]:
        """The best settings of each method and resampling scheme: the choice, and then the reliable by their time."""
        kinds = dict.fromkeys(candidate.kind for candidate in self.candidates)
        choice = self.choice
        others = [leader([c for c in self.candidates if c.kind == kind]) for kind in kinds if kind != choice.kind]
        return [choice, *sorted(others, key=lambda candidate: (*candidate.rank[:2], candidate.seconds))]

    @property
    def challenger(self) -> Candidate | None:
        """One that looks quicker than the choice, and has not been measured well enough to be passed over."""
        choice, rows = self.choice, self.ranking[1:]
        unsettled = (c for c in rows if c.bias is None and c.proved and not c.confirmed and not (c.doubt and c.judged))
        return min((c for c in unsettled if c.seconds < choice.seconds), key=lambda c: c.seconds, default=None)

    def measured(self, method: Method) -> Candidate | None:
        return next((c for c in self.candidates if c.method.values() == method.values()), None)

    def ties(self, winner: Candidate) -> list[Candidate]:
        alike = (c for c in self.candidates if c is not winner and c.kind == winner.kind)
        return [c for c in alike if c.rank[:2] <= winner.rank[:2] and c.low <= winner.high]

    @property
    def caveats(self) -> list[str]:
        """Sentences on what else to know about the choice."""
        choice, sentences = self.choice, []
        if ties := self.ties(choice):
            others = f"{len(ties)} other settings" if len(ties) > 1 else describe(ties[0].method)
            sentences.append(f"It ties with {others}.")
        if not choice.proved:
            sentences.append("No proof of a finite variance covers it.")
        biased = sorted((c for c in self.candidates if c.bias is not None and not c.doubt), key=lambda c: c.seconds)
        if choice in biased and len(self.candidates) > 1:
            sentences.append("It is biased, but no bias-free setting gave a reliable error bar.")
        elif biased and (rival := biased[0]).seconds < choice.seconds:
            sentences.append(f"Method {rival.method.method}, which is biased, is quicker at {duration(rival.seconds)}.")
        return sentences

    @property
    def advice(self) -> str:
        choice = self.choice
        cost = (
            f"An error of {self.tolerance:g} then takes about {amount(choice.paths)} paths and "
            f"{duration(choice.seconds)} on {self.threads} thread{'s' if self.threads > 1 else ''} of this machine"
        )
        if choice.doubt:
            return (
                "No setting tried gave a reliable error bar, so tune for longer or try another method. The least bad "
                f"is {describe(choice.method)}. {cost}, or much more."
            )
        return " ".join([f"Use {describe(choice.method)}. {cost}.", *self.caveats])

    def to_dict(self) -> dict[str, Any]:
        return {
            "advice": self.advice,
            "choice": self.choice.to_dict(),
            "best": self.best.to_dict(),
            "ties": [candidate.to_dict() for candidate in self.ties(self.best)],
            "grid": [candidate.to_dict() for candidate in self.grid],
            "rivals": [candidate.to_dict() for candidate in self.candidates if not candidate.on_map],
            "tolerance": self.tolerance,
            "threads": self.threads,
            "seed": self.seed,
        }

    def _repr_html_(self) -> str:
        columns = [
            ("settings", [describe(each.method) for each in self.ranking]),
            (f"time to {self.tolerance:g}", [duration(each.seconds) for each in self.ranking]),
            ("verdict", ["NOT reliable" if each.doubt else "reliable" for each in self.ranking]),
        ]
        return to_html(columns, [self.advice])

    def __repr__(self) -> str:
        return printable(self.advice)
