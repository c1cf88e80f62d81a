"""A term of an objective: one expression, summed over weighted rows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .compiler.expression import Expression
from .support.types import Array, Floats

_CELLS = 12_000  # evaluated at once: small enough to stay in the processor's cache
_MANY_ROWS = 512  # from here, rows are a long enough run for NumPy's inner loop
_FEWEST_ROWS = 8  # in a chunk of many points, so that work on the parameters alone is shared
_ROUGH_ROWS = 500  # at least; a rough sum then has its peak within a standard error or so


class Term(NamedTuple):
    """The sum over rows of `weights` times an expression.

    The expression's moving inputs are named by `moving`, and its constants by `fixed`. It may
    combine them with its columns in any way, so a parameter can differ from row to row.
    """

    expression: Expression
    moving: tuple[str, ...]
    fixed: tuple[str, ...] = ()
    columns: tuple[Array, ...] = ()
    weights: Array = np.ones(1)

    def total(self, values: Mapping[str, Floats], points: int) -> Array:
        """The term at each of many points, in bounded memory. A moving value is an array."""
        moving = [values[name] for name in self.moving]
        fixed = [values[name] for name in self.fixed]
        total, rows = np.zeros(points), self.weights.size
        if rows < _MANY_ROWS:
            step = min(points, _CELLS // min(rows, _FEWEST_ROWS))
        else:
            step = max(1, _CELLS // rows)
        for weights, columns in self._chunks(_CELLS // step):
            for start in range(0, points, step):
                some = [value[start : start + step] for value in moving]
                # NumPy's inner loop runs along the last axis, so that is the longer one.
                if step >= weights.size:
                    (cells,) = self.expression.values(*some, *fixed, *(x[:, None] for x in columns))
                else:
                    (cells,) = self.expression.values(*(x[:, None] for x in some), *fixed, *columns)
                    cells = np.transpose(cells)
                total[start : start + step] += _weighted(weights, cells, ndim=2)
        return total

    def second_order(self, values: Mapping[str, Floats]) -> Array | None:
        """At one point: the term, its gradient and its Hessian by rows; None if not known."""
        run = self.expression.second_order
        if run is None:
            return None
        inputs = [values[name] for name in (*self.moving, *self.fixed)]
        sums = np.zeros(1 + len(self.moving) + len(self.moving) ** 2)
        for weights, columns in self._chunks(_CELLS):
            sums += [_weighted(weights, cells, ndim=1) for cells in run(*inputs, *columns)]
        return sums

    def rough(self) -> Term:
        """A stand-in with few rows, for finding one's way. It is best if the rows are in order."""
        size = self.weights.size
        count = max(_ROUGH_ROWS, 4 * math.isqrt(size))
        if size <= count:
            return self
        # Rows that add are kept apart from those that take away, and the extremes stay single.
        pieces = []
        for rows in (np.flatnonzero(self.weights > 0), np.flatnonzero(self.weights < 0)):
            shares = 1 / (1 + (rows.size + 1.0) ** np.linspace(1, -1, count))
            edges = np.unique([0, *np.round(rows.size * shares).astype(int), rows.size])
            totals = np.diff(np.append(0.0, self.weights[rows].cumsum())[edges])
            pieces.append((rows[(edges[:-1] + edges[1:]) // 2], totals))
        middles, weights = map(np.concatenate, zip(*pieces))
        return self._replace(columns=tuple(x[middles] for x in self.columns), weights=weights)

    def _chunks(self, rows: int) -> Sequence[tuple[Array, Sequence[Array]]]:
        if self.weights.size <= rows:
            return [(self.weights, self.columns)]
        parts = (slice(first, first + rows) for first in range(0, self.weights.size, rows))
        return [(self.weights[part], [x[part] for x in self.columns]) for part in parts]


def _weighted(weights: Array, cells: Floats, ndim: int) -> Floats:
    """The weighted sum over rows. What does not vary by row lacks that axis, or has length 1."""
    if getattr(cells, "ndim", 0) == ndim and len(cells) == weights.size:
        return weights.dot(cells)
    return weights.sum() * np.ravel(cells) if ndim == 2 else weights.sum() * cells
