"""Metropolis moves for a whole cloud of points, learned from the cloud's own shape."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from lifetest.inference.engine.optimiser import Function
from lifetest.likelihoods.support.types import Array

from .mixture import Mixture

_JUMPS = (0.2, 2.0)  # the shortest and the longest, in a component's own size
_WORTH_SHEARING = 0.5  # of a coordinate's spread: a curve must leave less than this
_LARGEST_LOG = 30.0  # that is raised to a power in such a curve


def _curves(x: Array) -> Array:
    """Coordinates are mostly logs, so a ridge often runs along a value or its inverse."""
    values = np.exp(np.clip(x, -_LARGEST_LOG, _LARGEST_LOG))
    return np.column_stack([np.ones(x.size), x, values, 1 / values])


class _Shear:
    """Straightens a thin, bent ridge, by taking from each coordinate a curve in another.

    It keeps volumes, so a density is the same on both sides of it.
    """

    def __init__(self, points: Array) -> None:
        self._steps: list[tuple[int, int, Array]] = []
        points, size = points.copy(), points.shape[1]
        for _ in range(size - 1):
            left, source, target, weights = min(
                (self._best_from(points, source) for source in range(size)), key=lambda x: x[0]
            )
            if not left < _WORTH_SHEARING:
                break
            self._steps.append((source, target, weights))
            points[:, target] -= _curves(points[:, source]) @ weights

    @staticmethod
    def _best_from(points: Array, source: int) -> tuple[float, int, int, Array]:
        """The least share of a spread that a curve in `source` leaves, and how."""
        curves = _curves(points[:, source])
        units = abs(curves).max(axis=0) + 1e-300
        weights = np.linalg.lstsq(curves / units, points)[0] / units[:, None]
        gaps = abs(points - curves @ weights), abs(points - np.median(points, axis=0))
        left = np.nan_to_num(gaps[0].mean(axis=0) / gaps[1].mean(axis=0), nan=np.inf)
        left[source] = np.inf
        return left.min(), source, int(left.argmin()), weights[:, left.argmin()]

    def __call__(self, points: Array, undo: bool = False) -> Array:
        points = points.copy()
        for source, target, weights in reversed(self._steps) if undo else self._steps:
            points[:, target] += (1 if undo else -1) * (_curves(points[:, source]) @ weights)
        return points


class Moves:
    """Moves that suit these clouds, and can jump from one to another."""

    def __init__(self, clouds: Sequence[Array], rng: np.random.Generator) -> None:
        self._shear, self._rng = _Shear(np.concatenate(clouds)), rng
        each = (Mixture.around(self._shear(cloud), rng) for cloud in clouds)
        self._mixture = Mixture([group for mixture in each for group in mixture.groups])

    def __call__(self, points: Array, density: Function, sweeps: int) -> Array:
        """The points after so many sweeps, each of which leaves `density` as it is."""

        def straightened(sheared: Array) -> Array:
            return density(self._shear(sheared, undo=True))

        moved = _sweep(self._shear(points), straightened, self._mixture, self._rng, sweeps)
        return self._shear(moved, undo=True)


def _sweep(
    points: Array, density: Function, mixture: Mixture, rng: np.random.Generator, sweeps: int
) -> Array:
    """Metropolis steps of every point: to a draw from the mixture, then along its own component."""
    everyone = np.arange(len(points))
    heights, (cover, shares) = density(points), mixture.at(points)
    for is_fresh in [True, False] * sweeps:
        choices = mixture.shares[:, None] if is_fresh else shares
        which = (choices[:-1].cumsum(axis=0) < rng.random(len(points))).sum(axis=0)
        jumps = mixture.jumps(which, rng)
        if is_fresh:
            proposed = mixture.centres[which] + jumps
        else:
            proposed = points + np.exp(rng.uniform(*np.log(_JUMPS), (len(points), 1))) * jumps
        there, (its_cover, its_shares) = density(proposed), mixture.at(proposed)
        if is_fresh:
            way_back = cover - its_cover
        else:
            way_back = np.log(its_shares[which, everyone] / shares[which, everyone])
        accepted = there - heights + way_back > -rng.standard_exponential(len(points))
        points = np.where(accepted[:, None], proposed, points)
        heights, cover = np.where(accepted, there, heights), np.where(accepted, its_cover, cover)
        shares = np.where(accepted, its_shares, shares)
    return points
