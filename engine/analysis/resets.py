"""Whether a reset at a level sets itself off again without end."""

import itertools

import numpy as np

from engine.analysis.trials import FASTEST, take_step
from engine.errors import SettingError
from engine.kernels.pointwise import run_program
from engine.language.equation import Equation
from engine.simulator.schemes import HEUN
from engine.simulator.walker import Simulator, Walker
from engine.simulator.written import timed_sde

_PATHS, _STEPS, _STRESS, _ROUNDS = 64, 64, 1.5, 1000


@np.errstate(all="ignore")
def refuse_endless_resets(equation: Equation) -> None:
    """Paths that take no such reset are stopped where a condition first holds, and then reset again and again."""
    sde, rng = timed_sde(equation), np.random.default_rng(0)
    if not (conditions := [reset.when for reset in sde.resets if not reset.is_dated]):
        return
    free = Simulator(sde._replace(resets=[reset for reset in sde.resets if reset.is_dated]), HEUN, conditions)
    walker, holds = (
        Walker(free, range(_PATHS), 0, _STRESS, FASTEST / equation.horizon, lumps=True),
        free.reader(conditions),
    )
    table, times = walker.table.copy(), np.zeros(_PATHS)
    has_come = (walker.read(holds, len(conditions), 0.0) == 1).any(axis=0)
    for start, end in itertools.pairwise(np.linspace(0, equation.horizon, _STEPS + 1).tolist()):
        take_step(walker, start, end - start, rng, _STRESS)
        new = (walker.read(holds, len(conditions), end) == 1).any(axis=0) & ~has_come
        table[:, new], times[new], has_come = walker.table[:, new], end, has_come | new
    table, times, once = table[:, has_come], times[has_come], Simulator(sde, HEUN).resetting
    for _ in range(_ROUNDS if has_come.any() else 0):
        table[: equation.dim] = run_program(once, equation.dim, times, table)
        if (still := run_program(holds, len(conditions), times, table) == 1).any(axis=0).mean() < 0.5:
            return
    if has_come.any():
        reset = [each for each in sde.resets if not each.is_dated][int(still.sum(axis=1).argmax())]
        raise SettingError(
            "model",
            f"The reset of {' and '.join(equation.labels[i] for i in reset.values)} sets itself off again without end, "
            "since its condition still holds after it. Let it end the condition, as in when x <= 0 and v < 0: v = -v. "
            "For a wall, write x reflects at 0.",
        )
