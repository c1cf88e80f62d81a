"""The record of a life test: rows of (lower, upper, count, entry)."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .rows import Rows
from .support import checks
from .support.errors import DataError
from .support.types import Array

if TYPE_CHECKING:
    import pandas as pd

    from .schemes.base import Scheme

Locate = Callable[[int], str]
COLUMNS = ("lower", "upper", "count", "entry")
_STATUS_CODES = (-1, 0, 1, 2, 3)  # those of R, SurPyval, Minitab and JMP


class Sample:
    """Immutable life data: one row for each group of units with the same history.

    Each of a row's `count` units failed between `lower` and `upper`. Equal ends are an exact
    failure, a `lower` of 0 is left censoring and an infinite `upper` is a survivor. `entry` is
    the age at which the units came under observation, and NaN where they were seen from new.

    Parameters
    ----------
    failures : array_like
        Exact failure times.
    censored : array_like, optional
        Times at which the other units were last seen working.

    Attributes
    ----------
    lower, upper, count, entry : numpy.ndarray
        The rows, in the order given.
    scheme : Scheme or None
        The censoring scheme that produced the rows, if it is known.
    source : str or None
        Where the rows came from, and how a file was read.

    Examples
    --------
    >>> sample = lt.Sample([4, 9, 15], censored=[20, 20])
    >>> sample.n, sample.n_failures
    (5, 3)
    """

    lower: Array
    upper: Array
    count: Array
    entry: Array
    scheme: Scheme | None
    source: str | None
    _rows: Rows

    def __init__(self, failures: ArrayLike, censored: ArrayLike = ()) -> None:
        failed, alive = checks.vector("failures", failures), checks.vector("censored", censored)
        if alive.size == failed.size and _are_flags(censored, alive, failed):
            raise DataError(
                "censored takes the survivors' times, and these look like flags or status codes. "
                "Which are they? For either, lt.Sample.from_times(time, failed) takes all the "
                "times, with True beside each failure and False beside each survivor."
            )
        upper = np.concatenate([failed, np.full(alive.size, np.inf)])

        def locate(i: int) -> str:
            return f"failures[{i}]" if i < failed.size else f"censored[{i - failed.size}]"

        _fill(self, checked_rows(np.concatenate([failed, alive]), upper, None, None, locate))

    @classmethod
    def from_times(
        cls,
        time: ArrayLike,
        failed: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Sample:
        """Build a sample from times and a flag that says which of them are failures.

        Parameters
        ----------
        time : array_like
            The time of failure, or the time last seen working.
        failed : array_like
            True or 1 for a failure; False or 0 for a survivor.
        count : array_like, optional
            The number of units in each row.
        entry : array_like, optional
            Left truncation: the age at which observation began. NaN means none.
        """
        times = checks.vector("time", time)
        flags = _column("failed", failed, times.size)
        wrong = np.flatnonzero((flags != 0) & (flags != 1))
        if wrong.size:
            raise DataError(
                f"failed is {flags[wrong[0]]:g} at index {wrong[0]}. Use True or 1 for a "
                "failure, and False or 0 for a survivor."
            )
        rows = checked_rows(times, np.where(flags == 1, times, np.inf), count, entry)
        return _fill(cls.__new__(cls), rows)

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Sample:
        """Build a sample from the intervals in which the units failed.

        Parameters
        ----------
        lower, upper : array_like
            Equal for an exact failure. A `lower` of 0 is left censoring, and an `upper` of
            ``inf`` is a survivor.
        count, entry : array_like, optional
            As in `from_times`.
        """
        lowers = checks.vector("lower", lower)
        rows = checked_rows(lowers, _column("upper", upper, lowers.size), count, entry)
        return _fill(cls.__new__(cls), rows)

    @property
    def n(self) -> int:
        """The number of units."""
        return int(self.count.sum())

    @functools.cached_property
    def n_failures(self) -> int:
        """The number of units known to have failed, at an exact time or in an interval."""
        return int(self.count[self.upper < np.inf].sum())

    @property
    def failures(self) -> Array:
        """The exact failure times, sorted, one for each unit."""
        exact = self.lower == self.upper
        check_listable(int(self.count[exact].sum()), "Use to_frame(), which keeps the counts.")
        return np.sort(np.repeat(self.lower[exact], self.count[exact]))

    @property
    def stop_time(self) -> float:
        """The time at which the test ended: the last time in the record."""
        return float(self._rows.times[self.count > 0].max())

    def to_frame(self) -> pd.DataFrame:
        """The rows as a DataFrame with the columns lower, upper, count and entry."""
        import pandas as pd

        return pd.DataFrame(dict(zip(COLUMNS, self._rows)), copy=True)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Sample cannot be changed. Build a new one.")

    def __reduce__(self) -> tuple[Any, ...]:
        return sample_of, (self._rows, self.scheme, self.source)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sample):
            return NotImplemented
        pairs = zip(self._rows, rows_of(other))
        return self.scheme == other.scheme and all(np.array_equal(*p, True) for p in pairs)

    def __hash__(self) -> int:
        return hash((self.n, self.stop_time, self.scheme))

    def __repr__(self) -> str:
        text = f"Sample: {self.n:,} units, {self.n_failures:,} failed"
        if self.scheme is not None:
            text += f", {self.scheme!r}, stopped at {self.stop_time:g}"
        return f"{text}\n{self.source}" if self.source else text


def _fill(
    sample: Sample, rows: Rows, scheme: Scheme | None = None, source: str | None = None
) -> Sample:
    for column in rows:
        column.setflags(write=False)
    vars(sample).update(zip(COLUMNS, rows), _rows=rows, scheme=scheme, source=source)
    return sample


def sample_of(rows: Rows, scheme: Scheme | None = None, source: str | None = None) -> Sample:
    """A sample that takes over rows which are known to be valid."""
    return _fill(Sample.__new__(Sample), rows, scheme, source)


def rows_of(sample: Sample) -> Rows:
    """The sample's rows."""
    return sample._rows  # noqa: SLF001


def check_sample(sample: object) -> Sample:
    """Refuse anything but a `Sample`."""
    if not isinstance(sample, Sample):
        raise DataError(
            f"Expected a Sample, not {type(sample).__name__}. Build one with "
            "lt.Sample(failures, censored), scheme.observe(failures) or lt.read(file)."
        )
    return sample


def check_listable(units: int, advice: str) -> None:
    """Refuse to give each of too many units a number of its own."""
    if units > limits.LISTED_UNITS:
        raise DataError(
            f"This needs a time for each of {units:,} units, and the limit is "
            f"{limits.LISTED_UNITS:,}. {advice}"
        )


def _are_flags(given: ArrayLike, values: Array, times: Array) -> bool:
    """Whether values, one beside each time, are more likely a status than survivors' times."""
    codes = set(np.unique(values).tolist())
    if not codes or not codes <= set(_STATUS_CODES):
        return False
    if codes == {0, 1} or np.asarray(given).dtype == bool:
        return True
    # As times they would have every survivor leave, at one of a few moments, early in the test.
    repeats = len(codes) < min(values.size, 4)
    return repeats and (times.max() > 2 * max(codes) or (codes == {1, 2} and values.size > 3))


def _column(name: str, values: ArrayLike, size: int) -> Array:
    array = checks.vector(name, values)
    if np.ndim(values) == 0 and array.size == 1:
        return np.full(size, array[0])
    if array.size != size:
        raise DataError(f"{name} has {array.size} values for {size} rows. Give one for each row.")
    return array


def checked_rows(
    lower: Array,
    upper: Array,
    count: ArrayLike | None,
    entry: ArrayLike | None,
    locate: Locate = "index {}".format,
) -> Rows:
    """Valid rows, or a `DataError` about the first bad one, which `locate` names."""
    size = lower.size
    if size > limits.ROWS:
        raise DataError(
            f"There are {size:,} rows and the limit is {limits.ROWS:,}. Merge equal rows and "
            "give their counts."
        )
    counts = np.ones(size) if count is None else _column("count", count, size)
    entries = np.full(size, np.nan) if entry is None else _column("entry", entry, size)
    rules = [
        (np.isnan(lower), lower, "a time is missing (NaN). Fill it in or remove the row"),
        (np.isnan(upper), upper, "the upper end is missing (NaN). Use inf for a survivor"),
        (np.isinf(lower), lower, "a time is {}. For a survivor give the time last seen working"),
        (lower < 0, lower, "the time {} is negative. Times are ages, from 0 up"),
        (upper < lower, upper, "the upper end {} is below the lower end. Swap or correct them"),
    ]
    if count is not None:
        bad = ~np.isfinite(counts) | (counts < 0) | (counts != np.floor(counts))
        rules.append(
            (bad, counts, "the count is {}. A count is a whole number of units, from 0 up")
        )
    if entry is not None:
        left = (lower == 0) & (upper > 0) & (upper < np.inf)
        late = np.where(left, entries >= upper, entries > lower)
        rules += [
            (entries < 0, entries, "the entry time {} is negative. Use NaN for no truncation"),
            (late, entries, "the entry time {} is after the unit's own time. Give both as ages"),
        ]
    for broken, values, problem in rules:
        if broken.any():
            row = int(broken.argmax())
            raise DataError(f"At {locate(row)}, {problem.format(f'{values[row]:g}')}.")
    if not counts.any():
        raise DataError("The sample is empty. Give at least one failure or censored time.")
    if counts.max() > limits.UNITS or counts.sum() > limits.UNITS:
        raise DataError(f"The counts add up to more than the limit of {limits.UNITS:,} units.")
    return Rows(lower, upper, counts.astype(np.int64), entries)
