"""For each scheme: the probability that the test is still running, and its expected failures."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.removals import Binomial
from lifetest.likelihoods.schemes import (
    AdaptiveProgressive,
    ProgressiveHybrid,
    ProgressiveTypeI,
    RandomRemovals,
)
from lifetest.likelihoods.schemes.hybrid import Hybrid, rule_of
from lifetest.likelihoods.schemes.progressive import required_law
from lifetest.likelihoods.support.types import Array, Floats
from scipy import special

from . import ranks


class Course(NamedTuple):
    """`running` is smooth between `limits`."""

    running: Callable[[Array], Array]
    failures: float
    limits: tuple[float, ...] = ()


def course(scheme: Any, life: Lives) -> Course:
    """The exact course of a test."""
    if isinstance(scheme, Hybrid):
        return _hybrid(scheme, life)
    if isinstance(scheme, ProgressiveTypeI):
        return _by_time(scheme, life)
    return _by_failure(scheme, life)


def together(courses: Sequence[Course], kinks: Iterable[float]) -> Course:
    """Independent tests that start together, and whose lives are not smooth at the `kinks`."""

    def running(t: Array) -> Array:
        chance = np.zeros(t.size)
        for each in courses:
            chance += (1 - chance) * each.running(t)
        return chance

    limits = {*kinks, *(limit for each in courses for limit in each.limits)}
    return Course(running, sum(each.failures for each in courses), tuple(sorted(limits)))


def fewest_left(scheme: Any, life: Lives) -> float:
    """The fewest units whose survival can keep the test running for ever; inf with a time limit."""
    if isinstance(scheme, Hybrid):
        k, r, _, late = rule_of(scheme)
        awaited = k if late < math.inf else max(k, r)
        return scheme.n - awaited + 1 if awaited else math.inf
    if isinstance(scheme, (ProgressiveTypeI, ProgressiveHybrid)):
        return math.inf
    if isinstance(scheme, RandomRemovals):
        nobody_leaves = scheme.m == 1 or required_law(scheme) == Binomial(0)
    else:
        nobody_leaves = isinstance(scheme, AdaptiveProgressive) and life.logcdf(scheme.T) == -np.inf
    last = 0 if isinstance(scheme, RandomRemovals) else scheme.removals[-1]
    return 1 + (scheme.n - scheme.m if nobody_leaves else last)


def _fewer_than(r: Floats, n: Floats, log_survival: Floats) -> Floats:
    """The probability of fewer than r failures among n units, accurate in both tails."""
    a, b = np.clip(r, 1, n), n - np.clip(r, 1, n) + 1
    late = special.betainc(b, a, np.exp(log_survival))
    found = np.where(log_survival < -1, late, special.betaincc(a, b, -np.expm1(log_survival)))
    return np.where(r <= 0, 0.0, np.where(r > n, 1.0, found))


def _binomial(count: Array, n: Floats, log_survival: Floats) -> Array:
    """The probability of `count` failures among n units."""
    with np.errstate(invalid="ignore"):
        logs = special.xlogy(count, -np.expm1(log_survival))
        logs = logs + np.where(count < n, (n - count) * log_survival, 0.0)
        logs = logs - special.betaln(count + 1, np.maximum(n - count, 0) + 1) - np.log1p(n)
    return np.where(count <= n, np.exp(logs), 0.0)


def _hybrid(scheme: Hybrid, life: Lives) -> Course:
    (k, r, early, late), n = rule_of(scheme), scheme.n
    r = max(k, r)

    def running(t: Array) -> Array:
        return _fewer_than(np.where(t >= late, k, np.where(t < early, n, r)), n, life.logsf(t))

    def capped(cap: int, time: float) -> float:
        """The expectation of min(failures by `time`, cap)."""
        logsf = life.logsf(time)
        below = _fewer_than(cap - 1, n - 1, logsf) if n > 1 else float(cap > 1)
        return -n * np.expm1(logsf) * below + cap * (1 - _fewer_than(cap, n, logsf))

    # The first k failures are always seen, those up to r if by T2, and the rest if by T1.
    failures = k + capped(r, late) - capped(k, late) + capped(n, early) - capped(r, early)
    return Course(running, float(failures), tuple(t for t in (early, late) if math.isfinite(t)))


def _by_failure(scheme: Any, life: Lives) -> Course:
    n, m, counts = scheme.n, scheme.m, np.arange(scheme.n + 1)
    if isinstance(scheme, RandomRemovals):
        stages = {m - 1: ranks.last_under_law(n, m, required_law(scheme))}
    else:
        stages = {i: x[:, 0] for i, x in enumerate(ranks.planned(n, np.array([scheme.removals])))}

    def pending(i: int) -> Array:
        """For each count of failures among all n, the probability that failure i is yet to come."""
        return np.concatenate([np.ones(i), stages[i][::-1].cumsum()[::-1], np.zeros(m - i)])

    def before_last(t: Array) -> Array:
        return _binomial(counts, n, life.logsf(t)[:, None]) @ pending(m - 1)

    if not hasattr(scheme, "T"):
        return Course(before_last, m)
    by_limit = _binomial(counts, n, life.logsf(scheme.T))
    waiting = np.array([by_limit @ pending(i) for i in range(m)])
    if isinstance(scheme, ProgressiveHybrid):
        come = (
            np.concatenate([np.zeros(i + 1), x.cumsum(), np.ones(m - i - 1)])
            for i, x in stages.items()
        )
        failures = sum(float(by_limit @ chances) for chances in come)
        return Course(lambda t: before_last(t) * (t < scheme.T), failures, (scheme.T,))
    # After T nobody is withdrawn: the units then on test owe the failures that are missing.
    active = n - np.arange(m) - np.cumsum([0, *scheme.removals[:-1]])
    shares = np.maximum(np.diff(waiting, prepend=0.0), 0)

    def running(t: Array) -> Array:
        later = (
            _fewer_than(m - np.arange(m), active, life.logsf_between(scheme.T, t)[:, None]) @ shares
        )
        return np.where(t < scheme.T, before_last(t), later)

    return Course(running, m, (scheme.T,))


def _by_time(scheme: ProgressiveTypeI, life: Lives) -> Course:
    counts, failures = np.arange(scheme.n + 1), 0.0
    spans = list(itertools.pairwise([-math.inf, *scheme.times]))
    on_test = [1.0 * (counts == scheme.n)]  # the distribution of that number as each span starts
    for (start, end), leaving in zip(spans, [*scheme.removals, scheme.n]):
        logsf = life.logsf_between(start, end)
        failures -= np.expm1(logsf) * (on_test[-1] @ counts)
        failed = counts[:, None] - counts
        left = on_test[-1] @ (_binomial(abs(failed), counts[:, None], logsf) * (failed >= 0))
        on_test.append(np.bincount(np.maximum(counts - leaving, 0), left, counts.size))

    def running(t: Array) -> Array:
        found = np.zeros(t.size)
        for (start, end), chances in zip(spans, on_test):
            within = (t >= start) & (t < end)
            failing = -np.expm1(life.logsf_between(start, t[within]))
            found[within] = (1 - failing[:, None] ** counts) @ chances
        return found

    return Course(running, float(failures), tuple(scheme.times))
