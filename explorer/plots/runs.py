"""How several runs converge: their estimates, their deviations, their tails, and their errors against time."""

from typing import Any

import numpy as np

from engine.running.contests import error_against_time
from engine.statistics.tail import HEAVY
from engine.statistics.tally import REPLICATES
from engine.words import listed
from explorer.plots.card import positive
from explorer.plots.convergence import band_of, by_chance, half_slope, holds, slope_text
from explorer.plots.lines import Lines, Lineup, NamedRun, Trace
from explorer.wording import number, sentence


class Convergences(Lines):
    name, title = "convergences", "Convergence"
    guide = sentence("Each line is an estimate as paths are added, and the shade is its 95% band.")
    x_label, y_label, log_axes = "number of paths", "estimate", "x"
    shows_true_value = True

    def trace(self, entry: NamedRun) -> Trace:
        band = band_of(entry.run)
        return Trace((band.paths, band.estimate), band=(band.paths, band.low, band.high), view=band.view)

    def read(self, lineup: Lineup) -> str:
        if any(entry.other_problem for entry in lineup.entries):
            return "These runs are of different problems, so they need not meet. All but problem A are dashed."
        narrowest = f"The narrowest band is that of {min(lineup.entries, key=lambda e: e.run.std_error).quoted}."
        if lineup.reference is None:
            return narrowest
        missing = [entry for entry in lineup.entries if not holds(entry.run, lineup.reference)]
        unlucky = [entry.quoted for entry in missing if by_chance(entry.run, lineup.reference)]
        outside = [entry.quoted for entry in missing if entry.quoted not in unlucky]
        told = [f"The true value lies outside the band of {listed(outside)}."] if outside else []
        if unlucky:
            told.append(f"The band of {listed(unlucky)} just misses the true value, as one band in twenty does.")
        held = " ".join(told) or "Every band holds the true value."
        return f"{held} {narrowest}" if len(lineup.entries) > 1 and len(told) < 2 else held


class Slopes(Lines):
    name, title = "slopes", "Deviation slope"
    guide = sentence(
        f"Each dot is the spread of {REPLICATES} independent runs of one size. It measures noise, and cannot see a "
        "bias."
    )
    x_label, y_label, log_axes = "paths in one run", "standard deviation", "xy"

    def trace(self, entry: NamedRun) -> Trace:
        fit = entry.run.slope_fit
        return Trace((fit.paths, fit.fitted) if fit.value is not None else (), (fit.paths, positive(fit.deviations)))

    def rule(self, lineup: Lineup, across: np.ndarray) -> tuple[str, Any, Any]:
        return "slope −½", *half_slope([entry.run for entry in lineup.entries])

    def read(self, lineup: Lineup) -> str:
        if any(entry.run.slope is None for entry in lineup.entries):
            return "A slope needs three dots, and so more paths."
        width = 5 if len(lineup.entries) > 2 else None  # many slopes go without their errors
        slopes = lineup.each([slope_text(entry.run)[:width] for entry in lineup.entries])
        return f"The slope is {slopes}. A lower line is less noisy."


class Tails(Lines):
    name, title = "tails", "Tail"
    guide = sentence(
        "Paths run in independent blocks, and these are the blocks furthest from the mean. The tail index is about 0 "
        "for a Gaussian law, and higher for a flatter curve."
    )
    x_label, y_label, log_axes = "distance of a block from the mean", "share of blocks further out", "xy"

    def trace(self, entry: NamedRun) -> Trace:
        if (tail := entry.run.tail) is None:
            return Trace()
        shown = -np.unique(np.geomspace(1, len(tail.shares), 40).astype(int))
        unit = entry.run.std_error * entry.run.blocks**0.5  # so that the runs share one scale
        shares = tail.shares[shown]
        return Trace((unit * tail.fitted[shown], shares), (unit * tail.deviations[shown], shares))

    def read(self, lineup: Lineup) -> str:
        indices = lineup.each([number(entry.run.tail_index or np.nan, ".2f") for entry in lineup.entries])
        return f"The tail index is {indices}. From an index of {HEAVY} on, the variance behaves as infinite."


class Race(Lines):
    name, title = "race", "Error against time"
    guide = sentence(
        "Each line is a method's error, with its noise and its estimated bias together. A line that flattens has "
        "reached its bias, which more time cannot remove."
    )
    x_label, y_label, log_axes = "computing time, in seconds of one core", "error", "xy"

    def trace(self, entry: NamedRun) -> Trace:
        seconds, errors = error_against_time(entry.runs)
        return Trace((seconds, positive(errors)), (seconds[-1:], positive(errors[-1:])))

    def read(self, lineup: Lineup) -> str:
        if not (believed := [entry for entry in lineup.entries if entry.run.reliable]):
            return "No run has a reliable error bar yet."
        best = min(believed, key=lambda entry: entry.run.total_error)
        return f"Of the reliable runs, {best.quoted} has the smallest error, {number(best.run.total_error, '.2g')}."
