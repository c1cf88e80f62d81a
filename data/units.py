"""Units in which lifetimes are measured (time, cycles, distance), and their conversion factors."""

from __future__ import annotations

import re
import unicodedata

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
_TEMPERATURE = re.compile(r"(?:deg(?:rees?)?\.?|[°o])? ?([cfk])(?:elsius|ahrenheit|elvin)?", re.I)
_PHYSICAL = re.compile(
    r"[kKmMGμu]?(?:[VAWNgmJΩ]|Hz|Pa|bar|Nm)(?:[AD]C)?|(?i:psi|ksi|rpm|lbs?|% ?\w*)"
)


def physical_unit(text: str) -> str | None:
    """The unit of a stress that this text is, with a temperature's as C, F or K, or else None."""
    text = unicodedata.normalize("NFKC", text).strip()
    if found := _TEMPERATURE.fullmatch(text):
        return None if text == "k" else found[1].upper()  # 10k is a number
    return text if _PHYSICAL.fullmatch(text) else None


def is_unit(text: str) -> bool:
    return _normalise(text) in UNITS


def factor(given: str, wanted: str) -> float | None:
    """The factor that converts from the `given` unit to the `wanted` one, or None if none does."""
    given, wanted = _normalise(given), _normalise(wanted)
    dimension, size = _SIZES.get(given, (given, 1.0))
    other_dimension, other_size = _SIZES.get(wanted, (wanted, 1.0))
    return size / other_size if dimension == other_dimension else None


def _normalise(text: str) -> str:
    return text.strip(" .").lower()
