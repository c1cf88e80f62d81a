"""Finding a posterior's mode, and the coordinates in which it is most nearly standard normal."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from lifetest.likelihoods.support.errors import FitError
from lifetest.likelihoods.support.types import Array

from .climbing import climb, first_guess, searched_axes, widened
from .objective import Objective
from .optimiser import Mode, line
from .propriety import check_propriety
from .starts import along_the_edge, from_the_data, from_the_prior, scouts

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

# A misfit is the mean gap, in log density, from a normal's fall at this many standard deviations.
_PROBE = 2.5
_WORST_GAP = 30.0  # so that one wall does not hide how the other directions fit
_POOR_FIT = 1.5  # about half of that fall; past it the unanchored coordinates get a trial
_LEANING_BONUS = 0.5  # leaning helps in tails that the probe misses, so it wins near ties
_ALL_THE_WAY = 1e6  # a lean at which the likelihood no longer counts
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
    guess = first_guess(objective.rough)
    first = _climbed(objective, guess)
    best = _straightest(first, guess)
    if best.mode.value == -np.inf:
        raise FitError(
            "The data are impossible under every parameter value that was tried. Check that the "
            "priors and fixed values are in the data's unit of time."
        )
    if not surely_integrates:
        check_propriety(objective, first.mode.point, first.mode.converged)
    rivals = _other_modes(objective, best)
    modes = sorted((x for x in (best, *rivals) if x.mode.converged), key=lambda x: -x.mode.log_mass)
    if modes and modes[0] is not best:
        start = objective.anchor(modes[0].plain_point)
        again = _straightest(_climbed(objective, start), start)
        best = again if _is_near(modes[0], again.plain_point) else modes[0]
    best = best._replace(doubts=_of_several(modes))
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


def _straightest(found: Whitened, start: Array) -> Whitened:
    """The same mode in whichever coordinates make it most nearly normal."""
    objective, best = found.objective, _leaning(found)
    may_unanchor = objective.anchored and best.objective.anchoring.lean < _ALL_THE_WAY
    if not may_unanchor or (misfit := best.misfit()) <= _POOR_FIT:
        return best
    plain_start = found.plain_point if found.mode.converged else objective.unanchor(start[None])[0]
    plain = _climbed(objective.reanchored(on=0.0), plain_start)
    return plain if plain.misfit() < misfit else best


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


def _other_modes(objective: Objective, found: Whitened) -> list[Whitened]:
    """The modes that other starts lead to."""
    plain, home = objective.reanchored(on=0.0), found.plain_point
    rough, starts = objective.rough, from_the_prior(plain.rough, home)
    starts += along_the_edge(plain.rough, home)
    mode = found.mode._replace(point=objective.anchor(home))
    anchored = from_the_data(found.objective.rough, found.mode)
    starts += list(found.objective.unanchor(np.reshape(anchored, (-1, found.size))))
    if not (objective.problem.has_one_peak and mode.converged):
        starts += list(objective.unanchor(scouts(rough, mode)))
    if not starts:
        return []
    # A mode moves a little with the coordinates, and may exist in only one set of them.
    known = [found, _climbed(plain, home)] if found.mode.converged else []
    count = len(known)
    for start in starts:
        end = _climbed(plain.rough, start)
        if objective.anchored and not end.mode.converged:
            end = _climbed(rough, objective.anchor(start))
        if end.mode.converged and not any(_is_near(x, end.plain_point) for x in known):
            end = _climbed(objective if end.objective.anchored else plain, end.mode.point)
            if end.mode.converged and not any(_is_near(x, end.plain_point) for x in known):
                known.append(end)
    return known[count:]


def _is_near(known: Whitened, plain_point: Array) -> bool:
    gap = known.objective.anchor(plain_point) - known.mode.point
    return known.mode.converged and np.linalg.norm(np.linalg.solve(known.mode.basis, gap)) < _APART


def _of_several(modes: list[Whitened]) -> tuple[str, ...]:
    """The warning, if the second heaviest of the modes matters."""
    if len(modes) < 2 or modes[1].mode.log_mass < modes[0].mode.log_mass - _NEGLIGIBLE:
        return ()
    places = []
    for each in modes[:2]:
        values = each.values(np.zeros((1, each.size)))
        places.append(", ".join(f"{x} = {values[x][0]:.4g}" for x in each.objective.problem.free))
    return (
        f"The posterior has more than one mode, near ({places[0]}) and near ({places[1]}), as when "
        "a prior conflicts with the data. The results may miss one of them, or weigh it wrongly. "
        "Reconsider the priors, or run fit.crosscheck().",
    )
