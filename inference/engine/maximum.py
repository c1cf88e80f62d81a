"""A sample's log-likelihood as a surface over coordinates of order 1, and its maximum."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from lifetest.inference import newton
from lifetest.inference.newton import Expansion, Summit
from lifetest.likelihoods.compiler.graph import derivatives, scalars
from lifetest.likelihoods.compiler.program import Program, program
from lifetest.likelihoods.coordinates import anchor_of, lifetime_at
from lifetest.likelihoods.families import Family
from lifetest.likelihoods.lifetime import POSITIVE_KINDS, Lifetime
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import FitError
from lifetest.likelihoods.terms import blocks
from lifetest.models.model import Problem
from scipy import optimize

from . import optimiser as search
from .objective import add_terms, term_graph

_SCAN = np.sinh(np.linspace(-3.6, 3.6, 17))


class _Chart:
    """Parameters as graphs of the free coordinates, a log anchor time, offsets and a unit."""

    def __init__(self, family: Family, free: tuple[str, ...]) -> None:
        self.family, self.coordinates = family, scalars(len(free))
        log_time, unit, *offsets = self.constants = scalars(2 + len(family.parameters))
        logs = dict(zip(family.parameters, offsets))
        for name, x in zip(free, self.coordinates):
            logs[name] += x * unit if name == family._threshold else x
        anchor = anchor_of(family, lifetime_at(family, list(logs.values())).params, log_time)
        if anchor and anchor[0] in free:
            name, offset, width = anchor
            logs[name] = offset + width * self.coordinates[free.index(name)]
        self.graphs = list(logs.values())
        self.inputs = [*self.coordinates, *self.constants]
        self.logs = program(self.inputs, self.graphs)
        slopes = [x for name in free for x in derivatives(logs[name], self.coordinates)]
        self.jacobian = program(self.inputs, slopes)
        self.terms: dict[str, Program] = {}

    def term(self, kind: str) -> Program:
        if kind not in self.terms:
            columns, graph = term_graph(self.family, kind, self.graphs)
            self.terms[kind] = newton.second_order(
                graph, self.coordinates, self.constants + columns
            )
        return self.terms[kind]


_chart: Callable[..., _Chart] = functools.cache(_Chart)


class Surface:
    """The log-likelihood over the parameters that are not fixed. 0 is a rough guess.

    A threshold's coordinate is 0 at the first failure, and cannot be positive.
    """

    def __init__(self, problem: Problem) -> None:
        family, scale, fixed = problem.family, problem.scale, problem.fixed
        self.problem, self.family = problem, family
        self.free = tuple(name for name in family.parameters if name not in fixed)
        self.positive = {name: kind in POSITIVE_KINDS for name, kind in family.parameters.items()}
        self.blocks = blocks(family, problem.sample)
        self.chart = _chart(family, self.free)
        self.threshold = (
            self.free.index(family._threshold) if family._threshold in self.free else None
        )
        offsets = {name: problem.guess(name) for name in self.free}
        offsets.update(
            {
                k: math.log(x) if self.positive[k] else x
                for k, x in fixed.items()
                if k in self.positive
            }
        )
        if self.threshold is not None:
            offsets[self.free[self.threshold]] = scale.first_failure
        unit = scale.time / problem.sample.n if family._threshold else 1.0
        self.constants = np.array([scale.log_failure, unit, *map(offsets.get, family.parameters)])
        self._runs = [(self.chart.term(block.kind), block) for block in self.blocks]

    def __call__(self, points: Array) -> Array:
        total, logs = np.zeros(len(points)), self.chart.logs(*points.T, *self.constants)
        for block in self.blocks:
            add_terms(self.family, block, logs, total)
        return np.where(np.isfinite(total), total, -np.inf)

    def expand(self, point: Array) -> Expansion:
        return newton.expand(self._runs, point, self.constants)

    def lifetimes(self, points: Array) -> Lifetime:
        """The lifetime at one point, or at each row."""
        logs, zero = self.chart.logs(*points.T, *self.constants), np.zeros(points.shape[:-1])[()]
        with np.errstate(over="ignore"):
            values = [np.exp(x) if log else x for x, log in zip(logs, self.positive.values())]
        life = self.family._of([value + zero for value in values])
        vars(life).update(
            {k: x + zero for k, x in self.problem.fixed.items() if k in self.positive}
        )
        return life

    def jacobian(self, point: Array) -> Array:
        """The derivatives of the free parameters (their logs, if positive) in the coordinates."""
        return np.reshape(self.chart.jacobian(*point, *self.constants), (point.size, point.size))

    def maximum(self) -> tuple[Summit, bool]:
        """The maximum, and whether it is regular: not on a threshold's boundary or at a kink."""
        if self.problem.uninformed:
            raise no_maximum(self.problem.uninformed)
        start = np.zeros(len(self.free))
        if self.threshold is None:
            return self._checked(newton.climb(self.expand, self._scanned(start))), True
        if self.family._built_in and not self.problem.sample._inspected:
            # The exponential's likelihood rises with mu, up to the first failure.
            return self._checked(newton.climb(self.expand, start, self.threshold)), False
        return self._over_threshold(self.threshold)

    def _scanned(self, point: Array) -> Array:
        for axis, name in enumerate(self.free):
            settle = self.family.parameters[name] != "shape" or len(self.free) == 1
            if axis != self.threshold and (settle or not self.family._built_in):
                points = search.line(point, axis, _SCAN)
                point = points[self(points).argmax()]
        return point

    def _over_threshold(self, axis: int) -> tuple[Summit, bool]:
        def at(gap: float) -> Summit:
            start = np.zeros(len(self.free))
            start[axis] = -gap
            return newton.climb(self.expand, self._scanned(start), axis)

        gaps = self.problem.sample.n * np.geomspace(1e-12, 1e3, 61)
        heights = np.array([at(gap).value for gap in gaps])
        inner = heights[1:-1]
        above = np.minimum(heights[:-2], heights[2:]) + 1e-9
        tops = 1 + np.flatnonzero(
            (inner >= heights[:-2]) & (inner >= heights[2:]) & (inner > above)
        )
        candidates = [at(0.0)] if self.family.includes_origin else []
        for top in tops[np.argsort(-heights[tops])][:3]:
            best = optimize.minimize_scalar(
                lambda gap: -max(at(gap).value, -1e300),
                bounds=gaps[[top - 1, top + 1]],
                options={"xatol": 1e-12 * gaps[top]},
            )
            candidates.append(at(best.x))
        candidates = [summit for summit in candidates if summit.found]
        if not candidates or heights[-1] > max(summit.value for summit in candidates) - 1e-9:
            way = (
                "towards minus infinity"
                if heights[-1] > heights[0] - 1e-9
                else "to the first failure"
            )
            raise no_maximum(f"it keeps rising, or stays level, as {self.free[axis]} moves {way}")
        summit = max(candidates, key=lambda summit: summit.value)
        smooth = newton.climb(self.expand, summit.point) if summit.point[axis] else summit
        regular = bool(summit.point[axis] and smooth.found and smooth.point[axis] < 0)
        return self._checked(smooth if regular else summit), regular

    def _checked(self, summit: Summit) -> Summit:
        life = self.lifetimes(summit.point)
        if summit.value == -np.inf:
            raise FitError("The data are impossible with the fixed values. Check their unit.")
        if not summit.found:
            logs = np.array(
                [self.chart.logs(*x, *self.constants) for x in (0 * summit.point, summit.point)],
                float,
            )
            moves = dict(zip(self.family.parameters, logs[1] - logs[0]))
            name = max(self.free, key=lambda name: abs(moves[name]))
            way = (
                "infinity" if moves[name] > 0 else "0" if self.positive[name] else "minus infinity"
            )
            raise no_maximum(f"it keeps rising, or stays level, as {name} runs off towards {way}")
        for name, value in life.params.items():
            if not abs(value) < 1e300 or (self.positive[name] and value < 1e-300):
                raise FitError(
                    f"The estimate of {name} is beyond floating point. Give the times in a unit "
                    "that makes them near 1, or try another family."
                )
        return summit


def no_maximum(reason: str) -> FitError:
    """The error for a likelihood without a maximum."""
    return FitError(
        f"The likelihood has no maximum: {reason}. Fix a parameter, choose a simpler family, or "
        "use lt.fit with proper priors."
    )
