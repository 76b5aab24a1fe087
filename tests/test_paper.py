import csv
import re

import pytest

from engine.paper import study
from engine.paper.claims import AGREES, DIFFERS, UNDECIDED, judge
from tests.helpers import cli


@pytest.mark.parametrize(
    ("value", "error", "outcome"),
    [(1.5, 0.1, AGREES), (1.9, 0.1, UNDECIDED), (2.3, 0.1, DIFFERS), (1.5, 9, UNDECIDED)],
)
def test_an_outcome_follows_from_the_interval(value, error, outcome):
    assert judge(value, error, 1, 2) == outcome


def test_a_small_study_writes_a_self_contained_report(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "SIZES", {True: (3, 0.05)})
    monkeypatch.setattr(study, "SYSTEM_SIZES", (256, 1024, 4096, 16384))
    assert cli("paper", "--quick", "--out", tmp_path).stdout.strip() == str(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (
        not re.search(r"<(script|link|img)[^<>]{0,80} (src|href)=.[a-z]", page) and page.count('data-root-id="p') == 15
    )
    data = {
        file.stem: list(csv.DictReader(file.read_text(encoding="utf-8").splitlines()))
        for file in tmp_path.glob("*.csv")
    }
    assert (len(data), len(data["convergence"]), len(data["euler"])) == (6, 6 * 6 * 3, 7)
    outcomes = {row["claim"].partition(" for ")[0]: row["outcome"] for row in data["claims"]}
    assert outcomes["A polynomial fits it"] == outcomes["10,000 paths give an error of 8e-4."] == DIFFERS
    assert outcomes["It grows as κ or θ falls."] == outcomes["The value is 0.17466."] == AGREES
