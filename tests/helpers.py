import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from engine import Problem
from engine.analysis.domain import within_domain
from engine.analysis.stiffness import stiffness_of
from engine.cli.main import main
from engine.kernels.pointwise import run_program
from engine.methods.registry import particles_of
from engine.programs.milstein import milstein_of
from engine.programs.path import payoff_programs
from engine.settings.presets import presets
from engine.settings.problem import question_of
from engine.teaching.particles import record_blocks

ROOT = Path(__file__).parents[1]
SWITCHMC = [sys.executable, "-c", "from engine.cli.main import main; main()"]
DIGITS = ("estimate", "std_error", "paths", "mean_switches", "tail_index", "slope")
case = Problem.from_preset


def truth(name, derivative=""):
    return presets()[name].truths[derivative][0]


def assert_near(result, value, largest_error, accuracy=1e-7):
    """Within four standard errors, and with a standard error small enough for that to mean something."""
    assert result.std_error <= largest_error, result
    assert abs(result.estimate - value) <= 4 * result.std_error + accuracy, result


def assert_outputs(result, values, largest_errors, accuracy=1e-9):
    """Every entry is reliable, within four standard errors and its bias, and known well enough for that to count."""
    values = list(values)
    assert result.reliable, result
    limits = (np.broadcast_to(each, len(values)) for each in (largest_errors, accuracy))
    for output, value, largest, slack in zip(result.outputs, values, *limits, strict=True):
        assert output.reliable and output.std_error <= largest, output
        assert abs(output.estimate - value) <= 4 * output.std_error + abs(output.bias or 0) + slack, (output, value)


def assert_telescopes(pilot):
    """A level's change has the mean of the difference of two plain levels. Only then is the levels' sum unbiased."""
    coarse, fine, change = (
        pilot.scores(pilot._sampler, steps * pilot.first, 4096, 60, coupled)[0].mean(axis=(1, 2))
        for steps, coupled in ((1, False), (2, False), (2, True))
    )
    error = np.sqrt(sum(each.var(ddof=1) / len(each) for each in (coarse, fine, change)))
    assert abs(fine.mean() - coarse.mean() - change.mean()) < 4 * error < 0.02 * abs(fine.mean())


def codes(result):
    return [finding.code for finding in result.findings]


def digits(result):
    values = result if isinstance(result, dict) else result.to_dict()
    return {name: values[name] for name in DIGITS}


def cli(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def cli_json(*arguments):
    result = cli(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def launch(*arguments, **options):
    command = [*SWITCHMC, *map(str, arguments)]
    return subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, seconds=90):
    """The condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def saved_paths(file):
    return file.exists() and (json.loads(file.read_text())["result"] or {}).get("paths", 0)


def level_paths(equation, times, normals):
    """The levels' own step, with its clamps, as (time, coordinate, path). The normals are (step, noise, path)."""
    equation = within_domain(equation)
    step, mixing = (
        payoff_programs(equation).bounded(stiffness_of(equation).bounds, 0).passes[0].step,
        milstein_of(equation).mixing,
    )
    paths = [np.repeat(equation.x0[:, None], normals.shape[2], axis=1)]
    for t, h, z in zip(times, np.diff(times), normals, strict=False):
        table = np.vstack([paths[-1], np.full(z.shape[1], h), np.sqrt(h) * mixing @ z])
        paths.append(run_program(step, equation.dim, equation.horizon - t - h / 2, table))
    return np.array(paths)


def record_moves(problem, method, seed):
    return record_blocks(particles_of(method, 32).samplers(question_of(problem))[0], seed, range(1))[0]
