"""What the reader cannot know, and the options of `read` that would settle it.

A `Doubt` is a guess with which the reading goes on, and a `Question` stops it. Both hold the
options of the other readings, from which `other_readings` builds whole calls.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from lifetest.likelihoods.support.errors import DataError

Options = dict[str, Any]  # keywords of `read`. None takes one back
JOINED = ("covariates", "failed", "censored", "left_censored")  # their values add up


class Answer(NamedTuple):
    """Options that give another reading. The lower its `cost`, the sooner it is offered."""

    options: Options
    cost: float = 0.0


class Doubt(NamedTuple):
    """A guess, the options that `confirm` it, and the answers that overturn it."""

    text: str
    confirm: Options
    others: Sequence[Answer] = ()
    column: str | None = None  # the covariate that it is about, if it is about one

    def is_settled_by(self, options: Options) -> bool:
        return bool(self.confirm) and self.confirm.keys() <= options.keys() - {"covariates"}


class Question(DataError):
    """An error, with any options that may resolve it."""

    def __init__(self, message: str, *answers: Options | Answer) -> None:
        super().__init__(message)
        self.answers = [x if isinstance(x, Answer) else Answer(x) for x in answers]


def merged(options: Options, more: Options) -> Options:
    """The options after `more` are given too."""
    found = options | more
    for name in (name for name in JOINED if name in more):
        values = {str(x): x for each in (options.get(name, []), more[name]) for x in as_list(each)}
        found[name] = list(values.values()) if len(values) > 1 else next(iter(values.values()))
    return {name: value for name, value in found.items() if value is not None}


def as_list(values: Any) -> list[Any]:
    return list(values) if isinstance(values, (list, tuple, set, frozenset, range)) else [values]
