"""The No-U-Turn sampler, run by nutpie on the whitened posterior."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from lifetest.inference.engine.modes import Laplace
from lifetest.likelihoods.compiler.kernel import interpreted, kernel_for
from lifetest.likelihoods.support import stacks as compat
from lifetest.likelihoods.support.checks import Array

from .draws import Draws, Settings, in_order

_STATS = {  # nutpie's names, and ArviZ's
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_QUICK = 500_000  # rows times draws, below which a progress bar would only flash


def sample(laplace: Laplace, settings: Settings) -> Draws:
    """Draw by NUTS. Unless the user set the step size, divergences get a run with smaller steps."""
    import nutpie

    model, compiled = _model(laplace)
    rows = sum(block.weights.size for block in laplace.target.blocks)
    slow = not compiled or rows * settings.draws * settings.chains > _QUICK
    for accept in [settings.target_accept] if settings.target_accept else [0.88, 0.98, 0.998]:
        trace = nutpie.sample(
            model,
            draws=settings.draws,
            tune=settings.tune or (300 if laplace.target.size <= 2 else 600),
            chains=settings.chains,
            cores=None if compiled else 1,
            seed=int(settings.rng.integers(1, 2**63)),
            target_accept=accept,
            progress_bar=settings.progress and slow,
            return_raw_trace=True,
        )
        positions, statistics = trace.get_arrow_trace()
        kept = [~_column(chain, "tuning") for chain in statistics]
        if len(kept) < settings.chains or any(keep.sum() < settings.draws for keep in kept):
            raise KeyboardInterrupt  # nutpie swallows it and returns what it has
        stats = {
            ours: np.array([_column(chain, theirs)[keep] for chain, keep in zip(statistics, kept)])
            for theirs, ours in _STATS.items()
        }
        if not stats["diverging"].any():
            break
    z = np.concatenate(
        [_column(chain, "z").reshape(keep.size, -1)[keep] for chain, keep in zip(positions, kept)]
    )
    diagnostics = {"divergences": int(stats["diverging"].sum()), "target_accept": accept}
    return Draws(laplace.values(z), in_order(settings), stats=stats, diagnostics=diagnostics)


def _column(batch: Any, name: str) -> Array:
    import pyarrow

    column = pyarrow.record_batch(batch).column(name)
    return (column.flatten() if name == "z" else column).to_numpy(zero_copy_only=False)


def _model(laplace: Laplace) -> tuple[Any, bool]:
    size, kernel = laplace.target.size, kernel_for(laplace.target)

    def start(seed: int) -> Array:
        return np.random.default_rng(seed).uniform(-1, 1, size)

    if kernel is None:
        from nutpie.compiled_pyfunc import from_pyfunc

        logp = interpreted(laplace)
        model = from_pyfunc(
            size,
            lambda: logp,
            lambda *_: lambda z: {"z": np.array(z)},
            [np.dtype(float)],
            [(size,)],
            ["z"],
            make_initial_point_fn=start,
        )
        return model, False
    model = compat.nutpie_model(
        compiled_logp_func=kernel.function,
        compiled_expand_func=_copy_position(),
        initial_point_func=start,
        user_data=kernel.buffer(laplace),
        n_expanded=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        _n_dim=size,
        _shapes={"z": (size,)},
        **{name: {} for name in ("dims", "shared_data", "shared_var_keys", "_coords")},
        **dict.fromkeys(("logp_func", "expand_func", "reparameterized_names")),
    )
    return model, True


@functools.cache
def _copy_position() -> Any:
    import numba

    def copy(size: int, outputs: int, z: Any, out: Any, data: Any) -> int:
        for i in range(size):
            out[i] = z[i]
        return 0

    doubles = [numba.types.CPointer(numba.float64)] * 3
    return numba.cfunc(numba.int64(numba.uint64, numba.uint64, *doubles))(copy)
