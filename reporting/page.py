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

import numpy as np
from lifetest.inference.checks.crosscheck import crosscheck, findings
from lifetest.inference.fit import Fit
from lifetest.inference.mle import MLEFit
from lifetest.inference.results.base import fitted_of
from lifetest.inference.results.display import table_html
from lifetest.inference.results.posterior import Posterior
from lifetest.likelihoods.support import checks
from lifetest.likelihoods.support.deferred import pd
from lifetest.likelihoods.support.errors import FitError, FitWarning, warn
from lifetest.likelihoods.support.files import as_path, write_whole

from . import style
from .curves import plot_density, plot_hazard, plot_reliability
from .paper import plot_probability
from .posteriors import plot_prior_posterior
from .timeline import plot_test

_PERCENTS = (1, 5, 10, 50, 90)
_MOST_ROWS = 200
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


def life_percentiles(fit: Fit | MLEFit, prob: float = 0.95) -> pd.DataFrame:
    """B lives: posterior medians with equal-tailed intervals, or estimates with profile ones."""
    rows = {}
    for percent in _PERCENTS:
        if isinstance(fit, Fit):
            life = fit.quantile(percent / 100)
            rows[f"B{percent}"] = life.median, *life.equal_tailed(prob)
        else:
            best = fit.quantile(percent / 100)
            rows[f"B{percent}"] = best.value, *best.interval(prob)
    return pd.DataFrame(
        rows, ["median" if isinstance(fit, Fit) else "estimate", "lower", "upper"]
    ).T


def _text(text: str, kind: str = "") -> str:
    return f"<p{f' class={kind}' if kind else ''}>{html.escape(text)}</p>"


def _table(table: pd.DataFrame) -> str:
    return f'<div class="table">{table_html(table)}</div>'


def _figure(caption: str, draw: Callable[[style.Axes], object], panels: int = 1) -> str:
    from matplotlib.figure import Figure

    size = style.SIZE if panels == 1 else (4.4 * panels, 3.4)
    figure, buffer = Figure(size, layout="constrained"), io.BytesIO()
    draw(figure.subplots(1, panels))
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
    kind = "equal-tailed credible" if isinstance(fit, Fit) else "profile-likelihood confidence"
    yield _text(
        f"B10 is the time by which 10% of units fail. Intervals are {level} {kind} intervals."
    )
    percentiles = life_percentiles(fit, prob)
    yield _table(percentiles)
    if beyond := list(percentiles.index[percentiles.iloc[:, 0] > sample.stop_time]):
        yield _text(f"Past the data, so resting on the choice of family: {', '.join(beyond)}.")
    yield "<h2>Estimates</h2>"
    if isinstance(fitted, Posterior):
        yield _text(f"Posterior summaries, with {level} highest-density intervals.")
        yield _table(summary.drop(columns="prior").dropna(axis=1, how="all"))
        yield "<h2>Priors</h2>"
        yield from (_text(f"{name}: {text}") for name, text in fitted.priors.items())
        draw = functools.partial(plot_prior_posterior, Fit(fitted))
        yield _figure("Priors and posteriors", draw, len(fitted.problem.free))
    else:
        yield _text(f"Maximum likelihood, with {level} profile intervals: {fitted.scores}.")
        yield _table(summary)
    yield '<h2>Plots</h2><div class="plots">'
    yield _figure("Reliability", lambda ax: plot_reliability(fit, ax, prob=prob))
    yield _figure(
        "Probability plot: a good fit is straight", lambda ax: plot_probability(fit, ax, prob=prob)
    )
    yield _figure("Hazard", lambda ax: plot_hazard(fit, ax, prob=prob))
    yield _figure("Density", lambda ax: plot_density(fit, ax, prob=prob))
    yield "</div><h2>Data and scheme</h2>"
    yield _text(f"{sample.n:,} units, {sample.n_failures:,} failed. {sample.source or ''}")
    yield _text(f"Scheme: {sample.scheme!r}" if sample.scheme else "No censoring scheme was given.")
    yield _figure("The course of the test", lambda ax: plot_test(fit, ax))
    rows = sample.to_frame().dropna(axis=1, how="all")
    which = (
        f"The first {_MOST_ROWS} of {len(rows):,} rows" if len(rows) > _MOST_ROWS else "The rows"
    )
    listed = _table(rows.head(_MOST_ROWS).map(checks.number_text))
    yield f"<details><summary>{which}</summary>{listed}</details>"
    yield from checked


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
