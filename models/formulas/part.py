"""The lifetimes of a regression, as a factor of the likelihood."""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping

import numpy as np
from lifetest.likelihoods import row_kinds
from lifetest.likelihoods.compiler.expression import Expression
from lifetest.likelihoods.compiler.graph import as_float
from lifetest.likelihoods.distribution import observe
from lifetest.likelihoods.formulas import Formulas
from lifetest.likelihoods.lives import Lives
from lifetest.likelihoods.paced import PacedLives
from lifetest.likelihoods.row_kinds import Block
from lifetest.likelihoods.sample import rows_of
from lifetest.likelihoods.support import names as naming
from lifetest.likelihoods.support.deferred import pm, pt
from lifetest.likelihoods.support.types import Array, Tensor
from lifetest.likelihoods.terms import Layers, Link, Term
from lifetest.models.parts import OBSERVED, UNIT, LifetimePart, Names, expression_of, free_and_fixed
from scipy import sparse

from .identification import collinear, runaway
from .parameters import shifted
from .regression import Batch, Regression
from .syntax import LIFE

PACES = "the pace at each condition"
_ROOM = "room"  # not a kind of row: how far an exact failure lies past the threshold, as a log


class RegressionPart(LifetimePart):
    """Each row has its own stretch, and perhaps its own shifts of the family's parameters."""

    def __init__(self, regression: Regression) -> None:
        super().__init__(regression.formulas, rows_of(regression.sample))
        self.regression, self.exposure = regression, regression.exposure
        self.kinds = {**self.formulas.kinds, **regression.kinds}

    @functools.cached_property
    def _blocks(self) -> dict[str, Block]:
        """A term's label is a row of the sample that met the same conditions."""
        first, course = self.exposure.courses()
        return dict(row_kinds.blocks(self.formulas, self.rows, first[course]))

    def terms(self, fixed: Mapping[str, float]) -> list[Term]:
        return [self._linked(kind, block, fixed) for kind, block in self._blocks.items()]

    def barrier(self, fixed: Mapping[str, float]) -> Term:
        """A term that falls to minus infinity as the threshold comes up to any exact failure."""
        exact = self._blocks["exact"]
        return self._linked(_ROOM, exact._replace(weights=np.ones(exact.weights.size)), fixed)

    def layers(self, fixed: Mapping[str, float]) -> Layers:
        if self.exposure.is_steady:
            return {}
        weights = np.ones(self.exposure.size)
        return {PACES: Term(_pace(), (), weights=weights, links=(self._link(LIFE, fixed),))}

    def _link(self, target: str, fixed: Mapping[str, float]) -> Link:
        """The linear predictor at each condition."""
        names, matrix, offset = self.regression.coded.designs[target]
        is_free = np.array([name not in fixed for name in names], dtype=bool)
        offset = offset + matrix @ np.array([fixed.get(name, 0.0) for name in names])
        link = Link(tuple(name for name in names if name not in fixed), matrix[:, is_free], offset)
        batches = self.regression.batches if target == LIFE else []
        if not batches:
            return link
        members = [
            sparse.eye_array(len(x.levels), format="csr")[self.regression.coded.places[x.column]]
            for x in batches
        ]
        matrix = sparse.hstack([sparse.csr_array(link.matrix), *members], format="csr")
        return Link((*link.sources, *(batch.effects for batch in batches)), matrix, offset)

    def _linked(self, kind: str, block: Block, fixed: Mapping[str, float]) -> Term:
        exposure, times = self.exposure.take(block.labels), block.columns
        targets, names = tuple(self.regression.codings), free_and_fixed(self.formulas.kinds, fixed)
        links = [self._link(target, fixed).take(exposure.at(times[-1])) for target in targets]
        if not exposure.is_steady:
            links += [self._age(exposure.condition, exposure.durations(t)) for t in times]
        form = kind, names, targets, exposure.is_steady
        expression = self.formulas.remembered(form, lambda: _row(self.formulas, *form))
        return Term(expression, *names, times * exposure.is_steady, block.weights, tuple(links))

    def _age(self, conditions: Array, durations: Array) -> Link:
        """Cumulative exposure: the time spent at each condition, times the pace there."""
        rows, turns = durations.nonzero()
        entries = durations[rows, turns], (rows, conditions[rows, turns])
        matrix = sparse.csr_array(entries, shape=(len(durations), self.exposure.size))
        return Link((PACES,), matrix, np.zeros(len(durations)))

    def observe(self, parameters: Mapping[str, Tensor]) -> None:
        exposure, coded = self.regression.planned
        predictors = {}
        for target, (names, matrix, offset) in coded.designs.items():
            products = (column * parameters[name] for name, column in zip(names, matrix.T))
            predictors[target] = sum(products, as_float(offset))
        for batch in self.regression.batches:
            effects = _effects(batch, parameters[batch.spread])
            predictors[LIFE] += effects[coded.places[batch.column]]
        stretches = [predictors[LIFE][turn] for turn in exposure.condition.T]
        shifts = {x: value[exposure.condition[:, 0]] for x, value in predictors.items()}
        values = [as_float(parameters[name]) for name in self.formulas.kinds]
        base = Lives(self.formulas, _shifted_tensors(self.formulas, values, shifts))
        starts = [0.0, *exposure.starts.T[1:]]
        observe(OBSERVED, PacedLives(base, starts, stretches), self.rows, UNIT)

    def why_no_maximum(self, fixed: Collection[str]) -> str | None:
        free = set(self.regression.kinds) - set(fixed)
        reason = super().why_no_maximum(fixed) or collinear(self.regression, free)
        # A step without failures may still age the units by just so much as fits best.
        return reason or (runaway(self.regression, fixed) if self.exposure.is_steady else None)


def _effects(batch: Batch, spread: Tensor) -> Tensor:
    """The PyMC variables, non-centred."""
    name, dimension = naming.stored(batch.effects), level_dimension(batch)
    pm.modelcontext(None).add_coord(dimension, batch.labels)
    standard = pm.Normal(f"standardised {name}", dims=dimension)
    return pm.Deterministic(name, spread * standard, dims=dimension)


def level_dimension(batch: Batch) -> str:
    return naming.stored(f"{batch.column}_level")


def _shifted_tensors(
    formulas: Formulas, values: list[Tensor], shifts: Mapping[str, Tensor]
) -> list[Tensor]:
    kinds = formulas.kinds.values()
    before = [kind.working_tensor(value) for kind, value in zip(kinds, values)]
    after = shifted(formulas, before, shifts)
    return [
        value if new is old else kind.natural_tensor(new)
        for kind, value, old, new in zip(kinds, values, before, after)
    ]


@functools.cache
def _pace() -> Expression:
    return Expression.of(lambda stretch: [pt.exp(-stretch)], moving=1)


def _row(
    formulas: Formulas, kind: str, names: Names, targets: tuple[str, ...], is_steady: bool
) -> Expression:
    """One row's term, from its predictors and then its times or, under steps, its ages."""

    def graph(values: list[Tensor], *inputs: Tensor) -> Tensor:
        predictors, ages = dict(zip(targets, inputs)), list(inputs[len(targets) :])
        life, stretch = (
            formulas.at(_shifted_tensors(formulas, values, predictors)),
            predictors[LIFE],
        )
        if is_steady and formulas.threshold:  # its times may be negative
            ages = [t * pt.exp(-stretch) for t in ages]
        elif is_steady:  # a formula's log then cancels the exp, which could overflow
            ages = [pt.exp(pt.log(t) - stretch) for t in ages]
        if kind == _ROOM:
            return pt.log(ages[0] - life.origin) + stretch
        term = row_kinds.term(life, kind, *ages)
        return term - stretch if kind == "exact" else term

    times = row_kinds.COLUMNS.get(kind, 1)
    columns, links = (times, len(targets)) if is_steady else (0, len(targets) + times)
    return expression_of(graph, formulas.kinds, names, columns, not formulas.built_in, links)
