"""A problem's three formulas as programs, with σ in the cheapest form that describes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from engine import limits
from engine.errors import SettingError, shown
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.graph.growth import depending_on
from engine.graph.program import Program
from engine.graph.ridge import Ridge, find_ridge, is_linear
from engine.language.bind import Binder
from engine.language.noise import Noise, diagonal, simplest, squared
from engine.language.tree import Node, Source


@dataclass(frozen=True, eq=False)  # compared by identity, so that what is derived from one can be cached
class Equation:
    """The noise is S(t, x) · mixing · dW.

    `coefficients` gives dim rows of drift, then `sigma_rows` rows of S: one for a multiple of the identity,
    dim for a diagonal, dim² for a `full` matrix. `mixing` is the correlation's factor, times σ if that is a
    constant matrix.
    """

    texts: Mapping[str, str]
    x0: np.ndarray
    horizon: float
    graph: Graph  # never added to once the equation is built
    drift: list[int]  # these three are its values
    sigma: list[int]
    target: int
    noise: Noise  # σ as it was given, which need not be square
    coefficients: Program
    payoff: Program
    sigma_rows: int
    full: bool
    mixing: np.ndarray
    ridge: Ridge
    linear_payoff: bool
    constant: frozenset[str]  # the formulas that depend on neither t nor x
    timed: bool  # whether the drift or σ depends on t
    used_parameters: frozenset[str]
    notes: tuple[str, ...]  # on what may have been meant otherwise
    names: tuple[str, ...]  # of the coordinates, if they come from a model, which has no `texts`

    @property
    def dim(self) -> int:
        return len(self.x0)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names or tuple("x" if self.dim == 1 else f"x{i + 1}" for i in range(self.dim))

    def blame(self, formula: str) -> tuple[str, str]:
        """The setting that holds the drift, sigma or payoff, and how a message quotes that formula."""
        if self.names:
            return "model", f"The model's {'noise term' if formula == 'sigma' else formula}"
        return formula, f"{formula} = {shown(self.texts[formula])}"

    @property
    def frozen(self) -> bool:
        """Whether freezing the coefficients changes nothing, so that a single step is exact."""
        return {"drift", "sigma"} <= self.constant


def build_equation(
    texts: Mapping[str, str],
    x0: np.ndarray,
    horizon: float,
    parameters: Mapping[str, float],
    correlate: Callable[[int], np.ndarray],
) -> Equation:
    """`correlate` gives the factor of the correlation between so many noises."""
    dim, graph = len(x0), Graph()
    time = graph.add(op.AFFINE, (graph.add(op.TIME_LEFT),), -1.0, horizon)
    binders = {
        name: Binder(graph, Source(name, text), dim, parameters, graph.constant(horizon) if name == "payoff" else time)
        for name, text in texts.items()
    }
    drift = _per_coordinate(binders["drift"], binders["drift"].tree())
    noise = _noise(binders["sigma"], correlate)
    payoff = binders["payoff"].value(binders["payoff"].tree(), 0 if dim == 1 else None)
    used = frozenset().union(*(binder.used for binder in binders.values()))
    notes = []
    if dim == 1 and (reduced := sorted(binders["payoff"].reduced & {"mean", "max", "min", "sum"})):
        notes.append(
            f"{reduced[0]}(…) goes over the coordinates of x and not over time, so in one dimension it changes "
            "nothing. For an average over time, write a model with integral(S)/T."
        )
    return equation_from(graph, drift, noise, payoff, x0, horizon, texts, used, tuple(notes))


def equation_from(
    graph: Graph,
    drift: list[int],
    noise: Noise,
    payoff: int,
    x0: np.ndarray,
    horizon: float,
    texts: Mapping[str, str],
    used_parameters: frozenset[str],
    notes: tuple[str, ...],
    names: tuple[str, ...] = (),
) -> Equation:
    dim = len(x0)
    sigma, full, mixing = squared(graph, noise, dim)
    values = {"drift": drift, "sigma": sigma, "payoff": [payoff]}
    return Equation(
        texts=dict(texts),
        x0=x0,
        horizon=horizon,
        graph=graph,
        drift=drift,
        sigma=sigma,
        target=payoff,
        noise=noise,
        coefficients=graph.assemble([*drift, *sigma]),
        payoff=graph.assemble([payoff]),
        sigma_rows=len(sigma),
        full=full,
        mixing=mixing,
        ridge=find_ridge(graph, payoff, dim),
        linear_payoff=is_linear(graph, payoff, dim),
        constant=frozenset(name for name in values if None not in map(graph.number, values[name])),
        timed=bool(depending_on(graph, [*drift, *sigma], op.TIME_LEFT)),
        used_parameters=used_parameters,
        notes=notes,
        names=names,
    )


def radicands(equation: Equation) -> list[int]:
    """What stands under a root, unless it is plainly never negative."""
    graph = equation.graph
    needed = graph.needed_for([*equation.drift, *equation.sigma, equation.target])
    under = {graph.operations[value].operands[0]: None for value in needed if graph.is_root(value)}
    operations = ((value, graph.operations[value]) for value in under)
    return [v for v, each in operations if each.code != op.ABS and not (each.code == op.CLAMP and each.first >= 0)]


def with_lifted(equation: Equation, under_roots: list[int]) -> Equation:
    graph, d = Graph(), equation.dim
    groups = ([*equation.drift, *equation.sigma], [equation.target], equation.noise.entries)
    rows, (target,), entries = (graph.copy_in(equation.graph, each, lifted=set(under_roots)) for each in groups)
    return replace(
        equation,
        graph=graph,
        drift=rows[:d],
        sigma=rows[d:],
        target=target,
        noise=equation.noise._replace(entries=entries),
        coefficients=graph.assemble(rows),
        payoff=graph.assemble([target]),
    )


def _entries(binder: Binder, node: Node) -> tuple[Node, ...]:
    if len(node.children) != binder.dim:
        name, text = binder.source
        raise SettingError(
            name,
            f"{name} = {shown(text)} has a list of {len(node.children)}, but dim is {binder.dim}. "
            f"Give {binder.dim} entries, or change dim."
            + (" Several noises on one coordinate go in a row, as in [[0.3, 0.4]]." if name == "sigma" else ""),
        )
    return node.children


def _per_coordinate(binder: Binder, tree: Node) -> list[int]:
    entries = _entries(binder, tree) if tree.kind == "list" else [tree] * binder.dim
    return [binder.value(entry, i) for i, entry in enumerate(entries)]


def _noise(binder: Binder, correlate: Callable[[int], np.ndarray]) -> Noise:
    tree = binder.tree()
    if tree.kind != "list" or any(row.kind != "list" for row in tree.children):
        return diagonal(_per_coordinate(binder, tree), correlate(binder.dim))
    rows = [[binder.value(entry, i) for entry in row.children] for i, row in enumerate(_entries(binder, tree))]
    if len(widths := sorted({len(row) for row in rows})) > 1 or widths[0] > limits.NOISES:
        raise SettingError(
            "sigma",
            f"sigma = {shown(binder.source.text)} has rows of {' and '.join(map(str, widths[:3]))} entries. Give "
            f"every row one entry for each noise, and use at most {limits.NOISES} noises.",
        )
    return simplest(binder.graph, rows, correlate(widths[0]))
