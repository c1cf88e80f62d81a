"""Finding the posterior's mode and curvature, from which every method starts."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import FitError
from lifetest.models.priors.records import Improper

from . import optimiser as search
from . import propriety
from .objective import Target
from .optimiser import Peak

_NEAR = np.sinh(np.linspace(-4.5, 4.5, 25))
_FAR = np.sinh(np.linspace(-7.2, 7.2, 721))
_ALL_THE_WAY = 1e6


class Laplace(NamedTuple):
    """A posterior with its normal approximation."""

    target: Target
    peak: Peak
    doubts: list[str]

    def __call__(self, z: Array) -> Array:
        """The log density in whitened coordinates, 0 at the mode."""
        return self.target(self.peak.at(z)) - self.peak.value

    def values(self, z: Array) -> dict[str, Array]:
        return self.target.values(self.peak.at(z))


def approximate(target: Target) -> Laplace:
    """Locate the posterior, in whichever coordinates make it more nearly normal."""
    start = _start(target)
    first = _climb(target, start)
    best, peak = _leaning(target, first)
    may_unanchor = target.anchored and best.anchoring.lean < _ALL_THE_WAY
    if may_unanchor and (misfit := _misfit(best, peak)) > 1.5:
        plain = target.unanchored()
        other = _climb(plain, target.unanchor(first.point if first.converged else start))
        if _misfit(plain, other) < misfit:
            best, peak = plain, other
    if peak.value == -np.inf:
        raise FitError(
            "The data are impossible under every parameter value that was tried. Check that the "
            "priors and fixed values are in the data's unit of time."
        )
    propriety.check(target, first, peak.converged)
    best, peak, doubts = _with_other_modes(best, peak)
    if not peak.converged:
        raise FitError(
            "The posterior has no mode that floating point can resolve. If many failures share "
            "one rounded time, give them as intervals; otherwise use narrower priors."
        )
    if target.problem.family._threshold:
        peak = search.widened(best, peak)
    return Laplace(best, peak, doubts)


def _leaning(target: Target, peak: Peak) -> tuple[Target, Peak]:
    """Lean the anchor towards a normal prior on the time scale. See `Anchoring`."""
    name = target.density.anchored
    prior = target.problem.priors[name] if name else None
    logged = name and target.problem.kinds[name] != "log_scale"
    if not (name and prior and prior.bell and peak.converged):
        return target, peak
    if logged and getattr(prior, "distribution", "") == "Normal":
        return target, peak
    axis, (centre, width) = target.density.own[name], prior.bell
    start = peak.point.copy()
    start[axis] = 0.0
    if not target.problem.any_failed:  # the likelihood is only a wall, so lean all the way
        leaning = target.reanchored(lean=_ALL_THE_WAY, prior_centre=centre)
        return leaning, _climb(leaning, start)
    step = 0.1 / np.linalg.norm(np.linalg.inv(peak.basis)[:, axis])
    points = search.line(peak.point, axis, np.array([-step, 0, step]))
    before, here, after = target(points) - target.evaluate(points)[0]
    precision = (2 * here - before - after) / step**2
    if not precision > 0:
        return target, peak
    shift = np.clip((after - before) / (2 * step) / precision, -2, 2)
    leaning = target.reanchored(
        centre=peak.point[axis] + shift, lean=precision**-0.5 / width, prior_centre=centre
    )
    other = _climb(leaning, start)
    if _misfit(leaning, other) < _misfit(target, peak) + 0.5:
        return leaning, other
    return target, peak


def _start(target: Target) -> Array:
    density, problem = target.density, target.problem
    point = density.start.copy()
    for name, axis in density.own.items():
        if name in density.plain:
            point[axis] = 0.0 if name == density.anchored else problem.guess(name)
        else:
            points = search.line(point, axis, _FAR)
            logs = target.evaluate(points)[1 + density.names.index(name)]
            miss = np.nan_to_num(abs(logs - problem.guess(name)), nan=np.inf)
            point = points[miss.argmin()]
    if len(density.own) < _free(target):  # a parameter is an expression of other variables
        for axis in [axis for axis in range(target.size) if axis not in density.own.values()] * 2:
            points = search.line(point, axis, _NEAR / 10)
            point = points[target(points).argmax()]
    # The time scale is settled before the shapes, whose guesses are the better ones.
    order = sorted(density.own, key=lambda name: problem.kinds[name] == "shape")
    for offsets in (_NEAR, _FAR):
        for name in order:
            shrink = 8 if problem.kinds[name] == "shape" and offsets is _NEAR else 1
            axis = density.own[name]
            points = search.line(point, axis, offsets / shrink)
            if name not in density.plain:  # a guess out of range left it at the very edge
                points = np.vstack([points, points - np.eye(target.size)[axis] * point[axis]])
            heights = target(points)
            if heights.max() > -np.inf:
                point = points[heights.argmax()]
        if not order or heights.max() > -np.inf:
            break
    return point


def _free(target: Target) -> int:
    return len(target.problem.priors) - len(target.problem.fixed)


def _axes(target: Target) -> list[int]:
    """The coordinates to maximise over. A hierarchy's joint density need have no mode."""
    if target.size <= _free(target):
        return list(range(target.size))
    return sorted(target.density.own.values())


def _climb(target: Target, start: Array) -> Peak:
    axes = _axes(target)
    if len(axes) == target.size:
        return search.maximize(target, start)
    point = start.copy()
    others = [axis for axis in range(target.size) if axis not in axes]
    basis, converged = np.eye(target.size), True
    if axes:
        part = search.maximize(search.restricted(target, point, axes), point[axes])
        point[axes], basis[np.ix_(axes, axes)], converged = part.point, part.basis, part.converged
    basis[others, others] = search.widths(target, point)[others]
    return Peak(point, basis, float(target(point[None])[0]), converged)


def _misfit(target: Target, peak: Peak) -> float:
    """How far the log density is from quadratic, 2.5 standard deviations out."""
    if not peak.converged:
        return np.inf
    unit = np.eye(target.size)[_axes(target) or slice(None)]
    pairs = [
        (a + sign * b) / 2**0.5 for a, b in itertools.combinations(unit, 2) for sign in (1, -1)
    ]
    z = 2.5 * np.array([*unit, *pairs])
    drops = peak.value - target(peak.at(np.concatenate([z, -z])))
    return float(np.minimum(abs(drops - 2.5**2 / 2), 30).mean())


def _with_other_modes(target: Target, peak: Peak) -> tuple[Target, Peak, list[str]]:
    """Climb from the prior's modes too: where prior and data conflict, each may hold a mode."""
    density, given = target.density, target.problem.model.priors
    names = [n for n in density.own if n in given and not isinstance(given[n], Improper)]
    if not names:
        return target, peak, []
    plain, home = (
        target.unanchored(),
        target.unanchor(peak.point) if target.anchored else peak.point,
    )
    others = []
    for name in names:
        points = search.line(home, density.own[name], _FAR)
        prior = np.nan_to_num(plain.evaluate(points)[0], nan=-np.inf, neginf=-np.inf)
        inner = prior[1:-1]
        tops = 1 + np.flatnonzero((inner > prior[:-2]) & (inner > prior[2:]))
        if tops.size > 1 or prior.max() > prior[_FAR.size // 2] + 3:
            others += [_climb(plain, points[top]) for top in tops[np.argsort(-prior[tops])][:4]]
    masses = [(peak.log_mass if peak.converged else -np.inf, target, peak)]
    # A mode moves a little with the coordinates, and must not be counted twice for that.
    homes = [home, _climb(plain, home).point] if others and target.anchored else [home]
    for other in others:
        distances = np.linalg.solve(other.basis, (homes - other.point).T) if other.converged else 0
        if other.converged and (not peak.converged or np.linalg.norm(distances, axis=0).min() > 2):
            masses.append((other.log_mass, plain, other))
            homes.append(other.point)
    masses.sort(key=lambda entry: -entry[0])
    doubts = []
    if peak.converged and masses[1:] and masses[1][0] > masses[0][0] - 7:
        doubts.append(
            "The posterior has more than one mode, as when a prior conflicts with the data, and "
            "the results may miss one of them. Reconsider the priors."
        )
    return *masses[0][1:], doubts
