"""The table of what each of a model's names is."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from copy import copy
from enum import Enum, auto

from engine.language.functions import function_called, standard_name
from engine.language.model.outline import Outline
from engine.language.names import family_of, is_increment, may_be_a_noise, may_be_white, untimed, without_time
from engine.language.syntax import is_logical
from engine.language.tree import Node


class Role(Enum):
    STATE = auto()
    COUNT = auto()
    NUMBER = auto()  # given with no other name
    FORMULA = auto()
    FUNCTION = auto()
    OUTPUT = auto()
    ARGUMENT = auto()  # of the function that is being read
    INDEX = auto()  # of a range in the statement that is being read


class Symbols:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.source, self.error = outline, outline.source, outline.source.error
        self.states, self.defined, self.functions = outline.states, outline.definitions, outline.arguments
        self.own: dict[str, Role] = {
            name: Role.FORMULA if each.mentions or name in outline.ends else Role.NUMBER
            for name, each in self.defined.items()
        }
        self.own |= dict.fromkeys(self.functions, Role.FUNCTION) | dict.fromkeys(outline.outputs, Role.OUTPUT)
        self.own |= dict.fromkeys(outline.counts, Role.COUNT) | dict.fromkeys(self.states, Role.STATE)
        self.roles: Mapping[str, Role] = self.own
        self.arguments: list[str] = []
        self.checked: set[tuple[int, int]] = set()  # the sides, by their span. Their copies were typed alike.
        conditional = (name for name, each in self.defined.items() if any(map(is_logical, each.right.walk())))
        self._events = {name for name in conditional if not self.is_passage(name)}
        self._correlated = {each.text for pair in outline.correlators for each in (pair.first, pair.second)}
        self._families = {each.family for each in outline.correlators}

    def within(self, function: str, indices: Iterable[str]) -> "Symbols":
        inner = copy(self)
        inner.arguments = self.functions.get(function, [])
        local = dict.fromkeys(indices, Role.INDEX) | dict.fromkeys(inner.arguments, Role.ARGUMENT)
        inner.roles = ChainMap(local, self.own) if local else self.own
        return inner

    def role(self, name: str) -> Role | None:
        return self.roles.get(name)

    def is_own(self, name: str) -> bool:
        return name in self.roles

    def is_known(self, name: str) -> bool:
        built_in = name in ("t", "e", "integral", "first") or standard_name(name) == "pi" or function_called(name)
        return self.is_own(name) or self.is_own(without_time(name)) or bool(built_in) or self.is_differential(name)

    def is_variable(self, name: str) -> bool:
        return name == "t" or self.outline.is_state(name) or name in self.arguments

    def is_event(self, name: str) -> bool:
        return name in self._events

    def is_passage(self, name: str) -> bool:
        return name in self.defined and "first" in self.defined[name].mentions and "first" not in self.own

    def is_varying(self, name: str) -> bool:
        """Whether its definition uses other names, so that it may change in time."""
        is_formula = self.role(name) in (Role.FORMULA, Role.FUNCTION) and bool(self.defined[name].mentions)
        return is_formula or name in self.outline.ends

    def is_differential(self, name: str) -> bool:
        if (name := untimed(name))[:1] != "d" or name == "dt":
            return name == "dt"
        is_noise = is_increment(name) and (name[1] in "WBZ" or name[1:] not in self.own)
        return not self.is_own(name) and (self.own.get(name[1:]) in (Role.STATE, Role.COUNT) or is_noise)

    def is_rate(self, name: str, time: str = "") -> bool:
        """Whether it is something per unit of time: the rate of a state or of a Brownian motion, or a white noise."""
        if self.is_own(name):
            return False
        if name.endswith("'"):
            return name[:-1] not in self.defined and self.is_differential("d" + name[:-1]) and name != "t'"
        return name in self._correlated or bool(self.family_of(name)) or (time == "t" and may_be_white(name))

    def is_change(self, node: Node) -> bool:
        """Whether it is a differential or a rate."""
        is_differential = node.time != "T" and self.is_differential(node.text)
        return node.kind == "name" and (is_differential or self.is_rate(node.text, node.time))

    def family_of(self, name: str) -> str:
        return stem if (stem := family_of(name)) in self._families and stem != name else ""

    def may_be_random(self, name: str) -> bool:
        return not self.is_known(name) and (may_be_a_noise(name) or self.is_rate(name, "t"))

    def is_process(self, name: str) -> bool:
        return self.role(name) in (Role.STATE, Role.COUNT) or self.may_be_random(name)

    def takes_a_time(self, name: str) -> bool:
        is_defined_in_time = f"{name}_t" in self.defined and name not in self.arguments
        return self.is_process(name) or self.is_varying(name) or is_defined_in_time
