"""The page's address holds its record: the last valid settings, and the place."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any
from urllib.parse import urlencode

from engine.settings.job import Job
from engine.settings.links import LINK_VERSION, from_query, is_tracker, to_query, to_short_query
from engine.settings.problem import Problem
from explorer.state.place import KEYS, PIN_KEYS, place_query, read_place
from explorer.state.store import CUSTOM, DEFAULT_SECONDS, Store

LONGEST_LINK = 5000  # Bokeh repeats the query in a header, and a usual proxy refuses one from about 7,000 on
# An address with no settings opens on a run that works. In a link, resampling is still off unless it says otherwise.
_OPENING = {"resampling": "on"}
_PROBLEM_TEXTS, _READING_SECONDS = Problem.names(), 0.25


def _read(query: Mapping[str, str]) -> tuple[Job, dict[str, Any]]:
    """The job, and the store's other values."""
    settings = {name: text for name, text in query.items() if not (name in (*KEYS, *PIN_KEYS) or is_tracker(name))}
    job, ignored = from_query(settings)
    if len(ignored) == len(settings):
        job, _ = from_query(_OPENING)
    place, unread = read_place(query)
    return job, place | {"notices": [*ignored, *unread][:8]}


def store_from(query: Mapping[str, str]) -> Store:
    job, place = _read(query)
    store = Store(job)
    store.param.update(place)
    return store


def store_at_once(query: Mapping[str, str]) -> Store | None:
    """None if the address is slow to read. Every other visitor waits while a page is built."""
    if not any(name in query for name in _PROBLEM_TEXTS):
        return store_from(query)
    reader = ThreadPoolExecutor(1)
    try:
        return reader.submit(store_from, query).result(_READING_SECONDS)
    except TimeoutError:
        return None
    finally:
        reader.shutdown(wait=False)


def load_address(store: Store, query: Mapping[str, str]) -> None:
    job, place = _read(query)
    store.load(job, place.pop("drawn", None))
    store.param.update(place)


def _address(settings: str, place: Mapping[str, str], store: Store) -> str:
    """Settings and pins too long for a query stand after the #, which browsers keep to themselves."""
    pins, where = urlencode(list(zip(PIN_KEYS, store.pins, strict=False))), urlencode(place)
    if len(long := "&".join(filter(None, (settings, pins)))) > LONGEST_LINK:
        return f"?{where}#{long}" if where else f"#{long}"
    if settings == urlencode({"v": LINK_VERSION} | _OPENING):
        settings = ""
    query = "&".join(filter(None, (settings, pins, where)))
    return f"?{query}" if query else ""


def link_of(store: Store, job: Job) -> str:
    """With every setting spelt out, so that it never depends on a default. The job has the live run's seed."""
    place = {name: word for name, word in place_query(store).items() if name != "drawn"}
    seed = {"scene_seed": str(store.story_seed)} if store.tab == "How it works" else {}
    return _address(to_query(job), {"tab": "live"} | place | seed, store)


def short_query(store: Store, job: Job) -> str:
    """With only what differs from the preset and the defaults."""
    return to_short_query(job, None if store.preset == CUSTOM else store.preset)


def address_of(store: Store) -> str:
    """What follows the path."""
    job = store.job
    if job.budget.replace(seed=None).values() == {"seconds": DEFAULT_SECONDS}:
        job = job._replace(budget=job.budget.replace(seconds=None))
    return _address(short_query(store, job), place_query(store), store)
