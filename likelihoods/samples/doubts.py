"""What the reader of a file guessed, which its sample carries until it is computed with.

The warning waits because a formula can still settle part of it: a column that the formula uses is
a covariate, whatever else it could have been.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

from lifetest.likelihoods.support.errors import DataWarning, warn


class Statement(NamedTuple):
    """One guess in words. If it is about a covariate, using that `column` settles it."""

    text: str
    column: str | None = None


class Call(NamedTuple):
    """A whole call of `read` with what it gives, and the covariates to which it gives a role."""

    text: str
    columns: frozenset[str] = frozenset()


class Doubts(NamedTuple):
    """The guesses, and a call for each reading, of which the first confirms the one that was made.

    There is no call if only a change to the file can settle a guess.

    `raised` holds the statements that have been raised. It is shared by a sample and its parts.
    """

    statements: tuple[Statement, ...]
    calls: tuple[Call, ...]
    raised: set[Statement]

    def __str__(self) -> str:
        said = " ".join(statement.text for statement in self.statements)
        choice = " or to choose another" if len(self.calls) > 1 else ""
        calls = f" To confirm this reading{choice}, call:{listed_calls(self.calls)}"
        return said + calls if self.calls else said

    def without(self, used: Collection[str]) -> Doubts | None:
        """What is left in doubt when these columns are known to be covariates."""
        statements = tuple(x for x in self.statements if x.column not in used)
        calls = tuple(x for x in self.calls if x.columns.isdisjoint(used))
        return Doubts(statements, calls, self.raised) if statements else None

    def warn_once(self) -> None:
        if not self.raised.issuperset(self.statements):
            warn(str(self), DataWarning)
            self.raised.update(self.statements)


def listed_calls(calls: Iterable[Call]) -> str:
    """The calls, each on a line of its own."""
    return "".join(f"\n  {call.text}" for call in calls)
