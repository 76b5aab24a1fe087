"""Whether what follows a name is its time. S_t and S(t) are S now, S(0) is its start, and S(0.5) is S at a date."""

from dataclasses import replace
from functools import cached_property

from engine.errors import SettingError
from engine.language.model.symbols import Role, Symbols
from engine.language.names import may_be_white, untimed, without_time
from engine.language.resolver import spanning
from engine.language.syntax import (
    Applied,
    Bracket,
    Chain,
    Name,
    Number,
    Power,
    Prefixed,
    Sum,
    Syntax,
    held_by,
    names_of,
    renamed,
    starts_from_now,
    unprefixed,
    word_of,
)
from engine.language.tree import Node

_NOISES = ("dW", "dB", "dZ", "dw", "dz")
DELAY = "this is the state at another time, and a delay cannot be simulated here. Use only the present state."


def touches(first: Syntax, second: Syntax) -> bool:
    return second.start <= first.end


def terms_in(bracket: Bracket) -> list[Syntax]:
    return bracket.items[0].operands if isinstance(bracket.items[0], Sum) else bracket.items[:1]


class Times:
    def __init__(self, symbols: Symbols, side: Syntax, in_equation: bool) -> None:
        self.symbols, self.side, self.in_equation, self.error = symbols, side, in_equation, symbols.error

    def letters(self, name: Name) -> list[Name]:
        """Books leave out the space in rS and σSdW. That is read as a product where it can be nothing else."""
        symbols, text = self.symbols, name.text
        if symbols.is_known(text) or symbols.is_rate(untimed(text)):
            return [name]
        changes = (k for k in range(1, min(len(text), 7)) if text[k:] == "dt" or text[k : k + 2] in _NOISES)
        run = without_time(text[: (cut := next(changes, len(text)))])
        letters, time = [run] if symbols.is_own(run) else list(run), text[len(run) : cut]
        are_known = all(symbols.is_own(each) or each == "t" for each in letters)
        if not (are_known and run.isalpha() and len(run) <= 4 and len(set(letters)) == len(letters)):
            return [name]
        if len(letters) > 1 and letters[-1] in "tT" and symbols.outline.is_state(state := letters[-2]):
            both = f"{state}_{letters[-1]} for the state at that time, or {state} {letters[-1]} for a product"
            raise self.error(name.start, f"{state}{letters[-1]} can be read in two ways. Write {both}.")
        if len(letters) > 1:
            symbols.source.notes[f"{run} was read as the product {' '.join(run)}."] = None
        parts = [*letters[:-1], letters[-1] + time, *filter(None, [text[cut:]])]
        return [renamed(name, each) for each in parts]

    def _names(self, syntax: Syntax) -> set[str]:
        return {each.text for name in names_of(syntax) for each in self.letters(name)}

    def _is_a_state(self, name: str) -> bool:
        return self.symbols.outline.is_state(without_time(name))

    def with_time_called(self, letter: str, syntax: Syntax, limit: str = "") -> Syntax:
        """With t for the letter that the book gives the time there. An integral has a `limit`."""
        symbols = self.symbols
        calls = (each for each in syntax.walk() if isinstance(each, Applied) and held_by(each.bracket))
        arguments = {each.bracket.items[0].start for each in calls}

        def in_time(node: Syntax) -> Syntax:
            if not isinstance(node, Name):
                return node
            parts = node.token.parts
            if limit and "t" in parts and node.text != "dt":
                remedy = f"Write {letter}, or give this a state of its own."
                raise self.error(node.start, f"t cannot stand in an integral over {letter}. {remedy}")
            if limit and node.text == letter and symbols.is_own(letter) and node.start not in arguments:
                remedy = f"For the number {letter}, integrate over another letter"
                if limit == "t":
                    raise self.error(node.start, f"{letter} is both a number and the time here. {remedy}.")
                symbols.source.two_readings(node.start, node.end, "the time", remedy)
            if letter not in parts or (limit and node.text != letter and symbols.is_own(node.text)):
                return node
            token = node.token.named("t" if part == letter else part for part in parts)
            return symbols.outline.with_primes(Name(token, node.end, token.text))

        return syntax if letter == "t" else syntax.rewritten(in_time)

    # Dates

    @cached_property
    def _dates(self) -> list[Syntax]:
        """What stands in a bracket after any state of this side."""
        calls = (each for each in self.side.walk() if isinstance(each, Applied) and touches(each.name, each.bracket))
        return [each.bracket.items[0] for each in calls if self.symbols.is_process(each.name.text)]

    def is_a_date(self, name: Name, bracket: Bracket) -> bool:
        """X(1 - X) is a product. X(4 + s) is one too, with a doubt, unless X(4) or X(s) stands beside it."""
        symbols, held = self.symbols, held_by(bracket)
        if self.in_equation or held in ("0", "T") or not (symbols.is_process(name.text) and touches(name, bracket)):
            return False
        names, terms = self._names(bracket), terms_in(bracket)
        is_simple = len(names) < 2 if held else not (names or _has_a_sign(bracket, after=bracket.items[0].start))
        is_timed = any(each == "T" or symbols.role(each) is Role.INDEX or symbols.is_passage(each) for each in names)
        is_lag = len(terms) > 1 and any(each in terms and word_of(each) != "0" for each in self._dates)
        if not (is_simple or is_timed or is_lag) or any(self._is_a_state(each) or each == "t" for each in names):
            return False
        if self._is_like_a_factor(bracket, names):
            other = f"For a product, write {name.text}*(…). For a date, name it first"
            symbols.source.two_readings(name.start, bracket.end, f"{name.text} at that date", other)
        return True

    def refuse_date_of_an_end(self, name: Name, bracket: Bracket) -> None:
        """The states beside it would take the bracket as their date, and it would take it as a factor."""
        if name.text in self.symbols.functions or held_by(bracket) in ("t", "T") or not touches(name, bracket):
            return
        if held_by(bracket) == "0" or not (self.in_equation or any(map(self._is_a_state, self._names(bracket)))):
            trouble = f"{name.text} is an end of the chain, and no state."
            remedy = f"For its value at a date, define it as a function, as in {name.text}(t) = 0."
            raise self.error(name.start, f"{trouble} {remedy} For a product, write *.")

    def _is_like_a_factor(self, date: Bracket, names: set[str]) -> bool:
        """As a fraction is, and as growth and discounting are written: 1 - q T, exp(-r T) and (1 + r)^T."""
        terms = terms_in(date)
        has_rate = any("T" in self._names(each) and word_of(each) != "T" for each in terms)
        powers = [each for each in date.walk() if isinstance(each, Power)]
        grows = "exp" in names or any(each.exponent.token.text == "T" or word_of(each.base) == "e" for each in powers)
        is_linear = has_rate and "1" in map(word_of, terms)
        return date.shape in ("fraction", "root") or is_linear or ("T" in names and grows)

    # The present, the start and the horizon

    def timed(self, name: Name, bracket: Bracket | None) -> tuple[Node, Bracket | None]:
        """The name with its time, and the bracket unless that gave the time."""
        symbols, node = self.symbols, spanning(name, "name", name.text)
        if not symbols.is_own(name.text) and name.text[-2:] in ("_t", "_T"):
            return self._with_subscript(node, name.text[:-2], name.text[-1]), bracket
        if not symbols.is_known(name.text) and f"{name.text}_t" in symbols.defined:
            node = node._replace(text=f"{name.text}_t")
        if bracket and (timed := self._at_time(node, bracket, touches(name, bracket))):
            return timed._replace(end=bracket.end), None
        return node, bracket

    def _with_subscript(self, node: Node, stem: str, time: str) -> Node:
        symbols = self.symbols
        if symbols.role(stem) is Role.NUMBER:
            raise self.error(node.position, f"{stem} is a number, so it takes no time. Leave the subscript out.")
        if symbols.is_known(node.text) or stem.endswith("'"):
            return node._replace(text=stem, time=time)
        if f"{stem}_t" in symbols.defined:
            return node._replace(text=f"{stem}_t", time=time)
        return node._replace(text=stem, time=time) if symbols.may_be_random(stem) else node

    def _at_time(self, node: Node, bracket: Bracket, is_tight: bool) -> Node | None:
        """What NAME(…) stands for, or None if it is a product or a call."""
        symbols, name, held = self.symbols, node.text, held_by(bracket)
        is_state, is_time = symbols.own.get(name) in (Role.STATE, Role.COUNT), held in ("t", "T")
        if symbols.outline.is_state(name) and held == "0":
            return node._replace(text=symbols.outline.start_of(name))
        if name in symbols.functions or (name.endswith("'") and name.rstrip("'") in symbols.defined):
            if symbols.functions.get(name) == ["t"] and is_tight and any(map(self._is_a_state, self._names(bracket))):
                raise self._two_ways(node, bracket, "For a function of a state, call its argument x.")
            return self._function_at_time(node, bracket) if is_time and name in symbols.functions else None
        if symbols.may_be_random(name) and not name.endswith("'") and (is_time or held == "0"):
            return node._replace(time=held) if is_time else node._replace(text=f"{name}0")
        moves = name != "dt" and (symbols.is_differential(name) or symbols.is_rate(name))
        if is_time and (is_state or moves or symbols.is_varying(name)):
            return node._replace(time=held)
        if name in symbols.defined and held == "t" and is_tight:
            white = " If it is a white noise, give it no value." if may_be_white(name) else ""
            raise self._two_ways(node, bracket, f"If it is the number {name}, leave (t) out.{white}")
        if is_state:
            self._doubt_a_product(node, bracket, is_tight)
        return None

    def _doubt_a_product(self, state: Node, bracket: Bracket, is_tight: bool) -> None:
        symbols, name, names = self.symbols, state.text, self._names(bracket)
        if any(symbols.is_variable(without_time(each)) or symbols.is_differential(each) for each in names - {"t"}):
            return
        if starts_from_now(bracket):
            raise self.error(state.position, f"{DELAY} For a product, write {name}*({self._inside(bracket)}).")
        dated = f"For {name} at that time, name the time first, as in t1 = …, and write {name}(t1)"
        dated = f"An equation can use {name} only now, and not at a date" if self.in_equation else dated
        if is_tight and ((held_by(bracket) and len(names) < 2) or {"t", "T"} & names):
            raise self._two_ways(state, bracket, f"{dated}.")
        is_number = not names and not _has_a_sign(bracket, after=bracket.start)
        if is_tight and (is_number or not (self.in_equation or name in symbols.arguments)):
            symbols.source.two_readings(state.position, bracket.end, f"a product, as in {name}*(…)", dated)

    def _function_at_time(self, node: Node, bracket: Bracket) -> Node | None:
        """With sigma(S, t) = …, sigma(t) is its value along the path."""
        name, arguments = node.text, self.symbols.functions[node.text]
        if not all(map(self.symbols.is_variable, arguments)) or arguments == ["t"]:
            return None
        if len(arguments) == 1:
            other = f"For {name} of the time, give its argument a name that is no state's"
            self.symbols.source.two_readings(node.position, bracket.end, f"{name}({arguments[0]})", other)
        return node._replace(time=held_by(bracket))

    def _inside(self, bracket: Bracket) -> str:
        return self.symbols.source.quote(bracket.items[0].start, bracket.items[-1].end)[:60]

    def _two_ways(self, node: Node, bracket: Bracket, other: str) -> SettingError:
        name, inside = node.text, self._inside(bracket)
        message = f"{name}({inside}) can be read in two ways. {other} For a product, write {name}*({inside})."
        return self.error(node.position, message)

    # Powers that stand between a name and its time

    def with_powers_last(self, syntax: Power | Chain) -> Syntax:
        """x²(t) is x(t)², σ²(x) is σ(x)², and S^β_t is S_t^β."""
        if isinstance(syntax, Power):
            return self._power(syntax)
        operands, joints = syntax.operands[:1], []
        for joint, operand in zip(syntax.joints, syntax.operands[1:], strict=True):
            if joint.text == " " and isinstance(operand, Bracket) and (joined := self._before(operands[-1], operand)):
                operands[-1] = joined
            else:
                operands.append(operand)
                joints.append(joint)
        signs = tuple(each.text for each in joints)
        return replace(syntax, operands=operands, signs=signs, joints=tuple(joints))

    def _power(self, power: Power) -> Syntax:
        base, exponent, symbols = power.base, power.exponent, self.symbols
        if isinstance(base, Name) and isinstance(exponent, Name) and symbols.outline.is_state(base.text):
            bare = without_time(exponent.text)
            if bare != exponent.text and symbols.role(bare) is Role.NUMBER:
                timed = renamed(base, base.text + exponent.text[-2:])
                return replace(power, base=timed, exponent=renamed(exponent, bare))
        if isinstance(exponent, Applied):
            short = replace(power, exponent=exponent.name, end=exponent.name.end)
            return self._before(short, exponent.bracket) or power
        return power

    def _before(self, power: Syntax, bracket: Bracket) -> Syntax | None:
        """With the bracket moved before the exponent, if it holds the argument of the base."""
        if isinstance(power, Prefixed):
            return (joined := self._before(power.operand, bracket)) and replace(power, operand=joined, end=bracket.end)
        if not isinstance(power, Power) or not isinstance(power.base, Name) or not touches(power, bracket):
            return None
        symbols, base, exponent = self.symbols, self.letters(power.base)[-1].text, power.exponent
        last = unprefixed(exponent)
        if not (isinstance(last, Bracket | Number) or symbols.role(word_of(last)) is Role.NUMBER):
            return None
        if base.rstrip("'") in symbols.functions and base not in symbols.arguments:
            if last is not exponent or (isinstance(last, Bracket) and last.items[0].token.text in ("-", "(")):
                both = f"For a power write {base}(x)^a, and for a derivative {base}'(x). Write an inverse out."
                raise self.error(power.start, f"what stands above {base} can be read in two ways. {both}")
        elif held_by(bracket) not in ("t", "T", "0") or not symbols.takes_a_time(base):
            return None
        name = Name(power.base.token, bracket.start, power.base.text)
        return Power(power.token, bracket.end, Applied(name.token, bracket.end, name, bracket), exponent)


def _has_a_sign(bracket: Bracket, after: int) -> bool:
    signs = (each for each in bracket.walk() if isinstance(each, Prefixed) and each.sign in "+-")
    return any(isinstance(each, Sum) for each in bracket.walk()) or any(each.start > after for each in signs)
