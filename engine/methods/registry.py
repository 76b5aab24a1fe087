"""The table of methods. The rest of the program asks a method, and never tests its name."""

from typing import Any

import msgspec

from engine.kernels.compiling import ahead
from engine.methods.auto import Auto
from engine.methods.base import Estimator
from engine.methods.multilevel.debiased import Debiased
from engine.methods.multilevel.euler import Euler, EulerSampling
from engine.methods.multilevel.levels import LevelSampling
from engine.methods.multilevel.mlmc import Mlmc
from engine.methods.plan import Plan, Sampling
from engine.methods.switching.gamma import Exponential, Gamma, GammaSampling
from engine.methods.switching.lookahead import Lookahead, LookaheadSampling
from engine.methods.switching.weighted import Weighted
from engine.settings.method import Method

ESTIMATORS: dict[str, type[Estimator]] = {
    each.__name__.lower(): each for each in (Auto, Gamma, Exponential, Lookahead, Debiased, Euler, Mlmc)
}
AnySampling = GammaSampling | LookaheadSampling | EulerSampling | LevelSampling


def estimator_of(method: Method) -> Estimator:
    return ESTIMATORS[method.method](method)


def particles_of(method: Method, particles: int = 0) -> Sampling:
    """The sampling of a method with weights, without the analysis that its plan takes."""
    estimator = estimator_of(method)
    assert isinstance(estimator, Weighted)
    return estimator.sampling(particles or method.particles)


def read_plan(plain: Any) -> Plan:
    """Not strictly, since a tool may have rewritten 4096 as 4096.0."""
    return msgspec.convert(plain, Plan[AnySampling], strict=False)


def compile_the_rest() -> None:
    """Each in turn, and out of the way of all other work."""
    for kernel in dict.fromkeys(kernel for kind in ESTIMATORS.values() for kernel in kind.kernels):
        ahead.start(kernel, niceness=10)
        ahead.wait_for(kernel, quietly=True)
