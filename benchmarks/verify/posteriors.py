"""Verify the posteriors of every method, and their cross-checks, against brute force."""

import functools
import re
import warnings
from collections.abc import Iterator

import lifetest as lt
import numpy as np
from grids import Grid
from naive import FAMILIES, Data, Family
from samples import KINDS, awkward

METHODS = ("nuts", "quadrature", "importance", "metropolis")
# Warnings that the computation may be wrong. Those about the priors excuse nothing.
NUMERICAL_WARNINGS = re.compile(
    "one mode|diverged|R-hat|ESS|weights are poor|not settle|floating point"
)
GRID_ERROR = 0.002  # in probability, of the reference and of quadrature together
GROSS = 0.06  # an error in a parameter's probabilities that a cross-check must notice
MAX_Z = 5  # a right fit has a dozen comparisons, and there are hundreds of fits


def random_prior(centre: float, unit: float | None, rng: np.random.Generator) -> str | None:
    """Near `centre` or in conflict with it, in logs unless the parameter has a `unit`."""
    offset, width = rng.normal(0, rng.choice([0.5, 2.5])), rng.choice([0.05, 0.2, 1.0])
    x = centre * np.exp(offset) if unit is None else centre + unit * offset
    spread = width * (x if unit is None else unit)
    other = centre * np.exp(-offset / 2) if unit is None else centre - unit * offset / 2
    second = spread * (other / x if unit is None else 1)
    options = [
        f"Normal({x}, {spread})",
        f"Cauchy({x}, {spread / 5})",
        f"Uniform({x - 2 * spread}, {x + 2 * spread})",
        f"NormalMixture([0.5, 0.5], [{x}, {other}], sigma=[{spread / 3}, {second / 3}])",
    ]
    if unit is None:
        options += [f"LogNormal({np.log(x)}, {width})", f"Gamma({width**-2}, {width**-2 / x})"]
    return None if rng.random() < 0.4 else options[rng.integers(len(options))]


def random_priors(family: Family, data: Data, rng: np.random.Generator) -> dict[str, str | None]:
    exact = np.unique(data.lower[data.lower == data.upper])
    is_proper = exact.size > 2 and np.isnan(data.entry).all() and family.suits_jeffreys
    if is_proper and rng.random() < 0.3:
        other = {family.other: "Flat()" if family.is_shifted else "jeffreys"}
        return {family.scale: "jeffreys"} | (other if family.other else {})
    a = np.float64(0.0 if family.is_shifted else family.a_for(0.4, data.typical))
    usual = family.parameters(a, family.b_with_quantile(a, 0.5, data.typical))
    units = {family.other: data.typical / 3 if family.is_shifted else None}
    units[family.scale] = None if family.is_scale_positive else family.b_unit(a)
    return {name: random_prior(float(x), units[name], rng) for name, x in usual.items()}


def errors_of(fit: lt.Fit, grid: Grid, family: Family) -> list[tuple[float, float, str]]:
    """For each quantity: its largest error over what is allowed, and in probability; its name."""
    summary = fit.summary()
    size = np.inf if fit.method == "quadrature" else summary["ess"].min() / 2  # less in the tails
    levels, errors = np.array([0.025, 0.975, 0.5, 0.05, 0.95]), []
    allowed = GRID_ERROR + MAX_Z * np.sqrt(levels * (1 - levels) / size)
    each = [(fit[x], lambda a, b, x=x: family.parameters(a, b)[x]) for x in summary.index]
    for estimate, quantity in [
        *each,
        (fit.quantile(0.1), functools.partial(family.quantile, p=0.1)),
    ]:
        values = [
            *estimate.equal_tailed(),
            estimate.median,
            estimate.lower_bound(),
            *estimate.hpd(),
        ]
        *shares, start, end = grid.cdf(quantity, np.array(values))
        is_finite = (np.abs(values) < 1e280) & (np.abs(values) > 1e-280)
        start = start if is_finite[4] else 0.0  # it has underflowed
        is_judged = [*is_finite[:4], is_finite[5]]
        gaps = abs(np.array([*shares, end - start]) - levels) * is_judged
        errors.append(((gaps / allowed).max(), gaps.max(), estimate.name))
    return errors


def judge(seed: int) -> Iterator[tuple[str, str, str]]:
    """(what, verdict, details) for one posterior, then for its cross-check."""
    rng, name = np.random.default_rng([2, seed]), list(FAMILIES)[seed % len(FAMILIES)]
    family, data = FAMILIES[name], awkward(KINDS[seed % len(KINDS)], rng)
    model, sample = (
        lt.Model(name, **random_priors(family, data, rng)),
        lt.Sample.from_intervals(*data),
    )
    method = METHODS[seed // len(FAMILIES) % len(METHODS)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.FitWarning)
        try:
            fit = _fitted(sample, model, method, seed)
        except (lt.FitError, lt.DataError) as error:
            yield (
                "posteriors",
                "right" if "no mass" in str(error) else "refused",
                f"{model} {error}",
            )
            return
        errors = errors_of(fit, Grid(family, data, fit.priors), family)
        if max(errors)[0] > 1:  # the grid may be at fault, and a finer one settles it
            errors = errors_of(fit, Grid(family, data, fit.priors, nodes=600), family)
        excess, gap, where = max(errors)
        details = f"{model} by {fit.method}: {where} is out by {gap:.4f}. {fit.warnings}"
        is_excused = any(NUMERICAL_WARNINGS.search(warning) for warning in fit.warnings)
        yield (
            "posteriors",
            "warned" if is_excused else "silently wrong" if excess > 1 else "right",
            details,
        )
        try:
            check = fit.crosscheck()
        except lt.FitError as error:
            kind = "right" if excess <= 1 else "wrong"
            yield f"cross-checks of {kind} fits", "refused", str(error)
            return
    if max(gap for _, gap, name in errors if name in fit.priors) > GROSS:
        yield "cross-checks of wrong fits", "silently wrong" if check.ok else "right", details
    elif excess <= 1 and not is_excused:
        yield "cross-checks of right fits", "right" if check.ok else "warned", f"{details}\n{check}"


def _fitted(sample: lt.Sample, model: lt.Model, method: str, seed: int) -> lt.Fit:
    """By the method or, for half of the models that have one, by the closed form."""
    if method in ("importance", "metropolis"):
        try:
            return lt.fit(sample, model, "exact", seed=seed)
        except lt.FitError:
            pass
    return lt.fit(sample, model, method, seed=seed, progress=False)
