"""The log-likelihood of one unit under independent competing risks, with masked causes.

With h_j the cause-specific hazard of mode j, and S the product of the modes' survival functions, a
survivor contributes S(t), and a failure contributes S(t) times the sum of h_j(t) over the modes
that may have caused it. A *cause mask* marks those modes: one if the cause is known, several if it
is masked, and all if it is unknown. A family with a single mode is the ordinary censored case.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from lifetest.likelihoods import special
from lifetest.likelihoods.lifetimes.competing_risks import log_sum_over_modes
from lifetest.likelihoods.lifetimes.family_spec import Graphs
from lifetest.likelihoods.support.lazy_imports import pt
from lifetest.likelihoods.support.types import Tensor

from .censored_rows import SUBINTERVAL, term

_MAX_CUMULATIVE_HAZARD = 1e300  # the difference of two infinite ones would be NaN
_EXPREL_SERIES = [1, -1 / 2, 1 / 6, -1 / 24]  # of (1 - exp(-x)) / x


def competing_risks_logp(
    modes: Sequence[Graphs],
    kind: str,
    exposures: Sequence[Sequence[Tensor]],
    log_time_ratios: Sequence[Tensor] = (),
    cause_mask: Sequence[Tensor] = (),
) -> Tensor:
    """The log-likelihood of one unit whose row is of this `kind`.

    `exposures` holds each mode's cumulative exposure at each of the row's times, and
    `log_time_ratios` each mode's log time ratio at the last of them, if there is any stress.
    `cause_mask` is the cause mask: for each mode, 1 if the failure may be from it and 0 if not.
    """
    if kind == SUBINTERVAL:
        return _subinterval_probability(modes, exposures, cause_mask)
    by_mode = [term(mode, kind, *times) for mode, times in zip(modes, exposures)]
    if kind == "exact" and log_time_ratios:
        by_mode = [x - log_time_ratio for x, log_time_ratio in zip(by_mode, log_time_ratios)]
    if kind == "right" or len(modes) == 1:
        return sum(by_mode[1:], by_mode[0])
    if cause_mask:
        by_mode = [pt.switch(flag > 0, x, -np.inf) for flag, x in zip(cause_mask, by_mode)]
    at_end = [mode.survival(times[-1]) for mode, times in zip(modes, exposures)]
    if kind == "interval":
        return log_sum_over_modes(
            by_mode, at_end, [x.survival(times[0]) for x, times in zip(modes, exposures)]
        )
    return log_sum_over_modes(by_mode, at_end, at_end if kind == "exact" else [0.0] * len(by_mode))


def _subinterval_probability(
    modes: Sequence[Graphs], exposures: Sequence[Sequence[Tensor]], flags: Sequence[Tensor]
) -> Tensor:
    """The probability (not its log) of failing in one subinterval from a mode in the cause mask.

    It is conditional on survival to the interval's start. See `cause_specific_intervals`.
    """
    *cause_mask, has_lower, has_start = flags
    # Cumulative hazards: earlier in the interval, within the subinterval, and the candidates' part.
    earlier = within = of_candidates = 0.0
    for mode, times, is_candidate in zip(modes, exposures, cause_mask):
        lower, start, end = (pt.minimum(-mode.survival(t), _MAX_CUMULATIVE_HAZARD) for t in times)
        increase = end - has_start * start
        earlier += has_start * start - has_lower * lower
        within, of_candidates = within + increase, of_candidates + is_candidate * increase
    per_hazard = special.near_zero(within, 1e-4, _EXPREL_SERIES, lambda x: -pt.expm1(-x) / x)
    return of_candidates * per_hazard * pt.exp(-earlier)
