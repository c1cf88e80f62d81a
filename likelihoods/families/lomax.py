"""The Lomax (Pareto type II) distribution."""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from lifetest.likelihoods import special
from lifetest.likelihoods.lifetimes.lifetime import Lifetime
from lifetest.likelihoods.support.types import Tensor

from .shared_forms import LARGE_SHAPES


class Lomax(Lifetime):
    """Lomax (Pareto type II) lifetime: S(t) = (1 + t / scale)^-shape for t >= 0.

    It is due to Lomax (1954). Its hazard decreases: it is an exponential lifetime whose rate varies
    between units as a gamma frailty.

    Parameters
    ----------
    shape : float, array or tensor
        Greater than 0. The mean is infinite unless it exceeds 1.
    scale : float, array or tensor
        A time, greater than 0.
    """

    parameters = {"shape": "shape", "scale": "scale"}
    includes_origin = True
    _usual_log_shape = LARGE_SHAPES
    _limits = {("shape", 1): "the family becomes the exponential"}

    def _log_base(self, t: Tensor) -> Tensor:
        return special.softplus(pt.log(t) - pt.log(self.scale))

    def log_density(self, t: Tensor) -> Tensor:
        log_sum = special.log_add(pt.log(t), pt.log(self.scale))
        return pt.log(self.shape) - log_sum + self.log_survival(t)

    def log_survival(self, t: Tensor) -> Tensor:
        return -self.shape * self._log_base(t)

    def time_at(self, log_survival: Tensor) -> Tensor:
        return self.scale * pt.expm1(-log_survival / self.shape)

    def expected_life(self) -> Tensor:
        exists = self.shape > 1
        return pt.switch(exists, self.scale / (pt.switch(exists, self.shape, 2.0) - 1), np.inf)

    def _anchor(self, log_time: Tensor) -> tuple[Tensor, Tensor]:
        return log_time + pt.log(self.shape), pt.ones_like(log_time)
