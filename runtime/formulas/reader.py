"""A place in a formula, and refusals that point at it. Text with two readings is refused."""

import re
from typing import NoReturn

from .tokens import Token, tokens_of

CLOSERS = {"(": ")", "[": "]", "{": "}"}
RELATIONS = ("<", "<=", ">", ">=")
_HINTS = {
    **dict.fromkeys(",;", "decimals take a point, as in 0.5, and commas separate arguments"),
    **dict.fromkeys((*RELATIONS, "="), "for a condition, write where(x < 0, a, b)"),
    "@": "give only what follows @(x, y)",
    "°": "angles are in radians: write 30 pi / 180",
}


class Reader:
    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.tokens, self.at = tokens_of(text), 0

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    @property
    def last(self) -> Token:
        return self.tokens[self.at - 1]

    def ahead(self, count: int) -> str:
        return " ".join(token.text for token in self.tokens[self.at : self.at + count])

    def take(self) -> Token:
        self.at += 1
        return self.last

    def accept(self, *symbols: str) -> str:
        return self.take().text if self.next.text in symbols else ""

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.unexpected(repr(symbol))

    def since(self, first: Token) -> str:
        return self.text[first.position : self.last.end]

    def fail(self, problem: str, token: Token | None = None) -> NoReturn:
        at = (token or self.next).position
        start = max(0, at - 40)
        shown = "".join(c if c.isprintable() else " " for c in self.text[start : at + 30])
        raise ValueError(
            f"{self.name}: {problem}, at column {at + 1}\n  {shown}\n  {' ' * (at - start)}^"
        )

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        found = "the end" if token.kind == "end" else repr(self.text[token.position : token.end])
        hint = _HINTS.get(token.text)
        if wanted == "'|'" and token.text in RELATIONS:
            hint = "join conditions with 'or'"
        self.fail(f"expected {wanted} but found {found}" + (f" ({hint})" if hint else ""))

    def ambiguous(self, first: str, second: str, token: Token) -> NoReturn:
        self.fail(f"this is ambiguous: write {first} or {second}", token)

    def index(self) -> int | None:
        """After a variable: the axis that x[0], x[1] or x[2] means, if that follows.

        Other languages count from 1, so a formula must show by an x[0] that it does not.
        """
        name = self.last
        found = re.match(r"([(\[{]) (- )?(\d{1,9}) [)\]}]", self.ahead(4))
        if not found:
            return None
        number = int(found[3])
        if name.text == "x" and found[1] == "[" and not found[2] and number < 3:
            if not re.search(r"[xX]\s*\[\s*0\s*\]", self.text):
                self.ambiguous("xyz"[number], "xyz"[number - 1], name)
            self.at += 3
            return number
        product = f"{name.text}*({found[2] or ''}{number})"
        self.ambiguous("the coordinate as x, y or z", f"the product as {product}", name)

    def refuse_decimal_comma(self, comma: int) -> None:
        before, token, after = self.tokens[comma - 1 : comma + 2]
        tight = before.end == token.position and token.end == after.position
        if tight and re.fullmatch(r"[0-9]+,[0-9]+(e.*)?", f"{before.text},{after.text}"):
            first, second = (mark.join([before.text, after.text]) for mark in (".", ", "))
            self.ambiguous(f"{first} for a decimal comma", f"'{second}' for two arguments", token)
