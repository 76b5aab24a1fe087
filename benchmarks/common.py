"""How benchmarks report: a Markdown table, and an exit status that says whether every target held."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tests.helpers import ROOT


def print_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    header = list(header)
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


class Targets:
    def __init__(self) -> None:
        self.rows: list[tuple[str, str, str, str]] = []

    def at_least(self, name: str, value: float, target: float) -> None:
        self.rows.append((name, f"{value:.3g}", f"≥ {target:g}", "met" if value >= target else "MISSED"))

    def at_most(self, name: str, value: float, target: float) -> None:
        self.rows.append((name, f"{value:.3g}", f"≤ {target:g}", "met" if value <= target else "MISSED"))

    def finish(self) -> None:
        print_table(("measure", "value", "target", ""), self.rows)
        raise SystemExit(any(row[-1] != "met" for row in self.rows))


def trusted(run: Any) -> bool:
    """The verdict without any stored true value, which a user's own problem lacks."""
    return not any(finding.objects and finding.code != "stored_value" for finding in run.findings)


def core_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


@contextmanager
def released_tree(commit: str = "a7b71e7") -> Iterator[str]:
    """A folder with the project as this commit released it."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(f"git archive {commit} | tar -x -C {folder}", shell=True, check=True, cwd=ROOT)
        yield folder
