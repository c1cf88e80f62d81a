"""Balancing a read-out table: each unit on test fails, leaves, or is there at the next row."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.types import Array


class Balance(NamedTuple):
    """For each row: the row before it in its test or -1, and the units that fail and leave."""

    previous: Array
    failed: Array
    left: Array
    is_exact: bool  # units failed and none left early, which is no chance

    @property
    def is_possible(self) -> bool:
        return bool((self.failed >= 0).all() and (self.left >= 0).all())


def tests_in(time: Array, labels: Sequence[Sequence[str]]) -> list[Array]:
    """The rows of each test, by time. Where times recur, labels or a fresh start part the tests."""
    if np.unique(time).size == time.size and not _starts_afresh(time):
        return [np.argsort(time)]
    for chosen in [*([one] for one in labels), *itertools.combinations(labels[:6], 2)]:
        keys = list(zip(*chosen))
        if len(set(zip(keys, time.tolist()))) == time.size > len(set(keys)):
            rows: dict[tuple[str, ...], list[int]] = {}
            for row in np.argsort(time).tolist():
                rows.setdefault(keys[row], []).append(row)
            return [np.array(found) for found in rows.values()]
    return np.split(np.arange(time.size), np.flatnonzero(np.diff(time) <= 0) + 1)


def balance(
    tests: list[Array], failures: Array, others: Array, role: str, cumulative: bool
) -> Balance:
    """`others` are the units on test before each row's failures, those after, or those that left.

    Their `role` is count, survivor_count or censored_count. `cumulative` failures are totals.
    """
    previous, early = np.full(failures.size, -1), np.ones(failures.size, bool)
    failed, left = failures.copy(), others.copy()
    is_carried = False  # whether a failure shows in the next row's number
    for rows in tests:
        previous[rows[1:]], early[rows[-1]] = rows[:-1], False
        if cumulative:
            failed[rows] = np.diff(failures[rows], prepend=0)
        if role == "censored_count":
            continue
        given, lost = others[rows], failed[rows]
        if role == "count" and (given == given[0]).all():  # the size of the test, on every row
            given = given[0] - (lost.cumsum() - lost)
        else:
            is_carried |= bool((lost[:-1] if role == "count" else lost[1:]).any())
        before, after = (given, given - lost) if role == "count" else (given + lost, given)
        left[rows] = after - np.append(before[1:], 0)
    return Balance(previous, failed, left, is_carried and not left[early].any())


def _starts_afresh(time: Array) -> bool:
    steps = np.diff(time)
    return bool((steps > 0).any() and (steps < 0).any())
