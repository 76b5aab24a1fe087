"""Whether a run bears out the pilot: each quantile must lie inside its enclosure, where F must be nearly straight."""

import math
from typing import NamedTuple

import numpy as np

from engine.findings import Finding, objection
from engine.language.distribution import Enclosure, Quantile
from engine.language.outputs import Formula
from engine.results.setup import Setup
from engine.statistics.doubts import more_paths
from engine.statistics.tally import Tally

_CLEAR, _ROUGHLY_CLEAR = 4, 6  # errors. Beside an atom they have not been judged, and a chance may well be 0 or 1.
_BEND = 0.25  # of the rise. A gap or an atom between two of the values gives 1.


class Doubt(NamedTuple):
    finding: Finding
    may_pass: bool  # with more paths


def doubts_of(setup: Setup, tally: Tally, formula: Formula, point: int) -> list[Doubt]:
    used = (law for law in setup.question.system.quantiles if law.slack in formula.slacks)
    return [doubt for law in used if (doubt := _doubt(setup, tally, law, point))]


@np.errstate(all="ignore")
def _doubt(setup: Setup, tally: Tally, law: Quantile, point: int) -> Doubt | None:
    question, paths = setup.question, tally.blocks * setup.block_paths
    numbers, level = question.points[point].numbers, question.points[point].evaluate(law.level)
    own, share = Enclosure(*(numbers[name] for name in law.names)), min(level, 1 - level)
    places = question.means_of([*law.payoffs, *([] if law.event is None else [law.event])], point)
    means, covariance = tally.means[places], tally.covariances(places)
    chance = 1.0 if law.event is None else means[-1]
    tails = means[:3] / chance
    slopes = (np.eye(3) if law.event is None else np.column_stack([np.eye(3), -tails])) / chance
    slopes = np.vstack([slopes[0], slopes[2], slopes[0] + slopes[2] - 2 * slopes[1]])
    *errors, bend_error = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", slopes, covariance, slopes), 0))
    # Blocks that are all alike may have missed a tail of about one path.
    errors = np.where(np.isin(tails[::2], (0, 1)), math.sqrt(share / paths / abs(chance or 1)), errors)
    biases = np.abs(np.array(setup.plan.biases)[places[:3:2]] / chance) if setup.plan.biases else 0.0
    room = (tails[::2] - share) * np.array([-1, 1]) * (-1 if level > 0.5 else 1)
    where = f"from {own.low:.7g} to {own.high:.7g}" if own.slope or own.grain else f"at {own.middle:.12g}"
    said = f"Trial runs put the quantile at {level:.12g} {where}"
    if not (room > (_CLEAR if own.slope else _ROUGHLY_CLEAR) * errors + biases).all():
        may_pass = bool((room > biases - _CLEAR * errors).all())
        if may_pass:
            remedy = more_paths("More paths help, unless the law has a gap at just that level.", paths)
            return Doubt(objection("unsettled_quantile", f"{said}, and this run cannot confirm that.", remedy), True)
        message = f"{said}, and this run does not bear that out. Give a tighter tolerance, or try another seed."
        return Doubt(objection("unsettled_quantile", message), False)
    if own.slope and abs(tails[0] + tails[2] - 2 * tails[1]) - 2 * bend_error > _BEND * abs(tails[2] - tails[0]):
        message = f"{said}, but the law is too uneven there to say where. It may have an atom or a gap."
        return Doubt(objection("unsettled_quantile", f"{message} Try another level."), False)
    return None
