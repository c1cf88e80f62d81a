"""The log-likelihood of a sample, as numbers or as a tensor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .compiler.expression import Expression
from .compiler.graph import as_float, is_tensor
from .compiler.tape import Program
from .formulas import Formulas
from .lifetime import Lifetime, lives_of
from .lives import Lives
from .row_kinds import COLUMNS, split, term
from .rows import Rows
from .sample import Sample, check_sample, rows_of
from .support.deferred import pt
from .support.errors import DataError, shown
from .support.types import Floats, Tensor


def loglik(lifetime: Lifetime, sample: Sample) -> Floats:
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
    return (row_terms(lives_of(lifetime), rows_of(sample)) * sample.count).sum(axis=-1)


def check_lifetime(lifetime: object, sample: Sample) -> None:
    """Refuse anything but a lifetime whose parameters fit the rows."""
    if not isinstance(lifetime, Lifetime):
        raise DataError(
            f"Expected a lifetime, such as lt.Weibull(shape=2, scale=100), not {shown(lifetime)}."
        )
    for name, value in lifetime.params.items():
        shape = value.type.shape if is_tensor(value) else np.shape(value)
        if shape and shape[-1] not in (None, 1, sample.count.size):
            raise DataError(
                f"{name} has {shape[-1]} values and the sample has {sample.count.size} rows. "
                "Give one value, or one for each row of sample.to_frame()."
            )


def row_terms(lives: Lives, rows: Rows) -> Floats:
    """The log-likelihood of one unit from each row, along the last axis."""
    if lives.is_symbolic():
        return _row_tensor(lives, rows)
    total = np.zeros((*lives.shape[:-1], rows.size))
    for kind, which, columns, sign in split(lives.formulas, rows):
        some = [x[..., which] if np.shape(x)[-1:] == (rows.size,) else x for x in lives.inputs]
        ages, log_pace = _aged(lives.rebuilt(some), kind, columns)
        values = map(np.asarray, some[: len(lives.values)])
        with np.errstate(invalid="ignore"):
            (terms,) = _term_program(lives.formulas, kind)(*values, *ages)
            total[..., which] += sign * (terms + log_pace)
    # Where survival to the entry time underflows too, the difference of logs is NaN.
    return np.where(np.isnan(total), -np.inf, total)


def _aged(lives: Lives, kind: str, times: Sequence[Floats]) -> tuple[list[Floats], Floats]:
    """The ages at a row's times, and what its pace adds to its log-likelihood."""
    ages, stretches = zip(*map(lives.aged, times))
    return list(ages), -stretches[0] if kind == "exact" else 0.0


def _row_tensor(lives: Lives, rows: Rows) -> Tensor:
    ones = np.ones(rows.size)
    inputs = [value * ones if value.ndim else value for value in map(as_float, lives.inputs)]
    total = pt.zeros_like(sum(inputs, pt.as_tensor_variable(ones)))
    for kind, which, columns, sign in split(lives.formulas, rows):
        some = lives.rebuilt([value[..., which] if value.ndim else value for value in inputs])
        ages, log_pace = _aged(some, kind, [pt.as_tensor_variable(x) for x in columns])
        terms = term(lives.formulas.at(some.values), kind, *ages) + log_pace
        total = pt.inc_subtensor(total[..., which], sign * terms)
    return total


def _term_program(formulas: Formulas, kind: str) -> Program:
    size = len(formulas.kinds)

    def graph(*inputs: Tensor) -> list[Tensor]:
        return [term(formulas.at(inputs[:size]), kind, *inputs[size:])]

    def make() -> Program:
        return Expression.of(graph, size, 0, COLUMNS[kind], foreign=not formulas.built_in).values

    return formulas.remembered(("one row", kind), make)
