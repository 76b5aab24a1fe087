"""Compile, in the background, what the first page needs and then all the rest."""

import gc
import threading
from importlib import import_module

from engine.analysis.portrait import Detail, portrait
from engine.methods.registry import compile_the_rest
from engine.running.run import Run
from engine.running.threads import in_background
from engine.settings.job import build_job


def warm_kernels() -> None:
    in_background.set()
    threading.Thread(target=_warm_up, daemon=True).start()


def _warm_up() -> None:
    Run(*build_job({}))
    portrait(build_job({}).problem, detail=Detail(work=0))  # the sketches have a kernel of their own
    compile_the_rest()
    import_module("explorer.plots.composed")  # HoloViews, which the first page does not need
    gc.freeze()  # so that collecting garbage need not walk through it
