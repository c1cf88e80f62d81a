"""Random-walk Metropolis with a correlated proposal, on the compiled, whitened posterior."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from lifetest.inference.engine.whitened import Whitened
from lifetest.likelihoods.support.types import Array
from tqdm import tqdm

from .draws import THINNING, Draws, Settings, in_order

_TUNING = 1000
_BEST_SCALE = 2.38  # over the root of the dimension, for a normal posterior (Gelman et al., 1996)
_ROUNDS = 5  # of tuning, after each of which the proposal is fitted again
_TRUST = 20  # for each coordinate, the draws that the last covariance is worth
_LOW_ACCEPTANCE = 0.25  # below it the posterior is thinner than its covariance, so steps shrink
_LONG_SHARE, _LONGEST = 0.1, 100.0  # some jumps are up to so many times longer, to reach a shoulder
_BATCH = 2_000_000  # rows times steps in one call, after which Python can hear an interrupt


def _steps(
    density: Any, data: Array, state: Array, jumps: Array, hurdles: Array
) -> tuple[Array, Array]:
    """The chain after each jump, and whether it was accepted. Numba compiles this."""
    path, accepted = np.empty_like(jumps), np.zeros(len(jumps))
    size, logp, unused = np.uint64(state.size), np.empty(1), np.empty(1)
    state, proposal = state.copy(), state.copy()
    density(size, state.ctypes, unused.ctypes, logp.ctypes, data.ctypes)
    current = logp[0]
    for i in range(len(jumps)):
        for j in range(state.size):
            proposal[j] = state[j] + jumps[i, j]
        failed = density(size, proposal.ctypes, unused.ctypes, logp.ctypes, data.ctypes)
        if not failed and logp[0] - current > hurdles[i]:
            state, proposal, current, accepted[i] = proposal, state, logp[0], 1.0
        for j in range(state.size):
            path[i, j] = state[j]
    return path, accepted


@functools.cache
def _compiled_steps() -> Callable[..., tuple[Array, Array]]:
    import numba

    return numba.njit(_steps, nogil=True)


class _Walker:
    """Walks chains with jumps of ``spread @ standard normal``."""

    def __init__(self, posterior: Whitened, rng: np.random.Generator, bar: tqdm) -> None:
        self.density, self.data = posterior.compiled(gradient=False)
        self.rng, self.bar, self.batch = rng, bar, 1 + _BATCH // posterior.cost

    def walk(self, state: Array, spread: Array, steps: int) -> tuple[Array, Array]:
        parts = []
        for done in range(0, steps, self.batch):
            count = min(self.batch, steps - done)
            jumps = self.rng.standard_normal((count, state.size)) @ spread.T
            is_long = self.rng.random(count) < _LONG_SHARE
            jumps[is_long] *= _LONGEST ** self.rng.random((is_long.sum(), 1))
            hurdles = -self.rng.standard_exponential(count)  # the logs of uniform numbers
            parts.append(_compiled_steps()(self.density.ctypes, self.data, state, jumps, hurdles))
            state = parts[-1][0][-1]
            self.bar.update(count)
        path, accepted = map(np.concatenate, zip(*parts))
        return path, accepted


def sample(posterior: Whitened, settings: Settings) -> Draws:
    """Start near the mode, propose from the curvature, then from the pilot runs' covariance."""
    thin, tune = settings.thin or THINNING, settings.tune or _TUNING
    states = posterior.starts(settings.chains, settings.rng)
    total = settings.chains * (tune + thin * settings.draws)
    with tqdm(total=total, disable=not settings.progress, delay=2, leave=False) as bar:
        walker = _Walker(posterior, settings.rng, bar)
        states, spread = _tuned(walker, states, tune)
        runs = [walker.walk(state, spread, thin * settings.draws) for state in states]
    z = np.concatenate([path[thin - 1 :: thin] for path, _ in runs])
    accepted = np.array([each.reshape(-1, thin).mean(axis=1) for _, each in runs])
    stats = {"acceptance_rate": accepted, "lp": posterior(z).reshape(accepted.shape)}
    diagnostics = {"acceptance_rate": float(accepted.mean()), "thin": thin}
    return Draws(posterior.values(z), in_order(settings), stats=stats, diagnostics=diagnostics)


def _tuned(walker: _Walker, states: Array, steps: int) -> tuple[Array, Array]:
    """Where the chains are after tuning, and the spread of jumps to go on with."""
    size = states.shape[1]
    covariance, scale = np.eye(size), _BEST_SCALE / math.sqrt(size)
    visited = np.empty((0, size))
    for part in np.array_split(np.arange(steps), _ROUNDS):
        spread = scale * np.linalg.cholesky(covariance)
        paths, accepted = zip(*(walker.walk(state, spread, part.size) for state in states))
        states, visited = np.array([path[-1] for path in paths]), np.vstack([visited, *paths])
        centred, trust = visited - visited.mean(axis=0), _TRUST * size
        covariance = (centred.T @ centred + trust * covariance) / (len(visited) + trust)
        shortfall = max(float(np.mean(accepted)) / _LOW_ACCEPTANCE, 0.1)
        scale = min(scale * math.sqrt(shortfall), _BEST_SCALE / math.sqrt(size))
    return states, scale * np.linalg.cholesky(covariance)
