"""One side of a model's statement as a tree: each name, and each name before a bracket, gets its meaning here."""

from collections.abc import Mapping

from engine.errors import nearest, shown
from engine.language.functions import (
    CALLABLE,
    OF_THE_LAW,
    OVER_A_RANGE,
    REDUCTIONS,
    STATISTICS,
    TABLES,
    USES,
    function_called,
)
from engine.language.lexer import EXTREMES, FRACTION, Space
from engine.language.model.laws import LAWS, POISSON, arguments_of, law_called, terms_for, usage_of
from engine.language.model.notation_checks import check_notation, joins_events
from engine.language.model.outline import Statement, head_of
from engine.language.model.refusals import MEAN_IN_AN_EQUATION, NO_DIFFERENTIAL
from engine.language.model.symbols import Role, Symbols
from engine.language.model.terms import named, number, over
from engine.language.model.times import DELAY, Times
from engine.language.names import family_of, without_time
from engine.language.parser import COMMA, ON_AN_EVENT, OPERATORS, TIMES
from engine.language.resolver import Resolver, enclosed, is_condition, spanning
from engine.language.syntax import (
    Applied,
    Binding,
    Bracket,
    Chain,
    Combination,
    Comparison,
    Derivative,
    Infinity,
    Integral,
    Name,
    Operator,
    Power,
    Prefixed,
    Product,
    Span,
    Subscript,
    Sum,
    Syntax,
    Unbracketed,
    factors_in,
    has_a_range,
    held_by,
    is_a_quotient,
    names_of,
    renamed,
    starts_from_now,
    unprefixed,
    word_of,
)
from engine.language.tree import Kind, Node

_NO_INDEX = "a range needs an index of its own, as in mean(S(i/12), i = 1..12)."
_PERIODIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")


def tree_of(
    symbols: Symbols,
    side: Syntax | Statement,
    in_equation: bool = False,  # or in a name that an equation needs
    integral_form: bool = False,
    function: str = "",  # that it defines
    means: Mapping[int, str] = {},  # of an output
) -> Node:
    """Of a statement, it is that of its right side, which may be a law."""
    syntax, law = (side.right, side.law) if isinstance(side, Statement) else (side, None)
    nodes = syntax.walk()
    indices = [each.variable for each in nodes if has_a_range(each)]
    indices += [each.text for each in nodes if isinstance(each, Name) and each.token.value is not None]
    symbols = symbols.within(function, indices)
    resolver = _ModelResolver(symbols, Times(symbols, syntax, in_equation), integral_form, means)
    tree = resolver.value(syntax) if law is None else resolver.law(syntax, law)
    if (span := (syntax.start, syntax.end)) not in symbols.checked and not isinstance(syntax, Combination):
        symbols.checked.add(span)
        check_notation(symbols, tree, in_equation)
    return tree.without_groups()


class _ModelResolver(Resolver):
    """A space multiplies anything, and every name of the model's own hides a function."""

    def __init__(self, symbols: Symbols, times: Times, integral_form: bool, means: Mapping[int, str]) -> None:
        super().__init__(symbols.source)
        self.symbols, self.times, self.integral_form, self.means = symbols, times, integral_form, means

    def factors(self, syntax: Syntax) -> list[Node]:
        match syntax:
            case Unbracketed():
                return self._unbracketed(syntax)
            case Operator():
                return [self._operator(syntax)]
            case Combination():
                return [self._combination(syntax)]
            case Integral():
                return [self._integral(syntax)]
            case Derivative():
                return self._derivative(syntax)
            case Subscript():
                return self._subscript(syntax)
            case Power() | Product():
                return super().factors(self.times.with_powers_last(syntax))
        return super().factors(syntax)

    def always_multiplies(self, node: Node) -> bool:
        return self.symbols.is_change(node.first)

    def refuse_two_readings(self, left: Node, right: Node, is_divisor: bool) -> None:
        edge, first = left.right_edge(), right.first
        if (last := edge[-1]).kind == first.kind == "name" and any(each.kind == "power" for each in edge):
            if last.tokens[0].start == first.tokens[0].start:  # two letters of one word
                both = f"a^({last.text} {first.text}), or a^{last.text} times the rest"
                raise self.error(last.position, f"a^{last.text}{first.text} can be read in two ways. Write {both}.")
            if edge[-2].kind == "negate" and self.symbols.is_own(first.text) and first.time != "T":
                power, both = f"a^-{last.text}", f"a^(-{last.text} {first.text}), or a^-{last.text} * {first.text}"
                raise self.error(first.position, f"{power} {first.text} can be read in two ways. Write {both}.")
        is_below = last.inner.kind == first.inner.kind == "sensitivity" and last.tokens[0].text != FRACTION
        super().refuse_two_readings(left, right, is_divisor or is_below)

    def prefixed(self, syntax: Prefixed, operand: Node) -> Node:
        if syntax.sign != "∘":
            return super().prefixed(syntax, operand)
        if not self.symbols.is_change(operand):
            raise self.error(syntax.start, "∘ must stand just before a noise, as in X ∘ dW.")
        return operand._replace(is_stratonovich=operand.text != "dt")

    # Brackets and conditions

    def group(self, bracket: Bracket) -> Node:
        if bracket.shape == "⟨":
            if not self.means:
                raise self.error(bracket.start, MEAN_IN_AN_EQUATION)
            return spanning(bracket, "group", "", self._statistic("E", bracket, bracket))
        return enclosed(bracket, self._conditions(self.arguments(bracket)))

    def arguments(self, bracket: Bracket) -> tuple[Node, ...]:
        """Where the name of a mean is the model's own, a bar in its bracket means "or"."""
        if not bracket.bar or bracket.bar.text != "|":
            return super().arguments(bracket)
        (*before, left), (right, *after) = map(self.value, bracket.items), map(self.value, bracket.given)
        return (*before, self.logic("or", [left, right]), *after)

    def _conditions(self, items: tuple[Node, ...]) -> Node:
        """A comma between conditions means "and"."""
        for k, each in enumerate(items if len(items) > 1 else ()):
            if not is_condition(each) or (each.inner.kind == "name" and not self.symbols.is_event(each.inner.text)):
                following = "a condition must follow the comma, as in P[X > 0, Y > 0]."
                raise self.error(each.position, following) if k else self.error(each.end, COMMA)
        return self.logic("and", items) if len(items) > 1 else items[0]

    def chain(self, syntax: Chain) -> Node:
        if isinstance(syntax, Sum):
            self._refuse_open_reach(syntax)
        if not isinstance(syntax, Comparison) or not {"∈", "∉"} & set(syntax.signs):
            return super().chain(syntax)
        quantity, ends = syntax.operands[0], syntax.operands[-1]
        if syntax.signs[1:] or not isinstance(ends, Bracket) or ends.shape not in "([" or len(ends.items) != 2:
            raise self.error(syntax.joints[0].start, "an interval must follow, as in X ∈ [0, 1]. Or write 0 <= X <= 1.")
        low = [] if _is_endless(ends.items[0], "-") else [self.value(ends.items[0])]
        high = [] if _is_endless(ends.items[1], "+") else [self.value(ends.items[1])]
        if not (low or high):
            raise self.error(ends.start, "this interval holds every number. Leave the condition out.")
        signs = ["<=" if side in "[]" else "<" for side, end in ((ends.shape, low), (ends.closer, high)) if end]
        within = spanning(syntax, "compare", "", *low, self.value(quantity), *high)._replace(signs=tuple(signs))
        return within if syntax.signs == ("∈",) else self.logic("not", [within])

    def _statistic(self, word: str, whole: Syntax, bracket: Bracket) -> Node:
        quantities, given = tuple(map(self.value, bracket.items)), tuple(map(self.value, bracket.given))
        if OF_THE_LAW.get(word) == 2 and len(quantities) == 1 and given and given[-1].kind not in ("compare", "logic"):
            quantities, given = (*quantities, given[-1]), given[:-1]  # as in Quantile[X | X > 0, 0.9]
        may_be_or = bracket.bar and bracket.bar.text == "|" and len(quantities) == len(given) == 1
        if may_be_or and joins_events(self.symbols, quantities[0], given[0]):
            quantities, given = (self.logic("or", [*quantities, *given]),), ()
        if word == "P":
            quantities = (self._conditions(quantities),)
            if not is_condition(quantities[0]):
                message = "P[…] needs a condition, such as P[X > 0]. For a mean, write E[…]."
                raise self.error(quantities[0].position, message)
        if len(quantities) > (count := STATISTICS[word]):
            raise self.error(quantities[count - 1].end, ON_AN_EVENT if quantities[count].kind == "compare" else COMMA)
        if len(quantities) < count:
            needs = "a quantity and a number" if word in OF_THE_LAW else "two quantities"
            raise self.error(quantities[0].end, f"{word}[…] needs {needs}, as in {USES[word]}.")
        if given and not is_condition(event := self._conditions(given)):
            raise self.error(event.position, "a condition must follow the bar, as in E[X | X > 0].")
        children = (*quantities, event) if given else quantities
        return Node("statistic", whole.start, word, children, (), bracket.end, (whole.token, bracket.token))

    # Names

    def name(self, name: Name, bracket: Bracket | None) -> list[Node]:
        if bracket and (word := self.means.get(name.start)):
            return [self._statistic(word, name, bracket)]
        *letters, last = self.times.letters(name)
        return self._names(letters) + self._one_name(last, bracket)

    def _names(self, names: list[Name]) -> list[Node]:
        return [node for each in names for node in self._one_name(each, None)]

    def _before(self, node: Node, bracket: Bracket | None) -> list[Node]:
        return [node, self.group(bracket)] if bracket else [node]

    def _one_name(self, name: Name, bracket: Bracket | None) -> list[Node]:
        symbols, (state, _, date) = self.symbols, name.text.partition("_")
        if date != "T" and date in symbols.defined and not symbols.is_known(name.text) and symbols.is_process(state):
            return self._before(self._dated(renamed(name, state), name.end, spanning(name, "name", date)), bracket)
        if bracket and self.times.is_a_date(name, bracket):
            return [self._dated(name, bracket.end, bracket)]
        if bracket and name.text in symbols.outline.ends:
            self.times.refuse_date_of_an_end(name, bracket)
        node, bracket = self.times.timed(name, bracket)
        if (text := node.text) not in symbols.arguments and {text, text.rstrip("'")} & symbols.functions.keys():
            return self._own_function(node, bracket)
        if symbols.is_own(text):
            return self._before(node, bracket)
        if text.endswith("'") and text.rstrip("'") in symbols.defined:
            return [self._primed_abbreviation(node, bracket)]
        if bracket and not node.time and (call := self._built_in(name, bracket)):
            return [call]
        if function_called(text) or text == "integral":
            raise self.error(node.position, f"{text} needs brackets. Write {text}(x).")
        if bracket and bracket.items[1:] and not (symbols.is_known(text) or isinstance(bracket.items[0], Comparison)):
            guess = nearest(text, [*CALLABLE, *TABLES, *symbols.functions])
            remedy = f"Did you mean {guess!r}?" if guess else "A function of your own needs a definition."
            raise self.error(name.start, f"{text[:40]!r} is no function. {remedy}")
        return self._before(node._replace(is_called=bool(bracket)), bracket)

    def _only(self, bracket: Bracket, remedy: str) -> Node:
        if bracket.items[1:]:
            raise self.error(bracket.start, f"the commas here cannot be read: {remedy}, and decimals with a point.")
        return self.arguments(bracket)[0]

    def _dated(self, state: Name, end: int, date: Node | Bracket) -> Node:
        date = date if isinstance(date, Node) else self._only(date, "a state has one time, as in S(0.5)")
        name = spanning(state, "name", state.text)._replace(time="t")
        return Node("dated", state.start, "", (name, date), end=end, tokens=(state.token,), is_called=True)

    def _subscript(self, syntax: Subscript) -> list[Node]:
        base, below, parts = syntax.base, syntax.below, syntax.below.walk()
        if isinstance(below, Bracket) and starts_from_now(below):
            raise self.error(syntax.start, DELAY)
        is_a_date = any(isinstance(part, Sum) or is_a_quotient(part) or "." in word_of(part) for part in parts)
        letters = self.times.letters(base) if isinstance(base, Name) else []
        if not (is_a_date and isinstance(below, Bracket) and letters and self.symbols.is_process(letters[-1].text)):
            raise self.error(syntax.start, "only a state can have a time as its subscript. Use letters and digits.")
        dated = self._dated(letters[-1], syntax.end, below)
        return [*self._names(letters[:-1]), dated]

    def _built_in(self, name: Name, bracket: Bracket) -> Node | None:
        function = function_called(name.text)
        if name.text in TABLES:
            return self.table(name, bracket)
        if isinstance(last := bracket.items[-1], Binding) and isinstance(last.right, Span):
            if function in OVER_A_RANGE:
                raise self.error(last.start, _NO_INDEX)
            remedy = "For a barrier on certain dates, write max(S(i/4), i = 1..12) >= 100."
            raise self.error(name.start, f"only sum, mean, prod, min and max take a range. {remedy}")
        if name.text == "integral" and len(bracket.items) > 1:
            remedy = "For one up to u, write integral(S (t < u))."
            raise self.error(name.start, f"an integral runs from 0 to T, and takes no limits. {remedy}")
        if name.text in ("integral", "first"):
            argument = self._only(bracket, "write first(X >= 1 or Y < 0)")
            return spanning(name, "call", name.text, argument)._replace(end=bracket.end)
        function = function or EXTREMES.get(name.text, "")
        return self.call(function, name, bracket) if function else None

    def _unbracketed(self, syntax: Unbracketed) -> list[Node]:
        """ln S and sin² x, or cos ω t: numbers and then one variable, which can only be its angle."""
        function, symbols, power = syntax.function, self.symbols, syntax.power and self.value(syntax.power)
        if power and not (power.inner.text.isdigit() and power.inner.kind == "number"):
            remedy = f"Write {function}(x)^a, or a name such as atan."
            raise self.error(syntax.start, f"{function}^a could be a power or an inverse. {remedy}")
        pieces = factors_in(self.times.with_powers_last(syntax.argument))
        found = [node for each in pieces for node in self.factors(each)]
        count = next((k for k, each in enumerate(found) if k and self.always_multiplies(each)), len(found))
        factors, following = found[:count], syntax.following.text if count == len(found) else ""
        varying = [symbols.is_variable(each.text) for each in factors]
        is_angle = function in _PERIODIC and not any(varying[:-1]) and not any(each.children for each in factors)
        is_angle &= varying[-1] or [each.kind for each in factors] == ["number", "name"]
        is_angle &= not any(family_of(each.text) in ("theta", "phi", "psi", "alpha") for each in factors[:-1])
        is_angle = is_angle and all(each.tokens[0].space is not Space.THIN for each in factors[1:])
        goes_on = following == "/" or (following == "*" and not varying[-1])
        if not syntax.is_enclosed and (goes_on or (count > 1 and not is_angle)):
            both = f"Write {function}(a*b) or {function}(a)*b."
            raise self.error(syntax.start, f"{function} a b can be read in two ways. {both}")
        call = spanning(syntax, "call", function, self.product(factors))._replace(end=factors[-1].end)
        return [Node("power", call.position, "", (call, power), end=call.end) if power else call, *found[count:]]

    def _operator(self, syntax: Operator) -> Node:
        function, index, span = syntax.function, syntax.variable, syntax.span
        if not span:
            return spanning(syntax, "call", function, self.value(self.times.with_time_called(index, syntax.operand)))
        term = self.value(syntax.operand)
        if self.symbols.is_variable(index) or index == "T":
            raise self.error(span.start, _NO_INDEX)
        ends = self.value(span.low), self.value(span.high)
        written_out = [self.value(syntax.value)._replace(end=0)] if syntax.value else []
        return spanning(syntax, "range", function, term, *ends, *written_out)._replace(signs=(index,))

    def _combination(self, syntax: Combination) -> Node:
        function, parts = syntax.function, tuple(map(self.value, syntax.operands))
        if function == "/":
            return Node("product", syntax.start, "", (number(1, syntax.start), *parts), ("/",))
        if len(parts) == 1 and function in REDUCTIONS:
            return parts[0]
        if function not in ("sum", "mean", "prod"):
            return Node("call", syntax.start, function, parts)
        kind: Kind = "product" if function == "prod" else "sum"
        found = Node(kind, syntax.start, "", parts, ("*" if function == "prod" else "+",) * (len(parts) - 1))
        return over(found, number(len(parts), syntax.start)) if function == "mean" else found

    def _refuse_open_reach(self, syntax: Sum) -> None:
        for term, sign, following in zip(syntax.operands, syntax.signs, syntax.operands[1:], strict=False):
            last = unprefixed(factors_in(term)[-1])
            if not isinstance(last, Operator) or last.is_called or (name := last.function) == "first":
                continue
            has_own = any(each.token.text in OPERATORS for each in following.walk())
            if not has_own and any(last.variable in each.token.parts for each in names_of(following)):
                both = f"Write {name}(a {sign} b), or {name}(a) {sign} b."
                raise self.error(last.start, f"how far this {name} reaches can be read in two ways. {both}")

    def _integral(self, syntax: Integral) -> Node:
        """In the integral form of an equation, it keeps its differential."""
        is_form, change = self.integral_form, syntax.differential
        name = names_of(change)[0]
        if syntax.limit not in ("t", "t" if is_form else "T"):
            usual = r"only an integral over time from 0 to T can be taken. Write integral(S), or \int_0^T S_t dt."
            form = r"each integral runs from 0 to t and ends with its differential, as in \int_0^t X_s ds."
            raise self.error(syntax.start, form if is_form else usual)
        if not (over_time := name.text[1:] in TIMES) and not is_form:
            message = "an integral over a noise needs a state of its own. Add one, as in dI = X dW and I(0) = 0."
            raise self.error(name.start, message)
        letters = [name.text[1:], *(each.text for each in names_of(change)[1:]), *name.token.parts[1:]]
        variable = next((each for each in letters if each in TIMES), "s")
        parts = [syntax.integrand] if syntax.integrand else []
        parts += [renamed(name, "dt") if over_time else change] if is_form else []
        values = [self.value(self.times.with_time_called(variable, each, syntax.limit)) for each in parts]
        if len(values) == 2 and values[0].kind == "sum":
            raise self.error(values[0].position, NO_DIFFERENTIAL)
        inner = self.product(values) if values else number(1, syntax.start)
        return spanning(syntax, "call", "integral", inner)._replace(time="t" if is_form else "")

    def law(self, syntax: Syntax, position: int) -> Node:
        if not (name := law_called(syntax.token.text)):
            laws = ", ".join(map(usage_of, (*LAWS, POISSON)))
            raise self.error(position, f"{shown(syntax.token.text)} is no law that can be drawn. Use {laws}.")
        usage, arguments, known = f"write {usage_of(name)}", arguments_of(name), terms_for(name)
        if isinstance(syntax, Name):
            raise self.error(position, f"a law needs its numbers in brackets: {usage}.")
        if not isinstance(syntax, Applied):
            raise self.error(position, "a law stands alone. Draw a number, and give a formula in it a name of its own.")
        if len(syntax.bracket.items) != len(arguments):
            raise self.error(position, f"{name} got {len(syntax.bracket.items)} numbers: {usage}.")
        if name == "Uniform" and syntax.bracket.shape == "{":
            other = "For whole numbers, draw U ~ Uniform(a, b + 1) and use floor(U). Otherwise write round brackets"
            self.symbols.source.two_readings(syntax.start, syntax.end, "any number between the two", other)
        given = {}
        for argument, item in zip(arguments, syntax.bracket.items, strict=True):
            word, number = (word_of(item.left), item.right) if isinstance(item, Binding) else ("", item)
            if isinstance(item, Binding) and word not in known:
                terms = ", ".join(known)
                raise self.error(item.start, f"{name} has no term called {shown(word)}. Its terms are {terms}.")
            given[term.argument if (term := known.get(word)) else word or argument] = word, self.value(number)
        if missing := [each for each in arguments if each not in given]:
            raise self.error(position, f"{name} lacks its {missing[0]}: {usage}.")
        if name in LAWS and (unsure := given.get(LAWS[name].needs_word)) and not unsure[0]:
            both = f"Write {name}(a, rate = b) or {name}(a, scale = b)."
            raise self.error(position, f"books differ on the second number of {name}. {both}")
        words, children = zip(*map(given.__getitem__, arguments), strict=True)
        return Node("law", position, name, children, words, syntax.end)

    # A model's own functions, and derivatives

    def _own_function(self, name: Node, bracket: Bracket | None, differentiated: bool = False) -> list[Node]:
        """Without brackets, its arguments are the variables of their names."""
        symbols, bare = self.symbols, name.text
        function = bare if bare in symbols.functions else bare.rstrip("'")
        wanted, primes = symbols.functions[function], len(bare) - len(function)
        usage, is_called = f"{bare}({', '.join(wanted)})", bool(bracket and not name.time)
        if bracket and is_called and all(map(symbols.is_variable, wanted)) and not primes:
            is_timed = isinstance(first := bracket.items[0], Applied) and held_by(first.bracket) in ("t", "T")
            held = head_of(first) if is_timed else without_time(held_by(bracket))
            is_usual = bool(held) and wanted in ([held], ["t"])
            if not (is_called := name.end == bracket.start or is_usual or len(bracket.items) > 1):
                taken, other = f"a product, as in {usage}*(…)", "For its value there, leave out the space"
                symbols.source.two_readings(name.position, bracket.token.end, taken, other)
        elif bracket and name.time and name.end == bracket.start and without_time(held_by(bracket)) in wanted:
            taken, other = f"a product, as in {usage}*(…)", f"For its value there, write {usage}"
            symbols.source.two_readings(name.position, bracket.end, taken, other)
        if bracket and is_called:
            arguments, end = self.arguments(bracket), bracket.end
        else:
            differentiated, end = differentiated or primes > 0, name.end
            arguments = tuple(self._variable(each, name, usage, differentiated) for each in wanted)
        if len(arguments) != len(wanted):
            raise self.error(name.position, f"{bare} got {len(arguments)} arguments. Write {usage}.")
        given = [each.inner.text for each in arguments]
        if "t" in wanted and "t" in given and symbols.outline.is_state(given[wanted.index("t")]):
            taken, other = "written, with a state for t", f"Its definition has the order {usage}"
            symbols.source.two_readings(name.position, end, taken, other)
        node = Node("apply", name.position, function, arguments, (), end, name.tokens, is_called=is_called)
        for _ in range(primes):
            node = self._slope(node)
        return self._before(node, None if is_called else bracket)

    def _variable(self, argument: str, name: Node, usage: str, differentiated: bool) -> Node:
        symbols = self.symbols
        is_taken = argument in symbols.defined and symbols.role(argument) is not Role.NUMBER  # by a formula of its own
        sole_state = symbols.states if differentiated and len(symbols.states) == 1 and not is_taken else []
        if not (found := next(filter(symbols.is_variable, [argument, argument.upper(), *sole_state]), None)):
            raise self.error(name.position, f"{name.text} needs its arguments. Write {usage}.")
        return Node("name", name.position, found, time="T" if name.time == "T" else "")

    def _slope(self, node: Node) -> Node:
        """The derivative in the one argument that is not the time."""
        call = node.inner
        while call.kind == "partial":
            call = call.children[0].inner
        wanted = self.symbols.functions[call.text] if call.kind == "apply" else []
        if len(wanted) == 1 and call is node.inner:
            return call._replace(signs=(*call.signs, "'"))
        if wanted:
            variables = [each.inner.text for name, each in zip(wanted, call.children, strict=True) if name != "t"]
        else:
            variables = [each for each in self.symbols.arguments if each != "t"] or self.symbols.states
        if len(variables) != 1 or not self.symbols.is_variable(variables[0]):
            message = r"this derivative could be in several variables. Name one, as in \partial_x U(x, y)."
            raise self.error(node.position, message)
        return Node("partial", node.position, variables[0], (node,), end=node.end)

    def _primed_abbreviation(self, name: Node, bracket: Bracket | None) -> Node:
        """V'(X), where V = X^4."""
        bare = name.text.rstrip("'")
        if not bracket or not self.symbols.outline.is_state(state := without_time(held_by(bracket))):
            raise self.error(name.position, f"{bare} is no function, so it has no derivative. Write {bare}(x) = ….")
        node = named(bare, name.position)
        for _ in range(len(name.text) - len(bare)):
            node = Node("partial", name.position, state, (node,), end=bracket.end)
        return node

    def _derivative(self, syntax: Derivative) -> list[Node]:
        """Of an output in a number, or of a function in a variable."""
        operand, symbols = syntax.operand, self.symbols
        name, bracket = (operand.name, operand.bracket) if isinstance(operand, Applied) else (operand, None)
        if isinstance(name, Name) and without_time(name.text) in symbols.functions:
            inner, *rest = self._own_function(*self.times.timed(name, bracket), differentiated=True)
        else:
            inner, *rest = self.factors(operand)
        is_output = inner.kind == "name" and symbols.role(inner.text) is Role.OUTPUT
        if is_output or inner.inner.kind in ("statistic", "sensitivity"):
            before, inner = (inner.signs, inner.children[0]) if inner.kind == "sensitivity" else ((), inner)
            inner = spanning(syntax, "sensitivity", "", inner)._replace(signs=(*syntax.variables, *before))
        else:
            for variable in syntax.variables:
                inner = self._partial(syntax, inner, variable)
        return [inner._replace(position=syntax.start), *rest]

    def _partial(self, syntax: Derivative, node: Node, variable: str) -> Node:
        symbols, inner = self.symbols, node.inner
        if inner.kind == "name" and inner.text not in symbols.defined and not symbols.is_known(inner.text):
            remedy = f"Name an output so, as in {inner.text[:40]} = E[…], or define it as a function."
            raise self.error(inner.position, f"{shown(inner.text)} is unknown, so it has no derivative. {remedy}")
        wanted = symbols.functions[inner.text] if inner.kind == "apply" else []
        if self._is_constant(inner, wanted, variable):
            raise self.error(syntax.start, r"this derivative cannot be taken. Write \nabla U(X), and define U(x) = ….")
        if not variable or (wanted == [variable] and not symbols.is_variable(variable)):
            return self._slope(node)
        if variable in wanted:
            place = wanted.index(variable)
            variable = variable if symbols.is_variable(variable) else inner.children[place].inner.text
            users = [k for k, each in enumerate(inner.children) if any(part.text == variable for part in each.walk())]
            if users != [place]:
                remedy = "Write the derivative out, as a function of its own."
                raise self.error(syntax.start, f"this could be in the argument or in the state. {remedy}")
        if not symbols.is_variable(variable):
            raise self.error(syntax.start, "a derivative here must be in a state, or in a function's argument.")
        return Node("partial", syntax.start, variable, (node,), end=node.end)

    def _is_constant(self, inner: Node, wanted: list[str], variable: str) -> bool:
        """Whether the sign stands before a number, as in ∇ β U, or before a value at a fixed point, as in ∂_x U(1)."""
        if wanted and not variable:
            return False
        lowered = [each.lower() for each in wanted]
        part = inner.children[lowered.index(variable.lower())] if variable.lower() in lowered else inner
        return all(self.symbols.role(each.text) is Role.NUMBER for each in part.names())


def _is_endless(end: Syntax, sign: str) -> bool:
    is_signed = isinstance(end, Prefixed) and end.sign == sign and isinstance(end.operand, Infinity)
    return is_signed or (sign == "+" and isinstance(end, Infinity))
