"""Parse the text of the command line's flags, and reword the library's messages with flags."""

from __future__ import annotations

import ast
import contextlib
import re
import shlex
from collections.abc import Collection, Sequence
from typing import Any

from lifetest.data.questions import as_list
from lifetest.likelihoods.support.errors import DataError, brief

from .reading_options import OPTIONS

_CALL = "\n  lt.read("
_KEYWORD = re.compile(rf"(?<![\w(])(?<!, )({'|'.join([*OPTIONS, 'method', 'formula'])})=")


def flag(name: str) -> str:
    """The flag for a keyword argument: ``steps_by`` becomes ``--steps-by``."""
    return "--" + name.replace("_", "-")


def as_flags(message: str) -> str:
    """The message on one line, with the library's keyword arguments written as flags."""
    message, *calls = message.split(_CALL)
    message = _KEYWORD.sub(lambda match: flag(match[1]) + " ", " ".join(message.split()))
    message = re.sub(r"\bfit\.at\(([^()]*)\)", r'--at "\1"', message)
    message = re.sub(r"(--[a-z-]+) ([ .,])", r"\1\2", message)
    if not calls:
        return message
    message = message.replace("Choose a call:", "Choose:").replace(", call:", ", give:")
    return f"{message} {'; or '.join(map(_call_as_flags, calls))}"


def _call_as_flags(line: str) -> str:
    """A call of `read` that a message offers, as flags, with what it gives in brackets."""
    arguments, _, gives = line.rpartition(")  # ")
    words = []
    try:
        for keyword in ast.parse(f"read({arguments})").body[0].value.keywords:  # type: ignore[attr-defined]
            value = ",".join(map(str, as_list(ast.literal_eval(keyword.value))))
            words.append(
                flag(keyword.arg) + ("=" if value[:1] == "-" else " ") + shlex.quote(value)
            )
    except (SyntaxError, ValueError):  # it is a user's text that looks like a call
        return " ".join(line.split())
    return f"{' '.join(words)} ({' '.join(gives.split())})"


def priors(texts: Sequence[str]) -> dict[str, str]:
    """Parse ``NAME=PRIOR`` texts into each parameter's prior."""
    found: dict[str, str] = {}
    for text in texts:
        name, prior = _assignment(text)
        if not name or not prior or name in found:
            raise DataError(
                f"Cannot use the prior {brief(text)}. Give each parameter one, as in "
                "--prior 'lam=Gamma(alpha=5, beta=0.1)'."
            )
        found[name] = prior
    return found


def _assignment(text: str) -> tuple[str, str]:
    """Split the text at the first ``=`` that is outside all brackets."""
    depth = 0
    for index, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == "=" and depth == 0:
            return text[:index].strip(), text[index + 1 :].strip()
    return text.strip(), ""


def formula(texts: Sequence[str]) -> dict[str, str] | None:
    """Parse ``--formula``. Each text has the terms for life or, after ``name ~``, a parameter."""
    sides: dict[str, str] = {}
    for text in texts:
        named = re.fullmatch(r"\s*(\w+)\s*~(.*)", text, re.DOTALL)
        key, terms = named.groups() if named else ("life", text)
        if key in sides:
            raise DataError(f"--formula is given twice for {key}. Join the terms with +.")
        sides[key] = terms
    return sides or None


def condition(name: str, text: str, text_columns: Collection[str]) -> dict[str, float | str]:
    """Parse ``celsius=40,design=New``. Values in the `text_columns` are not read as numbers."""
    found: dict[str, float | str] = {}
    for part in re.split(r",(?=[^,=]+=)", text) if text.strip() else ():
        column, value = _assignment(part)
        column = column.strip("`")
        if not column or not value or column in found:
            raise DataError(
                f"Cannot use {flag(name)} {brief(text)}. Give each column one value, as in "
                f'{flag(name)} "celsius=40,volts=5".'
            )
        found[column] = value
        with contextlib.suppress(ValueError):
            found[column] = value if column in text_columns else float(value)
    return found


def numbers(name: str, texts: Sequence[str]) -> list[float]:
    """Parse lists of numbers such as ``500,1000``, from a flag that may be repeated."""
    parts = [part for text in texts for part in text.split(",")]
    try:
        if any(re.fullmatch(r"0\d\d(\.\d*)?", part) for part in parts):  # as in 1,000
            raise ValueError
        return [float(part) for part in parts]
    except ValueError:
        raise DataError(
            f"Cannot use {flag(name)} {brief(','.join(texts))}. Give numbers with commas only "
            f"between them, as in {flag(name)} 500,1000."
        ) from None


def families(text: str | None) -> Any:
    """Parse ``all``, or a list of families such as ``weibull,Mixture(weibull, weibull)``."""
    if text is None or text == "all":
        return text
    names, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            names.append("")
        else:
            names[-1] += character
    return [name.strip() for name in names]
