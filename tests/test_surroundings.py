"""Other machines: bad disks, another Numba, coarse clocks, and the shells and consoles of Windows."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import click
import numba
import pytest

from engine import Problem, timing, tune
from engine.cli import output
from engine.cli.main import main
from engine.cli.signals import Signalled, interruptible
from engine.settings.exports import to_windows_command
from engine.settings.job import build_job
from tests.helpers import ROOT, SWITCHMC, case, cli_json, digits, launch, wait_for

SMALL_KERNEL = """
import numpy as np
from engine.kernels.compiling.jit import kernel
from engine.kernels.compiling.jit import loop

@loop
def twice(values, factor):
    return factor * values[0]

@kernel
def answer(values):
    return twice(values, 2)

print(answer(np.full(1, 21.0)))
"""


def python(script, **environment):
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, env=os.environ | environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(errors="replace")[-1500:]
    return done


def compiles(cache, before="", **environment):
    done = python(before + SMALL_KERNEL, NUMBA_CACHE_DIR=str(cache), **environment)
    assert done.stdout.strip() == b"42.0"
    return b"Compiling" in done.stderr


def test_a_bad_cache_costs_a_compile_and_nothing_else(tmp_path):
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert compiles(tmp_path, full_disk, PYTHONDONTWRITEBYTECODE="1") and not list(tmp_path.rglob("*.*"))
    assert compiles(tmp_path) and not compiles(tmp_path)
    (file,) = tmp_path.rglob("*.kernel")
    code = file.read_bytes()
    for damaged in (code[:500], code[:900] + bytes([code[900] ^ 1]) + code[901:]):
        file.write_bytes(damaged)
        assert compiles(tmp_path)
    assert compiles(file / "no folder")
    assert compiles(tmp_path, NUMBA_CPU_NAME="generic") and not compiles(tmp_path)
    (foreign,) = set(tmp_path.rglob("*.kernel")) - {file}
    assert foreign.parent != file.parent
    shutil.copy(foreign, file)
    assert compiles(tmp_path)


def test_kernels_work_on_a_numba_whose_private_names_have_changed(tmp_path):
    copy = shutil.copytree(Path(numba.__file__).parent, tmp_path / "numba", ignore=shutil.ignore_patterns("tests"))
    private = re.compile(
        r"""\b(_final_module|_optimize_final_module|_rebuild)\b|(?<=["'])_?nrt(?=["'])|(?<=(?i:flags)\.)nrt\b"""
    )
    for file in copy.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        renamed = private.sub(r"\g<0>2", text)
        if file.name == "options.py":
            renamed = renamed.replace("_nrt =", "_nrt2 =")
        if file.name == "compiler.py":
            renamed = renamed.replace("    nrt = ", "    nrt2 = ")
        if renamed != text:
            file.write_text(renamed, encoding="utf-8")
    script = "from engine import *; print(estimate(Problem.from_preset('case2'), 'euler', paths=1e5, seed=1).estimate)"
    done = python(script, PYTHONPATH=str(tmp_path), NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert b"lacks a shortcut" in done.stderr
    assert float(done.stdout) == pytest.approx(
        cli_json("run", "--method", "euler", "--paths", 1e5, "--seed", 1)["estimate"], rel=1e-9
    )


def test_the_tuner_times_every_setting_with_a_coarse_clock(monkeypatch):
    assert timing.thread_clock_is_fine() == (sys.platform != "win32")
    fine = time.thread_time
    monkeypatch.setattr(time, "thread_time", lambda: fine() // 0.015625 * 0.015625)
    monkeypatch.setattr(timing, "thread_clock_is_fine", timing.thread_clock_is_fine.__wrapped__)
    tuning = tune(case("case2"), seconds=1, seed=1)
    assert tuning.method.method in ("lookahead", "debiased")
    assert all(0 < each.low <= each.high for each in tuning.candidates)


def test_a_formula_is_no_file_pattern_on_windows(tmp_path, monkeypatch, capsys):
    (tmp_path / "appendix.tex").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["switchmc", "run", "--drift", "a*x", "--set", "a=1", "--paths", "1e4"])
    main(standalone_mode=False)
    assert "drift = a*x" in capsys.readouterr().out


@pytest.mark.parametrize(
    "values",
    [
        {"drift": "-x", "sigma": "1 + a*(x > 0)*x^2/(1 + x^2)", "parameters": "a=5%", "x0": [1, 2], "payoff": "x1"},
        {"model": '# "a" $B %C%\ndS = r S dt * 1\n% S\n + σ S dW\nS(0) = 1, r = 5%, σ = 12.5 %\nT = 1\nE[S]'},
    ],
)
def test_the_windows_command_gives_the_same_digits(values):
    job = build_job(values | {"paths": 1e4, "seed": 1})
    line = to_windows_command(job)
    assert re.fullmatch(r'(( |^)([\w-]+|"[^"%!$`\n]+"))+', line), "only what both shells leave alone"
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
    flags = [word for name, value in values.items() for word in (f"--{name}".replace("parameters", "set"), value)]
    assert digits(cli_json(*words[1:])) == digits(cli_json("run", *flags, "--paths", 1e4, "--seed", 1))
    assert to_windows_command(build_job({"payoff": "x != 1"})) is None


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_console_without_greek_gets_the_names_of_the_letters(encoding):
    script = (
        "from engine import *; from engine.cli.main import main\n"
        "result = estimate(Problem(sigma='1 + (x > 0)'), paths=1e4); print(result)\n"
        "import sys; assert sys.stdout.errors != 'switchmc', 'only the command may change the console'\n"
        "for words in ('run --help', 'run --paths 1e4', 'run --sigma σ'): main(words.split(), standalone_mode=False)"
    )
    done = python(script, PYTHONIOENCODING=encoding)
    printed = (done.stdout + done.stderr).decode(encoding)
    assert "sigma jumps" in printed and "kappa = 0.5, theta = 2.5" in printed and "sigma" in done.stderr.decode()
    assert not re.search(r"\\u03|Î|= \?|\? =", printed)


def test_help_and_mistakes_load_no_heavy_library():
    script = (
        "import sys, click.testing; from engine.cli.main import main\n"
        "for words in ('--help', '--version', 'run --help', 'run --kapa 1'): click.testing.CliRunner().invoke(main, "
        "words)\n"
        "print(*{'numba', 'scipy', 'panel', 'rich'} & set(sys.modules))"
    )
    assert python(script).stdout.strip() == b""


def test_the_time_left_leaves_compiling_out(monkeypatch, capsys):
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now, thread_time=time.thread_time)
    monkeypatch.setattr(timing, "time", clock)
    monkeypatch.setattr(timing, "_left_out", timing._LeftOut())
    with output.progress_bar() as show:
        clock.now += 500
        show(0.25, "resumed")
        with timing.off_the_clock():
            clock.now += 500
        clock.now += 10
        show(0.5, "half")
    assert capsys.readouterr().err == " 50%, about 20 s left: half\n"


def test_ctrl_c_ends_the_tuner_with_130():
    with launch("tune", "--seconds", 20) as process:
        while "left" not in (line := process.stderr.readline()):
            assert line
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in process.communicate(timeout=60)[1] and process.returncode == 130


def test_ctrl_c_while_the_command_loads_gives_no_traceback():
    script = (
        "import sys, types; from engine.cli.start import start\n"
        "def interrupt(name, *_):\n"
        "    if name == 'click': raise KeyboardInterrupt\n"
        "sys.meta_path.insert(0, types.SimpleNamespace(find_spec=interrupt)); start()"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "Interrupted.\n")


def test_numba_without_its_compiler_is_explained():
    done = subprocess.run(
        [*SWITCHMC, "run"], cwd=ROOT, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True
    )
    assert done.returncode == 2 and done.stderr.startswith(b"Error: NUMBA_DISABLE_JIT")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
def test_a_process_that_is_forked_after_a_run_can_run():
    script = (
        "import multiprocessing; from engine import Problem, estimate\n"
        "def run(seed): return estimate(Problem(), paths=1e5, seed=seed).estimate\n"
        "first = run(1)\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool: print(pool.apply_async(run, [1]).get(60) == first)"
    )
    assert python(script).stdout.strip() == b"True"


def test_a_signal_that_lands_in_a_callback_from_c_is_not_lost():
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(Signalled) as stop, interruptible():
        callback()
        wait_for(lambda: False)
    assert stop.value.args == (signal.SIGTERM,)


def test_problems_print_as_they_were_written():
    assert str(Problem.from_model("dX = -a X dt + dW\nX(0) = 1, a = 1, T = 1\nE[X]", a=2)).splitlines()[1:] == [
        "X(0) = 1, a = 2, T = 1",
        "E[X]",
    ]
    assert {"  sigma = 1 + a", "  a = 2.0"} <= set(str(Problem(sigma="1 + a", parameters="a=2")).splitlines())
