"""What is behind a `Fit`."""

from __future__ import annotations

import dataclasses
import functools
import math
import re
from typing import TYPE_CHECKING

import numpy as np
from lifetest.inference.methods import weighted
from lifetest.inference.methods.draws import PYMC, Draws
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.deferred import pd
from lifetest.likelihoods.support.errors import unknown
from lifetest.likelihoods.support.types import Array, Index, Seed
from lifetest.models.model import Model
from lifetest.models.priors.records import Fixed
from lifetest.models.problem import Problem

from .far_out import FarPoints
from .marginal import Marginal, marginals

if TYPE_CHECKING:
    from pandas import DataFrame

_LONG_NUMBER = re.compile(r"[\d.]{8,}")


@dataclasses.dataclass(eq=False)
class Posterior:
    """The user's model, the problem that it made of the sample, and the points that were found."""

    model: Model
    problem: Problem
    method: str
    seed: int
    draws: Draws
    warnings: list[str]

    def __post_init__(self) -> None:
        for values in self.draws.values.values():
            values.setflags(write=False)

    @property
    def priors(self) -> dict[str, str]:
        """Each parameter's prior, in words."""
        found = {}
        for name, prior in self.problem.priors.items():
            if name not in self.model.priors:
                rounded = _LONG_NUMBER.sub(lambda digits: f"{float(digits[0]):.6g}", str(prior))
                found[name] = f"default: {rounded}"
            else:
                found[name] = f"fixed at {prior}" if isinstance(prior, Fixed) else str(prior)
        return found

    @property
    def names(self) -> list[str]:
        """The parameters, then any other variables of a prior function."""
        return list({**self.problem.priors, **self.draws.values})

    def values(self, name: str) -> Array:
        """A variable at each point."""
        if name not in self.names:
            raise unknown("parameter", name, self.names)
        fixed = self.problem.fixed
        return np.full(self.draws.size, fixed[name]) if name in fixed else self.draws.values[name]

    def lives(self, which: Index = slice(None), axes: int = 0) -> Lives:
        """The lifetimes at some points, with `axes` more axes for an argument to broadcast on."""
        return self.problem.lives(self.draws.values).select((which, *[None] * axes))

    @property
    def central(self) -> Lives:
        """One representative lifetime: that of the medians."""
        formulas = self.problem.formulas
        return Lives(
            formulas, [np.float64(self.marginals[x].quantile(0.5)) for x in formulas.kinds]
        )

    @functools.cached_property
    def far(self) -> FarPoints:
        return FarPoints(self.problem)

    def rng(self, seed: Seed = None) -> np.random.Generator:
        """A generator from the user's seed or else from the fit's, apart from that of the draws."""
        return np.random.default_rng([self.seed, 1]) if seed is None else checks.generator(seed)

    @functools.cached_property
    def marginals(self) -> dict[str, Marginal]:
        """Each element of each variable."""
        each = (marginals(name, self.values(name), self.draws) for name in self.names)
        return {one.name: one for elements in each for one in elements}

    @functools.cached_property
    def convergence(self) -> dict[str, dict[str, float]]:
        """How well the chains mixed, for each of `marginals` that is not fixed."""
        return {
            name: weighted.convergence(one.values[self.draws.index])
            for name, one in self.marginals.items()
            if name not in self.problem.fixed
        }

    def summary(self, prob: float) -> tuple[DataFrame, list[str]]:
        """The table of `Fit.summary`, and what cannot be trusted in it."""
        rows, priors = {}, self.priors
        for name, one in self.marginals.items():
            mixing = {"ess": self.draws.diagnostics.get("ess", math.nan), "r_hat": math.nan}
            if self.draws.weights is None:
                mixing = self.convergence.get(name, mixing)
            rows[name] = {
                **one.row(prob),
                "mcse": one.mcse(),
                "ess": np.round(mixing["ess"]),
                "r_hat": mixing["r_hat"],
                "prior": priors.get(name, ""),
            }
        doubts = [doubt for one in self.marginals.values() for doubt in one.doubts()]
        return pd.DataFrame.from_dict(rows, orient="index"), doubts

    @property
    def description(self) -> str:
        """The family, and how its posterior was computed."""
        draws, (chains, length) = self.draws, self.draws.index.shape
        how = [f"{draws.size:,} nodes" if draws.nodes else f"{chains} x {length:,} draws"]
        if draws.backend == PYMC:
            how.append("sampled by PyMC")
        if "divergences" in draws.diagnostics:
            how.append(f"{draws.diagnostics['divergences']} divergences")
        if "pareto_k" in draws.diagnostics:
            how.append(f"Pareto k {draws.diagnostics['pareto_k']:.2f}")
        return f"{self.problem.formulas.name} by {self.method} ({', '.join(how)})"

    def heading(self, prob: float) -> list[str]:
        """The lines that go above a summary."""
        title = f"{self.description}, with {100 * prob:g}% HPD intervals"
        priors = [f"Prior on {name}: {text}" for name, text in self.priors.items()]
        return [title, *repr(self.problem.sample).splitlines(), *priors]
