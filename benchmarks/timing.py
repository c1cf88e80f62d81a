"""Simulated data, and the timing of two jobs side by side."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

Array = np.ndarray
Row = tuple[str, str, str, str]  # the job, our time, what it is set against, and the ratio
Job = Callable[[int], Any]  # of the number of a data set


def field_data(n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Weibull lives, about two thirds of them censored at random times."""
    rng = np.random.default_rng(seed)
    lives, limits = 100 * rng.weibull(3, n), rng.uniform(20, 120, n)
    return np.minimum(lives, limits), lives < limits


def oven_data(seed: int) -> tuple[Array, Array, Array]:
    """165 units at four temperatures for 5,000 hours, of which about 33 fail."""
    celsius = np.repeat([10.0, 40, 60, 80], [30, 100, 20, 15])
    scale = 1.7e-6 * np.exp(0.63 * 11604.518 / (celsius + 273.15))
    lives = scale * np.random.default_rng(seed).weibull(1.4, celsius.size)
    return np.minimum(lives, 5000), lives < 5000, celsius


def seconds(job: Callable[..., Any], *args: Any) -> float:
    start = perf_counter()
    job(*args)
    return perf_counter() - start


def side_by_side(jobs: Sequence[Job], sets: int) -> Array:
    """Times by (job, data set), after a warm-up, taking turns so that load affects all alike."""
    return np.array([[seconds(job, i) for job in jobs] for i in range(sets + 1)])[1:].T


def _show(times: Array) -> str:
    time = np.median(times)
    return f"{time:.3g} s" if time >= 0.1 else f"{1000 * time:.3g} ms"


def faster(job: str, peer: str, ours: Array, theirs: Array) -> Row:
    """A row that says which is the quicker."""
    ratio = np.median(theirs / ours)
    words = f"{ratio:.3g} times faster" if ratio >= 1 else f"{1 / ratio:.3g} times the time"
    return job, _show(ours), f"{peer}: {_show(theirs)}", words


def longer(job: str, other: str, ours: Array, others: Array) -> Row:
    ratio = f"{np.median(ours / others):.2g} times the time"
    return job, _show(ours), f"{other}: {_show(others)}", ratio
