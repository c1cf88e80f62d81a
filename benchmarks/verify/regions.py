"""A likelihood region by brute force: for each of many `a`, the range of `b` that is inside."""

from collections.abc import Callable

import numpy as np
from naive import Array, Data, Family

SCAN = np.linspace(-20, 20, 161)
Quantity = Callable[[Array, Array], Array]


class Likelihood:
    def __init__(self, family: Family, data: Data) -> None:
        self.family, self.data = family, data
        self.grid = family.a_grid(data, 300)
        for _ in range(3):  # closer and closer about the maximum
            self.heights = self.ridge(self.grid)[0]
            self.grid = self._finer(self.grid, [self.heights.argmax()])
        self.heights = self.ridge(self.grid)[0]
        self.top, self.best = self.heights.max(), self.grid[self.heights.argmax()]

    @staticmethod
    def _finer(grid: Array, places: list[int]) -> Array:
        spans = (grid[[max(i - 1, 0), min(i + 1, grid.size - 1)]] for i in places)
        return np.unique(np.concatenate([grid, *(np.linspace(*span, 25) for span in spans)]))

    def at(self, a: Array, v: Array) -> Array:
        return self.family.loglik(self.data, a, self.family.b_at(self.data, a, v))

    def ridge(self, a: Array) -> tuple[Array, Array]:
        """For each `a`: the greatest log-likelihood, and the `v` at which it is."""
        a, points = a[:, None], SCAN + np.zeros((a.size, 1))
        for step in (SCAN[1] - SCAN[0]) / 4.0 ** np.arange(13):
            heights = self.at(a, points)
            best = np.take_along_axis(points, heights.argmax(axis=1)[:, None], axis=1)
            points = best + step * np.linspace(-1, 1, 9)
        return heights.max(axis=1), best[:, 0]

    @property
    def has_maximum(self) -> bool:
        """Whether the top stands clear of the ends of the grid. A threshold may reach its bound."""
        ends = self.heights[[0] if self.family.is_shifted else [0, -1]]
        beside = self.at(np.array([self.best]), SCAN[[0, -1]])
        return max([*beside, *(ends if self.family.other else [])]) < self.top - 1e-3


class Region:
    """The points within `drop` of the top, for that drop less and plus a margin."""

    def __init__(self, likelihood: Likelihood, drop: float, margin: float) -> None:
        grid, level = likelihood.grid, likelihood.top - drop
        inside = np.flatnonzero(likelihood.heights > level - margin)
        span = np.arange(max(inside[0] - 1, 0), min(inside[-1] + 2, grid.size))
        places = np.linspace(span[0], span[-1], 200)
        low, high = np.arcsinh(grid[span[[0, -1]]])
        to_the_tips = np.sinh(low + (high - low) * np.sin(np.linspace(0.01, 1.56, 300)) ** 2)
        by_place = np.interp(places, np.arange(grid.size), grid)
        grid = np.unique([*grid[span], *by_place, *to_the_tips])
        heights, peaks = likelihood.ridge(grid)
        for _ in range(2):  # closer about the tips
            tips = np.flatnonzero(
                np.diff(heights > level + margin) | np.diff(heights > level - margin)
            )
            new = np.linspace(grid[tips], grid[tips + 1], 20).ravel()
            grid, order = np.unique(np.append(grid, new), return_index=True)
            more = likelihood.ridge(new) if new.size else (new, new)
            heights, peaks = (np.append(*pair)[order] for pair in zip((heights, peaks), more))
        self.likelihood, self.slices = likelihood, []
        for cut in (level + margin, level - margin):
            a, near = grid[heights > cut, None], peaks[heights > cut, None] + np.zeros(2)
            far = SCAN[[0, -1]] + 0 * near
            for _ in range(32):
                middle = (near + far) / 2
                is_inside = likelihood.at(a, middle) > cut
                near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
            self.slices.append((a, np.linspace(*near.T, 41, axis=1)))

    def greatest(self, quantity: Quantity) -> tuple[float, float]:
        """Bounds on the greatest value. The upper is inf if it still grows at the grid's end."""
        family, data, grid = self.likelihood.family, self.likelihood.data, self.likelihood.grid
        bounds = []
        for a, v in self.slices:
            values = np.fmax(quantity(a, family.b_at(data, a, v)) + 0 * v, -np.inf)
            bounds.append(values.max())
        is_rim = abs(v) > SCAN[-1] - 5
        if family.other:
            is_rim |= (a < grid[15]) | (a > grid[-15]) & (not family.is_shifted)
        is_growing = not np.isclose(values.max(where=~is_rim, initial=-np.inf), bounds[1], 1e-3, 0)
        if family.other:  # it may also be on its way to overtake a peak elsewhere
            outer, inner = (
                values.max(where=(a >= grid[i]) & (a < grid[i + 8]), initial=-np.inf)
                for i in (0, 8)
            )
            is_growing |= outer > inner and not np.isclose(outer, inner, 0.5, 0)
        return bounds[0], np.inf if is_growing else bounds[1]
