"""The log-likelihood's terms: which formula each row needs, and the formulas themselves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from . import special
from .compiler.graph import Tensor
from .lifetime import Lifetime
from .sample import Sample
from .support.checks import Array
from .support.errors import DataError

COLUMNS = {"exact": 1, "right": 1, "left": 1, "interval": 2}
_MERGE_FROM = 200  # rows; below this, finding equal ones costs more than it saves


class Rows(NamedTuple):
    """The rows of a sample that need one formula, added (`sign` 1) or taken away (-1)."""

    kind: str
    which: Array
    columns: tuple[Array, ...]
    sign: float = 1.0


class Block(NamedTuple):
    """The arguments of one formula, and the weight of each of its terms in the total."""

    kind: str
    columns: tuple[Array, ...]
    weights: Array


def term(life: Lifetime, kind: str, *times: Tensor) -> Tensor:
    """The log-likelihood of one unit, for times that `split` has selected."""
    # Only a threshold can leave such a time outside the support.
    logpdf, logsf, logcdf = (
        (life._logpdf, life._logsf, life._logcdf)
        if life._threshold
        else (life.log_density, life.log_survival, life.log_failure)
    )
    if kind != "interval":
        return {"exact": logpdf, "right": logsf, "left": logcdf}[kind](*times)
    lower, upper = times
    # Subtract in whichever tail is the smaller, as the other one rounds to 1.
    at_start = logsf(lower)
    late = at_start < -special.LOG_2
    larger = pt.switch(late, at_start, logcdf(upper))
    smaller = pt.switch(late, logsf(upper), logcdf(lower))
    gap = smaller - pt.switch(pt.isinf(larger), 0.0, larger)
    # Across a very narrow interval the difference cancels, and the midpoint rule is exact.
    narrow = (gap > -1e-6) & (upper - lower < 1e-5 * upper)
    midpoint = logpdf((lower + upper) / 2) + pt.log(upper - lower)
    return pt.switch(narrow, midpoint, larger + special.log1mexp(pt.switch(narrow, -1.0, gap)))


def split(family: type[Lifetime], sample: Sample) -> list[Rows]:
    """Sort the rows by formula, refusing times at which the family cannot fail."""
    lower, upper, count, entry = sample._rows
    present = count > 0
    exact = present & (lower == upper)
    right = present & (upper == np.inf)
    between = present & ~exact & ~right
    if family._threshold:
        truncated = present & ~np.isnan(entry)
    else:
        _check_support(family, lower[present], lower[exact])
        right &= lower > 0  # S(0) is 1
        truncated = present & (entry > 0)
    parts = [Rows("exact", exact, (lower,)), Rows("right", right, (lower,))]
    if between.any():
        left = between & (lower == 0) & ~truncated
        start = np.fmax(lower, entry)
        parts += [Rows("left", left, (upper,)), Rows("interval", between & ~left, (start, upper))]
    parts.append(Rows("right", truncated, (entry,), -1.0))
    found = [(part, part.which.nonzero()[0]) for part in parts]
    return [
        Rows(part.kind, which, tuple(column[which] for column in part.columns), part.sign)
        for part, which in found
        if which.size
    ]


def _check_support(family: type[Lifetime], times: Array, failures: Array) -> None:
    if times.min() < 0:
        raise DataError(
            f"The sample has the negative time {times.min():g}, and {family.name} lifetimes are "
            "positive. Only a family with a threshold, such as two_parameter_exponential, fits it."
        )
    if not family.includes_origin and not failures.all():
        raise DataError(
            f"The sample has a failure at time 0, where {family.name} has no density. If the "
            "unit failed before the first check, give it the interval from 0 to that check, with "
            "Sample.from_intervals or columns lower and upper."
        )


def blocks(family: type[Lifetime], sample: Sample) -> list[Block]:
    """The whole log-likelihood as weighted terms, one block for each formula in use."""
    found: dict[str, Block] = {}
    for kind, which, columns, sign in split(family, sample):
        weights = sign * sample.count[which]
        if kind in found:
            columns = (np.concatenate([found[kind].columns[0], columns[0]]),)
            weights = np.concatenate([found[kind].weights, weights])
        found[kind] = Block(kind, columns, weights)
    return [_merged(block) for block in found.values()]


def _merged(block: Block) -> Block:
    if block.weights.size < _MERGE_FROM:
        return block
    order = np.lexsort(block.columns) if len(block.columns) > 1 else block.columns[0].argsort()
    columns = [column[order] for column in block.columns]
    changes = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    weights = np.add.reduceat(block.weights[order], starts)
    return Block(block.kind, tuple(column[starts] for column in columns), weights)
