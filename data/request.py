"""The options of `read`, validated and normalised, whether given in Python or as text."""

from __future__ import annotations

import dataclasses
import datetime
import numbers
import re
from typing import Any

import numpy as np
from lifetest.likelihoods.samples.sample import checked_unit
from lifetest.likelihoods.support.errors import DataError, brief, unknown

from .questions import as_list

ROLES = (
    "time", "status", "count", "lower", "upper", "entry", "removed", "failure_times",
    "censored_times", "cutoff", "cause", "start_date", "end_date", "failure_count",
    "survivor_count", "serial", "origin",
)  # fmt: skip
LAYOUTS = ("nevada", "readout", "one_shot", "tallies")
_LIST_OPTIONS = ("ignore", "covariates", "stack", "failed", "censored", "left_censored")
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


@dataclasses.dataclass(frozen=True)
class Request:
    """The options for one source. `columns` maps each role that the caller named to its column."""

    columns: dict[str, str]
    ignore: tuple[str, ...]
    covariates: tuple[str, ...]
    stack: tuple[str, ...]
    failed: tuple[str, ...]
    censored: tuple[str, ...]
    left_censored: tuple[str, ...]
    layout: str | None
    as_of: str | None
    dayfirst: bool | None
    cumulative: bool | None
    age_limit: float | None
    unit: str | None
    sheet: str | int | None
    first_line: int | None
    last_line: int | None
    decimal: str | None
    delimiter: str | None
    encoding: str | None

    @property
    def has_codes(self) -> bool:
        """Whether the caller said what any status value or mark means."""
        return bool(self.failed or self.censored or self.left_censored)

    def reject_options(self, kind: str, *options: str) -> None:
        """Raise an error if any of these options, which do not apply to this source, was given."""
        for option in options:
            if getattr(self, option) is not None:
                raise DataError(f"{option}= does not apply to {kind}. Leave it out.")


def checked_request(**options: Any) -> Request:
    """Validate the keywords of `read` and collect them in a `Request`."""
    given = {name: value for name, value in options.items() if value is not None}
    given.pop("scheme", None)
    lists = {x: tuple(_text(x, y) for y in as_list(given.pop(x, ()))) for x in _LIST_OPTIONS}
    text = {name: _text(name, value) for name, value in given.items()}
    first, last = (_line_number(name, text.get(name)) for name in ("first_line", "last_line"))
    if first and last and last < first:
        raise DataError(f"last_line={last} is before first_line={first}. Swap them.")
    decimal, delimiter = text.get("decimal"), text.get("delimiter")
    if decimal is not None and decimal not in _DECIMALS:
        raise DataError(f"decimal= must be '.' or ',', not {brief(decimal)}.")
    if delimiter is not None:
        delimiter = _DELIMITERS.get(delimiter.lower(), delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n\0.+-' or delimiter.isalnum():
            raise DataError(f"delimiter= must be a mark, 'tab' or 'space', not {brief(delimiter)}.")
    sheet = given.get("sheet")
    return Request(
        columns={role: text[role] for role in ROLES if role in text},
        sheet=int(sheet) if isinstance(sheet, numbers.Integral) else text.get("sheet"),
        first_line=first,
        last_line=last,
        decimal=_DECIMALS.get(decimal or ""),
        delimiter=delimiter,
        encoding=text.get("encoding"),
        layout=_layout(text.get("layout")),
        as_of=text.get("as_of"),
        dayfirst=_boolean("dayfirst", text.get("dayfirst")),
        cumulative=_boolean("cumulative", text.get("cumulative")),
        age_limit=_age_limit(text.get("age_limit")),
        unit=checked_unit(given.get("unit")),
        **lists,
    )


def position(text: str, size: int) -> int | None:
    """The 0-based index for text that holds a number from 1 to `size`, or else None."""
    text = text.strip()
    return int(text) - 1 if text.isdecimal() and len(text) < 10 and 0 < int(text) <= size else None


def _text(name: str, value: Any) -> str:
    if isinstance(value, numbers.Integral) and abs(int(value)) > 10**18:
        raise DataError(f"{name}= is too large a number.")
    if not isinstance(value, (str, numbers.Real, np.bool_, datetime.date, np.datetime64)):
        raise DataError(f"{name}= must be a name or a number, not {type(value).__name__}.")
    return str(value)


def _age_limit(text: str | None) -> float | None:
    if text is not None and not (re.fullmatch(r"\d*\.?\d+(e[-+]?\d+)?|inf", text) and float(text)):
        raise DataError(f"age_limit= must be a positive number, not {brief(text)}.")
    return None if text is None else float(text)


def _layout(text: str | None) -> str | None:
    name = text and text.strip().lower().replace("-", "_").replace("read_out", "readout")
    if name is not None and name not in LAYOUTS:
        raise unknown("layout", text, LAYOUTS)
    return name


def _boolean(name: str, text: str | None) -> bool | None:
    if text is not None and text.lower() not in _BOOLEANS:
        raise DataError(f"{name}= must be True or False, not {brief(text)}.")
    return None if text is None else _BOOLEANS[text.lower()]


def _line_number(name: str, text: str | None) -> int | None:
    if text is None:
        return None
    index = position(text, 10**9)
    if index is None:
        raise DataError(f"{name}= must be a line number, from 1 up, not {brief(text)}.")
    return index + 1
