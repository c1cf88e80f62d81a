"""Verify maximum-likelihood fits and the ends of profile intervals, against brute force."""

import functools
import warnings
from collections.abc import Iterator

import lifetest as lt
import numpy as np
from naive import FAMILIES, Family
from regions import Likelihood, Quantity, Region
from samples import KINDS, awkward
from scipy import stats

MARGIN = 0.003  # in log-likelihood: a 95% interval then has from 94.98% to 95.02%
SLACK = 1e-3  # relative, for the reference's own grid


def quantities(
    fit: lt.MLEFit, family: Family, t: float, p: float
) -> Iterator[tuple[lt.MLEEstimate, Quantity]]:
    for name in fit.params:
        yield fit[name], lambda a, b, name=name: family.parameters(a, b)[name]
    yield fit.quantile(p), functools.partial(family.quantile, p=p)
    yield fit.reliability(t), lambda a, b: np.exp(family.logs(a, b, t)[1])
    yield fit.hazard(t), functools.partial(family.hazard, t=t)
    yield fit.estimate(lambda life: -life.quantile(0.1)), lambda a, b: -family.quantile(a, b, 0.1)
    if family.standard.log_mean:
        yield fit.mean_life(), family.mean


def rounded(value: float, name: str) -> float:
    """The value, with what is as good as 0, 1 or infinite made so."""
    if name.startswith("reliability") and abs(value) > 0.5:
        return np.sign(value) * (1 - max(1 - abs(value), 1e-12))
    return 0.0 if abs(value) < 1e-280 else float(np.clip(value, -1e280, 1e280))


def is_within(end: float, limits: tuple[float, float], name: str, threshold_unit: float) -> bool:
    """Whether an end is within the reference's limits. The unit is 0 without a threshold."""
    least, most, found = (rounded(x, name) for x in (*limits, end))
    size = min(abs(found), abs(1 - abs(found))) if "reliab" in name else abs(found)
    slack = SLACK * size + 1e-7 * threshold_unit * (size > 1e-3 * threshold_unit)
    return least - slack <= found <= most + slack


def judge(seed: int) -> Iterator[tuple[str, str, str]]:
    """(what, verdict, details) for one sample's maximum, then for each end."""
    rng, name = np.random.default_rng([1, seed]), list(FAMILIES)[seed % len(FAMILIES)]
    family, data = FAMILIES[name], awkward(KINDS[seed % len(KINDS)], rng)
    likelihood = Likelihood(family, data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lt.FitWarning)
        try:
            fit = lt.mle(lt.Sample.from_intervals(*data), name)
        except lt.FitError as error:
            yield "maxima", "refused" if likelihood.has_maximum else "right", str(error)
            return
    is_right = abs(fit.loglik - likelihood.max_loglik) < 1e-4
    details = f"{name}: {fit.loglik} against {likelihood.max_loglik}"
    yield "maxima", "warned" if caught else "right" if is_right else "silently wrong", details
    if not is_right:
        return

    prob, sides = rng.choice([0.8, 0.9, 0.95, 0.95, 0.99]), rng.choice([1, 2, 2])
    t = data.typical * rng.lognormal(0, 0.7)
    t = max(t, 1.01 * data.upper.min()) if family.is_shifted else t
    region = functools.cache(lambda drop, density: Region(likelihood, drop, MARGIN, density))
    for estimate, quantity in quantities(fit, family, t, rng.choice([0.01, 0.1, 0.5, 0.9])):
        is_on_bound = family.is_shifted and likelihood.best == data.upper.min()
        if is_on_bound and not estimate.name.startswith(("lam", "hazard")):
            drop = stats.chi2.ppf(prob, 2) / 2
        else:
            drop = stats.norm.isf((1 - prob) / sides) ** 2 / 2
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", lt.FitWarning)
            bounds = estimate.lower_bound, estimate.upper_bound
            ends = estimate.interval(prob) if sides == 2 else [bound(prob) for bound in bounds]
        for sign, side, end in zip((-1, 1), ("lower", "upper"), ends):
            for density in (1, 20):  # the grid may be at fault, and a finer one settles it
                limits = region(drop, density).greatest(
                    lambda a, b, f=quantity, s=sign: s * f(a, b)
                )
                is_right = is_within(
                    sign * end, limits, estimate.name, data.typical * family.is_shifted
                )
                if is_right:
                    break
            verdict = "right" if is_right else "silently wrong"
            if any(f"The {side} end" in str(one.message) for one in caught):
                verdict = "warned"
            details = f"{name} {estimate.name} {side}: {end} against {sign * np.array(limits)}"
            yield "interval ends", verdict, details
