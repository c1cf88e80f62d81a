"""The base class of lifetime families: a few formulas in, everything else derived."""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph.basic import Variable

from . import numerics, special
from .compiler.graph import Tensor, as_float, derivatives, scalars
from .compiler.program import Program, program
from .support import checks
from .support.errors import DataError, shown, unknown

POSITIVE_KINDS = ("shape", "scale", "rate", "scale_power")
REAL_KINDS = ("log_scale", "threshold", "real")
DEFINED: dict[str, type[Lifetime]] = {}


class Lifetime:
    """A lifetime distribution. A subclass is a family, and an instance has parameter values.

    Numbers in give NumPy out, with broadcasting. PyTensor parameters or times give tensors.

    To add a family, set `parameters` and write `log_density` and `log_survival` with
    ``pytensor.tensor``. They need hold only for times inside the support.

    Attributes
    ----------
    name : str
        The family's name. By default the class name in snake case.
    parameters : dict
        Each parameter's kind, which sets its range and its default prior: ``"shape"``
        (positive, no unit), ``"scale"`` (a time), ``"rate"`` (one over a time),
        ``"log_scale"`` (the log of a time), ``"threshold"`` (the earliest possible failure)
        or ``"real"`` (any sign, no unit).
    includes_origin : bool
        Whether a unit can fail at time 0, or exactly at the threshold.

    Examples
    --------
    >>> import pytensor.tensor as pt
    >>> class Rayleigh(lt.Lifetime):
    ...     parameters = {"scale": "scale"}
    ...
    ...     def log_density(self, t):
    ...         return pt.log(2 * t / self.scale**2) + self.log_survival(t)
    ...
    ...     def log_survival(self, t):
    ...         return -((t / self.scale) ** 2)
    >>> print(f"{Rayleigh(scale=2).mean():.6f}")
    1.772454
    """

    name: ClassVar[str]
    parameters: ClassVar[Mapping[str, str]] = {}
    includes_origin: ClassVar[bool] = False
    _threshold: ClassVar[str | None] = None
    _built_in: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        if not isinstance(cls.parameters, Mapping):
            raise DataError(
                f"{cls.__name__}.parameters must map each name to its kind, such as "
                '{"shape": "shape", "scale": "scale"}.'
            )
        for name, kind in cls.parameters.items():
            if kind not in POSITIVE_KINDS + REAL_KINDS:
                raise unknown(f"kind for {name}", kind, POSITIVE_KINDS[:3] + REAL_KINDS)
            if hasattr(Lifetime, name) or name in ("name", "life", "chain", "draw", "unit"):
                raise DataError(f"The name {name!r} is taken. Call the parameter something else.")
        if {"logpdf", "logsf", "logcdf"} & set(vars(cls)):
            raise DataError(
                f"In {cls.__name__}, write the formulas as log_density(self, t) and "
                "log_survival(self, t). logpdf, logsf and logcdf are derived from them."
            )
        thresholds = [name for name, kind in cls.parameters.items() if kind == "threshold"]
        cls._threshold = thresholds[0] if thresholds else None
        cls._built_in = cls.__module__.startswith(f"{__package__}.families.")
        if cls.parameters:
            DEFINED[cls.name] = cls

    def __init__(self, *args: Any, **params: Any) -> None:
        names = list(self.parameters)
        for name in params:
            if name not in names:
                raise unknown(f"parameter of {self.name}", name, names)
        given = dict(zip(names, args), **params)
        if len(given) != len(names) or len(args) + len(params) != len(names):
            raise DataError(f"{type(self).__name__} needs one value each for {', '.join(names)}.")
        for name in names:
            value = given[name]
            if not isinstance(value, Variable):
                value = checks.finite(name, value)[()]
                if self.parameters[name] in POSITIVE_KINDS and np.any(value <= 0):
                    raise DataError(f"{name} must be greater than 0, not {np.min(value):g}.")
            vars(self)[name] = value

    @classmethod
    def _of(cls, values: Sequence[Any]) -> Self:
        """A lifetime from values, in the order of `parameters`, that are known to be valid."""
        life = cls.__new__(cls)
        vars(life).update(zip(cls.parameters, values))
        return life

    @property
    def params(self) -> dict[str, Any]:
        """The parameter values by name."""
        return {name: vars(self)[name] for name in self.parameters}

    # The formulas of a family. `self`'s parameters and the arguments are tensors.

    def log_density(self, t: Tensor) -> Tensor:
        """The formula for log f(t). Required."""
        raise DataError(f"Give {type(self).__name__} a method log_density(self, t).")

    def log_survival(self, t: Tensor) -> Tensor:
        """The formula for log S(t). Required."""
        raise DataError(f"Give {type(self).__name__} a method log_survival(self, t).")

    def log_failure(self, t: Tensor) -> Tensor:
        """The formula for log F(t). Optional: it adds accuracy where F underflows."""
        return special.log1mexp(self.log_survival(t))

    def time_at(self, log_survival: Tensor) -> Tensor:
        """The formula that inverts `log_survival`. Optional: bisection is the fallback."""
        return None

    def expected_life(self) -> Tensor:
        """The formula for the mean. Optional: integration is the fallback."""
        return None

    def _anchor(self, log_time: Tensor) -> tuple[Tensor, Tensor] | None:
        """(offset, width) that free the time-scale parameter from the shape.

        With u the parameter (its log, if positive), (u - offset) / width should measure how
        likely failure is by exp(`log_time`), whatever the shape. Searching and sampling in that
        coordinate straightens the ridge that censoring and large time units produce.
        """
        return None

    @staticmethod
    def _log_shape(spread: float) -> float:
        """Roughly the log of the shape at which log times have this standard deviation."""
        return 0.0

    # The formulas extended to every real time.

    @property
    def _origin(self) -> Any:
        return vars(self)[self._threshold] if self._threshold else 0.0

    def _inside(
        self, formula: Any, t: Tensor, before: float, at_inf: float, closed: bool
    ) -> Tensor:
        origin = self._origin
        started = pt.ge(t, origin) if closed else pt.gt(t, origin)
        inside = started & pt.lt(t, np.inf)
        value = formula(pt.switch(inside, t, origin + abs(origin) + 1.0))
        outside = pt.switch(pt.isnan(t), np.nan, pt.switch(started, at_inf, before))
        return pt.switch(inside, value, outside)

    def _logpdf(self, t: Tensor) -> Tensor:
        return self._inside(self.log_density, t, -np.inf, -np.inf, self.includes_origin)

    def _logsf(self, t: Tensor) -> Tensor:
        return self._inside(self.log_survival, t, 0.0, -np.inf, False)

    def _logcdf(self, t: Tensor) -> Tensor:
        return self._inside(self.log_failure, t, -np.inf, 0.0, False)

    def _hazard(self, t: Tensor) -> Tensor:
        t = t + pt.zeros_like(self._logsf(t))  # one time for each combination of parameters
        logsf = self._logsf(t)
        (slope,) = derivatives(logsf.sum() if t.ndim else logsf, [t])
        # Density over survival cancels in the far tail, where the derivative does not.
        far = pt.switch(pt.isinf(logsf), np.inf, -slope)
        return pt.switch(logsf < -1e3, far, pt.exp(self._logpdf(t) - pt.maximum(logsf, -1e3)))

    def _is_symbolic(self, *args: Any) -> bool:
        return any(isinstance(x, Variable) for x in (*vars(self).values(), *args))

    def _as_tensors(self) -> Self:
        return self._of([as_float(value) for value in self.params.values()])

    def _evaluate(self, formula: str, *args: Any) -> Any:
        """A formula's value as a tensor or by NumPy; None if the family leaves it out."""
        if self._is_symbolic(*args):
            return getattr(self._as_tensors(), formula)(*map(as_float, args))
        family: type = type(self)
        run = _formula_program(family, formula, len(args))
        if run is None:
            return None
        (result,) = run(*self.params.values(), *[checks.floats("t", arg) for arg in args])
        return np.asarray(result)[()]

    def _limit_at_zero(self, formula: str, t: Any, vanished: float) -> Any:
        """`formula`, taking its limit from the right at t = 0, where it has logs of zero."""
        value = self._evaluate(formula, t)
        if self._is_symbolic(t) or self.includes_origin or not np.any(np.equal(t, 0)):
            return value
        near, nearer = (self._evaluate("_logpdf", tiny) for tiny in (1e-250, 1e-300))
        level = np.isclose(near, nearer, rtol=0, atol=1e-9) & np.isfinite(near)
        limit = np.where(level, self._evaluate(formula, 1e-250), vanished)
        return np.where(np.equal(t, 0), np.where(~level & (nearer > near), np.inf, limit), value)[
            ()
        ]

    # What users call.

    def logpdf(self, t: ArrayLike) -> Any:
        """The log of the density at `t`."""
        return self._limit_at_zero("_logpdf", t, -np.inf)

    def logsf(self, t: ArrayLike) -> Any:
        """The log of the probability of surviving past `t`."""
        return self._evaluate("_logsf", t)

    def logcdf(self, t: ArrayLike) -> Any:
        """The log of the probability of failing by `t`."""
        return self._evaluate("_logcdf", t)

    def _logsf_between(self, start: Any, end: Any) -> Any:
        """The log probability of surviving to `end`, having survived to `start`."""
        with np.errstate(invalid="ignore"):
            gap = self.logsf(end) - self.logsf(start)
        return np.minimum(np.where(np.isnan(gap), -np.inf, gap), 0.0)

    def reliability(self, t: ArrayLike) -> Any:
        """The probability of surviving past `t`."""
        return (pt.exp if self._is_symbolic(t) else np.exp)(self.logsf(t))

    def hazard(self, t: ArrayLike) -> Any:
        """The failure rate at `t` among the units that survive to it."""
        return self._limit_at_zero("_hazard", t, 0.0)

    def quantile(self, p: ArrayLike) -> Any:
        """The time by which a fraction `p` has failed; 0.1 gives the B10 life."""
        if isinstance(p, Variable):
            return self._time_at(pt.log1p(-as_float(p)))
        if isinstance(p, float) and 0 < p < 1:  # the usual case, which studies repeat endlessly
            return self._time_at(np.log1p(-p))
        fractions = checks.floats("p", p)
        if not ((fractions >= 0) & (fractions <= 1)).all():
            raise DataError(f"p must lie between 0 and 1 (0.1 for the B10 life), not {shown(p)}.")
        with np.errstate(divide="ignore"):
            return self._time_at(np.log1p(-fractions))

    def _time_at(self, log_survival: Any) -> Any:
        time = self._evaluate("time_at", log_survival)
        if self._is_symbolic(log_survival):
            return self._require_formula(time, "time_at(self, log_survival)")
        if time is not None and np.isfinite(time).all():
            return time
        # An inverse that works on the probability scale gives up where that underflows.
        found = numerics.invert(self, log_survival)
        return found if time is None else np.where(np.isfinite(time), time, found)[()]

    def mean(self) -> Any:
        """The mean life, which is ``inf`` where the tail is too heavy for one."""
        mean = self._evaluate("expected_life")
        if self._is_symbolic():
            return self._require_formula(mean, "expected_life(self)")
        return numerics.mean(self) if mean is None else mean

    def _require_formula(self, tensor: Tensor, formula: str) -> Tensor:
        if tensor is None:
            raise DataError(f"With tensors this needs a formula: give {self.name} {formula}.")
        return tensor

    def draw(self, size: int | tuple[int, ...] | None = None, seed: checks.Seed = None) -> Any:
        """Random lifetimes. `size` is their shape, by default that of the parameters."""
        if self._is_symbolic():
            raise DataError("draw needs numbers as parameters. In a model, use pm.draw.")
        if size is None:
            size = self._shape
        shape = [checks.whole("size", length) for length in np.atleast_1d(size)]
        try:
            shape = list(np.broadcast_shapes(tuple(shape), self._shape))
        except ValueError:
            raise DataError(
                f"size {size} does not fit parameters of shape {self._shape}."
            ) from None
        return self._time_at(-checks.generator(seed).standard_exponential(shape))

    @property
    def _shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*map(np.shape, self.params.values()))

    def __getattr__(self, name: str) -> Any:
        # Parameters are set by name, so this tells type checkers that they exist.
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A lifetime cannot be changed. Build a new one.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Lifetime) or type(other) is not type(self):
            return NotImplemented
        return all(map(np.array_equal, self.params.values(), other.params.values()))

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        values = ", ".join(
            f"{name}={value:.10g}" if isinstance(value, float) else f"{name}={shown(value)}"
            for name, value in self.params.items()
        )
        return f"{type(self).__name__}({values})"


@functools.cache
def _formula_program(family: type[Lifetime], formula: str, arguments: int) -> Program | None:
    values, args = scalars(len(family.parameters)), scalars(arguments)
    output = getattr(family._of(values), formula)(*args)
    return None if output is None else program([*values, *args], [as_float(output)])


def single(lifetime: object) -> Lifetime:
    """Refuse anything but a lifetime with one number for each parameter."""
    if (
        not isinstance(lifetime, Lifetime)
        or lifetime._is_symbolic()
        or any(np.ndim(value) for value in vars(lifetime).values())
    ):
        raise DataError(
            "Expected a lifetime with one number for each parameter, such as "
            f"lt.Weibull(shape=2, scale=100), not {shown(lifetime)}."
        )
    return lifetime
