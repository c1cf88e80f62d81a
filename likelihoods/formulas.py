"""A family as the rest of the package sees it: its formulas, and the code made from them.

Code is cached on a `Formulas`, and a `Formulas` stands for what is computed. A user's class may
read a global that changes, so its formulas are traced into graphs, and known by those graphs.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .compiler.expression import Expression
from .compiler.graph import (
    UnsupportedGraphError,
    as_float,
    derivatives,
    double_precision,
    fingerprint,
    scalars,
    self_contained,
    substitute,
)
from .compiler.tape import Program
from .kinds import KINDS, Clues
from .support.calltext import Call
from .support.deferred import pt, pytensor
from .support.memory import Memory
from .support.types import Tensor
from .time_scale import TimeScale

# The methods in which a family is written, each with the number of its arguments.
WRITTEN = {"log_density": 1, "log_survival": 1, "log_failure": 1, "time_at": 1, "expected_life": 0}
_SHORTCUTS = ("log_failure", "time_at", "expected_life")  # each follows from `log_survival`
_FAR_TAIL = -1e3  # in log survival: here density over survival has lost three digits

Made = TypeVar("Made")


class Habits(NamedTuple):
    """What a family says of itself beyond its formulas. `Lifetime` describes each."""

    anchor: Callable[[Any, Tensor], tuple[Tensor, Tensor] | None]
    log_shape: Callable[[float], float]
    usual_log_shape: tuple[float, float]
    default_priors: Callable[[TimeScale], Mapping[str, Call]]
    one_peak: bool


class Formulas:
    """A family's formulas, as its class has them at the moment of each use.

    Attributes
    ----------
    kinds : dict
        Each parameter's `Kind`.
    threshold : str or None
        The parameter at which lives start, if they do not start at 0.
    shape : str or None
        The first parameter that is positive and has no unit.
    built_in : bool
        Whether the formulas are this package's, and so known to hold in the tails.
    """

    def __init__(self, family: Any, habits: Habits, built_in: bool) -> None:
        self.family, self.habits, self.built_in = family, habits, built_in
        self.name: str = family.name
        self.includes_origin: bool = family.includes_origin
        self.kinds = {name: KINDS[kind] for name, kind in family.parameters.items()}
        self.threshold = next((name for name, x in self.kinds.items() if x.starts_lives), None)
        self.shape = next((name for name, x in self.kinds.items() if x.is_shape), None)
        self._made: dict[Hashable, Any] = {}

    @property
    def settled(self) -> bool:
        """Whether the formulas can no longer change, so that code made from them stays right."""
        return self.built_in

    def instance(self, values: Sequence[Any]) -> Any:
        """An instance of the family, from values that are known to be valid."""
        life = self.family.__new__(self.family)
        vars(life).update(zip(self.kinds, values))
        return life

    def write(self, formula: str, values: Sequence[Tensor], *args: Tensor) -> Tensor | None:
        """The graph of one of the `WRITTEN` formulas; None if the family leaves it out."""
        return self._method(formula)(self.instance(values), *args)

    def _method(self, formula: str) -> Callable[..., Tensor | None]:
        """A parent's shortcut does not hold for a subclass that has another survival function."""
        owners = [owner for owner in self.family.__mro__ if formula in vars(owner)]
        source = next(owner for owner in self.family.__mro__ if "log_survival" in vars(owner))
        is_stale = (
            formula in _SHORTCUTS and source is not owners[0] and issubclass(source, owners[0])
        )
        return getattr(owners[-1] if is_stale else self.family, formula)

    def at(self, values: Sequence[Tensor]) -> Graphs:
        return Graphs(self, values)

    def at_working(self, working: Sequence[Tensor]) -> Graphs:
        """The graphs for parameters that are given on their working scales."""
        return self.at([kind.natural_tensor(x) for kind, x in zip(self.kinds.values(), working)])

    def anchor(self, values: Sequence[Tensor], log_time: Tensor) -> tuple[Tensor, Tensor] | None:
        """See `Lifetime._anchor`."""
        return self.habits.anchor(self.instance(values), log_time)

    def clues(self, scale: TimeScale) -> Clues:
        return Clues(scale, self.habits.log_shape(scale.spread), self.habits.usual_log_shape)

    def remembered(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` derives from these formulas, made once."""
        if key not in self._made:
            self._made.setdefault(key, make())
        return self._made[key]

    def program(self, formula: str, arguments: int, working: bool) -> Program | None:
        """A method of `Graphs` for NumPy, taking the parameters and then its arguments."""

        def make() -> Program | None:
            values, args = scalars(len(self.kinds)), scalars(arguments)
            with double_precision():
                graphs = self.at_working(values) if working else self.at(values)
                output = getattr(graphs, formula)(*args)
            if output is None:
                return None
            return Expression([output], [*values, *args], foreign=not self.built_in).values

        return self.remembered((formula, working), make)

    def __reduce__(self) -> tuple[object, ...]:
        # Generated code cannot be pickled, but the other process may have it already.
        return shared_formulas, (self.family, self.habits, self.built_in)


@functools.lru_cache(maxsize=256)
def shared_formulas(family: type, habits: Habits, built_in: bool) -> Formulas:
    """The one `Formulas` of a family, with which its code is kept."""
    return Formulas(family, habits, built_in)


class _Trace(NamedTuple):
    inputs: list[Tensor]
    outcome: Tensor | Exception | None


class TracedFormulas(Formulas):
    """A family's formulas as they were when traced, whatever happens to its class later."""

    def __init__(self, live: Formulas, traces: Mapping[str, _Trace]) -> None:
        super().__init__(live.family, live.habits, built_in=False)
        self._traces = traces

    @property
    def settled(self) -> bool:
        return True

    def write(self, formula: str, values: Sequence[Tensor], *args: Tensor) -> Tensor | None:
        inputs, outcome = self._traces[formula]
        if isinstance(outcome, Exception):
            raise outcome
        if outcome is None:
            return None
        swaps = dict(zip(inputs, map(as_float, (*values, *args))))
        if any(value.ndim for value in swaps.values()):
            return pytensor.graph.vectorize_graph(outcome, swaps)
        return substitute([outcome], swaps)[0]

    def __reduce__(self) -> tuple[object, ...]:
        return _known_by, (Formulas(self.family, self.habits, built_in=False), self._traces)


_TRACED: Memory[TracedFormulas] = Memory()


def traced(live: Formulas) -> TracedFormulas:
    """The formulas as they are now. Equal graphs give the same object, with its code."""
    return _known_by(live, {formula: _trace(live, formula) for formula in WRITTEN})


def _known_by(live: Formulas, traces: Mapping[str, _Trace]) -> TracedFormulas:
    graphs = (
        fingerprint(inputs, [outcome]) if hasattr(outcome, "owner") else repr(outcome)
        for inputs, outcome in traces.values()
    )
    key = (live.family, tuple(live.kinds.items()), live.includes_origin, *graphs)
    return _TRACED.recall(key, lambda: TracedFormulas(live, traces))


def _trace(live: Formulas, formula: str) -> _Trace:
    values, args = scalars(len(live.kinds)), scalars(WRITTEN[formula])
    try:
        with double_precision():
            output = live.write(formula, values, *args)
            outcome = None if output is None else self_contained([as_float(output)])[0]
    except Exception as error:  # it is raised if this formula is ever needed
        outcome = error
    return _Trace([*values, *args], outcome)


class Graphs:
    """A family's formulas at symbolic parameter values.

    `logpdf`, `logsf`, `logcdf` and `hazard` hold at every real time. The methods with the names
    of the `WRITTEN` formulas hold only inside the support.
    """

    def __init__(self, formulas: Formulas, values: Sequence[Tensor]) -> None:
        self.formulas, self.values = formulas, values
        self.origin = dict(zip(formulas.kinds, values)).get(formulas.threshold or "", 0.0)

    def log_density(self, t: Tensor) -> Tensor:
        return self.formulas.write("log_density", self.values, t)

    def log_survival(self, t: Tensor) -> Tensor:
        return self.formulas.write("log_survival", self.values, t)

    def log_failure(self, t: Tensor) -> Tensor:
        return self.formulas.write("log_failure", self.values, t)

    def time_at(self, log_survival: Tensor) -> Tensor | None:
        return self.formulas.write("time_at", self.values, log_survival)

    def expected_life(self) -> Tensor | None:
        return self.formulas.write("expected_life", self.values)

    def _extended(
        self,
        formula: Callable[[Tensor], Tensor],
        t: Tensor,
        before: float,
        at_inf: float,
        closed: bool = False,
    ) -> Tensor:
        started = pt.ge(t, self.origin) if closed else pt.gt(t, self.origin)
        inside = started & pt.lt(t, np.inf)
        harmless = self.origin + abs(self.origin) + 1.0  # a time inside the support
        outside = pt.switch(pt.isnan(t), np.nan, pt.switch(started, at_inf, before))
        return pt.switch(inside, formula(pt.switch(inside, t, harmless)), outside)

    def logpdf(self, t: Tensor) -> Tensor:
        return self._extended(self.log_density, t, -np.inf, -np.inf, self.formulas.includes_origin)

    def logsf(self, t: Tensor) -> Tensor:
        return self._extended(self.log_survival, t, 0.0, -np.inf)

    def logcdf(self, t: Tensor) -> Tensor:
        return self._extended(self.log_failure, t, -np.inf, 0.0)

    def hazard(self, t: Tensor) -> Tensor:
        t = t + pt.zeros_like(self.logsf(t))  # one time for each combination of parameters
        logsf = self.logsf(t)
        ratio = pt.exp(self.logpdf(t) - pt.maximum(logsf, _FAR_TAIL))
        try:
            (slope,) = derivatives(logsf.sum() if t.ndim else logsf, [t])
        except UnsupportedGraphError:
            return pt.exp(self.logpdf(t) - logsf)
        # Density over survival cancels in the far tail, where the derivative does not.
        return pt.switch(logsf < _FAR_TAIL, pt.switch(pt.isinf(logsf), np.inf, -slope), ratio)
