"""The log-likelihood of a sample, as numbers or as a tensor."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from .compiler.graph import Tensor, scalars
from .compiler.program import Program, program
from .lifetime import Lifetime
from .sample import Sample, check_sample
from .support.checks import Array
from .support.errors import DataError, shown
from .terms import COLUMNS, Block, split, term

_CELLS = 12_000  # evaluated at once: small enough to stay in the processor's cache


def loglik(lifetime: Lifetime, sample: Sample) -> Any:
    """The log-likelihood of a sample, without the scheme's combinatorial constant.

    Parameters
    ----------
    lifetime : Lifetime
        Its parameters broadcast against the sample's rows, so a vector has one value a row.
        To evaluate many lifetimes at once, give arrays whose last axis has length 1.
    sample : Sample

    Returns
    -------
    float, numpy.ndarray or tensor

    Examples
    --------
    >>> print(lt.loglik(lt.Weibull(shape=4, scale=1), lt.Sample([], censored=[9])).round(6))
    -6561.0
    """
    check_lifetime(lifetime, check_sample(sample))
    return (row_terms(lifetime, sample) * sample.count).sum(axis=-1)


def check_lifetime(lifetime: object, sample: Sample) -> None:
    """Refuse anything but a lifetime whose parameters fit the rows."""
    if not isinstance(lifetime, Lifetime):
        raise DataError(
            f"Expected a lifetime, such as lt.Weibull(shape=2, scale=100), not {shown(lifetime)}."
        )
    for name, value in lifetime.params.items():
        shape = value.type.shape if hasattr(value, "owner") else np.shape(value)
        if shape and shape[-1] not in (None, 1, sample.count.size):
            raise DataError(
                f"{name} has {shape[-1]} values and the sample has {sample.count.size} rows. "
                "Give one value, or one for each row of sample.to_frame()."
            )


def row_terms(lifetime: Lifetime, sample: Sample) -> Any:
    """The log-likelihood of one unit from each row, along the last axis."""
    family: type = type(lifetime)
    size = sample.count.size
    if lifetime._is_symbolic():
        return _row_tensor(lifetime._as_tensors(), sample)
    total = np.zeros((*lifetime._shape[:-1], size))
    for kind, which, columns, sign in split(family, sample):
        values = [
            value[..., which] if np.shape(value)[-1:] == (size,) else np.asarray(value)
            for value in lifetime.params.values()
        ]
        with np.errstate(invalid="ignore"):
            total[..., which] += sign * _term_program(family, kind)(*values, *columns)[0]
    # Where survival to the entry time underflows too, the difference of logs is NaN.
    return np.where(np.isnan(total), -np.inf, total)


def _row_tensor(life: Lifetime, sample: Sample) -> Tensor:
    ones = np.ones(sample.count.size)
    values = [value * ones if value.ndim else value for value in life.params.values()]
    total = pt.zeros_like(sum(values, pt.as_tensor_variable(ones)))
    for kind, which, columns, sign in split(type(life), sample):
        part = life._of([value[..., which] if value.ndim else value for value in values])
        terms = term(part, kind, *map(pt.as_tensor_variable, columns))
        total = pt.inc_subtensor(total[..., which], sign * terms)
    return total


@functools.cache
def _term_program(family: type[Lifetime], kind: str) -> Program:
    values, times = scalars(len(family.parameters)), scalars(COLUMNS[kind])
    return program([*values, *times], [term(family._of(values), kind, *times)])


def sum_over_rows(run: Program, block: Block, values: Sequence[Array], points: int) -> Array:
    """A block's weighted sum of `run`, at each of many points, in bounded memory."""
    total = np.zeros(points)
    rows = min(block.weights.size, _CELLS)
    # NumPy's inner loop runs along the last axis, so that is the longer one.
    step = min(points, _CELLS // min(rows, 8)) if rows < 512 else max(1, _CELLS // rows)
    rows = min(rows, _CELLS // step)
    for first in range(0, block.weights.size, rows):
        weights = block.weights[first : first + rows]
        columns = [column[first : first + rows] for column in block.columns]
        for start in range(0, points, step):
            chunk = [value[start : start + step] for value in values]
            if step >= rows:
                (terms,) = run(*chunk, *(column[:, None] for column in columns))
            else:
                terms = run(*(value[:, None] for value in chunk), *columns)[0].T
            total[start : start + step] += weights @ terms
    return total
