"""A model's prior as functions of unconstrained coordinates, built once for each form of model.

The coordinates are PyMC's transformed variables, but for the time-scale parameter, which may
be anchored (see `Lifetime._anchor`). Hyperparameters and data summaries are inputs.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from lifetest.likelihoods.compiler.graph import Tensor, depends_on, derivatives, scalars, substitute
from lifetest.likelihoods.compiler.program import Program, program
from lifetest.likelihoods.coordinates import anchor_of
from lifetest.likelihoods.support.errors import DataError
from lifetest.models.model import Problem, is_positive, no_mass
from pymc.logprob.transforms import LogTransform

from .bounds import Bounded
from .records import RootLogNormal
from .variables import create_variables, is_proper

_CACHE: dict[Hashable, Density] = {}


class Anchoring(NamedTuple):
    """How the time-scale parameter's coordinate follows the shape.

    The anchor suits the likelihood, but at shapes where the data say less than the prior it
    makes a funnel. So the coordinate can lean towards the prior, as the product of two normal
    densities would.
    """

    log_time: float
    on: float = 1.0  # 0 leaves the parameter unanchored
    centre: float = 0.0  # the likelihood's, in the anchored coordinate
    lean: float = 0.0  # the likelihood's width there, over the prior's width
    prior_centre: float = 0.0


def density_of(problem: Problem) -> Density:
    """The density for problems of this form. A user's prior function is run afresh each time."""
    form = problem.form
    if form is None:
        return Density(problem)
    if form not in _CACHE:
        _CACHE[form] = Density(problem)
    return _CACHE[form]


class Density:
    """Graphs of `coordinates` and `constants`: an `Anchoring`, then the problem's numbers.

    Attributes
    ----------
    log_prior : Tensor
        With every Jacobian.
    parameters : list of Tensor
        Each parameter, as its log if it is positive.
    own : dict
        The coordinate of each parameter that has one to itself.
    plain : set
        The parameters that equal their coordinate, unless anchored.
    """

    def __init__(self, problem: Problem) -> None:
        shared = [pytensor.shared(np.float64(number)) for number in problem.numbers]
        with pm.Model(model=None) as model:
            variables = create_variables(problem, iter(shared))
        self.names = list(variables)
        self._numbers, self._setting = scalars(len(shared)), scalars(len(Anchoring._fields))
        self.constants = [*self._setting, *self._numbers]
        self._swaps = dict(zip(shared, self._numbers))
        self._lay_out(model, variables, problem)
        self.proper = is_proper(model)
        self._model, self._variables = model, variables
        natural = self._in_coordinates(list(variables.values()))
        logs = [is_positive(problem.kinds[name]) for name in self.names]
        self.parameters = substitute([pt.log(x) if log else x for x, log in zip(natural, logs)])
        (self.log_prior,) = self._in_coordinates([_log_density(model)])
        if pm.pytensorf.rvs_in_graph([self.log_prior, *natural]):
            raise DataError("A prior function uses an unnamed distribution. Give each one a name.")
        others = [v for v in model.free_RVs + model.deterministics if v.name not in variables]
        self.other_shapes = {v.name: v.shape.eval() if v.ndim else () for v in others}
        flat = [
            x.ravel()[i] if x.ndim else x
            for x, shape in zip(self._in_coordinates(others), self.other_shapes.values())
            for i in range(math.prod(shape))
        ]
        self._outputs = natural + flat
        self._anchor(problem, dict(zip(self.names, natural)))

    def _lay_out(self, model: pm.Model, variables: dict[str, Tensor], problem: Problem) -> None:
        self.coordinates: list[Tensor] = []
        self.own: dict[str, int] = {}
        self.plain: set[str] = set()
        name_of = {variable: name for name, variable in variables.items()}
        hierarchical = any(rv not in name_of for rv in model.free_RVs)
        initial = model.initial_point(0) if hierarchical else {}
        start: list[float] = []
        for rv in model.free_RVs:
            value, transform = model.rvs_to_values[rv], model.rvs_to_transforms[rv]
            point = np.asarray(initial.get(value.name, 0.0))
            new = scalars(point.size)
            if rv in name_of:
                name = name_of[rv]
                self.own[name] = len(self.coordinates)
                usual = LogTransform if is_positive(problem.kinds[name]) else type(None)
                if isinstance(transform, usual):
                    self.plain.add(name)
            stacked = pt.stack(new) if point.ndim else new[0]
            self._swaps[value] = stacked.reshape(point.shape) if point.ndim > 1 else stacked
            self.coordinates += new
            start += point.ravel().tolist()
        self.start = np.array(start)

    def _in_coordinates(self, tensors: list[Tensor]) -> list[Tensor]:
        return substitute(self._model.replace_rvs_by_values(tensors), self._swaps)

    def _anchor(self, problem: Problem, natural: dict[str, Tensor]) -> None:
        self.anchored: str | None = None
        found = anchor_of(problem.family, natural, self._setting[0])
        if found is None or found[0] not in self.plain:
            return
        name, offset, width = found
        old = self.coordinates[self.own[name]]
        if depends_on(offset + width, old):
            return
        _, on, centre, lean, prior_centre = self._setting
        if isinstance(problem.priors[name], RootLogNormal):
            shape = natural[next(key for key, kind in problem.kinds.items() if kind == "shape")]
            lean, prior_centre = lean / shape, prior_centre * shape
        odds, new = pt.switch(self._setting[3] > 0, pt.sqr(lean * width), 0.0), pt.dscalar()
        offset = (offset + width * centre + odds * prior_centre) / (1 + odds)
        offset = pt.switch(on > 0, offset, 0.0)
        width = pt.switch(on > 0, width / pt.sqrt(1 + odds), 1.0)
        size = len(self.parameters)
        graphs = [self.log_prior + pt.log(width), *self.parameters, *self._outputs]
        self.log_prior, *rest = substitute(graphs, {old: offset + width * new})
        self.parameters, self._outputs = rest[:size], rest[size:]
        self.coordinates[self.own[name]], self.anchored = new, name

    def _program(self, outputs: list[Tensor]) -> Program:
        return program([*self.coordinates, *self.constants], outputs)

    @functools.cached_property
    def evaluate(self) -> Program:
        """The log prior, then `parameters`."""
        return self._program([self.log_prior, *self.parameters])

    @functools.cached_property
    def natural(self) -> Program:
        """Each parameter on its own scale, then the elements of the other variables."""
        return self._program(self._outputs)

    @functools.cached_property
    def with_gradients(self) -> list[list[Tensor]]:
        """The log prior and each of `parameters`, each followed by its gradient."""
        graphs = [self.log_prior, *self.parameters]
        return [[graph, *derivatives(graph, self.coordinates)] for graph in graphs]

    @functools.cached_property
    def _ranges(self) -> dict[str, Program]:
        found = {}
        for name, rv in self._variables.items():
            transform = self._model.rvs_to_transforms.get(rv)
            if isinstance(transform, Bounded):
                ends = zip(transform.ends(*rv.owner.inputs), (-np.inf, np.inf))
                graphs = [pt.constant(np.float64(no)) if end is None else end for end, no in ends]
                if not pm.pytensorf.rvs_in_graph(graphs):
                    found[name] = program(self._numbers, substitute(graphs, self._swaps))
        return found

    def check_ranges(self, problem: Problem) -> None:
        """Refuse a prior with no mass where its parameter can lie."""
        problem.check_threshold()
        for name, ends in self._ranges.items():
            lower, upper = ends(*np.array(problem.numbers))
            if not lower < upper:
                first = problem.scale.first_failure if problem.kinds[name] == "threshold" else None
                raise no_mass(name, problem.priors[name], first)


def _log_density(model: pm.Model) -> Tensor:
    """`model.logp`, which cannot be used because it allows only constants in a transform."""

    def total(term: Tensor) -> Tensor:
        return term.sum() if term.ndim else term

    terms = [total(potential) for potential in model.potentials]
    for rv in model.basic_RVs:
        value, transform = model.rvs_to_values[rv], model.rvs_to_transforms[rv]
        natural = value if transform is None else transform.backward(value, *rv.owner.inputs)
        term = total(pm.logp(rv, natural, warn_rvs=False))
        # A density and its Jacobian can be huge and opposite, so they meet before anything else.
        if transform is not None:
            term += total(transform.log_jac_det(value, *rv.owner.inputs))
        terms.append(term)
    return functools.reduce(pt.add, terms)
