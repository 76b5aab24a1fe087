"""Rewrite one side of a statement, now that the model's names are known, into tokens for the formula parser."""

import re
from functools import cached_property

from engine.errors import SettingError
from engine.language.functions import CALLABLE, SPELLINGS
from engine.language.model.means import ARGUMENTS
from engine.language.model.statements import Outline, expectations_in, texts, untimed
from engine.language.model.words import DELAY, NOISE, Word, word
from engine.language.parser import Parser, is_condition
from engine.language.tokens import Token, standard_name
from engine.language.tree import Node

STRATONOVICH, AT_HORIZON = "∘", "(T)"  # marks on a name, which no user can type
_OPEN, _CLOSE = "([{", ")]}"


class _ModelParser(Parser):
    """A space multiplies anything, and every name of the model's own hides a function."""

    mean_depth = -1

    @cached_property
    def unpaired(self) -> set[int]:
        """The places of the bars that have an odd number of their like in their own brackets."""
        groups: list[list[int]] = [[]]
        found: set[int] = set()
        for index, each in enumerate([*self.tokens, Token("sign", ")", 0)]):
            if each.text == "(":
                groups.append([])
            elif each.text == "|":
                groups[-1].append(index)
            elif each.text == ")" and groups and len(bars := groups.pop()) % 2:
                found.update(bars)
        return found

    def joins_by_or(self) -> bool:
        """In a mean's own brackets a bar means given, unless it is doubled or has brackets on both sides."""
        before, bar, after = self.tokens[self.index - 1 : self.index + 2]
        doubled = after.text == "|" and after.position == bar.position + 1 and self.index not in self.unpaired
        bracketed = before.text == ")" and after.text == "(" and self.tokens[self.operand_start].text == "("
        return super().joins_by_or() and (self.depth != self.mean_depth or doubled or bracketed)

    def starts_factor(self) -> bool:
        before = self.tokens[self.index - 1]
        if self.token.text == "|":  # it opens an absolute value, unless it closes one or joins two conditions
            alone = self.tokens[self.index + 1].text != "|"
            return not self.open_bars and self.index not in self.unpaired and alone and before.text != ")"
        return super().starts_factor() or (self.token.kind == "number" and before.kind != "number")

    def name(self) -> Node:
        token = self.token
        if token.text in self.hidden:
            return Node("name", self.take().position, token.text)
        if token.text in ARGUMENTS:
            return self.statistic()
        if token.text != "integral":
            return super().name()
        self.take()
        if self.token.text != "(":
            raise self.error("integral needs brackets. Write integral(S).")
        return Node("call", token.position, token.text, (self.atom(),))

    def statistic(self) -> Node:
        token, outer = self.take(), (self.mean_depth, self.open_bars)
        self.mean_depth, self.open_bars = self.depth + 1, False
        self.expect("(")
        children = [self.nested(self.choice)]
        if ARGUMENTS[token.text] == 2:
            if not self.accept(","):
                raise self.error(f"{token.text}…] needs two quantities, as in {token.text}X, Y].")
            children.append(self.nested(self.choice))
        if token.text == "P[" and not is_condition(children[0]):
            raise self.source.error(
                children[0].position, "P[…] needs a condition, such as P[X > 0]. For a mean, write E[…]."
            )
        if self.accept("|"):
            children.append(self.nested(self.choice))
            if not is_condition(children[-1]):
                raise self.source.error(children[-1].position, "a condition must follow the bar, as in E[X | X > 0].")
        self.expect(")")
        self.mean_depth, self.open_bars = outer
        return Node("call", token.position, token.text, tuple(children))

    def plain_name(self, token: Token) -> Node:
        if self.token.text == "(" and len(token.text) > 1 and self.argument_follows():
            return super().plain_name(token)
        return Node("name", token.position, token.text, signs=("(",) * (self.token.text == "("))


class Names:
    def __init__(self, outline: Outline) -> None:
        self.outline, self.error = outline, outline.source.error
        self.states, self.defined = outline.equations, outline.definitions
        self.own = frozenset({*self.states, *self.defined, *outline.outputs})
        self.notes: dict[str, None] = {}

    def is_differential(self, name: str) -> bool:
        name = untimed(name)
        return name == "dt" or (
            name not in self.own and (name[1:] in self.states or bool(NOISE.fullmatch(name))) and name[0] == "d"
        )

    def tree(self, words: list[Word], wanted: bool = False) -> Node:
        if wanted:
            places = expectations_in(words, lambda name: name not in self.own)
            words = [word("name", places[k], w.position, w.end) if k in places else w for k, w in enumerate(words)]
        end = words[-1].end
        words = self._spaced(self._timed([part for each in self._unlatex(words) for part in self._parts(each)]))
        parser = _ModelParser(self.outline.source, self.own, [*words, Token("end", "", end)])
        parser.entry_start = words[0].position if words else end
        tree = parser.choice()
        if parser.token.kind != "end":
            raise parser.unexpected("an operator such as + or *")
        return tree

    def _unlatex(self, words: list[Word]) -> list[Word]:
        """Fractions and integral signs become what plain text has, and all brackets become round."""
        words, closers = list(words), _closers(words)
        before: dict[int, str] = {}
        for index, each in enumerate(words):
            if each.text in ("frac", "tfrac", "dfrac") and each.text not in self.own:
                middle = closers.get(index + 1, index) + 1
                if middle not in closers or middle == index + 1:
                    raise self.error(each.position, r"\frac needs two parts in braces, as in \frac{a}{b}.")
                words[index], before[middle] = word("sign", "(", each.position), before.get(middle, "") + "/"
                before[closers[middle] + 1] = ")" + before.get(closers[middle] + 1, "")
            elif each.text == "∫":
                self._integral(words, index)
        plain = []
        for index, each in enumerate([*words, word("skip", "", words[-1].end)]):
            plain += [word("sign", sign, each.position) for sign in before.get(index, "")]
            text = "(" if each.text in _OPEN else ")" if each.text in _CLOSE else each.text
            plain += [word(each.kind, text, each.position, each.end)] * (each.kind != "skip")
        return plain

    def _integral(self, words: list[Word], index: int) -> None:
        start = words[index].position
        limits = re.match(
            r"(_(\{ 0 \}|0) \^ ?(\{ T \}|T))", " ".join(texts(words[index + 1 : index + 9])).replace("_ ", "_")
        )
        end = next((k for k in range(index, len(words)) if words[k].text in ("dt", "ds", "du")), None)
        if not limits or end is None:
            raise self.error(
                start, r"only an integral over time from 0 to T can be taken. Write integral(S), or \int_0^T S_t dt."
            )
        count, dummy = len(limits[0].replace("_", "_ ").split()), words[end].text[1]
        words[index : index + count + 1] = [
            word("name", "integral", start),
            word("sign", "(", start),
            *[word("skip", "", start)] * (count - 1),
        ]
        words[end] = word("sign", ")", words[end].position, words[end].end)
        for k in range(index + count, end):
            words[k] = word(
                words[k].kind, re.sub(rf"(^|_){dummy}$", r"\1t", words[k].text), words[k].position, words[k].end
            )

    def _is_known(self, name: str) -> bool:
        function = standard_name(name)
        built_in = name in ("t", "e", "integral", *ARGUMENTS, "if", "else", "and", "or", "not") or function == "pi"
        stem = re.sub(r"_[tT]$", "", name)
        return (
            built_in
            or name in self.own
            or stem in self.own
            or SPELLINGS.get(function, function) in CALLABLE
            or self.is_differential(name)
        )

    def _parts(self, each: Word) -> list[Word]:
        """Books leave out the space in rS and σSdW. That is read as a product where it can be nothing else."""
        run = re.fullmatch(r"([A-Za-z]{1,4}?)(_[tT])?(dt|d[WBZ]\w*)?", each.text)
        if each.kind != "name" or not run or self._is_known(each.text):
            return [each]
        letters = list(run[1]) if run[1] not in self.own else [run[1]]
        if len(set(letters)) < len(letters) or not all(letter in self.own or letter == "t" for letter in letters):
            return [each]
        if len(letters) > 1 and letters[-1] in "tT" and letters[-2] in self.states:
            state, time = letters[-2:]
            raise self.error(
                each.position,
                f"{state}{time} can be read in two ways. Write {state}_{time} for the state at that time, or {state} "
                f"{time} for a product.",
            )
        if len(letters) > 1 and re.search(
            r"\^\s*-?\s*$", self.outline.source.text[max(each.position - 9, 0) : each.position]
        ):
            raise self.error(
                each.position,
                f"a^{run[1]} can be read in two ways. Write a^({' '.join(letters)}), or a^{letters[0]} times the rest.",
            )
        letters[-1] += run[2] or ""
        if len(letters) > 1:
            self.notes[f"{run[1]} was read as the product {' '.join(run[1])}."] = None
        return [
            word("name", text, each.position + k, each.end)
            for k, text in enumerate([*letters, *filter(None, [run[3]])])
        ]

    def _timed(self, words: list[Word]) -> list[Word]:
        """S_t and S(t) become S, S(0) becomes the start's name, and S_T is marked."""
        closers, plain, index = _closers(words), [], 0
        while index < len(words):
            each, name = words[index], words[index].text
            inside = (
                texts(words[index + 2 : closers[index + 1]]) if each.kind == "name" and index + 1 in closers else None
            )
            if each.kind == "name" and name not in self.own and name[-2:] in ("_t", "_T") and self._is_known(name):
                name = name[:-2] + AT_HORIZON * (name[-1] == "T")
                if name.removesuffix(AT_HORIZON) in self.defined and not self._varies(name.removesuffix(AT_HORIZON)):
                    raise self.error(
                        each.position,
                        f"{name.removesuffix(AT_HORIZON)} is a number, so it takes no time. Leave the subscript out.",
                    )
            elif inside is not None and (timed := self._at_time(each, inside, words[index + 1].position == each.end)):
                name, index = timed, closers[index + 1]
            plain.append(word(each.kind, name, each.position, words[index].end))
            index += 1
        return plain

    def _varies(self, name: str) -> bool:
        statement = self.outline.definitions.get(name)
        return statement is not None and any(each.kind == "name" for each in statement.right)

    def _at_time(self, each: Word, inside: list[str], touching: bool) -> str | None:
        """The name that NAME(inside) stands for, or None if it is a product or a call."""
        name, arguments = each.text, self.outline.arguments.get(each.text)
        bare = [re.sub(r"_[tT]$", "", part) if part[:-2] in self.states else part for part in inside]
        if arguments and bare == arguments:
            return name + AT_HORIZON * any(part.endswith("_T") for part in inside)
        if name in self.states and inside == ["0"]:
            return self.outline.start_of(name)
        changing = name in self.states or self._varies(name) or (self.is_differential(name) and name != "dt")
        if changing and inside in (["t"], ["t", "-"], ["T"]):
            return name + AT_HORIZON * (inside == ["T"])
        if arguments and touching:
            raise self.error(
                each.position,
                f"{name} can be used only as {name}({' '.join(arguments).replace(' ,', ',')}), or as {name} alone.",
            )
        if name in self.defined and inside == ["t"] and touching:
            raise self._two_ways(each, f"If it is the number {name}, leave (t) out.", "t")
        random = any(part in self.states or self.is_differential(part) or part[:-2] in self.states for part in inside)
        if name in self.states and not random:
            if inside[:2] in (["t", "-"], ["t", "+"]):
                raise self.error(each.position, f"{DELAY} For a product, write {name}*({' '.join(inside)}).")
            if touching and (len(inside) == 1 or {"t", "T"} & set(inside)):
                raise self._two_ways(
                    each, f"If it is {name} at that time, only t, 0 and T can be used.", " ".join(inside)
                )
        return None

    def _two_ways(self, each: Word, other: str, inside: str) -> SettingError:
        name = each.text
        return self.error(
            each.position, f"{name}({inside}) can be read in two ways. {other} For a product, write {name}*({inside})."
        )

    def _spaced(self, words: list[Word]) -> list[Word]:
        """A differential multiplies all that stands before it, and so does whatever follows ^+ after a space."""
        plain: list[Word] = []
        bars = 0
        for each in words:
            last, name = plain[-1] if plain else word("sign", "(", 0), each.text
            if each.kind == "name" and self.is_differential(name):
                if last.text == "∘" or (last.text == "o" and "o" not in self.own):
                    plain.pop()
                    name, last = STRATONOVICH * (name != "dt") + name, plain[-1] if plain else word("sign", "(", 0)
                if (
                    last.kind != "sign"
                    or last.text in (")", "%")
                    or texts(plain[-2:]) == ["^", "+"]
                    or (last.text == "|" and bars % 2 == 0)
                ):
                    plain.append(word("sign", "*", each.position))
            elif texts(plain[-3:-1]) == ["^", "-"] and last.kind == "name" and each.kind == "name" and name in self.own:
                power = f"a^-{last.text}"
                both = f"a^(-{last.text} {name}), or {power} * {name}"
                raise self.error(each.position, f"{power} {name} can be read in two ways. Write {both}.")
            elif last.text == "∘":
                raise self.error(last.position, "∘ must stand just before a noise, as in X ∘ dW.")
            elif (
                texts(plain[-2:]) == ["^", "+"]
                and (each.kind != "sign" or each.text == "(")
                and each.position > last.end
                and name not in ("if", "else", "and", "or")
            ):
                plain.append(word("sign", "*", each.position))
            plain.append(word(each.kind, name, each.position, each.end))
            bars += name == "|"
        return plain


def _closers(words: list[Word]) -> dict[int, int]:
    """Where each opening bracket is closed."""
    opened, closers = [], {}
    for index, each in enumerate(words):
        if each.text and each.text in _OPEN:
            opened.append(index)
        elif each.text and each.text in _CLOSE and opened:
            closers[opened.pop()] = index
    return closers
