import itertools
import subprocess
import sys

import numpy as np
import pytest

import engine
from engine import Method, Problem, estimate, stream, tune
from engine.kernels import switching
from engine.methods.lineups import racers
from engine.running.batches import run_batch
from engine.running.contests import contest, error_against_time
from engine.running.run import Run
from engine.running.threads import Threads
from engine.running.tuner import Tuner
from engine.running.tuning import Candidate, Tuning
from engine.settings.budget import Budget
from engine.settings.method import METHODS
from engine.statistics.switches import weight_summary
from engine.statistics.tally import Tally
from tests.helpers import ROOT, case, digits, record_moves


@pytest.mark.parametrize("budget", [{"paths": 1.3e6}, {"tolerance": 1.5e-3}], ids=str)
@pytest.mark.parametrize(
    "method", ["gamma", Method(resampling="paper", particles=500), "lookahead", "euler", "mlmc", "debiased"], ids=repr
)
def test_a_seed_gives_the_same_digits_on_any_number_of_threads(method, budget):
    if isinstance(method, Method) or method == "debiased":
        budget = {"paths": 2e5} if "paths" in budget else {"tolerance": 8e-3}
    runs = [digits(estimate(case("case2"), method, seed=5, threads=threads, **budget)) for threads in (1, 2, 5)]
    assert runs[0] == runs[1] == runs[2]


def test_a_drawn_seed_is_reported_and_repeats_a_timed_run():
    first = estimate(case("case2"), seconds=0.05)
    assert first.stopped_by == "seconds" and first.seed != estimate(case("case2"), paths=1).seed
    assert digits(estimate(case("case2"), paths=first.paths, seed=first.seed)) == digits(first)


def test_every_snapshot_of_a_stream_is_the_result_at_its_paths():
    snapshots = list(itertools.islice(stream(case("case2"), paths=1e13, seed=2), 3))
    assert snapshots[0].paths < snapshots[1].paths < snapshots[2].paths and snapshots[2].stopped_by is None
    assert digits(snapshots[1]) == digits(estimate(case("case2"), paths=snapshots[1].paths, seed=2))


def test_new_settings_and_formulas_compile_nothing():
    for name, method in (
        ("case2", Method()),
        ("full-matrix", Method(kappa=1, theta=3, resampling="paper", particles=9)),
    ):
        estimate(case(name, horizon=2, payoff="tan(x1/9)"), method, paths=1)
    assert len(switching.run_blocks.signatures) == 1


def test_diagnostics_add_up():
    plain, resampled = (
        estimate(case("case3"), Method(resampling=scheme), paths=1e6, seed=1) for scheme in ("off", "on")
    )
    for result in (plain, resampled, estimate(case("case3"), "lookahead", paths=1e6, seed=1)):
        weights = result.weights
        assert [shares.sum() for shares in result.switches] == pytest.approx([1, 1])
        assert weights.shares.sum() + weights.zero_share == pytest.approx(1) and 0.1 < weights.negative_share < 0.5
        assert (weights.effective_size <= weights.population * (1 + 1e-12)).all()
    assert resampled.weights.population[:5] == pytest.approx(4096 * 0.8 ** np.arange(1, 6), rel=1e-3)


def test_weight_diagnostics_are_those_of_the_recorded_paths():
    moves = record_moves(case("case3"), Method(), seed=3)
    batch = run_batch(Run(case("case3"), Method(particles=32), Budget(seed=3)).spec, range(1))
    summary, weights = weight_summary(Tally.empty().add(batch.values, batch.counts)[0]), moves.weight[~moves.ends]
    assert summary.shares * len(weights) == pytest.approx(
        np.histogram(np.log10(np.abs(weights)), summary.log10_edges)[0]
    )
    assert summary.negative_share == pytest.approx(np.mean(weights < 0))
    second = moves.weight[~moves.ends & (moves.generation == 1)]
    assert summary.effective_size[1] == pytest.approx(np.abs(second).sum() ** 2 / (second**2).sum())


@pytest.mark.parametrize("method", [Method(resampling="on"), Method(resampling="paper"), Method("lookahead")], ids=repr)
def test_recorded_copies_are_the_next_generations_parents(method):
    moves = record_moves(case("case3"), method, seed=1)
    children = [
        ((moves.generation == k + 1) & (moves.start == end).all(axis=1)).sum()
        for k, end in zip(moves.generation, moves.end, strict=True)
    ]
    assert (
        np.array_equal(children, moves.copies * (2 if method.method == "lookahead" else 1)) and moves.copies.max() > 1
    )


def test_in_the_race_euler_flattens_at_its_bias():
    *_, standings = contest(case("case2"), racers(case("case2")), 0.3, seed=1)
    errors = [error_against_time(runs)[1] for runs in standings.entrants]
    assert standings.progress == 1 and errors[4][-1] == pytest.approx(0.053 / 4, rel=0.3)
    assert max(errors[1][-1], errors[2][-1]) < errors[5][-1] < errors[4][-1]


def test_the_tuner_maps_confirms_and_advises():
    tuning = tune(case("case2"), seconds=6, seed=1)
    assert len(tuning.grid) >= 36 and tuning.best.confirmed and tuning.best.proved
    assert tuning.method.method in ("lookahead", "debiased") and tuning.advice.startswith(f"Use {tuning.method.method}")
    assert {row.method.method for row in tuning.ranking} == set(METHODS) - {"auto"}
    tuned = min((each for each in tuning.candidates if each.method.method == "lookahead"), key=lambda each: each.rank)
    assert estimate(case("case2"), tuned.method, tolerance=1e-4, seed=9).paths == pytest.approx(tuned.paths, rel=0.5)


def test_the_map_grows_past_an_edge_that_holds_its_best_cell():
    """With so small a θ, a path switches several times more than it needs to."""
    tuner = Tuner(case("case1"), "gamma", "on", Budget(seconds=1, seed=1), Threads(1))
    tuner.grid = [Method(theta=theta, resampling="on") for theta in (0.2, 0.6)]
    *_, tuning = tuner.rounds()
    assert tuning.best.method.theta >= 1.2


def test_the_tuner_finds_a_method_where_weights_cannot_work():
    assert tune(case("oscillator"), "auto", seconds=1, seed=1).method.method == "debiased"
    touching = Problem.from_model("dr = (1 - r^2) dt + 2 sqrt(r) dW; r(0) = 1, T = 1; E[r]")
    tuning = tune(touching, tolerance=0.01, seconds=1, seed=1)
    assert tuning.choice.bias is not None and not tuning.choice.doubt


def candidate(method, seconds, spread=1.1, doubt="", confirmed=True):
    return Candidate(
        method,
        method.method == "gamma",
        1.0,
        seconds,
        seconds / spread,
        seconds * spread,
        1e6,
        0.1,
        doubt,
        confirmed,
        1e-5 if method.method == "mlmc" else None,
    )


def test_a_lucky_cell_does_not_win_and_ties_and_quicker_rivals_are_named():
    steady = candidate(Method(theta=5), 10)
    others = (
        candidate(Method(theta=1), 2, doubt="heavy"), candidate(Method(theta=2), 7, spread=3),
        candidate(Method(theta=3), 5, confirmed=False), candidate(Method(kappa=0.8), 5), candidate(Method("mlmc"), 3),
    )  # fmt: skip
    tuning = Tuning((steady, *others), 1e-4, 2, 1, 1.0)
    assert tuning.choice is steady
    assert "ties with 2 other settings" in tuning.advice and "mlmc, which is biased, is quicker at 3 s" in tuning.advice


def test_the_public_names():
    assert engine.__all__ == [
        "Fit",
        "Method",
        "Paths",
        "Problem",
        "SettingError",
        "Snapshot",
        "SwitchError",
        "Tuning",
        "estimate",
        "fit",
        "simulate",
        "stream",
        "tune",
    ]


def test_the_engine_needs_no_drawing_library():
    script = "import sys, engine.cli.main, engine.paper.tables;"
    script += "print({'panel', 'bokeh', 'holoviews', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "set()\n"
