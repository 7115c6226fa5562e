"""A formula as a row of tokens, and errors that point at one of them."""

import math
import re
from dataclasses import dataclass
from typing import NoReturn

from r2d2core.base.errors import InputError
from r2d2core.base.text import quote
from r2d2core.model.formula.syntax import NAME

MAX_LENGTH = 20_000
_SHOWN = 35
"""Characters on each side of a mistake."""
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})|(?P<quoted>`(?:[^`]|``)+`)"
    r"|(?P<sign>\*\*|\|\||\S)"
)
_SAME = {"**": "^", "||": "|"}


@dataclass(frozen=True)
class Token:
    """`kind` is 'number', 'name', 'quoted', 'end', or the sign itself."""

    kind: str
    text: str
    start: int


class Tokens:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"The formula has {len(text):,} characters. Keep it within {MAX_LENGTH:,}.")
        self._text, self._at = text, 0
        self._tokens = [
            Token(_SAME.get(found[0], found[0]) if found["sign"] else str(found.lastgroup), found[0], found.start())
            for found in _TOKEN.finditer(text)
        ]
        self._end = Token("end", "", len(text.rstrip()))

    def __contains__(self, kind: str) -> bool:
        return any(token.kind == kind for token in self._tokens)

    def peek(self, ahead: int = 0) -> Token:
        return self._tokens[self._at + ahead] if self._at + ahead < len(self._tokens) else self._end

    def take(self, *kinds: str) -> Token | None:
        """The next token, if it is of one of these kinds."""
        if (token := self.peek()).kind not in kinds:
            return None
        self._at += 1
        return token

    def call(self, *names: str) -> Token | None:
        """The name of one of these functions, with its opening bracket."""
        if (token := self.peek()).kind != "name" or token.text not in names or self.peek(1).kind != "(":
            return None
        self._at += 2
        return token

    def holds_in_bracket(self, kind: str) -> bool:
        """Whether this sign comes before the open bracket closes, and in no bracket within it."""
        depth = 0
        for token in self._tokens[self._at :]:
            depth += (token.kind == "(") - (token.kind == ")")
            if depth < 0 or (depth == 0 and token.kind == kind):
                return depth == 0
        return False

    def expect(self, kind: str, wanted: str, remedy: str = "") -> Token:
        return self.take(kind) or self.unexpected(wanted, remedy)

    def number(self) -> float:
        sign = -1 if self.take("-") else 1
        token = self.expect("number", "a number")
        if not math.isfinite(value := float(token.text)):
            self.refuse("This number is too large. Use a smaller one.", token)
        return sign * value

    def unexpected(self, wanted: str, remedy: str = "") -> NoReturn:
        token = self.peek()
        if token.kind == "`":
            self.refuse("This back-quote does not enclose a name. Write the name between two of them.")
        found = "the formula ends" if token is self._end else f"there is {quote(token.text)}"
        self.refuse(f"It needs {wanted}, but {found}. {remedy}".strip())

    def refuse(self, problem: str, token: Token | None = None) -> NoReturn:
        at = (token or self.peek()).start
        line = "".join(character if character.isprintable() else " " for character in self._text)
        before = ("…" if at > _SHOWN else "") + line[max(at - _SHOWN, 0) : at]
        after = line[at : at + _SHOWN] + ("…" if len(line) > at + _SHOWN else "")
        raise InputError(
            f"The formula cannot be read at character {at + 1}. {problem}\n\n"
            f"    {before}{after}\n    {' ' * len(before)}^"
        )
