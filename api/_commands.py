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
from lifetest.data.steps import read_steps
from lifetest.inference.checks.crosscheck import findings
from lifetest.inference.results.base import fitted_of
from lifetest.inference.results.display import table_text
from lifetest.inference.results.viewpoint import Viewpoint
from lifetest.likelihoods.composed import OPERATIONS
from lifetest.likelihoods.covariates import Condition, is_text
from lifetest.likelihoods.families import FAMILIES
from lifetest.likelihoods.sample import Sample, circumstances_of, rows_of, sample_of
from lifetest.likelihoods.schemes import DESIGNS, SCHEMES, as_scheme
from lifetest.likelihoods.schemes.base import units_of
from lifetest.likelihoods.support import calltext
from lifetest.likelihoods.support.checks import probability
from lifetest.likelihoods.support.errors import (
    DataError,
    DataWarning,
    FitError,
    FitWarning,
    shown,
    unknown,
)
from lifetest.models.formulas.syntax import read_formula
from lifetest.models.model import as_model, problem_of
from lifetest.reporting.modes import mode_table
from lifetest.reporting.page import life_percentiles

from . import _flags


def _sample(arguments: argparse.Namespace) -> Sample:
    if arguments.steps is None and arguments.steps_by is not None:
        raise DataError("--steps-by names a column of the table of steps. Give --steps too.")
    steps = {} if arguments.steps is None else read_steps(arguments.steps, arguments.decimal)
    formula = _flags.formula(arguments.formula)
    used = read_formula(formula).columns if formula else []
    wanted = [name for name in used if name not in steps] + [arguments.steps_by]
    sample = _recorded(arguments, [name for name in wanted if name is not None])
    return sample.with_steps(steps, arguments.steps_by) if steps else sample


def _read(source: str, **options: Any) -> Sample:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        sample = lt.read(source, **options)
    for guess in (str(one.message) for one in caught if one.category is DataWarning):
        print(f"lifetest: warning: {_flags.as_flags(guess)}", file=sys.stderr)
    return sample


def _recorded(arguments: argparse.Namespace, covariates: list[str]) -> Sample:
    """The file or the data set. These columns of a file must not be given a role."""
    options = {name: x for name in OPTIONS if (x := getattr(arguments, name)) is not None}
    source = arguments.source
    if os.path.isfile(source) or source not in DATASET_NAMES:
        if source.isidentifier() and not os.path.exists(source):
            raise unknown("file or data set", source, DATASET_NAMES)
        named = [options.pop("covariates")] if "covariates" in options else []
        return _read(source, covariates=[*named, *covariates], **options)
    sample = lt.load_dataset(source)
    if extra := sorted(set(options) - {"scheme"}):
        raise DataError(f"{extra[0]}= is for files, and {source} is a bundled data set.")
    if not options:
        return sample
    scheme, origin = as_scheme(options["scheme"]), sample.source
    if rows_of(sample).complete and units_of(scheme) == sample.n:
        sample, origin = scheme.censor(sample, arguments.seed), f"{origin} Censored by the scheme."
    else:
        sample = lt.read(sample.to_frame(), scheme=scheme)
    return sample_of(rows_of(sample), scheme, origin, circumstances_of(sample))


def _condition(arguments: argparse.Namespace, name: str, sample: Sample) -> Condition | None:
    if (text := getattr(arguments, name)) is None:
        return None
    fixed, steps, _ = circumstances_of(sample)
    columns = {**fixed, **(steps.stresses if steps else {})}
    return _flags.condition(name, text, [key for key, x in columns.items() if is_text(x)])


def _model(arguments: argparse.Namespace, sample: Sample) -> lt.Model:
    formula, reference = (
        _flags.formula(arguments.formula),
        _condition(arguments, "reference", sample),
    )
    model = as_model(_family_or_paper(arguments), formula, reference)
    return model.with_priors(_flags.priors(arguments.prior))


def _family_or_paper(arguments: argparse.Namespace) -> lt.Model:
    if arguments.family is not None:
        return lt.Model(arguments.family)
    known = list(lt.models.catalog().index)
    text = arguments.model + "()" * (arguments.model in known)
    call = calltext.parse(text, "kang_half_logistic(3, 10, 2, 2)")
    if getattr(call, "name", None) not in known:
        raise unknown("model", getattr(call, "name", call), known)
    build = getattr(lt.models, call.name)
    return build(**call.bind(build))


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Find out before a long fit that its result could not be written."""
    taken = [os.path.realpath(path) for path in (arguments.source, arguments.steps) if path]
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
    model, prob = _model(arguments, sample), arguments.prob
    condition = _condition(arguments, "at", sample)
    if condition is not None:  # a slip in it should not cost a whole fit
        Viewpoint(problem_of(model, sample)).at("--at", condition)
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
        view = fit if condition is None else fit.at(condition)
        summary, percentiles = fit.summary(prob), life_percentiles(view, prob)
        modes = mode_table(view, prob)
        if arguments.save and isinstance(fit, lt.Fit):
            fit.save(arguments.save)
        if arguments.report:
            lt.report(view, arguments.report, prob=prob)
    doubts = list(dict.fromkeys(str(one.message) for one in caught if one.category is FitWarning))
    for doubt in doubts:
        print(f"lifetest: warning: {_flags.as_flags(doubt)}", file=sys.stderr)
    viewpoint = fitted_of(view).viewpoint
    if arguments.json:
        tables = {
            "parameters": summary.to_dict("index"),
            "percentiles": percentiles.to_dict("index"),
        }
        tables |= {} if modes is None else {"modes": modes.to_dict("index")}
        what = {"family": model.family.name, "method": fit.method, "prob": prob}
        if model.formula is not None:
            what |= {
                "formula": model.formula,
                "reference": fit.reference,
                "at": viewpoint.condition,
            }
        return _json({**_about(sample), **what, **tables, **extra, "warnings": doubts})
    about = fitted_of(fit).heading(prob)
    summary = summary.drop(columns="prior", errors="ignore").dropna(axis=1, how="all")
    where = viewpoint.text and f" at {viewpoint.text}"
    heading = f"Life percentiles{where} (B10 is the time by which 10% fail)"
    heading += f", with {100 * prob:g}% intervals"
    if modes is not None:
        lines[:0] = ["", f"Failure modes{where}", table_text(modes)]
    if not viewpoint.has_one_life:
        lines.insert(0, "For the life in use, give its condition with --at.")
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
    formula = _flags.formula(arguments.formula)
    families = _flags.families(arguments.families)
    table = lt.compare_families(sample, families, arguments.method, arguments.seed, formula=formula)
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
        parameters = inspect.signature(function).parameters.values()
        names = (f"{x.name}=..." if x.kind is x.VAR_KEYWORD else x.name for x in parameters)
        return f"{name}({', '.join(names)})"

    sets = lt.datasets()
    sections = {
        "Families": [
            f"{name}: {', '.join(family.parameters)}" for name, family in FAMILIES.items()
        ],
        "Families from families": [signature(name, x) for name, x in OPERATIONS.items()],
        "Schemes": [signature(name, scheme) for name, scheme in SCHEMES.items()],
        "Designs": [signature(name, design) for name, design in DESIGNS.items()],
        "Models": [signature(name, getattr(lt.models, name)) for name in lt.models.catalog().index],
        "Data sets": [f"{name}: {text}" for name, text in sets["description"].items()],
    }
    return "\n\n".join("\n  ".join([title, *lines]) for title, lines in sections.items())
