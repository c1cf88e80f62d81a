"""Profile-likelihood intervals: the range of a quantity over a likelihood region."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from lifetest.inference.newton import Summit
from lifetest.likelihoods.lifetime import Lifetime
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import warn
from scipy import optimize

from .maximum import Surface

Scaled = Callable[[Lifetime], Array]  # a quantity on a scale without bounds, such as its log
_SHAPE_REACH, _REACH = 30.0, 1e6  # how far from the maximum the region is followed


class Region:
    """The parameter values whose log-likelihood is within `drop` of the maximum."""

    def __init__(self, surface: Surface, summit: Summit, covariance: Array, drop: float) -> None:
        self.surface, self.centre, self.level = surface, summit.point, summit.value - drop
        self.drop, self.scales = drop, np.sqrt(2 * drop * np.diag(covariance))
        shapes = [surface.family.parameters[name] == "shape" for name in surface.free]
        reach = np.where(shapes, np.maximum(_SHAPE_REACH, 10 * np.minimum(self.scales, 30)), _REACH)
        self.box = self.centre + np.array([-reach, reach])
        if surface.threshold is not None:
            self.box[:, surface.threshold] = -_REACH * surface.problem.sample.n, 0.0
        self.rim = self._rim(_directions(self.centre.size) @ np.linalg.cholesky(covariance).T)

    def _rim(self, directions: Array, halvings: int = 5) -> Array:
        """Points just inside the region's edge or floating point's, on rays from the maximum."""
        inner, outer = np.zeros(len(directions)), np.full(len(directions), math.sqrt(2 * self.drop))

        def at(radii: Array) -> Array:
            return np.clip(self.centre + radii[:, None] * directions, *self.box)

        def within(points: Array) -> Array:
            return (self.surface(points) >= self.level) & (self._extent(points) < 700)

        inside = np.ones(len(directions), dtype=bool)
        for _ in range(40):
            inside[inside] = within(at(outer)[inside])
            if not inside.any():
                break
            inner[inside], outer[inside] = outer[inside], 2 * outer[inside]
        for _ in range(halvings):
            middle = (inner + outer) / 2
            inside = within(at(middle))
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return at(inner)

    def span(self, quantity: Scaled) -> tuple[float, float]:
        """The least and the greatest value of a quantity in the region."""

        def at(points: Array) -> Array:
            with np.errstate(all="ignore"):
                # Where a parameter overflows, the likelihood is right but the quantity is not.
                return np.where(
                    self._extent(points) < 700, quantity(self.surface.lifetimes(points)), np.nan
                )

        return -self._greatest(lambda points: -at(points)), self._greatest(at)

    def _extent(self, points: Array) -> Array:
        """The size of the largest log of a positive parameter."""
        logs = self.surface.chart.logs(*points.T, *self.surface.constants)
        sizes = [abs(x) for x, positive in zip(logs, self.surface.positive.values()) if positive]
        return functools.reduce(np.maximum, sizes, np.zeros(len(points)))

    def _greatest(self, f: Callable[[Array], Array]) -> float:
        starts = np.vstack([self.centre, self.rim])
        values = np.nan_to_num(f(starts), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        finite = values[np.isfinite(values)]
        if not np.isfinite(values.max()):
            return float(values.max())
        near = abs(finite - finite[0])
        if not near.any() and finite.size == values.size:
            return float(values[0])
        unit = float(np.median(near[near > 0])) if near.any() else 1.0
        point, best, settled = starts[values.argmax()], float(values.max()), False
        for _ in range(12):
            result = self._polish(f, point, best, unit)
            # Whatever the optimiser did, the answer is a point of the region.
            new = self._inside(result.x * self.scales + point)
            gain = float(f(new[None])[0]) - best
            if gain > 0:
                point, best = new, best + gain
            settled = not gain > 1e-6 * unit or (result.success and gain < 3 * unit)
            if settled or best == np.inf:
                break
            unit = max(unit, gain)
        edge = np.isclose(point, self.box, rtol=1e-6, atol=1e-6)
        if self.surface.threshold is not None:
            edge[1, self.surface.threshold] = False
        overflowing = self._extent(point[None])[0] > 500  # floating point stopped it, not the data
        if best - finite[0] > (3 if overflowing else 10 if edge.any() else math.inf):
            return math.inf
        if not (settled or best == np.inf):
            warn("A profile interval's end was not found exactly. The interval may be wider.")
        return best

    def _inside(self, point: Array) -> Array:
        def excess(share: float) -> float:
            value = self.surface((self.centre + share * (point - self.centre))[None])[0]
            return max(value - self.level, -1e6)

        if not np.isfinite(point).all():
            return self.centre
        if excess(1.0) > -1e-7:
            return point
        return self.centre + optimize.brentq(excess, 0, 1, xtol=1e-12) * (point - self.centre)

    def _polish(
        self, f: Callable[[Array], Array], start: Array, value: float, unit: float
    ) -> optimize.OptimizeResult:
        size, last = start.size, {}
        offsets = 1e-6 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

        def objective(x: Array) -> tuple[float, Array]:
            points = start + (x + offsets) * self.scales
            found = np.clip(np.nan_to_num((value - f(points)) / unit, nan=1e6), -1e6, 1e6)
            return found[0], (found[1 : size + 1] - found[size + 1 :]) / 2e-6

        def constraint(x: Array) -> tuple[float, Array]:
            if x.tobytes() not in last:
                height, slope, _ = self.surface.expand(np.clip(start + x * self.scales, *self.box))
                # A log tames the walls of the likelihood, and leaves the edge where it is.
                excess = max((height - self.level) / self.drop, -1e300)
                slope = slope * self.scales / self.drop if height > -np.inf else -x
                last[x.tobytes()] = (
                    (excess, slope) if excess > 0 else (-math.log1p(-excess), slope / (1 - excess))
                )
            return last[x.tobytes()]

        bounds = np.clip(
            (self.box - start) / self.scales,
            -50 - 2 * abs(start - self.centre) / self.scales,
            50 + 2 * abs(start - self.centre) / self.scales,
        )
        return optimize.minimize(
            objective,
            np.zeros(size),
            jac=True,
            method="SLSQP",
            bounds=bounds.T,
            constraints={
                "type": "ineq",
                "fun": lambda x: constraint(x)[0],
                "jac": lambda x: constraint(x)[1],
            },
            options={"ftol": 1e-9, "maxiter": 60},
        )


def _directions(size: int) -> Array:
    if size == 2:
        angles = np.arange(16) * np.pi / 8
        return np.column_stack([np.cos(angles), np.sin(angles)])
    spread = np.random.default_rng(0).normal(size=(12 * (size - 1), size))
    half = np.vstack([np.eye(size), spread / np.linalg.norm(spread, axis=1, keepdims=True)])
    return np.vstack([half, -half])
