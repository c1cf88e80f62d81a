"""The maximum of a regression with a threshold, which may lie where failures meet the threshold.

Newton's method cannot follow such a wall. So a barrier keeps the search off it, and is given ever
less weight beside the likelihood.
"""

from __future__ import annotations

import numpy as np
from lifetest.models.formulas.part import RegressionPart

from .climbing import first_guess
from .objective import Objective
from .optimiser import Mode, maximize

_WEIGHTS = 10.0 ** np.arange(1, 8)  # the last leaves the log-likelihood short by 1e-7 a parameter
_TOLERANCE = 0.05  # in the barrier's standard deviations
_NEAR_ENOUGH = 1e4  # a weight: if rounding stops the path past it, less than 0.001 is left to gain


def along_the_barrier(objective: Objective, part: RegressionPart) -> Mode:
    """Where the path ends. The value is the likelihood's own."""
    barrier = part.barrier(objective.problem.fixed)
    mode, reached = Mode(first_guess(objective), np.eye(objective.size), -np.inf, False), 0.0
    for weight in _WEIGHTS:
        terms = [term._replace(weights=weight * term.weights) for term in objective.data_terms]
        weighted = objective.changed([*terms, barrier])
        mode = maximize(weighted, mode.point, mode.basis, _TOLERANCE, prove=False)
        reached = weight if mode.converged else reached
    value = float(objective(mode.point[None])[0])
    return Mode(mode.point, mode.basis, value, reached >= _NEAR_ENOUGH)
