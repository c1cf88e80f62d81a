"""Measure lifetest beside its peers in one run, and print the ratios as a Markdown table.

Name some of the jobs to run those alone: ``python benchmarks/speed.py refit mle``.
"""

import itertools
import logging
import os
import platform
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from time import perf_counter
from typing import Any

import lifetest as lt
import numpy as np
import peers

Row = tuple[str, str, str, str, str, bool]
MODEL = "lt.Model('weibull', shape='Gamma(2, 1)', scale='LogNormal(4, 2)')"


def field_data(n: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Weibull lives, about two thirds of them censored at random times."""
    rng = np.random.default_rng(seed)
    lives, limits = 100 * rng.weibull(3, n), rng.uniform(20, 120, n)
    return np.minimum(lives, limits), lives < limits


def seconds(job: Callable[[], Any]) -> float:
    start = perf_counter()
    job()
    return perf_counter() - start


def side_by_side(jobs: list[Callable[[], Any]], repeats: int) -> list[float]:
    """Median times, after a warm-up, taking turns so that load affects all alike."""
    rounds = [[seconds(job) for job in jobs] for _ in range(repeats + 1)]
    return np.median(rounds[1:], axis=0).tolist()


def show(time: float) -> str:
    return f"{time:.3g} s" if time >= 0.1 else f"{1000 * time:.3g} ms"


def faster(job: str, peer: str, ours: float, theirs: float, target: float) -> Row:
    ratio = theirs / ours
    return (
        job,
        show(ours),
        f"{peer}: {show(theirs)}",
        f"{ratio:.3g} times faster",
        f"{target:g} or more",
        ratio >= target,
    )


def refit() -> Iterator[Row]:
    own, other, sizes = itertools.count(), itertools.count(), []

    def ours() -> None:
        i = next(own)
        model = lt.Model("weibull", shape=f"Gamma({2 + i / 10}, 1)", scale="LogNormal(4, 2)")
        sizes.append(lt.fit(lt.Sample.from_times(*field_data(30, i)), model, seed=i))

    def theirs() -> None:
        i = next(other)
        sizes.append(peers.handwritten_nuts(*field_data(30, i), 2 + i / 10))

    times = side_by_side([ours, theirs], 7)
    import arviz

    idata = [fit.idata for fit in sizes[::2]], sizes[1::2]
    ess = [
        np.median([min(float(arviz.ess(x)[k]) for k in ("shape", "scale")) for x in xs])
        for xs in idata
    ]
    job = f"NUTS refit, 30 rows (least ESS {ess[0]:.0f}; by hand {ess[1]:.0f})"
    yield faster(job, "by hand", *times, 15)


def first() -> Iterator[Row]:
    time, failed = field_data(30)
    data = (
        f"import numpy as np; time, failed = np.array({time.tolist()}), np.array({failed.tolist()})"
    )
    scripts = [
        f"{data}; import lifetest as lt; lt.fit(lt.Sample.from_times(time, failed), {MODEL})",
        f"{data}; import peers; peers.handwritten_nuts(time, failed)",
    ]

    def run(script: str, cache: str) -> None:
        folders = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        command, here = [sys.executable, "-c", script], Path(__file__).parent
        subprocess.run(command, env=os.environ | folders, cwd=here, check=True, capture_output=True)

    times = np.empty((2, 3, 2))
    for repeat, (i, script) in itertools.product(range(3), enumerate(scripts)):
        with tempfile.TemporaryDirectory() as cache:
            times[:, repeat, i] = [seconds(lambda s=script, c=cache: run(s, c)) for _ in range(2)]
    for state, pair in zip(("cold", "warm"), np.median(times, axis=1)):
        yield faster(f"First NUTS fit in a new process, {state} caches", "by hand", *pair, 1)


def mle() -> Iterator[Row]:
    time, failed = field_data(38)
    others = peers.maximum_likelihood(time, failed)

    def ours() -> float:
        return lt.mle(lt.Sample.from_times(time, failed), "weibull").params["shape"]

    np.testing.assert_allclose([job() for job in others.values()], ours(), rtol=1e-3)
    own, *times = side_by_side([ours, *others.values()], 40)
    best = int(np.argmin(times))
    yield faster("Weibull maximum likelihood, 38 units", list(others)[best], own, times[best], 10)


def quadrature() -> Iterator[Row]:
    data = field_data(38)
    jobs = [
        lambda: lt.fit(lt.Sample.from_times(*data), "weibull", "quadrature"),
        lambda: peers.grid_posterior(*data),
    ]
    yield faster("Quadrature posterior, 38 units", "SurPyval", *side_by_side(jobs, 30), 5)


def table() -> Iterator[Row]:
    ours = theirs = 0.0
    for r, limit in itertools.product((5, 10, 15), (0.05, 0.075, 0.1, 0.125, 0.15)):
        start = perf_counter()
        cell = lt.study(
            lt.HybridTypeI(15, r, limit),
            lt.TwoParameterExponential(0, 10),
            lt.models.kundu_exponential(2, 0.1, -100, 100),
            "exact",
            {"p90": lambda life: life.quantile(0.9)},
            replications=5000,
            draws=5000,
            min_failures=1,
            prob=[0.9, 0.95, 0.99],
            interval="equal_tailed",
            seed=1,
            progress=False,
        ).iloc[0]
        middle = perf_counter()
        plain = peers.kundu_cell(r, limit, 5000, 5000)
        ours, theirs = ours + middle - start, theirs + perf_counter() - middle
        np.testing.assert_allclose(cell.average, plain[0], atol=6 * cell.average_mcse)
    ratio = ours / theirs
    job = "Kundu's Table 1: 15 cells of 5,000 replications of 5,000 draws"
    yield (
        job,
        show(ours),
        f"NumPy loop: {show(theirs)}",
        f"{ratio:.2f} times the time",
        "1.5 or less",
        ratio <= 1.5,
    )


def rows() -> Iterator[Row]:
    import pandas as pd

    found = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "lives.csv"

        def job() -> None:
            lt.mle(lt.read(path), "weibull")

        for n in (10**4, 10**5, 10**6):
            time, failed = field_data(n)
            pd.DataFrame({"time": time, "status": 1 * failed}).to_csv(path, index=False)
            (elapsed,) = side_by_side([job], 3)
            tracemalloc.start()
            job()
            found.append((n, elapsed, tracemalloc.get_traced_memory()[1] / 1e6))
            tracemalloc.stop()
    for (few, short, small), (many, long, large) in itertools.pairwise(found):
        yield (
            f"Read and fit by maximum likelihood, {many:,} rows",
            f"{show(long)}, {large:.0f} MB",
            f"{few:,} rows: {show(short)}, {small:.0f} MB",
            f"{long / short:.1f} times the time, {large / small:.1f} times the memory",
            "25 and 12, or less",
            long / short <= 25 and large / small <= 12,
        )


def workers() -> Iterator[Row]:
    def job(workers: int, replications: int = 5000) -> None:
        scheme, life = lt.HybridTypeI(30, 20, 120), lt.Weibull(2, 100)
        lt.study(scheme, life, replications=replications, seed=1, workers=workers, progress=False)

    job(1, 10)
    one, cold, warm = (seconds(lambda count=count: job(count)) for count in (1, 2, 2))
    yield faster("Study of 5,000 quadrature fits, starting two workers", "one", cold, one, 1.6)
    yield faster("The same, with the workers already running", "one", warm, one, 1.6)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    jobs = {job.__name__: job for job in (refit, first, mle, quadrature, table, rows, workers)}
    packages = ("pymc", "nutpie", "surpyval", "reliability", "lifelines")
    print(
        f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()},",
        end=" ",
    )
    print(", ".join(f"{name} {version(name)}" for name in packages))
    print("\n| Job | lifetest | Against | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or jobs:
        for *cells, met in jobs[name]():
            print(f"| {' | '.join(cells)} | {'yes' if met else 'NO'} |", flush=True)
