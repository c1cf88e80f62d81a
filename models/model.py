"""A family with priors."""

from __future__ import annotations

import types
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from lifetest.likelihoods.families import Family, find_family
from lifetest.likelihoods.formulas import Formulas
from lifetest.likelihoods.kinds import KINDS
from lifetest.likelihoods.lifetime import formulas_of
from lifetest.likelihoods.removals import MECHANISMS
from lifetest.likelihoods.sample import Sample, check_sample
from lifetest.likelihoods.support.errors import DataError, unknown

from .priors.reading import as_prior
from .priors.records import Fixed, Prior
from .problem import Problem

if TYPE_CHECKING:
    import pymc as pm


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
    _law: str | None

    def __init__(self, family: str | Family, /, **priors: object) -> None:
        found = find_family(family)
        kinds = {name: KINDS[kind] for name, kind in found.parameters.items()}
        for name in priors:
            if name not in kinds and not any(name in law.kinds for law in MECHANISMS.values()):
                raise unknown(f"parameter of {found.name}", name, kinds)
        priors = {name: prior for name, prior in priors.items() if prior is not None}
        law = _law_with(set(priors) - set(kinds), kinds)
        kinds |= MECHANISMS[law].kinds if law else {}
        given = {n: as_prior(n, kind, priors[n]) for n, kind in kinds.items() if n in priors}
        vars(self).update(family=found, _given=given, _law=law)

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The priors that were given, by parameter."""
        return types.MappingProxyType(self._given)

    def with_priors(self, /, **priors: object) -> Model:
        """A new model with some priors replaced. None restores a parameter's default."""
        return Model(self.family, **{**self._given, **priors})

    def build(self, sample: Sample) -> pm.Model:
        """The plain ``pm.Model`` for a sample, whose observed variable is called ``life``."""
        return posterior_problem(self, sample).build()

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


def _law_with(names: set[str], taken: Collection[str]) -> str | None:
    """The law of removals that has these parameters, and none that the family has too."""
    if not names:
        return None
    for law, mechanism in MECHANISMS.items():
        if names <= set(mechanism.kinds) and set(mechanism.kinds).isdisjoint(taken):
            return law
    raise DataError("For the removals, give priors on xi and zeta, or on p alone.")


def as_model(model: object) -> Model:
    """A model as it is, or a family with the default priors."""
    return model if isinstance(model, Model) else Model(find_family(model))


def posterior_problem(model: Model, sample: Sample, formulas: Formulas | None = None) -> Problem:
    """The model on a sample, with default priors where it has none of its own."""
    formulas = formulas or formulas_of(model.family)
    return Problem(formulas, check_sample(sample), model._given, model._law).with_defaults()  # noqa: SLF001


def likelihood_problem(model: Model, sample: Sample, formulas: Formulas | None = None) -> Problem:
    """The model's family on a sample, with its fixed values and no other priors."""
    own = model.family.parameters
    fixed = {name: x for name, x in model.priors.items() if name in own and isinstance(x, Fixed)}
    return Problem(formulas or formulas_of(model.family), check_sample(sample), fixed)
