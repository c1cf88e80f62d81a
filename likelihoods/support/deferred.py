"""Libraries that take seconds to import, and so are imported on first use.

Reading a file should not wait for PyTensor, nor maximum likelihood for PyMC.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__all__ = ["Deferred", "pd", "pm", "pt", "pytensor", "xarray"]


class Deferred:
    """Stands for a module, and imports it when one of its attributes is first used."""

    def __init__(self, module: str) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools such as doctest and pickle probe for these
            raise AttributeError(name)
        return getattr(importlib.import_module(self.__module), name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = Deferred("pandas")
xarray = Deferred("xarray")
pm = Deferred("pymc")
pt = Deferred("pytensor.tensor")
pytensor = Deferred("pytensor")
