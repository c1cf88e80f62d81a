# The public names. Editors read this file, and so does `lazy_loader`, on import.

from . import models
from .data.bundled import datasets, load_dataset
from .data.reader import read
from .inference.beliefs import prior_reliability
from .inference.checks.comparison import compare
from .inference.checks.crosscheck import CrossCheck
from .inference.checks.goodness import goodness_of_fit
from .inference.fit import Fit
from .inference.fitting import fit
from .inference.kaplan_meier import kaplan_meier
from .inference.loading import load_fit
from .inference.mle import MLEFit, mle
from .inference.removal_fit import RemovalFit, fit_removals
from .inference.results.estimate import Estimate
from .inference.results.mle_estimate import MLEEstimate
from .inference.side_by_side import compare_families, prior_sensitivity
from .inference.stress_strength import stress_strength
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
from .models.priors.between import Between
from .planning.assurance import assurance
from .planning.duration import expected_duration, expected_failures
from .planning.pass_fail import (
    AcceptancePlan,
    DemonstrationPlan,
    acceptance_plan,
    demonstration_plan,
)
from .planning.plans import best_removals
from .planning.simulation import study
from .planning.weibayes import weibayes
from .reporting.curves import plot_density, plot_hazard, plot_prior_reliability, plot_reliability
from .reporting.modes import plot_modes
from .reporting.operating import plot_operating_curve
from .reporting.page import report
from .reporting.paper import plot_probability
from .reporting.posteriors import plot_prior_posterior
from .reporting.predictions import plot_forecast, plot_prediction
from .reporting.residuals import plot_residuals
from .reporting.stress import plot_life_stress
from .reporting.timeline import plot_test

__version__: str
__all__ = [
    "AcceptancePlan",
    "AdaptiveProgressive",
    "BetaBinomial",
    "Between",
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
    "DemonstrationPlan",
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
    "acceptance_plan",
    "assurance",
    "best_removals",
    "compare",
    "compare_families",
    "datasets",
    "demonstration_plan",
    "expected_duration",
    "expected_failures",
    "fit",
    "fit_removals",
    "goodness_of_fit",
    "kaplan_meier",
    "load_dataset",
    "load_fit",
    "loglik",
    "mle",
    "models",
    "plot_density",
    "plot_forecast",
    "plot_hazard",
    "plot_life_stress",
    "plot_modes",
    "plot_operating_curve",
    "plot_prediction",
    "plot_prior_posterior",
    "plot_prior_reliability",
    "plot_probability",
    "plot_reliability",
    "plot_residuals",
    "plot_test",
    "prior_reliability",
    "prior_sensitivity",
    "read",
    "report",
    "stress_strength",
    "study",
    "weibayes",
]
