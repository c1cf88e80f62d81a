"""The one set of coordinates in which models are searched and sampled.

They are the model's unconstrained variables, but for the parameter that sets the time scale,
which is anchored where the family says how (see `Lifetime._anchor`).
"""

from __future__ import annotations

import functools
from typing import NamedTuple

from lifetest.likelihoods.compiler.expression import Expression
from lifetest.likelihoods.compiler.graph import depends_on, double_precision, scalars, substitute
from lifetest.likelihoods.formulas import Formulas
from lifetest.likelihoods.kinds import Kind
from lifetest.likelihoods.support.deferred import pt
from lifetest.likelihoods.support.types import Tensor
from lifetest.models.priors.unconstrained import Unconstrained

LOG_JACOBIAN = "the log Jacobian"


class Anchoring(NamedTuple):
    """How the time scale's coordinate follows the shape.

    The anchor suits the likelihood, but at shapes where the data say less than the prior it
    makes a funnel. So the coordinate can lean towards the prior, as the product of two normal
    densities would. These are numbers and not code, so that changing them compiles nothing.
    """

    log_time: float
    on: float = 1.0  # 0 leaves the parameter unanchored
    centre: float = 0.0  # the likelihood's, in the anchored coordinate
    lean: float = 0.0  # the likelihood's width there, over the prior's width
    prior_centre: float = 0.0


class Coordinates:
    """The map from a point to the named inputs of an objective's terms.

    Attributes
    ----------
    names : list of str
        Each free parameter, on its working scale. With a prior, `raw_names` and `LOG_JACOBIAN`.
    expression : Expression
        Those, from the point, an `Anchoring` and the constants of the unconstrained variables.
    anchored : str or None
        The parameter that is anchored.
    """

    @double_precision()
    def __init__(
        self,
        space: Unconstrained,
        formulas: Formulas,
        free: tuple[tuple[str, Kind], ...],
        power: str | None,
    ) -> None:
        """`power` is the parameter, if any, by which the time scale's prior stretches."""
        self.raw_names = tuple(f"raw variable {i}" for i in range(len(space.raw)))
        settings = scalars(len(Anchoring._fields))
        graphs = {name: kind.working_tensor(space.parameters[name]) for name, kind in free}
        anchoring = Anchoring(*settings)
        if space.log_prior is not None:
            graphs |= {**dict(zip(self.raw_names, space.raw)), LOG_JACOBIAN: 0.0 * settings[0]}

        point, self.anchored = list(space.raw), None
        if anchor := _anchor(space, formulas, anchoring.log_time):
            self.anchored, offset, width = anchor
            if space.log_prior is not None:
                stretch = space.parameters[power] if power else 1.0
                offset, width = _leaning(offset, width, anchoring, stretch)
            is_on = anchoring.on > 0
            offset, width = pt.switch(is_on, offset, 0.0), pt.switch(is_on, width, 1.0)
            if space.log_prior is not None:
                graphs[LOG_JACOBIAN] = pt.log(width)
            axis = space.own[self.anchored]
            point[axis] = pt.dscalar()
            moved = {space.raw[axis]: offset + width * point[axis]}
            graphs = dict(zip(graphs, substitute(list(graphs.values()), moved)))

        self.names = list(graphs)
        constants = [*settings, *space.constants.values()]
        self.expression = Expression(
            list(graphs.values()), point, constants, foreign=space.is_users
        )


coordinates_for = functools.lru_cache(maxsize=256)(Coordinates)


def _anchor(
    space: Unconstrained, formulas: Formulas, log_time: Tensor
) -> tuple[str, Tensor, Tensor] | None:
    """The parameter that can be anchored, with the offset and the width of its coordinate."""
    name = next((name for name, kind in formulas.kinds.items() if kind.sets_time_scale), None)
    if name is None or name not in space.direct:
        return None
    anchor = formulas.anchor([space.parameters[key] for key in formulas.kinds], log_time)
    if anchor is None:
        return None
    offset, width = substitute(anchor)
    return None if depends_on(offset + width, space.raw[space.own[name]]) else (name, offset, width)


def _leaning(
    offset: Tensor, width: Tensor, anchoring: Anchoring, stretch: Tensor
) -> tuple[Tensor, Tensor]:
    """The offset and the width of the product of the likelihood's bell and the prior's."""
    _, _, centre, lean, prior_centre = anchoring
    odds = pt.switch(lean > 0, pt.sqr(lean / stretch * width), 0.0)  # of the prior's precision
    offset = (offset + width * centre + odds * prior_centre * stretch) / (1 + odds)
    return offset, width / pt.sqrt(1 + odds)
