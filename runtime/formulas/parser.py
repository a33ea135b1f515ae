"""Formulas as people type them. Only the names listed here exist, and nothing is run as code."""

import math
import re
from dataclasses import dataclass
from typing import NoReturn

from .expression import (
    FUNCTIONS,
    Expression,
    TooComplex,
    combine,
    constant,
    negate,
    subtract,
    variable,
)

MAX_LENGTH = 10_000
MAX_NESTING = 50

_VALUES = {"x": variable(0), "y": variable(1), "z": variable(2)}
_VALUES |= {"pi": constant(math.pi), "e": constant(math.e)}
_ARGUMENTS = dict.fromkeys(FUNCTIONS, range(1, 2)) | {"atan2": range(2, 3), "pow": range(2, 3)}
_ARGUMENTS |= dict.fromkeys(("min", "max", "hypot"), range(2, MAX_LENGTH))
_SYNONYMS = {
    **dict.fromkeys("−–‒﹣－", "-"),
    **dict.fromkeys("×·⋅∙∗", "*"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys(("<=", "≤", "=", "=="), "<"),
    **dict.fromkeys((">=", "≥"), ">"),
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2")},
    **{"**": "^", "π": "pi", "ln": "log", "minimum": "min", "maximum": "max"},
}
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(
    r"(?P<space>[\s\ufeff\u200b]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+−–]?[0-9]+)?)"
    r"|(?P<superscript>⁻?[⁰¹²³⁴-⁹]+)"
    r"|(?P<name>[a-z_][a-z0-9_]*|π)"
    r"|(?P<symbol>\*\*|[<>=]=|.)",
    re.IGNORECASE | re.DOTALL,
)


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    position: int


def parse(text: str, name: str, relation: bool = False) -> Expression:
    """With `relation`, `a < b` and `a = b` mean a - b, and `a > b` means b - a."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{name} has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    parser = _Parser(text, name)
    try:
        return parser.formula(relation)
    except TooComplex as error:
        parser.fail(str(error))


def has_relation(text: str) -> bool:
    return any(symbol in text for symbol in "<>≤≥")


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        word, kind = match[0].lower(), match.lastgroup or ""
        if kind == "name" and re.fullmatch(r"(pi|[xyz])+", word):  # such as xy
            factors = re.finditer(r"pi|[xyz]", word)
            tokens += [_Token(kind, f[0], match.start() + f.start()) for f in factors]
        elif kind != "space":
            tokens.append(_Token(kind, _SYNONYMS.get(word, word), match.start()))
    return [*tokens, _Token("end", "", len(text))]


class _Parser:
    """Recursive descent: sum, product, signed factor, power, atom."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.tokens = _tokens(text)[::-1]
        self.nesting = 0
        self.in_bars = False

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def accept(self, *symbols: str) -> str:
        return self.tokens.pop().text if self.next.text in symbols else ""

    def fail(self, problem: str, token: _Token | None = None) -> NoReturn:
        at = (token or self.next).position
        start = max(0, at - 40)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : at + 30])
        raise ValueError(
            f"{self.name}: {problem}, at column {at + 1}\n  {shown}\n  {' ' * (at - start)}^"
        )

    def unexpected(self, wanted: str) -> NoReturn:
        found = "the end" if self.next.kind == "end" else repr(self.text[self.next.position])
        hint = " (decimals take a point, as in 0.5)" if self.next.text == "," else ""
        self.fail(f"expected {wanted} but found {found}{hint}")

    def formula(self, relation: bool) -> Expression:
        result = self.sum()
        if relation and (symbol := self.accept("<", ">")):
            other = self.sum()
            result = subtract(result, other) if symbol == "<" else subtract(other, result)
        if self.next.kind != "end":
            self.unexpected("an operator")
        return result

    def sum(self) -> Expression:
        terms = [self.product()]
        while symbol := self.accept("+", "-"):
            terms.append(self.product() if symbol == "+" else negate(self.product()))
        return combine("add", *terms)

    def product(self) -> Expression:
        factors, divided = [self.signed()], False
        while (symbol := self.accept("*", "/")) or self.at_implied_factor():
            token = self.next
            if not symbol and divided:
                self.fail("a product after / is ambiguous: add brackets or *")
            factors.append(self.signed())
            if divided := symbol == "/":
                factors = [self.checked(token, "div", combine("mul", *factors[:-1]), factors[-1])]
        return combine("mul", *factors)

    def at_implied_factor(self) -> bool:
        opens_bars = self.next.text == "|" and not self.in_bars
        return self.next.kind == "name" or self.next.text in (*_CLOSERS, "√") or opens_bars

    def signed(self) -> Expression:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            self.fail(f"nested deeper than the limit of {MAX_NESTING}")
        token = self.next
        if symbol := self.accept("+", "-"):
            result = self.signed() if symbol == "+" else negate(self.signed())
        elif self.accept("√"):
            result = self.checked(token, "sqrt", self.signed())
        else:
            result = self.power()
        self.nesting -= 1
        return result

    def power(self) -> Expression:
        base, token = self.atom(), self.next
        if token.kind == "superscript":
            exponent = float(self.tokens.pop().text.translate(_SUPERSCRIPTS))
            return self.checked(token, "pow", base, constant(exponent))
        return self.checked(token, "pow", base, self.signed()) if self.accept("^") else base

    def atom(self) -> Expression:
        token = self.next
        if token.kind == "number":
            value = float(re.sub("[−–]", "-", self.tokens.pop().text))
            return self.checked(token, "add", constant(value))
        if opener := self.accept(*_CLOSERS):
            return self.enclosed(_CLOSERS[opener], commas=False)[0]
        if self.accept("|"):
            return combine("abs", *self.enclosed("|", commas=False))
        if token.kind != "name":
            self.unexpected("a number, a name or a bracket")
        self.tokens.pop()
        return _VALUES[token.text] if token.text in _VALUES else self.call(token)

    def call(self, token: _Token) -> Expression:
        if token.text not in _ARGUMENTS:
            known = ", ".join([*_VALUES, *_ARGUMENTS])
            self.fail(f"unknown name {token.text[:30]!r} (known: {known})", token)
        if not (opener := self.accept(*_CLOSERS)):
            self.unexpected(f"'(' after {token.text}")
        arguments = self.enclosed(_CLOSERS[opener], commas=True)
        if len(arguments) not in _ARGUMENTS[token.text]:
            self.fail(f"{token.text} cannot take {len(arguments)} argument(s)", token)
        return self.checked(token, token.text, *arguments)

    def enclosed(self, closer: str, commas: bool) -> list[Expression]:
        outer, self.in_bars = self.in_bars, closer == "|"
        items = [self.sum()]
        while commas and self.accept(","):
            items.append(self.sum())
        if not self.accept(closer):
            self.unexpected(repr(closer))
        self.in_bars = outer
        return items

    def checked(self, token: _Token, operation: str, *arguments: Expression) -> Expression:
        result = combine(operation, *arguments)
        by_zero = operation == "div" and arguments[1] == constant(0)
        if by_zero or (result.is_constant and not math.isfinite(result.value)):
            self.fail("this is not a finite real number", token)
        return result
