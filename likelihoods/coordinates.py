"""The coordinates in which likelihoods are searched: logs of positive parameters, and anchors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pytensor.tensor as pt

from .compiler.graph import Tensor, substitute
from .lifetime import POSITIVE_KINDS, Lifetime


def lifetime_at(family: type[Lifetime], logs: Sequence[Tensor]) -> Lifetime:
    """The symbolic lifetime whose positive parameters have these logs; the rest are as given."""
    kinds = family.parameters.values()
    return family._of([pt.exp(x) if kind in POSITIVE_KINDS else x for x, kind in zip(logs, kinds)])


def anchor_of(
    family: type[Lifetime], values: Mapping[str, Tensor], log_time: Tensor
) -> tuple[str, Tensor, Tensor] | None:
    """The time-scale parameter's name with its `Lifetime._anchor`, if the family has one."""
    if not family._built_in:  # a subclass may have other parameters than its parent's anchor uses
        return None
    anchor = family._of([values[name] for name in family.parameters])._anchor(log_time)
    if anchor is None:
        return None
    offset, width = substitute(anchor)
    return next(name for name, kind in family.parameters.items() if kind != "shape"), offset, width
