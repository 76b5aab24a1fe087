"""Say what each name on one side of a statement stands for, now that the model's own names are known."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from itertools import pairwise

from engine.errors import SettingError
from engine.language.model.brackets import ABSOLUTE
from engine.language.model.calculus import untimed
from engine.language.model.layout import closers_of, is_function, outermost
from engine.language.model.means import ARGUMENTS
from engine.language.model.outline import Outline, may_be_a_noise
from engine.language.model.words import BELOW, DELAY, FROM, NOISE, PRIME, Word, texts, word
from engine.language.parser import KEYWORDS
from engine.language.tokens import standard_name
from engine.language.tree import COMPARISONS

STRATONOVICH, NOW, AT_HORIZON = "∘", "(t)", "(T)"  # marks on a name, which no user can type
DATED = "@"  # S(0.5) is the call @(S, 0.5)
_WHITE = re.compile(r"(xi|eta|zeta)[0-9]*(_\w+)?")
_SIZE = re.compile(r"(\\left|\\[Bb]igg?l?)?")


def unmarked(name: str) -> str:
    return name.removeprefix(STRATONOVICH).removesuffix(NOW).removesuffix(AT_HORIZON)


def _terms(words: list[Word]) -> list[list[str]]:
    signs = [index for index, each in outermost(words) if each.text in ("+", "-")]
    return [texts(words[start + 1 : end]) for start, end in pairwise([-1, *signs, len(words)])]


def _is_like_a_factor(date: list[Word]) -> bool:
    """As growth and discounting are written: 1 - q T, exp(-r T) and (1 + r)^T."""
    terms, inside = _terms(date), texts(date)
    is_linear = ["1"] in terms and any("T" in term and len(term) > 1 for term in terms)
    return is_linear or (
        "T" in inside and ("exp" in inside or ("^", "T") in pairwise(inside) or inside[:2] == ["e", "^"])
    )


class Names:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.source, self.error = outline, outline.source, outline.source.error
        self.states, self.defined, self.functions = outline.states, outline.definitions, outline.arguments
        self.own = frozenset({*self.states, *self.defined, *outline.outputs, *outline.counts})
        self.indices: Collection[str] = ()  # of the ranges in the statement that is being read
        self.arguments: Sequence[str] = ()  # of the function that is being read
        self._varying = {name for name, each in self.defined.items() if any(w.kind == "name" for w in each.right)}
        self._correlated = {each.text for pair in outline.correlators for each in (pair.first, pair.second)}
        self._families = {each.first.parts[0] for each in outline.correlators if each.for_every_index}

    def within(self, function: str) -> "Names":
        inner = copy(self)
        inner.arguments = self.functions.get(function, ())
        return inner

    def with_indices(self, words: list[Word]) -> "Names":
        inner = copy(self)
        inner.indices = {each.text for each, following in pairwise(words) if following.text == FROM}
        return inner

    def is_own(self, name: str) -> bool:
        return name in self.own or name in self.arguments or name in self.indices

    def is_variable(self, name: str) -> bool:
        return name == "t" or self.outline.is_state(name) or name in self.arguments

    def is_event(self, name: str) -> bool:
        words = self.defined[name].right if name in self.defined else []
        return not self.is_passage(name) and any(each.text in (*COMPARISONS, "∈", "and", "or", "not") for each in words)

    def is_passage(self, name: str) -> bool:
        return name in self.defined and "first" in texts(self.defined[name].right) and "first" not in self.own

    def is_differential(self, name: str) -> bool:
        name = untimed(name)
        changes = name[1:] in self.outline.equations or name[1:] in self.outline.logged
        changes |= name[1:] in self.outline.counts
        is_noise = NOISE.fullmatch(name) and (name[1] in "WBZ" or name[1:] not in self.own)
        return name == "dt" or (name[0] == "d" and not self.is_own(name) and bool(changes or is_noise))

    def is_rate(self, name: str) -> bool:
        """Whether it is something per unit of time: the rate of a state or of a Brownian motion, or a white noise."""
        if self.is_own(bare := unmarked(name)):
            return False
        if bare.endswith(PRIME):
            return bare[:-1] not in self.defined and self.is_differential("d" + bare[:-1]) and bare != "t'"
        return bare in self._correlated or bool(self.family_of(bare) or (name.endswith(NOW) and _WHITE.fullmatch(bare)))

    def family_of(self, name: str) -> str:
        stem = re.split("[0-9_]", name)[0]
        return stem if stem in self._families and stem != name else ""

    def is_known(self, name: str) -> bool:
        built_in = name in ("t", "e", "integral", "first", *ARGUMENTS, *KEYWORDS) or standard_name(name) == "pi"
        stem = re.sub(r"_[tT]$", "", name)
        return built_in or self.is_own(name) or self.is_own(stem) or is_function(name) or self.is_differential(name)

    def touches(self, first: Word, second: Word) -> bool:
        return bool(_SIZE.fullmatch(self.source.text, first.end, max(second.position, first.end)))

    def is_fixed(self, name: str) -> bool:
        """Whether it is given as a plain number."""
        return name in self.defined and not (name in self._varying or name in self.functions or name in self.arguments)

    def takes_a_time(self, name: str) -> bool:
        moves = self._is_process(name) or f"{name}_t" in self.defined
        return name not in self.arguments and (moves or name in self._varying)

    def _is_process(self, name: str) -> bool:
        moves = self.outline.is_state(name) or name in self.outline.counts or self._may_be_random(name)
        return moves and name not in self.arguments

    def is_exponents_sign(self, words: list[Word]) -> bool:
        """For the four words of a^+b: whether it is a power, as 10^+3 is, and no positive part times b."""
        base, hat, plus, after = words
        is_operand = after.text == "(" or (after.kind != "sign" and after.text not in (*KEYWORDS, ABSOLUTE))
        is_tight = hat.end == plus.position and plus.end == after.position
        return is_operand and is_tight and base.text != ")" and not self.is_differential(after.text)

    def separated(self, words: list[Word]) -> list[Word]:
        return [part for each in words for part in self._parts(each)]

    def _parts(self, each: Word) -> list[Word]:
        """Books leave out the space in rS and σSdW. That is read as a product where it can be nothing else."""
        run = re.fullmatch(r"([A-Za-z]{1,4}?)(_[tT])?(dt|d[WBZwz]\w*)?", each.text)
        if each.kind != "name" or not run or self.is_known(each.text) or self.is_rate(untimed(each.text)):
            return [each]
        letters = [run[1]] if self.is_own(run[1]) else list(run[1])
        if len(set(letters)) < len(letters) or not all(self.is_own(letter) or letter == "t" for letter in letters):
            return [each]
        if len(letters) > 1 and letters[-1] in "tT" and self.outline.is_state(letters[-2]):
            state, time = letters[-2:]
            both = f"{state}_{time} for the state at that time, or {state} {time} for a product"
            raise self.error(each.position, f"{state}{time} can be read in two ways. Write {both}.")
        if len(letters) > 1 and re.search(r"\^\s*-?\s*$", self.source.text[max(each.position - 9, 0) : each.position]):
            both = f"a^({' '.join(letters)}), or a^{letters[0]} times the rest"
            raise self.error(each.position, f"a^{run[1]} can be read in two ways. Write {both}.")
        letters[-1] += run[2] or ""
        if len(letters) > 1:
            self.source.notes[f"{run[1]} was read as the product {' '.join(run[1])}."] = None
        parts = [*letters, *filter(None, [run[3]])]
        return [word("name", text, each.position + k, each.end) for k, text in enumerate(parts)]

    def timed(self, words: list[Word], in_equation: bool) -> list[Word]:
        """S_t and S(t) become S, S(0) becomes the start's name, S_T is marked, and any other time is a date."""
        closers, plain, index = closers_of(words), [], 0
        while index < len(words):
            each, name = words[index], words[index].text
            if dated := self._dated(words, index, closers, in_equation):
                plain += dated[0]
                index += dated[1]
                continue
            if each.kind == "name" and not self.is_own(name) and name[-2:] in ("_t", "_T"):
                name = self._with_subscript(each, name[:-2], name[-1])
            elif each.kind == "name":
                if not self.is_known(name) and f"{name}_t" in self.defined:
                    name += "_t"
                if index + 1 in closers:
                    bracket = words[index + 1 : closers[index + 1] + 1]
                    if timed := self._at_time(each.to("name", name), bracket, in_equation):
                        name, index = timed, closers[index + 1]
            plain.append(word(each.kind, name, each.position, words[index].end))
            index += 1
        return plain

    def _dated(
        self, words: list[Word], index: int, closers: dict[int, int], in_equation: bool
    ) -> tuple[list[Word], int] | None:
        """The start of the call for a date, and how many words it stands for."""
        each, (stem, _, time) = words[index], words[index].text.partition("_")
        is_below = texts(words[index + 1 : index + 2]) == [BELOW]
        if each.kind != "name":
            return None
        call = [each.to("name", DATED), word("sign", "(", each.position), each, word("sign", ",", each.end)]
        if time != "T" and time in self.defined and not self.is_known(each.text) and self._is_process(stem):
            call[2] = each.to("name", stem)
            return [*call, each.to("name", time), word("sign", ")", each.end)], 1
        if is_below and not self._is_process(each.text):
            raise self.error(each.position, "only a state can have a time as its subscript. Use letters and digits.")
        if not is_below:
            if index + 1 not in closers or not self._is_process(each.text) or not self.touches(each, words[index + 1]):
                return None
            bracket = words[index + 2 : closers[index + 1]]
            if not self._is_a_date(each, bracket, in_equation, self._brackets_of_states(words, closers)):
                return None
            if _is_like_a_factor(bracket):
                taken, other = (
                    f"{each.text} at that date",
                    f"For a product, write {each.text}*(…). For a date, name it first",
                )
                self.source.two_readings(each.position, words[closers[index + 1]].end, taken, other)
        if self._may_be_random(each.text):
            call[2] = each.to("name", each.text + NOW)
        return call, 2 + is_below

    def _brackets_of_states(self, words: list[Word], closers: dict[int, int]) -> Iterator[list[str]]:
        for opener, closer in closers.items():
            if opener and self._is_process(words[opener - 1].text) and self.touches(words[opener - 1], words[opener]):
                yield texts(words[opener + 1 : closer])

    def _is_a_date(self, name: Word, bracket: list[Word], in_equation: bool, dates: Iterable[list[str]]) -> bool:
        """X(1 - X) is a product. X(4 + s) is one too, with a doubt, unless X(4) or X(s) is among the other `dates`."""
        inside, named = texts(bracket), {each.text for each in bracket if each.kind == "name"}
        if in_equation or inside in ([], ["0"], ["T"]) or any(self._is_a_state_now(n) or n == "t" for n in named):
            return False
        is_plain = not named and not {"+", "-"} & set(inside[1:])
        self.source.read_anew |= is_plain and len(inside) > 1
        if len(inside) == 1 or is_plain or any(n == "T" or n in self.indices or self.is_passage(n) for n in named):
            return True
        terms = _terms(bracket)
        is_lag = len(terms) > 1 and any(date in terms and date != ["0"] for date in dates)
        self.source.lags.update([name.end] if is_lag else [])
        return is_lag

    def _with_subscript(self, each: Word, stem: str, time: str) -> str:
        mark = AT_HORIZON * (time == "T")
        if self.is_fixed(stem):
            raise self.error(each.position, f"{stem} is a number, so it takes no time. Leave the subscript out.")
        if stem in self.functions:
            return f"{stem}({time})"
        if self.is_known(each.text) or stem.endswith(PRIME):
            return stem + mark
        if f"{stem}_t" in self.defined:
            return f"{stem}_t{mark}"
        return f"{stem}({time})" if self._may_be_random(stem) else each.text

    def _may_be_random(self, name: str) -> bool:
        return not self.is_known(name) and (may_be_a_noise(name) or self.is_rate(name + NOW))

    def _at_time(self, each: Word, bracket: list[Word], in_equation: bool) -> str | None:
        """The name that NAME(…) stands for, or None if it is a product or a call."""
        name, inside, touching = each.text, texts(bracket[1:-1]), self.touches(each, bracket[0])
        is_state, is_time = (
            self.outline.is_state(name) or name in self.outline.counts,
            inside in (["t"], ["t", "-"], ["T"]),
        )
        if self.outline.is_state(name) and inside == ["0"]:
            return self.outline.start_of(name)
        if name in self.functions or (name.rstrip(PRIME) in self.defined and name.endswith(PRIME)):
            if self.functions.get(name) == ["t"] and touching and any(map(self._is_a_state_now, inside)):
                raise self._two_ways(each, "For a function of a state, call its argument x.", " ".join(inside)[:60])
            return self._function_at_time(each, bracket) if is_time and name in self.functions else None
        if self._may_be_random(name) and not name.endswith(PRIME) and (is_time or inside == ["0"]):
            return f"{name}0" if inside == ["0"] else f"{name}({inside[0]})"
        moves = name != "dt" and (self.is_differential(name) or self.is_rate(name))
        if is_time and (is_state or moves or (name in self._varying and name not in self.arguments)):
            return name + AT_HORIZON * (inside == ["T"])
        if name in self.defined and inside == ["t"] and touching:
            other = f"If it is the number {name}, leave (t) out. If it is a white noise, give it no value."
            raise self._two_ways(each, other if _WHITE.fullmatch(name) else other.partition(" If it is a")[0], "t")
        random = any(self.is_variable(re.sub("_[tT]$", "", p)) or self.is_differential(p) for p in set(inside) - {"t"})
        if is_state and not random:
            if inside[:2] in (["t", "-"], ["t", "+"]):
                raise self.error(each.position, f"{DELAY} For a product, write {name}*({' '.join(inside)}).")
            dated = f"For {name} at that time, name the time first, as in t1 = …, and write {name}(t1)"
            dated = f"An equation can use {name} only now, and not at a date" if in_equation else dated
            if touching and (len(inside) == 1 or {"t", "T"} & set(inside)):
                raise self._two_ways(each, f"{dated}.", " ".join(inside))
            is_number = all(part.kind != "name" for part in bracket) and not {"+", "-"} & set(inside)
            if touching and (is_number or not (in_equation or name in self.arguments)):
                self.source.two_readings(each.position, bracket[-1].end, f"a product, as in {name}*(…)", dated)
        return None

    def _is_a_state_now(self, name: str) -> bool:
        return self.outline.is_state(re.sub("_[tT]$", "", name))

    def _function_at_time(self, each: Word, bracket: list[Word]) -> str | None:
        """With sigma(S, t) = …, sigma(t) is its value along the path."""
        name, arguments, inside = each.text, self.functions[each.text], texts(bracket[1:-1])
        if not all(map(self.is_variable, arguments)) or (len(arguments) == len(inside) == 1 and arguments == ["t"]):
            return None
        if len(arguments) == 1 and arguments != ["t"]:
            other = f"For {name} of the time, give its argument a name that is no state's"
            self.source.two_readings(each.position, bracket[-1].end, f"{name}({arguments[0]})", other)
        return f"{name}({inside[0]})"

    def _two_ways(self, each: Word, other: str, inside: str) -> SettingError:
        name = each.text
        message = f"{name}({inside}) can be read in two ways. {other} For a product, write {name}*({inside})."
        return self.error(each.position, message)

    def with_products(self, words: list[Word]) -> list[Word]:
        """A differential multiplies all that stands before it, and so does whatever follows ^+ after a space."""
        plain: list[Word] = []
        for each in words:
            last, name = plain[-1] if plain else word("sign", "(", 0), each.text
            after_positive_part = texts(plain[-2:]) == ["^", "+"]
            if each.kind == "name" and (self.is_differential(name) or self.is_rate(name)):
                if last.text == "∘" or (last.text == "o" and not self.is_own("o")):
                    plain.pop()
                    name, last = STRATONOVICH * (name != "dt") + name, plain[-1] if plain else word("sign", "(", 0)
                if last.kind != "sign" or last.text in (")", "%") or after_positive_part:
                    plain.append(word("sign", "*", each.position))
            elif texts(plain[-3:-1]) == ["^", "-"] and last.kind == "name" == each.kind and self.is_own(name):
                power = f"a^-{last.text}"
                both = f"a^(-{last.text} {name}), or {power} * {name}"
                raise self.error(each.position, f"{power} {name} can be read in two ways. Write {both}.")
            elif last.text == "∘":
                raise self.error(last.position, "∘ must stand just before a noise, as in X ∘ dW.")
            elif after_positive_part and (each.kind != "sign" or name == "(") and name not in KEYWORDS:
                is_factor = len(plain) < 3 or not self.is_exponents_sign([*plain[-3:], each])
                plain += [word("sign", "*", each.position)] * is_factor
                self.source.read_anew |= is_factor and each.position <= last.end
            plain.append(each.to(each.kind, name))
        return plain
