"""A parser for text such as ``Gamma(alpha=4, beta=2)``. Nothing in the text is evaluated."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from lifetest.likelihoods import limits

from .errors import DataError, shown, unknown

_NUMBER = r"[-+]?(?:(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|inf\b)"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>[A-Za-z][A-Za-z0-9_.]*)|(?P<mark>\S)")
_PREFIXES = re.compile(r"^(?:pm|pymc|lt|lifetest)\.|\.dist$")
_CLOSERS = {"(": ")", "[": "]"}


class Call(NamedTuple):
    """A name with arguments, each a number, None, a list or another call."""

    name: str
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    @classmethod
    def of(cls, name: str, /, **kwargs: float) -> Call:
        return cls(name, (), kwargs)

    def bind(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The arguments by name, checked against the named parameters of `function`."""
        named = {
            name: parameter
            for name, parameter in inspect.signature(function).parameters.items()
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        }
        for name in self.kwargs:
            if name not in named:
                raise unknown(f"argument of {self.name}", name, named)
        try:
            bound = inspect.Signature(list(named.values())).bind(*self.args, **self.kwargs)
        except TypeError as error:
            raise DataError(f"{self.name} takes ({', '.join(named)}): {error}.") from None
        return dict(bound.arguments)


def parse(text: str, example: str, *, limited: bool = True) -> Any:
    """Read one value. `example` shows the user what was expected when the text is wrong."""
    if limited and len(text) > limits.TEXT_LENGTH:
        raise DataError(
            f"The text has {len(text):,} characters and the limit is {limits.TEXT_LENGTH:,}. "
            "Build the object in Python instead."
        )
    parser = _Parser(text, example)
    value = parser.value(0)
    parser.take("")
    return value


class _Parser:
    def __init__(self, text: str, example: str) -> None:
        self.text, self.example, self.at = text, example, 0
        found = _TOKEN.finditer(text.replace("\N{MINUS SIGN}", "-"))
        self.tokens = [(match.lastgroup, match.group()) for match in found] + [("end", "")] * 2

    def peek(self, ahead: int = 0) -> str:
        return self.tokens[self.at + ahead][1]

    def refuse(self, problem: str = "") -> DataError:
        problem = problem or (
            f"unexpected {shown(self.peek())}" if self.peek() else "it ends early"
        )
        return DataError(
            f"Cannot read {shown(self.text)}: {problem}. Write a name with plain numbers, "
            f"such as {self.example}."
        )

    def take(self, mark: str) -> None:
        if self.peek() != mark:
            raise self.refuse()
        self.at += 1

    def value(self, depth: int) -> Any:
        if depth > limits.TEXT_DEPTH:
            raise self.refuse(f"it is nested more than {limits.TEXT_DEPTH} deep, the limit")
        kind, word = self.tokens[self.at]
        if kind == "number" or word == "None":
            self.at += 1
            return None if word == "None" else float(word)
        if kind == "name":
            self.at += 1
            self.take("(")
            return Call(_PREFIXES.sub("", word), *self.items(")", depth))
        if word not in _CLOSERS:
            raise self.refuse()
        self.at += 1
        items, named = self.items(_CLOSERS[word], depth)
        if named:
            raise self.refuse("a list cannot have named items")
        return list(items)

    def items(self, closer: str, depth: int) -> tuple[tuple[Any, ...], dict[str, Any]]:
        args: list[Any] = []
        kwargs: dict[str, Any] = {}
        while self.peek() != closer:
            kind, word = self.tokens[self.at]
            if kind == "name" and self.peek(1) == "=":
                if word in kwargs:
                    raise self.refuse(f"{shown(word)} is given twice")
                self.at += 2
                kwargs[word] = self.value(depth + 1)
            elif kwargs:
                raise self.refuse()
            else:
                args.append(self.value(depth + 1))
            if self.peek() != closer:
                self.take(",")
        self.at += 1
        return tuple(args), kwargs
