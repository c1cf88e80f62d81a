"""The probability of failing within an interval from given causes, under competing risks.

An interval-censored failure with a known or partly masked cause contributes the increase in those
causes' cumulative incidence over the interval, which has no closed form.

So the interval is cut into subintervals. The probability of failing in each is exact, and is
divided among the modes in proportion to the increases in their cumulative hazards. That is exact if
the hazards are proportional, and otherwise errs by the square of a subinterval's width. The
extrapolation of Romberg (1955) removes that error, from the logs of the sums on four grids, each
twice as coarse as the last.

Intervals that differ only in their ends, as with single inspections, share their subintervals. Each
is then the one before it and a narrow *extension*, for which a few subintervals are enough.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.types import Array
from scipy import sparse

ROMBERG = np.array([4096, -1344, 84, -1]) / 2835  # weights, from the finest grid to the coarsest
# The same for an extension, by how often it is halved: once gives two grids, and twice three.
_EXTENSION_ROMBERG = np.array(
    [np.array([4, -1, 0, 0]) / 3, np.array([64, -20, 1, 0]) / 45, ROMBERG]
)
# Subintervals are equal in this root of time, which suits lifetimes of any scale below the
# interval's end.
_ROOT = 4
_MIN_HALVINGS, _MAX_HALVINGS = 4, 6  # of an interval, for the finest grid
_MAX_STRESS_CHANGES = 20  # with more changes of stress, intervals are not cut at them
_MAX_EXTENSION, _EXTENSION_STEP = 0.2, 0.0125  # its width and its subintervals', in log time
_MAX_SHARING = 64  # intervals, as the cost of adding up their extensions grows with its square


class Subintervals(NamedTuple):
    """The subintervals of all the intervals, grid by grid.

    Their probabilities are conditional on survival to the start of their interval.
    """

    interval: Array  # the index of the interval that each belongs to
    total: Array  # the index of the sum that each adds to: grid * intervals + interval
    times: tuple[Array, ...]  # the interval's start, and the subinterval's start and end
    flags: tuple[Array, ...]  # the cause mask, then whether each of the two starts is above 0


class SharedSubintervals(NamedTuple):
    """Subintervals, and the two sparse matrices that take their probabilities to the grids' sums.

    The first gives the sums over the part that each interval adds to the one before it. The second
    adds up those parts.
    """

    subintervals: Subintervals
    to_parts: sparse.csr_array
    to_intervals: sparse.csr_array


def subintervals_of(
    lower: Array, upper: Array, cause_mask: Sequence[Array], changes: Sequence[float]
) -> Subintervals:
    """Cut intervals into subintervals, none of which spans a change of stress.

    A `lower` of 0 is the lower end of the support. `cause_mask` has a column for each mode.
    """
    return _cut(lower, lower, upper, cause_mask, changes, np.zeros(lower.size, dtype=int))


def shared_subintervals(
    lower: Array,
    upper: Array,
    cause_mask: Sequence[Array],
    changes: Sequence[float],
    labels: Array | None,
) -> SharedSubintervals:
    """As `subintervals_of`, for intervals whose lifetime is the same if their label is."""
    # After a rise in stress, exposure can grow as fast as the time since then does.
    starts = np.array([0.0, *changes])
    last_change = starts[np.searchsorted(changes, upper)]
    alike = [lower, last_change, *cause_mask, *([] if labels is None else [labels])]
    before, halvings, nested = _nesting(upper - last_change, alike)
    pieces = _cut(
        lower, np.where(halvings, upper[before], lower), upper, cause_mask, changes, halvings
    )

    # An extension is extrapolated by itself, and the result is added to the sum of every grid.
    own_grid, own_halvings = pieces.total // lower.size, halvings[pieces.interval]
    extrapolated = _EXTENSION_ROMBERG[np.clip(own_halvings, 1, 3) - 1, own_grid]
    weights = np.where(own_halvings, extrapolated, np.eye(ROMBERG.size)[:, own_grid])
    grid, piece = np.nonzero(weights)
    shape = ROMBERG.size * lower.size, pieces.interval.size
    part = grid * lower.size + pieces.interval[piece]
    to_parts = sparse.csr_array((weights[grid, piece], (part, piece)), shape)
    to_intervals = sparse.csr_array(sparse.block_diag([nested] * ROMBERG.size))
    return SharedSubintervals(pieces, to_parts, to_intervals)


def _nesting(ends: Array, alike: Sequence[Array]) -> tuple[Array, Array, sparse.csr_array]:
    """For each interval: the one before it, its extension's halvings or 0, and its parts."""
    order, place = np.lexsort([ends, *alike]), np.arange(ends.size)
    with np.errstate(divide="ignore", invalid="ignore"):
        widths = np.diff(np.log(ends[order]), prepend=np.nan)
    extends = widths <= _MAX_EXTENSION
    extends[1:] &= np.all([np.diff(column[order]) == 0 for column in alike], axis=0)
    earlier = (place - np.maximum.accumulate(np.where(extends, 0, place))) % _MAX_SHARING
    steps = np.where(earlier, np.fmax(widths / _EXTENSION_STEP, 2), 1)
    halvings = np.ceil(np.log2(steps)).astype(int)
    holder, back = np.nonzero(np.arange(_MAX_SHARING) <= earlier[:, None])
    nested = sparse.csr_array((np.ones(holder.size), (order[holder], order[holder - back])))
    rank = order.argsort()
    return order[rank - 1], halvings[rank], nested


def _cut(
    lower: Array,
    first: Array,
    upper: Array,
    cause_mask: Sequence[Array],
    changes: Sequence[float],
    extension_halvings: Array,
) -> Subintervals:
    """The subintervals from `first` on, which is after `lower` for an extension."""
    cuts = [0.0, *(changes if len(changes) <= _MAX_STRESS_CHANGES else ()), np.inf]
    edges = np.clip(cuts, first[:, None], upper[:, None])
    parent, step = np.nonzero(edges[:, 1:] > edges[:, :-1])
    low, high = edges[parent, step], edges[parent, step + 1]
    with np.errstate(divide="ignore"):
        halvings = _MAX_HALVINGS + np.ceil(np.log2(np.log(high / low)))
    halvings = np.clip(halvings, _MIN_HALVINGS, _MAX_HALVINGS).astype(int)
    halvings = np.where(extension_halvings[parent], extension_halvings[parent], halvings)
    grids = []
    for grid in range(ROMBERG.size):
        counts = 2**halvings // 2**grid
        piece = np.repeat(np.arange(counts.size), counts)
        position = np.arange(piece.size) - (counts.cumsum() - counts)[piece]
        ends = (_between(low[piece], high[piece], (position + i) / counts[piece]) for i in (0, 1))
        grids.append((parent[piece], grid * lower.size + parent[piece], *ends))
    interval, total, start, end = map(np.concatenate, zip(*grids))
    # A formula need not hold at time 0, so it gets another time, and a flag that discards it.
    interval_start = lower[interval]
    times = np.where(interval_start > 0, interval_start, end), np.where(start > 0, start, end), end
    flags = (
        *(column[interval] for column in cause_mask),
        1.0 * (interval_start > 0),
        1.0 * (start > 0),
    )
    return Subintervals(interval, total, times, flags)


def _between(low: Array, high: Array, fraction: Array) -> Array:
    """The time that lies this fraction of the way from `low` to `high`, in the root of time."""
    inside = ((1 - fraction) * low ** (1 / _ROOT) + fraction * high ** (1 / _ROOT)) ** _ROOT
    return np.where(fraction == 0, low, np.where(fraction == 1, high, inside))
