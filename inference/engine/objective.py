"""The log posterior density in unconstrained coordinates, evaluated by NumPy."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from lifetest.likelihoods.compiler.graph import Tensor, scalars, substitute
from lifetest.likelihoods.compiler.program import Program, program
from lifetest.likelihoods.coordinates import lifetime_at
from lifetest.likelihoods.loglik import sum_over_rows
from lifetest.likelihoods.removals import Binomial
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.terms import COLUMNS, Block, blocks, term
from lifetest.models.model import Problem, removal_block


def term_graph(owner: Any, kind: str, logs: Sequence[Tensor]) -> tuple[list[Tensor], Tensor]:
    """The row's columns and its term, for a family or a removal law with these log parameters."""
    if kind == "removals":
        columns = scalars(2)
        graph = owner._log_mass(*columns, *(logs if owner is Binomial else map(pt.exp, logs)))
    else:
        columns = scalars(COLUMNS[kind])
        graph = term(lifetime_at(owner, logs), kind, *columns)
    return columns, substitute([graph])[0]


@functools.cache
def term_program(owner: Any, kind: str) -> Program:
    """`term_graph` as a function of the log parameters and the columns."""
    logs = scalars(len(owner.parameters))
    columns, graph = term_graph(owner, kind, logs)
    return program([*logs, *columns], [graph])


def add_terms(owner: Any, block: Block, logs: Sequence[Any], total: Array) -> None:
    """Add a block's log-likelihood at each of many points to `total`."""
    values = [x if np.ndim(x) else np.full(total.size, x) for x in logs]
    if block.weights.size:
        with np.errstate(all="ignore"):
            total += sum_over_rows(term_program(owner, block.kind), block, values, total.size)


class Target:
    """One problem's posterior. Points are rows of an array with a column for each coordinate."""

    def __init__(self, problem: Problem) -> None:
        from lifetest.models.priors.density import Anchoring, density_of

        self.problem = problem
        self.blocks = blocks(problem.family, problem.sample)
        if problem.model._law:
            self.blocks.append(removal_block(problem.sample))
        self.density = density_of(problem)
        self.density.check_ranges(problem)
        self.anchoring = Anchoring(problem.scale.log_failure)
        self.constants = np.array([*self.anchoring, *problem.numbers])
        self.size = len(self.density.coordinates)

    @property
    def anchored(self) -> bool:
        return bool(self.density.anchored and self.anchoring.on)

    def reanchored(self, **changes: float) -> Target:
        """The same posterior in other coordinates."""
        other = copy.copy(self)
        other.anchoring = self.anchoring._replace(**changes)
        other.constants = np.array([*other.anchoring, *self.problem.numbers])
        return other

    def unanchored(self) -> Target:
        """The same posterior in PyMC's own coordinates."""
        return self.reanchored(on=0.0)

    def unanchor(self, point: Array) -> Array:
        """The same point in the coordinates of `unanchored`."""
        moved, name = point.copy(), self.density.anchored
        if name:
            logs = self.density.evaluate(*point, *self.constants)[1:]
            moved[self.density.own[name]] = logs[self.density.names.index(name)]
        return moved

    def owner(self, kind: str) -> tuple[Any, slice]:
        """The family or law behind a kind of term, and the place of its parameters."""
        split = len(self.problem.family.parameters)
        if kind == "removals":
            return self.problem.model._law, slice(split, None)
        return self.problem.family, slice(split)

    def evaluate(self, points: Array) -> tuple[Any, ...]:
        """The log prior, then each parameter (its log, if positive)."""
        found = self.density.evaluate(*np.ascontiguousarray(points.T), *self.constants)
        return tuple(x if np.ndim(x) else np.full(len(points), x) for x in found)

    def __call__(self, points: Array) -> Array:
        prior, *logs = self.evaluate(points)
        total = np.zeros(len(points)) + prior
        for block in self.blocks:
            owner, place = self.owner(block.kind)
            add_terms(owner, block, logs[place], total)
        return np.where(np.isfinite(total), total, -np.inf)

    def values(self, points: Array) -> dict[str, Array]:
        """Every variable that is not fixed, on its own scale."""
        results = self.density.natural(*np.ascontiguousarray(points.T), *self.constants)
        columns = iter([np.zeros(len(points)) + result for result in results])
        found = {name: next(columns) for name in self.density.names}
        for name, shape in self.density.other_shapes.items():
            elements = [next(columns) for _ in range(math.prod(shape))]
            found[name] = np.stack(elements, axis=-1).reshape(len(points), *shape)
        return {name: x for name, x in found.items() if name not in self.problem.fixed}
