"""Write a table of data into a problem's text. That never names a file, since a visitor's text runs on a server."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from engine import limits
from engine.errors import SettingError, shown, suggestion
from engine.findings import Finding, objection
from engine.graph.graph import Graph
from engine.language.bind import Binder
from engine.language.functions import TABLES, function_called, may_be_a_mean
from engine.language.lexer import Token, closers_of, lex, plain_name, split, texts
from engine.language.lookups import too_large
from engine.language.model.editing import editable
from engine.language.model.laws import law_called
from engine.language.model.meaning import Model, read_model
from engine.language.model.outline import Outline, head_of
from engine.language.model.statements import written_outline
from engine.language.names import may_be_a_noise
from engine.language.source import Source
from engine.language.syntax import Applied, Integral, Name, Syntax, is_a_list, word_of
from engine.language.tree import Node
from engine.settings.base import as_formula

# What the names of columns say about their order: a time comes first, then a place, and the values last.
_RANKS = {
    word: rank
    for rank, words in {
        -2: "t time times maturity expiry tenor term year years",
        -1: "x s k strike spot moneyness",
        1: "value values vol volatility sigma rate yield",
    }.items()
    for word in words.split()
}
_HEAD = re.compile(r"\s*([^(),]+?)\s*(?:\(\s*(\w+)\s*(?:,\s*(\w+)\s*)?\))?\s*")
_PLAIN = ("list", "number", "negate", "sum", "product", "power")
_WRAPPER = textwrap.TextWrapper(100, initial_indent="  ", subsequent_indent="   ", break_on_hyphens=False)
_refusal = partial(SettingError, "table")


class Columns(NamedTuple):
    """Numbers under their names. The columns of a grid have their points for names."""

    source: str  # as messages call it
    names: list[Any]
    values: np.ndarray  # with a row for each of the places
    places: list[str]  # such as "line 3"

    def error(self, message: str) -> SettingError:
        return _refusal(f"{self.source}: {message}")

    def only(self, kept: Sequence[int]) -> "Columns":
        return self._replace(names=[self.names[k] for k in kept], values=self.values[:, kept])

    def without_row_numbers(self) -> "Columns":
        """Which pandas and R write into a first column that has no name."""
        first, *rest = self.names
        counts = self.values[0, 0] in (0, 1) and (np.diff(self.values[:, 0]) == 1).all()
        is_named = len(rest) > 1 and all(each and isinstance(each, str) for each in rest)
        return self.only(range(1, len(self.names))) if first == "" and is_named and counts else self


class Tabulated(NamedTuple):
    """A function of a model that is one table."""

    name: str
    axes: list[np.ndarray]
    values: np.ndarray
    is_held: bool


@lru_cache(maxsize=16)
def tables_in(text: str) -> list[Tabulated]:
    """At the model's own numbers. One with a value that moves along the path is left out."""
    model, graph, found = read_model(text), Graph(), []
    constants = {name: graph.constant(each) for name, each in model.numbers.items()}
    binder = Binder(graph, model.outline.source, 1, constants)

    def numbers(node: Node) -> Any:
        return list(map(numbers, node.children)) if node.kind == "list" else graph.number(binder.value(node, None))

    for name in model.outline.written:
        if (tree := model.definitions.get(name)) and tree.kind == "table":
            lists = tree.children[len(tree.children) // 2 :]
            if all(each.kind in _PLAIN or each.text in model.numbers for own in lists for each in own.walk()):
                *axes, values = (np.array(numbers(each)) for each in lists)
                values = values[np.ix_(*map(np.argsort, axes))]
                found.append(Tabulated(name, list(map(np.sort, axes)), values, tree.text == "steps"))
    return found


def doubts_of_tables(model: Model) -> Iterator[Finding]:
    """A file may have its times in the header. The table is then flat all the way, beyond its ends."""
    horizon = model.numbers["T"]
    timed = {
        name
        for name, tree in model.definitions.items()
        if tree.kind == "table" and len(tree.children) == 5 and tree.children[0].text == "t"
    }
    for name, axes, *_ in tables_in(model.outline.source.text) if timed else ():
        if name in timed and 0 <= axes[1][0] < horizon < axes[0][0] > axes[1][-1]:
            said = f"The times of {name} start at {axes[0][0]:g}, after the horizon, and its places look like times."
            remedy = "If so, swap its rows and columns. Otherwise add a row for the time 0."
            yield objection("two_readings", f"{said} {remedy}")


def wanting_a_table(text: str) -> list[str]:
    """The functions that a model calls and does not define, or else those that are tables."""
    outline = written_outline(text)
    pairs = pairwise(outline.source.tokens)
    called = dict.fromkeys(a.text for a, b in pairs if a.kind == "name" and (b.text, b.start) == ("(", a.end))
    known = {*outline.written, *(each.removesuffix("(0)") for each in outline.written)}
    unknown = [name for name in called if known.isdisjoint((name, f"d{name}")) and not _is_built_in(name)]
    return unknown or [name for name, each in outline.written.items() if head_of(each.right) in TABLES]


def _is_built_in(name: str) -> bool:
    tests = function_called, may_be_a_mean, law_called, may_be_a_noise
    return name in (*TABLES, "integral", "first", "corr") or any(test(name) for test in tests)


def is_data(value: Any) -> bool:
    return isinstance(value, list | tuple | Mapping) or bool(getattr(value, "ndim", 0))


def with_table(given: Mapping[str, str], head: str, data: Any) -> dict[str, str]:
    """The model or the formulas, with this function defined by the data. Nothing if a model takes it as a list."""
    if not (match := _HEAD.fullmatch(head)):
        raise _refusal(f"A table cannot be called {shown(head)}. Write a name, as in r, or sigma(t, x).")
    name, arguments = plain_name(match[1]), [each for each in match.groups()[1:] if each]
    if "model" not in given:
        return _in_formulas(given, match[1], data)
    outline, mistake = editable(given["model"])
    tokens = outline.source.tokens
    if not isinstance(data, Columns) and not arguments and _is_a_list(outline, name):
        return {}
    if name not in texts(tokens) or outline.is_state(name):
        functions = [each.text for each, after in pairwise(tokens) if each.kind == "name" and after.text == "("]
        choices = [each for each in dict.fromkeys(functions) if not (outline.is_state(each) or _is_built_in(each))]
        raise _refusal(f"The model uses no function called {shown(name)}. {suggestion(name, choices[:20] or ['r'])}")
    old = outline.written.get(name)
    if old and isinstance(old.left, Applied) and not arguments:
        arguments = list(map(word_of, old.left.bracket.items))
    elif old and isinstance(old.left, Name) and not mistake:
        _refuse_bare_use(outline, name)
    arguments = arguments or _arguments([call for _, _, call in _calls(tokens, name)])
    function = "steps" if old and head_of(old.right) == "steps" else "interp"
    if function in outline.written:
        raise _refusal(f"A table is written with {function}(…), and the model has that name. Rename it.")
    at = _time_first(arguments)
    lists = ",\n".join(map(_wrapped, _lists(name, data, len(at))))
    line, text = f"{name}({', '.join(arguments)}) = {function}({', '.join(at)},\n{lists})", given["model"]
    return {"model": text[: old.position] + line + text[old.right.end :] if old else f"{text}\n{line}"}


def _time_first(arguments: list[str]) -> list[str]:
    return sorted(arguments, key=lambda each: each != "t")


def _is_a_list(outline: Outline, name: str) -> bool:
    tokens, old = outline.source.tokens, outline.written.get(name) or outline.written.get(f"{name}(0)")
    if name.endswith("(0)") or (old and is_a_list(old.right)):
        return True
    is_picked = any(a.parts[:1] == (name,) and (a.parts[1:] or b.text == "_") for a, b in pairwise(tokens))
    calls = (call for function in TABLES for _, _, call in _calls(tokens, function))
    is_tabled = any([name] == texts(each) for call in calls for each in call[len(call) // 2 :])
    return is_tabled or (is_picked and not any(_calls(tokens, name)))


def _calls(tokens: list[Token], name: str) -> Iterator[tuple[Token, Token, list[list[Token]]]]:
    """Each with its first and its last token, and its arguments."""
    closers = closers_of(tokens)
    for k, each in enumerate(tokens):
        if each.text == name and k + 1 in closers and tokens[k + 1].text == "(":
            yield each, tokens[closers[k + 1]], split(tokens[k + 2 : closers[k + 1]], ",")


def _arguments(calls: list[list[list[Token]]]) -> list[str]:
    """From how the model calls the function."""
    timed = {k for call in calls for k, each in enumerate(call) if texts(each[:1]) in (["t"], ["T"])}
    if max(map(len, calls), default=1) == 1:
        return ["t" if timed or not calls else "x"]
    if not timed:
        return ["x", "y"]
    return ["t", "x"] if 0 in timed else ["x", "t"]


def _refuse_bare_use(outline: Outline, name: str) -> None:
    """A rate that was a number may discount as exp(-r T), where a function would stand for its last value."""

    def is_bare(node: Syntax) -> bool:
        if isinstance(node, Applied):
            return node.name.text != "integral" and is_bare(node.bracket)
        return word_of(node) == name or (not isinstance(node, Integral) and any(map(is_bare, node.children())))

    for each in (*(each for _, each in outline.wanted), *outline.definitions.values()):
        if is_bare(each.right):
            where = f"Line {outline.source.line_of(each.position)} of the model uses {name} as one number"
            remedy = f"Write {name}(t) there, or integral({name}) in place of {name} T."
            raise _refusal(f"{where}, and a table would give it many. {remedy}")


def _in_formulas(given: Mapping[str, str], name: str, data: Any) -> dict[str, str]:
    found = {}
    for setting, text in given.items():
        while calls := list(_calls(list(lex(Source(setting, text), is_model=False)), name)):
            first, last, arguments = calls[-1]
            at = _time_first([text[each[0].start : each[-1].end] for each in arguments if each])
            lists = map(as_formula, _lists(name, data, len(at)))
            text = found[setting] = f"{text[: first.start]}interp({', '.join([*at, *lists])}){text[last.end :]}"
            if name == "interp":
                break
    if not found:
        raise _refusal(f"No formula calls {shown(name)}, so it cannot be a table. Write {name[:40]}(t) in one.")
    return found


def _columns(name: str, data: Any, variables: int) -> Columns:
    """From pandas, from the points and then the values, from a mapping of points to values, or from rows."""
    source = f"The table {shown(name)}"
    try:
        names, rows = _labelled(data, variables)
        values = np.array(rows)
        if values.dtype.kind in "mM" or values.ndim != 2 or not values.size:
            raise ValueError
        values = values.astype(float)
    except SettingError:
        raise
    except (TypeError, ValueError):
        forms = "(points, values) of equal length, (times, places, a row for each time), a Series or a DataFrame"
        raise _refusal(f"{source} cannot be read. Give {forms}, with plain numbers and no dates.") from None
    found = Columns(source, names or [""] * values.shape[1], values, [f"row {k + 1}" for k in range(len(values))])
    for place, row in zip(found.places, values, strict=True):
        if not np.isfinite(row).all():
            raise found.error(f"{place} has an empty cell, or one that is not finite. Fill it in, or remove the row.")
    return found


def _labelled(data: Any, variables: int) -> tuple[list[Any], Any]:
    if hasattr(data, "reset_index"):
        is_grid = variables == 2 and data.ndim == 2 and not any(isinstance(each, str) for each in data.columns)
        has_points = is_grid or data.ndim == 1 or data.shape[1] <= variables or any(data.index.names)
        if data.ndim == 1 and type(data.index).__name__ == "RangeIndex" and not data.index.name:
            raise _refusal("A Series without an index has no points. Give it one, or give (points, values).")
        frame = data.reset_index() if has_points else data
        if any(each.kind in "mM" for each in frame.dtypes):
            raise TypeError
        names = ["", *map(float, data.columns)] if is_grid else list(map(str, frame.columns))
        return names, frame.to_numpy(float, na_value=np.nan)
    if isinstance(data, Mapping):
        return [], [[*np.ravel(point), value] for point, value in data.items()]
    if variables == 2 and len(data) == 3 and np.ndim(data[2]) == 2:
        if np.shape(data[2]) != (len(data[0]), len(data[1])):
            raise ValueError
        return ["", *map(float, data[1])], np.column_stack([data[0], data[2]])
    if not all(map(np.ndim, data)):
        raise ValueError
    if isinstance(data, tuple) or np.shape(data)[1:] != (variables + 1,):
        return [], np.column_stack(data)
    if len(data) == variables + 1:
        raise _refusal("A square array could have its points in a row or in a column. Give a tuple, (points, values).")
    return [], data


def _lists(name: str, data: Any, count: int) -> list[Any]:
    """The points of each of `count` variables, in rising order, and then the values."""
    columns = data if isinstance(data, Columns) else _columns(name, data, count)
    names = columns.names
    if count not in (1, 2):
        raise columns.error(f"{name} has {count} arguments, and a table has one or two. Change the model.")
    if count == 2 and names[1:] and not isinstance(names[1], str):  # a row for each time
        rows, width = len(columns.values), len(names) - 1
        if len(set(names[1:])) < width:
            raise columns.error("a point of the header is repeated. Keep one of its columns.")
        cells = [np.repeat(columns.values[:, 0], width), np.tile(names[1:], rows), columns.values[:, 1:].ravel()]
        columns = columns._replace(values=np.column_stack(cells), places=np.repeat(columns.places, width).tolist())
    else:
        columns = _chosen(columns, name, count)
    if len(columns.values) > limits.TABLE_VALUES:
        raise columns.error(too_large(len(columns.values)))
    *points, values = columns.values.T
    order = np.lexsort(points[::-1])
    for k in np.flatnonzero((np.diff(columns.values[order, :-1], axis=0) == 0).all(axis=1))[:1]:
        point, (first, second) = ", ".join(f"{each[order[k]]:.12g}" for each in points), order[k : k + 2]
        where = f"in {columns.places[first]} and {columns.places[second]}"
        raise columns.error(f"the point {point} is repeated, {where}. Keep one of the two.")
    axes = list(map(np.unique, points))
    if count == 2 and len(axes[0]) * len(axes[1]) > len(values):
        time = next(each for each in axes[0] if (points[0] == each).sum() < len(axes[1]))
        place = np.setdiff1d(axes[1], points[1][points[0] == time])[0]
        raise columns.error(f"it has no value at {time:.12g}, {place:.12g}. Give one at every point of the grid.")
    return [*(axis.tolist() for axis in axes), values[order].reshape(list(map(len, axes))).tolist()]


def _chosen(columns: Columns, name: str, count: int) -> Columns:
    """The points' columns, any time first, and then that of the values."""
    labels = [plain_name(str(each)) for each in columns.names]
    words = [re.split(r"\W", str(each).lower())[0] for each in columns.names]
    own = [k for k, label in enumerate(labels) if label == name]
    own = own or [k for k, word in enumerate(words) if word == name.lower()]
    order = sorted(range(len(labels)), key=lambda k: 2 if k in own[:1] else _RANKS.get(words[k], 0))
    if len(labels) == count + 1 or (len(own) == count == 1 and len(labels) > 1):
        return columns.only([*order[:count], order[-1]])
    has = f"it has {len(labels)} {'columns' if len(labels) > 1 else 'column'}"
    if count == 1:
        raise columns.error(f"{has}. Give two, the points and the values, or call the column of values {name}.")
    forms = "Give three: t, x and the value. Or give a row for each t, under a header with the points of x."
    raise columns.error(f"{has}, and {name} has two arguments. {forms}")


def _wrapped(numbers: list[Any]) -> str:
    if isinstance(numbers[0], list):
        return "  [" + ",\n ".join(map(_wrapped, numbers)).lstrip() + "]"
    return _WRAPPER.fill(as_formula(numbers))
