"""What can be said about a run beyond its numbers, as records. Code acts on their fields, never on their words."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct

Changes = dict[str, Any]  # of settings, where None removes one

# Every code, with what it means. Programs test these, so a released one keeps its name. docs/findings.md is made
# from them.
OBJECTIONS = {
    # The blocks
    "few_blocks": "There are fewer than 200 blocks.",
    "few_scores": "Fewer than 1,000 paths scored anything.",
    "few_switches": "Fewer than 1,000 paths scored after a switch.",
    "few_events": "A jump or a draw is expected fewer than 200 times in the run. A second derivative in a rate needs "
    "as many pairs of jumps.",
    "equal_blocks": "All or most blocks gave the same number, though the output is random.",
    "heavy_tail": "The tail index is ½ or more.",
    "outlier": "One block carries over 15% of the variance.",
    # Other answers
    "plain_paths": "The estimate is far from that of plain paths.",
    "stored_value": "The estimate is over 3 margins from a preset's true value.",
    "finite_differences": "The estimate is over 3 margins from a finite-difference solution.",
    "methods_disagree": "In the trial run of `auto`, the two bias-free methods disagree.",
    # The question
    "no_mean": "Paths explode, or the payoff has no mean.",
    "empty_event": "The condition that an output is given held on no path.",
    "no_value": "An output has no value at the estimated means, as when it divides by 0.",
    "not_straight": "An output is too curved in its means for its error bar.",
    "unsettled_quantile": "A quantile could not be narrowed down, as at a gap in the law, or the run does not find it "
    "where its pilot did.",
    "short_horizon": "A passage fails to come before the horizon often enough to move the answer by half an error.",
    # The model's text
    "two_readings": "Part of the model can be read in two ways. The message gives both.",
    "two_measures": "The model names a measure that its equations may not be written under.",
    "unused_number": "Nothing uses a name or a count that looks as if it should change the answer.",
    # The methods with weights
    "infinite_variance": "Short steps are almost never drawn, since κ is over 1, or over 2 if σ is constant.",
    "sigma_jumps": "σ jumps in x near some trial path, so the weights have no mean.",
    "singular_sigma": "σ passes through zero near some trial path, and the weights divide by it.",
    "narrow_feature": "The coefficients change within 1/256 of the horizon, where switches rarely fall.",
    "uneven_weights": "The weights are too uneven in the trial run of `auto`, which then takes another method.",
    # The methods with time steps
    "bias": "The bias is over half the standard error, and over twice the ε/√2 that a tolerance ε allows.",
    "unknown_bias": "The bias cannot be measured. Equal steps miss a jump or a brief feature in time, or the payoff "
    "depends on an edge more finely than steps can tell.",
    "slow_levels": "Under `debiased`, the levels' variances fall at a rate under 1.1. They do at an edge that paths "
    "reach, at some barriers and wells, and for conditions with many roots.",
    "chaos": "Under `debiased`, paths with finer and coarser steps part for good.",
    "unsettled_levels": "The levels' means do not shrink.",
    "clamped_levels": "Even the finest levels make moves so large that they are cut short.",
    "missed_roots": "A derivative missed some of the points at which a condition changes.",
    "scattered_event": "Paths cannot be steered to every way in which a rare event comes about.",
    # Fits
    "undetermined": "The data does not determine a free number, or cannot tell several apart. The message names them.",
    "on_a_bound": "A free number ends on its bound, or where the model ends.",
    "not_converged": "A fit's last step was still long, or no proper run has checked its numbers.",
    # Run files
    "outdated": "The run was stored by a release whose blocks cannot be mixed with today's.",
    "stored": "An objection from a run file of version 1 or 2, which kept only its words.",
}
NOTES = {
    # The run
    "budget_spent": "The paths or the seconds ran out before the tolerance was reached.",
    "slow_planning": "Planning took over half of the seconds. The message says which part of it did.",
    "given_up": "The run stopped short of its tolerance, since more paths would not make it reliable.",
    "relative_to_zero": "A relative error was asked of an estimate that cannot be told from 0.",
    "biased_choice": "No bias-free method has a finite variance here, so `auto` ran `mlmc`.",
    "small_bias": "The standard error leaves out a bias that the tolerance allows. The margin includes it.",
    "density_window": "A density is an average over a window, and its error includes the bias of that.",
    "remainder": "A quantile's interpolation or a density's window keeps the error above the tolerance.",
    "chaos": "The model is chaotic, so `mlmc` takes plain steps.",
    "floored_root": "Some steps landed just below 0 under a root, which then counted as 0.",
    "no_passage": "Some paths have no passage before the horizon, and count with their state there.",
    # The settings
    "reading": "How a part of the model was read, or a name that it does not use.",
    "unused_number": "No formula uses one of the parameters.",
    "idle_derivative": "Nothing uses the number that a derivative is taken in, so the derivative is 0.",
    "constant_payoff": "The payoff does not depend on the state.",
    "decided_at_start": "The start already decides the payoff.",
    "default_horizon": "A parameter is called T, and is not the horizon.",
    "rho_is_no_correlation": "The setting `rho` tunes the resampling, and does not correlate the noises.",
    # Outside the paper's proof
    "unproved": "The paper does not prove a finite variance for a κ over ½, or for exponential times.",
    "not_antithetic": "The proof needs the last step's mirror image, which is switched off.",
    "small_sigma": "σ comes close to zero, which the proof does not cover.",
    "coefficient_jumps": "The drift jumps, or σ jumps in time, which the proof does not cover.",
    "payoff_jumps": "The payoff jumps, which the proof does not cover.",
    # Fits
    "large_residuals": "A fit misses a column by more than its errors allow, or by over 2% if it has none.",
    # Run files
    "stored": "A note from a run file of version 1 or 2, which kept only its words.",
}


class Remedy(Struct, frozen=True):
    """Words of advice, and each change of settings that would follow them."""

    text: str = ""
    changes: tuple[Changes, ...] = ()

    def __add__(self, other: "Remedy") -> "Remedy":
        return Remedy(" ".join(filter(None, (self.text, other.text))), self.changes + other.changes)


class Finding(Struct, frozen=True):
    code: str
    message: str
    objects: bool  # it then makes the result unreliable, however that looks
    changes: tuple[Changes, ...] = ()


def advise(text: str, **changes: Any) -> Remedy:
    return Remedy(text, (changes,) if changes else ())


def note(code: str, message: str, remedy: Remedy | None = None, objects: bool = False) -> Finding:
    assert code in (OBJECTIONS if objects else NOTES), code
    said = Remedy(message) + (remedy or Remedy())
    return Finding(code, said.text, objects, said.changes)


def objection(code: str, message: str, remedy: Remedy | None = None) -> Finding:
    return note(code, message, remedy, objects=True)


def objections(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.objects]
