"""Finding a posterior's mode, and the coordinates in which it is most nearly standard normal."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from lifetest.likelihoods.support.errors import FitError
from lifetest.likelihoods.support.types import Array

from .climbing import FAR, climb, first_guess, searched_axes, widened
from .objective import Objective
from .optimiser import Mode, line
from .propriety import check_propriety

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

# A misfit is the mean gap, in log density, from a normal's fall at this many standard deviations.
_PROBE = 2.5
_WORST_GAP = 30.0  # so that one wall does not hide how the other directions fit
_POOR_FIT = 1.5  # about half of that fall; past it the unanchored coordinates get a trial
_LEANING_BONUS = 0.5  # leaning helps in tails that the probe misses, so it wins near ties
_ALL_THE_WAY = 1e6  # a lean at which the likelihood no longer counts
_PRIOR_PREFERS = 3.0  # in log density: the prior's own mode is then somewhere else
_MOST_PRIOR_MODES = 4
_APART = 2.0  # standard deviations, beyond which two modes are not one
_NEGLIGIBLE = 7.0  # in log mass: a mode with under a thousandth of the other's


class Whitened(NamedTuple):
    """A posterior in coordinates z in which it is near standard normal. Methods see only this."""

    objective: Objective
    mode: Mode
    doubts: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return self.objective.size

    @property
    def cost(self) -> int:
        """The number of rows that each evaluation sums."""
        return sum(term.weights.size for term in self.objective.terms)

    def __call__(self, z: Array) -> Array:
        """The log density, 0 at the mode."""
        return self.objective(self.mode.at(z)) - self.mode.value

    def values(self, z: Array) -> dict[str, Array]:
        return self.objective.values(self.mode.at(z))

    def starts(self, chains: int, rng: np.random.Generator) -> Array:
        """Points that are scattered about the mode, at each of which the density is positive."""
        z = rng.uniform(-1, 1, (chains, self.size))
        z[self(z) == -np.inf] = 0.0
        return z

    def compiled(self, gradient: bool) -> tuple[CFunc, Array]:
        return self.objective.compiled(self.mode.point, self.mode.basis, gradient)

    @property
    def plain_point(self) -> Array:
        """The mode, in PyMC's own coordinates."""
        return self.objective.unanchor(self.mode.point[None])[0]

    def misfit(self) -> float:
        if not self.mode.converged:
            return np.inf
        unit = np.eye(self.size)[searched_axes(self.objective) or slice(None)]
        pairs = itertools.combinations(unit, 2)
        half = np.array([*unit, *((a + sign * b) / 2**0.5 for a, b in pairs for sign in (1, -1))])
        gaps = abs(self(_PROBE * np.vstack([half, -half])) + _PROBE**2 / 2)
        return float(np.minimum(gaps, _WORST_GAP).mean())


def whiten(objective: Objective, surely_integrates: bool) -> Whitened:
    """Locate the posterior, or refuse it."""
    start = first_guess(objective)
    first = Whitened(objective, climb(objective, start))
    best = _leaning(first)
    may_unanchor = objective.anchored and best.objective.anchoring.lean < _ALL_THE_WAY
    if may_unanchor and (misfit := best.misfit()) > _POOR_FIT:
        plain_start = (
            first.plain_point if first.mode.converged else objective.unanchor(start[None])[0]
        )
        plain = _climbed(objective.reanchored(on=0.0), plain_start)
        best = plain if plain.misfit() < misfit else best
    if best.mode.value == -np.inf:
        raise FitError(
            "The data are impossible under every parameter value that was tried. Check that the "
            "priors and fixed values are in the data's unit of time."
        )
    if not surely_integrates:
        check_propriety(objective, first.mode.point, first.mode.converged)
    best = _heaviest([best, *_other_modes(best)])
    if not best.mode.converged:
        raise FitError(
            "The posterior has no mode that floating point can resolve. If many failures share "
            "one rounded time, give them as intervals; otherwise use narrower priors."
        )
    return (
        best._replace(mode=widened(best.objective, best.mode)) if objective.problem.edge else best
    )


def _climbed(objective: Objective, start: Array) -> Whitened:
    return Whitened(objective, climb(objective, start))


def _leaning(found: Whitened) -> Whitened:
    """Lean the anchor towards a normal prior on the time scale, if that helps. See `Anchoring`."""
    objective, mode, _ = found
    axis = objective.anchored
    bell = objective.problem.priors[axis.name].bell if axis else None
    if not (axis and bell and mode.converged) or (bell.of == "value") == axis.kind.positive:
        return found
    start = mode.point.copy()
    start[axis.place] = 0.0
    if not objective.problem.joint.any_failed:  # the likelihood is only a wall
        return _climbed(objective.reanchored(lean=_ALL_THE_WAY, prior_centre=bell.centre), start)

    # The likelihood's own centre and width along the axis, from a tenth of a standard deviation.
    step = 0.1 / np.linalg.norm(np.linalg.inv(mode.basis)[:, axis.place])
    points = line(mode.point, axis.place, np.array([-step, 0, step]))
    before, here, after = objective(points) - objective.log_prior(points)
    precision = (2 * here - before - after) / step**2
    if not precision > 0:
        return found
    shift = np.clip((after - before) / (2 * step) / precision, -_APART, _APART)
    leaning = objective.reanchored(
        centre=mode.point[axis.place] + shift,
        lean=precision**-0.5 / bell.width,
        prior_centre=bell.centre,
    )
    other = _climbed(leaning, start)
    return other if other.misfit() < found.misfit() + _LEANING_BONUS else found


def _other_modes(found: Whitened) -> list[Whitened]:
    """Climb from the prior's modes too: where prior and data conflict, each may hold a mode."""
    plain, home = found.objective.reanchored(on=0.0), found.plain_point
    candidates = []
    for axis in plain.axes:
        points = line(home, axis.place, FAR)
        prior = plain.log_prior(points)
        tops = 1 + np.flatnonzero((prior[1:-1] > prior[:-2]) & (prior[1:-1] > prior[2:]))
        if tops.size > 1 or prior.max() > prior[FAR.size // 2] + _PRIOR_PREFERS:
            highest = tops[np.argsort(-prior[tops])][:_MOST_PRIOR_MODES]
            candidates += [_climbed(plain, points[top]) for top in highest]
    known = [home] if found.mode.converged else []
    if candidates and known and found.objective.anchored:
        known.append(climb(plain, home).point)  # a mode moves a little with the coordinates
    others = []
    for other in candidates:
        point, basis, _, converged = other.mode
        if converged and all(
            np.linalg.norm(np.linalg.solve(basis, x - point)) > _APART for x in known
        ):
            others.append(other)
            known.append(point)
    return others


def _heaviest(modes: list[Whitened]) -> Whitened:
    found = sorted((x for x in modes if x.mode.converged), key=lambda x: -x.mode.log_mass)
    if len(found) < 2 or found[1].mode.log_mass < found[0].mode.log_mass - _NEGLIGIBLE:
        return (found or modes)[0]
    doubt = (
        "The posterior has more than one mode, as when a prior conflicts with the data, and "
        "the results may miss one of them. Reconsider the priors."
    )
    return found[0]._replace(doubts=(doubt,))
