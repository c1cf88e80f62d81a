"""A family's formulas at parameter values: one lifetime, or a whole array of them."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from .compiler.graph import as_float, is_tensor
from .formulas import Formulas
from .support.errors import DataError
from .support.types import Floats, Index

_LOG_AGES = (-745.0, 709.0)  # the range of floating point
_HALVINGS = 62  # enough to narrow that range to rounding
_TINY, _TINIER = 1e-250, 1e-300  # times at which a density shows its limit at 0
_REMOTE = 1e100  # past this age only a power-law tail still counts
_STRIDE = 1e50  # the ratio of ages across which that power is measured
_REACH, _STEP = 12, 1 / 32  # of the rule for the mean, in the arcsinh of standardised log age


def has_mean(tail_index: Floats) -> Floats:
    """Whether a tail with this index has a mean, allowing for rounding at exactly 1."""
    return tail_index > 1 + 1e-9


class Lives:
    """What is behind a `Lifetime`. Arguments broadcast with the values, and are not checked.

    Numbers give numbers, and tensors give tensors. If the values come with their `working`
    scale, formulas use that, and so still hold where a parameter itself has overflowed.
    """

    def __init__(
        self, formulas: Formulas, values: Sequence[Floats], working: Sequence[Floats] | None = None
    ) -> None:
        self.formulas, self.values, self.working = formulas, values, working

    @property
    def params(self) -> dict[str, Floats]:
        return dict(zip(self.formulas.kinds, self.values))

    @property
    def inputs(self) -> list[Floats]:
        """All that may differ between the lifetimes of an array."""
        return list(self.values)

    def rebuilt(self, inputs: Sequence[Floats], formulas: Formulas | None = None) -> Lives:
        """Lives of the same form, from other `inputs`."""
        return Lives(formulas or self.formulas, inputs)

    @property
    def unpaced(self) -> Lives:
        """The lives against age, which is time unless a stress changes its pace."""
        return self

    def aged(self, t: Floats) -> tuple[Floats, Floats]:
        """The age at a time, and the log of the factor on life then."""
        return t, 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self.inputs))

    @property
    def origin(self) -> Floats:
        """The time at which lives start."""
        return self.params[self.formulas.threshold] if self.formulas.threshold else 0.0

    def select(self, which: Index) -> Lives:
        """Some of an array of lifetimes."""
        working = self.working and [x[which] for x in self.working]
        return Lives(self.formulas, [x[which] for x in self.values], working)

    def is_symbolic(self, *args: object) -> bool:
        return any(map(is_tensor, (*self.inputs, *args)))

    def _evaluate(self, formula: str, *args: Floats) -> Floats:
        """A method of `Graphs`, as a tensor or by NumPy; None if the family leaves it out."""
        if self.is_symbolic(*args):
            graphs = self.formulas.at([as_float(value) for value in self.values])
            return getattr(graphs, formula)(*map(as_float, args))
        run = self.formulas.program(formula, len(args), self.working is not None)
        if run is None:
            return None
        (result,) = run(*(self.working or self.values), *(np.asarray(x, float) for x in args))
        return np.asarray(result)[()]

    def _with_limit_at_zero(self, formula: str, t: Floats, vanished: float) -> Floats:
        """`formula`, taking its limit from the right at t = 0, where it has logs of zero."""
        value = self._evaluate(formula, t)
        if self.is_symbolic(t) or self.formulas.includes_origin or not np.any(np.equal(t, 0)):
            return value
        near, nearer = (self._evaluate("logpdf", tiny) for tiny in (_TINY, _TINIER))
        level = np.isclose(near, nearer, rtol=0, atol=1e-9) & np.isfinite(near)
        unlevel = np.where(nearer > near, np.inf, vanished)
        limit = np.where(level, self._evaluate(formula, _TINY), unlevel)
        return np.where(np.equal(t, 0), limit, value)[()]

    def logpdf(self, t: Floats) -> Floats:
        return self._with_limit_at_zero("logpdf", t, -np.inf)

    def logsf(self, t: Floats) -> Floats:
        return self._evaluate("logsf", t)

    def logcdf(self, t: Floats) -> Floats:
        return self._evaluate("logcdf", t)

    def hazard(self, t: Floats) -> Floats:
        return self._with_limit_at_zero("hazard", t, 0.0)

    def logsf_between(self, start: Floats, end: Floats) -> Floats:
        """The log probability of surviving to `end`, having survived to `start`."""
        with np.errstate(invalid="ignore"):
            gap = self.logsf(end) - self.logsf(start)
        return np.minimum(np.where(np.isnan(gap), -np.inf, gap), 0.0)

    def time_at(self, log_survival: Floats) -> Floats:
        """The inverse of `logsf`."""
        time = self._evaluate("time_at", log_survival)
        if self.is_symbolic(log_survival):
            return self._required(time, "time_at(self, log_survival)")
        if time is not None and np.isfinite(time).all():
            return time
        # An inverse that works on the probability scale gives up where that underflows.
        found = self._time_by_bisection(log_survival)
        return found if time is None else np.choose(np.isfinite(time), [found, time])

    @np.errstate(divide="ignore")
    def quantile(self, p: Floats) -> Floats:
        return self.time_at(np.log1p(np.negative(p)))

    def time_after(self, age: Floats, hazard: Floats) -> Floats:
        """When a unit of this age will have met so much more cumulative hazard."""
        return np.maximum(self.time_at(self.logsf(age) - hazard), age)

    def draw_after(self, entry: Floats, shape: Sequence[int], rng: np.random.Generator) -> Floats:
        """Random lifetimes of units that are known to have reached `entry`, unless it is NaN."""
        age = np.where(np.isnan(entry), -np.inf, entry)
        return self.time_after(age, rng.standard_exponential(shape))

    def mean(self) -> Floats:
        mean = self._evaluate("expected_life")
        if self.is_symbolic():
            return self._required(mean, "expected_life(self)")
        return self._mean_by_integration() if mean is None else mean

    def _required(self, tensor: Floats, formula: str) -> Floats:
        if tensor is None:
            name = self.formulas.name
            raise DataError(f"With tensors this needs a formula: give {name} {formula}.")
        return tensor

    @np.errstate(invalid="ignore")
    def _power_from(self, age: float) -> Floats:
        return (self.logsf(age) - self.logsf(age * _STRIDE)) / np.log(_STRIDE)

    @functools.cached_property
    def tail_index(self) -> Floats:
        """The power a with which S falls like t^-a; very large or infinite for a lighter tail."""
        index = self._power_from(_REMOTE)
        return np.where(np.isfinite(index), index, np.inf)[()]

    @property
    def is_power_law(self) -> Floats:
        """Whether `tail_index` holds further out too, as it does not for a very wide lognormal."""
        return np.isclose(self._power_from(_REMOTE**2), self.tail_index, rtol=1e-3)

    def _time_by_bisection(self, log_survival: Floats) -> Floats:
        shape = np.broadcast_shapes(np.shape(log_survival), self.shape)
        low, high = (np.full(shape, end) for end in _LOG_AGES)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            early = self.logsf(self.origin + np.exp(middle)) > log_survival
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        age = np.where((high == _LOG_AGES[1]) | (log_survival == -np.inf), np.inf, np.exp(high))
        age = np.where(np.isnan(log_survival), np.nan, np.where(log_survival == 0, 0.0, age))
        return (self.origin + age)[()]

    @np.errstate(all="ignore")
    def _mean_by_integration(self) -> Floats:
        """The integral of S, by the trapezoid rule in sinh-spaced log age about the median."""
        origin, index = self.origin, self.tail_index
        early, median, late = (np.log(self.quantile(p) - origin) for p in (0.25, 0.5, 0.75))
        width, total = (late - early) / 2, 0.0
        for s in np.arange(-_REACH, _REACH, _STEP):
            log_age = median + width * np.sinh(s)
            beyond = np.maximum(log_age - np.log(_REMOTE), 0)
            logsf = self.logsf(origin + np.exp(log_age - beyond))
            logsf = logsf - np.where(beyond > 0, index * beyond, 0)
            total += np.nan_to_num(np.exp(log_age + logsf)) * width * np.cosh(s) * _STEP
        return np.where(has_mean(index), origin + total, np.inf)[()]
