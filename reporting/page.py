"""One self-contained HTML page about a fit. Every piece of text is escaped where it enters."""

from __future__ import annotations

import base64
import functools
import html
import io
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from lifetest.inference.checks.crosscheck import crosscheck, findings
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import Fitted, fitted_of
from lifetest.inference.results.display import table_html
from lifetest.inference.results.posterior import Posterior
from lifetest.inference.results.viewpoint import Viewpoint
from lifetest.likelihoods.covariates import level_text
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.deferred import pd
from lifetest.likelihoods.support.errors import FitError, FitWarning, warn
from lifetest.likelihoods.support.files import as_path, write_whole

from . import observed, style
from .curves import plot_density, plot_hazard, plot_reliability
from .figures import with_interval
from .modes import mode_table, plot_modes
from .paper import plot_probability
from .posteriors import plot_prior_posterior
from .residuals import plot_residuals
from .stress import plot_life_stress
from .timeline import plot_test

_PERCENTS = (1, 5, 10, 50, 90)
_MOST_ROWS, _MOST_PANELS, _MOST_STRESSES = 200, 12, 4
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; margin: 2em auto;
       max-width: 66em; padding: 0 1em; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.6em }
.table { overflow-x: auto; overflow-wrap: normal }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .8em; text-align: right; border-bottom: 1px solid #e4e4e4 }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26em, 100%), 1fr)) }
figure { margin: .5em; break-inside: avoid } img { max-width: 100% }
figcaption { color: #555 }
.warning { border-left: 4px solid #D55E00; background: #fdf1e8; padding: .5em 1em }
"""


def report(
    fit: Fit | MLEFit, path: str | os.PathLike[str], *, title: str | None = None, prob: float = 0.95
) -> Path:
    """Write a page for a colleague: data, priors, estimates, percentiles, plots and checks.

    Parameters
    ----------
    fit : Fit or MLEFit
        For a regression, give ``fit.at(...)`` the use condition.
    path : str or path
        The page has no scripts and needs no other file.
    title : str, optional
    prob : float
        The probability of its intervals.

    Returns
    -------
    pathlib.Path
    """
    family = style.family_name(fitted_of(fit))
    prob, path = checks.probability("prob", prob), as_path(path)
    heading = html.escape(f"Life test report: {family}" if title is None else str(title))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        sections = list(_sections(fit, prob))
    # What came up while the page was made, such as an interval that is not verified, goes on it.
    late = dict.fromkeys(str(one.message) for one in caught if one.category is FitWarning)
    for doubt in late:
        warn(doubt)
    sections[:0] = [_text(f"Warning: {doubt}", "warning") for doubt in late]
    page = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{heading}</title><style>{_STYLE}</style></head>\n<body><h1>{heading}</h1>\n"
        + "\n".join(sections)
        + "\n</body></html>\n"
    )
    return write_whole(path, page.encode(errors="replace"))


def _percentile(fit: Fit | MLEFit, percent: float, prob: float) -> dict[str, float]:
    return with_interval(fit, fit.quantile(percent / 100), prob)


def life_percentiles(fit: Fit | MLEFit, prob: float = 0.95) -> pd.DataFrame:
    """B lives. A regression without a condition has the B10 at each one tested, or its centre."""
    fitted = fitted_of(fit)
    if fitted.viewpoint.has_one_life:
        rows = {f"B{percent}": _percentile(fit, percent, prob) for percent in _PERCENTS}
    else:
        views = [fit.at(x) for x in observed.tested_conditions(fitted) or [fit.reference or {}]]
        rows = {f"B10 at {fitted_of(x).viewpoint.text}": _percentile(x, 10, prob) for x in views}
    return pd.DataFrame.from_dict(rows, orient="index")


def _text(text: str, kind: str = "") -> str:
    return f"<p{f' class={kind}' if kind else ''}>{html.escape(text)}</p>"


def _table(table: pd.DataFrame) -> str:
    return f'<div class="table">{table_html(table)}</div>'


def _figure(caption: str, draw: Callable[[style.Axes], object], panels: int = 1) -> str:
    from matplotlib.figure import Figure

    figure, buffer = Figure(style.SIZE, layout="constrained"), io.BytesIO()
    draw(figure.subplots() if panels == 1 else style.panels(figure, min(panels, _MOST_PANELS)))
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    source, caption = base64.b64encode(buffer.getvalue()).decode(), html.escape(caption)
    image = f'<img alt="{caption}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _sections(fit: Fit | MLEFit, prob: float) -> Iterator[str]:
    level, sample, fitted = f"{100 * prob:g}%", fit.sample, fitted_of(fit)
    if isinstance(fitted, Posterior):
        summary, doubts = fitted.summary(prob)
        doubts = [*fitted.warnings, *doubts]
        checked = list(_checks(fitted, doubts))
    else:
        summary, doubts, checked = fit.summary(prob), list(fit.warnings), []
    yield from (_text(f"Warning: {doubt}", "warning") for doubt in doubts)
    yield "<h2>Life percentiles</h2>"
    if fitted.viewpoint.text:
        yield _text(f"At {fitted.viewpoint.text}.")
    if sample.unit:
        yield _text(f"Times are in {sample.unit}.")
    kind = "equal-tailed credible" if isinstance(fit, Fit) else "profile-likelihood confidence"
    yield _text(
        f"B10 is the time by which 10% of units fail. Intervals are {level} {kind} intervals."
    )
    percentiles = life_percentiles(fit, prob)
    yield _table(percentiles)
    yield from map(_text, _reach(fitted, percentiles))
    yield from _modes(fit, prob)
    yield "<h2>Estimates</h2>"
    if fitted.problem.regression:
        yield from map(_text, fitted.viewpoint.heading[len(repr(sample).splitlines()) :])
    if isinstance(fitted, Posterior):
        yield _text(f"Posterior summaries, with {level} highest-density intervals.")
        yield _table(summary.drop(columns="prior").dropna(axis=1, how="all"))
        yield "<h2>Priors</h2>"
        if fitted.problem.regression:
            yield from map(_text, fitted.problem.regression.heading[1:])
        yield from (_text(f"{name}: {text}") for name, text in fitted.priors.items())
        draw = functools.partial(plot_prior_posterior, Fit(fitted))
        yield _figure("Priors and posteriors", draw, len(fitted.problem.free))
    else:
        yield _text(f"Maximum likelihood, with {level} profile intervals: {fitted.scores}.")
        yield _table(summary)
    yield '<h2>Plots</h2><div class="plots">'
    yield from _plots(fit, prob)
    yield "</div><h2>Data and scheme</h2>"
    yield _text(f"{sample.n:,} units, {sample.n_failures:,} failed. {sample.source or ''}")
    yield _text(f"Scheme: {sample.scheme!r}" if sample.scheme else "No censoring scheme was given.")
    yield _figure("The course of the test", lambda ax: plot_test(fit, ax))
    rows = sample.to_frame().dropna(axis=1, how="all").head(_MOST_ROWS)
    rows = rows.astype(object).fillna("").map(level_text)
    used = fitted.problem.regression.formula.columns if fitted.problem.regression else []
    known = sample.covariates.head(_MOST_ROWS).filter(used).map(level_text)
    size = sample.count.size
    which = f"The first {_MOST_ROWS} of {size:,} rows" if size > _MOST_ROWS else "The rows"
    listed = _table(pd.concat([rows, known], axis=1))
    yield f"<details><summary>{which}</summary>{listed}</details>"
    yield from checked


def _modes(fit: Fit | MLEFit, prob: float) -> Iterator[str]:
    if (table := mode_table(fit, prob)) is None:
        return
    yield "<h2>Failure modes</h2>"
    yield _text(
        "The life of a mode alone, and the life without it, rest on the modes being independent, "
        "which the data cannot show."
    )
    yield _table(table)
    yield '<div class="plots">'
    for kind, caption in (("alone", "Each mode alone"), ("incidence", "Each mode's incidence")):
        yield _figure(caption, functools.partial(plot_modes, fit, kind=kind, prob=prob))
    yield "</div>"


def _reach(fit: Fitted, percentiles: pd.DataFrame) -> Iterator[str]:
    """What the percentiles rest on, besides the data."""
    if not fit.viewpoint.has_one_life:
        yield "For the life in use, make the report from fit.at(...), with the use condition."
    elif (rows := observed.own_rows(fit)) is None:
        if fit.problem.regression and fit.viewpoint.rows is not None:
            yield "No unit was kept at this condition, so these rest on the formula and the family."
    elif beyond := list(percentiles.index[percentiles.iloc[:, 0] > observed.span_of(rows)[1]]):
        yield f"Past the data, so resting on the choice of family: {', '.join(beyond)}."


def _plots(fit: Fit | MLEFit, prob: float) -> Iterator[str]:
    fitted = fitted_of(fit)
    regression, has_one_life = fitted.problem.regression, fitted.viewpoint.has_one_life
    unplaced = Viewpoint(fitted.problem, kept=fitted.viewpoint.kept)
    whole: Any = type(fit)(fitted.seen_from(unplaced))  # type: ignore[arg-type]
    stresses = regression.formula.stresses[:_MOST_STRESSES] if regression else []
    for stress in stresses:
        draw = functools.partial(plot_life_stress, fit, stress=stress, prob=prob)
        yield _figure(f"Life against {stress}", draw)
    if has_one_life:
        yield _figure("Reliability", functools.partial(plot_reliability, fit, prob=prob))
    draw = functools.partial(plot_probability, whole, prob=prob, use=fitted.viewpoint.asked)
    yield _figure("Probability plot: a good fit follows the points", draw)
    if has_one_life:
        yield _figure("Hazard", functools.partial(plot_hazard, fit, prob=prob))
        yield _figure("Density", functools.partial(plot_density, fit, prob=prob))
    if regression:
        yield _figure(
            "Residuals: a good fit follows the line", functools.partial(plot_residuals, fit)
        )
    for stress in stresses:
        draw = functools.partial(plot_residuals, fit, against=stress)
        yield _figure(f"Residuals against {stress}", draw)


def _checks(fit: Posterior, doubts: list[str]) -> Iterator[str]:
    yield "<h2>Diagnostics</h2>"
    yield _text(f"{fit.description}, seed {fit.seed}.")
    yield _text(f"Warnings: {len(doubts)}, listed at the top." if doubts else "No warnings.")
    if fit.draws.stats:
        names = fit.problem.free

        def traces(axes: style.Axes) -> None:
            for ax, name in zip(np.ravel(axes), names):
                draws = fit.values(name)[fit.draws.index[:8, :2000]]
                style.axes(ax, "Draw", name).set_prop_cycle(
                    color=[style.BLUE, style.ORANGE, style.VERMILION, style.GREY]
                )
                ax.plot(draws.T, linewidth=0.4, alpha=0.7)

        yield _figure("The chains, which should overlap", traces, len(names))
    yield "<h2>Cross-check</h2>"
    try:
        check = crosscheck(fit)
    except (FitError, ValueError) as error:
        yield _text(str(error))
        return
    verdict, *notes = findings(check)
    if not check.ok:
        doubts.append(verdict)
    yield from (_text(text) for text in (verdict, *notes))
    yield _table(check.table)
