"""Scalar graphs with their derivatives, each made into code once and only when needed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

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
    variables_in,
    without_repeats,
)
from .program import program, taped
from .tape import Program


class SecondOrder(NamedTuple):
    """`run` gives the outputs, then the `slopes`, then the `bends`. Any others are zero."""

    run: Program
    slopes: list[tuple[int, int]]  # the places of an output and of a moving input
    bends: list[tuple[int, int, int]]  # and of a second input, which is not before the first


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
            self.outputs = self._stable(
                self_contained(graphs) if foreign else without_repeats(graphs)
            )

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
    def gradients(self) -> list[dict[int, Tensor]]:
        """For each output, the graph of its slope in each moving input that it uses, by place."""
        found = []
        for output in self.outputs:
            slopes = self._slopes(output, 0)
            with double_precision():
                found.append(dict(zip(slopes, self._stable(list(slopes.values())))))
        return found

    def _slopes(self, output: Tensor, first: int) -> dict[int, Tensor]:
        used = set(variables_in([output]))
        places = [i for i in range(first, len(self.moving)) if self.moving[i] in used]
        with double_precision():
            return dict(zip(places, derivatives(output, [self.moving[i] for i in places])))

    @functools.cached_property
    def first_order(self) -> Program:
        """The gradient of each output in turn."""
        zero, places = as_float(0.0), range(len(self.moving))
        return program(self.inputs, [row.get(i, zero) for row in self.gradients for i in places])

    @functools.cached_property
    def second_order(self) -> SecondOrder | None:
        """None if the derivatives do not exist, or cannot be taped."""
        try:
            slopes = {(k, i): x for k, row in enumerate(self.gradients) for i, x in row.items()}
            bends = {
                (k, i, j): bend
                for (k, i), slope in slopes.items()
                for j, bend in self._slopes(slope, i).items()
            }
            run = taped(self.inputs, [*self.outputs, *slopes.values(), *bends.values()])
        except UnsupportedGraphError:
            return None
        return SecondOrder(run, list(slopes), list(bends))
