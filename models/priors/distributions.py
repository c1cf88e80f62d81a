"""The PyMC distributions that priors are built from."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor.tensor as pt
from lifetest.likelihoods.compiler.graph import Tensor, as_float
from lifetest.likelihoods.support.errors import DataError, unknown
from pymc.distributions import continuous
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor.random.basic import LogNormalRV


class _LogNormalRV(LogNormalRV):
    pass


class LogNormal(pm.LogNormal):
    """PyMC's lognormal, started from its median: the mean of a wide one is far in its tail."""

    rv_op = _LogNormalRV()

    def support_point(rv: Tensor, size: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        return pt.exp(mu) if rv_size_is_none(size) else pt.full(size, pt.exp(mu))


_NAMES = [*continuous.__all__, "Truncated", "Mixture", "NormalMixture"]
DISTRIBUTIONS: dict[str, Any] = {name: getattr(pm, name) for name in sorted(_NAMES)}
DISTRIBUTIONS["LogNormal"] = DISTRIBUTIONS["Lognormal"] = LogNormal


def find_distribution(name: str) -> Any:
    """A continuous PyMC distribution of one variable, by name."""
    if name not in DISTRIBUTIONS:
        if name in pm.distributions.__all__:
            raise DataError(
                f"{name} cannot be a prior. Use a continuous distribution of one variable, such "
                "as Gamma or LogNormal."
            )
        raise unknown("distribution", name, DISTRIBUTIONS)
    return DISTRIBUTIONS[name]


def improper(name: str, kernel: list[Any], start: Any) -> Tensor:
    """A positive variable with an `Improper` density. Terms whose factor is None are absent."""
    present = [factor is not None for factor in kernel]

    def logp(x: Tensor, start: Tensor, *factors: Tensor) -> Tensor:
        terms = [term for term, used in zip((pt.log(x), -x, -1 / x), present) if used]
        return sum((factor * term for factor, term in zip(factors, terms)), -pt.log(x))

    return pm.CustomDist(
        name,
        *(as_float(value) for value in (start, *kernel) if value is not None),
        logp=logp,
        support_point=lambda rv, size, start, *_: start,
        default_transform=pm.distributions.transforms.log,
        class_name="Improper",
    )
