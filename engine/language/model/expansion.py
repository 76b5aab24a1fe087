"""Write out each statement for every value of its free indices, and each sum over members term by term.

The passes that follow see only plain names. A token keeps how it was written, for the model as understood.
"""

import math
from collections.abc import Iterator, Set
from dataclasses import replace
from itertools import pairwise, product
from typing import cast

import numpy as np

from engine import limits
from engine.errors import SettingError
from engine.language.functions import TABLES, function_called, may_be_a_mean
from engine.language.lexer import Token
from engine.language.lookups import too_large
from engine.language.model.indices import IndexedName, Indices, Scope, words_in
from engine.language.model.noises import correlated_pair, noises_in_a_mean
from engine.language.model.outline import Outline, Statement
from engine.language.model.source import ReadingDoubt, uncommented
from engine.language.model.sums import Separation, combined
from engine.language.names import (
    as_written,
    is_increment,
    may_be_a_noise,
    may_be_white,
    member_name,
    with_index,
    without_d,
)
from engine.language.parser import Vocabulary
from engine.language.source import printable
from engine.language.syntax import (
    Applied,
    Bracket,
    Comparison,
    Derivative,
    Integral,
    Name,
    Number,
    Operator,
    Span,
    Syntax,
    has_a_range,
    held_by,
    is_a_list,
    is_logical,
    name_from,
    name_now,
    names_of,
    word_of,
)

Member = tuple[str, tuple[int, ...]]  # a stem and its indices


class Expansion:
    def __init__(self, outline: Outline, statements: list[Statement], vocabulary: Vocabulary) -> None:
        self.outline, self.source, self.error = outline, outline.source, outline.source.error
        self.generic = [each for each in statements if not self._take_list(each, statements)]
        self.indices = Indices(outline, self.generic, vocabulary)
        self._uses: dict[int, tuple[frozenset[str], bool]] = {}  # by a node's id
        self._kept: list[Syntax] = []  # so that no id is used again
        self._aliases: dict[Member, Member] = {}
        self._seen: dict[Member, tuple[Token, IndexedName, Scope]] = {}
        self._plainly: set[Member] = set()  # those that were named without a formula
        self._picked: set[Member] = set()  # those that a range came to
        self._tables: dict[str, Bracket] = {}
        self._shared: dict[tuple[object, ...], Name] = {}
        self._pairs: dict[int, list[tuple[Syntax, Syntax]]] = {}
        self._idle = set(outline.ranges)
        self._may_share, self._size = False, 0
        self._white: set[str] = set()  # the stems that have a correlator
        self._outputs: set[str] = set()  # and those that are given a mean
        for each in self.generic:
            for side in (each.left, each.right):
                self._learn(side, set(outline.ranges))
            if not each.is_bare:
                self._white.update(name.token.parts[0] for name, _ in noises_in_a_mean(each.left))
            if _has_a_mean(each.right):
                self._outputs.update(each.left.token.parts[:1])

    def _take_list(self, statement: Statement, statements: list[Statement]) -> bool:
        """Square brackets also group: K = [100] is a number, and A = [X > 0, Y > 0] an event."""
        left, right = statement.left, statement.right
        if not (isinstance(left, Name) and is_a_list(right) and statement.law is None) or statement.is_bare:
            return False
        if any(words_in(part) & self.outline.ranges.keys() for part in left.token.parts[1:]):
            return False
        has_numbers = right.items[1:] and any(map(_is_no_condition, right.items))
        if not (has_numbers or self._is_used_as_a_list(left, statements)):
            return False
        self.outline.add(self.outline.lists, left.text, statement, f"{left.text} is defined")
        sizes = [len(row.items) if is_a_list(row) else 0 for row in right.items]
        for row, (before, size) in zip(right.items[1:], pairwise(sizes), strict=True):
            if size != before:
                counts = f"this row of {left.text} has {size or 1} entries, and the one before it has {before or 1}"
                raise self.error(row.start, f"{counts}. Give every row the same number, in brackets.")
        if (size := sum(sizes) or len(sizes)) > limits.TABLE_VALUES:
            raise self.error(left.start, too_large(size))
        return True

    def _is_used_as_a_list(self, name: Name, statements: list[Statement]) -> bool:
        """In a table, or only with an index."""
        nodes = [node for each in statements for side in (each.left, each.right) for node in side.walk()]
        tables = (node.bracket.items for node in nodes if isinstance(node, Applied) and node.name.text in TABLES)
        if any(name.text in map(word_of, items[len(items) // 2 :]) for items in tables if items[2:]):
            return True
        uses = [node for node in nodes if isinstance(node, Name) and node is not name]
        is_indexed = any(each.token.parts[0] == name.text and each.token.parts[1:] for each in uses)
        has_ranges = bool(self.outline.ranges) or any(isinstance(node, Span) for node in nodes)
        return is_indexed and has_ranges and name.text not in map(word_of, uses)

    def _learn(self, node: Syntax, letters: set[str]) -> None:
        if has_a_range(node):
            letters = letters | {node.variable}
        for name in self._tokens(node):
            self.indices.learn(name, letters)
        for child in node.children():
            self._learn(child, letters)

    def _tokens(self, node: Syntax) -> list[Token]:
        if isinstance(node, Derivative):
            return [node.token.named(each.split("_")) for each in node.variables if each]
        return [node.token] if isinstance(node, Name) else []

    def uses(self, node: Syntax) -> tuple[frozenset[str], bool]:
        """Its free indices, and whether it has a member or a list."""
        if id(node) not in self._uses:
            parts = [self.uses(each) for each in ([node.operand] if has_a_range(node) else node.children())]
            letters, has_members = frozenset().union(*(each for each, _ in parts)), any(has for _, has in parts)
            if isinstance(node, Operator) and node.span:
                letters = letters - {node.variable} | self.uses(node.span)[0]
            for name in self._tokens(node):
                reference = self.indices.reference(name)
                words = frozenset().union(*map(words_in, reference.indices)) if reference else {name.text}
                letters |= self.indices.letters.intersection(words)
                has_members |= bool(reference) or name.text in self.indices.families
            self._uses[id(node)] = letters, has_members
            self._kept.append(node)
        return self._uses[id(node)]

    # Statements

    def statements(self) -> list[Statement]:
        if not (self.outline.ranges or self.indices.families):
            return self.generic
        for letter, own in self.outline.ranges.items():
            if letter in self.indices.numbers or letter in self.outline.lists:
                raise self.error(own.letter.start, f"{letter} has both a range and a value. Rename one of the two.")
        generic = [each for each in self.generic if not self._take_alias(each)]
        found, is_after_a_pair = list[Statement](), False
        for each in generic:
            if self._is_distinct(each) and not is_after_a_pair:
                remedy = "To leave a term out of a sum, write sum(x_j if j != i else 0, j = 1..N)."
                raise self.error(each.position, f"this condition can only follow a correlation. {remedy}")
            is_after_a_pair = self._is_distinct(each) or self._take_correlation(each)
            if not is_after_a_pair:
                found += self._copies(each)
        self._define_entries()
        self.outline.has_members = bool(self._seen or self.outline.ranges)
        return found

    def _scopes(self, statement: Statement) -> list[Scope]:
        left = statement.left
        arguments = {word_of(each) for each in left.bracket.items} if isinstance(left, Applied) else set()
        on_left, on_right = (self.uses(side)[0] for side in (left, statement.right))
        free = (on_left | on_right) - (arguments if not statement.is_bare and not self.uses(left)[1] else set())
        deltas = (each.token for each in names_of(statement.right) if self.indices.is_kronecker(each.token))
        tie = next(filter(None, map(self.indices.reference, deltas)), None)
        if tie and not statement.is_bare and noises_in_a_mean(left):  # δ_ij
            first, second = sorted(tie.indices, key=lambda letter: letter not in self.outline.ranges)
            if own := self.outline.ranges.get(first):
                return [{first: value, second: value} for value in self.indices.values(own.span, {})]
        letters = [letter for letter in self.outline.ranges if letter in free]
        if spare := [letter for letter in letters if letter not in on_left]:
            remedy = f"Give the left side that index too, or sum over it, as in sum(x_{spare[0]}, {spare[0]} = 1..N)."
            raise self.error(statement.right.start, f"{spare[0]} is free here, and not on the left. {remedy}")
        ranges = [self.indices.values(self.outline.ranges[letter].span, {}) for letter in letters]
        if (count := math.prod(map(len, ranges))) > limits.DIMENSION**2:
            raise self.error(statement.position, f"this stands for {count:,} statements. Shorten its ranges.")
        return [dict(zip(letters, values, strict=True)) for values in product(*ranges)]

    def _copies(self, statement: Statement) -> Iterator[Statement]:
        left, right, scopes = statement.left, statement.right, self._scopes(statement)
        entries = right.items if is_a_list(right) and scopes[0] and any(map(_is_no_condition, right.items[1:])) else []
        if entries and (len(entries) != len(scopes) or len(scopes[0]) > 1):
            counts = f"this list has {len(entries):,} entries, and the left side stands for {len(scopes):,}"
            raise self.error(right.start, f"{counts}. Give one index, and one entry for each of its values.")
        is_function = isinstance(left, Applied) and not statement.is_bare and held_by(left.bracket) not in ("t", "0")
        is_of_a_state = (isinstance(left, Applied) and statement.started) or "dt" in statement.mentions
        for k, scope in enumerate(scopes):
            self._may_share = not is_function
            own = self.copy(entries[k] if entries else right, scope)
            self._may_share = False
            copy = Statement(own if statement.is_bare else self.copy(left, scope), own, statement.law)
            if scope:
                copy.is_generic, copy.is_copy = not entries, k > 0 and not entries
                if statement.is_bare or not is_of_a_state:  # it may be an output, which needs a label
                    copy.label = self._label(left, scope)
                if entries:
                    copy.left = copy.left.rewritten(_as_itself)
            yield copy

    def _label(self, left: Syntax, scope: Scope) -> str:
        """Its text, with each index's value in its place, or else after it."""
        text, end, shown = "", left.start, set[str]()
        for (start, stop), (word, letters) in sorted(dict(self._words(left, scope)).items()):
            text, end, shown = text + self.source.text[end:start] + word, stop, shown | letters
        rest = "".join(f", {letter} = {value}" for letter, value in scope.items() if letter not in shown)
        return printable(uncommented(text + self.source.text[end : left.end])) + rest

    def _words(self, node: Syntax, scope: Scope) -> Iterator[tuple[tuple[int, int], tuple[str, Set[str]]]]:
        """The span of each name with an index, its text in this copy, and the indices that it shows."""
        if has_a_range(node):
            scope = _without(scope, node.variable)
        if isinstance(node, Name) and (letters := self.uses(node)[0]) and letters <= scope.keys():
            word = str(scope[node.text]) if node.text in scope else as_written(word_of(self.copy(node, scope)))
            yield (node.start, node.end), (word, letters)
        if isinstance(node, Derivative):  # what it is taken in is no node
            for token, letter in product(self.source.tokens_between(node.start, node.end), scope):
                written = self.source.text[token.start : token.end]
                is_outside = token.end <= node.operand.start or token.start >= node.operand.end
                if is_outside and (word := with_index(written, letter, scope[letter])) != written:
                    yield (token.start, token.end), (word, {letter})
        for child in node.children():
            yield from self._words(child, scope)

    def _take_alias(self, statement: Statement) -> bool:
        """x_0 = x_N makes x_0 another name for x_N."""
        left, right = name_now(statement.left), name_now(statement.right)
        if statement.is_bare or not (left and right) or left.token.primes or right.token.primes:
            return False
        first, second = self.indices.reference(left.token), self.indices.reference(right.token)
        is_change = first and first.stem[0] == "d" and not is_increment(first.stem)
        if not (first and second and first.stem == second.stem) or is_change or first.stem in self.outline.lists:
            return False
        stem = without_d(first.stem)
        for scope in self._scopes(statement):
            alias = stem, self._numbers(left.token, first, scope)
            target = stem, self._numbers(right.token, second, scope)
            if alias in self._aliases or self._followed(target) == alias:
                raise self.error(left.start, f"{member_name(*alias)} is given twice, or by itself. Keep one statement.")
            self._aliases[alias] = target
        self.outline.aliases.append((first.written, second.written))
        return True

    def _followed(self, member: Member) -> Member:
        stem = member[0]
        while target := self._aliases.get(member) or self._aliases.get((without_d(stem), member[1])):
            member = stem, target[1]
        return member

    def _is_distinct(self, statement: Statement) -> bool:
        """i ≠ j."""
        line = statement.left
        line = line.items[0] if isinstance(line, Bracket) else line
        is_unequal = statement.is_bare and isinstance(line, Comparison) and line.signs == ("!=",)
        return is_unequal and all(word_of(each) in self.indices.letters for each in line.children())

    def _take_correlation(self, statement: Statement) -> bool:
        """It holds for different noises. Only a matrix has a diagonal to check."""
        is_generic = not statement.is_bare and self.uses(statement.left)[0]
        if not (is_generic and (pair := correlated_pair(self.outline, statement))):
            return False
        right, copies = statement.right, dict[tuple[object, ...], Syntax]()
        references = (self.indices.reference(each.token) for each in names_of(right))
        has_diagonal = any(each and each.stem in self.outline.lists and each.indices[1:] for each in references)
        letters = [sorted(self.uses(each)[0]) for each in (*pair, right)]

        def copy(k: int, scope: Scope) -> Syntax:
            if (key := (k, *map(scope.get, letters[k]))) not in copies:
                copies[key] = self.copy((*pair, right)[k], scope)
            return copies[key]

        def members(k: int) -> list[Name]:
            (letter,) = letters[k]
            values = self.indices.values(self.outline.ranges[letter].span, {})
            return [cast(Name, copy(k, {letter: value})) for value in values]

        have_ranges = all(len(own) == 1 and own[0] in self.outline.ranges for own in letters[:2])
        if have_ranges and letters[0] != letters[1] and not letters[2]:
            self.outline.blocks.append((members(0), members(1), copy(2, {})))
            return True
        for scope in self._scopes(statement):
            first, second = copy(0, scope), copy(1, scope)
            assert isinstance(first, Name) and isinstance(second, Name)
            if first.text != second.text or has_diagonal:
                self.outline.correlations.append((first, second, copy(2, scope)))
        return True

    # Formulas

    def copy(self, node: Syntax, scope: Scope) -> Syntax:
        letters, has_members = self.uses(node)
        if not has_members and letters.isdisjoint(scope):
            return node
        self._size += 1
        if self._size > limits.OPERATIONS:
            remedy = "Shorten its ranges, or name a sum that every equation shares, as in m = mean(x_j, j = 1..N)."
            raise SettingError("model", f"model has over {limits.OPERATIONS:,} terms when written out. {remedy}")
        if isinstance(node, Name):
            return self._name(node, scope)
        if isinstance(node, Operator) and node.span:
            if self.uses(node.operand)[1]:
                return self._unrolled(node, node.span, scope)
            term = self.copy(node.operand, _without(scope, node.variable))
            return replace(node, operand=term, span=cast(Span, self.copy(node.span, scope)))
        if isinstance(node, Applied) and node.name.text in TABLES and node.name.text not in self.indices.declared:
            items = [self._table(each) or self.copy(each, scope) for each in node.bracket.items]
            return replace(node, bracket=replace(node.bracket, items=items))
        outer = self._may_share
        self._may_share &= not isinstance(node, Integral | Operator | Derivative)  # which may rename what they hold
        found, self._may_share = node.with_children(lambda child: self.copy(child, scope)), outer
        if isinstance(found, Derivative):
            names = [self.copy(name_from(each), scope) for each in self._tokens(node)]
            for each in names:
                self.outline.spellings.setdefault((node.start, word_of(each)), each.token.generic)
            found.variables = tuple(map(word_of, names)) or found.variables
        elif isinstance(found, Applied):
            found.token = found.name.token
        return found

    def _numbers(self, name: Token, reference: IndexedName, scope: Scope) -> tuple[int, ...]:
        return tuple(self.indices.whole(each, scope, name.start) for each in reference.indices)

    def _name(self, name: Name, scope: Scope) -> Syntax:
        token = name.token
        self._idle -= self.uses(name)[0]
        if name.text in scope:
            return Name(token._replace(value=scope[name.text]), name.end, name.text)
        if not (reference := self.indices.reference(token)):
            if name.text in self.outline.lists or not self._has_a_meaning(name.text):
                remedy = f"Write {name.text}_i for one of them, or sum({name.text}_j, j = 1..N) for their sum."
                raise self.error(name.start, f"{name.text} stands for several things. {remedy}")
            return name
        numbers = self._numbers(token, reference, scope)
        if self.indices.is_kronecker(token):
            token = token._replace(value=int(numbers[0] == numbers[1]), generic=reference.written)
            return Name(token, name.end, "kronecker")
        member = self._followed((reference.stem, numbers))
        self._seen.setdefault(member, (token, reference, scope))
        if all(each.isalpha() or each.isdigit() for each in reference.indices):
            self._plainly.add((without_d(member[0]), member[1]))
        if not self.uses(name)[0].isdisjoint(scope):
            self._picked.add(member)
        text = member_name(*member) + reference.time
        return Name(token._replace(text=text, generic=reference.written), name.end, text)

    def _has_a_meaning(self, stem: str) -> bool:
        """Whether a family's stem is also a name of its own, as a noise dW may be beside dW_i."""
        is_given = stem in self.indices.declared or (stem[0] == "d" and stem[1:] in self.indices.declared)
        is_built_in = stem in ("e", "pi", "d", "dt") or function_called(stem) or may_be_a_mean(stem)
        return bool(is_given or is_built_in or may_be_a_noise(without_d(stem)) or may_be_white(stem))

    def _unrolled(self, own: Operator, span: Span, scope: Scope) -> Syntax:
        letter, values, outer = own.variable, self.indices.values(span, scope), _without(scope, own.variable)
        self._idle.discard(letter)
        if not values and own.function not in ("sum", "prod"):
            message = f"this range is empty for some index, so it has no {own.function}. Change its ends."
            raise self.error(own.start, message)
        # The first term is kept to be shown. It is not used, so it may lie out of range.
        seen, self._seen = self._seen, {}
        shown, self._seen = self.copy(own.operand, outer | {letter: values.start}), seen
        found = replace(own, operand=shown, span=cast(Span, self.copy(span, scope)))
        if not values:
            return replace(found, value=Number(own.token, own.end, "1" if own.function == "prod" else "0"))

        def whole(term: Syntax) -> Syntax:
            used = (self.uses(term)[0] - {letter} | self.uses(span)[0]) & scope.keys()
            key = (id(term), own.start, *((each, scope[each]) for each in sorted(used)))
            if key in self._shared:
                return self._shared[key]
            total = combined(own.function, own, *(self.copy(term, outer | {letter: k}) for k in values))
            if not (self._may_share and used < scope.keys() and self._stands_alone(term)):
                return total
            name = Name(own.token, own.end, f"range {len(self._shared) + 1}")
            self.outline.unnamed.add(name.text)
            self._shared[key], self.outline.definitions[name.text] = name, Statement(name, total)
            return name

        if id(own.operand) not in self._pairs:
            is_linear = own.function in ("sum", "mean") and self._may_share and self._stands_alone(own.operand)
            separation = Separation(letter, lambda part: self.uses(part)[0] & {letter, *outer}, self.indices.declared)
            self._pairs[id(own.operand)] = separation.pairs(own.operand) if is_linear else []
        pairs = self._pairs[id(own.operand)]
        products = [combined("prod", own, self.copy(fixed, outer), whole(moving)) for fixed, moving in pairs]
        return replace(found, value=combined("sum", own, *products) if products else whole(own.operand))

    def _stands_alone(self, term: Syntax) -> bool:
        """Whether it could be a definition: it has no differential, rate or mean."""
        for name in names_of(term):
            stem = name.token.parts[0]
            is_change = stem[0] == "d" and (stem == "dt" or is_increment(stem) or stem not in self.indices.declared)
            is_noise = may_be_white(stem) or (name.text not in self.indices.declared and stem in self._white)
            if name.token.primes or (is_change and stem != "delta") or is_noise or stem in self._outputs:
                return False
        return not _has_a_mean(term)

    # Lists

    def _table(self, argument: Syntax) -> Bracket | None:
        if (name := word_of(argument)) in self.outline.lists and name not in self._tables:
            whole = self.copy(self.outline.lists[name].right, {})
            assert isinstance(whole, Bracket)
            self._tables[name] = replace(whole, items=list(whole.items))
        return self._tables.get(name)

    def _define_entries(self) -> None:
        """Those that are named. A list's entry is then a number like any other, also in a table."""
        outline, done = self.outline, set[Member]()
        while todo := [each for each in self._seen if each[0] in outline.lists and each not in done]:
            done.update(todo)
            for stem, numbers in sorted(todo):
                if not (entry := _entry(outline.lists[stem].right, numbers)):
                    continue
                name = member_name(stem, numbers)
                left = Name(entry.token._replace(text=name, generic=name, parts=(stem,)), entry.end, name)
                outline.definitions[name] = Statement(left, self.copy(entry, {}), is_copy=True)
                if numbers[1:]:
                    outline.unnamed.add(name)
                elif stem in self._tables:
                    self._tables[stem].items[numbers[0] - 1] = left

    # Checks, once every statement has its kind

    def check(self) -> None:
        outline, families = self.outline, dict[str, list[tuple[int, ...]]]()
        given = {*outline.states, *outline.definitions, *outline.counts, *outline.outputs}
        missing = []
        for stem, numbers in self._seen:
            if own := next((each for each in (stem, without_d(stem)) if member_name(each, numbers) in given), None):
                families.setdefault(own, []).append(numbers)
            else:
                missing.append((stem, numbers))
        for stem, numbers in missing:
            self._refuse_missing((stem, numbers), families.get(stem) or families.get(without_d(stem), []))
        for stem in (stem for stem, members in families.items() if self._moves(stem, members)):
            outline.ends |= {member_name(stem, each) for each in families[stem]} & outline.definitions.keys()
            end = outline.definitions.get(f"{stem}_0")
            if end and (stem, (0,)) in self._picked and not end.left.token.parts[1:]:
                both = f"For the end, write {stem}_0. For another number, choose another name."
                raise self.error(end.position, f"{stem}0 could be an end of the chain, or a start. {both}")
        self.source.doubts += [ReadingDoubt(place, "unused_number", message) for place, message in self._unused()]

    def _moves(self, stem: str, members: list[tuple[int, ...]]) -> bool:
        return any(self.outline.is_state(member_name(stem, each)) for each in members)

    def _refuse_missing(self, member: Member, others: list[tuple[int, ...]]) -> None:
        (stem, numbers), (token, reference, scope) = member, self._seen[member]
        family, name = without_d(stem), as_written(member_name(*member))
        is_noise = may_be_a_noise(family) or may_be_white(family) or family in self._white
        if is_noise and not others and stem not in self.outline.lists:
            if (family, numbers) in self._plainly:
                return
            others = [each for own, each in self._plainly if own == family]
        words = {word for each in reference.indices for word in words_in(each)}
        values = [f"{letter} = {value}" for letter, value in scope.items() if letter in words]
        what = f"{reference.written} is {name} when {' and '.join(values)}, which" if values else name
        if stem in self.outline.lists:
            shape = _shape(self.outline.lists[stem].right)
            trouble = f"{what} is out of range: {stem} has {_size(shape)} entries, counted from 1."
            if len(numbers) == len(shape):
                raise self.error(token.start, f"{trouble} Change the index or the list.")
            raise self.error(token.start, f"{trouble} A list takes one index, and a matrix two, as in C_{{i,j}}.")
        if not others:
            remedy = f"Give a list, as in {family} = [1, 2], a formula, as in {family}_i = i/N, or an equation."
            raise self.error(token.start, f"{reference.written} is unknown. {remedy}")
        first, last, end = (as_written(member_name(family, each)) for each in (min(others), max(others), numbers))
        remedy = f"For a fixed end write {end} = 0, and for a ring {end} = {first if numbers > max(others) else last}."
        remedy = remedy if values and (is_noise or self._moves(family, others)) else "Change the index, or the range."
        raise self.error(token.start, f"{what} is out of range: there are {first} to {last}. {remedy}")

    def _unused(self) -> Iterator[tuple[int, str]]:
        for letter in sorted(self._idle):
            message = f"nothing uses the range of {letter}. Write it below a name, as in x_{letter}, or remove it."
            yield self.outline.ranges[letter].letter.start, message
        for stem, statement in self.outline.lists.items():
            used, shape = [numbers for own, numbers in self._seen if own == stem], _shape(statement.right)
            if stem in self._tables:
                continue
            if not used:
                remedy = f"Pick from it, as in {stem}_i or corr(W_i, W_j) = C_{{i,j}}, or remove it."
                yield statement.position, f"nothing uses {stem}. {remedy}"
            elif any((stem, each) in self._picked for each in used) and (reached := np.max(used, 0).tolist()) != shape:
                message = f"{stem} has {_size(shape)} entries, and only the first {_size(reached)} are used."
                yield statement.position, f"{message} Shorten it, or lengthen the range."


def _has_a_mean(side: Syntax) -> bool:
    return any(
        (isinstance(each, Applied) and may_be_a_mean(each.name.text, each.bracket.shape) and not each.token.parts[1:])
        or (isinstance(each, Bracket) and each.shape == "⟨")
        for each in side.walk()
    )


def _is_no_condition(item: Syntax) -> bool:
    while isinstance(item, Bracket) and len(item.items) == 1 and item.shape != "[":
        item = item.items[0]
    return not (isinstance(item, Name) or is_logical(item))


def _shape(whole: Syntax) -> list[int]:
    return [len(whole.items), *_shape(whole.items[0])] if is_a_list(whole) else []


def _size(shape: list[int]) -> str:
    return " × ".join(map(str, shape))


def _without(scope: Scope, letter: str) -> dict[str, int]:
    return {each: value for each, value in scope.items() if each != letter}


def _entry(whole: Syntax, numbers: tuple[int, ...]) -> Syntax | None:
    for number in numbers:
        if not (is_a_list(whole) and 0 < number <= len(whole.items)):
            return None
        whole = whole.items[number - 1]
    return None if is_a_list(whole) else whole


def _as_itself(node: Syntax) -> Syntax:
    return replace(node, token=node.token._replace(generic=as_written(node.text))) if isinstance(node, Name) else node
