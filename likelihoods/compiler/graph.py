"""Walking and rebuilding PyTensor graphs without PyTensor's rewriter, which is slow to start."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pytensor.scalar as ps
import pytensor.tensor as pt
from lifetest.likelihoods.support.errors import FitError, shown
from pytensor import gradient
from pytensor.graph.utils import MethodNotDefined

Tensor = Any


class NoDerivativeError(FitError):
    """A user's formula has an operation without a derivative."""


def nodes_in_order(outputs: Sequence[Tensor], stop: Collection[Tensor] = ()) -> Iterator[Any]:
    """The nodes that compute `outputs` from `stop`, each after those that feed it."""
    seen = set()
    stack = [(output, False) for output in reversed(outputs)]
    while stack:
        variable, expanded = stack.pop()
        node = variable.owner
        if expanded:
            yield node
        elif node is not None and node not in seen and variable not in stop:
            seen.add(node)
            stack.append((variable, True))
            stack.extend((parent, False) for parent in reversed(node.inputs))


def depends_on(output: Tensor, variable: Tensor) -> bool:
    """Whether `variable` is used in computing `output`."""
    return output is variable or any(variable in node.inputs for node in nodes_in_order([output]))


def _applies(node: Any, scalar_op: type) -> bool:
    return node is not None and isinstance(getattr(node.op, "scalar_op", None), scalar_op)


def substitute(
    outputs: Sequence[Tensor], replacements: Mapping[Tensor, Tensor] | None = None
) -> list[Tensor]:
    """Rebuild `outputs` with variables replaced, and with every ``log(exp(x))`` cancelled.

    Positive parameters are searched on a log scale. Cancelling before differentiation keeps
    values and gradients finite where the parameter itself would overflow.
    """
    new = dict(replacements or {})
    for node in nodes_in_order(outputs, set(new)):
        inputs = [new.get(variable, variable) for variable in node.inputs]
        if _applies(node, ps.Log) and _applies(inputs[0].owner, ps.Exp):
            new[node.outputs[0]] = inputs[0].owner.inputs[0]
        elif any(a is not b for a, b in zip(inputs, node.inputs)):
            new.update(zip(node.outputs, node.op.make_node(*inputs).outputs))
    return [new.get(output, output) for output in outputs]


def derivatives(output: Tensor, inputs: Sequence[Tensor]) -> list[Tensor]:
    """The gradient of a scalar, with zeros for inputs that it does not use."""
    try:
        return list(gradient.grad(output, list(inputs), disconnected_inputs="ignore"))
    except (NotImplementedError, MethodNotDefined, gradient.NullTypeGradError) as error:
        raise NoDerivativeError(
            f"PyTensor cannot differentiate one of the formulas: {shown(str(error), 120)}. Write "
            "it another way, or fit by method='quadrature' or 'metropolis', which need no gradient."
        ) from None


def scalars(count: int) -> list[Tensor]:
    """New symbolic float64 scalars."""
    return [pt.dscalar() for _ in range(count)]


def as_float(value: Any) -> Tensor:
    """A float64 tensor. PyTensor would otherwise compute ``log(2)`` in single precision."""
    return pt.cast(pt.as_tensor_variable(value), "float64")
