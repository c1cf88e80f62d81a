"""Maximising a function that is cheap to evaluate at many points at once."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.likelihoods.support.checks import Array

Function = Callable[[Array], Array]
_STEP = 0.1  # for differences, in standard deviations: large enough for a billion units
_STRIDES = 2.0 ** np.arange(-9, 4)
_WIDTHS = 4.0 ** np.arange(-20, 26)


class Peak(NamedTuple):
    """A maximum. Near it, `point + basis @ z` has a standard normal density in z."""

    point: Array
    basis: Array
    value: float
    converged: bool

    @property
    def log_mass(self) -> float:
        """Laplace's approximation to the log of the integral, up to a constant."""
        return self.value + float(np.linalg.slogdet(self.basis)[1])

    def at(self, z: Array) -> Array:
        return self.point + z @ self.basis.T


def line(point: Array, axis: int, offsets: Array) -> Array:
    """Points that differ from `point` along one axis."""
    points = np.repeat(point[None], offsets.size, axis=0)
    points[:, axis] += offsets
    return points


def widths(f: Function, point: Array) -> Array:
    """Along each axis, roughly the distance over which `f` bends by 1."""
    offsets = np.concatenate([[0.0], _WIDTHS, -_WIDTHS])
    values = f(np.concatenate([line(point, axis, offsets) for axis in range(point.size)]))
    values = values.reshape(point.size, -1)
    with np.errstate(invalid="ignore"):
        bend = abs(values[:, 1:].reshape(point.size, 2, -1).sum(axis=1) - 2 * values[:, :1])
    bent = ~(bend < 0.5)
    return np.where(bent.any(axis=1), _WIDTHS[bent.argmax(axis=1)] / 2, 1.0)


def restricted(f: Function, point: Array, axes: Sequence[int]) -> Function:
    """`f` along some axes, with the others held at `point`."""

    def part(points: Array) -> Array:
        full = np.repeat(point[None], len(points), axis=0)
        full[:, list(axes)] = points
        return f(full)

    return part


@functools.cache
def _stencil(size: int) -> tuple[Array, Array]:
    """Offsets, and the matrix that turns values there into a gradient and a Hessian."""
    unit = np.eye(size)
    pairs = [unit[i] + unit[j] for i, j in itertools.combinations(range(size), 2)]
    half = np.array([*unit, *pairs])
    offsets = _STEP * np.concatenate([half, -half])
    squares = (offsets[:, :, None] * offsets[:, None, :]).reshape(len(offsets), -1) / 2
    return np.vstack([np.zeros(size), offsets]), np.linalg.pinv(np.hstack([offsets, squares]))


def maximize(f: Function, start: Array, basis: Array | None = None, steps: int = 100) -> Peak:
    """Newton's method by differences, in a basis that it keeps whitening."""
    size, point, value, stalls = start.size, start, -np.inf, 0
    basis = np.diag(widths(f, start)) if basis is None else basis
    offsets, solve = _stencil(size)
    for _ in range(steps):
        values = f(point + offsets @ basis.T)
        value = float(values[0])
        if value == -np.inf or abs(basis).max() > 1e150:
            break
        if not abs(values - value).max() < 1e100:
            basis = basis / 8
            continue
        found = solve @ (values[1:] - value)
        curvature, axes = np.linalg.eigh(-found[size:].reshape(size, size))
        scales = np.clip(abs(curvature), 0.02, 1e6) ** -0.5
        whitening = axes * scales
        step = found[:size] @ whitening
        basis = basis @ whitening
        settled = curvature[0] > 0.5 and curvature[-1] < 2
        if settled and step @ step < 1e-3:
            return Peak(point, basis, value, True)
        trials = point + _STRIDES[:, None] * (basis @ step)
        heights = f(trials)
        if heights.max() > value + 1e-4:
            point, value, stalls = trials[heights.argmax()], float(heights.max()), 0
        elif settled:
            return Peak(point, basis, value, True)
        elif (stalls := stalls + 1) == 8 and (kink := _at_kink(f, point, value)):
            return kink
    return Peak(point, basis, value, False)


def widened(f: Function, peak: Peak) -> Peak:
    """Correct a basis that a kink at the mode has made too narrow on one side."""
    reaches, basis = 2.0 ** np.arange(1, 16), peak.basis.copy()
    for column in basis.T:
        sides = [peak.value - f(peak.point + np.outer(sign * reaches, column)) for sign in (1, -1)]
        column *= max(1.0, max(reaches[(drops > 2).argmax()] for drops in sides) / 4)
    return peak._replace(basis=basis)


def _at_kink(f: Function, point: Array, value: float) -> Peak | None:
    """The peak, if this is one that has no curvature, as a threshold's can be."""
    basis = np.diag(widths(f, point))
    directions = _stencil(point.size)[0][1:] / _STEP @ basis
    near, around, far = (value - f(point + reach * directions) for reach in (1e-3, 1, 1e3))
    is_peak = abs(near).max() < 0.01 and around.min() > -0.5 and far.min() > 1
    return Peak(point, basis, value, True) if is_peak else None
