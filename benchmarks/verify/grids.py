"""A reference posterior by brute force, on a grid that is refined wherever it finds mass."""

import re
from collections.abc import Callable

import numpy as np
from naive import Array, Data, Family, WholeLine
from scipy import integrate, special, stats

LAWS = {
    "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "Normal": stats.norm,
    "Gamma": lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
    "Uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
    "Cauchy": stats.cauchy,
}
LEVELS = special.ndtr(np.linspace(-8, 8, 61))


class Prior:
    """A prior from its text, as a density of the parameter's log if `is_positive`."""

    def __init__(self, text: str, is_positive: bool) -> None:
        self.name = text.removeprefix("default: ").partition("(")[0]
        numbers = [float(x) for x in re.findall(r"-?\d[\d.]*(?:e[-+]?\d+)?", text)]
        self.is_positive = is_positive and "LogNormal" not in self.name
        self.parts = []
        if "LogNormal" in self.name:
            self.parts = [(1.0, stats.norm(*numbers))]
        elif self.name == "NormalMixture":
            self.parts = [(w, stats.norm(m, s)) for w, m, s in np.reshape(numbers, (3, -1)).T]
        elif self.name != "jeffreys" and numbers:
            self.parts = [(1.0, LAWS[self.name](*numbers))]

    def logs(self, working: Array) -> Array:
        if not self.parts:
            return 0 * working
        if self.name == "Gamma":  # in logs, for shapes so small that the value underflows
            ((_, law),) = self.parts
            return law.args[0] * working - np.exp(working) / law.kwds["scale"]
        x = np.exp(working) if self.is_positive else working
        each = [np.log(weight) + law.logpdf(x) for weight, law in self.parts]
        return np.logaddexp.reduce(each) + self.is_positive * working

    @property
    def landmarks(self) -> Array:
        """Points across its mass, and just outside the ends of its range."""
        x = np.concatenate([[], *(law.ppf(LEVELS) for _, law in self.parts)])
        x = np.log(x[x > 0]) if self.is_positive else x
        return (
            np.append(x, [x.min() - 1e-9 * np.ptp(x), x.max() + 1e-9 * np.ptp(x)]) if x.size else x
        )


def _refined(nodes: Array, log_density: Array, count: int) -> Array:
    """New nodes for each row, at even steps of a flattened form of its mass."""
    log_density = np.fmax(np.maximum(log_density[:, 1:], log_density[:, :-1]), -1e300)
    totals = special.softmax((log_density + np.log(np.diff(nodes) + 1e-300)) / 2, axis=1).cumsum(
        axis=1
    )
    levels = (np.arange(count) + 0.5) / count
    return np.array([np.interp(levels, [0, *total], row) for total, row in zip(totals, nodes)])


class Grid:
    def __init__(
        self, family: Family, data: Data, priors: dict[str, str], nodes: int = 100
    ) -> None:
        self.family, self.data, self.nodes = family, data, nodes
        self.on_scale = Prior(priors[family.scale], family.is_scale_positive)
        self.on_other = Prior(priors.get(family.other, "jeffreys"), not family.is_shifted)
        a = family.a_grid(data, 120)
        if family.other:
            marks = self.on_other.landmarks
            reach = 30 * isinstance(family, WholeLine)  # its likelihood can stay level far out
            a = np.union1d(a, marks[(marks > a[0]) & (marks < a[-1] + reach)])
        rows = self._rows(a)
        for _ in range(3 if family.other else 0):
            (new,) = _refined(a[None], rows[2][None], nodes)
            a, order = np.unique(np.append(a, new), return_index=True)
            rows = [np.concatenate(pair)[order] for pair in zip(rows, self._rows(new))]
        self.a, (self.b, self.below, log_masses) = a, rows
        self.marginal = np.exp(log_masses - log_masses.max())

    def _density(self, a: Array, b: Array) -> Array:
        power = 1.0 if self.on_scale.name == "RootLogNormal" else self.family.power(np.exp(a))
        prior = self.on_scale.logs(power * b) + np.log(abs(power)) + self.on_other.logs(a)
        return np.fmax(prior + self.family.loglik(self.data, a, b), -1e300)

    def _rows(self, a: Array) -> list[Array]:
        """For each `a`: nodes in `b`, the share of its mass below each, and its log mass."""
        a = a[:, None]
        power = 1.0 if self.on_scale.name == "RootLogNormal" else self.family.power(np.exp(a))
        by_data = self.family.b_at(self.data, a, np.linspace(-12, 12, 97))
        b = np.sort(np.hstack([by_data, self.on_scale.landmarks / power + 0 * a]))
        log_density = self._density(a, b)
        for count in (40, 40, 40, 150):
            new = _refined(b, log_density, count * min(self.nodes // 100, 4))
            b, log_density = np.hstack([b, new]), np.hstack([log_density, self._density(a, new)])
            order = b.argsort(axis=1)
            b, log_density = (np.take_along_axis(x, order, axis=1) for x in (b, log_density))
        top = log_density.max(axis=1, keepdims=True)
        below = integrate.cumulative_trapezoid(np.exp(log_density - top), b, initial=0)
        return [b, np.nan_to_num(below / below[:, -1:]), top[:, 0] + np.log(below[:, -1] + 1e-300)]

    def cdf(self, quantity: Callable[[Array, Array], Array], values: Array) -> Array:
        """The distribution function of a quantity that is monotone in `b`, or is free of it."""
        q = np.clip(np.nan_to_num(quantity(self.a[:, None], self.b)), -1e300, 1e300)
        if (q >= 0).all():  # it may span many powers of ten between nodes
            q, values = np.log(q + 1e-300), np.log(values + 1e-300)
        if (q[:, 0] == q[:, -1]).all():
            totals = integrate.cumulative_trapezoid(self.marginal, self.a, initial=0)
            return np.interp(values, q[:, 0], totals / totals[-1])
        sign = 1 if np.mean(q[:, q.shape[1] // 2] >= q[:, q.shape[1] // 4]) > 0.5 else -1
        given = np.array([np.interp(sign * values, sign * x, y) for x, y in zip(q, self.below)])
        given = given if sign > 0 else 1 - given
        if self.a.size == 1:
            return given[0]
        return np.trapezoid(self.marginal * given.T, self.a) / np.trapezoid(self.marginal, self.a)
