"""Putting a model's parameters into a PyMC model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm
from lifetest.likelihoods.compiler.graph import Tensor, as_float
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError, FitError, shown
from lifetest.models.model import Problem, is_positive
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.basic import Variable
from pytensor.tensor.random.op import RandomVariable

from .bounds import confine
from .records import Fixed


def create_variables(problem: Problem, numbers: Iterator[Any]) -> dict[str, Tensor]:
    """Each parameter as a tensor of the current model. `numbers` stand for `problem.numbers`."""
    model = pm.modelcontext(None)
    variables: dict[str, Tensor] = {}
    first_failure = next(numbers)
    for name, prior in problem.priors.items():
        kind = problem.kinds[name]
        shape = next((variables[key] for key in variables if problem.kinds[key] == "shape"), 1.0)
        variable = prior.create(name, numbers, shape, problem.natural_guess(name))
        if not isinstance(prior, Fixed):
            variable = _registered(model, name, variable)
        if variable in model.free_RVs:
            ceiling = first_failure if kind == "threshold" and problem.any_failed else None
            floor = 0.0 if is_positive(kind) or kind == "probability" else None
            confine(model, variable, floor, 1.0 if kind == "probability" else ceiling)
        variables[name] = variable
    _check_continuous({variable.name: variable for variable in model.free_RVs})
    return variables


def _registered(model: pm.Model, name: str, variable: Any) -> Tensor:
    if not isinstance(variable, Variable) or variable.ndim:
        raise DataError(
            f"The prior function for {name} must return one scalar PyMC variable, as "
            f"lambda name: pm.Gamma(name, 4, 2) does, not {shown(variable)}."
        )
    if model.named_vars.get(name) is variable:
        return variable
    if name in model.named_vars:
        raise DataError(f"The prior function for {name} must return the variable of that name.")
    op = getattr(variable.owner, "op", None)
    if isinstance(op, (RandomVariable, MeasurableOp)) and variable not in model.basic_RVs:
        return model.register_rv(variable, name)
    if variable in model.free_RVs:  # under another name; it is the one to confine
        pm.Deterministic(name, as_float(variable))
        return variable
    return pm.Deterministic(name, variable)


def _check_continuous(variables: Mapping[str, Tensor]) -> None:
    if not variables:
        raise DataError("No parameter is left to estimate. Give at least one a distribution.")
    for name, variable in variables.items():
        if "float" not in variable.dtype:
            raise DataError(f"{name} is discrete. Priors must be continuous.")


def is_proper(model: pm.Model) -> bool:
    """Whether the model's prior surely integrates."""
    kinds = (type(variable.owner.op).__name__ for variable in model.free_RVs)
    return not model.potentials and not any("Flat" in kind or "Improper" in kind for kind in kinds)


def draw_prior(problem: Problem, size: int, rng: np.random.Generator) -> dict[str, Array]:
    """Draws of every variable that is not fixed, from the prior within the parameters' ranges."""
    with pm.Model(model=None) as model:
        create_variables(problem, iter(problem.numbers))
    if not is_proper(model):
        raise FitError("An improper prior cannot be drawn from. Use proper priors for this.")
    variables = model.free_RVs + model.deterministics
    kept: list[dict[str, Array]] = []
    for _ in range(20):
        drawn = pm.draw(variables, max(size, 2), random_seed=rng, mode="FAST_COMPILE")
        values = {variable.name: x for variable, x in zip(variables, drawn)}
        valid = np.ones(max(size, 2), dtype=bool)
        for name in set(values) & set(problem.kinds):
            if is_positive(problem.kinds[name]):
                valid &= values[name] >= 0
                values[name] = np.clip(values[name], 1e-300, 1e300)
        kept.append({name: x[valid] for name, x in values.items()})
        found = {name: np.concatenate([part[name] for part in kept])[:size] for name in values}
        if len(found[variables[0].name]) == size:
            return found
    raise FitError("Nearly all of the prior lies below 0, so it cannot be drawn from.")
