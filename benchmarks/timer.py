"""Times whole runs on one thread, pilots included, in a process that may hold another release."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from tests.helpers import ROOT

# Caches are emptied, so that each run pays for reading and surveying its problem. A run that takes over `longest`
# seconds is left there and scaled up, as its variance and its cost are known well by then.
_SCRIPT = """
import json, sys, time
from engine import Problem, stream
for warm in ("mlmc", "lookahead", "euler"):
    list(stream(Problem(drift="-x", sigma="0.5 + 0.01*sin(x)", payoff="x^2"), warm, paths=1, threads=1))[-1].reliable
for line in sys.stdin:
    settings, method, tolerance, seed, longest = json.loads(line)
    for path, module in list(sys.modules.items()):
        for each in vars(module).values() if path.startswith("engine.") and "kernels" not in path else ():
            if hasattr(each, "cache_clear") and each.__name__ not in ("_stored", "presets", "estimator_class"):
                each.cache_clear()
    started = time.process_time()
    for run in stream(Problem(**settings), method, tolerance=tolerance, seed=seed, threads=1):
        if time.process_time() - started > longest and run.blocks >= 40:
            break
    reliable, seconds = run.reliable, time.process_time() - started
    if not run.stopped_by:
        wanted = tolerance / (2**0.5 if run.bias is not None else 1)
        sampling = run.core_seconds - run.setup.pilot_core_seconds
        seconds += sampling * (max((run.std_error / wanted) ** 2, 200 / run.blocks, 1) - 1)
    ran = getattr(run, "method", method)
    print(json.dumps([seconds, run.estimate, reliable, ran, not run.stopped_by]), flush=True)
"""


class Timing(NamedTuple):
    seconds: float
    estimate: float
    reliable: bool
    method: str
    scaled: bool


@contextmanager
def timer(folder: str = str(ROOT)) -> Iterator[Callable[..., Timing]]:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": folder}
    with subprocess.Popen([sys.executable, "-c", _SCRIPT], cwd=folder, env=environment, **pipes) as process:

        def timed(settings: dict, method: str, tolerance: float, seed: int, longest: float = 1e9) -> Timing:
            print(json.dumps([settings, method, tolerance, seed, longest]), file=process.stdin, flush=True)
            return Timing(*json.loads(process.stdout.readline()))

        yield timed
