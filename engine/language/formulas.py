"""Read a problem that is given as separate formulas."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine import limits
from engine.errors import SettingError, refuse, shown
from engine.graph import program as op
from engine.graph.graph import Graph
from engine.language.bind import Binder
from engine.language.constants import constants_in, in_order, names_in
from engine.language.entries import each_entry
from engine.language.equation import numbered
from engine.language.noise import is_possible
from engine.language.source import Source
from engine.language.system import HORIZONS, OutputValue, Requirement, System
from engine.language.tree import Node

FORMULAS = ("drift", "sigma", "payoff")


def read_formulas(given: Mapping[str, Any], dim: int) -> System:
    """`given` holds a problem's settings. Any of its numbers may be the text of a formula in the parameters."""
    graph, defined = Graph(), given.get("parameters", {})
    parameters = {name: graph.named(name) for name in defined}

    def values(name: str, setting: Any) -> Any:
        if isinstance(setting, str):
            return constants_in(graph, Source(name, setting), parameters)
        return each_entry(graph.constant, setting)

    needs = {name: names_in(Source("", text)) if isinstance(text, str) else set() for name, text in defined.items()}
    numbers = {name: values("parameters", defined[name]) for name in in_order(needs, "parameters")}
    x0, horizon = values("x0", given["x0"]), values("horizon", given["horizon"])
    if np.shape(x0) not in ((), (dim,)):
        raise refuse("x0", given["x0"], f"dim is {dim}, so give one number or a list of {dim}.")
    binders = {name: Binder(graph, Source(name, given.get(name, "")), dim, parameters) for name in FORMULAS}
    drift, sigma = _per_coordinate(binders["drift"], binders["drift"].tree()), _sigma(binders["sigma"])
    correlation = values("correlation", given.get("correlation", 0.0))
    matrix, possible = _correlation(graph, correlation, given.get("correlation", 0.0), sigma.shape[-1])
    payoff = binders["payoff"].value(binders["payoff"].tree(), 0 if dim == 1 else None)
    requirements = [possible, Requirement([horizon], _check_horizon, is_horizon=True)]
    requirements += [each for binder in binders.values() for each in binder.requirements]
    notes = []
    if dim == 1 and (reduced := sorted(binders["payoff"].reduced & {"mean", "max", "min", "sum"})):
        notes.append(
            f"{reduced[0]}(…) goes over the coordinates of x and not over time, so in one dimension it changes "
            "nothing. For an average over time, write a model with integral(S)/T."
        )
    x0, texts = np.broadcast_to(x0, dim).tolist(), {name: binder.source.text for name, binder in binders.items()}
    outputs = [OutputValue(f"E[{texts['payoff']}]", graph.add(op.MEAN))]
    states = {name: graph.add(op.COORDINATE, first=i) for i, name in enumerate(numbered("x", dim))}
    return System(
        graph, numbers, x0, horizon, drift, sigma, matrix, [payoff], requirements, texts, (), tuple(notes), outputs,
        states=states, noises=numbered("W", len(matrix)),
    )  # fmt: skip


def _check_horizon(horizon: float) -> None:
    if not HORIZONS[0] <= horizon <= HORIZONS[1]:
        raise refuse("horizon", horizon, f"Give a number from {HORIZONS[0]:g} to {HORIZONS[1]:g}.")


def _correlation(graph: Graph, values: Any, given: Any, noises: int) -> tuple[np.ndarray, Requirement]:
    if np.shape(values) not in ((), (noises, noises)):
        remedy = f"There are {noises} noises, so give one number or {noises} rows of {noises}."
        raise refuse("correlation", given, remedy)

    def check(value: Any) -> None:
        if noises == 1 and value not in (0, [[1]]):
            raise refuse("correlation", value, "One noise has nothing to correlate. Remove it or raise dim.")
        matrix = np.array(value) if np.ndim(value) else np.where(np.eye(noises), 1.0, value)
        if np.abs(matrix - matrix.T).max() > 1e-12 or np.abs(np.diag(matrix) - 1).max() > 1e-12:
            raise refuse("correlation", value, "Give a symmetric matrix with ones on its diagonal.")
        if not is_possible(matrix):
            remedy = "Weaken its entries" if np.ndim(value) else f"Stay between {-1 / (noises - 1):.4g} and 1"
            raise refuse("correlation", value, f"No noises can have it: the matrix is not positive definite. {remedy}.")

    return np.where(np.eye(noises), graph.constant(1), values), Requirement([values], check)


def _entries(binder: Binder, node: Node) -> tuple[Node, ...]:
    if len(node.children) != binder.dim:
        name, dim = binder.source.setting, binder.dim
        trouble = f"{name} = {shown(binder.source.text)} has a list of {len(node.children)}, but dim is {dim}."
        row = " Several noises on one coordinate go in a row, as in [[0.3, 0.4]]." if name == "sigma" else ""
        raise SettingError(name, f"{trouble} Give {dim} entries, or change dim.{row}")
    return node.children


def _per_coordinate(binder: Binder, tree: Node) -> list[int]:
    entries = _entries(binder, tree) if tree.kind == "list" else [tree] * binder.dim
    return [binder.value(entry, i) for i, entry in enumerate(entries)]


def _sigma(binder: Binder) -> np.ndarray:
    tree = binder.tree()
    if tree.kind != "list" or any(row.kind != "list" for row in tree.children):
        return np.array(_per_coordinate(binder, tree))
    rows = [[binder.value(entry, i) for entry in row.children] for i, row in enumerate(_entries(binder, tree))]
    if len(widths := sorted({len(row) for row in rows})) > 1 or widths[0] > limits.NOISES:
        trouble = f"sigma = {shown(binder.source.text)} has rows of {' and '.join(map(str, widths[:3]))} entries."
        remedy = f"Give every row one entry for each noise, and use at most {limits.NOISES} noises."
        raise SettingError("sigma", f"{trouble} {remedy}")
    return np.array(rows)
