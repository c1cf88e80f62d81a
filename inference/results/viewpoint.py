"""The condition from which a fit is looked at."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from lifetest.likelihoods import covariates
from lifetest.likelihoods.covariates import Condition
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.types import Array
from lifetest.models.formulas.exposure import Exposure
from lifetest.models.formulas.parameters import Parameters
from lifetest.models.formulas.regression import Regression
from lifetest.models.problem import Problem


class Viewpoint:
    """Turns a model's parameters into lives.

    Attributes
    ----------
    asked : dict or None
        The condition that was given to ``at``. The family's parameters are then stated there.
    condition : dict or None
        That, or else the user's reference. A regression with neither has no one life.
    """

    def __init__(self, problem: Problem, asked: Condition | None = None) -> None:
        self.problem, self.asked, self.condition, self._coded = problem, asked, None, None
        if regression := problem.regression:
            self.condition = regression.default_condition if asked is None else asked
            self._coded = None if self.condition is None else regression.code_one(self.condition)

    @property
    def has_one_life(self) -> bool:
        return self.problem.regression is None or self.condition is not None

    @property
    def is_new_batch(self) -> bool:
        return any(batch.column not in (self.condition or {}) for batch in self.problem.batches)

    def at(self, what: str, given: object) -> Viewpoint:
        """At a condition that the user calls `what`. It may change only a part of this one."""
        changes = covariates.checked_condition(what, given)
        condition = required_regression(self.problem).completed({**(self.asked or {}), **changes})
        return Viewpoint(self.problem, condition)

    def lives(self, parameters: Parameters) -> Lives:
        return parameters.lives(self._coded)

    def stated(self, parameters: Parameters) -> Lives:
        """The lives whose parameters are reported."""
        return parameters.at_reference if self.asked is None else self.lives(parameters)

    @property
    def reference(self) -> Condition | None:
        """Where the reported parameters hold."""
        if self.problem.regression is None:
            return None
        return dict(self.problem.regression.reference if self.asked is None else self.asked)

    def meets(self, exposure: Exposure) -> Array:
        """Which of the conditions in an exposure's table agree with this one."""
        found = np.ones(exposure.size, dtype=bool)
        for name, value in (self.condition or {}).items():
            found &= covariates.is_level(exposure.table[name], value)
        return found

    @property
    def text(self) -> str:
        """The condition in words, which are none if there is none."""
        if self.condition is None:
            return ""
        parts = [covariates.condition_text(self.condition), "a new batch" * self.is_new_batch]
        return ", ".join(filter(None, parts))

    @property
    def heading(self) -> list[str]:
        """The lines that say what was fitted to what."""
        regression, lines = self.problem.regression, repr(self.problem.sample).splitlines()
        if regression is None:
            return lines
        if self.asked is None:
            return [*lines, *regression.heading]
        return [*lines, regression.heading[0], f"At {self.text}"]


def required_regression(problem: Problem) -> Regression:
    """Refuse a fit without a formula."""
    if problem.regression is None:
        raise DataError(
            "This fit has no formula, so its life is the same at every condition. Fit with one, "
            'such as formula="arrhenius(celsius)".'
        )
    return problem.regression


def merged(condition: Mapping[str, Any] | None, values: Mapping[str, Any]) -> dict[str, Any]:
    """A condition that was given as a dict, by keywords or both."""
    given = {} if condition is None else covariates.checked_condition("the condition", condition)
    return {**given, **values}
