"""The built-in lifetime families, and finding a family by name."""

from __future__ import annotations

import re

from lifetest.likelihoods.lifetime import DEFINED, Lifetime
from lifetest.likelihoods.support.errors import DataError, shown, unknown

from .exponential import Exponential
from .exponentiated_half_logistic import ExponentiatedHalfLogistic
from .gamma import Gamma
from .generalized_exponential import GeneralizedExponential
from .inverse_weibull import InverseWeibull
from .inverted_exponential import InvertedExponential
from .loglogistic import LogLogistic
from .lognormal import LogNormal
from .two_parameter_exponential import TwoParameterExponential
from .weibull import Weibull

Family = type[Lifetime]

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        Exponential,
        TwoParameterExponential,
        InverseWeibull,
        InvertedExponential,
        ExponentiatedHalfLogistic,
        Weibull,
        LogNormal,
        LogLogistic,
        Gamma,
        GeneralizedExponential,
    )
}


def find_family(family: object) -> Family:
    """A family from its class or its name. A user's family never hides a built-in one."""
    if isinstance(family, type) and issubclass(family, Lifetime) and family.parameters:
        return family
    if not isinstance(family, str):
        raise DataError(
            f"Expected a family, such as lt.Weibull or 'weibull', not {shown(family)}. "
            "To fix a parameter, use lt.Model('weibull', shape=2)."
        )
    if family in FAMILIES:
        return FAMILIES[family]
    for name, candidate in [*FAMILIES.items(), *DEFINED.items()]:
        if _plain(name) == _plain(family):
            return candidate
    raise unknown("family", family, {**FAMILIES, **DEFINED})


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.lower())
