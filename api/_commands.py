"""What each command does. Each returns the text to print."""

from __future__ import annotations

import argparse
import inspect
import json
import math
import os
import sys
import textwrap
import warnings
from collections.abc import Callable
from typing import Any

import lifetest as lt
from lifetest.data.bundled import DATASET_NAMES
from lifetest.data.options import OPTIONS
from lifetest.inference.checks.crosscheck import findings
from lifetest.inference.results.base import fitted_of
from lifetest.inference.results.display import table_text
from lifetest.likelihoods.families import FAMILIES
from lifetest.likelihoods.sample import Sample, rows_of, sample_of
from lifetest.likelihoods.schemes import SCHEMES, as_scheme
from lifetest.likelihoods.support import calltext
from lifetest.likelihoods.support.checks import probability
from lifetest.likelihoods.support.errors import DataError, FitError, FitWarning, shown, unknown
from lifetest.reporting.page import life_percentiles


def _sample(arguments: argparse.Namespace) -> Sample:
    options = {name: x for name in OPTIONS if (x := getattr(arguments, name)) is not None}
    source = arguments.source
    if os.path.isfile(source) or source not in DATASET_NAMES:
        if source.isidentifier() and not os.path.exists(source):
            raise unknown("file or data set", source, DATASET_NAMES)
        return lt.read(source, **options)
    sample = lt.load_dataset(source)
    if extra := sorted(set(options) - {"scheme"}):
        raise DataError(f"{extra[0]}= is for files, and {source} is a bundled data set.")
    if not options:
        return sample
    scheme, origin = as_scheme(options["scheme"]), sample.source
    if rows_of(sample).complete and scheme.n == sample.n:
        sample, origin = scheme.censor(sample, arguments.seed), f"{origin} Censored by the scheme."
    else:
        sample = lt.read(sample.to_frame(), scheme=scheme)
    return sample_of(rows_of(sample), scheme, origin)


def _model(arguments: argparse.Namespace) -> lt.Model:
    priors = {}
    for text in arguments.prior:
        name, _, prior = (part.strip() for part in text.partition("="))
        if not name.isidentifier() or not prior or name in priors:
            raise DataError(
                f"Cannot use the prior {shown(text)}. Give each parameter one, as in "
                "--prior 'lam=Gamma(alpha=5, beta=0.1)'."
            )
        priors[name] = prior
    if arguments.family is not None:
        return lt.Model(arguments.family).with_priors(**priors)
    known = list(lt.models.catalog().index)
    text = arguments.model + "()" * (arguments.model in known)
    call = calltext.parse(text, "kang_half_logistic(3, 10, 2, 2)")
    if getattr(call, "name", None) not in known:
        raise unknown("model", getattr(call, "name", call), known)
    build = getattr(lt.models, call.name)
    return build(**call.bind(build)).with_priors(**priors)


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Find out before a long fit that its result could not be written."""
    taken = [os.path.realpath(arguments.source)]
    for path in (path for path in (arguments.save, arguments.report) if path is not None):
        real = os.path.realpath(os.path.expanduser(path))
        if real in taken:
            raise DataError(
                f"Writing {path} would overwrite the data or the other output. Rename it."
            )
        if os.path.isdir(real) or not os.path.isdir(os.path.dirname(real)):
            raise DataError(f"Cannot write {shown(path)}. Name a file in a folder that exists.")
        taken.append(real)


def _json(record: dict[str, Any]) -> str:
    def plain(value: object) -> object:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(record), indent=2)


def _about(sample: Sample) -> dict[str, Any]:
    scheme = sample.scheme and repr(sample.scheme)
    return {
        "n": sample.n,
        "n_failures": sample.n_failures,
        "scheme": scheme,
        "source": sample.source,
    }


def run_fit(arguments: argparse.Namespace) -> str:
    sample = _sample(arguments)
    _check_outputs(arguments)
    model, prob = _model(arguments), arguments.prob
    sampling = {
        k: x
        for k in ("draws", "chains", "tune", "thin", "backend")
        if (x := getattr(arguments, k)) is not None
    }
    probability("--prob", prob)
    fit: lt.Fit | lt.MLEFit
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        if arguments.method == "mle":
            fit, extra, lines = _by_likelihood(sample, model, arguments.save, sampling)
        else:
            options = {"seed": arguments.seed, "progress": sys.stderr.isatty(), **sampling}
            fit = lt.fit(sample, model, arguments.method, **options)
            extra, lines = _checks(fit)
        summary, percentiles = fit.summary(prob), life_percentiles(fit, prob)
        if arguments.save and isinstance(fit, lt.Fit):
            fit.save(arguments.save)
        if arguments.report:
            lt.report(fit, arguments.report, prob=prob)
    doubts = list(dict.fromkeys(str(one.message) for one in caught if one.category is FitWarning))
    for doubt in doubts:
        print(f"lifetest: warning: {doubt}", file=sys.stderr)
    if arguments.json:
        tables = {
            "parameters": summary.to_dict("index"),
            "percentiles": percentiles.to_dict("index"),
        }
        what = {"family": model.family.name, "method": fit.method, "prob": prob}
        return _json({**_about(sample), **what, **tables, **extra, "warnings": doubts})
    about = fitted_of(fit).heading(prob)
    summary = summary.drop(columns="prior", errors="ignore").dropna(axis=1, how="all")
    heading = (
        f"Life percentiles (B10 is the time by which 10% fail), with {100 * prob:g}% intervals"
    )
    return "\n".join(
        [*about, "", table_text(summary), "", heading, table_text(percentiles), *lines]
    )


def _by_likelihood(
    sample: Sample, model: lt.Model, save: str | None, sampling: dict[str, int]
) -> tuple[lt.MLEFit, dict[str, Any], list[str]]:
    if save or sampling or any(prior.form != "fixed" for prior in model.priors.values()):
        raise DataError(
            "Maximum likelihood has no priors or draws, and nothing to save. Use --prior only to "
            "fix a parameter, and --json or --report to keep the result."
        )
    fit = lt.mle(sample, model)
    return fit, {"loglik": fit.loglik, "aic": fit.aic, "bic": fit.bic}, []


def _checks(fit: lt.Fit) -> tuple[dict[str, Any], list[str]]:
    record = {"seed": fit.seed, "backend": fit.backend, "diagnostics": fit.diagnostics}
    try:
        check = fit.crosscheck()
    except FitError as error:
        return {**record, "crosscheck": None}, ["", str(error)]
    verdict, *notes = findings(check)
    if not check.ok:
        warnings.warn(" ".join([verdict + ".", *notes]), FitWarning, stacklevel=1)
    result = {"ok": check.ok, "reference": check.reference}
    return {**record, "crosscheck": result}, ["", f"{verdict}. Seed {fit.seed}."]


def run_compare(arguments: argparse.Namespace) -> str:
    sample = _sample(arguments)
    table = lt.compare_families(sample, method=arguments.method, seed=arguments.seed)
    if arguments.json:
        return _json(
            {**_about(sample), "method": arguments.method, "families": table.to_dict("index")}
        )
    fitted = table[table["error"] == ""].drop(columns=["error", "warning"], errors="ignore")
    score = "AIC" if arguments.method == "mle" else "leave-one-out score, under the default priors"
    notes = [
        textwrap.fill(f"{name} {word}: {text}", 100, subsequent_indent="  ")
        for column, word in (("warning", "has a warning"), ("error", "failed"))
        for name, text in table.get(column, {}).items()
        if text
    ]
    ranking = (
        [f"Families by {score}, best first", table_text(fitted)]
        if len(fitted)
        else ["No family fits."]
    )
    return "\n".join([repr(sample), "", *ranking, *([""] if notes else []), *notes])


def run_list(arguments: argparse.Namespace) -> str:
    def signature(name: str, function: Callable[..., object]) -> str:
        return f"{name}({', '.join(inspect.signature(function).parameters)})"

    sets = lt.datasets()
    sections = {
        "Families": [
            f"{name}: {', '.join(family.parameters)}" for name, family in FAMILIES.items()
        ],
        "Schemes": [signature(name, scheme) for name, scheme in SCHEMES.items()],
        "Models": [signature(name, getattr(lt.models, name)) for name in lt.models.catalog().index],
        "Data sets": [f"{name}: {text}" for name, text in sets["description"].items()],
    }
    return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items())
