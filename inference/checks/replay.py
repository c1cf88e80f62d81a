"""Running a sample's test again on a given lifetime."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from lifetest.likelihoods.lifetime import lifetime_of
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.rows import Rows
from lifetest.likelihoods.sample import Sample, check_listable, rows_of, sample_of
from lifetest.likelihoods.schemes import ProgressiveTypeII, RandomRemovals
from lifetest.likelihoods.schemes.progressive import removals_of
from lifetest.likelihoods.support.types import Array

from .nonparametric import product_limit
from .recording import grid_of, inspected_once, rounded, rounding_of

Replay = Callable[[Lives, np.random.Generator], Sample]


def replay_of(sample: Sample) -> Replay:
    """The sample's own scheme or, without one, censoring like that in the data."""
    scheme = sample.scheme
    if isinstance(scheme, RandomRemovals) and scheme.law is None:
        scheme = ProgressiveTypeII(scheme.n, removals_of(sample).tolist())
    unrounded: Replay = (
        _FromData(sample)
        if scheme is None
        else lambda lives, rng: scheme.simulate(lifetime_of(lives), rng)
    )
    rounding = rounding_of(rows_of(sample))
    if rounding is None:
        return unrounded
    return lambda lives, rng: sample_of(rounded(rows_of(unrounded(lives, rng)), rounding))


class _FromData:
    """The conditional bootstrap.

    Each unit keeps its entry time, and a survivor its censoring time. A unit that failed gets a
    censoring time from the reverse Kaplan-Meier curve, beyond its failure.
    """

    def __init__(self, sample: Sample) -> None:
        check_listable(sample.n_failures, "There are too many failures to simulate the test.")
        rows = rows_of(sample).occupied
        lower, upper, count, entry = rows
        failed = upper < np.inf
        self.alive = lower[~failed], count[~failed], entry[~failed]
        self.failed = [np.repeat(column[failed], count[failed]) for column in (lower, upper, entry)]
        # A unit that fails just as others are censored was no longer there to be censored.
        left_at = np.where(failed, np.nextafter(rows.times, -np.inf), rows.times)
        self.knots, self.uncensored = product_limit(left_at, count, ~failed, entry)
        self.inspected, self.grid = rows.inspected, grid_of(rows) if rows.inspected else None
        last_timed = lower[lower == upper].max(initial=0)
        self.end = lower[~failed & (lower >= last_timed)].max(initial=-np.inf)
        self.end = self.end if self.end >= last_timed else np.inf
        self.once = self.grid is None and inspected_once(rows)

    def _limits(self, rng: np.random.Generator) -> Array:
        seen = self.failed[1]
        if self.once:  # a unit that was timed was watched to the end
            return np.where(self.failed[0] == seen, self.end, seen)
        past = self.knots.searchsorted(seen)
        level = np.append(1.0, self.uncensored)[past] * rng.random(seen.size)
        chosen = np.maximum((-self.uncensored).searchsorted(-level), past)
        return np.append(self.knots, np.inf)[chosen]

    def __call__(self, life: Lives, rng: np.random.Generator) -> Sample:
        own = self.failed[0].size
        limit = np.concatenate([self._limits(rng), self.alive[0]])
        count = np.concatenate([np.ones(own, dtype=np.int64), self.alive[1]])
        entry = np.concatenate([self.failed[2], self.alive[2]])
        at_entry = life.logsf(np.where(np.isnan(entry), -np.inf, entry))
        with np.errstate(invalid="ignore"):
            chance = np.nan_to_num(-np.expm1(life.logsf(limit) - at_entry), nan=1.0)
        failures = rng.binomial(count, np.clip(chance, 0, 1) + 0.0)
        check_listable(int(failures.sum()), "There are too many failures to simulate the test.")
        row = np.repeat(np.arange(count.size), failures)
        time = life.time_at(at_entry[row] + np.log1p(-chance[row] * rng.random(row.size)))
        time = np.clip(
            time,
            np.fmax(entry[row], -1e300 if life.formulas.threshold else 1e-300),
            np.minimum(limit[row], 1e300),
        )
        lower, upper = self._inspect(time, row, limit[row], rng) if self.inspected else (time, time)
        lower, left = np.fmax(lower, entry[row]), count > failures
        rows = Rows(
            np.concatenate([lower, limit[left]]),
            np.concatenate([upper, np.full(left.sum(), np.inf)]),
            np.concatenate([np.ones(row.size, dtype=np.int64), (count - failures)[left]]),
            np.concatenate([entry[row], entry[left]]),
        )
        return sample_of(rows)

    def _inspect(
        self, time: Array, row: Array, limit: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The interval in which each failure would have been found."""
        if self.once:
            is_timed = (limit >= self.end) & (self.failed[0] == self.failed[1]).any()
            return np.where(is_timed, time, 0.0), np.where(is_timed, time, limit)
        time = np.maximum(time, 1e-300)
        if self.grid is not None:
            return self.grid.record(time, limit, rng)
        lower, upper, _ = self.failed
        own, left = row < lower.size, lower != upper
        if not lower[left].any():  # a detection limit: failures past it are timed exactly
            limits = np.concatenate([[0.0], np.sort(upper[left])])
            seen = np.concatenate([upper, self.alive[0]])[row]
            passed = limits.searchsorted(seen, side="right") - 1
            below = limits[np.ceil(passed * rng.random(row.size)).astype(int)]
            below = np.where(own & left[row * own], seen, below)
            return np.where(time <= below, 0.0, time), np.maximum(time, below)
        # A unit is inspected as often as it was, or as a failed unit taken at random was.
        like = np.where(own, row, rng.integers(lower.size, size=row.size))
        period, phase = (upper - lower)[like], np.where(own, upper[like], limit)
        end = phase + period * np.ceil((time - phase) / np.where(period > 0, period, 1.0))
        start = np.maximum(end - period, 0.0)
        return np.where(period > 0, start, time), np.where(period > 0, np.minimum(end, limit), time)
