"""Cox and Snell's residuals: the cumulative hazard that each unit met.

If the model is right they are a censored sample of unit exponentials, whatever the conditions.
"""

from __future__ import annotations

import numpy as np
from lifetest.likelihoods.families import Exponential
from lifetest.likelihoods.lifetime import lives_of
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.rows import Rows
from lifetest.likelihoods.support.types import Array

_LARGEST = 1e300  # an infinite end would turn a failure into a survivor


@np.errstate(all="ignore")
def residuals(rows: Rows, lives: Lives) -> Rows:
    """The rows with hazards for times. `lives` has one lifetime a row, or one for all."""

    def hazard(times: Array) -> Array:
        is_time = np.isfinite(times)
        met = np.clip(-lives.logsf(np.where(is_time, times, rows.times)), 0.0, _LARGEST)
        return np.where(is_time, met, times)

    return Rows(hazard(rows.lower), hazard(rows.upper), rows.units, hazard(rows.entry))


def unit_exponential() -> Lives:
    return lives_of(Exponential(1.0))
