"""A PyMC model zoo for censored life tests.

The public names are those in ``lifetest.__all__`` and ``lifetest.models.__all__``. Each is
imported on first use, because PyMC takes seconds to load.
"""

from __future__ import annotations

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "likelihoods.support.errors": ["DataError", "FitError", "FitWarning"],
    "likelihoods.sample": ["Sample"],
    "likelihoods.lifetime": ["Lifetime"],
    "likelihoods.families": [
        "Exponential", "TwoParameterExponential", "InverseWeibull", "InvertedExponential",
        "ExponentiatedHalfLogistic", "Weibull", "LogNormal", "LogLogistic", "Gamma",
        "GeneralizedExponential",
    ],
    "likelihoods.schemes": [
        "Scheme", "Complete", "TypeI", "TypeII", "HybridTypeI", "HybridTypeII",
        "GeneralizedHybridTypeI", "GeneralizedHybridTypeII", "UnifiedHybrid", "ProgressiveTypeI",
        "ProgressiveTypeII", "ProgressiveHybrid", "AdaptiveProgressive", "RandomRemovals",
    ],
    "likelihoods.removals": ["BetaBinomial", "Binomial"],
    "likelihoods.loglik": ["loglik"],
    "likelihoods.distribution": ["CensoredLikelihood"],
    "data.reader": ["read"],
    "data.bundled": ["datasets", "load_dataset"],
    "models.model": ["Model"],
    "inference.fitting": ["fit"],
    "inference.fit": ["Fit"],
    "inference.results.estimate": ["Estimate"],
    "inference.checks.crosscheck": ["CrossCheck"],
    "inference.results.saving": ["load_fit"],
    "inference.mle": ["mle", "MLEFit", "MLEEstimate"],
    "inference.removal_fit": ["fit_removals", "RemovalFit"],
    "inference.checks.comparison": ["compare", "compare_families", "prior_sensitivity"],
    "inference.checks.goodness": ["goodness_of_fit"],
    "planning.duration": ["expected_duration", "expected_failures"],
    "planning.plans": ["best_removals"],
    "planning.simulation": ["study"],
    "reporting.curves": ["plot_reliability", "plot_hazard", "plot_density"],
    "reporting.paper": ["plot_probability"],
    "reporting.posteriors": ["plot_prior_posterior", "plot_prediction"],
    "reporting.timeline": ["plot_test"],
    "reporting.page": ["report"],
}  # fmt: skip
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = ["models", *_MODULE_OF]


def __getattr__(name: str) -> Any:
    if name == "models":
        return importlib.import_module(".models", __name__)
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_MODULE_OF[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
