"""Laws for the number of units that leave a progressive test at each failure."""

from __future__ import annotations

import dataclasses
from typing import Any, ClassVar

import numpy as np

from .support import checks
from .support.checks import Array
from .support.errors import DataError


class RemovalLaw:
    """The number removed, out of those that can still be spared, drawn afresh at each stage."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]

    @property
    def params(self) -> dict[str, float]:
        """The parameter values by name."""
        return {name: getattr(self, name) for name in self.parameters}

    @staticmethod
    def _log_kernel(removed: Any, kept: Any, *params: Any) -> Any:
        """The PyTensor log probability of one particular choice of units."""
        raise NotImplementedError

    @classmethod
    def _log_mass(cls, removed: Any, spare: Any, *params: Any) -> Any:
        """The PyTensor log probability that `removed` of `spare` units leave."""
        from pymc.distributions.dist_math import binomln

        return binomln(spare, removed) + cls._log_kernel(removed, spare - removed, *params)

    def _draw_share(self, rng: np.random.Generator) -> float:
        raise NotImplementedError

    def _draw(self, spare: int, rng: np.random.Generator) -> int:
        return int(rng.binomial(spare, self._draw_share(rng)))


@dataclasses.dataclass(frozen=True)
class Binomial(RemovalLaw):
    """Each unit that can be spared leaves with the same probability, at every stage.

    Parameters
    ----------
    p : float
        From 0 to 1.
    """

    p: float
    name = "binomial"
    parameters = ("p",)

    def __post_init__(self) -> None:
        vars(self)["p"] = checks.number("p", self.p)
        if not 0 <= self.p <= 1:
            raise DataError(f"p must lie from 0 to 1, not {self.p:g}.")

    @staticmethod
    def _log_kernel(removed: Any, kept: Any, *params: Any) -> Any:
        import pytensor.tensor as pt

        (p,) = params
        leave, stay = pt.switch(removed > 0, p, 1.0), pt.switch(kept > 0, p, 0.0)
        return removed * pt.log(leave) + kept * pt.log1p(-stay)

    def _draw_share(self, rng: np.random.Generator) -> float:
        return self.p


@dataclasses.dataclass(frozen=True)
class BetaBinomial(RemovalLaw):
    """Binomial removals whose probability is a new Beta(xi, zeta) draw at every stage.

    Parameters
    ----------
    xi, zeta : float
        Greater than 0. On average a share xi / (xi + zeta) of the spare units leaves.
    """

    xi: float
    zeta: float
    name = "beta_binomial"
    parameters = ("xi", "zeta")

    def __post_init__(self) -> None:
        for name in self.parameters:
            vars(self)[name] = checks.number(name, getattr(self, name), positive=True)

    @staticmethod
    def _log_kernel(removed: Any, kept: Any, *params: Any) -> Any:
        xi, zeta = params
        return (
            _log_rising(xi, removed)
            + _log_rising(zeta, kept)
            - _log_rising(xi + zeta, removed + kept)
        )

    def _draw_share(self, rng: np.random.Generator) -> float:
        return float(rng.beta(self.xi, self.zeta))


def _log_rising(a: Any, k: Any) -> Any:
    """log Gamma(a + k) - log Gamma(a), by Stirling's series where the difference would cancel."""
    import pytensor.tensor as pt

    from .special import piecewise

    def stirling(x: Any) -> Any:
        return (x + k - 0.5) * pt.log1p(k / x) + k * (pt.log(x) - 1) - k / (12 * x * (x + k))

    return piecewise(a, 1e4, lambda x: pt.gammaln(x + k) - pt.gammaln(x), stirling)


LAWS: dict[str, type[RemovalLaw]] = {law.name: law for law in (BetaBinomial, Binomial)}


def stages(removals: Array) -> tuple[Array, Array]:
    """(removed, spare) at each failure but the last, at which nothing is left to chance."""
    spare = removals[::-1].cumsum()[::-1]
    return removals[:-1].astype(float), spare[:-1].astype(float)
