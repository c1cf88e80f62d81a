"""Newton's method with exact derivatives, which tells a maximum from a runaway."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.compiler.graph import NoDerivativeError, Tensor, derivatives
from lifetest.likelihoods.compiler.program import Program, program
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.terms import Block

Expansion = tuple[float, Array, Array]  # value, gradient, Hessian
_CHUNK = 8192
_FLAT = 1e-8  # curvature; a standard error of ten thousand in a log parameter


class Summit(NamedTuple):
    """Where the climb ended, and whether that is a maximum."""

    point: Array
    value: float
    hessian: Array
    found: bool


def second_order(output: Tensor, coordinates: list[Tensor], others: list[Tensor]) -> Program:
    """A program for a graph, its gradient in `coordinates` and its Hessian's upper triangle."""
    gradient, inputs, size = (
        derivatives(output, coordinates),
        coordinates + others,
        len(coordinates),
    )
    try:
        rows = [derivatives(slope, coordinates[i:]) for i, slope in enumerate(gradient)]
    except NoDerivativeError:  # PyTensor's incomplete gamma and beta have only first derivatives
        first = program(inputs, [output, *gradient])
    else:
        return program(inputs, [output, *gradient, *itertools.chain(*rows)])

    def by_differences(*args: Array) -> tuple[Array, ...]:
        found = list(first(*args))
        for i in range(size):
            ahead, behind = (first(*args[:i], args[i] + h, *args[i + 1 :]) for h in (1e-4, -1e-4))
            found += [(a - b) / 2e-4 for a, b in zip(ahead[i + 1 :], behind[i + 1 :])]
        return tuple(found)

    return by_differences


def expand(runs: Sequence[tuple[Program, Block]], point: Array, constants: Array) -> Expansion:
    """Add up programs made from `second_order` over their blocks' rows."""
    size, arguments = point.size, (*point, *constants)
    sums = [0.0] * ((size + 1) * (size + 2) // 2)
    with np.errstate(all="ignore"):
        for run, (_, columns, weights) in runs:
            for start in range(0, weights.size, _CHUNK):
                part = weights[start : start + _CHUNK]
                outputs = run(*arguments, *[x[start : start + _CHUNK] for x in columns])
                for i, x in enumerate(outputs):
                    sums[i] += part.dot(x) if getattr(x, "ndim", 0) else x * part.sum()
    hessian = np.empty((size, size))
    pairs = itertools.combinations_with_replacement(range(size), 2)
    for (i, j), entry in zip(pairs, sums[size + 1 :]):
        hessian[i, j] = hessian[j, i] = entry
    valid = np.isfinite(sums).all()
    return (float(sums[0]) if valid else -np.inf), np.array(sums[1 : size + 1]), hessian


def climb(f: Callable[[Array], Expansion], start: Array, held: int | None = None) -> Summit:
    """Maximise `f`, whose coordinates are of order 1, over all but the coordinate `held`.

    Towards a supremum at infinity the gradient vanishes but the steps do not shrink, so only a
    small step counts as arrival.
    """
    free = [axis for axis in range(start.size) if axis != held]
    point, radius = start, 2.0
    value, gradient, hessian = f(point)
    if not free or value == -np.inf:
        return Summit(point, value, hessian, value > -np.inf)
    for _ in range(200):
        curvature, axes = np.linalg.eigh(-hessian if held is None else -hessian[free][:, free])
        step = np.zeros(start.size)
        step[free] = axes @ (gradient[free] @ axes / np.maximum(abs(curvature), 1e-14))
        length, peaked = abs(step).max(), bool(curvature[0] > _FLAT)
        if length < 1e-7:
            return Summit(point + step, value, hessian, peaked)
        rounding = 1e-13 * abs(value)
        for _ in range(40):
            trial = point + step * min(1.0, radius / length)
            expansion = f(trial)
            if expansion[0] >= value - rounding:
                break
            radius = min(radius, length) / 4
        if expansion[0] <= value and (length < 1e-4 or radius < 1e-9):  # rounding hides the rest
            return Summit(point, value, hessian, peaked and bool(length < 1e-4))
        radius = min(2 * radius, 50.0) if length > radius else radius
        point, (value, gradient, hessian) = trial, expansion
    return Summit(point, value, hessian, False)
