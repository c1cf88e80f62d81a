"""A scalar PyTensor graph as straight-line Python, which NumPy or Numba can run.

PyTensor's own back ends take seconds to compile a function. The graphs here are a few hundred
scalar operations, so writing them out takes milliseconds and broadcasting comes for free. Only
operation names and numbers reach the source text, never a name or text from a user.
"""

from __future__ import annotations

import functools
import importlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import ScalarOp
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise

from .graph import Tensor, nodes_in_order

Value = str | float | bool  # the name of a step or an input, or a constant

_INFIX = {"Add": "+", "Sub": "-", "Mul": "*", "TrueDiv": "/"}
_LOGIC = {
    **{"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NEQ": "!="},
    **{"AND": "&", "OR": "|"},
}
_TRANSPARENT = {"ViewOp", "TensorFromScalar", "ScalarFromTensor", "SpecifyShape", "DeepCopyOp"}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "Switch": np.where,
    "Invert": np.logical_not,
    "Clip": np.clip,
    "Softplus": lambda x: np.logaddexp(0.0, x),
    "Log1mexp": lambda x: np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x))),
}
_MOST_ELEMENTS = 64


class UnsupportedGraphError(Exception):
    """The graph has an operation that is not a function of scalars."""


class Step(NamedTuple):
    """One assignment: the operation's name and its arguments."""

    op: str
    args: tuple[Value, ...]


class Tape:
    """Steps in the order that computes them, each distinct step once."""

    def __init__(self, inputs: Sequence[Tensor]) -> None:
        self.inputs = [f"x{i}" for i in range(len(inputs))]
        self.steps: dict[str, Step] = {}
        self.functions: dict[str, Any] = {**_FUNCTIONS, "inf": np.inf, "nan": np.nan}
        self._names: dict[Step, str] = {}
        self._truths: set[str] = set()
        self._known: dict[Tensor, Any] = dict(zip(inputs, self.inputs))

    def record(self, outputs: Sequence[Tensor]) -> list[Value]:
        """Add the steps that compute the scalars `outputs`, and return their values."""
        with np.errstate(all="ignore"):  # folding constants can leave a floating-point flag set
            values = [np.asarray(v, dtype=object) for v in self._run(outputs, self._known)]
        if any(value.ndim for value in values):
            raise UnsupportedGraphError("an output is not a scalar")
        return [value.item() for value in values]

    def needed(self, outputs: Iterable[Value]) -> list[str]:
        """The steps that `outputs` depend on, in order."""
        wanted = set(outputs)
        for name, step in reversed(self.steps.items()):
            if name in wanted:
                wanted.update(step.args)
        return [name for name in self.steps if name in wanted]

    def varying(self, inputs: Iterable[str]) -> set[Value]:
        """`inputs` and every step that depends on one of them."""
        found: set[Value] = set(inputs)
        for name, step in self.steps.items():
            if not found.isdisjoint(step.args):
                found.add(name)
        return found

    def line(self, name: str) -> str:
        """The assignment for one step."""
        return f"{name} = {expression(self.steps[name])}"

    def numpy_function(
        self, inputs: Sequence[str], outputs: Sequence[Value]
    ) -> Callable[..., tuple[Any, ...]]:
        """A function of NumPy arrays. Temporaries are freed at once, to stay in the cache."""
        order = self.needed(outputs)
        last_use = {arg: name for name in order for arg in self.steps[name].args}
        lines = [f"def run({', '.join(inputs)}):"]
        for name in order:
            lines.append(f"    {self.line(name)}")
            for arg in dict.fromkeys(self.steps[name].args):
                if arg in self.steps and last_use[arg] == name and arg not in outputs:
                    lines.append(f"    del {arg}")
        lines.append(f"    return ({''.join(literal(value) + ', ' for value in outputs)})")
        return define("\n".join(lines), self.functions)

    def _run(self, outputs: Sequence[Tensor], known: dict[Tensor, Any]) -> list[Any]:
        def value(variable: Tensor) -> Any:
            if variable in known:
                return known[variable]
            data = np.asarray(variable.data) if isinstance(variable, Constant) else None
            if data is None or data.dtype.kind not in "biuf" or data.size > _MOST_ELEMENTS:
                raise UnsupportedGraphError(str(variable))
            return data.astype(bool if data.dtype == bool else float).astype(object)

        for node in nodes_in_order(outputs, known):
            args = [np.asarray(value(variable), dtype=object) for variable in node.inputs]
            known.update(zip(node.outputs, self._apply(node, args)))
        return [value(output) for output in outputs]

    def _apply(self, node: Any, args: list[Any]) -> list[Any]:
        op, kind = node.op, type(node.op).__name__
        if isinstance(op, (Elemwise, ScalarOp)) and len(node.outputs) == 1:
            scalar_op = getattr(op, "scalar_op", op)
            step = functools.partial(self._scalar, scalar_op, node.outputs[0].dtype)
            return [np.frompyfunc(step, len(args), 1)(*args)]
        if hasattr(op, "elementwise") and not any(arg.ndim for arg in args):
            self.functions[op.label] = op.elementwise
            results = self._emit(op.label, *(arg.item() for arg in args), fold=False)
            return [self._emit(f"[{i}]", results) for i in range(len(node.outputs))]
        if isinstance(op, CheckAndRaise):  # a failed check on a density's parameters
            valid = functools.reduce(
                lambda a, b: self._emit("AND", a, b), map(np.ndarray.item, args[1:])
            )
            guard = functools.partial(self._emit, "Switch", valid)
            return [np.frompyfunc(guard, 2, 1)(args[0], -np.inf)]
        if isinstance(op, CAReduce):
            pair = functools.partial(self._scalar, op.scalar_op, node.outputs[0].dtype)
            axes = range(args[0].ndim) if op.axis is None else op.axis
            result = args[0]
            for axis in sorted(axes, reverse=True):
                result = np.frompyfunc(pair, 2, 1).reduce(result, axis=axis)
            return [result]
        if isinstance(op, DimShuffle):
            shape = [1 if axis == "x" else args[0].shape[axis] for axis in op.new_order]
            return [args[0].transpose([*op.shuffle, *op.drop]).reshape(shape)]
        if isinstance(op, OpFromGraph):
            return self._run(op.inner_outputs, dict(zip(op.inner_inputs, args)))
        if kind == "MakeVector":
            return [np.array([arg.item() for arg in args], dtype=object)]
        if kind in _TRANSPARENT or (kind == "Alloc" and len(args) == 1):
            return [args[0]]
        raise UnsupportedGraphError(str(op))

    def is_truth(self, value: Value) -> bool:
        """Whether the value is true or false, and not a number."""
        return isinstance(value, bool) or value in self._truths

    def _number(self, value: Value) -> Value:
        return self._emit("Switch", value, 1.0, 0.0) if self.is_truth(value) else value

    def _truth(self, value: Value) -> Value:
        return value if self.is_truth(value) else self._emit("NEQ", value, 0.0)

    def _scalar(self, op: Any, dtype: str, *args: Value) -> Value:
        name = type(op).__name__
        if name in ("Second", "Identity", "Cast"):
            if name == "Cast" and "int" in dtype and not self.is_truth(args[0]):
                return self._scalar(_Truncate(), "float64", args[0])
            return self._truth(args[-1]) if dtype == "bool" else args[-1]
        if name in ("AND", "OR", "Invert"):
            args = tuple(map(self._truth, args))
        elif name == "Switch":
            args = (self._truth(args[0]), *map(self._number, args[1:]))
        else:
            args = tuple(map(self._number, args))
        if name in _INFIX or name in _LOGIC:
            return functools.reduce(lambda a, b: self._emit(name, a, b), args)
        if name == "Neg":
            return self._emit(name, *args)
        if name not in self.functions:
            self.functions[name] = _numpy_counterpart(op)
        return self._emit(name, *args)

    def _emit(self, op: str, *args: Value, fold: bool = True) -> Value:
        shortcut = self._shortcut(op, args)
        if shortcut is not None:
            return shortcut
        if fold and not any(isinstance(arg, str) for arg in args):
            names = tuple(f"a{i}" for i in range(len(args)))
            source = f"def run({', '.join(names)}): return {expression(Step(op, names))}"
            with np.errstate(all="ignore"):
                return np.asarray(define(source, self.functions)(*map(np.array, args))).item()
        step = Step(op, tuple(sorted(args, key=str)) if op in ("Add", "Mul") else args)
        if step not in self._names:
            name = self._names[step] = f"v{len(self.steps)}"
            self.steps[name] = step
            if op in _LOGIC or op in ("Invert", "IsInf", "IsNan"):
                self._truths.add(name)
        return self._names[step]

    def _shortcut(self, op: str, args: tuple[Value, ...]) -> Value | None:
        """The identities that automatic differentiation leaves in bulk."""
        first, last = args[0], args[-1]
        if op == "Switch" and (isinstance(first, bool) or args[1] == last):
            return args[1] if first else last
        if op == "Neg" and first in self.steps and self.steps[str(first)].op == "Neg":
            return self.steps[str(first)].args[0]
        if (op, last) in (("Sub", 0.0), ("TrueDiv", 1.0)) or (op, first) == ("TrueDiv", 0.0):
            return first
        for constant, other in ((first, last), (last, first)):
            if (op, constant) in (("Add", 0.0), ("Mul", 1.0), ("AND", True), ("OR", False)):
                return other
            if (op, constant) in (("Mul", 0.0), ("AND", False), ("OR", True)):
                return constant
            if (op, constant) == ("Mul", -1.0):
                return self._emit("Neg", other)
        return None


class _Truncate:
    """A cast to a whole number."""

    nfunc_spec = ("trunc", 1, 1)


def _numpy_counterpart(op: Any) -> Callable[..., Any]:
    spec = getattr(op, "nfunc_spec", None)
    if spec is not None:
        module, _, name = spec[0].rpartition(".")
        return getattr(importlib.import_module(module or "numpy"), name)
    if hasattr(op, "fgraph"):  # a composite or a loop: its class does not say what it computes
        raise UnsupportedGraphError(str(op))
    return np.vectorize(op.impl, otypes=[float])


def literal(value: Value) -> str:
    """A value as source text."""
    return value if isinstance(value, str) else f"({value!r})"


def expression(step: Step) -> str:
    """The right-hand side of a step."""
    args = [literal(arg) for arg in step.args]
    symbol = _INFIX.get(step.op) or _LOGIC.get(step.op)
    if symbol:
        return f" {symbol} ".join(args)
    if step.op == "Neg":
        return f"-{args[0]}"
    return args[0] + step.op if step.op.startswith("[") else f"{step.op}({', '.join(args)})"


def define(source: str, functions: dict[str, Any]) -> Callable[..., Any]:
    """The function called ``run`` in source text that a `Tape` wrote."""
    namespace = dict(functions)
    exec(source, namespace)
    return namespace["run"]
