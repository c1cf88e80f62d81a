"""Noticing an improper posterior before any method prints numbers from it.

A sampler on such a posterior can look healthy. The test here is to walk far out along each
coordinate and see whether the marginal density, by Laplace's approximation, still falls.
"""

from __future__ import annotations

import numpy as np
from lifetest.likelihoods.families import LogNormal
from lifetest.likelihoods.support.errors import FitError
from lifetest.models.model import Problem
from lifetest.models.priors.records import Improper, Named

from . import optimiser as search
from .objective import Target
from .optimiser import Peak

_DISTANCES = np.array([0.5, 1, 2, 3.5, 5, 7, 10, 13, 16])  # in logs: a factor of nine million
_LEAST_SLOPE = 0.02


def check(target: Target, peak: Peak, has_mode: bool) -> None:
    """Raise `FitError` if the posterior does not integrate."""
    if _surely_proper(target):
        return
    if not has_mode and not target.density.proper:
        raise improper(target)
    walks = [(target, peak.point)]
    if target.anchored:
        walks.append((target.unanchored(), target.unanchor(peak.point)))
    for walked, point in walks:
        for axis in range(target.size):
            if any(_never_falls(walked, point, axis, sign) for sign in (1, -1)):
                raise improper(target)


def improper(target: Target) -> FitError:
    """The error, with the reason if the pattern of the data shows it."""
    reason = target.problem.uninformed or "the data do not make up for so flat a prior"
    return FitError(
        f"The posterior is improper, or so nearly so that it cannot be computed: {reason}. "
        "Use proper, narrower priors, such as the defaults, or fix a parameter."
    )


def _surely_proper(target: Target) -> bool:
    problem, density = target.problem, target.density
    sample = problem.sample
    exact = sample.lower[(sample.lower == sample.upper) & (sample.count > 0)]
    distinct = exact.size > 0 and exact.min() < exact.max()
    if density.proper:  # then a bounded likelihood is enough
        hierarchical = len(density.own) < target.size
        bounded = problem.family._built_in and (
            distinct or not problem.uninformed or _tame(problem)
        )
        return exact.size == 0 or bounded or (hierarchical and not problem.uninformed)
    jeffreys = all(
        prior == (Named.of("Flat") if problem.kinds[name] == "log_scale" else Improper())
        for name, prior in problem.priors.items()
    )
    plain = problem.family._built_in and not problem.model._law and np.isnan(sample.entry).all()
    return bool(jeffreys and plain and distinct)


def _tame(problem: Problem) -> bool:
    """Whether every shape's prior falls faster than any power, the most that ties can add."""
    shapes = [prior for name, prior in problem.priors.items() if problem.kinds[name] == "shape"]
    light = ["LogNormal"]
    if problem.family is not LogNormal:  # whose sigma goes to 0 where other shapes grow
        light += ["Gamma", "Exponential", "HalfNormal", "Normal", "TruncatedNormal", "Uniform"]
    return bool(shapes) and all(getattr(prior, "distribution", "") in light for prior in shapes)


def _never_falls(target: Target, point: np.ndarray, axis: int, sign: int) -> bool:
    others = [i for i in range(target.size) if i != axis]
    # A shape, or a bounded parameter, is walked in even steps of its coordinate, which is a log.
    # Time scales go in geometric steps, as even their logs can have power-law tails.
    name = next((name for name, place in target.density.own.items() if place == axis), None)
    kind = target.problem.kinds.get(name or "", "real")
    logged = kind in ("shape", "removal") or (name is not None and name not in target.density.plain)
    unit = search.widths(target, point)[axis] if kind in ("threshold", "real") else 1.0
    moves = _DISTANCES if logged else unit * np.expm1(_DISTANCES)
    here, basis = point.copy(), None
    heights: list[float] = []
    for distance, move in zip(_DISTANCES, moves):
        here[axis] = point[axis] + sign * move
        height = float(target(here[None])[0])
        if others:
            part = search.maximize(search.restricted(target, here, others), here[others], basis, 40)
            here[others], basis = part.point, part.basis if part.converged else None
            height = part.log_mass if part.converged else part.value
            if heights and not part.converged and height < heights[0] - 50:
                return False  # it fell so far that rounding hides the way on
        if height == -np.inf and (move < 600 or len(heights) < 3):
            return False
        if height == -np.inf:  # the end of floating point, not of the density
            break
        heights.append(height + (0 if logged else distance))
    slopes = np.diff(heights[-3:]) / np.diff(_DISTANCES[: len(heights)][-3:])
    return bool((slopes > -_LEAST_SLOPE).all() or slopes[-1] > 1)
