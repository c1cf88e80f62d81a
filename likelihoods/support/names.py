"""The names of coefficients, which come from formulas and so may hold any mark."""

from __future__ import annotations

from collections.abc import Collection

from .errors import unknown

_SLASH = "\N{DIVISION SLASH}"


def stored(name: str) -> str:
    """A name for PyMC, ArviZ and netCDF, which take / as the mark of a path."""
    return name.replace("/", _SLASH)


def restored(name: str) -> str:
    """The inverse of `stored`."""
    return name.replace(_SLASH, "/")


def compact(name: str) -> str:
    """The name without what two spellings of one term may differ in."""
    return "".join(restored(name).replace("`", "").split())


def find(name: object, names: Collection[str], what: str = "parameter") -> str:
    """The one of `names` that is meant, however it is spaced."""
    if isinstance(name, str):
        found = [name] if name in names else [x for x in names if compact(x) == compact(name)]
        if len(found) == 1:
            return found[0]
    raise unknown(what, name, names)
