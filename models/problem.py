"""A model applied to one sample."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from lifetest.likelihoods.compiler.graph import double_precision
from lifetest.likelihoods.formulas import Formulas
from lifetest.likelihoods.kinds import Clues, Kind
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.removals import MECHANISMS
from lifetest.likelihoods.sample import Sample, rows_of
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array
from lifetest.likelihoods.terms import Term
from lifetest.likelihoods.time_scale import time_scale

from .parts import OBSERVED, UNIT, Edge, LifetimePart, Part, RemovalPart
from .priors.forward import declare_in_range, draw_prior
from .priors.joint import JointPrior
from .priors.reading import default_prior
from .priors.records import Fixed, Prior
from .priors.unconstrained import Unconstrained, with_prior
from .priors.variables import Declared, declare

if TYPE_CHECKING:
    from pymc import Model


class Problem:
    """A family's formulas, a sample and priors. What it computes is settled once it is fitted.

    Attributes
    ----------
    priors : mapping
        By parameter. It has them all after `with_defaults`; for a likelihood, the fixed ones.
    law : str or None
        The name of the removals' law, if that is part of the model.
    has_lifetimes : bool
        False for the removals alone.
    """

    def __init__(
        self,
        formulas: Formulas,
        sample: Sample,
        priors: Mapping[str, Prior],
        law: str | None = None,
        has_lifetimes: bool = True,
    ) -> None:
        self.formulas, self.sample, self.rows = formulas, sample, rows_of(sample)
        self.priors, self.law, self.has_lifetimes = priors, law, has_lifetimes
        self.kinds: dict[str, Kind] = dict(formulas.kinds) if has_lifetimes else {}
        self.kinds |= MECHANISMS[law].kinds if law else {}
        self.fixed = {name: x.value for name, x in priors.items() if isinstance(x, Fixed)}

    def __reduce__(self) -> tuple[object, ...]:
        return Problem, (self.formulas, self.sample, self.priors, self.law, self.has_lifetimes)

    def _with(self, priors: Mapping[str, Prior]) -> Problem:
        other = Problem(self.formulas, self.sample, priors, self.law, self.has_lifetimes)
        shared = {"clues", "lifetimes"} & set(vars(self))  # these are slow on a large sample
        vars(other).update({name: vars(self)[name] for name in shared})
        return other

    def with_defaults(self) -> Problem:
        """The problem with a prior for every parameter."""
        if len(self.priors) == len(self.kinds):
            return self
        special = self.formulas.habits.default_priors(self.clues.scale)
        priors = {
            name: self.priors.get(name)
            or default_prior(special.get(name) or kind.default_prior(self.clues))
            for name, kind in self.kinds.items()
        }
        return self._with(priors)

    def fixing(self, name: str, value: float) -> Problem:
        """The problem with one more parameter fixed."""
        return self._with({**self.priors, name: Fixed(value)})

    def independent_problems(self) -> Iterator[Problem]:
        """Problems whose posteriors multiply to this one's, each with something to estimate."""
        if not self.law or self.joint.form is None:  # a user's code may tie the parts together
            yield self
            return
        for law, has_lifetimes in ((None, True), (self.law, False)):
            names = MECHANISMS[law].kinds if law else self.formulas.kinds
            if set(names) - set(self.fixed):
                priors = {name: self.priors[name] for name in names}
                yield Problem(self.formulas, self.sample, priors, law, has_lifetimes)

    @property
    def free(self) -> list[str]:
        return [name for name in self.kinds if name not in self.fixed]

    @functools.cached_property
    def clues(self) -> Clues:
        return self.formulas.clues(time_scale(self.rows, self.formulas.threshold is not None))

    @functools.cached_property
    def joint(self) -> JointPrior:
        return JointPrior(self.priors, self.kinds, self.clues)

    @functools.cached_property
    def unconstrained(self) -> Unconstrained:
        """The prior as the engine takes it."""
        return with_prior(self.joint)

    @functools.cached_property
    def lifetimes(self) -> LifetimePart:
        return LifetimePart(self.formulas, self.rows)

    @functools.cached_property
    def parts(self) -> list[Part]:
        parts: list[Part] = [self.lifetimes] if self.has_lifetimes else []
        return [*parts, RemovalPart(self.law, self.sample)] if self.law else parts

    @property
    def terms(self) -> list[Term]:
        """The log-likelihood."""
        return [term for part in self.parts for term in part.terms(self.fixed)]

    @functools.cached_property
    def edge(self) -> Edge | None:
        """The free parameter along which the likelihood is not smooth, if there is one."""
        if self.formulas.threshold not in self.free:
            return None
        return self.lifetimes.edge(self.clues.scale.time)

    @property
    def has_one_peak(self) -> bool:
        """Whether the likelihood is known to have no other local maximum than the highest."""
        is_plain = self.formulas.built_in and not (self.edge or self.law)
        return is_plain and self.formulas.habits.one_peak and not (self.rows.entry > 0).any()

    @property
    def without_priors(self) -> Problem:
        """The problem with its fixed values alone."""
        return self._with({name: self.priors[name] for name in self.fixed})

    def loglik(self, values: Mapping[str, Array]) -> Array:
        """The log-likelihood at flat arrays of the free parameters."""
        with np.errstate(all="ignore"):
            inputs = {name: self.kinds[name].working(values[name]) for name in self.free}
            inputs |= {name: np.float64(x) for name, x in self.fixed.items()}
            size = values[self.free[0]].size
            total = sum(term.total(inputs, size) for term in self.terms if term.weights.size)
        return np.where(np.isnan(total), -np.inf, total + np.zeros(size))

    def log_priors(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """The log density of each factor of the prior, at points of all the model's variables."""
        factors = self.unconstrained.factors
        return factors.at(values, self.joint) if factors else {}

    @property
    def uninformed(self) -> str | None:
        """Why the data alone cannot settle the free parameters, if their pattern shows it."""
        return self.lifetimes.why_no_maximum(self.fixed) if self.has_lifetimes else None

    def lives(self, values: Mapping[str, Array]) -> Lives:
        """The lifetimes at these values of the free parameters, which all have one shape."""
        shape = values[self.free[0]].shape
        known = {**values, **{name: np.broadcast_to(x, shape) for name, x in self.fixed.items()}}
        return Lives(self.formulas, [known[name] for name in self.formulas.kinds])

    @functools.cached_property
    def _declared(self) -> Declared:
        with double_precision():
            return declare(self.joint)

    def draw_prior(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        return draw_prior(self._declared, self.joint, size, rng)

    def build(self) -> Model:
        """The PyMC model, which is the definition of all the rest."""
        self.unconstrained.check_ranges(self.joint)
        model, parameters, _ = declare_in_range(self.joint)
        if taken := sorted({OBSERVED, UNIT} & set(model.named_vars)):
            raise DataError(f"The name {taken[0]!r} is taken. Call the variable something else.")
        with model:
            for part in self.parts:
                part.observe(parameters)
        return model
