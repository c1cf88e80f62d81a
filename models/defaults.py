"""Default priors and rough starting values, both free of the time unit."""

from __future__ import annotations

import math

from lifetest.likelihoods.families import Family, Gamma, InvertedExponential
from lifetest.likelihoods.families.shapes import Exponentiated
from lifetest.likelihoods.time_scale import Reference

from .priors.records import Named, Prior, RootLogNormal


def default_prior(family: Family, kind: str, scale: Reference) -> Prior:
    """A proper, weak prior, centred on the sample's own scale of time.

    Rates, thresholds and the inverted exponential get conjugate priors, so that their
    posteriors have a closed form.
    """
    log_time = math.log(scale.time)
    # The fewer units fail, the further a scale lies from the failures, and the less is known.
    width = 2 + 2 * abs(log_time - scale.log_failure)
    if kind == "shape":
        # These families need a far larger shape for the same scatter of lives.
        centre, usual = (1.0, 2.0) if issubclass(family, (Gamma, Exponentiated)) else (0.0, 1.5)
        extra = abs(family._log_shape(scale.spread)) / 2
        return Named.of("LogNormal", mu=centre, sigma=usual + extra)
    if family is InvertedExponential:
        return Named.of("Gamma", alpha=0.1, beta=0.1 / scale.time)
    if kind == "scale":
        return Named.of("LogNormal", mu=log_time, sigma=width)
    if kind == "scale_power":
        return RootLogNormal(log_time, width)
    if kind == "log_scale":
        return Named.of("Normal", mu=log_time, sigma=width)
    if kind == "rate":
        return Named.of("Gamma", alpha=0.5, beta=0.5 * scale.time)
    if kind == "threshold":
        last = scale.first_failure if scale.first_failure < math.inf else scale.time
        return Named.of("Uniform", lower=last - 10 * scale.time, upper=last)
    if kind == "removal":
        return Named.of("LogNormal", mu=0.0, sigma=2.0)
    return Named.of("Normal", mu=0.0, sigma=5.0)


def guess(family: Family, kind: str, scale: Reference) -> float:
    """A rough value of a parameter: its log, if it is positive."""
    log_shape = family._log_shape(scale.spread)
    if kind == "threshold":
        first = scale.first_failure
        return first - scale.time * scale.failed_share / 10 if first < math.inf else 0.0
    if kind == "scale_power":
        return math.exp(log_shape) * scale.log_failure
    return {
        "shape": log_shape,
        "scale": scale.log_failure,
        "log_scale": scale.log_failure,
        "rate": -math.log(scale.time),
        "probability": 0.5,
    }.get(kind, 0.0)
