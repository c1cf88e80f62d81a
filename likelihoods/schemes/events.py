"""The one event loop of progressive tests, and the two sources of its failures."""

from __future__ import annotations

import array
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.types import Array

Withdraw = Callable[[int, float, int], int]


class Plan(NamedTuple):
    """A progressive test. Everyone leaves at the `m`-th failure and at the last of `times`."""

    n: int
    m: int
    at_failure: Withdraw  # (failures before this one, time, units left) -> units to withdraw
    times: Sequence[float] = ()
    at_times: Sequence[int] = ()


class Recorded:
    """The failures of a real test, in which withdrawn units are never heard of again."""

    def __init__(self, times: Array) -> None:
        self.times: list[float] = [*times.tolist(), math.inf]
        self.used = 0

    def next_failure(self) -> float:
        return self.times[self.used]

    def fail(self) -> None:
        self.used += 1

    def withdraw(self, count: int) -> None:
        """Nothing to do: the record holds only the failures that were seen."""


class Pool(Recorded):
    """Every unit's lifetime, sorted. Units are withdrawn in an order drawn beforehand."""

    def __init__(self, times: Array, rng: np.random.Generator) -> None:
        super().__init__(times)
        self.queue = iter(rng.permutation(times.size).tolist())
        self.withdrawn: set[int] = set()

    def next_failure(self) -> float:
        while self.used in self.withdrawn:
            self.used += 1
        return self.times[self.used]

    def withdraw(self, count: int) -> None:
        while count:
            unit = next(self.queue)
            if unit >= self.used:
                self.withdrawn.add(unit)
                count -= 1


def run(plan: Plan, source: Recorded) -> tuple[Array, Array, Array]:
    """Rows of (lower, upper, count) in the order of events.

    If the source runs out of failures too soon, the last row's time is infinite.
    """
    rows = array.array("d")  # a tuple for each row would take six times the memory
    left, failures, stage = plan.n, 0, 0
    while left:
        time = source.next_failure()
        if stage < len(plan.times) and time > plan.times[stage]:
            time = plan.times[stage]
            leaving = plan.at_times[stage] if stage < len(plan.at_times) else left
            stage += 1
        elif time == math.inf:
            leaving = left
        else:
            source.fail()
            rows.extend((time, time, 1))
            left -= 1
            leaving = left if failures + 1 == plan.m else plan.at_failure(failures, time, left)
            failures += 1
        leaving = min(leaving, left)
        if leaving:
            rows.extend((time, math.inf, leaving))
            left -= leaving
            if left:
                source.withdraw(leaving)
    lower, upper, count = np.frombuffer(rows).reshape(-1, 3).T.copy()
    return lower, upper, count.astype(np.int64)
