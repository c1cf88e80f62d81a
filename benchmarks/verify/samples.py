"""Random awkward samples, simulated unit by unit."""

import numpy as np
from naive import Array, Data

KINDS = ("few", "once", "late entry", "counts", "ties", "read-outs", "mixed")
RECORDS = ("timed", "read-outs", "late entry", "mixed")


def awkward(kind: str, rng: np.random.Generator) -> Data:
    """A sample with at least two failures, in a random unit of time."""
    while True:
        lower, upper, entry = _units(kind, rng)
        if (upper < np.inf).sum() >= 2:
            break
    rows, units = np.unique(np.c_[lower, upper, entry], axis=0, return_counts=True)
    lower, upper, entry = rows.T * 10.0 ** rng.integers(-3, 6)
    return Data(lower, upper, units, np.where(entry > 0, entry, np.nan))


def _units(kind: str, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    n = int(rng.integers(100, 3000) if kind == "counts" else rng.integers(3, 14))
    n = n * int(rng.choice([1, 1, 5, 30])) if kind in ("once", "read-outs") else n
    shape = rng.lognormal(0.5, 0.7)
    lives = rng.weibull(shape, n) if rng.random() < 0.6 else rng.lognormal(0, 1 / shape, n)
    entry = np.zeros(n)
    if kind in ("late entry", "mixed"):
        entry = np.quantile(lives, 0.7) * rng.random(n) * (rng.random(n) < rng.choice([0.5, 1]))
        lives, entry = lives[lives > entry], entry[lives > entry]
    if kind in ("few", "counts"):
        stop = np.sort(lives)[min(rng.integers(1, 5), n - 1)] * rng.choice([1, 1.02])
        return np.minimum(lives, stop), np.where(lives <= stop, lives, np.inf), entry
    looks = np.quantile(np.append(lives, 1), np.sort(rng.random(4)) * rng.choice([0.15, 0.6, 1]))
    if kind == "once":
        seen = rng.choice(looks, n)
        return np.where(lives <= seen, 0, seen), np.where(lives <= seen, seen, np.inf), entry
    edges = np.array([0, *looks, np.inf])
    before, after = edges[edges.searchsorted(lives) - 1], edges[edges.searchsorted(lives)]
    if kind == "read-outs":
        return before, after, entry
    limits = entry + rng.exponential(2, lives.size)
    lower, upper = np.minimum(lives, limits), np.where(lives < limits, lives, np.inf)
    if kind == "ties":
        step = np.median(lives) / rng.integers(1, 5)
        return np.ceil(lower / step) * step, np.ceil(upper / step) * step, entry
    inspected = (kind == "mixed") & (rng.random(lives.size) < 0.5)
    lower = np.where(inspected, np.maximum(before, entry), lower)
    return lower, np.where(inspected, after, upper), entry


def recorded(kind: str, lives: Array, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The lower and upper ends and the entry of each life, in one of the `RECORDS`."""
    size, stop = lives.size, np.quantile(lives, rng.uniform(0.5, 0.95))
    is_late = (kind in ("late entry", "mixed")) & (rng.random(size) < 0.3)
    entry = np.where(is_late, np.minimum(lives, stop) * rng.random(size) / 2, np.nan)
    looks = np.array([0, *np.quantile(lives[lives < stop], [0.1, 0.3, 0.5, 0.75]), stop, np.inf])
    after = looks.searchsorted(lives)
    is_inspected = rng.random(size) < {"read-outs": 1, "mixed": 0.5}.get(kind, 0)
    lower = np.where(is_inspected, np.fmax(looks[after - 1], entry), np.minimum(lives, stop))
    return lower, np.where(lives > stop, np.inf, np.where(is_inspected, looks[after], lives)), entry
