"""Keeping a parameter inside its range by its transform, whatever its prior.

A density that merely drops to zero past a bound makes NUTS diverge there.
"""

from __future__ import annotations

import math
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from lifetest.likelihoods.compiler.graph import Tensor, as_float
from lifetest.likelihoods.special import softplus
from pymc.logprob import transforms
from pymc.util import UNSET
from pytensor.tensor.exceptions import NotScalarConstantError

_SUPPORTS: dict[Any, tuple[float | None, float | None]] = {
    type(None): (None, None),
    transforms.LogTransform: (0.0, None),
    transforms.LogOddsTransform: (0.0, 1.0),
    transforms.CircularTransform: (-math.pi, math.pi),
}


class Bounded(transforms.Transform):
    """The map from the real line to where the prior's support and the parameter's range meet."""

    name = "bounded"
    ndim_supp = 0

    def __init__(self, base: Any, floor: Any, ceiling: Any) -> None:
        self.base, self.floor, self.ceiling = base, floor, ceiling

    def ends(self, *inputs: Tensor) -> tuple[Tensor, Tensor]:
        """The lower and upper bound, or None where there is none."""
        own = _SUPPORTS.get(type(self.base)) or self.base.args_fn(*inputs)
        return _tighter(own[0], self.floor, pt.maximum), _tighter(own[1], self.ceiling, pt.minimum)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lower, upper = self.ends(*inputs)
        if lower is None or upper is None:
            return lower + pt.exp(value) if upper is None else upper - pt.exp(value)
        # Measured from the nearer end, so that rounding cannot carry it past that end.
        high = value > 0
        gap = (upper - lower) * pt.sigmoid(pt.switch(high, -value, value))
        return pt.switch(high, upper - gap, lower + gap)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        # PyMC starts from the prior's centre, which may be out of range: reflect it back in.
        def log_gap(gap: Tensor) -> Tensor:
            return pt.switch(pt.eq(gap, 0), 0.0, pt.log(abs(gap)))

        lower, upper = self.ends(*inputs)
        if lower is None or upper is None:
            return log_gap(value - (lower if upper is None else upper))
        return log_gap(value - lower) - log_gap(upper - value)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        lower, upper = self.ends(*inputs)
        if lower is None or upper is None:
            return value
        return pt.log(upper - lower) - 2 * softplus(-value) - value


def _tighter(own: Any, imposed: Any, choose: Any) -> Tensor:
    try:
        if own is not None and math.isinf(pt.get_underlying_scalar_constant_value(own)):
            own = None
    except NotScalarConstantError:
        pass
    ends = [as_float(end) for end in (own, imposed) if end is not None]
    return choose(*ends) if len(ends) == 2 else ends[0] if ends else None


def confine(model: pm.Model, variable: Tensor, floor: Any, ceiling: Any) -> None:
    """Give a free variable the transform that keeps it between `floor` and `ceiling`."""
    base = model.rvs_to_transforms[variable]
    known = type(base) in _SUPPORTS or isinstance(base, transforms.IntervalTransform)
    enough = ceiling is None and (floor is None or isinstance(base, transforms.LogTransform))
    if known and not enough:
        plain = base is None and ceiling is None
        new = _ReflectedLog() if plain else Bounded(base, floor, ceiling)
        del model.values_to_rvs[model.rvs_to_values[variable]]
        model.create_value_var(variable, default_transform=new, transform=UNSET)


class _ReflectedLog(transforms.LogTransform):
    """The log, for a prior on the whole line whose centre may not be positive."""

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return Bounded(None, 0.0, None).forward(value)
