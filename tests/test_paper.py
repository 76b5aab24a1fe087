import csv
import re
import shutil
import zlib
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from engine import Method, estimate
from engine.paper import design
from engine.paper.claims import AGREES, DIFFERS, UNDECIDED, judge
from engine.paper.steps import Checkpoints, Repetition, ShortRun
from engine.running.threads import Threads
from tests.helpers import ROOT, case, cli


@pytest.mark.parametrize(
    ("value", "error", "outcome"),
    [(1.5, 0.1, AGREES), (1.9, 0.1, UNDECIDED), (2.3, 0.1, DIFFERS), (1.5, 9, UNDECIDED)],
)
def test_an_outcome_follows_from_the_interval(value, error, outcome):
    assert judge(value, error, 1, 2) == outcome


@pytest.fixture
def small(monkeypatch):
    """A sixteenth of the paper's particles, and few repeats."""
    monkeypatch.setattr(
        design, "sizes_of", lambda *flags: design.Sizes("quick", 12, dict.fromkeys(design.CASES, 2), 0.02)
    )
    monkeypatch.setattr(design, "particles_at", lambda q: 26 * 4**q // 4)


def test_the_sizes_are_the_papers():
    assert [design.SYSTEMS * design.particles_at(q) / 4**q for q in range(6)] == pytest.approx([1e4] * 6, rel=0.002)
    assert design.sizes_of(False, None)[1:3] == (1000, dict.fromkeys(design.CASES, 5))
    assert list(design.sizes_of(False, "3,3,3,3,5,3").largest_q.values()) == [3, 3, 3, 3, 5, 3]
    assert "largest-q cannot be '9'" in cli("paper", "--largest-q", 9).stderr


def test_an_interrupted_step_goes_on_to_the_estimates_of_an_unbroken_run(tmp_path, caplog):
    def step():
        return Repetition("step", "case2", method, 300, Checkpoints(tmp_path))

    method = Method(resampling="paper", particles=104)
    with closing(step().advance(Threads())) as turns:
        list(islice(turns, 50))
    resumed = step()
    assert 0 < resumed.share_done < 1
    list(resumed.advance(Threads(1)))
    whole = estimate(case("case2"), method, paths=300 * 96 * 104, seed=zlib.crc32(b"step"))
    found = step().found
    assert found.systems[0].mean == whole.estimate == pytest.approx(np.mean(found.estimates), rel=1e-12)
    assert np.std(found.estimates) == pytest.approx(whole.std_error * 300**0.5, rel=0.2)
    (file := tmp_path / "work" / "step.json").write_text(file.read_text()[:999])
    assert step().share_done == 0 and "will be run again" in caplog.text


def test_a_small_study_writes_a_self_contained_report_and_repeats_no_work(tmp_path, small):
    assert cli("paper", "--quick", "--out", tmp_path).stdout.strip() == str(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"<(script|link|img)[^<>]{0,80} (src|href)=.(?!data:)[a-z]", page)
    assert page.count('data-root-id="p') == 17
    texts = {file.stem: file.read_text(encoding="utf-8") for file in tmp_path.glob("*.csv")}
    data = {name: list(csv.DictReader(text.splitlines())) for name, text in texts.items()}
    assert (len(data), len(data["convergence"]), len(data["euler"]), len(data["beyond"])) == (8, 23 * 3, 7, 18)
    outcomes = {row["claim"].partition(" for ")[0]: row["outcome"] for row in data["claims"]}
    assert outcomes["A polynomial fits it"] == outcomes["10,000 paths give an error of 8e-4."] == DIFFERS
    assert outcomes["It grows as κ or θ falls."] == outcomes["The value is 0.17466."] == AGREES
    assert "goes on from" in cli("paper", "--quick", "--out", tmp_path).stderr
    assert texts == {file.stem: file.read_text(encoding="utf-8") for file in tmp_path.glob("*.csv")}


def test_a_step_of_version_1_is_taken_as_done(tmp_path):
    checkpoints = Checkpoints(tmp_path)
    shutil.copy(ROOT / "tests/data/study-step-v1.json", checkpoints.folder / "old.json")
    step = ShortRun("old", "case2", Method(), checkpoints, 10)
    assert step.share_done == 1 and abs(step.found.estimate - 0.1746548) < 4 * step.found.std_error < 0.004
