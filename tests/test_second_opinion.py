"""Plain paths catch a fault in each of the methods' shortcuts, and say nothing where they know nothing."""

import csv
import math
import re
from types import SimpleNamespace

import pytest

from engine.methods.multilevel import levels
from engine.programs import bridge, path
from engine.programs.jumps import Jumps
from engine.programs.tangents import Tangents
from engine.tables import to_csv
from switchmc import Problem, estimate
from tests.helpers import cli, cli_json


def in_the_roots(patch):
    patch.setattr(path, "math", SimpleNamespace(copysign=math.copysign, sqrt=lambda number: 1.0))  # Φ lacks its √2


def in_the_tangents(patch):
    rate = Tangents._rate

    def without_memory(self, leaf, direction):
        """Once the payoff has asked for the state's tangent, that tangent's own step forgets it."""
        return None if leaf == self.process.x[0].node and self._origins else rate(self, leaf, direction)

    patch.setattr(Tangents, "_rate", without_memory)


def in_the_bridge(patch):
    chance = bridge.hit_chance
    patch.setattr(bridge, "hit_chance", lambda ends, variance, strict: chance(ends, variance.sqrt(), strict))


def in_the_bridge_a_little(patch):
    """The answer then lies only a few gaps away, but on the side from which the plain steps come."""
    chance = bridge.hit_chance
    patch.setattr(bridge, "hit_chance", lambda *arguments: chance(*arguments) * 0.2)


def in_the_steering(patch):
    new = levels.new_sobol

    def wider_than_its_weights(mixing, reflections, widening, shift, *rest):
        return new(mixing * (1.5 if shift else 1), reflections, widening, shift, *rest)

    patch.setattr(levels, "new_sobol", wider_than_its_weights)


def in_the_jumps(patch):
    after = Jumps._after
    patch.setattr(Jumps, "_after", lambda *arguments: ((found := after(*arguments))[0], found[1] * 2))


@pytest.mark.parametrize(
    ("fault", "question"),
    [
        (in_the_roots, "P[X > 1]"),
        (in_the_tangents, "d E[X^2]/d s"),
        (in_the_bridge, "P[max(X) > 1]"),
        (in_the_bridge_a_little, "P[min(X) > -0.55]"),
        (in_the_steering, "P[X > 2.6]"),
        (in_the_jumps, "dY = dN; N ~ Poisson(2); Y(0) = 0; E[X + Y]"),
    ],
)
def test_a_fault_in_a_shortcut_is_an_objection_with_both_numbers(fault, question, monkeypatch):
    def run(start):  # each start has programs of its own
        return estimate(
            Problem.from_model(f"dX = -X/4 dt + s dW; X(0) = {start}, s = 1, T = 1; {question}"),
            "debiased",
            seed=1,
            tolerance=0.01,
        )

    sound = run(1e-5)
    fault(monkeypatch)
    faulty = run(2e-5)
    assert sound.reliable and sound.second_opinion != "disagreed"
    (message,) = (each.message for each in faulty.findings if each.code == "plain_paths" and each.objects)
    own, plain = (float(number) for number in re.findall(r"(-?[0-9.]+) ±", message))
    assert own == pytest.approx(faulty.estimate, abs=faulty.std_error + 1e-9) and plain == pytest.approx(
        sound.estimate, rel=0.4
    )
    assert faulty.second_opinion == "disagreed" and not faulty.outputs[0].reliable


@pytest.mark.parametrize("method", ["gamma", "exponential", "lookahead", "debiased", "mlmc", "euler"])
def test_every_method_gets_one(method):
    printed = cli("run", "--preset=case2", "--method", method, "--paths=1e5", "--seed=1").stdout
    assert "Plain paths agree." in printed


@pytest.mark.parametrize(
    ("question", "opinion"),
    [
        ("P[X > 5]", "could not judge"),  # too rare
        ("E[exp(3.5 X)]", "could not judge"),  # too heavy a tail
        ("E[X + 1e7 (X > 5)]", "could not judge"),  # a rare side that pays much
        ("tau = first(X >= 1); P[X(tau) == 1]", "could not judge"),  # a step always overshoots
        ("tau = first((X - 1)^2 <= 0); P[tau < T]", "could not judge"),  # a step never lands on a point
        ("E[X^2]; E[max(X - 5, 0)]", "partly agreed"),
        ("dY = sqrt(1 - c) dW; Y(0) = 0; c = 0.98; d E[c^2 + X^2]/d c", "agreed"),  # one-sided
    ],
)
def test_plain_paths_abstain_where_they_know_nothing(question, opinion):
    result = cli_json("run", "--model", f"dX = dW; X(0) = 0, T = 1; {question}", "--relative=0.02", "--seed=1")
    assert result["second_opinion"] == opinion and result["reliable"]


def test_a_doubt_about_the_model_is_in_every_row(tmp_path):
    model, table = "dX = dB^H; H = 0.75, X(0) = 0, T = 4; E[X^2]; E[X^4]", tmp_path / "outputs.csv"
    flags = "run", "--model", model, "--relative=0.01", "--seed=1"
    assert [each["reliable"] for each in cli_json(*flags)["outputs"]] == [False, False]
    assert cli(*flags, "--csv", table).stdout.count("NOT reliable") == 3
    assert [row["reliable"] for row in csv.DictReader(table.read_text().splitlines())] == ["False", "False"]


def test_no_repeated_flag_is_dropped_in_silence(caplog):
    run = "run", "--model=dX = m dt + s dW; X(0) = 0, m = 1, s = 1, T = 1; E[X]", "--paths=1e4"
    refused = cli(*run, "--derivative=m", "--derivative=s")
    assert refused.exit_code == 2 and "is given as 'm" in refused.stderr
    assert len(cli_json(*run, "--sweep=m=1,2", "--sweep", "s=1,2")["outputs"]) == 4
    assert "one number twice" in cli(*run, "--sweep=m=1,2", "--sweep=m=3").stderr
    result = cli_json(*run, "--seed=1", "--seed=2", "--set=m=5", "--set=m=3")
    assert (result["seed"], round(result["estimate"])) == (2, 3) and caplog.text.count("overrides") == 2


def test_a_columns_name_stays_text():
    assert to_csv([{"=1+1": -1.0}]).splitlines() == ["'=1+1", "-1.0"]
