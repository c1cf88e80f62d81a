"""Reading life data from files and data frames."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING, Any

from lifetest.likelihoods.sample import Sample, checked_unit, circumstances_of, rows_of, sample_of
from lifetest.likelihoods.schemes import Scheme, as_scheme

from .formats.sources import load
from .formats.table import plural
from .layouts import doubts
from .layouts.layout import Layout
from .layouts.protocol import under_scheme
from .layouts.roles import assign, listed, picked
from .request import checked_request

if TYPE_CHECKING:
    import pandas as pd

_Name = str | int | None
_Values = str | float | Sequence[str | float] | None


def read(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series,
    *,
    time: _Name = None,
    status: _Name = None,
    count: _Name = None,
    lower: _Name = None,
    upper: _Name = None,
    entry: _Name = None,
    removed: _Name = None,
    failure_times: _Name = None,
    censored_times: _Name = None,
    ignore: _Values = None,
    failed: _Values = None,
    censored: _Values = None,
    scheme: Scheme | str | None = None,
    sheet: _Name = None,
    first_line: _Name = None,
    last_line: _Name = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    covariates: _Values = None,
    unit: str | None = None,
    cause: _Name = None,
    cutoff: _Name = None,
) -> Sample:
    """Read life data from a text file, a workbook or a DataFrame.

    Columns are found by their usual names, in any case. Options are needed only where a file
    can be read in two ways, and the error then says which one settles it. A column is given
    by its name, or by its number from 1. Columns without a role become the covariates.

    Parameters
    ----------
    source : path, open file, DataFrame or Series
        CSV, TSV, plain text or .xlsx. ``"-"`` is standard input.
    time, status : str or int, optional
        The column of times, and the one that says which units failed.
    count : str or int, optional
        The column with the number of units in each row.
    lower, upper : str or int, optional
        The ends of the intervals in which units failed. An empty end is open.
    entry : str or int, optional
        The ages at which observation began (left truncation).
    removed : str or int, optional
        The number of units withdrawn at each failure, which implies `ProgressiveTypeII`.
    failure_times, censored_times : str or int, optional
        Two separate lists of times.
    ignore : str, int or a list of them, optional
        Columns to leave out. In text, commas set them apart.
    failed, censored : str, number or a list of them, optional
        The status values that mean a failure, and a survivor. One of the two is enough for a
        column with two values. ``"blank"`` stands for an empty cell.
    scheme : Scheme or str, optional
        The censoring scheme. It supplies the survivors if the file has only failures, and
        otherwise the file must agree with it.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    first_line, last_line : int, optional
        The lines, or a sheet's rows, on which the table starts and ends.
    decimal : {".", ","}, optional
    delimiter : str, optional
        One character, ``"tab"`` or ``"space"``.
    encoding : str, optional
    covariates : str, int or a list of them, optional
        Columns of stresses or groups that might be taken for something else. Others need no naming.
    unit : str, optional
        The name of the unit of time, for tables and axes.
    cause : str or int, optional
        The column with the mode of each failure, for `Competing`. See `Sample.from_times`.
    cutoff : str or int, optional
        The ages by which units had to fail to be in the data (right truncation).

    Returns
    -------
    Sample
        Its `source`, which printing it shows, says how the file was read.

    Raises
    ------
    DataError
        If the source cannot be read, is ambiguous, or contradicts `scheme`.

    Examples
    --------
    >>> import io
    >>> text = "Hours,State,Qty\\n4,F,1\\n9,F,1\\n15,F,1\\n20,S,2"
    >>> sample = lt.read(io.StringIO(text))
    >>> sample.n, sample.n_failures
    (5, 3)
    >>> lt.read(io.StringIO("4\\n9\\n15"), scheme="TypeI(n=5, T=20)").stop_time
    20.0
    """
    request = checked_request(
        time=time, status=status, count=count, lower=lower, upper=upper, entry=entry,
        removed=removed, failure_times=failure_times, censored_times=censored_times,
        ignore=ignore, failed=failed, censored=censored, sheet=sheet, first_line=first_line,
        last_line=last_line, decimal=decimal, delimiter=delimiter, encoding=encoding,
        covariates=covariates, cause=cause, cutoff=cutoff,
    )  # fmt: skip
    plan = None if scheme is None else as_scheme(scheme)
    table = load(source, request)
    roles, free = assign(table, request)
    doubts.check_labelled_totals(table, request)
    layout = Layout(table, roles, request)
    doubts.check_unused(table, roles, free, request)
    unused = [column for column in table.columns if column not in roles.values()]
    ignored = picked(table, "ignore", request.ignore)
    kept = [column for column in unused if column not in ignored]
    reading = layout.read(kept)
    sample = under_scheme(reading, plan, removed is not None)
    if plan is None:
        doubts.check_stated_size(table, sample)

    remarks = []
    if kept:
        remarks.append(f"kept as covariates but otherwise ignored {listed(kept)}")
    if ignored:
        remarks.append(f"ignored {listed([column for column in unused if column in ignored])}")
    if reading.removed is None and sample.n > reading.sample.n:
        remarks.append(f"took {plural(sample.n - reading.sample.n, 'survivor')} from the scheme")
    account = (
        f"Read {plural(sample.n, 'unit')}, {sample.n_failures:,} failed, from {table.origin}: "
        f"{'; '.join([reading.account, *remarks, *dict.fromkeys(table.notes)])}."
    )
    known = circumstances_of(sample)._replace(unit=checked_unit(unit))
    return sample_of(rows_of(sample), sample.scheme, account, known)
