"""Flags, derived from the settings classes. Values stay text until those classes read them."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click
import param

from engine.console import log
from engine.errors import SettingError, refuse, shown
from engine.language.formulas import FORMULAS
from engine.settings.base import Settings
from engine.settings.budget import Workers
from engine.settings.datafile import read_columns
from engine.settings.files import parse_settings, read_bytes
from engine.settings.job import GROUP_OF
from engine.settings.method import applicable
from engine.settings.presets import presets
from engine.settings.problem import Problem

Decorator = Callable[[Any], Any]
_METAVARS = dict.fromkeys(FORMULAS, "FORMULA") | {"derivative": "AXES", "model": "TEXT", "times": "COUNT|LIST"}


def _flag(name: str, parameter: param.Parameter, show_default: bool) -> Decorator:
    if name == "parameters":
        return click.option("--set", name, multiple=True, metavar="NAME=VALUE", help=parameter.doc)
    if name == "sweep":
        return click.option("--sweep", multiple=True, metavar="NAME=VALUES", help=parameter.doc)
    if isinstance(parameter, param.Boolean):
        return click.option(f"--{name}/--no-{name}", default=None, help=parameter.doc)
    metavar = "|".join(parameter.objects) if isinstance(parameter, param.Selector) else _METAVARS.get(name, "NUMBER")
    default = f"  [default: {parameter.default}]" if show_default and parameter.default not in (None, "") else ""
    return click.option(f"--{name}", metavar=metavar, help=parameter.doc + default)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def flags(group: type[Settings], only: Iterable[str] = ()) -> Decorator:
    return _together(*(_flag(name, group.param[name], show_default=not only) for name in only or group.names()))


def path(flag: str, metavar: str, help: str, **more: Any) -> Decorator:
    return click.option(flag, type=click.Path(path_type=Path), metavar=metavar, help=help, **more)


def problem(without: Iterable[str] = ()) -> Decorator:
    table_help = "Define a function by the table in a CSV file, as in r=curve.csv."
    return _together(
        click.option("--preset", metavar="NAME", help=f"Start from a built-in problem: {', '.join(presets())}."),
        click.option("--table", multiple=True, metavar="NAME=FILE", help=table_help),
        flags(Problem, only=[name for name in Problem.names() if name not in without] if without else ()),
    )


settings_file = click.argument("file", required=False, type=click.Path(path_type=Path))
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
csv = path("--csv", "TABLE.csv", "Write the outputs as a table.")
workers = _together(flags(Workers), click.option("--scheduler", metavar="local|ADDRESS", help="Run on a Dask cluster."))


def check_repeats(command: click.Command, context: click.Context, arguments: list[str]) -> None:
    """Click keeps a flag's last value. That suits an override, but not a flag whose values could all be meant."""
    collecting = copy.copy(command)
    collecting.params = list(map(copy.copy, command.params))
    single = [each for each in collecting.params if isinstance(each, click.Option) and not each.multiple]
    for option in single:
        option.multiple = True
    given = collecting.make_parser(context).parse_args(list(arguments))[0]
    for option in single:
        values = given.get(option.name or "")
        if isinstance(values, list) and len(values := list(dict.fromkeys(values))) > 1:
            repeated = f"{option.opts[0]} is given as {' and as '.join(map(shown, values[-2:]))}."
            if option.name == "derivative":
                remedy = "Give it once: a,b is a second derivative, and +a+b adds two first ones."
                raise SettingError("derivative", f"{repeated} {remedy}")
            log.warning("%s The last one overrides the other.", repeated)


def table_files(given: dict[str, Any]) -> dict[str, Path]:
    files = {}
    for text in given.get("table", ()):
        name, _, file = (part.strip() for part in text.partition("="))
        if not (name and file) or name in files:
            raise refuse("table", text, "Give each table once, with its name and its file, as in r=curve.csv.")
        files[name] = Path(file).expanduser()
    return files


def merged_settings(file: Path | None, given: dict[str, Any]) -> dict[str, Any]:
    """The settings among the flags that were given override the file."""
    options = {name: given[name] for name in given if name in ("preset", *GROUP_OF) and given[name] not in (None, ())}
    stored = parse_settings(read_bytes(file), shown(str(file), 200)) if file else {}
    if "model" in options or ("preset" in options and "model" in stored):  # a whole problem, in place of the file's
        stored = {name: value for name, value in stored.items() if name not in ("preset", *Problem.names())}
    if "sweep" in options:
        options["sweep"] = "; ".join(filter(str.strip, dict.fromkeys(options["sweep"])))
    if "parameters" in options:
        parameters = Problem.read("parameters", stored.get("parameters", {}))
        names = Counter(name for each in options["parameters"] for name in Problem.read("parameters", each))
        for name, count in names.items():
            if count > 1:
                log.warning("--set gives %s more than once. The last value overrides the others.", shown(name))
        options["parameters"] = parameters | Problem.read("parameters", ";".join(options["parameters"]))
    if tables := table_files(given):
        parameters = Problem.read("parameters", (stored | options).get("parameters", {}))
        columns = {name: read_columns(read_bytes(each), shown(str(each), 200)) for name, each in tables.items()}
        options["parameters"] = parameters | columns
    if "method" in options or "resampling" in options:
        usable = applicable(stored | options)
        if dropped := [name for name in stored if name not in usable and name not in options]:
            log.warning("Leaving out the file's %s, which this method does not use.", ", ".join(dropped))
            stored = {name: value for name, value in stored.items() if name not in dropped}
    return stored | options
