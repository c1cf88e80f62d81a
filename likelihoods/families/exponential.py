"""The exponential family."""

from __future__ import annotations

import pytensor.tensor as pt
from lifetest.likelihoods.compiler.graph import Tensor
from lifetest.likelihoods.lifetime import Lifetime


class Exponential(Lifetime):
    """Exponential lifetime, with a constant hazard: S(t) = exp(-lam t) for t >= 0.

    Parameters
    ----------
    lam : float, array or tensor
        The failure rate, greater than 0.
    """

    parameters = {"lam": "rate"}
    includes_origin = True

    def log_density(self, t: Tensor) -> Tensor:
        return pt.log(self.lam) + self.log_survival(t)

    def log_survival(self, t: Tensor) -> Tensor:
        return -self.lam * (t - self._origin)

    def time_at(self, log_survival: Tensor) -> Tensor:
        return self._origin - log_survival / self.lam

    def expected_life(self) -> Tensor:
        return self._origin + 1 / self.lam
