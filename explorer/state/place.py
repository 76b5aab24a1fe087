"""Where on the page a visitor is: all that decides what is on the screen, apart from the settings.

A view keeps no such thing to itself. With a line in KEYS, it is in the address, and so in a link and after a reload.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import param

from engine import SettingError
from engine.errors import refuse, suggestion
from engine.methods.lineups import searches
from engine.settings.base import read_number
from engine.settings.budget import Budget
from engine.settings.presets import read_asset
from engine.teaching.lessons import LESSONS

TABS = ("Live", "How it works", "Lessons", "Model", "Compare", "Tune")
SCENES = read_asset("walkthrough.toml")["scenes"]
BIAS, PINS, PAPER, RACE = COMPARISONS = ("bias", "pins", "paper", "race")
MOST_PINS = 6
POINTS = ("point", "point2")  # for each axis of a sweep
PIN_KEYS = [f"pin{number}" for number in range(1, MOST_PINS + 1)]


class Place(param.Parameterized):
    tab = param.Selector(objects=list(TABS))
    drawn = param.Integer(None, doc="The seed that was drawn for the live run, where the settings give none.")
    output = param.String(doc="The name of the output that the plots follow.")
    point = param.Number(None, doc="The value of a sweep that they follow.")
    point2 = param.Number(None, doc="And that of a second sweep.")
    slow_motion = param.Boolean(label="Slow motion", doc="Slow the run down for a lecture. Its digits stay the same.")
    scene = param.Selector(objects=list(range(1, len(SCENES) + 1)))
    scene_seed = param.Integer(None)
    lesson = param.Selector(objects=list(LESSONS))
    control = param.String(doc="The value of the lesson's control, unless it is the one to start on.")
    lesson_seed = param.Integer(None)
    first = param.String(doc="The state of the first sketch.")
    second = param.String()
    law = param.String()
    family = param.String()
    view = param.Selector(objects=list(COMPARISONS))
    pins = param.List(doc="For each pinned run, the query that gives its digits again.")
    search = param.Selector(objects=list(searches()))
    tune_tolerance = param.String()
    tune_seconds = param.String("20")
    dark = param.Boolean()
    presenting = param.Boolean()


class Key(NamedTuple):
    parameter: str
    tab: str = ""  # the only one on which it matters
    words: Mapping[str, object] = {}  # where they differ from the values


_SWITCH = {"0": False, "1": True}
KEYS = {
    "tab": Key("tab", words={tab.split()[0].lower(): tab for tab in TABS} | {"paths": "How it works"}),
    **{name: Key(name, "How it works") for name in ("scene", "scene_seed")},
    **{name: Key(name, "Lessons") for name in ("lesson", "control", "lesson_seed")},
    **{name: Key(name, "Model") for name in ("first", "second", "law", "family")},
    "view": Key("view", "Compare"),
    **{name: Key(name, "Tune") for name in ("search", "tune_tolerance", "tune_seconds")},
    **{name: Key(name) for name in ("output", "point", "point2", "drawn")},
    "slow": Key("slow_motion", words=_SWITCH),
    "theme": Key("dark", words={"light": False, "dark": True, "default": False}),
    "present": Key("presenting", words=_SWITCH),
}


def _value(name: str, text: str, place: Mapping[str, Any]) -> object:
    parameter = Place.param[KEYS[name].parameter]
    options = LESSONS[place.get("lesson", Place.lesson)]["control"]["values"] if name == "control" else ()
    listed = map(str, options) if options else getattr(parameter, "objects", ())
    if words := KEYS[name].words or {str(each).lower(): each for each in listed}:
        if (word := text.strip().lower()) not in words:
            raise refuse("it", text, suggestion(word, words))
        return words[word]
    if isinstance(parameter, param.Integer):
        return Budget.read("seed", text)
    return read_number(name, text) if isinstance(parameter, param.Number) else text


def read_place(query: Mapping[str, str]) -> tuple[dict[str, Any], list[str]]:
    """The values, and a sentence for each key that was ignored. A tab's own key implies that tab."""
    tabs = (KEYS[name].tab for name in ("lesson", "scene", "view") if name in query)
    place: dict[str, Any] = {"tab": next(tabs, TABS[0]), "pins": [query[name] for name in PIN_KEYS if query.get(name)]}
    ignored = []
    for name in (name for name in KEYS if name in query):
        try:
            place[KEYS[name].parameter] = _value(name, query[name], place)
        except SettingError as error:
            ignored.append(f"The setting {name!r} in the link was ignored: {error}")
    return place, ignored


def place_query(place: Place) -> dict[str, str]:
    """What differs from a first visit, and matters on this tab. The pins are not in it, since they may be long."""
    query = {}
    for name, (parameter, tab, words) in KEYS.items():
        if (value := getattr(place, parameter)) != getattr(Place, parameter) and tab in ("", place.tab):
            query[name] = next((word for word, each in words.items() if each == value), str(value))
    return query
