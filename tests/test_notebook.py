from collections import ChainMap

import holoviews as hv
import nbclient
import nbformat
import pytest

from engine import Method, Problem, SettingError, estimate, tune
from switchmc import live
from tests.helpers import ROOT, case, truth


def test_the_example_notebook_runs():
    notebook = nbformat.read(ROOT / "assets/examples/tour.ipynb", 4)
    for cell in notebook.cells:
        cell.source = cell.source.replace("seconds=15", "seconds=3")
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": ROOT}}).execute()
    shown = [
        ChainMap(*(each.get("data", {}) for each in cell.outputs[::-1]))
        for cell in notebook.cells
        if cell.get("outputs")
    ]
    assert "convergence.run" in shown[4]["text/html"]
    assert ">0.17" in shown[0]["text/html"] and shown[2]["text/html"].count(">reliable<") == 10
    assert all("application/vnd.holoviews_exec.v0+json" in shown[k] for k in (1, 3, 4))
    assert float(shown[-1]["text/plain"]) == pytest.approx(truth("heston"), abs=0.05)


def test_plots_hold_the_results_own_numbers():
    weighted = estimate(case("case2"), Method(resampling="on"), paths=2e6, seed=1)
    _, line, true_value = weighted.plot("convergence")
    assert line.data["y"].iloc[-1] == weighted.estimate and set(true_value.data["y"]) == {truth("case2")}
    assert list(weighted.plot("slope").Scatter.I["y"]) == list(weighted.slope_fit.deviations)
    assert weighted.plot("switches").Rectangles.Share.dimension_values(3)[0] == weighted.switches.shares[0]

    swept = estimate(case("heston"), sweep="K=90:110:3", tolerance=0.02, seed=1)
    assert list(swept.plot("sweep").Curve.I["y"]) == [each.estimate for each in swept.outputs]
    assert swept.plot("convergence", entry=2).Curve.I["y"][-1] == swept.outputs[2].estimate
    assert len(swept.plot("levels")) == 3
    (one, *_), (other, *_) = hv.render(swept.plot("sweep") + weighted.plot("convergence")).children
    assert one.y_range.start > 1 > other.y_range.end
    for result in (weighted, swept):
        assert hv.render(result.plot()).children
    for arguments, words in ((["weights"], "It has: sweep"), (["slop"], "'slope'"), (["slope", 3], "from 0 to 2")):
        with pytest.raises(SettingError, match=words):
            swept.plot(*arguments)


def test_an_entry_with_no_value_says_so():
    result = estimate(Problem.from_model("dX = dW; X(0) = 0; T = 1; a = E[X]; b = log(a - 9)"), paths=1e4, seed=1)
    with pytest.raises(SettingError, match="b has no value"):
        result.plot(entry=1)


def test_tables_keep_text_as_text():
    result = estimate(Problem.from_model("dX = dW; X(0) = 0; T = 1; P[X<a]; a = 1"), tolerance=0.01, seed=1)
    assert ">P[X&lt;a]</th>" in result._repr_html_()
    tuning = tune(case("case1"), "lookahead", tolerance=1e-3, seconds=0.3, seed=1)
    assert tuning._repr_html_().count(">reliable</td>") == len(tuning.ranking) > 0


def test_a_live_run_ends_on_the_digits_of_estimate_and_can_be_stopped():
    assert live(case("case2"), paths=1e6, seed=1).wait().estimate == estimate(case("case2"), paths=1e6, seed=1).estimate
    endless = live(case("case2"), paths=1e13)
    endless.stop()
    assert (result := endless.wait()) is None or result.stopped_by is None
