"""Turn every way of enclosing something into a name and round brackets: fractions, roots, integrals, means and bars."""

import re
from collections import defaultdict
from collections.abc import Callable

from engine.language.model.layout import CLOSERS, closers_of, outermost
from engine.language.model.means import ARGUMENTS
from engine.language.model.source import ModelSource
from engine.language.model.words import GIVEN, NOISE, Word, name_of, texts, word
from engine.language.parser import KEYWORDS
from engine.language.tree import COMPARISONS

ABSOLUTE, UP_TO_NOW = "|…|", "∫"  # names that no user can type
_DUMMIES = ("s", "u", "r", "tau", "t")
_OPEN, _CLOSE = tuple(CLOSERS), tuple(CLOSERS.values())


class Brackets:
    """The passes note what to put before a word, or in its place, so that every word keeps its index."""

    def __init__(self, source: ModelSource, words: list[Word], is_own: Callable[[str], bool]) -> None:
        self.source, self.words, self.is_own = source, list(words), is_own
        self.closers = closers_of(words)
        self.before: dict[int, list[Word]] = defaultdict(list)
        self.dropped: set[int] = set()

    def rounded(self, means: dict[int, str], is_event: Callable[[str], bool], integral_form: bool) -> list[Word]:
        for index, each in enumerate(self.words):
            if index in means:
                self._mean(index, means[index])
            elif each.text in ("frac", "tfrac", "dfrac") and not self.is_own(each.text):
                self._fraction(index)
            elif each.text == "∛":
                self._root(index)
            elif each.text[0] == "∫":
                self._integral(index, integral_form)
            elif each.text in ("∈", "∉") or (each.text == "in" and not self.is_own("in")):
                self._interval(index)
        self.words = self._edited()
        if {"|", GIVEN, "given"} & set(texts(self.words)):
            self.closers = closers_of(self.words)
            for opener, closer in [(-1, len(self.words)), *self.closers.items()]:
                self._bars(opener, closer, is_event)
        shapes = dict.fromkeys(_OPEN, "(") | dict.fromkeys(_CLOSE, ")")
        return [each.to("sign", shapes[each.text]) if each.text in shapes else each for each in self._edited()]

    def _edited(self) -> list[Word]:
        edited = []
        for index, each in enumerate(self.words):
            edited += self.before.pop(index, []) + ([each] if index not in self.dropped else [])
        self.dropped.clear()
        return edited + self.before.pop(len(self.words), [])

    def _insert(self, index: int, signs: str, first: bool = False) -> None:
        place = self.words[index - 1].end if first else self.words[index].position
        new = [word("number" if sign.isdigit() else "sign", sign, place) for sign in signs]
        self.before[index] = new + self.before[index] if first else self.before[index] + new

    def _mean(self, index: int, kind: str) -> None:
        each = self.words[index]
        if each.text == "⟨":
            self.before[index] += [word("sign", "(", each.position), word("name", kind, each.position)]
            self._insert(self.closers[index] + 1, ")", first=True)
            return
        self.words[index], closer = each.to("name", kind), self.closers[index + 1]
        inside = [each.text for _, each in outermost(self.words[index + 3 : closer])]
        if texts(self.words[closer + 1 : closer + 2]) == ["^"] and kind == "E[" and {"+", "-"} & set(inside):
            message = "E[a - b]^c can be read in two ways. Write E[(a - b)^c], or (E[a - b])^c."
            raise self.source.error(each.position, message)

    def _fraction(self, index: int) -> None:
        middle = self.closers.get(index + 1, index) + 1
        if middle not in self.closers or middle == index + 1:
            raise self.source.error(self.words[index].position, r"\frac needs two parts in braces, as in \frac{a}{b}.")
        self.words[index] = word("sign", "(", self.words[index].position)
        self._insert(middle, "/")
        self._insert(self.closers[middle] + 1, ")", first=True)

    def _root(self, index: int) -> None:
        """\\sqrt[n]{a} is (a^(1/n))."""
        each, degree = self.words[index], [self.words[index].to("number", "3")]
        start = index + 1
        if self.source.text[each.position] == "\\":
            start, degree = self.closers[start] + 1, self.words[start + 1 : self.closers[start]]
        if start not in self.closers or len(degree) != 1:
            raise self.source.error(each.position, r"this root cannot be read. Write \sqrt[3]{a}, or a^(1/3).")
        self.words[index], end = word("sign", "(", each.position), self.words[self.closers[start]].end
        self.dropped.update(range(index + 1, start))
        power = [word("number" if sign == "1" else "sign", sign, end) for sign in "^(1/"]
        closing = [word(degree[0].kind, degree[0].text, end), word("sign", ")", end), word("sign", ")", end)]
        self.before[self.closers[start] + 1][:0] = power + closing

    def _interval(self, index: int) -> None:
        """The sign remembers which ends belong to it."""
        each = self.words[index]
        if index + 1 not in self.closers or self.words[index + 1].text == "{":
            raise self.source.error(each.position, "an interval must follow, as in X ∈ [0, 1]. Or write 0 <= X <= 1.")
        ends = self.words[index + 1].text + self.words[self.closers[index + 1]].text
        self.words[index] = each.to("sign", ("∉" if each.text == "∉" else "∈") + ends)

    def _integral(self, index: int, integral_form: bool) -> None:
        words, sign, error = self.words, self.words[index], self.source.error
        end, depth = index, 0
        while end < len(words) and depth >= 0 and (depth or not self._ends_an_integral(words[end], integral_form)):
            depth += (words[end].text in _OPEN) - (words[end].text in _CLOSE)
            end += 1
        if sign.text not in ("∫t", "∫t" if integral_form else "∫T") or end == len(words) or depth:
            usual = r"only an integral over time from 0 to T can be taken. Write integral(S), or \int_0^T S_t dt."
            form = r"each integral runs from 0 to t and ends with its differential, as in \int_0^t X_s ds."
            raise error(sign.position, form if integral_form else usual)
        last, dummy = end, words[end].text[1:]
        if over_time := dummy in _DUMMIES:
            words[end] = words[end].to("name", "dt")
        elif self.closers.get(end + 1) == end + 3 and words[end + 2].text in _DUMMIES:
            last, dummy = end + 3, words[end + 2].text
        else:
            dummy = next((part for part in words[end].parts[1:] if part in _DUMMIES), "s")
        if end == index + 1 and last + 1 < len(words) and (words[last + 1].kind != "sign" or last + 1 in self.closers):
            raise error(sign.position, r"the differential must come last. Write \int_0^T S_t dt.")
        self._rename(range(index + 1, last + 1), dummy, strict=sign.text == "∫t")
        words[index] = word("name", UP_TO_NOW if integral_form else "integral", sign.position)
        self._insert(index + 1, "(" + ("1" if end == index + 1 and not integral_form else ""), first=True)
        self._insert(last + 1, ")", first=True)
        if over_time and not integral_form:
            self.dropped.update(range(end - (words[end - 1].text == "*"), end + 1))

    def _ends_an_integral(self, each: Word, integral_form: bool) -> bool:
        if each.text in ("dt", "ds", "du"):
            return True
        is_change = each.text[0] == "d" and each.kind == "name" and not self.is_own(each.text)
        if is_change and (NOISE.fullmatch(each.text) or (self.is_own(each.parts[0][1:]) and len(each.parts) > 1)):
            if integral_form:
                return True
            message = "an integral over a noise needs a state of its own. Add one, as in dI = X dW and I(0) = 0."
            raise self.source.error(each.position, message)
        return is_change and each.text[1:] in _DUMMIES

    def _rename(self, span: range, dummy: str, strict: bool) -> None:
        """Inside the integral, its own variable is the time."""
        for index in span if dummy != "t" else ():
            each = self.words[index]
            is_argument = texts(self.words[index - 1 : index + 2]) == ["(", dummy, ")"]
            if "t" in each.parts and each.text != "dt":
                message = f"t cannot stand in an integral over {dummy}. Write {dummy}, or give this a state of its own."
                raise self.source.error(each.position, message)
            if each.text == dummy and self.is_own(dummy) and not is_argument:
                remedy = f"For the number {dummy}, integrate over another letter"
                if strict:
                    raise self.source.error(each.position, f"{dummy} is both a number and the time here. {remedy}.")
                self.source.two_readings(each.position, each.end, "the time", remedy)
            if dummy in each.parts and (each.text == dummy or not self.is_own(each.text)):
                self.words[index] = name_of(
                    ("t" if part == dummy else part for part in each.parts), each.position, each.end
                )
            elif re.search(f"_{dummy}$", each.text) and self.is_own(each.text):
                self.source.read_anew = True

    def _bars(self, opener: int, closer: int, is_event: Callable[[str], bool]) -> None:
        """Within one pair of brackets, a bar encloses an absolute value, or means "given", or means "or"."""
        words, level = self.words, [opener + 1 + k for k, _ in outermost(self.words[opener + 1 : closer])]
        in_a_mean = opener > 0 and words[opener - 1].text in ARGUMENTS
        givens = [k for k in level if words[k].text == GIVEN or (words[k].text == "given" and not self.is_own("given"))]
        bars, between, depth = [k for k in level if words[k].text == "|"], [], 0
        comparisons = [k for k in level if words[k].text in COMPARISONS or words[k].text[0] in "∈∉"]
        for count, index in enumerate(bars):
            each, later = words[index], bars[count + 1 :]
            if index in self.dropped:
                continue
            follows = index > opener + 1 and _ends_a_quantity(words[max(index - 2, 0) : index])
            doubled = later[:1] == [index + 1] and words[index + 1].position == each.end
            if follows and depth:
                words[index], depth = each.to("sign", ")"), depth - 1
            elif follows and doubled and len(later) % 2:
                words[index] = each.to("name", "or")
                self.dropped.add(index + 1)
            elif not follows or self._encloses(index, later, comparisons):
                self.before[index].append(word("name", ABSOLUTE, each.position))
                words[index], depth = each.to("sign", "("), depth + 1
            else:
                between.append(index)
        if depth:
            raise self.source.error(words[bars[0]].position, "a bar is not closed. Add |, or write abs(X).")
        bare = [k for k in between if not self._joins_events(k, opener, closer, is_event)]
        if in_a_mean and not givens and len(between) == 1 and bare:
            givens, between, bare = between, [], []
        elif in_a_mean and bare and len(bare) < len(between):
            self.source.two_readings(
                words[bare[0]].position, words[closer - 1].end, '"or", as in A or B', "Or write A given B"
            )
        for index in between:
            words[index] = words[index].to("name", "or")
        for index in givens:
            words[index] = words[index].to("sign", GIVEN)
        self.source.read_anew |= bool(givens) or len(bare) > 1

    def _encloses(self, index: int, later: list[int], comparisons: list[int]) -> bool:
        """Whether a bar after a quantity opens an absolute value, as in 2|X|."""
        words = self.words
        if not later or later[0] == index + 1 or any(index < k < later[0] for k in comparisons):
            return False
        if words[index - 1].text in _CLOSE and words[index + 1].text in ("(", "!"):
            return False
        if self.closers.get(index + 1) == later[0] - 1 and set(texts(words[index : later[0]])) & set(COMPARISONS):
            return False
        touches = words[index].end == words[index + 1].position
        return _ends_a_quantity(words[later[0] - 2 : later[0]]) and (len(later) % 2 == 1 or touches)

    def _joins_events(self, index: int, opener: int, closer: int, is_event: Callable[[str], bool]) -> bool:
        """Whether it stands as in (A) | (B)."""
        words, joints = self.words, ("|", "or", "and", "&", "!", "not")
        start = next((k for k, end in self.closers.items() if end == index - 1), None)
        right = index + 1 + (texts(words[index + 1 : index + 2]) == ["!"])
        if start is None or right not in self.closers or (words[start].text, words[right].text) != ("(", "("):
            return False
        end, inside = self.closers[right] + 1, texts(words[start:index])
        alone = (start == opener + 1 or words[start - 1].text in joints) and (
            end == closer or words[end].text in joints
        )
        return alone and any(text in COMPARISONS or text[0] in "∈∉" or is_event(text) for text in inside)


def _ends_a_quantity(last: list[Word]) -> bool:
    if not last or last[-1].text in (*KEYWORDS, "given"):
        return False
    return last[-1].kind != "sign" or last[-1].text in (*_CLOSE, "%") or texts(last) == ["^", "+"]
