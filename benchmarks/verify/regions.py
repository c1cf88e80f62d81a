"""A reference likelihood region by brute force: for each of many `a`, the ranges of `b` inside it.

The coordinates `a` and `b` are those of `naive`. The ends of a profile-likelihood interval are a
quantity's least and greatest values over the region.
"""

from collections.abc import Callable

import numpy as np
from naive import Array, Data, Family

FAR = 20.0  # the largest |v|
Quantity = Callable[[Array, Array], Array]


class Likelihood:
    def __init__(self, family: Family, data: Data) -> None:
        self.family, self.data = family, data
        self.grid = family.a_grid(data, 300)
        self.scan = np.linspace(-FAR, FAR, 161 if family.peaks == 1 else 481)
        for _ in range(3):  # closer and closer about the maximum
            self.logliks = self.profile(self.grid)[0]
            self.grid = self._finer(self.grid, [self.logliks.argmax()])
        self.logliks = self.profile(self.grid)[0]
        self.max_loglik, self.best = self.logliks.max(), self.grid[self.logliks.argmax()]

    @staticmethod
    def _finer(grid: Array, places: list[int]) -> Array:
        spans = (grid[[max(i - 1, 0), min(i + 1, grid.size - 1)]] for i in places)
        return np.unique(np.concatenate([grid, *(np.linspace(*span, 25) for span in spans)]))

    def at(self, a: Array, v: Array) -> Array:
        return self.family.loglik(self.data, a, self.family.b_at(self.data, a, v))

    def profile(self, a: Array, rank: int = 0) -> tuple[Array, Array]:
        """For each `a`: the log-likelihood at the peak of this rank, or the highest, and `v`."""
        a = a[:, None]
        logliks = self.at(a, self.scan + 0 * a)
        beside = np.pad(logliks, [(0, 0), (1, 1)], constant_values=-np.inf)
        peaks = np.where((logliks > beside[:, :-2]) & (logliks >= beside[:, 2:]), logliks, -np.inf)
        order = np.argsort(-peaks, axis=1)[:, rank]
        best = np.where(peaks[np.arange(a.size), order] > -np.inf, order, logliks.argmax(axis=1))
        v = self.scan[best, None]
        for step in (self.scan[1] - self.scan[0]) / 4.0 ** np.arange(12):
            points = v + step * np.linspace(-1, 1, 9)
            logliks = self.at(a, points)
            v = np.take_along_axis(points, logliks.argmax(axis=1)[:, None], axis=1)
        return logliks.max(axis=1), v[:, 0]

    @property
    def has_maximum(self) -> bool:
        """Whether the maximum is clear of the grid's ends. A threshold may reach its bound."""
        ends = self.logliks[[0] if self.family.is_shifted else [0, -1]]
        beside = self.at(np.array([self.best]), self.scan[[0, -1]])
        return max([*beside, *(ends if self.family.other else [])]) < self.max_loglik - 1e-3


class Region:
    """The points within `drop` of the maximum log-likelihood, less and plus a margin.

    The number of its values of `a` is in proportion to `density`.
    """

    def __init__(self, likelihood: Likelihood, drop: float, margin: float, density: int) -> None:
        self.likelihood, self.density = likelihood, density
        level = likelihood.max_loglik - drop
        pieces = [self._slices(level, margin, rank) for rank in range(likelihood.family.peaks)]
        self.slices = [tuple(map(np.concatenate, zip(*each))) for each in zip(*pieces)]

    def _slices(self, level: float, margin: float, rank: int) -> list[tuple[Array, Array]]:
        """Within each margin: values of `a`, and for each the `v` about the peak of this rank."""
        likelihood, grid = self.likelihood, self.likelihood.grid
        inside = np.flatnonzero(likelihood.logliks > level - margin)
        span = np.arange(max(inside[0] - 1, 0), min(inside[-1] + 2, grid.size))
        places = np.linspace(span[0], span[-1], 200 * self.density)
        low, high = np.arcsinh(grid[span[[0, -1]]])
        to_the_tips = np.sinh(low + (high - low) * np.sin(np.linspace(0.01, 1.56, 300)) ** 2)
        by_place = np.interp(places, np.arange(grid.size), grid)
        with_a_mean = [1e-6] if low < 0 < high else []  # some have one only past a shape of 1
        grid = np.unique([*grid[span], *by_place, *to_the_tips, *with_a_mean])
        logliks, maximisers = likelihood.profile(grid, rank)
        for _ in range(2):  # closer about the tips
            tips = np.flatnonzero(
                np.diff(logliks > level + margin) | np.diff(logliks > level - margin)
            )
            new = np.linspace(grid[tips], grid[tips + 1], 20).ravel()
            grid, order = np.unique(np.append(grid, new), return_index=True)
            more = likelihood.profile(new, rank) if new.size else (new, new)
            logliks, maximisers = (
                np.append(*pair)[order] for pair in zip((logliks, maximisers), more)
            )
        slices, scan = [], likelihood.scan
        for cut in (level + margin, level - margin):
            a, near = grid[logliks > cut, None], maximisers[logliks > cut, None] + np.zeros(2)
            outside = np.where(likelihood.at(a, scan + 0 * a) > cut, np.nan, scan)
            below = np.where(outside < near[:, :1], outside, -FAR).max(axis=1)
            far = np.column_stack(
                [below, np.where(outside > near[:, :1], outside, FAR).min(axis=1)]
            )
            for _ in range(32):
                middle = (near + far) / 2
                is_inside = likelihood.at(a, middle) > cut
                near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
            slices.append((a, np.linspace(*near.T, 41, axis=1)))
        return slices

    def greatest(self, quantity: Quantity) -> tuple[float, float]:
        """Bounds on the greatest value. The upper is inf if it still grows at the grid's end."""
        family, data, grid = self.likelihood.family, self.likelihood.data, self.likelihood.grid
        bounds = []
        for a, v in self.slices:
            values = np.fmax(quantity(a, family.b_at(data, a, v)) + 0 * v, -np.inf)
            bounds.append(values.max())
        is_at_grid_edge = abs(v) > FAR - 5
        if family.other:
            is_at_grid_edge |= (a < grid[15]) | (a > grid[-15]) & (not family.is_shifted)
        is_growing = not np.isclose(
            values.max(where=~is_at_grid_edge, initial=-np.inf), bounds[1], 1e-3, 0
        )
        # It may also be on its way to overtake a peak elsewhere.
        for edge in [grid, grid[::-1]][: 2 - family.is_shifted] if family.other else ():
            outer, inner = (
                values.max(where=(a - edge[i]) * (a - edge[i + 8]) <= 0, initial=-np.inf)
                for i in (0, 9)
            )
            is_growing |= outer > inner and not np.isclose(outer, inner, 0.5, 0)
        return bounds[0], np.inf if is_growing else bounds[1]
