"""The one objective: a sum of terms over named parameters, as a function of the coordinates."""

from __future__ import annotations

import copy
import functools
import math
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from lifetest.likelihoods.compiler.expression import Expression
from lifetest.likelihoods.compiler.kernel import Filling, Summand, kernel_for
from lifetest.likelihoods.kinds import Kind
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support.types import Array, Floats
from lifetest.likelihoods.terms import Term
from lifetest.models.priors.unconstrained import Unconstrained, without_prior
from lifetest.models.problem import Problem

from .coordinates import LOG_JACOBIAN, Anchoring, coordinates_for
from .optimiser import Differences, Expansion, line

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

# For differences, in standard deviations at a total of 1. It balances rounding against
# truncation, and grows with the root of the total, as a larger sample is more nearly quadratic.
_STEP = 2e-4
_CANCELLED = 1e10  # terms so much larger than their sum, as with late entry, leave only rounding
_LOCAL = 0.01  # of a coordinate: on a plateau a standard deviation is far longer than any feature


class Axis(NamedTuple):
    """A coordinate that a parameter has to itself."""

    name: str
    place: int
    kind: Kind
    is_direct: bool  # whether the coordinate is the parameter's working scale, unless anchored
    guess: float  # on the working scale


class Objective:
    """A log posterior or, without the prior, a log-likelihood. Points are the rows of an array."""

    def __init__(self, problem: Problem, space: Unconstrained, terms: Sequence[Term]) -> None:
        self.problem, self.space, self.size = problem, space, len(space.raw)
        joint = problem.joint
        bells = [prior.bell for prior in problem.priors.values()]
        power = joint.shape if any(x and x.of == "log over shape" for x in bells) else None
        free = tuple((name, problem.kinds[name]) for name in joint.free)
        self.coordinates = coordinates_for(space, problem.formulas, free, power)
        self.anchoring = Anchoring(problem.clues.scale.log_failure)
        self.constants = {name: np.float64(x) for name, x in joint.constants.items()}
        self.axes = [
            Axis(name, space.own[name], kind, name in space.direct, kind.guess(problem.clues))
            for name, kind in free
            if name in space.own
        ]
        self.prior_terms = []
        if space.log_prior is not None:
            prior = Term(space.prior, self.coordinates.raw_names, tuple(self.constants))
            self.prior_terms = [prior, Term(_identity(), (LOG_JACOBIAN,))]
        self.terms = [*self.prior_terms, *terms]

    @classmethod
    def posterior(cls, problem: Problem) -> Objective:
        terms = problem.terms  # a fault in the sample is reported before one in the priors
        return cls(problem, problem.unconstrained, terms)

    @classmethod
    def likelihood(cls, problem: Problem) -> Objective:
        return cls(problem, without_prior(problem.joint), problem.terms)

    @property
    def anchored(self) -> Axis | None:
        name = self.coordinates.anchored if self.anchoring.on else None
        return next((axis for axis in self.axes if axis.name == name), None)

    def reanchored(self, **changes: float) -> Objective:
        """The same objective in other coordinates. With ``on=0`` they are PyMC's own."""
        other = copy.copy(self)
        other.anchoring = self.anchoring._replace(**changes)
        return other

    @property
    def rough(self) -> Objective:
        """Nearly the same, and quick to compute however large the sample is."""
        terms = [term.rough() for term in self.terms]
        if all(map(operator.is_, terms, self.terms)):
            return self
        other = copy.copy(self)
        other.terms = terms
        return other

    @property
    def _head_constants(self) -> list[float]:
        return [*np.array(self.anchoring), *self.constants.values()]

    def inputs(self, points: Array) -> dict[str, Floats]:
        """All that the terms refer to by name. What moves has a value for each point."""
        columns = np.ascontiguousarray(points.T)
        found = self.coordinates.expression.values(*columns, *self._head_constants)
        moving = (x if np.ndim(x) else np.full(len(points), x) for x in found)
        return {**self.constants, **dict(zip(self.coordinates.names, moving))}

    @np.errstate(all="ignore")
    def _total(self, terms: Sequence[Term], points: Array) -> Array:
        inputs, (total, size) = self.inputs(points), np.zeros((2, len(points)))
        for term in terms:
            if term.weights.size and len(points):
                part = term.total(inputs, len(points))
                total, size = total + part, size + abs(part)
        return np.where(size < _CANCELLED * (1 + abs(total)), total, -np.inf)

    def __call__(self, points: Array) -> Array:
        return self._total(self.terms, points)

    def log_prior(self, points: Array) -> Array:
        return self._total(self.prior_terms, points)

    def log_likelihood(self, points: Array) -> Array:
        return self._total(self.terms[len(self.prior_terms) :], points)

    def anchor(self, plain: Array) -> Array:
        """The inverse of `unanchor` for one point. Along the anchored axis, that is a line."""
        if self.anchored is None:
            return plain
        place, point = self.anchored.place, plain.copy()
        point[place] = 0.0
        start, one_on = self.unanchor(line(point, place, np.arange(2.0)))[:, place]
        point[place] = (plain[place] - start) / (one_on - start)
        return point

    def unanchor(self, points: Array) -> Array:
        """The same points in PyMC's own coordinates."""
        plain = points.copy()
        if axis := self.anchored:
            plain[:, axis.place] = self.inputs(points)[axis.name]
        return plain

    def values(self, points: Array) -> dict[str, Array]:
        """Every variable that is not fixed, on its own scale."""
        return self.space.values(self.unanchor(points).T, self.problem.joint)

    def lives(self, points: Array) -> Lives:
        """The lifetime at each point."""
        inputs, values, working = self.inputs(points), [], []
        for name, kind in self.problem.formulas.kinds.items():
            x = inputs[name] + np.zeros(len(points))
            is_fixed = name in self.problem.fixed
            values.append(x if is_fixed else kind.natural(x))
            working.append(kind.working(x) if is_fixed else x)
        return Lives(self.problem.formulas, values, working)

    def expand(self, point: Array, basis: Array) -> Expansion:
        """By exact derivatives where they exist and are finite, and otherwise by differences."""
        exact = self._expand_exactly(point, basis) if basis.shape[1] else None
        if exact is not None and (exact.is_finite or exact.value == -np.inf):
            return exact
        value = float(self(point[None])[0])
        return Differences(self, _STEP * math.sqrt(1 + abs(value)), _LOCAL).expand(point, basis)

    @np.errstate(all="ignore")
    def _expand_exactly(self, point: Array, basis: Array) -> Expansion | None:
        head, size, names = (
            self.coordinates.expression.second_order,
            self.size,
            self.coordinates.names,
        )
        if head is None:
            return None
        # A row for each input of the terms: its value, its gradient and its Hessian.
        rows = np.array(head(*point, *self._head_constants), float).reshape(len(names), -1)
        inputs = {**self.constants, **dict(zip(names, rows[:, 0]))}
        by_inputs: dict[tuple[str, ...], Array] = {}
        magnitude = 0.0
        for term in self.terms:
            if term.weights.size:
                if (sums := term.second_order(inputs)) is None:
                    return None
                by_inputs[term.moving] = by_inputs.get(term.moving, 0.0) + sums
                magnitude += abs(sums[0])
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for moving, sums in by_inputs.items():  # the chain rule
            used, count = rows[[names.index(name) for name in moving]], len(moving)
            slopes, bends = sums[1 : 1 + count], sums[1 + count :].reshape(count, count)
            jacobian = used[:, 1 : 1 + size]
            value += sums[0]
            gradient += slopes @ jacobian
            hessian += jacobian.T @ bends @ jacobian + (slopes @ used[:, 1 + size :]).reshape(
                size, size
            )
        value = float(value) if magnitude < _CANCELLED * (1 + abs(value)) else -np.inf
        return Expansion(value, gradient @ basis, basis.T @ hessian @ basis)

    def compiled(self, origin: Array, basis: Array, gradient: bool) -> tuple[CFunc, Array]:
        """A C function of z, for the point ``origin + basis @ z``, and the buffer that it reads.

        It raises `UnsupportedGraphError` if that cannot be done exactly.
        """
        place = self.coordinates.names.index
        summands = tuple(Summand(x.expression, tuple(map(place, x.moving))) for x in self.terms)
        kernel = kernel_for(self.coordinates.expression, summands, gradient)
        fillings = [
            Filling([self.constants[name] for name in term.fixed], term.columns, term.weights)
            for term in self.terms
        ]
        return kernel.function, kernel.buffer(origin, basis, self._head_constants, fillings)


@functools.cache
def _identity() -> Expression:
    return Expression.of(lambda x: [x], moving=1)
