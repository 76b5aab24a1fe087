"""The page's logic, without a browser."""

import asyncio
import gc
import re
import sys
import threading
import weakref
from datetime import timedelta
from types import SimpleNamespace
from urllib.parse import parse_qsl

import panel as pn
import pytest

from engine import Method, Problem, estimate
from engine.methods.lineups import searches
from engine.running.run import Run
from engine.settings.job import build_job
from engine.settings.presets import presets
from explorer.plots.convergence import band_of
from explorer.server import access, session, sharing, surface
from explorer.state import controller, pace, pins, shapes, worker
from explorer.state.address import address_of, store_from
from explorer.state.controller import Controller
from explorer.state.place import Place
from explorer.state.store import CUSTOM, Store
from explorer.views.compare import Compare
from explorer.views.model import ModelTab
from explorer.views.numbers import Numbers
from explorer.views.tune import Tune
from tests.exact import call, slope
from tests.helpers import wait_for


@pytest.fixture
def visitors():
    opened = []

    def visit(**values):
        opened.append(Controller(Store(build_job({"paths": 1e13} | values))))
        return opened[-1]

    yield visit
    for each in opened:
        each.worker.forget()


def paths(visitor, watched=True):
    visitor.tick(watched)
    return visitor.frame.snapshot.paths if visitor.frame.snapshot else 0


def test_every_preset_and_shape_gives_a_valid_job():
    store = Store(build_job({}))
    for name in presets():
        store.preset = name
        wanted = build_job({"preset": name})
        assert store.job.values() == wanted.values() | {"seconds": 30} and store.preset == name
    store.preset = "case2"
    for dim in ("1", "3"):
        store.dim = dim
        for setting in ("sigma", "payoff"):
            for shape in shapes.shapes_of(setting)[:-1]:
                store.param.update({f"{setting}_shape": shape, "strike": -0.5, "centre": -1})
                assert store.error is None
                assert shapes.recognise(setting, getattr(store.job.problem, setting), int(dim))[0] == shape
    assert store.preset == CUSTOM


def test_no_frame_of_an_old_run_appears_under_new_settings(visitors):
    visitor = visitors()
    for kappa in (0.3, 0.4, 0.45, 0.35):
        wait_for(lambda: paths(visitor))
        visitor.store.kappa = kappa
        assert visitor.frame.snapshot is None and visitor.frame.reference is None
        wait_for(lambda: paths(visitor))
        assert visitor.frame.snapshot.setup.method.kappa == kappa


def test_the_exported_job_repeats_a_run_whose_tolerance_enlarged_its_blocks(visitors):
    visitor = visitors(preset="cev", tolerance=1e-6, seconds=30)
    wait_for(lambda: paths(visitor))
    shown, job = visitor.frame.snapshot, visitor.job_shown()
    assert job.method.particles and Run(*job).finish().estimate == shown.estimate


def test_an_added_derivative_keeps_the_output_and_goes_with_a_second_click(visitors):
    visitor = visitors(preset="black-scholes")
    numbers = Numbers(visitor)
    for name in ("sigma", "K", "sigma", "r"):
        numbers.on_differentiate(name, "")
    price, *derivatives = estimate(visitor.store.job.problem, tolerance=0.01, seed=1).outputs
    exact = slope(lambda k: call(k=k, sigma=0.2, r=0.05), 100), slope(lambda r: call(sigma=0.2, r=r), 0.05)
    for output, value in zip((price, *derivatives), (call(sigma=0.2, r=0.05), *exact), strict=True):
        assert abs(output.estimate - value) < 4 * output.std_error + 1e-5 < 0.01 * abs(value)


def drawn(tab, words):
    def look():
        tab.controller.tick(True)
        tab.refresh()
        return words in (html := tab.render()) and html

    return wait_for(look)


def test_a_moving_run_has_one_pin_which_another_server_runs_again_to_its_digits(visitors, monkeypatch):
    visitor, pinned = visitors(), 0
    visitor.store.slow_motion = True
    for _ in range(2):
        pinned = wait_for(lambda least=pinned: paths(visitor) > least and visitor.frame.snapshot.paths)
        visitor.pins.add(run := visitor.frame.snapshot, from_file=False)
    monkeypatch.setattr(pins, "_kept", {})
    other = visitors(paths=1e4)
    other.store.param.update(view="pins", pins=[*visitor.store.pins, "v=1&kappa=soon"])
    drawn(tab := Compare(other), "Run 2 cannot be repeated")
    wait_for(lambda: drawn(tab, "") and tab.lineup.entries and tab.lineup.entries[0].run.stopped_by)
    assert [entry.run.estimate for entry in tab.lineup.entries] == [run.estimate]


def test_compare_follows_the_sidebars_method_and_gives_its_reasons(visitors):
    tab = Compare(visitor := visitors(kappa=0.3, paths=1e4))
    drawn(tab, "κ = 0.3")
    visitor.store.kappa = 0.4
    drawn(tab, "κ = 0.4")
    visitor.store.method = "mlmc"
    assert "Your method, mlmc, has a bias" in drawn(tab, "Why “euler, 4 steps” is not reliable")


def test_only_fixed_steps_never_reach_a_tolerance(visitors):
    tab = Compare(visitor := visitors(tolerance=1e-9))
    for method, budget in ((Method("mlmc"), {"tolerance": 1e-2}), (Method("euler", steps=4), {"paths": 1e4})):
        visitor.pins.add(estimate(visitor.store.job.problem, method, seed=1, **budget), from_file=True)
    assert re.search("mlmc.*needs finer steps.*euler, 4 steps.*never", drawn(tab, "time to 1e-09"))


def test_a_narrow_search_decides_within_its_bounds(visitors):
    tab = Tune(visitor := visitors(resampling="on", paths=1e4))
    search = next(name for name, (_, resampling) in searches().items() if resampling == "off")
    visitor.store.param.update(search=search, tune_seconds="0.2")
    tab.on_start_tuning("", "")
    wait_for(lambda: visitor.tick(True) or visitor.worker.get("tune").done)
    assert {each.method.resampling for each in visitor.worker.latest("tune").candidates} == {"off"}


def test_each_sketch_speaks_of_its_own_state_and_output(visitors):
    model = "dX = dW1; dY = dW2; X(0) = 0, Y(0) = 0, T = 1; v = Var[X]; p = P[max(X) > 0.1 and max(Y) > 9]"
    drawn(tab := ModelTab(visitors(model=model, paths=1e4)), "Phase plane")
    wait_for(lambda: drawn(tab, "") and tab.controller.frame.snapshot and "Law of X" in [p.title for p in tab.plots])
    of_x, of_y = (plot.reading for plot in tab.plots[:2])
    assert re.search("about (89|9[0-3])% have hit", of_x) and "none have hit" in of_y


def test_the_next_frame_waits_until_the_browser_has_drawn_the_last():
    sent, page = [], surface.Surface(lambda *action: None, lambda: None)
    page._send_msg = sent.append
    page._handle_msg({"number": 1, "act": "hello"})
    page.show({"stage": "a frame"})
    page.show({"stage": "an answer to a click"})
    assert page.behind
    for message in reversed(sent):
        page._handle_msg({"drawn": message["frame"]})
    assert not page.behind


def test_work_stops_when_nobody_watches_and_goes_on_when_they_return(visitors):
    visitor = visitors()
    wait_for(lambda: paths(visitor))
    paths(visitor, watched=False)
    task = visitor.worker.get("live")
    wait_for(lambda: not task._busy)
    held = paths(visitor, watched=False)
    assert not task._busy
    wait_for(lambda: paths(visitor) > held)


def test_twenty_visitors_all_advance_on_a_few_threads(visitors):
    before, crowd = set(threading.enumerate()), [visitors(seed=seed) for seed in range(20)]
    first = wait_for(lambda: min(counts := [paths(visitor) for visitor in crowd]) and counts)
    wait_for(lambda: min(paths(visitor) - count for visitor, count in zip(crowd, first, strict=True)) > 0)
    started = [thread for thread in set(threading.enumerate()) - before if "engine" not in thread.name]
    assert len(started) <= worker.DRIVERS
    assert [visitor.frame.snapshot.seed for visitor in crowd] == list(range(20))


def test_frames_thin_out_only_as_other_tabs_fill_the_server(monkeypatch):
    def frames_in_a_minute(tabs):
        paces, frames, ends = [pace.Pace() for _ in range(tabs)], [0] * tabs, clock.now + 60
        while (tick := clock.now) < ends:
            for index, tab in enumerate(paces):
                if tab.due:
                    with tab.drawing():
                        clock.now += 0.02
                    frames[index] += 1
            clock.now = max(clock.now, tick + 0.25)
        return frames

    clock = SimpleNamespace(now=100.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(pace, "time", clock)
    assert frames_in_a_minute(1) == [240]
    crowd = frames_in_a_minute(20)
    assert min(crowd) >= 50 and 0.02 * sum(crowd) < 0.55 * 60


@pytest.mark.skipif(sys.platform != "linux", reason="only glibc is asked for memory")
def test_ended_sessions_are_collected_before_their_memory_is_handed_back_once(monkeypatch):
    def trim(padding):
        collected_at_trim.append(remains() is None)

    async def end_a_class():
        for _ in range(20):
            sharing.return_memory_soon()
        while not collected_at_trim:
            await asyncio.sleep(0.01)

    monkeypatch.setattr(sharing.ctypes, "CDLL", lambda name: SimpleNamespace(malloc_trim=trim))
    monkeypatch.setattr(sharing, "_SESSION_ENDING", timedelta(seconds=0.1))
    session = pace.Pace()
    session.cycle = session
    remains, collected_at_trim = weakref.ref(session), []
    gc.collect()  # ages the session, so that only a full collection finds it
    del session
    asyncio.run(asyncio.wait_for(end_a_class(), 30))
    assert collected_at_trim == [True]


def test_a_failure_in_the_engine_is_shown_and_the_next_run_works(visitors, monkeypatch):
    visitor = visitors()
    with monkeypatch.context() as patch:
        patch.setattr(controller, "Run", lambda *job: 1 / 0)
        wait_for(lambda: paths(visitor) or visitor.error)
    assert "The engine failed (ZeroDivisionError" in str(visitor.error) and visitor.state == "stopped"
    visitor.run()
    assert wait_for(lambda: paths(visitor)) and visitor.error is None


@pytest.mark.parametrize(
    ("address", "host", "local"),
    [
        ("127.0.0.1", "127.0.0.1:5006", True),
        ("::1", "[::1]:5006", True),
        ("::ffff:127.0.0.1", "LOCALHOST", True),
        ("127.0.0.1", "elsewhere.example:5006", False),
        ("127.0.0.1", "localhost.example", False),
        ("192.0.2.7", "localhost", False),
        ("::ffff:192.0.2.7", "localhost", False),
        (None, None, False),
    ],
)
def test_other_machines_and_other_names_need_the_owners_leave(address, host, local, monkeypatch):
    monkeypatch.delenv(access.SHARE_VARIABLE, raising=False)
    assert access.may_visit(address, host) == local
    monkeypatch.setenv(access.SHARE_VARIABLE, "1")
    assert access.may_visit(address, host)


@pytest.mark.parametrize("name", presets())
def test_the_address_restores_the_settings_and_the_place(name):
    store = store_from({"preset": name})
    for change in (
        {},
        {"method": "euler", "steps": "7"},
        {"method": "gamma", "kappa": 0.3, "resample": True},
        {"tab": "Lessons", "lesson": "cost", "control": "0.5", "lesson_seed": 0, "dark": True},
        {"tab": "How it works", "scene": 4, "scene_seed": 9, "drawn": 5, "point": -0.5, "output": "E[a & b]"},
        {"tab": "Compare", "view": "race", "pins": ["v=1&kappa=0.3&seed=2"]},
        {"tab": "Tune", "search": list(searches())[1], "tune_seconds": "soon"},
        {"seconds": "", "tolerance": "1e-3", "seed": "4", "derivative": "x1"},
        {"sigma": "1 + a", "parameters": "a = 2", "dim": "3", "x0": "1"},
    ):
        store.param.update(change)
        again = store_from(dict(parse_qsl(address_of(store)[1:], keep_blank_values=True)))
        assert again.job.values() == store.job.values() and not again.notices
        assert all(getattr(again, name) == change[name] for name in change if name in Place.param)


def test_only_an_address_without_settings_turns_resampling_on():
    for query, resampling in (({}, "on"), ({"tab": "tune"}, "on"), ({"v": "1"}, "off"), ({"preset": "case2"}, "off")):
        store = store_from(query)
        assert store.job.method.resampling == resampling
        assert ("v=1" in address_of(store)) == (resampling == "off")
    assert store_from({"tab": "paths"}).tab == "How it works"


def test_a_visitor_from_elsewhere_gets_only_the_notice(monkeypatch):
    monkeypatch.delenv(access.SHARE_VARIABLE, raising=False)
    document = SimpleNamespace(
        session_context=SimpleNamespace(request=SimpleNamespace(remote_ip="192.0.2.7", host="localhost"))
    )
    monkeypatch.setattr(session, "pn", SimpleNamespace(state=SimpleNamespace(curdoc=document), pane=pn.pane))
    assert session.open_page().object == access.NOTICE


@pytest.mark.parametrize(("steps", "budget", "included"), [(None, {"tolerance": 2e-3}, 1), (4, {"paths": 1e6}, 0)])
def test_the_band_includes_a_bias_only_if_the_tolerance_allows_it(steps, budget, included):
    run = estimate(Problem.from_preset("case2"), Method("euler", steps=steps), seed=1, **budget)
    width = band_of(run).high[-1] - run.estimate
    assert width == pytest.approx(1.96 * run.std_error + included * abs(run.bias), rel=1e-3)
