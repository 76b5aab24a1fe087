"""The part of a model's grammar for dates, ranges, passages, laws and the derivatives of outputs."""

from engine.errors import shown
from engine.language.functions import REDUCTIONS, SPELLINGS
from engine.language.model.calls import CallParser
from engine.language.model.laws import LAWS, POISSON, arguments_of, law_called, terms_for, usage_of
from engine.language.model.names import DATED
from engine.language.model.sensitivities import SENSITIVITY, variables_of
from engine.language.model.words import EXTREMES, FROM, LAW, UP_TO
from engine.language.tokens import standard_name
from engine.language.tree import Node


class PathParser(CallParser):
    def special_call(self) -> Node | None:
        token = self.token
        if token.text.startswith(LAW):
            return self._law()
        if self.tokens[self.index + 1].text != "(":
            return None
        function = SPELLINGS.get(standard_name(token.text), standard_name(token.text))
        if function in REDUCTIONS and function != "norm" and self._has_range():
            return self._range(function)
        if self._has_range():
            remedy = "For a barrier on certain dates, write max(S(i/4), i = 1..12) >= 100."
            raise self.source.error(token.position, f"only sum, mean, prod, min and max take a range. {remedy}")
        if token.text.startswith(SENSITIVITY):
            return Node("sensitivity", token.position, "", self._call(), tuple(variables_of(token.text)))
        if token.text == DATED:
            return self._counted(
                Node("dated", token.position, "", self._call()), 2, "a state has one time, as in S(0.5)"
            )
        if token.text == "first":
            return self._counted(Node("call", token.position, "first", self._call()), 1, "write first(X >= 1 or Y < 0)")
        if token.text in ("sup", "inf"):
            return Node("call", token.position, EXTREMES[token.text], self._call())
        return None

    def _call(self) -> tuple[Node, ...]:
        self.take()
        self.expect("(")
        arguments = [self.nested(self.choice)]
        while self.accept(","):
            arguments.append(self.nested(self.choice))
        self.expect(")")
        return tuple(arguments)

    def _counted(self, node: Node, count: int, remedy: str) -> Node:
        if len(node.children) != count:
            raise self.source.error(
                node.position, f"the commas here cannot be read: {remedy}, and decimals with a point."
            )
        return node

    def _has_range(self) -> bool:
        depth = 0
        for index in range(self.index + 1, len(self.tokens)):
            text = self.tokens[index].text
            if not (depth := depth + (text == "(") - (text == ")")) or (depth == 1 and text == FROM):
                return bool(depth)
        return False

    def _range(self, function: str) -> Node:
        """The children are the term and the two ends, and the sign is the index."""
        token = self.take()
        self.expect("(")
        term = self.nested(self.choice)
        self.expect(",")
        index = self.take()
        if index.kind != "name" or self.names.is_variable(index.text) or index.text == "T" or not self.accept(FROM):
            raise self.source.error(
                index.position, "a range needs an index of its own, as in mean(S(i/12), i = 1..12)."
            )
        low = self.nested(self.sum)
        if not (self.accept(UP_TO) or self.accept(":")):
            raise self.error("a range has two ends, and goes in steps of 1. Write i = 1..12.")
        high = self.nested(self.sum)
        self.expect(")")
        return Node("range", token.position, function, (term, low, high), (index.text,))

    def _law(self) -> Node:
        token = self.token
        if not (name := law_called(token.text[1:])):
            known = ", ".join(map(usage_of, (*LAWS, POISSON)))
            raise self.source.error(
                token.position, f"{shown(token.text[1:])} is no law that can be drawn. Use {known}."
            )
        usage = f"write {usage_of(name)}"
        if self.tokens[self.index + 1].text != "(":
            raise self.source.error(token.position, f"a law needs its numbers in brackets: {usage}.")
        self.index += 2
        terms = [self._term(name)]
        while self.accept(","):
            terms.append(self._term(name))
        self.expect(")")
        if self.token.kind != "end":
            raise self.error("a law stands alone. Draw a number, and then give the formula in it a name of its own.")
        if len(terms) != len(arguments := arguments_of(name)):
            raise self.source.error(token.position, f"{name} got {len(terms)} numbers: {usage}.")
        given = {argument or own: (word, tree) for own, (argument, word, tree) in zip(arguments, terms, strict=True)}
        if missing := [each for each in arguments if each not in given]:
            raise self.source.error(token.position, f"{name} lacks its {missing[0]}: {usage}.")
        if name in LAWS and (unsure := given.get(LAWS[name].needs_word)) and not unsure[0]:
            both = f"Write {name}(a, rate = b) or {name}(a, scale = b)."
            raise self.source.error(token.position, f"books differ on the second number of {name}. {both}")
        words, children = zip(*map(given.get, arguments), strict=True)
        return Node("law", token.position, name, children, words)

    def _term(self, law: str) -> tuple[str, str, Node]:
        """The argument that it says it gives, its word, and its number."""
        if self.token.kind == "end" or self.tokens[self.index + 1].text != FROM:
            return "", "", self.nested(self.choice)
        if (word := self.token.text) not in (terms := terms_for(law)):
            raise self.error(f"{law} has no term called {shown(word)}. Its terms are {', '.join(terms)}.")
        self.index += 2
        return term.argument if (term := terms[word]) else word, word, self.nested(self.choice)
