"""Units of life, and how many of one make another."""

from __future__ import annotations

_DAY = 86400.0
_YEAR = 365.25 * _DAY
_SPELLINGS = {
    "ms": ("time", 0.001),
    "s sec secs second seconds": ("time", 1.0),
    "min mins minute minutes": ("time", 60.0),
    "h hr hrs hour hours": ("time", 3600.0),
    "d day days": ("time", _DAY),
    "wk wks week weeks": ("time", 7 * _DAY),
    "mo month months": ("time", _YEAR / 12),
    "y yr yrs year years": ("time", _YEAR),
    "cycle cycles": ("cycles", 1.0),
    "kcycles kilocycles": ("cycles", 1000.0),
    "km kilometers kilometres": ("distance", 1.0),
    "mi mile miles": ("distance", 1.609344),
    "rev revs revolutions": ("revolutions", 1.0),
}
_SIZES = {name: size for names, size in _SPELLINGS.items() for name in names.split()}
UNITS = frozenset(_SIZES)


def is_unit(text: str) -> bool:
    return _plain(text) in UNITS


def factor(given: str, wanted: str) -> float | None:
    """What a time in one unit is multiplied by to be in another, or None if nothing is."""
    given, wanted = _plain(given), _plain(wanted)
    measure, size = _SIZES.get(given, (given, 1.0))
    other_measure, other_size = _SIZES.get(wanted, (wanted, 1.0))
    return size / other_size if measure == other_measure else None


def _plain(text: str) -> str:
    return text.strip(" .").lower()
