"""A family with priors, and that model applied to one sample."""

from __future__ import annotations

import dataclasses
import functools
import math
import types
from collections.abc import Mapping
from typing import Any

import numpy as np
from lifetest.likelihoods.families import Family, find_family
from lifetest.likelihoods.lifetime import POSITIVE_KINDS
from lifetest.likelihoods.removals import BetaBinomial, Binomial, RemovalLaw, stages
from lifetest.likelihoods.sample import Sample, check_sample
from lifetest.likelihoods.schemes.progressive import removals_of
from lifetest.likelihoods.support.errors import DataError, unknown
from lifetest.likelihoods.terms import Block
from lifetest.likelihoods.time_scale import Reference, reference, why_no_maximum

from . import defaults
from .priors.reading import as_prior
from .priors.records import Fixed, Prior

OBSERVED = "life"  # the name of the observed variable
UNIT = "unit"  # and of its dimension
_REMOVAL_KINDS = {"xi": "removal", "zeta": "removal", "p": "probability"}


def is_positive(kind: str) -> bool:
    """Whether parameters of this kind are positive, and so handled as logs."""
    return kind in POSITIVE_KINDS or kind == "removal"


class Model:
    """A lifetime family with priors on its parameters. It cannot be changed.

    Parameters
    ----------
    family : str or type
        A family's name or class.
    **priors
        One for each parameter, as any of: text such as ``"Gamma(alpha=4, beta=2)"``; an
        unnamed PyMC distribution; a PreliZ distribution or a pymc-extras ``Prior``; a function
        from the name to a PyMC variable; ``"jeffreys"``, the improper 1/x; or a number, which
        fixes the parameter. A parameter left out gets a weak default that is free of units.
        Priors on ``xi`` and ``zeta``, or on ``p``, add the beta-binomial or binomial law of a
        progressive test's removals to the model.

    Attributes
    ----------
    family : type
    priors : mapping
        The priors that were given.

    Examples
    --------
    >>> lt.Model("weibull", shape="Gamma(4, 2)").with_priors(scale="jeffreys")
    Model('weibull', shape='Gamma(alpha=4, beta=2)', scale='jeffreys')
    """

    family: Family
    _given: dict[str, Prior]
    _kinds: dict[str, str]
    _law: type[RemovalLaw] | None

    def __init__(self, family: str | Family, /, **priors: Any) -> None:
        found = find_family(family)
        kinds = dict(found.parameters)
        for name in priors:
            if name not in kinds and name not in _REMOVAL_KINDS:
                raise unknown(f"parameter of {found.name}", name, kinds)
        priors = {name: prior for name, prior in priors.items() if prior is not None}
        extra = set(priors) - set(kinds)
        law = None if not extra else Binomial if extra == {"p"} else BetaBinomial
        if law and (not extra <= set(law.parameters) or set(law.parameters) & set(kinds)):
            raise DataError("For the removals, give priors on xi and zeta, or on p alone.")
        kinds.update({name: _REMOVAL_KINDS[name] for name in (law.parameters if law else ())})
        given = {n: as_prior(n, kind, priors[n]) for n, kind in kinds.items() if n in priors}
        vars(self).update(family=found, _given=given, _kinds=kinds, _law=law)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The priors that were given, by parameter."""
        return types.MappingProxyType(self._given)

    def with_priors(self, /, **priors: Any) -> Model:
        """A new model with some priors replaced. None restores a parameter's default."""
        return Model(self.family, **{**self._given, **priors})

    def build(self, sample: Sample) -> Any:
        """The plain ``pm.Model`` for a sample, whose observed variable is called ``life``."""
        import pymc as pm
        from lifetest.likelihoods.distribution import CensoredLikelihood

        from .priors.density import density_of
        from .priors.variables import create_variables

        problem = self._on(sample)
        density_of(problem).check_ranges(problem)
        with pm.Model(model=None) as model:
            variables = create_variables(problem, iter(problem.numbers))
            life = self.family._of([variables[name] for name in self.family.parameters])
            CensoredLikelihood(OBSERVED, life, sample, dims=UNIT)
            if self._law:
                removed, spare = removal_block(sample).columns
                law, values = self._law, [variables[name] for name in self._law.parameters]
                pm.CustomDist(
                    "removals",
                    spare,
                    *values,
                    logp=lambda *args: law._log_mass(*args),
                    random=functools.partial(_draw_removals, law),
                    observed=removed,
                )
        return model

    def _on(self, sample: Sample) -> Problem:
        priors = self._given
        if len(priors) < len(self._kinds):
            scale = reference(self.family, check_sample(sample))
            priors = {
                name: priors.get(name) or defaults.default_prior(self.family, kind, scale)
                for name, kind in self._kinds.items()
            }
        return Problem(self, check_sample(sample), priors)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Model cannot be changed. Use with_priors, which gives a new one.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.family, tuple(self._given)))

    def __repr__(self) -> str:
        priors = (
            f", {name}={prior if isinstance(prior, Fixed) else repr(str(prior))}"
            for name, prior in self._given.items()
        )
        return f"Model({self.family.name!r}{''.join(priors)})"


def as_model(model: object) -> Model:
    """A model as it is, or a family with the default priors."""
    return model if isinstance(model, Model) else Model(find_family(model))


def removal_block(sample: Sample) -> Block:
    """The terms of a removal law: the units removed, out of those that could be spared."""
    removed, spare = stages(removals_of(sample))
    return Block("removals", (removed, spare), np.ones(spare.size))


def _draw_removals(law: Any, spare: Any, *params: Any, rng: Any = None, size: Any = None) -> Any:
    share = params[0] if law is Binomial else rng.beta(*params, size=size)
    return rng.binomial(spare.astype(int), share, size=size)


@dataclasses.dataclass(frozen=True)
class Problem:
    """A model and a sample, with a prior for every parameter."""

    model: Model
    sample: Sample
    priors: Mapping[str, Prior]

    @property
    def family(self) -> Family:
        return self.model.family

    @property
    def kinds(self) -> dict[str, str]:
        return self.model._kinds

    @property
    def fixed(self) -> dict[str, float]:
        return {name: p.value for name, p in self.priors.items() if isinstance(p, Fixed)}

    @functools.cached_property
    def scale(self) -> Reference:
        return reference(self.family, self.sample)

    @property
    def any_failed(self) -> bool:
        return self.scale.first_failure < math.inf

    @property
    def numbers(self) -> list[float]:
        """Everything that the prior takes from outside: the first failure, and hyperparameters."""
        return [self.scale.first_failure, *(x for p in self.priors.values() for x in p.numbers)]

    @property
    def form(self) -> Any:
        """What problems that can share a compiled function have in common; None if unknown."""
        forms = tuple((name, prior.form) for name, prior in self.priors.items())
        bounded = bool(self.family._threshold) and self.any_failed
        return None if any(form is None for _, form in forms) else (self.family, bounded, forms)

    @property
    def uninformed(self) -> str | None:
        """Why the data alone cannot settle the free parameters, if their pattern shows it."""
        free = len(set(self.family.parameters) - set(self.fixed))
        return why_no_maximum(self.family, self.sample, free) if free else None

    def guess(self, name: str) -> float:
        """A rough value of a parameter: its log, if it is positive."""
        return defaults.guess(self.family, self.kinds[name], self.scale)

    def natural_guess(self, name: str) -> float:
        rough = self.guess(name)
        return math.exp(min(max(rough, -700), 700)) if is_positive(self.kinds[name]) else rough

    def check_threshold(self) -> None:
        """Refuse a threshold that is fixed after the first failure."""
        name = self.family._threshold
        if name and self.fixed.get(name, -math.inf) > self.scale.first_failure:
            raise no_mass(name, self.priors[name], self.scale.first_failure)


def no_mass(name: str, prior: Prior, first_failure: float | None) -> DataError:
    """The error for a prior that rules out every possible value."""
    where = "inside its range (above 0)"
    if first_failure is not None:
        where = f"below the first failure, {first_failure:g}, where the data put the threshold"
    return DataError(f"The prior on {name}, {prior}, has no mass {where}. Move or widen it.")
