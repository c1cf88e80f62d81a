"""Reading every form in which a user can give a prior."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from lifetest.likelihoods.support import calltext, checks
from lifetest.likelihoods.support.errors import DataError, shown

from .records import Fixed, Function, Improper, Named, Opaque, Prior, RootLogNormal

_EXAMPLE = "Gamma(alpha=4, beta=2)"
_PROGRAMS: dict[Hashable, Any] = {}
_MOST_NUMBERS = 200


def as_prior(name: str, kind: str, given: Any) -> Prior:
    """The prior that `given` describes, for a parameter of this name and kind."""
    try:
        return _suited(_read(given), kind)
    except DataError as error:
        raise DataError(f"In the prior on {name}: {error}") from None


def _read(given: Any) -> Prior:
    if isinstance(given, Prior):
        return given
    if isinstance(given, str):
        return _from_text(given)
    if isinstance(given, numbers.Real):
        return Fixed(checks.number("A fixed value", given))
    if hasattr(given, "create_variable"):
        return _from_pymc_extras(given)
    if hasattr(given, "to_pymc"):
        return _from_preliz(given)
    if getattr(given, "owner", None) is not None:
        return _from_pymc(given)
    if callable(given) and not isinstance(given, type):
        return Function(given)
    raise DataError(
        f'{shown(given)} is not a prior. Give text such as "{_EXAMPLE}", an unnamed PyMC '
        'distribution such as pm.Gamma.dist(4, 2), a function of the name, "jeffreys" or a number.'
    )


def _suited(prior: Prior, kind: str) -> Prior:
    positive = kind not in ("log_scale", "threshold", "real", "probability")
    if isinstance(prior, Fixed) and positive:
        checks.number("A fixed value", prior.value, positive=True)
    if isinstance(prior, Fixed) and kind == "probability":
        checks.probability("A fixed value", prior.value)
    if isinstance(prior, RootLogNormal) and (kind != "scale_power" or prior.sigma <= 0):
        raise DataError("RootLogNormal is for the inverse Weibull's lam, with sigma above 0.")
    if isinstance(prior, Improper) and min(prior.rate, prior.inverse_rate) < 0:
        raise DataError("The rates of an improper prior must be 0 or greater.")
    if isinstance(prior, Improper) and not positive:
        if kind == "log_scale" and not prior.numbers:
            return Named.of("Flat")  # 1/x on the scale is flat on its log
        raise DataError(
            f'{prior} is for positive parameters. Use "Flat()" or "Uniform(lower, upper)" here.'
        )
    return prior


def _from_text(text: str) -> Prior:
    if text.strip().lower() in ("jeffreys", "jeffrey", "jeffreys()"):
        return Improper()
    call = calltext.parse(text, _EXAMPLE)
    if isinstance(call, float):
        return _read(call)
    if not isinstance(call, calltext.Call):
        raise DataError(f"{shown(text)} is not a distribution. Write one such as {_EXAMPLE}.")
    for own in (Improper, RootLogNormal):
        if call.name == own.__name__:
            return own(**{key: checks.number(key, x) for key, x in call.bind(own).items()})
    return _checked(_named(call))


def _named(call: calltext.Call) -> Named:
    from .distributions import find_distribution

    def convert(value: Any) -> Any:
        if isinstance(value, calltext.Call):
            return _named(value)
        if isinstance(value, list):
            return tuple(map(convert, value))
        return checks.number(f"An argument of {call.name}", value, finite=False)

    bound = call.bind(find_distribution(call.name).dist)
    return Named.of(call.name, **{key: convert(x) for key, x in bound.items() if x is not None})


def evaluate(prior: Named, function: str, points: Any) -> Any:
    """PyMC's `logp` or `logcdf` of a prior, at an array of points."""
    import pymc as pm
    from lifetest.likelihoods.compiler.graph import scalars
    from lifetest.likelihoods.compiler.program import program

    key = prior.form, function
    if key not in _PROGRAMS:
        x, *inputs = scalars(1 + len(prior.numbers))
        distribution = prior.unnamed(iter(inputs))
        if distribution.ndim:
            raise ValueError("it must describe a single number")
        _PROGRAMS[key] = program([x, *inputs], [getattr(pm, function)(distribution, x)])
    return _PROGRAMS[key](points, *np.array(prior.numbers))[0]


def _checked(prior: Named) -> Named:
    """Refuse hyperparameters with which the density is nowhere positive."""
    values = np.array(prior.numbers)
    if values.size > _MOST_NUMBERS:
        raise DataError(f"It has more than {_MOST_NUMBERS} numbers. Write it as a function.")
    wide = np.logspace(-30, 30, 121)
    between = (values[:, None] + values).ravel() / 2
    points = np.concatenate([wide, -wide, [0.5], between, 2 * values, values + 1])
    try:
        valid = np.isfinite(evaluate(prior, "logp", points)).any()
    except Exception as error:  # PyMC refuses arguments with errors of many types
        raise DataError(f"PyMC refuses {shown(prior, 100)}: {shown(str(error), 200)}.") from None
    spreads = [x for key, x in prior.arguments if key in ("sigma", "tau") and isinstance(x, float)]
    if not valid or min(spreads, default=1) <= 0:
        raise DataError(
            f"{shown(prior, 100)} is not a distribution. Shapes, scales and rates must be "
            "greater than 0, and lower must be below upper."
        )
    return prior


def _from_pymc(variable: Any) -> Prior:
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.tensor.random.op import RandomVariable

    op = variable.owner.op
    if variable.name is not None or not isinstance(op, (RandomVariable, MeasurableOp)):
        raise DataError(
            "Give an unnamed distribution, such as pm.Gamma.dist(4, 2). For a variable of a "
            "model or an expression, give a function: lambda name: pm.Gamma(name, 4, 2)."
        )
    if variable.ndim or "float" not in variable.dtype:
        raise DataError("The distribution must be continuous, and describe a single number.")
    label = str(getattr(op, "_print_name", [type(op).__name__])[0])
    named = _recognised(variable, label)
    return _checked(named) if named else Opaque(variable, f"PyMC's {label}")


def _recognised(variable: Any, label: str) -> Named | None:
    """The distribution's name and arguments, if calling PyMC with them rebuilds it exactly."""
    import pymc as pm
    from lifetest.likelihoods.compiler.program import program

    from .distributions import DISTRIBUTIONS

    def parameters(rv: Any) -> list[float]:
        found = rv.owner.op.dist_params(rv.owner)
        if any(p.ndim for p in found) or pm.pytensorf.rvs_in_graph(list(found)):
            raise ValueError
        return [float(value) for value in program([], list(found))()]

    for name, candidate in DISTRIBUTIONS.items():
        kind = getattr(getattr(pm, name), "rv_type", None)
        if kind is not type(variable.owner.op) or name == "Lognormal":
            continue
        with contextlib.suppress(Exception):  # anything unforeseen leaves it opaque
            values = parameters(variable)
            # PyTensor keeps a scale where PyMC takes a rate.
            inverted = [*values[:-1], *(float(f"{1 / x:.15g}") for x in values[-1:] if x)]
            attempts = [calltext.Call(name, tuple(args), {}) for args in (values, inverted)]
            if name == "HalfNormal":  # PyTensor's has a location
                attempts = [calltext.Call(name, tuple(values[1:]), {})]
            if name == "TruncatedNormal":
                keys = ("mu", "sigma", "lower", "upper")
                attempts = [calltext.Call(name, (), dict(zip(keys, values)))]
            for call in attempts:
                again = parameters(candidate.dist(*call.args, **call.kwargs))
                if all(math.isclose(a, b, rel_tol=1e-13) for a, b in zip(again, values)):
                    return _named(call)
    return None


def _from_preliz(given: Any) -> Prior:
    with contextlib.suppress(TypeError):  # it insists on a name inside a model
        return _from_pymc(given.to_pymc())
    return Function(given.to_pymc)


def _from_pymc_extras(given: Any) -> Prior:
    arguments = getattr(given, "parameters", None)
    if (
        isinstance(getattr(given, "distribution", None), str)
        and isinstance(arguments, Mapping)
        and all(isinstance(value, numbers.Real) for value in arguments.values())
        and not (getattr(given, "transform", None) or getattr(given, "dims", None))
    ):
        return _checked(_named(calltext.Call(given.distribution, (), dict(arguments))))
    return Function(given.create_variable)
