"""The log posterior and its gradient as one C function, compiled once for each form of model.

The function reads everything that differs between fits from a buffer: the whitening, the
hyperparameters and the rows. Each fit owns its buffer, so fits share no mutable data. Whatever
does not depend on the position, such as the log of each time, is put there ready-made by NumPy.
"""

from __future__ import annotations

import functools
import math
import re
import weakref
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from lifetest.inference.engine.modes import Laplace
from lifetest.inference.engine.objective import Target, term_graph
from lifetest.likelihoods.support.checks import Array

from .graph import NoDerivativeError, derivatives, scalars
from .program import program
from .tape import Tape, UnsupportedGraphError, define, expression, literal

_INLINE = {
    "Switch": "select({0}, {1}, {2})",
    "Invert": "not {0}",
    "Clip": "min(max({0}, {1}), {2})",
    "Softplus": "max({0}, 0.0) + math.log1p(math.exp(-abs({0})))",
    "Sigmoid": "1.0 / (1.0 + math.exp(-{0}))",
    "Log1mexp": "select({0} < -0.7, math.log1p(-math.exp({0})), math.log(-math.expm1({0})))",
    "Erf": "math.erf({0})",
    "Erfc": "math.erfc({0})",
    "GammaLn": "math.lgamma({0})",
    "Psi": "log_gamma({0})[1]",
    "GammaUpper": "log_tail({0}, {1}, 1.0)",
    "GammaLower": "log_tail({0}, {1}, -1.0)",
}
_NAME = re.compile(r"\b[vx][0-9]+\b")  # a tape's own names, which each loop makes unique
_KERNELS: weakref.WeakKeyDictionary[Any, dict[Any, Any]] = weakref.WeakKeyDictionary()


class _Part:
    """One graph, split into what NumPy computes beforehand and what the C function does."""

    def __init__(self, moving: Sequence[Any], fixed: Sequence[Any], outputs: Sequence[Any]) -> None:
        self.tape = tape = Tape([*moving, *fixed])
        self.outputs = tape.record(outputs)
        self.moving, fixed_names = tape.inputs[: len(moving)], tape.inputs[len(moving) :]
        varying = tape.varying(self.moving)
        self.steps = [name for name in tape.needed(self.outputs) if name in varying]
        used = [*(arg for name in self.steps for arg in tape.steps[name].args), *self.outputs]
        self.ready = [x for x in dict.fromkeys(used) if isinstance(x, str) and x not in varying]
        self.prepare = np.errstate(all="ignore")(tape.numpy_function(fixed_names, self.ready))
        self.by_row = tape.varying(fixed_names)

    def load(self, place: str) -> list[str]:
        truth = self.tape.is_truth
        return [
            f"{name} = data[{place} + {i}]{' != 0.0' * truth(name)}"
            for i, name in enumerate(self.ready)
        ]

    def lines(self, names: Sequence[str], functions: dict[str, Any]) -> list[str]:
        found = []
        for name in names:
            step = self.tape.steps[name]
            function = self.tape.functions.get(step.op)
            if step.op in _INLINE:
                text = _INLINE[step.op].format(*map(literal, step.args))
            elif function is None or getattr(np, getattr(function, "__name__", ""), 0) is function:
                text, functions[step.op] = expression(step), function
            else:
                raise UnsupportedGraphError(step.op)
            found.append(f"{name} = {text}")
        return found


class Kernel:
    """The compiled function for one form of model and one set of kinds of term."""

    def __init__(self, target: Target, kinds: Sequence[str]) -> None:
        density, size = target.density, target.size
        flat = [graph for row in density.with_gradients for graph in row]
        self.head = _Part(density.coordinates, density.constants, flat)
        self.kinds = kinds
        self.parts: list[_Part] = []
        functions: dict[str, Any] = {"math": math, "inf": math.inf, "nan": math.nan}
        lines = [
            f"x{i} = data[{i}]"
            + "".join(f" + data[{size * (i + 1) + j}] * z[{j}]" for j in range(size))
            for i in range(size)
        ]
        lines += self.head.load(str(size * (size + 1))) + self.head.lines(
            self.head.steps, functions
        )
        # Row 0 is the prior, which becomes the total. Row i is parameter i and its gradient.
        rows = np.array(self.head.outputs, dtype=object).reshape(-1, size + 1)
        lines += [f"h{i}_{j} = {literal(value)}" for (i, j), value in np.ndenumerate(rows)]
        lines.append(f"at = {size * (size + 1) + len(self.head.ready)}")
        for number, kind in enumerate(kinds):
            lines += self._loop(target, kind, rows, functions, number)
        lines.append("logp[0] = h0_0")
        for j in range(size):
            terms = (f"data[{size * (i + 1) + j}] * h0_{i + 1}" for i in range(size))
            lines += [f"gradient[{j}] = {' + '.join(terms)}"]
        everything = " + ".join(f"0.0 * h0_{j}" for j in range(size + 1))
        lines.append(f"return 0 if {everything} == 0.0 else 4")  # nutpie's code for "not finite"
        source = "\n    ".join(["def run(size, z, gradient, logp, data):", *lines])
        self.function = _compile(source, tuple(functions.items()))

    def _loop(
        self, target: Target, kind: str, rows: Array, functions: dict[str, Any], number: int
    ) -> list[str]:
        owner, place = target.owner(kind)
        part = _term_part(owner, kind)
        self.parts.append(part)
        indices = list(range(1, len(rows)))[place]
        once = [name for name in part.steps if name not in part.by_row]
        each = [name for name in part.steps if name in part.by_row]
        body = [*part.load("at + 1"), *part.lines(each, functions)]
        body += [f"s{i} += data[at] * {literal(x)}" for i, x in enumerate(part.outputs)]
        lines = [f"{name} = h{i}_0" for name, i in zip(part.moving, indices)]
        lines += [*part.lines(once, functions), *(f"s{i} = 0.0" for i in range(len(part.outputs)))]
        lines += ["at += 1", "for _ in range(int(data[at - 1])):"]
        lines += [f"    {line}" for line in [*body, f"at += {1 + len(part.ready)}"]]
        lines.append("h0_0 += s0")
        for k, i in enumerate(indices, 1):
            lines += [f"h0_{j} += s{k} * h{i}_{j}" for j in range(1, rows.shape[1]) if rows[i, j]]
        return [_NAME.sub(rf"\g<0>_{number}", line) for line in lines]

    def buffer(self, laplace: Laplace) -> Array:
        """The numbers of one fit, in the order in which the function reads them."""
        target, peak = laplace.target, laplace.peak
        pieces = [peak.point, peak.basis.ravel(), np.array(self.head.prepare(*target.constants))]
        present = {block.kind: block for block in target.blocks}
        for kind, part in zip(self.kinds, self.parts):
            block = present.get(kind)
            pieces.append(np.array([block.weights.size if block else 0]))
            if block:
                columns = np.broadcast_arrays(block.weights, *part.prepare(*block.columns))
                pieces.append(np.column_stack(columns).ravel())
        return np.concatenate(pieces, dtype=float)


@functools.cache
def _term_gradient(owner: Any, kind: str) -> tuple[list[Any], list[Any], list[Any]]:
    logs = scalars(len(owner.parameters))
    columns, graph = term_graph(owner, kind, logs)
    return logs, columns, [graph, *derivatives(graph, logs)]


@functools.cache
def _term_part(owner: Any, kind: str) -> _Part:
    return _Part(*_term_gradient(owner, kind))


@functools.cache
def _select() -> Any:
    """A choice without a branch. Numba takes many times longer over code full of branches."""
    import numba

    @numba.extending.intrinsic
    def select(typing: Any, condition: Any, yes: Any, no: Any) -> Any:
        signature = numba.float64(numba.boolean, numba.float64, numba.float64)
        return signature, lambda context, builder, _, args: builder.select(*args)

    return select


@functools.lru_cache(maxsize=256)
def _compile(source: str, functions: tuple[tuple[str, Any], ...]) -> Any:
    import numba

    known = dict(functions, select=_select())
    if "log_gamma" in source or "log_tail" in source:
        from . import gamma_series

        known.update(log_gamma=gamma_series.log_gamma, log_tail=gamma_series.log_tail)
    doubles = [numba.types.CPointer(numba.float64)] * 4
    try:
        return numba.cfunc(numba.int64(numba.uint64, *doubles), error_model="numpy")(
            define(source, known)
        )
    except numba.core.errors.NumbaError as error:
        raise UnsupportedGraphError(str(error)) from None


def kernel_for(target: Target) -> Kernel | None:
    """The compiled function, or None if a user's graph has an operation that it cannot run."""
    present = {block.kind for block in target.blocks}
    inspected = ("left", "interval") if present & {"left", "interval"} else ()
    kinds = ("exact", "right", *inspected, *(present & {"removals"}))
    kernels = _KERNELS.setdefault(target.density, {})
    if kinds not in kernels:
        try:
            kernels[kinds] = Kernel(target, kinds)
        except (UnsupportedGraphError, NoDerivativeError):
            kernels[kinds] = None
    return kernels[kinds]


def interpreted(laplace: Laplace) -> Callable[[Array], tuple[float, Array]]:
    """The same value and gradient by NumPy or PyTensor: slower, but for any graph."""
    target, peak, density = laplace.target, laplace.peak, laplace.target.density
    flat = [graph for row in density.with_gradients for graph in row]
    head = program([*density.coordinates, *density.constants], flat)
    runs = []
    for block in target.blocks:
        owner, place = target.owner(block.kind)
        logs, columns, outputs = _term_gradient(owner, block.kind)
        runs.append((program([*logs, *columns], outputs), block, place))

    @np.errstate(all="ignore")
    def run(z: Array) -> tuple[float, Array]:
        rows = np.array(head(*peak.at(z), *target.constants), float).reshape(-1, z.size + 1)
        total = rows[0]
        for terms, block, place in runs:
            used = rows[1:][place]
            sums = np.array([np.sum(block.weights * x) for x in terms(*used[:, 0], *block.columns)])
            total[0] += sums[0]
            total[1:] += sums[1:] @ used[:, 1:]
        if not np.isfinite(total).all():
            return -np.inf, np.zeros(z.size)
        return float(total[0]), total[1:] @ peak.basis

    return run
