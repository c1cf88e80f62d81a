# The public names. Editors read this file, and so does `lazy_loader`, on import.

from . import models
from .data.bundled import datasets, load_dataset
from .data.reader import read
from .inference.checks.comparison import compare
from .inference.checks.crosscheck import CrossCheck
from .inference.checks.goodness import goodness_of_fit
from .inference.fit import Fit, load_fit
from .inference.fitting import fit
from .inference.mle import MLEFit, mle
from .inference.removal_fit import RemovalFit, fit_removals
from .inference.results.estimate import Estimate
from .inference.results.mle_estimate import MLEEstimate
from .inference.side_by_side import compare_families, prior_sensitivity
from .likelihoods.composed import (
    Competing,
    Exponentiated,
    Inverted,
    LimitedFailure,
    Mixture,
    Shifted,
)
from .likelihoods.distribution import CensoredLikelihood
from .likelihoods.families import (
    BirnbaumSaunders,
    Burr12,
    Chen,
    Exponential,
    ExponentiatedHalfLogistic,
    Gamma,
    GeneralizedExponential,
    GeneralizedGamma,
    Gompertz,
    InverseGaussian,
    InverseWeibull,
    InvertedExponential,
    Lindley,
    LogLogistic,
    LogNormal,
    Lomax,
    Normal,
    Rayleigh,
    SmallestExtremeValue,
    TwoParameterExponential,
    Weibull,
)
from .likelihoods.lifetime import Lifetime
from .likelihoods.loglik import loglik
from .likelihoods.removals import BetaBinomial, Binomial
from .likelihoods.sample import Sample
from .likelihoods.schemes import (
    AdaptiveProgressive,
    Cells,
    Complete,
    GeneralizedHybridTypeI,
    GeneralizedHybridTypeII,
    GeneralizedProgressiveHybrid,
    HybridTypeI,
    HybridTypeII,
    ImprovedAdaptive,
    MultiplyTypeII,
    ProgressiveFirstFailure,
    ProgressiveHybrid,
    ProgressiveHybridMax,
    ProgressiveInterval,
    ProgressiveTypeI,
    ProgressiveTypeII,
    RandomRemovals,
    Records,
    Scheme,
    StepStress,
    TypeI,
    TypeII,
    UnifiedHybrid,
)
from .likelihoods.support.errors import DataError, DataWarning, FitError, FitWarning
from .models.model import Model
from .planning.duration import expected_duration, expected_failures
from .planning.plans import best_removals
from .planning.simulation import study
from .reporting.curves import plot_density, plot_hazard, plot_reliability
from .reporting.modes import plot_modes
from .reporting.page import report
from .reporting.paper import plot_probability
from .reporting.posteriors import plot_prediction, plot_prior_posterior
from .reporting.residuals import plot_residuals
from .reporting.stress import plot_life_stress
from .reporting.timeline import plot_test

__version__: str
__all__ = [
    "AdaptiveProgressive",
    "BetaBinomial",
    "Binomial",
    "BirnbaumSaunders",
    "Burr12",
    "Cells",
    "CensoredLikelihood",
    "Chen",
    "Competing",
    "Complete",
    "CrossCheck",
    "DataError",
    "DataWarning",
    "Estimate",
    "Exponential",
    "Exponentiated",
    "ExponentiatedHalfLogistic",
    "Fit",
    "FitError",
    "FitWarning",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedGamma",
    "GeneralizedHybridTypeI",
    "GeneralizedHybridTypeII",
    "GeneralizedProgressiveHybrid",
    "Gompertz",
    "HybridTypeI",
    "HybridTypeII",
    "ImprovedAdaptive",
    "InverseGaussian",
    "InverseWeibull",
    "Inverted",
    "InvertedExponential",
    "Lifetime",
    "LimitedFailure",
    "Lindley",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "MLEEstimate",
    "MLEFit",
    "Mixture",
    "Model",
    "MultiplyTypeII",
    "Normal",
    "ProgressiveFirstFailure",
    "ProgressiveHybrid",
    "ProgressiveHybridMax",
    "ProgressiveInterval",
    "ProgressiveTypeI",
    "ProgressiveTypeII",
    "RandomRemovals",
    "Rayleigh",
    "Records",
    "RemovalFit",
    "Sample",
    "Scheme",
    "Shifted",
    "SmallestExtremeValue",
    "StepStress",
    "TwoParameterExponential",
    "TypeI",
    "TypeII",
    "UnifiedHybrid",
    "Weibull",
    "best_removals",
    "compare",
    "compare_families",
    "datasets",
    "expected_duration",
    "expected_failures",
    "fit",
    "fit_removals",
    "goodness_of_fit",
    "load_dataset",
    "load_fit",
    "loglik",
    "mle",
    "models",
    "plot_density",
    "plot_hazard",
    "plot_life_stress",
    "plot_modes",
    "plot_prediction",
    "plot_prior_posterior",
    "plot_probability",
    "plot_reliability",
    "plot_residuals",
    "plot_test",
    "prior_sensitivity",
    "read",
    "report",
    "study",
]
