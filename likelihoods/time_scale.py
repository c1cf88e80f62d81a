"""The rough scale of a sample's times. It changes with the time unit as the times do.

Default priors and starting points are built from it, which is what frees them from the unit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .lifetime import Lifetime
from .sample import Sample


class Reference(NamedTuple):
    """Times are measured from `first_failure` when the family has a threshold."""

    time: float  # time on test per failure: the exponential's mean life
    log_failure: float  # the mean log time of the failures
    spread: float  # the standard deviation of the rows' log times
    failed_share: float
    first_failure: float  # no threshold can be later; inf if nothing failed


def reference(family: type[Lifetime], sample: Sample) -> Reference:
    """Summarise the scale of a sample."""
    present = sample.count > 0
    lower, upper, count, entry = (column[present] for column in sample._rows)
    failed = upper < np.inf
    failures = int(count @ failed)
    first = float(upper.min())
    time = lower
    if (lower != upper)[failed].any():
        # A very wide interval says little, so it counts for no more than a typical time.
        typical = np.maximum(2 * lower, np.median(np.where(failed, upper, lower)))
        time = np.where(failed, np.minimum((lower + upper) / 2, typical), lower)
    origin = first if family._threshold and failures and time.max() > first else 0.0
    age = np.abs(time) if origin == 0 and time.max() <= 0 else np.maximum(time - origin, 0)
    positive = age > 0
    if not positive.any():
        return Reference(1.0, 0.0, 1.0, max(failures, 1) / count.sum(), first)
    at_risk = count @ np.maximum(age - np.fmax(entry - origin, 0), 0)
    mean_life = float(at_risk if at_risk > 0 else count @ age) / max(failures, 1)
    logs = np.log(age[positive])
    weights = (count * failed)[positive]
    log_failure = float(weights @ logs / weights.sum()) if weights.any() else math.log(mean_life)
    centred = logs - logs.sum() / logs.size
    spread = math.sqrt(centred @ centred / logs.size)
    share = max(failures, 1) / count.sum()
    return Reference(mean_life, log_failure, spread if spread > 1e-9 else 1.0, share, first)


def why_no_maximum(family: type[Lifetime], sample: Sample, free: int | None = None) -> str | None:
    """The reason, if the pattern of the rows alone leaves the likelihood without a maximum.

    `free` is the number of parameters that are not fixed.
    """
    present = sample.count > 0
    lower, upper = sample.lower[present], sample.upper[present]
    last_alive, first_failure = lower.max(), upper.min()
    if first_failure == np.inf:
        return "no unit failed, so ever longer lives fit ever better"
    if not lower.any() and not family._threshold:
        return "no unit was seen working, so ever shorter lives fit ever better"
    if family._built_in and (free or len(family.parameters)) > 1 and last_alive <= first_failure:
        return (
            f"every unit could have failed at the one time {first_failure:g}, so the data "
            "say nothing about the spread of lives"
        )
    return None
