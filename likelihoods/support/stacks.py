"""Every difference between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.x."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any


def with_gradient(op_class: Any) -> Any:
    """Give a PyTensor Op's `gradient` method the name that this PyTensor looks for."""
    from pytensor.graph.op import Op

    setattr(op_class, "pullback" if hasattr(Op, "pullback") else "L_op", op_class.gradient)
    return op_class


def inference_data(groups: Mapping[str, Any]) -> Any:
    """ArviZ's container for xarray Datasets: InferenceData in 0.x, DataTree in 1.x."""
    import arviz
    import xarray

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xarray.DataTree.from_dict(dict(groups))


def set_group(idata: Any, name: str, dataset: Any) -> None:
    """Add a group to ArviZ's container, or replace it."""
    if hasattr(idata, "extend"):
        idata.extend(inference_data({name: dataset}), join="right")
    else:
        idata[name] = dataset


def get_group(idata: Any, name: str) -> Any:
    """One group as an xarray Dataset, or None."""
    group: Any = getattr(idata, name, None)
    return group.to_dataset() if hasattr(type(group), "to_dataset") else group


def nutpie_model(**fields: Any) -> Any:
    """nutpie's record of a compiled model. Later versions have more fields."""
    from nutpie.compile_pymc import CompiledPyMCModel

    known = {field.name for field in dataclasses.fields(CompiledPyMCModel)}
    return CompiledPyMCModel(**{name: fields[name] for name in fields if name in known})
