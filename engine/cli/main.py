"""The switchmc command. Each command imports its machinery when it runs, so that help and mistakes come at once."""

import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from engine import limits
from engine.cli import options
from engine.cli.signals import Signalled, interruptible
from engine.console import log, printable, say, spell_out_greek
from engine.errors import OutageError, SwitchError, shown
from engine.settings.budget import Budget, Workers
from engine.settings.files import read_bytes
from engine.settings.job import build_job, build_problem
from engine.settings.method import Method
from engine.settings.simulation import Simulation
from engine.version import __version__


class _Command(click.Command):
    def parse_args(self, context: click.Context, arguments: list[str]) -> list[str]:
        options.check_repeats(self, context, arguments)
        return super().parse_args(context, arguments)

    def get_help(self, context: click.Context) -> str:
        return printable(super().get_help(context))


class _Commands(click.Group):
    command_class = _Command

    def main(self, *arguments: Any, **options: Any) -> Any:
        spell_out_greek()
        # On Windows, Click would read a formula such as a*x as a pattern for file names.
        options["windows_expand_args"] = False
        return super().main(*arguments, **options)

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except SwitchError as error:
            say(f"Error: {error}", aside=True)
            context.exit(1 if isinstance(error, OutageError) else 2)
        except KeyboardInterrupt as stop:
            say("Interrupted.", aside=True)
            context.exit(128 + (stop.args[0] if isinstance(stop, Signalled) else signal.SIGINT))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="switchmc")
def main() -> None:
    """Compute expectations of stochastic differential equations by Monte Carlo, with no time-step bias."""


@main.command("run")
@options.settings_file
@options.problem()
@options.flags(Method)
@options.flags(Budget)
@options.workers
@options.path("--out", "RUN.json", "Keep a resumable run file.")
@options.csv
@options.as_json
def run_command(file: Path | None, out: Path | None, csv: Path | None, as_json: bool, **flags: Any) -> None:
    """Estimate expectations, and functions of them.

    FILE is a model (.sde) or a settings file (.toml). Flags override it, and it overrides the preset. With no
    problem given, it is case2. The first budget reached ends the run. With none, it takes ten million paths, or
    what a verdict needs.
    """
    from engine.cli.batch import carry_out, checked_table, pool_of
    from engine.running.run import Run
    from engine.running.runfile import Saver

    job = build_job(options.merged_settings(file, flags))
    saver = Saver(out, resuming=False) if out else None
    table = checked_table(csv, file, out, *options.table_files(flags).values())
    carry_out(lambda: Run(*job), saver, pool_of(flags), as_json, table)


@main.command("resume")
@click.argument("file", type=click.Path(path_type=Path))
@options.flags(Budget)
@options.workers
@options.path("--out", "RUN.json", "Write here, and leave FILE as it is.")
@options.csv
@options.as_json
def resume_command(file: Path, out: Path | None, csv: Path | None, as_json: bool, **flags: Any) -> None:
    """Go on with the run in FILE.

    Any budget given replaces the old one. Paths count from the run's start, and seconds from now.
    """
    from engine.cli.batch import carry_out, checked_table, pool_of
    from engine.cli.output import print_result
    from engine.running.runfile import Saver, parse_run, resume

    data = read_bytes(file, limits.RUN_FILE_BYTES)
    saved, budget = parse_run(data, shown(str(file), 200), limits.RUN_FILE_BYTES), Budget(**Budget.pick(flags))
    if saved.setup.plan.outdated:
        print_result(saved.snapshot(), as_json)
    elif saved.package_version != __version__:
        version = shown(saved.package_version)
        log.warning("Version %s began this run, so its digits may differ from an unbroken one's.", version)
    table = checked_table(csv, file, out)
    saver = Saver(out or file, resuming=out is None or out.resolve() == file.resolve())
    carry_out(lambda: resume(saved, budget), saver, pool_of(flags), as_json, table)


@main.command("simulate")
@options.settings_file
@options.problem(without=("derivative", "sweep"))
@options.flags(Simulation)
@options.path("--csv", "PATHS.csv", "Write the paths to this file.")
def simulate_command(file: Path | None, csv: Path | None, **flags: Any) -> None:
    """Simulate plain paths with equal time steps.

    FILE is a model (.sde), which needs no question, or a settings file (.toml), of which only the problem is used.
    The table has a row for each path and time. Without --csv, it goes to standard output.
    """
    from engine.cli.batch import checked_table, write_paths
    from engine.results.paths import Paths
    from engine.running.run import draw_seed

    given = {name: value for name in Simulation.names() if (value := flags.pop(name)) is not None}
    settings = Simulation(**{"seed": draw_seed()} | given)
    table = checked_table(csv, file, *options.table_files(flags).values())
    write_paths(Paths(build_problem(options.merged_settings(file, flags)), settings), table)


@main.command("fit")
@options.settings_file
@options.path("--data", "DATA.csv", "Fit to this file.", required=True)
@click.option("--free", required=True, multiple=True, metavar="NAMES", help="Fit these numbers, as in kappa,theta.")
@click.option("--bounds", multiple=True, metavar="NAME=LOW:HIGH", help="Keep a free number within these.")
@options.problem(without=("sweep",))
@options.flags(Budget, only=("tolerance", "relative", "seconds", "seed"))
@options.workers
@options.path("--out", "FITTED.sde", "Write the fitted model.")
@options.as_json
def fit_command(
    file: Path | None,
    data: Path,
    free: Sequence[str],
    bounds: Sequence[str],
    out: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Find the numbers with which a model explains data.

    FILE is a model (.sde), or a settings file (.toml), of which only the problem is used. The data has a column for
    each number that varies and for each output that was seen, and may have NAME_error. A tolerance applies to every
    free number. With no budget, it aims at 0.5% and stops after 40 seconds.
    """
    from engine.cli.batch import pool_of
    from engine.cli.fitting import carry_out_fit, check_out, problem_for
    from engine.fitting.fitter import Fitter
    from engine.fitting.observations import columns_of

    budget, columns = Budget(**Budget.pick(flags)), columns_of(data)
    problem = problem_for(options.merged_settings(file, flags), columns)
    if out:
        check_out(out, problem)
    fitter = Fitter(problem, columns, ",".join(free), ",".join(bounds), budget)
    carry_out_fit(fitter, pool_of(flags), as_json, out)


@main.command("tune")
@options.settings_file
@options.problem()
@options.flags(Method, only=("method", "resampling"))
@options.flags(Budget, only=("tolerance", "seconds", "seed"))
@options.flags(Workers)
@options.as_json
def tune_command(file: Path | None, threads: str | None, as_json: bool, **flags: Any) -> None:
    """Find the settings that reach a tolerance soonest.

    It takes 20 seconds and aims at 1e-4 unless told otherwise. FILE gives the problem and the tolerance; only
    the flags --method and --resampling narrow the search.
    """
    from engine.cli.output import print_tuning, progress_bar
    from engine.running.threads import Threads
    from engine.running.tuner import Tuner

    name, resampling, seconds = flags.pop("method"), flags.pop("resampling"), flags.pop("seconds")
    job = build_job(options.merged_settings(file, flags))
    budget, pool = job.budget.replace(seconds=seconds), Threads(Workers(threads=threads).threads)
    tuner = Tuner(job.problem, name, resampling, budget, pool)
    with interruptible(), progress_bar() as show:
        for tuning in tuner.rounds():
            show(tuning.progress, f"{len(tuning.candidates)} settings tried")
    print_tuning(tuning, as_json)


@main.command("paper")
@click.option("--quick", is_flag=True, help="Take about two minutes on two cores, with 200 repeats and q up to 2.")
@click.option(
    "--largest-q",
    metavar="Q",
    help="Use estimates of 4^q times 10,000 particles, for q from 0 to Q. The paper's Q is 5, and each one less takes "
    "a quarter of the time. Give one number, or one for each of the six cases, as in 3,3,3,3,5,3.",
)
@options.workers
@options.path(
    "--out",
    "FOLDER",
    "Keep the report, its data and the finished work in this folder.",
    default="paper-report",
    show_default=True,
)
def paper_command(quick: bool, largest_q: str | None, out: Path, **flags: Any) -> None:
    """Repeat the paper's numerical section, and write a report.

    The full study takes many hours on a laptop. If it is interrupted, the same command goes on where it stopped.
    """
    from engine.cli.batch import carry_out_study, pool_of
    from engine.paper.design import sizes_of
    from explorer.report.page import write_report

    study = carry_out_study(sizes_of(quick, largest_q), out, pool_of(flags))
    say(str(write_report(study, out)))


@main.command("explore")
@click.option("--port", type=click.IntRange(1, 65535), default=5006, show_default=True, help="The port to serve on.")
@click.option("--share", is_flag=True, help="Let other machines in. There is no password.")
def explore_command(port: int, share: bool) -> None:
    """Serve the dashboard."""
    from explorer.server.launch import serve

    serve(port, share)
