"""A sum of terms and its gradient as one C function, compiled once for each form of model.

The function reads everything that differs between fits from a buffer: the whitening, the
constants and the rows. Each fit owns its buffer, so fits share no mutable data. Whatever does
not depend on the position, such as the log of each time, is put there ready-made by NumPy.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from lifetest.likelihoods.support.borrowed import NOT_FINITE
from lifetest.likelihoods.support.deferred import Deferred
from lifetest.likelihoods.support.types import Array

from .expression import Expression
from .graph import UnsupportedGraphError
from .tape import LOG_HALF, Tape, Value, define, literal, source_of

if TYPE_CHECKING:
    from numba.core.ccallback import CFunc

scalar_math = Deferred(f"{__package__}.scalar_math")  # it imports Numba

# What Numba is given in place of NumPy's form of a step. It runs NumPy's ufuncs as they are.
_INLINE = {
    "Switch": "select({0}, {1}, {2})",
    "Invert": "not {0}",
    "Softplus": "max({0}, 0.0) + math.log1p(math.exp(-abs({0})))",
    "Sigmoid": "1.0 / (1.0 + math.exp(-{0}))",
    "Log1mexp": f"select({{0}} < {LOG_HALF}, math.log1p(-math.exp({{0}})), "
    "math.log(-math.expm1({0})))",
    "Erf": "math.erf({0})",
    "Erfc": "math.erfc({0})",
    "Erfcx": "erfcx({0})",
    "GammaLn": "math.lgamma({0})",
    "Psi": "digamma({0})",
    "GammaUpper": "log_tail({0}, {1}, 1.0)",
    "GammaLower": "log_tail({0}, {1}, -1.0)",
}
_KEPT = 256  # compiled functions: far more forms of model than one analysis has


class Summand(NamedTuple):
    """An expression with one output, and the outputs of the head that are its moving inputs."""

    expression: Expression
    sources: tuple[int, ...]


class Filling(NamedTuple):
    """The numbers of one summand in one fit."""

    constants: Sequence[float]
    columns: Sequence[Array]
    weights: Array


class _Stage:
    """One expression, split into what NumPy computes beforehand and what the C function does.

    `results` has a row for each output: its value and then, if wanted, its gradient.
    """

    def __init__(self, expression: Expression, prefix: str, gradient: bool) -> None:
        self.tape = tape = Tape(expression.inputs, prefix)
        slopes = expression.gradients if gradient else [[] for _ in expression.outputs]
        self.results = [tape.record([x, *row]) for x, row in zip(expression.outputs, slopes)]
        wanted = [value for row in self.results for value in row]

        self.moving = tape.inputs[: len(expression.moving)]
        fixed = tape.inputs[len(expression.moving) :]
        moves, by_row = tape.varying(self.moving), tape.varying(fixed[len(expression.constants) :])
        steps = [name for name in tape.needed(wanted) if name in moves]
        self.steps_once = [name for name in steps if name not in by_row]
        self.steps_by_row = [name for name in steps if name in by_row]

        used = dict.fromkeys([*(arg for name in steps for arg in tape.steps[name].args), *wanted])
        ready = [name for name in used if isinstance(name, str) and name not in moves]
        self.ready_once = [name for name in ready if name not in by_row]
        self.ready_by_row = [name for name in ready if name in by_row]
        self.prepare_once = tape.numpy_function(fixed[: len(expression.constants)], self.ready_once)
        self.prepare_rows = tape.numpy_function(fixed, self.ready_by_row)


class _Source:
    """The function's text. It reads the buffer from front to back, and `at` is its place."""

    def __init__(self) -> None:
        self.lines = ["def run(size, z, gradient, logp, data):"]
        self.functions: dict[str, Callable[..., Any]] = {}
        self.depth = 1
        self.write("at = 0")

    def write(self, line: str) -> None:
        self.lines.append("    " * self.depth + line)

    def read(self, names: Sequence[str], is_truth: Callable[[str], bool] | None = None) -> None:
        for offset, name in enumerate(names):
            as_truth = " != 0.0" if is_truth and is_truth(name) else ""
            self.write(f"{name} = data[at + {offset}]{as_truth}")
        self.write(f"at += {len(names)}")

    def compute(self, tape: Tape, names: Sequence[str]) -> None:
        for name in names:
            step = tape.steps[name]
            if step.op in _INLINE:
                self.write(f"{name} = {_INLINE[step.op].format(*map(literal, step.args))}")
                continue
            if step.op in tape.functions:
                function = tape.functions[step.op]
                if getattr(np, getattr(function, "__name__", ""), None) is not function:
                    raise UnsupportedGraphError(f"Numba lacks the function {step.op}")
                self.functions[step.op] = function
            self.write(f"{name} = {source_of(step)}")

    def add_products(self, name: str, pairs: Iterable[tuple[Value, Value]]) -> None:
        """Add to `name` the products of the pairs that have no constant zero."""
        for first, second in pairs:
            if first != 0.0 and second != 0.0:
                self.write(f"{name} += {literal(first)} * {literal(second)}")


class Kernel:
    """The weighted sum of the summands over their rows, at the point ``origin + basis @ z``.

    The head turns that point into the summands' inputs. `function` has nutpie's signature:
    (size, z, gradient, logp, data), and returns 0 if all that it found is finite.
    """

    def __init__(self, head: Expression, summands: Sequence[Summand], gradient: bool) -> None:
        self._head = _Stage(head, "head_", gradient)
        self._stages = [_Stage(x.expression, f"term{i}_", gradient) for i, x in enumerate(summands)]
        axes = range(len(head.moving))
        self._basis = [[f"basis_{i}_{j}" for j in axes] for i in axes]
        self._slopes = [f"slope_{i}" for i in axes] if gradient else []
        source = _Source()
        self._write_head(source)
        for stage, summand in zip(self._stages, summands):
            self._write_summand(source, stage, [self._head.results[i] for i in summand.sources])
        self._write_results(source)
        self.function = _compile("\n".join(source.lines), tuple(source.functions.items()))

    def _write_head(self, source: _Source) -> None:
        head = self._head
        source.read(head.moving)  # the origin
        for coordinate, row in zip(head.moving, self._basis):
            source.read(row)
            source.add_products(coordinate, ((entry, f"z[{j}]") for j, entry in enumerate(row)))
        source.read(head.ready_once, head.tape.is_truth)
        source.compute(head.tape, head.steps_once)
        for name in ("total", *self._slopes):
            source.write(f"{name} = 0.0")

    def _write_summand(self, source: _Source, stage: _Stage, inputs: list[list[Value]]) -> None:
        """`inputs` has the head's row for each moving input: its value, then its gradient."""
        for name, (value, *_) in zip(stage.moving, inputs):
            source.write(f"{name} = {literal(value)}")
        source.read([*stage.ready_once, "rows"], stage.tape.is_truth)
        source.compute(stage.tape, stage.steps_once)
        (results,) = stage.results
        partials = [f"partial_{k}" for k in range(len(results) - 1)]
        for name in partials:
            source.write(f"{name} = 0.0")

        source.write("for _ in range(int(rows)):")
        source.depth += 1
        source.read(["weight", *stage.ready_by_row], stage.tape.is_truth)
        source.compute(stage.tape, stage.steps_by_row)
        for name, result in zip(["total", *partials], results):
            source.add_products(name, [("weight", result)])
        source.depth -= 1

        for axis, slope in enumerate(self._slopes):  # the chain rule
            source.add_products(slope, ((x, row[1 + axis]) for x, row in zip(partials, inputs)))

    def _write_results(self, source: _Source) -> None:
        source.write("logp[0] = total")
        for axis in range(len(self._slopes)):
            source.write(f"gradient[{axis}] = 0.0")
            column = (row[axis] for row in self._basis)
            source.add_products(f"gradient[{axis}]", zip(column, self._slopes))
        zero_if_finite = " + ".join(f"0.0 * {name}" for name in ("total", *self._slopes))
        source.write(f"return 0 if {zero_if_finite} == 0.0 else {NOT_FINITE}")

    def buffer(
        self, origin: Array, basis: Array, constants: Sequence[float], fillings: Sequence[Filling]
    ) -> Array:
        """The numbers of one fit, in the order in which the function reads them."""
        pieces: list[Any] = [origin, basis.ravel(), self._head.prepare_once(*constants)]
        for stage, (own, columns, weights) in zip(self._stages, fillings):
            by_row = np.broadcast_arrays(weights, *stage.prepare_rows(*own, *columns))
            pieces += [stage.prepare_once(*own), [weights.size], np.column_stack(by_row).ravel()]
        return np.concatenate(pieces, dtype=float)


@functools.lru_cache(maxsize=_KEPT)
def kernel_for(head: Expression, summands: tuple[Summand, ...], gradient: bool) -> Kernel:
    """The kernel, or an `UnsupportedGraphError`."""
    return Kernel(head, summands, gradient)


@functools.cache
def _select() -> Callable[[bool, float, float], float]:
    """A choice without a branch. Numba takes many times longer over code full of branches."""
    import numba

    @numba.extending.intrinsic
    def select(typing: object, condition: object, yes: object, no: object) -> tuple[object, ...]:
        signature = numba.float64(numba.boolean, numba.float64, numba.float64)
        return signature, lambda context, builder, _, args: builder.select(*args)

    return select


@functools.lru_cache(maxsize=_KEPT)
def _compile(source: str, functions: tuple[tuple[str, Callable[..., Any]], ...]) -> CFunc:
    import numba

    known = {**dict(functions), "select": _select(), "math": math}
    known |= {name: getattr(scalar_math, name) for name in ("digamma", "erfcx", "log_tail")}
    doubles = [numba.types.CPointer(numba.float64)] * 4
    signature = numba.int64(numba.uint64, *doubles)
    try:
        return numba.cfunc(signature, error_model="numpy")(define(source, known))
    except numba.core.errors.NumbaError as error:
        raise UnsupportedGraphError(f"Numba refuses it: {error}") from None
