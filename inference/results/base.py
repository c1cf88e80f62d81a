"""What the results of `fit` and `mle` share, and the way to what is behind them."""

from __future__ import annotations

from lifetest.likelihoods.support.errors import DataError

from .display import Displayed
from .optimum import Optimum
from .posterior import Posterior

Fitted = Posterior | Optimum  # each has a `problem`, a `central` lifetime and a `heading`


class Result(Displayed):
    """A `Fit` or an `MLEFit`."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self.sample = fitted.problem.sample


def fitted_of(fit: object) -> Fitted:
    """What is behind a result of `fit` or `mle`. Anything else is refused."""
    if not isinstance(fit, Result):
        raise DataError(f"Expected a result of lt.fit or lt.mle, not {type(fit).__name__}.")
    return fit._fitted  # noqa: SLF001


def posterior_of(fit: object, needed_by: str) -> Posterior:
    """What is behind a result of `fit`. Anything else is refused."""
    fitted = fitted_of(fit) if isinstance(fit, Result) else None
    if not isinstance(fitted, Posterior):
        raise DataError(f"{needed_by} needs a posterior, from lt.fit, not {type(fit).__name__}.")
    return fitted
