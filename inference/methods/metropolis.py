"""PyMC's random-walk Metropolis, with a correlated proposal, on the whitened posterior."""

from __future__ import annotations

import ctypes
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from lifetest.inference.engine.modes import Laplace
from lifetest.likelihoods.compiler.kernel import kernel_for
from lifetest.likelihoods.support.checks import Array
from tqdm import tqdm

from .draws import Draws, Settings, in_order


def sample(laplace: Laplace, settings: Settings) -> Draws:
    """Start near the mode, propose from the curvature, then from a pilot run's covariance."""
    size, thin, tune = laplace.target.size, settings.thin or 5, settings.tune or 1000
    logp, rng = _log_density(laplace), settings.rng
    states = rng.uniform(-1, 1, (settings.chains, size))
    states[laplace(states) == -np.inf] = 0.0
    total = settings.chains * (tune + thin * settings.draws)
    with tqdm(total=total, disable=not settings.progress, delay=2, leave=False) as bar:
        covariance = np.eye(size)
        for steps in (tune // 2, tune - tune // 2):
            step = _step(logp, covariance, rng, tune=True)
            pilot = np.array([_walk(step, state, steps + 1, 1, bar)[0] for state in states])
            states, late = pilot[:, -1], pilot[:, steps // 4 :].reshape(-1, size)
            centred, trust = late - late.mean(axis=0), 20 * size
            covariance = (centred.T @ centred + trust * covariance) / (len(late) + trust)
        step = _step(logp, covariance, rng, tune=False)
        runs = [_walk(step, state, settings.draws, thin, bar) for state in states]
    z, accepted = np.concatenate([run[0] for run in runs]), np.array([run[1] for run in runs])
    stats = {"acceptance_rate": accepted, "lp": laplace(z).reshape(accepted.shape)}
    diagnostics = {"acceptance_rate": float(accepted.mean()), "thin": thin}
    return Draws(laplace.values(z), in_order(settings), stats=stats, diagnostics=diagnostics)


def _log_density(laplace: Laplace) -> Callable[[Array], float]:
    size, kernel = laplace.target.size, kernel_for(laplace.target)
    if kernel is None:
        return lambda z: float(laplace(z[None])[0])
    arrays = position, _, value, _ = (
        np.empty(size),
        np.empty(size),
        np.empty(1),
        kernel.buffer(laplace),
    )
    pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]

    def logp(z: Array) -> float:
        position[:] = z
        kernel.function.ctypes(size, *pointers)
        return value[0] if math.isfinite(value[0]) else -math.inf

    return logp


@functools.cache
def _carrier(size: int) -> Any:
    """A model that only tells PyMC how many coordinates there are."""
    import pymc as pm

    with pm.Model(model=None) as model:
        pm.Flat("z", shape=size)
    return model


def _step(logp: Any, covariance: Array, rng: np.random.Generator, tune: bool) -> Any:
    import pymc as pm

    size = len(covariance)
    step = pm.Metropolis(
        model=_carrier(size),
        S=covariance * 2.38**2 / size,  # the best scale for a normal posterior
        tune=tune,
        rng=np.random.default_rng(rng.integers(2**63)),
        initial_point={"z": np.zeros(size)},
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    # PyMC would compile the density again for each sample, and move one coordinate at a time.
    step.delta_logp = lambda new, old: logp(new) - logp(old)
    step.elemwise_update, step.tune = False, tune
    step.accept_rate_iter, step.accepted_iter, step.accepted_sum = np.zeros((3, 1))
    return step


def _walk(step: Any, start: Array, draws: int, thin: int, bar: Any) -> tuple[Array, Array]:
    from pymc.blocking import DictToArrayBijection

    state = DictToArrayBijection.map({"z": start})
    path, accepted = np.empty((draws, start.size)), np.zeros(draws)
    for i in range(draws):
        for _ in range(thin):
            state, (stats,) = step.astep(state)
            accepted[i] += stats["accepted"] / thin
        path[i] = state.data
        bar.update(thin)
    return path, accepted
