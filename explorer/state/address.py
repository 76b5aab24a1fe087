"""The page's address holds its state: the settings, the tab, the lesson and the look."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl, urlencode

from engine.errors import shown, suggestion
from engine.settings.job import Job
from engine.settings.links import LINK_VERSION, from_query, to_query, to_short_query
from engine.settings.problem import Problem
from engine.teaching.lessons import LESSONS
from explorer.state.store import CUSTOM, DEFAULT_SECONDS, SCENES, TABS, Store

LONGEST_LINK = 5000  # Bokeh repeats the query in a header, and a usual proxy refuses one from about 7,000 on
_CHOICES: dict[str, tuple[str, dict[str, object]]] = {  # each key's parameter, and its words with the default first
    "tab": ("tab", {tab.split()[0].lower(): tab for tab in TABS} | {"paths": "How it works"}),
    "scene": ("scene", {str(number): number for number in range(1, len(SCENES) + 1)}),
    "lesson": ("lesson", {name: name for name in LESSONS}),
    "theme": ("dark", {"light": False, "dark": True, "default": False}),
    "present": ("presenting", {"0": False, "1": True}),
}
_TAB_OF = {"lesson": "Lessons", "scene": "How it works"}
# An address with no settings opens on a run that works. In a link, resampling is still off unless it says otherwise.
_OPENING = {"resampling": "on"}
_PROBLEM_TEXTS, _READING_SECONDS = Problem.names(), 0.25


def read_address(query: Mapping[str, str]) -> tuple[Job, dict[str, object], list[str]]:
    """The job, the store's other values, and a sentence for each key that was ignored."""
    settings = {name: text for name, text in query.items() if name not in _CHOICES}
    job, ignored = from_query(settings)
    if len(ignored) == len(settings):
        job, _ = from_query(_OPENING)
    place: dict[str, object] = next(({"tab": tab} for name, tab in _TAB_OF.items() if name in query), {})
    for name, (parameter, words) in _CHOICES.items():
        if (word := query.get(name, "").strip().lower()) in words:
            place[parameter] = words[word]
        elif name in query:
            ignored.append(
                f"The setting {name!r} in the link was ignored: it cannot be {shown(query[name])}. "
                f"{suggestion(word, words)}"
            )
    return job, place, ignored[:8]


def store_from(query: Mapping[str, str]) -> Store:
    job, place, ignored = read_address(query)
    store = Store(job)
    store.param.update(place, notices=ignored)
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
    job, place, ignored = read_address(query)
    store.load(job)
    store.param.update(place, notices=ignored)


def load_fragment(store: Store, fragment: str) -> None:
    """Settings too long for a query stand after the #, which browsers keep to themselves."""
    if fragment.startswith("v="):
        load_address(store, dict(parse_qsl(fragment)))


def _place(store: Store) -> dict[str, str]:
    place = {}
    for name, (parameter, words) in _CHOICES.items():
        word = next(word for word, value in words.items() if value == getattr(store, parameter))
        if word != next(iter(words)) and _TAB_OF.get(name, store.tab) == store.tab:
            place[name] = word
    return place


def full_query(store: Store, job: Job) -> str:
    """With every setting spelt out, so that a link never depends on a default."""
    return to_query(job, **{"tab": "live"} | _place(store))


def address_of(store: Store) -> str:
    """What follows the path, with only what differs from the preset and the defaults."""
    job = store.job
    if job.budget.replace(seed=None).values() == {"seconds": DEFAULT_SECONDS}:
        job = job._replace(budget=job.budget.replace(seconds=None))
    settings, place = to_short_query(job, None if store.preset == CUSTOM else store.preset), urlencode(_place(store))
    settings = "" if settings == urlencode({"v": LINK_VERSION} | _OPENING) else settings
    if len(settings) > LONGEST_LINK:
        return f"?{place}#{settings}" if place else f"#{settings}"
    query = "&".join(filter(None, (settings, place)))
    return f"?{query}" if query else ""
