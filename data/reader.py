"""`read`: life data from a file or data frame, as a `Sample` of censored observations.

It loads the source as a table, detects the layout, checks the rows and columns for signs of a
misreading, and applies the censoring scheme. An ambiguity raises `DataError`; a guess warns.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Sequence
from typing import IO, TYPE_CHECKING, Any, Protocol

import numpy as np
from lifetest.likelihoods.samples.sample import (
    Sample,
    checked_unit,
    metadata_of,
    rows_of,
    sample_of,
)
from lifetest.likelihoods.schemes import Scheme, as_scheme
from lifetest.likelihoods.support import progress
from lifetest.likelihoods.support.errors import DataError, DataWarning, warn

from .checks import total_rows, unassigned_columns
from .checks.censoring_scheme import apply_scheme
from .columns.table_view import TableView, listed
from .formats.sources import load_table
from .formats.table import plural
from .layouts.detection import detect_layout
from .request import checked_request

if TYPE_CHECKING:
    import pandas as pd

_Name = str | int | None
_Values = str | float | Sequence[str | float] | None


class _ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


@progress.task("Reading")
def read(
    source: str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | _ArrowStream,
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
    left_censored: _Values = None,
    start_date: _Name = None,
    end_date: _Name = None,
    as_of: _Name | datetime.date = None,
    dayfirst: bool | str | None = None,
    layout: str | None = None,
    failure_count: _Name = None,
    survivor_count: _Name = None,
    serial: _Name = None,
) -> Sample:
    """Read life data from a text file, a workbook or a data frame.

    The layout is found from the columns' names and values. Options are needed only where a file
    can be read in two ways, and the error then says which one settles it. A column is given
    by its name, or by its number from 1. Columns without a role become the covariates.

    Parameters
    ----------
    source : path, open file, DataFrame or Series
        Text, .xlsx, .xls, .ods, Parquet or Feather; a frame of pandas, polars or Arrow.
        ``"-"`` is standard input.
    time, status : str or int, optional
        The column of times, and the one that says which units failed.
    count : str or int, optional
        The column with the number of units in each row.
    lower, upper : str or int, optional
        The ends of the intervals in which units failed (interval censoring). An empty lower end
        means left censoring, and an empty upper end right censoring.
    entry : str or int, optional
        The ages at which observation began (left truncation).
    removed : str or int, optional
        The number of units withdrawn at each failure, which implies `ProgressiveTypeII`.
    failure_times, censored_times : str or int, optional
        Separate columns of failure times and right-censored times. With `time`, `censored_times`
        gives the censoring time on the rows where `time` is empty.
    ignore : str, int or a list of them, optional
        Columns to leave out. In one string, separate them by commas.
    failed, censored : str, number or a list of them, optional
        The status values that mean a failure, and a survivor. One of the two is enough for a
        column with two values. ``"blank"`` stands for an empty cell. They also say what a mark
        beside a time means, such as ``*``, and which number stands for an open end.
    scheme : Scheme or str, optional
        The censoring scheme. It supplies the survivors if the file has only failures, and
        otherwise the file must agree with it.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    first_line, last_line : int, optional
        The lines, or a sheet's rows, on which the table starts and ends.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        The column separator: one character, ``"tab"`` or ``"space"``.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1251"``.
    covariates : str, int or a list of them, optional
        Columns of stresses or groups that might be taken for something else. Others need no naming.
    unit : str, optional
        The unit of time, for tables and axes. Dates, and cells with units, are converted to it.
    cause : str or int, optional
        The column with the mode of each failure, for competing risks (`Competing`). See
        `Sample.from_times`.
    cutoff : str or int, optional
        The ages by which units had to fail to be in the data (right truncation).
    left_censored : str, number or a list of them, optional
        The status values that mean a failure at some time before the one given (left censoring).
    start_date, end_date : str or int, optional
        The dates on which units entered service, and failed or were removed. Ages are in days.
    as_of : date or str, optional
        The day on which units without an end date were still working, or a column of such days.
    dayfirst : bool, optional
        Whether 04/03/2021 is in March.
    layout : {"nevada", "readout", "one_shot", "tallies"}, optional
        A Nevada chart of warranty returns; read-out data (the same units inspected repeatedly);
        current status data (different units inspected at each age); or counts of exact failures.
    failure_count, survivor_count : str or int, optional
        In the last three layouts, the columns of the numbers that failed and that still work.
        There, `count` is the number on test, and `removed` the number withdrawn.
    serial : str or int, optional
        The column that identifies a unit with several rows, of which only the latest counts.

    Returns
    -------
    Sample
        Its `source`, which printing it shows, says how the file was read.

    Raises
    ------
    DataError
        If the source cannot be read, is ambiguous, or contradicts `scheme`.

    Warns
    -----
    DataWarning
        If the reading rests on a guess.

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
        covariates=covariates, cause=cause, cutoff=cutoff, left_censored=left_censored,
        start_date=start_date, end_date=end_date, as_of=as_of, dayfirst=dayfirst, layout=layout,
        failure_count=failure_count, survivor_count=survivor_count, serial=serial,
        unit=checked_unit(unit),
    )  # fmt: skip
    scheme = None if scheme is None else as_scheme(scheme)
    table = load_table(source, request)
    try:
        sample = _to_sample(TableView(table, request), scheme)
    except DataError as error:  # an earlier guess may be the real cause, so report it too
        raise DataError(" ".join([str(error), *table.guesses])) from None
    for guess in table.guesses:
        warn(guess, DataWarning)
    return sample


@np.errstate(all="ignore")  # detection computes with unvalidated cells, which may hold anything
def _to_sample(view: TableView, scheme: Scheme | None) -> Sample:
    """The sample that a table holds. Its `source` describes how the table was read."""
    table, layout = view.table, detect_layout(view)
    total_rows.check_rows(layout)
    layout.parse()
    unassigned_columns.check_columns(layout)
    ignored = [column for column in layout.unused() if column in view.ignored]
    kept = [column for column in layout.unused() if column not in ignored]
    reading = layout.read(kept)
    sample = apply_scheme(reading, scheme, "removed" in view.named)
    if scheme is None:
        total_rows.check_stated_size(table, sample)

    remarks = []
    if kept:
        remarks.append(f"kept as covariates for use in a formula {listed(kept)}")
    if ignored:
        remarks.append(f"ignored {listed(ignored)}")
    if reading.removed is None and sample.n > reading.sample.n:
        remarks.append(f"took {plural(sample.n - reading.sample.n, 'survivor')} from the scheme")
    description = (
        f"Read {plural(sample.n, 'unit')}, {sample.n_failures:,} failed, from {table.origin}: "
        f"{'; '.join([reading.description, *remarks, *dict.fromkeys(table.notes)])}."
    )
    description = " ".join([description, *table.guesses])
    metadata = metadata_of(sample)._replace(unit=layout.unit)
    return sample_of(rows_of(sample), sample.scheme, description, metadata)
