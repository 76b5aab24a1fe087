"""A message that advises a setting offers it, and taking the offer answers the message."""

import pytest

from engine import SettingError
from engine.running.run import Run
from engine.settings.job import build_job
from explorer.state.offers import offers


def advice(job):
    """Each message, with the changes that it advises."""
    try:
        return {finding.message: finding.changes for finding in Run(*job).finish().findings}
    except SettingError as error:
        return {str(error): error.changes}


@pytest.mark.parametrize(
    ("settings", "words", "label"),
    [
        ({"preset": "case4", "method": "exponential", "paths": 3e6}, "heavy-tailed", "Turn resampling on"),
        ({"preset": "case2", "sigma": "0.5 + (x > 1)", "paths": 3e4}, "σ jumps", "Use method auto"),
        ({"kappa": 0.8}, "proved finite only", "Set κ to 0.5"),
        ({"kappa": 3}, "hardly ever drawn", "Set κ to 0.5"),
        ({"antithetic": False}, "antithetic", "Switch it on"),
        ({"paths": 1e5}, "too few", "Run 819,200 paths"),
        ({"paths": 4096 * 100, "tolerance": 0.001, "resampling": "on"}, "used up", "Run 1,638,400 paths"),
        ({"method": "euler", "steps": 2}, "leave a bias", "Use a tolerance of"),
        ({"theta": 0.01}, "hopeless", "Set κ to 0.5 and θ to 2.5"),
        ({"method": "exponential", "rate": 200}, "hopeless", "Set the rate to 0.4"),
        ({"drift": "x - x^3", "horizon": 5, "x0": 0.5, "method": "euler", "steps": 10}, "blow up", "steps"),
        ({"payoff": "x*T", "parameters": "T = 2"}, "only a parameter", "Use T as the horizon"),
    ],
)
def test_taking_the_offer_answers_the_message(settings, words, label):
    job = build_job({"paths": 1e6, "seed": 1} | settings)
    ((message, changes),) = (each for each in advice(job).items() if words in each[0])
    (offer,) = (each for each in offers(changes, job) if label in each.label)
    assert message not in advice(offer.job)


def test_what_would_be_refused_or_would_change_nothing_is_not_offered():
    job, useless = build_job({"method": "debiased"}), [{"resampling": "on"}, {"method": "debiased"}, {"paths": 0}]
    assert [offer.label for offer in offers([*useless, {"paths": 9}], job)] == ["Run 9 paths"]
    assert not offers([{"paths": 9}], job, running=True)
