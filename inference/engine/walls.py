"""The maximum of a regression with a threshold, which may lie where failures meet the threshold.

Newton's method cannot follow such a wall. So a barrier keeps the search off it, and is given ever
less weight beside the likelihood.
"""

from __future__ import annotations

import numpy as np
from lifetest.models.formulas.part import RegressionPart
from scipy import optimize

from .climbing import first_guess
from .objective import Objective
from .optimiser import Mode, maximize

_WEIGHTS = 10.0 ** np.arange(1, 8)  # the last leaves the log-likelihood short by 1e-7 a parameter
_TOLERANCE = 0.05  # in the barrier's standard deviations
_NEAR_ENOUGH = 1e4  # a weight: if rounding stops the path past it, less than 0.001 is left to gain
_SIMPLEXES = (0.1, 0.01)  # their first sizes: a simplex collapses on a kink, so it starts again
_FAR_OUT = 15.0  # in a coordinate: a search that ends beyond it is running off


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


def past_the_kinks(objective: Objective, end: Mode) -> Mode | None:
    """Where the simplex method goes from the end of a path; None if that is far out.

    A survivor that meets the threshold makes a kink, at which Newton's method stalls.
    """
    point, value = end.point, end.value
    for size in _SIMPLEXES:
        simplex = point + size * np.eye(point.size + 1, point.size, -1)
        options = {"initial_simplex": simplex, "adaptive": True, "xatol": 1e-7, "fatol": 1e-8}
        found = optimize.minimize(
            lambda x: -objective(x[None])[0], point, method="Nelder-Mead", options=options
        )
        point, value = found.x, -found.fun
    return Mode(point, end.basis, value, True) if abs(point).max() < _FAR_OUT else None
