"""Running a scalar PyTensor graph on NumPy arrays."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor

from .graph import Tensor
from .tape import Tape, UnsupportedGraphError

Program = Callable[..., tuple[Any, ...]]


def program(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Program:
    """A function of float arrays that broadcasts, from a graph of scalars.

    An output is only as large as the inputs that it uses. Overflow is routine in the tails
    and gives infinities without a warning.
    """
    try:
        tape = Tape(inputs)
        run = tape.numpy_function(tape.inputs, tape.record(outputs))
    except UnsupportedGraphError:
        run = _point_by_point(compiled(inputs, outputs), len(outputs))
    return np.errstate(all="ignore")(run)


def compiled(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Callable[..., Any]:
    """A function compiled by PyTensor itself, safe to call from several threads."""
    function = pytensor.function(list(inputs), list(outputs), on_unused_input="ignore")
    lock = threading.Lock()

    def call(*args: Any) -> Any:
        with lock:
            return function(*args)

    return call


def _point_by_point(function: Callable[..., Any], outputs: int) -> Program:
    @functools.partial(np.vectorize, otypes=[float] * (outputs + 1))
    def each(*args: float) -> tuple[float, ...]:
        return (*function(*args), 0.0)  # the extra output makes a tuple of a single one too

    return lambda *args: each(*args)[:-1]
