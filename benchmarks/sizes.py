"""Timings of lifetest against itself: large or awkward samples, other methods, two workers."""

import functools
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import lifetest as lt
import numpy as np
import pandas as pd
from lifetest.likelihoods.families import CLASSIC
from timing import Job, Row, faster, field_data, longer, seconds, side_by_side


@functools.cache
def _sample(n: int, seed: int) -> lt.Sample:
    return lt.Sample.from_times(*field_data(n, seed))


def _by_size(
    job: str, work: object, small: int, sizes: tuple[int, ...], sets: int
) -> Iterator[Row]:
    samples = [[_sample(n, seed) for seed in range(sets + 1)] for n in (small, *sizes)]
    base, *times = side_by_side([lambda i, own=own: work(own[i], i) for own in samples], sets)
    for n, own in zip(sizes, times):
        yield longer(f"{job}, {n:,} distinct rows", f"{small} rows", own, base)


def nuts() -> Iterator[Row]:
    def work(sample: lt.Sample, seed: int) -> None:
        assert lt.fit(sample, "weibull", seed=seed, progress=False).crosscheck().ok

    yield from _by_size("NUTS and its cross-check", work, 100, (10**5, 10**6), 3)


def comparison() -> Iterator[Row]:
    def work(sample: lt.Sample, seed: int) -> None:
        assert not lt.compare_families(sample, seed=seed)["error"].any()

    yield from _by_size("`compare_families`", work, 60, (2000, 10**5), 3)


def inspections() -> Iterator[Row]:
    """Each unit is seen once: at any age, early, or at about one age, which hides the shape."""
    designs = [(20, 200), (5, 30), (80, 110)]

    def fit(family: str, is_inspected: bool, seed: int) -> None:
        rng = np.random.default_rng(seed)
        lives, ages = 100 * rng.weibull(1.5, 150), rng.uniform(*designs[seed % 3], 150)
        ends = np.where(lives < ages, [0 * ages, ages], [ages, ages + np.inf])
        sample = lt.Sample.from_intervals(*ends) if is_inspected else lt.Sample(lives)
        lt.fit(sample, family, "quadrature", progress=False)

    times = {
        family: side_by_side([functools.partial(fit, family, x) for x in (True, False)], 9)
        for family in CLASSIC
    }
    worst = max(times, key=lambda family: np.median(np.divide(*times[family])))
    job = f"Quadrature on 150 single inspections, the worst of ten families (`{worst}`)"
    yield longer(job, "150 exact times", *times[worst])


def causes() -> Iterator[Row]:
    """Each unit is seen once, and a failure's mode is noted or is not."""
    modes = lt.Competing(early="weibull", wear="weibull")

    def fit(has_causes: bool, seed: int) -> None:
        rng = np.random.default_rng(seed)
        early, wear, ages = (
            300 * rng.weibull(1, 200),
            100 * rng.weibull(2, 200),
            rng.uniform(20, 200, 200),
        )
        failed = np.minimum(early, wear) < ages
        cause = np.where(failed & has_causes, np.where(early < wear, "early", "wear"), None)
        sample = lt.Sample.from_intervals(
            *np.where(failed, [0 * ages, ages], [ages, ages + np.inf]), cause=cause
        )
        lt.fit(sample, modes, "nuts", draws=500, chains=2, seed=seed, progress=False)

    times = side_by_side([functools.partial(fit, x) for x in (True, False)], 3)
    yield longer("NUTS on 200 single inspections with two competing modes", "no causes", *times)


def reports() -> Iterator[Row]:
    def job(family: str, seed: int) -> None:
        lives = 30 + 100 * np.random.default_rng(seed).weibull(2, 60)
        fit = lt.mle(lt.Sample.from_times(np.minimum(lives, 170), lives < 170), family)
        with tempfile.TemporaryDirectory() as folder:
            lt.report(fit, Path(folder) / "report.html")

    times = side_by_side([functools.partial(job, x) for x in ("weibull3", "weibull")], 3)
    yield longer("The report of a `weibull3` by `mle`", "the Weibull's", *times)


def batches() -> Iterator[Row]:
    """Batches of five units. It is timed in CPU seconds, as the chains run side by side."""

    def cpu_seconds(count: int) -> np.ndarray:
        rng, lots = np.random.default_rng(1), np.repeat(np.arange(count), 5)
        lives = 100 * rng.lognormal(0, 0.4, count)[lots] * rng.weibull(2, lots.size)
        sample = lt.Sample.from_times(np.minimum(lives, 150), lives < 150, covariates={"lot": lots})
        start = time.process_time()
        lt.fit(sample, "weibull", "nuts", formula="(1 | lot)", seed=1, progress=False)
        return np.array([time.process_time() - start])

    _, few, many = map(cpu_seconds, (100, 100, 1000))
    yield longer("NUTS, 1,000 batches of five, in CPU time", "100 batches", many, few)


def forecasts() -> Iterator[Row]:
    """Fleets in which every survivor has an age of its own."""

    def job(survivors: int, formula: str | None) -> Job:
        rng = np.random.default_rng(1)
        size = round(survivors / 0.89)
        x, ages = rng.normal(size=size), rng.uniform(1, 60, size)
        lives = 100 * rng.weibull(2, size) * np.exp(0.3 * x if formula else 0)
        sample = lt.Sample.from_times(np.minimum(lives, ages), lives < ages, covariates={"x": x})
        fit = lt.fit(sample, "weibull", "importance", formula=formula, seed=1, progress=False)
        return lambda _: fit.forecast(range(1, 13))

    jobs = job(100, None), job(100_000, None), job(20_000, "x")
    few, many, with_covariate = side_by_side(jobs, 3)
    yield longer("A forecast for 12 horizons, 100,000 distinct ages", "100 ages", many, few)
    yield longer(
        "The same, 20,000 units with a continuous covariate", "100 ages", with_covariate, few
    )


def metropolis() -> Iterator[Row]:
    def fit(method: str, seed: int) -> None:
        lt.fit(_sample(30, seed), "weibull", method, seed=seed, progress=False)

    times = side_by_side([functools.partial(fit, x) for x in ("metropolis", "nuts")], 9)
    yield longer("Metropolis, 30 rows", "NUTS", *times)


def reading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{n}.csv" for n in (10**6, 10**5)]
        for path in paths:
            lives, failed = field_data(int(path.stem))
            pd.DataFrame({"time": lives, "status": 1 * failed}).to_csv(path, index=False)
        jobs = [lambda _, path=path: lt.mle(lt.read(path), "weibull") for path in paths]
        times = side_by_side(jobs, 1)
        tracemalloc.start()
        jobs[0](0)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    job = f"Read and fit by maximum likelihood, 1,000,000 rows ({peak:.0f} MB)"
    yield longer(job, "100,000 rows", *times)


def workers() -> Iterator[Row]:
    def job(workers: int, replications: int = 3000) -> None:
        scheme, life = lt.HybridTypeI(30, 20, 120), lt.Weibull(2, 100)
        lt.study(scheme, life, replications=replications, seed=1, workers=workers, progress=False)

    job(1, 10)
    one, two = (np.array([seconds(job, count)]) for count in (1, 2))
    yield faster("Study of 3,000 quadrature fits, starting two workers", "one", two, one)


JOBS = (
    nuts,
    comparison,
    inspections,
    causes,
    batches,
    forecasts,
    reports,
    metropolis,
    reading,
    workers,
)
