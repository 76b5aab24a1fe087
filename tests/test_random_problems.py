"""The first few of the random problems. `python -m tests.random_problems` tries many more."""

from collections import Counter

from tests.random_problems import FAILURES, judge, random_case


def test_no_answer_is_wrong_and_most_are_checked():
    outcomes = {seed: judge(random_case(seed)) for seed in range(36)}
    assert not {seed: words for seed, (outcome, words) in outcomes.items() if outcome in FAILURES}
    assert Counter(outcome for outcome, _ in outcomes.values())["right"] >= 22
