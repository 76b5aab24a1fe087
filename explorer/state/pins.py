"""Pinned runs. The store holds the query that gives each one's digits again, so a pin outlasts its session."""

from collections.abc import Generator
from urllib.parse import parse_qsl

from engine import Method, Snapshot, SwitchError
from engine.running.run import Run
from engine.settings.budget import Budget
from engine.settings.job import Job
from engine.settings.links import from_query
from explorer.state.address import short_query
from explorer.state.place import MOST_PINS, PINS
from explorer.state.store import Store
from explorer.state.worker import Worker

_MOST_KEPT = 48
_kept: dict[str, Snapshot] = {}  # for all visitors, so that a reload need not run them again


def job_of(run: Snapshot) -> Job:
    """The job that ends on exactly this moment's digits."""
    setup, plan = run.setup, run.setup.plan  # its tolerances chose the time steps, or the size of a block
    budget = Budget(paths=run.paths, tolerance=plan.tolerance, relative=plan.relative, seed=run.seed)
    return Job(setup.problem, Method(**plan.method) if setup.is_enlarged else setup.method, budget)


def _keep(query: str, run: Snapshot) -> None:
    _kept[query] = run
    for old in list(_kept)[:-_MOST_KEPT]:
        _kept.pop(old, None)


def _again(query: str) -> Generator[Snapshot, None, None]:
    settings = dict(parse_qsl(query))
    entry = settings.pop("entry", "0")
    job, ignored = from_query(settings)
    if ignored:
        raise SwitchError(ignored[0])
    for run in Run(*job).snapshots():
        if entry not in map(str, range(len(run.entries))):
            raise SwitchError("Its link names an output that it does not have.")
        yield (run := run.following(int(entry)))
    _keep(query, run)


class Pins:
    def __init__(self, store: Store, worker: Worker) -> None:
        self._store, self._worker = store, worker
        self._runs: dict[str, Snapshot] = {}

    def of(self, run: Snapshot) -> tuple[int, Snapshot] | None:
        """The number of this run's pin, and the moment that it keeps."""
        for number, query in enumerate(self._store.pins, 1):
            if (pin := self._runs.get(query)) and pin.setup is run.setup and pin.followed == run.followed:
                return number, pin
        return None

    def add(self, run: Snapshot, from_file: bool) -> None:
        """A run has one pin, which moves on to this moment. What a file holds is not handed to other visitors."""
        store, own = self._store, self.of(run)
        query = short_query(store, job_of(run)) + (f"&entry={run.followed}" if run.followed else "")
        if query not in (pins := list(store.pins)):
            place = own[0] - 1 if own else len(pins)
            if place >= MOST_PINS:
                store.notices = [f"{MOST_PINS} runs are pinned already. Remove one in the Compare tab."]
                return
            pins[place : place + 1] = [query]
        self._runs = {each: pin for each, pin in self._runs.items() if each in pins} | {query: run}
        if not from_file:
            _keep(query, run)
        store.param.update(pins=pins, view=PINS)

    def remove(self, place: int) -> None:
        self._worker.forget(self._store.pins[place])
        self._store.pins = [query for k, query in enumerate(self._store.pins) if k != place]

    def runs(self) -> list[Snapshot | SwitchError | None]:
        """One that this server has not kept is run again, and grows to its old digits."""
        return list(map(self._run, self._store.pins))

    def _run(self, query: str) -> Snapshot | SwitchError | None:
        if run := self._runs.get(query) or _kept.get(query):
            return self._runs.setdefault(query, run)
        task = self._worker.get(query) or self._worker.start(query, _again(query))
        return task.error or task.latest

    @property
    def running(self) -> bool:
        return any(map(self._worker.active, self._store.pins))
