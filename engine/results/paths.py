"""Plain paths, as users get them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from engine import limits
from engine.analysis.domain import within_domain
from engine.analysis.grid import even_steps, power_of_two
from engine.console import printable
from engine.errors import SettingError, refuse, shown, suggestion
from engine.graph.graph import Graph
from engine.kernels.faults import check_start
from engine.language.assembly import paths_equation
from engine.language.lexer import plain_name
from engine.settings.problem import Problem, as_read
from engine.settings.simulation import Simulation
from engine.simulator.trajectories import Trajectories, path_columns
from engine.simulator.walker import Simulator
from engine.simulator.written import written
from engine.words import roughly

_USUAL_STEPS, _MOST_USUAL_STEPS = 1024, 2**16
_PLOTTED_PATHS, _PLOTTED_STATES = 20, 6


class Paths(Mapping[str, np.ndarray]):
    """By the name of a state, a noise or a count: an array with a row for each path and a column for each time.

    docs/python.md lists what is public.
    """

    def __init__(self, problem: Problem, settings: Simulation) -> None:
        system = as_read(problem).system
        point = system.point({})
        equation = within_domain(paths_equation(point))
        check_start(equation)
        self.times, self.scheme, self.seed = settings.times_to(equation.horizon), settings.scheme, settings.seed
        self.states, self._noise_names, self._count = list(system.states), list(system.noises), settings.paths
        self._check_size(len(system.states) + len(system.counts))
        needed = 1.0
        with suppress(SettingError):  # a model that explodes is simulated too
            needed = even_steps(equation)
        self.steps = settings.steps or min(max(power_of_two(8 * needed), _USUAL_STEPS), _MOST_USUAL_STEPS)
        sde, horizon, states = written(Graph(), point, list(system.states.values()), equation)
        simulator = Simulator(sde, self.scheme, states)
        self._trajectories = Trajectories(simulator, horizon, self.steps, self.times, settings.paths, self.seed)
        values = self._trajectories.values(states)
        self._arrays = {name: each.T for name, each in zip([*self.states, *system.counts], values, strict=True)}
        self.warnings = list(self._warnings(problem, needed))

    def _check_size(self, names: int) -> None:
        if (size := self._count * len(self.times) * names) > limits.SIMULATED_NUMBERS:
            raise SettingError(
                "paths",
                f"paths = {self._count:,} at {len(self.times):,} times would give {size:,} numbers, and the limit is "
                f"{limits.SIMULATED_NUMBERS:,}. Ask for fewer paths or fewer times.",
            )

    def _warnings(self, problem: Problem, needed: float) -> Iterator[str]:
        first = self._arrays[self.states[0]]
        if lost := int(np.isnan(first[:, -1]).sum()):
            when = next(t for t, values in zip(self.times, first.T, strict=True) if np.isnan(values).any())
            yield (
                f"{lost:,} of {self._count:,} paths exploded, or went where a formula has no value, the first of them "
                f"by t = {when:.4g}. They are NaN from there on. If the model itself cannot do that, take more steps."
            )
        if self.steps < needed:
            yield f"The model changes too quickly for {self.steps:,} equal steps. It needs about {roughly(needed)}."
        yield from (each.message for each in as_read(problem).system.doubts)
        if problem.sweep or problem.derivative:
            yield "The paths have the problem's own numbers. Its sweep and derivative are left out."

    @cached_property
    def _noises(self) -> dict[str, np.ndarray]:
        """They are drawn again when they are first asked for, so that they cost nothing otherwise."""
        self._check_size(len(self._noise_names))
        values = self._trajectories.noises()
        return {name: each.T for name, each in zip(self._noise_names, values, strict=False)}

    def __getitem__(self, name: str) -> np.ndarray:
        known = name if name in self else plain_name(str(name))
        if known not in self:
            raise KeyError(f"These paths have nothing called {shown(name)}. {suggestion(name, list(self)[:40])}")
        return self._arrays[known] if known in self._arrays else self._noises[known]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays or name in self._noise_names

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self._arrays, *self._noise_names]))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def columns(self, paths: slice = slice(None)) -> dict[str, np.ndarray]:
        return path_columns(self.times, {name: self[name] for name in self.states}, paths)

    def to_pandas(self) -> Any:
        """A row for each path and time, with the columns path, t, and one for each state."""
        import pandas

        return pandas.DataFrame(self.columns())

    def plot(self, *names: str, paths: int = _PLOTTED_PATHS) -> Any:
        """HoloViews curves of the first few paths: of these names, or else of the first few states."""
        import holoviews as hv

        from engine.results.notebook_scripts import load_scripts

        if not (isinstance(paths, int) and paths > 0):
            raise refuse("paths", paths, "Give how many paths to draw.")
        load_scripts()
        look = {"width": 440, "height": 300, "show_grid": True, "alpha": 0.7, "axiswise": True}
        plots = [
            hv.Path([(self.times, path) for path in self[name][:paths]], ["t", name]).opts(**look)
            for name in names or self.states[:_PLOTTED_STATES]
        ]
        return plots[0] if len(plots) == 1 else hv.Layout(plots).cols(2)

    @property
    def description(self) -> str:
        names = ", ".join(self.states[:_PLOTTED_STATES]) + (", …" if len(self.states) > _PLOTTED_STATES else "")
        steps = f"{self.steps:,} steps of {self.scheme.title()}'s scheme"
        return f"{self._count:,} paths of {names} at {len(self.times):,} times, from {steps} with seed {self.seed}."

    def __repr__(self) -> str:
        return printable("\n".join([self.description, *self.warnings]))
