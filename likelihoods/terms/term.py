"""`Term`: one scalar expression summed over weighted rows, evaluated at many points at once.

A log-likelihood or log posterior is a sum of terms, such as one for the exact failures and one for
the right-censored units. A *point* is one vector of parameters. Terms refer to their inputs by
name. A named value has an element for each point, and a *block* of values, such as a set of random
effects, has a row of them for each of its members.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from lifetest.likelihoods.compiler.expression import Expression
from lifetest.likelihoods.support import progress
from lifetest.likelihoods.support.types import Array, Floats, Index

# Rows times points evaluated at once: they stay in the CPU cache, and BLAS starts no threads for
# them.
_CHUNK_SIZE = 10_000
_MANY_ROWS = 512  # from here, rows are a long enough run for NumPy's inner loop
_MIN_CHUNK_ROWS = 8  # in a chunk of many points, so that work on the parameters alone is shared
_MIN_SUBSAMPLE = 500  # a subsample's maximum is then within a standard error or so
_ROWS_PER_COEFFICIENT = 200  # further rows, for each column of a linear predictor
_MAX_INTERMEDIATES = 1_000_000  # intermediate values held at once, which bounds the memory
# Terms this many times larger than their sum, as can happen under left truncation, cancel and leave
# only rounding error.
MAX_CANCELLATION = 1e8


class LinearPredictor(NamedTuple):
    """A linear predictor for each row: ``offset + matrix @`` the values named by `sources`."""

    sources: tuple[str, ...]
    matrix: Any  # dense or sparse, with a column for each member of each source
    offset: Array

    def take(self, which: Index) -> LinearPredictor:
        """The predictor for the selected rows."""
        return LinearPredictor(self.sources, self.matrix[which], self.offset[which])

    def stack(self, values: Mapping[str, Floats], points: int) -> Array:
        """The values of the sources as one array, indexed by (member, point)."""
        return np.vstack([np.empty((0, points)), *(values[name] for name in self.sources)])

    def of(self, stack: Array) -> Array:
        """The linear predictor, indexed by (row, point), from the result of `stack`."""
        return self.matrix @ stack + self.offset[:, None]


class Term(NamedTuple):
    """The sum over rows of `weights` times an expression.

    The expression's variables are the values named by `moving`, and then the `linear_predictors`.
    Its constants are named by `fixed`, and `columns` holds the rows' data. So its generated code is
    the same for any number of regression coefficients.
    """

    expression: Expression
    moving: tuple[str, ...]
    fixed: tuple[str, ...] = ()
    columns: tuple[Array, ...] = ()
    weights: Array = np.ones(1)
    linear_predictors: tuple[LinearPredictor, ...] = ()

    def take(self, which: Index) -> Term:
        """The term for the selected rows."""
        return self._replace(
            columns=tuple(column[which] for column in self.columns),
            weights=self.weights[which],
            linear_predictors=tuple(predictor.take(which) for predictor in self.linear_predictors),
        )

    def chunks(self, rows: int = _CHUNK_SIZE) -> Iterator[tuple[slice, Term]]:
        """The term in chunks of at most `rows` rows, each with its slice of the whole."""
        if self.weights.size <= rows:
            yield slice(None), self
            return
        for first in range(0, self.weights.size, rows):
            yield slice(first, first + rows), self.take(slice(first, first + rows))

    def by_row(self, values: Mapping[str, Floats], points: int) -> Array:
        """The expression's unweighted values, indexed by (row, point)."""
        stacks = [predictor.stack(values, points) for predictor in self.linear_predictors]
        found = self._evaluate(values, stacks, slice(None), by_point=True)
        return np.broadcast_to(found, (self.weights.size, points))

    def _evaluate(
        self, values: Mapping[str, Floats], stacks: Sequence[Array], some: slice, by_point: bool
    ) -> Floats:
        """Evaluate the expression at a slice of the points, giving an array by (row, point).

        `by_point` computes with the points on the last axis, along which NumPy's inner loop runs.
        """
        moving, fixed = [values[x][some] for x in self.moving], [values[x] for x in self.fixed]
        predictors = [
            predictor.of(stack[:, some]) for predictor, stack in zip(self.linear_predictors, stacks)
        ]
        if by_point:
            columns = [column[:, None] for column in self.columns]
            return self.expression.values(*moving, *predictors, *fixed, *columns)[0]
        inputs = [*(x[:, None] for x in moving), *(np.ascontiguousarray(x.T) for x in predictors)]
        return np.atleast_2d(self.expression.values(*inputs, *fixed, *self.columns)[0]).T

    def total(self, values: Mapping[str, Floats], points: int) -> Array:
        """The term at each of many points, in bounded memory."""
        total, rows = np.zeros(points), self.weights.size
        stacks = [predictor.stack(values, points) for predictor in self.linear_predictors]
        if rows < _MANY_ROWS:
            step = min(points, _CHUNK_SIZE // min(rows, _MIN_CHUNK_ROWS))
        else:
            step = max(1, _CHUNK_SIZE // rows)
        for _, chunk in self.chunks(_CHUNK_SIZE // step):
            progress.tick()
            for start in range(0, points, step):
                some = slice(start, start + step)
                by_row = chunk._evaluate(values, stacks, some, step >= chunk.weights.size)  # noqa: SLF001
                total[some] += _weighted_sum(chunk.weights, by_row)
        return total

    def subsampled(self) -> Term:
        """An approximation from a systematic subsample of the rows, to begin a search with.

        Each row kept carries the total weight of its stratum. It is best if the rows are sorted.
        """
        size = self.weights.size
        coefficients = sum(predictor.matrix.shape[1] for predictor in self.linear_predictors)
        count = max(_MIN_SUBSAMPLE, 4 * math.isqrt(size)) + _ROWS_PER_COEFFICIENT * coefficients
        if size <= count:
            return self
        # Positive and negative weights are subsampled apart, and extreme rows are kept singly.
        pieces = []
        for rows in (np.flatnonzero(self.weights > 0), np.flatnonzero(self.weights < 0)):
            fractions = 1 / (1 + (rows.size + 1.0) ** np.linspace(1, -1, count))
            if self.linear_predictors:  # no order tells which rows are extreme
                fractions = np.linspace(0, 1, count)
            edges = np.unique([0, *np.round(rows.size * fractions).astype(int), rows.size])
            totals = np.diff(np.append(0.0, self.weights[rows].cumsum())[edges])
            pieces.append((rows[(edges[:-1] + edges[1:]) // 2], totals))
        middles, weights = map(np.concatenate, zip(*pieces))
        return self.take(middles)._replace(weights=weights)


def _weighted_sum(weights: Array, by_row: Floats) -> Floats:
    """The weighted sum over rows. What does not vary by row lacks that axis, or has length 1."""
    if getattr(by_row, "ndim", 0) == 2 and len(by_row) == weights.size:
        return weights.dot(by_row)
    return weights.sum() * np.ravel(by_row)


# Blocks that later terms use, by name and in order. Each is a term's unweighted value on each row.
Intermediates = Mapping[str, Term]


def with_intermediates(
    values: Mapping[str, Floats], intermediates: Intermediates, points: int
) -> dict[str, Floats]:
    """The named values, together with the intermediate blocks that are computed from them."""
    known = dict(values)
    for name, intermediate in intermediates.items():
        known[name] = intermediate.by_row(known, points)
    return known


@np.errstate(all="ignore")
def total_of(
    terms: Sequence[Term], intermediates: Intermediates, values: Mapping[str, Floats], points: int
) -> Array:
    """The sum of the terms at each point; minus infinity where it is undefined."""
    intermediate_rows = sum(term.weights.size for term in intermediates.values())
    step = max(1, _MAX_INTERMEDIATES // (1 + intermediate_rows))
    if intermediates and points > step:
        totals = []
        for start in range(0, points, step):
            some = {k: x[..., start : start + step] if np.ndim(x) else x for k, x in values.items()}
            totals.append(total_of(terms, intermediates, some, min(step, points - start)))
        return np.concatenate(totals)
    values, (total, magnitude) = (
        with_intermediates(values, intermediates, points),
        np.zeros((2, points)),
    )
    for term in terms:
        if term.weights.size and points:
            part = term.total(values, points)
            total, magnitude = total + part, magnitude + abs(part)
    return np.where(magnitude < MAX_CANCELLATION * (1 + abs(total)), total, -np.inf)
