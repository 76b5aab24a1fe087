"""All that one run must estimate."""

from dataclasses import dataclass
from functools import cached_property

from engine.language.equation import Equation
from engine.language.system import System

DERIVATIVE = "derivative"  # what a question may need of a method, beyond means


@dataclass(frozen=True, eq=False)
class Question:
    system: System
    derivative: str = ""
    axes: tuple[int, ...] = ()  # the coordinates, counted from 0, in whose start the derivative is taken

    @cached_property
    def equations(self) -> list[Equation]:
        """Each needs paths of its own. Their payoffs, in this order, are the run's means."""
        return [self.system.point({}).equation()]

    @cached_property
    def means(self) -> list[tuple[Equation, int]]:
        return [(equation, k) for equation in self.equations for k in range(len(equation.payoffs))]

    @property
    def needs(self) -> dict[str, str]:
        """Each with the words that ask for it."""
        return {DERIVATIVE: self.derivative} if self.axes else {}
