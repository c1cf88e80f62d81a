"""The censored likelihood as an observed PyMC variable."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from . import limits
from .compiler.graph import Tensor, as_float
from .lifetime import POSITIVE_KINDS, Lifetime
from .loglik import check_lifetime, row_terms
from .sample import Sample, check_sample
from .support.checks import Array
from .support.errors import DataError
from .terms import split


def CensoredLikelihood(
    name: str, lifetime: Lifetime, sample: Sample, *, dims: str | None = None
) -> Tensor:
    """Put a sample's likelihood into the current ``pm.Model``, as an observed variable.

    The variable has one element, and one log-likelihood term, for each unit. Past 5,000 units
    it has one for each row, which holds the row's total. Its predictive draws are uncensored
    lifetimes. The sample is part of the variable: to fit other data, build another model.

    Parameters
    ----------
    name : str
    lifetime : Lifetime
        Each parameter is a scalar, or a vector with one value for each row of the sample.
    sample : Sample
    dims : str, optional
        A name for the variable's dimension.

    Returns
    -------
    TensorVariable

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     scale = pm.LogNormal("scale", 5, 2)
    ...     life = lt.CensoredLikelihood("life", lt.Weibull(2, scale), lt.load_dataset("bain"))
    """
    check_lifetime(lifetime, check_sample(sample))
    family, rows = type(lifetime), sample.count.size
    split(family, sample)  # refuses impossible times now, not when the model is first sampled
    by_unit = sample.n <= limits.POINTWISE_UNITS
    row_of = sample._unit_rows if by_unit else np.arange(rows)
    first_of = np.minimum(np.searchsorted(row_of, np.arange(rows)), row_of.size - 1)
    values = [as_float(value) for value in lifetime.params.values()]
    if any(value.ndim > 1 for value in values):
        raise DataError("Each parameter must be a scalar, or a vector with one value a row.")
    varies = [value.ndim == 1 for value in values]

    def logp(observed: Tensor, *params: Tensor) -> Tensor:
        by_row = [p[first_of] if vector else p.reshape(()) for p, vector in zip(params, varies)]
        terms = row_terms(family._of(by_row), sample)
        kinds = family.parameters.values()
        return check_parameters(
            terms[row_of] if by_unit else terms * sample.count,
            *(p > 0 for p, kind in zip(params, kinds) if kind in POSITIVE_KINDS),
            msg=f"the parameters of {family.name} that must be positive",
        )

    def random(*params: Array, rng: Any = None, size: Any = None) -> Array:
        return family._of(params).draw(size, seed=rng)

    ones = pt.as_tensor_variable(np.ones(rows))
    by_element = [(value * ones)[row_of] if value.ndim else value for value in values]
    times = sample._times[row_of]
    model = pm.modelcontext(None)
    if dims is not None and dims not in model.coords:
        model.add_coord(dims, np.arange(times.size))
    return pm.CustomDist(name, *by_element, logp=logp, random=random, observed=times, dims=dims)
