"""Scalar graphs with their derivatives, each made into code once and only when needed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

from lifetest.likelihoods.support.types import Tensor

from .graph import (
    UnsupportedGraphError,
    as_float,
    derivatives,
    double_precision,
    scalars,
    self_contained,
    stabilised,
    substitute,
)
from .program import program, taped
from .tape import Program


class Expression:
    """Graphs of three groups of scalar inputs. Its programs take them in this order.

    Attributes
    ----------
    moving : list of Tensor
        What a search or a sampler changes. Derivatives are with respect to these.
    constants : list of Tensor
        What is fixed during a fit.
    columns : list of Tensor
        What differs from row to row.
    outputs : list of Tensor
    foreign : bool
        Whether a user or PyMC wrote the graphs. They then get PyTensor's rewrites, on which
        they may rely. Those are slow, and this package's formulas hold in the tails as written.
    """

    def __init__(
        self,
        outputs: Sequence[Tensor],
        moving: Sequence[Tensor],
        constants: Sequence[Tensor] = (),
        columns: Sequence[Tensor] = (),
        *,
        foreign: bool = False,
    ) -> None:
        self.moving, self.constants, self.columns = list(moving), list(constants), list(columns)
        self.inputs, self.foreign = [*moving, *constants, *columns], foreign
        with double_precision():
            graphs = substitute([as_float(output) for output in outputs])
            self.outputs = self._stable(self_contained(graphs) if foreign else graphs)

    @classmethod
    def of(
        cls,
        function: Callable[..., Sequence[Tensor]],
        moving: int,
        constants: int = 0,
        columns: int = 0,
        *,
        foreign: bool = False,
    ) -> Expression:
        """The graphs that `function` builds from so many inputs of each group."""
        groups = [scalars(count) for count in (moving, constants, columns)]
        with double_precision():
            outputs = function(*(variable for group in groups for variable in group))
        return cls(outputs, *groups, foreign=foreign)

    def _stable(self, graphs: list[Tensor]) -> list[Tensor]:
        return stabilised(graphs, self.inputs) if self.foreign and graphs else graphs

    @functools.cached_property
    def values(self) -> Program:
        """The outputs."""
        return program(self.inputs, self.outputs)

    @functools.cached_property
    def gradients(self) -> list[list[Tensor]]:
        """The graphs of each output's gradient."""
        with double_precision():
            return [self._stable(derivatives(output, self.moving)) for output in self.outputs]

    @functools.cached_property
    def second_order(self) -> Program | None:
        """For each output: its value, its gradient and its Hessian by rows.

        It is None if the derivatives do not exist, or cannot be taped.
        """
        graphs = []
        try:
            for output, gradient in zip(self.outputs, self.gradients):
                with double_precision():
                    upper = [derivatives(x, self.moving[i:]) for i, x in enumerate(gradient)]
                places = range(len(gradient))
                hessian = [upper[min(i, j)][abs(i - j)] for i in places for j in places]
                graphs += [output, *gradient, *hessian]
            return taped(self.inputs, graphs)
        except UnsupportedGraphError:
            return None
