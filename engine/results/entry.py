"""A run's means and its entries, each with what speaks against it.

An entry is one output at one point of a sweep: a function f of the means, with its error by the delta method.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.allowance import OutOfTimeError
from engine.findings import Finding, Remedy, advise, note, objection, objections
from engine.kernels.pointwise import formula_at, remainder_of
from engine.language.outputs import Formula
from engine.methods.plan import bias_share
from engine.reference.values import disagreement
from engine.results.enclosures import doubts_of
from engine.results.setup import Setup
from engine.statistics.doubts import FEWEST_BLOCKS, MORE, ROOT_ROUNDING, doubt, more_paths
from engine.statistics.levels import Levels
from engine.statistics.slope import Slope, fit_slope
from engine.statistics.tail import Tail, fit_tail
from engine.statistics.tally import Z95, Marginal, Tally
from engine.words import plus_minus, roughly

# The error bar takes f as straight. This many standard errors away, it may have left its tangent by this share of
# the tangent's own rise. For a ratio, the denominator must then be twelve errors from 0.
_REACH, _BEND = 4, 0.5
_ROUNDING = 4e-16
_OVERRUN = 2  # a run may find this many times the bias that its pilot allowed. The margin then grows to match.
_MOST_CHECKED = 16  # means, since each may take a finite-difference solution
NEAR_ZERO = 4  # standard errors, within which an estimate cannot be told from 0


@dataclass(frozen=True, eq=False)
class Mean:
    setup: Setup
    index: int
    tally: Marginal

    @property
    def has_diagnostics(self) -> bool:
        """Not if only its figures could be read from an old run file."""
        return len(self.tally.extremes) > 0

    @cached_property
    def tail(self) -> Tail | None:
        return fit_tail(self.tally)

    @cached_property
    def levels(self) -> Levels | None:
        setup = self.setup
        return setup.plan.sampling.summary(setup.question, self.tally.counts) if self.has_diagnostics else None

    @cached_property
    def bias(self) -> float:
        setup = self.setup
        levels = self.levels if setup.plan.biases and not setup.plan.outdated else None
        return setup.estimator.bias(setup.plan, setup.question.means[self.index][0], self.index, levels)

    @cached_property
    def disagreement(self) -> Finding | None:
        """With a known value. The error bar of a short run is itself too unsure to be held against one."""
        question = self.setup.question
        if self.tally.blocks < FEWEST_BLOCKS or self.index % -(-len(question.means) // _MOST_CHECKED):
            return None
        margin = Z95 * self.tally.std_error + abs(self.bias)
        try:
            return disagreement(question, self.index, self.tally.mean, margin)
        except OutOfTimeError:
            return None

    def doubt(self, fewest_blocks: int = FEWEST_BLOCKS) -> Finding | None:
        """The first objection to the blocks themselves, of those that hold for any method."""
        setup, tally = self.setup, self.tally
        remedies = setup.estimator.remedies(setup.plan, tally.blocks * setup.block_paths)
        foreseen = setup.estimator.foreseen_deviation(setup.plan, tally, self.levels)
        return doubt(tally, self.tail, setup.demands[self.index], remedies, setup.block_paths, fewest_blocks, foreseen)

    def findings(self, fewest_blocks: int = FEWEST_BLOCKS) -> list[Finding]:
        setup, k = self.setup, self.index
        if not self.has_diagnostics:
            return setup.findings[k]
        sampled = setup.estimator.findings(setup.plan, self.tally, self.levels)
        sampled += setup.estimator.about_horizon(*setup.question.means[k], self.tally)
        if objections(setup.plan.findings[k]):  # the pilot has objected already
            sampled = [each for each in sampled if not each.objects]
        return [*setup.findings[k], *filter(None, [self.doubt(fewest_blocks)]), *sampled]


class Tangent(NamedTuple):
    """Of an output at the tally's means. The last axis of each array goes over the points."""

    values: np.ndarray
    gradients: np.ndarray
    covariances: np.ndarray
    errors: np.ndarray
    biases: np.ndarray
    remainders: np.ndarray  # of its quantiles and densities


@np.errstate(all="ignore")
def tangent_of(tally: Tally, formula: Formula, biases: list[float] | None) -> Tangent:
    """With these `biases` of the means."""
    means, covariances = tally.means[formula.means], tally.covariances(formula.means)
    found = formula_at(formula, means)
    values, gradients = np.where(np.isfinite(found).all(axis=0), found[0], np.nan), found[1:]
    variances = np.maximum(np.einsum("ip,ijp,jp->p", gradients, covariances, gradients), 0)
    if not formula.plain:  # where large terms cancel, their rounding is what is left
        variances += (_ROUNDING * np.abs(gradients * means).sum(axis=0)) ** 2
    parts = gradients * np.array(biases)[formula.means] if biases else 0 * gradients
    bias = np.copysign(np.abs(parts).sum(axis=0), parts.sum(axis=0))  # rough biases are not trusted to cancel
    errors, remainders = np.sqrt(variances) + 0 * values, remainder_of(formula, means)
    return Tangent(values, gradients, covariances, errors, bias + 0 * values, remainders)


@dataclass(frozen=True, eq=False)
class Entry:
    setup: Setup
    tally: Tally
    formula: Formula
    point: int
    tangent: Tangent
    means: list[Mean]

    @property
    def at(self) -> dict[str, float] | None:
        sweep = self.setup.question.sweep
        return sweep.at(self.point) if sweep else None

    @property
    def _gradient(self) -> np.ndarray:
        return self.tangent.gradients[:, self.point]

    @property
    def has_value(self) -> bool:
        return math.isfinite(self.std_error)

    @cached_property
    @np.errstate(all="ignore")
    def _curvature(self) -> tuple[float, float]:
        """The bias ½ tr(f″Σ) that the noise in the means gives f, and how far f leaves its tangent within reach."""
        if self.formula.plain or not self.has_value:
            return 0.0, 0.0
        covariance, gradient = self.tangent.covariances[..., self.point], self._gradient
        sizes = np.sqrt(np.maximum(np.diag(covariance), 0))
        strengths, axes = np.linalg.eigh(np.nan_to_num(covariance / np.outer(sizes, sizes), posinf=0, neginf=0))
        axes = sizes[:, None] * axes * np.sqrt(np.maximum(strengths, 0))
        moves = np.hstack([axes, -axes, _REACH * axes, -_REACH * axes])
        means = self.tally.means[self.formula.means[:, [self.point]]]
        values = formula_at(self.formula, means + moves, [self.point] * moves.shape[1])[0]
        near, far = np.split(values - self.tangent.values[self.point] - gradient @ (means + moves - means), 2)
        return float(near.sum() / 2), float(np.abs(far).max())

    @property
    def is_straight(self) -> bool:
        return self.has_value and self._curvature[1] <= _BEND * _REACH * self.std_error

    @property
    def estimate(self) -> float:
        return float(self.tangent.values[self.point]) - (self._curvature[0] if self.is_straight else 0.0)

    @property
    def std_error(self) -> float:
        error = float(self.tangent.errors[self.point])
        if self.formula.slacks:
            terms = self._gradient * self.tally.means[self.formula.means[:, self.point]]
            return math.hypot(
                error, float(self.tangent.remainders[self.point]), 10 * ROOT_ROUNDING * float(np.abs(terms).sum())
            )
        # The blocks of an exact answer all share the rounding of its root, which their spread cannot show.
        is_exact = all(mean.index in self.setup.plan.exact for mean in self.means)
        rounding = ROOT_ROUNDING * abs(float(self.tangent.values[self.point]))
        return max(error, rounding) if is_exact and self.means else error

    @property
    def is_near_zero(self) -> bool:
        return abs(self.estimate) < NEAR_ZERO * self.std_error

    @property
    def bias(self) -> float | None:
        return float(self.tangent.biases[self.point]) if self.setup.plan.biases else None

    @property
    def total_error(self) -> float:
        return math.hypot(self.std_error, self.bias or 0.0)

    @property
    def margin(self) -> float:
        """Half the 95% interval. The bias widens it and does not shift it, as the pilot knows the bias only roughly."""
        return Z95 * self.std_error + abs(self.bias or 0.0)

    @property
    def tolerated_bias(self) -> float:
        """The size of a bias that the tolerance asked for, or else 0."""
        size, own = abs(self.bias or 0.0), self.setup.plan.allowed_biases
        allowed = np.abs(self._gradient) @ [own[mean.index] for mean in self.means] if own else 0
        return size if size <= _OVERRUN * max(bias_share(self.setup.budget.target(self.estimate)), allowed) else 0.0

    @cached_property
    def lead(self) -> Mean:
        """The mean that gives most of the error. Its weights, levels and tail are the ones to show."""
        shares = self._gradient**2 * np.diag(self.tangent.covariances[..., self.point])
        return self.means[int(np.nan_to_num(shares).argmax())]

    @cached_property
    def series(self) -> Marginal:
        """Its history, as that of its tangent."""
        if self.formula.plain:
            return self.lead.tally
        gradient = np.nan_to_num(self._gradient, posinf=0, neginf=0)
        return self.tally.combined(self.formula.means[:, self.point], gradient, self.estimate)

    @cached_property
    def slope_fit(self) -> Slope:
        return fit_slope(self.series, self.setup.block_paths)

    def _about_formula(self) -> Finding | None:
        paths = self.tally.blocks * self.setup.block_paths
        if any(self.means[k].tally.mean == 0 for k in self.formula.events):
            message = f"The condition held on none of {paths:,} paths, so there is nothing to average."
            return objection("empty_event", message, Remedy("Check that paths can meet it, or loosen it."))
        if not self.has_value:
            message = "At the estimated means, it divides by 0, or takes the root or logarithm of a negative number."
            return objection("no_value", message, Remedy("Ask for its means one by one to see which."))
        if self.is_straight:
            return None
        message = (
            "A mean is too unsure for what is done with it, as when a denominator is within a few errors of 0, so "
            "the error bar does not hold."
        )
        return objection("not_straight", message, more_paths("More paths help, unless that mean really is 0.", paths))

    def _about_bias(self) -> Finding | None:
        if self.bias is None or not abs(self.bias) > self.std_error / 2:
            return None
        bias = f"a bias of about {roughly(self.bias)}"
        if not self.tolerated_bias:
            given = "Give a tolerance and leave out the steps" if self.setup.method.steps else "Give a tolerance"
            changes = {"tolerance": float(f"{self.total_error / MORE:.0e}"), "steps": None, "paths": None}
            remedy = advise(f"{given}, so that the steps are chosen to meet it.", **changes)
            return objection("bias", f"The time steps leave {bias}, which the standard error does not include.", remedy)
        if len(self.setup.question.entries) > 1:
            return note("small_bias", "The standard error leaves out the bias. Quote the margin, which includes it.")
        allowed = ", which the tolerance allows" if self.setup.budget.has_target else ""
        remedy = Remedy(f"Quote the 95% interval, which includes it: {plus_minus(self.estimate, self.margin)}.")
        return note("small_bias", f"The standard error leaves out {bias}{allowed}.", remedy)

    def _about_remainder(self) -> Finding | None:
        target, remainder = self.setup.budget.target(self.estimate), self.tangent.remainders[self.point]
        if not (0 < target < remainder and self.formula is self.setup.question.formulas[0]):
            return None
        message = f"The error includes {roughly(remainder)} from interpolating the law, which more paths may not lower."
        return note("remainder", message)

    def judged(self, fewest_blocks: int) -> list[Finding]:
        own = self._about_formula()
        if own and not self.has_value:
            return [own]
        found: dict[str, list[Finding]] = {}
        for mean in dict.fromkeys([self.lead, *self.means]):  # what several means share is said once
            found = grouped(mean.findings(fewest_blocks)) | found
        if "unsettled_quantile" not in found:
            doubts = doubts_of(self.setup, self.tally, self.formula, self.point)
            own = doubts[0].finding if doubts else own
        others = filter(None, [own, self._about_bias(), self._about_remainder()])
        findings = [*(each for group in found.values() for each in group), *others]
        if objections(findings):
            return findings
        return findings + list(filter(None, (mean.disagreement for mean in self.means)))[:1]


def grouped(findings: list[Finding]) -> dict[str, list[Finding]]:
    groups: dict[str, list[Finding]] = {}
    for finding in findings:
        groups.setdefault(finding.code, []).append(finding)
    return groups


def entries_of(setup: Setup, tally: Tally) -> list[Entry]:
    """By the sweep's value, and then by output."""
    question = setup.question
    means = [Mean(setup, k, tally[k]) for k in range(len(question.means))]
    biases = setup.plan.biases and [mean.bias for mean in means]
    tangents = {formula.name: tangent_of(tally, formula, biases) for formula in question.formulas}
    return [
        Entry(setup, tally, formula, point, tangents[formula.name], [means[k] for k in formula.means[:, point]])
        for formula, point in question.entries
    ]
