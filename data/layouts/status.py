"""What a status column says about each unit. Programs disagree on it, so nothing is guessed."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np
from lifetest.data import names
from lifetest.data.formats.numerals import not_a_number
from lifetest.data.formats.table import MISSING, TEXT, Column, Table
from lifetest.data.formats.workbook import UNSAVED
from lifetest.data.request import Request
from lifetest.likelihoods.support.errors import DataError, shown
from lifetest.likelihoods.support.types import Array

FAILED, SURVIVED, LEFT, INTERVAL = range(4)
_MEANINGS = ("failed", "survived", "left-censored", "failed in the interval")
BLANK = "blank"
WORDS = {
    word: kind
    for kind, listing in {
        FAILED: "f fail failed fails failure dead death died event exact broken uncensored "
        "notcensored observed ausfall ausgefallen defekt",
        SURVIVED: "c s + rc cens censor censored right rightcensored susp suspended suspension "
        "survived survivor surviving alive running stillrunning working ok pass passed runout "
        "notfailed nofailure unfailed inservice withdrawn zensiert",
        LEFT: "lc left leftcensored",
        INTERVAL: "interval intervalcensored",
    }.items()
    for word in listing.split()
}
SURPYVAL = {"0": FAILED, "1": SURVIVED, "-1": LEFT, "2": INTERVAL}
R_INTERVAL = {"0": SURVIVED, "1": FAILED, "2": LEFT, "3": INTERVAL}
_FLAGS = {
    **dict.fromkeys(["true", "yes", "y", "wahr", "ja", "vrai", "oui"], "1"),
    **dict.fromkeys(["false", "no", "n", "falsch", "nein", "faux", "non"], "0"),
}
_DOUBTFUL = re.compile(
    r"[cz]ens|cnsr|susp|surv|alive|\b(not?|non|ok|pass\w*|good|intact|work\w*)\b"
)


def code(cell: str) -> str:
    """One spelling for each status: TRUE, yes and 1.0 are all "1"."""
    cell = cell.strip().casefold().replace("\N{MINUS SIGN}", "-")
    if cell in MISSING and cell != "none":
        return BLANK
    if number := re.fullmatch(r"(?:\+|(-))?0*(\d+?)(?:[.,]0*)?(?:e\+?0+)?", cell[:100]):
        return (number[1] or "") + number[2]
    return _FLAGS.get(cell, re.sub(r"[-_\s]", "", cell))


def codes(cells: Sequence[str]) -> list[str]:
    """The code of each cell. F is a failure, except beside T."""
    found = [code(cell) for cell in cells]
    if "t" in found and set(found) <= {"t", "f", BLANK}:
        return [{"t": "1", "f": "0"}.get(value, value) for value in found]
    return found


def looks_like_status(column: Column) -> bool:
    """Whether the values are those of a status column."""
    found = set(codes(column.glimpse))
    return bool(found) and (found <= set(SURPYVAL) or not found.isdisjoint(WORDS))


def read_status(
    table: Table, column: Column, request: Request, known: Mapping[str, int] | None = None
) -> tuple[Array, str]:
    """Each row's kind, and the key that was used. `known` is the key that the layout implies."""
    cells, index = _distinct(column)
    values = codes(cells)

    def refuse(value: str, problem: str) -> DataError:
        row = int((index == values.index(value)).argmax())
        cell = cells[values.index(value)]
        if cell == UNSAVED:
            return table.refuse(row, column, not_a_number(table, row, cell))
        if value == BLANK:
            return table.refuse(
                row,
                column,
                "has no status. Fill it in or, if that is how survivors are marked, give "
                f"censored='blank'.{table.if_footer(row)}",
            )
        return table.refuse(row, column, f"has {shown(cell)}, {problem}")

    present = list(dict.fromkeys(values))
    if request.failed or request.censored:
        key = _stated(column, dict(zip(values, cells)), request)
    elif known and set(present) - {BLANK} <= set(known):
        key = dict(known)
    else:
        key = _implied(table, column, set(present) - {BLANK})
    listing = ", ".join(shown(cells[values.index(value)], 20) for value in present[:8])
    for value in sorted(present[:1000], key=lambda v: v != BLANK):
        if value in key:
            continue
        if not key and value != BLANK and len(present) <= 2 and UNSAVED not in cells:
            choices = " or ".join(f"failed={_typed(v)}" for v in sorted(present, reverse=True))
            raise DataError(
                f"The status in {column.label} is {listing}, and programs disagree on which "
                f"value means a failure. Say which does, with {choices}."
                + (" If none does, give censored= instead." if len(present) == 1 else "")
            )
        raise refuse(
            value,
            f"whose meaning is not certain (the column holds {listing}). Correct it, or list the "
            "values that mean a failure with failed= and the others with censored=.",
        )
    if not set(present) <= set(key):
        raise DataError(f"There are too many different values in {column.label} for a status.")
    legend = dict.fromkeys(
        f"{cell.removesuffix('.0') or BLANK} = {_MEANINGS[key[value]]}"
        for cell, value in zip(cells[:8], values)
    )
    return np.array([key[value] for value in values], np.int8)[index], ", ".join(legend)


def _typed(value: str) -> str:
    return value if value.isdecimal() else shown(value)


def _distinct(column: Column) -> tuple[list[str], Array]:
    """The different cells, and the place of each row's cell among them."""
    if column.cells.dtype != TEXT:
        _, first, index = np.unique(column.cells, return_index=True, return_inverse=True)
        return [cell.removesuffix(".0") for cell in column.text(first).tolist()], index
    seen: dict[str, int] = {}
    blocks = (column.cells[i : i + 2**16].tolist() for i in range(0, column.cells.size, 2**16))
    places = (seen.setdefault(cell, len(seen)) for block in blocks for cell in block)
    index = np.fromiter(places, np.int32, column.cells.size)
    return list(seen), index


def _implied(table: Table, column: Column, present: set[str]) -> dict[str, int]:
    """The key that the values, or for 0 and 1 the header, leave beyond doubt."""
    if not present.isdisjoint(WORDS):
        # A column "failed" of nothing but F may be saying FALSE.
        yes_or_no = column.key in names.ONE_FAILS and "status" not in column.key
        if present == {"f"} and yes_or_no:
            return {}
        return WORDS | ({"p": SURVIVED} if present == {"p", "f"} else {})
    if present == {"1", "2"} or present.isdisjoint({"0", "1"}):
        return {}
    one = _meaning_of_one(column)
    remark = re.search(r"[(\[].*", column.name[:200])
    unclear = remark and re.search(r"[=:]|fail|cens|susp|surv", remark[0].lower())
    if stated := _legend(column.name):
        one = stated.pop() if len(stated) == 1 else None
    elif unclear or _legend(table.title) - {one}:
        one = None
    return {} if one is None else {"1": one, "0": FAILED + SURVIVED - one}


def _meaning_of_one(column: Column) -> int | None:
    if column.key in names.ONE_FAILS:
        return FAILED
    if column.key in names.ONE_SURVIVES:
        return SURVIVED
    if names.weight(column.name) and column.key not in names.FAILURE_TALLY:
        return None
    # Only a column that the caller named as the status gets this far.
    named = column.name and not column.name.isdecimal()
    return FAILED if named and not _DOUBTFUL.search(" ".join(names.words(column.name))) else None


def _legend(text: str) -> set[int]:
    """What remarks such as "0 = failed" or "censored: 1" make of the value 1."""
    text, found = text[:2000].lower(), set()
    word = r"((?:not? |right[- ])?[a-z]+)"
    pairs = re.findall(rf"\b([01]) ?(?:=|:|for|if|means) ?{word}", text)
    pairs = pairs or [pair[::-1] for pair in re.findall(rf"{word} ?[=:] ?([01])\b", text)]
    for digit, meaning in pairs:
        kind = WORDS.get(code(meaning))
        if kind in (FAILED, SURVIVED) and len(meaning) > 1:
            found.add(FAILED if (kind == FAILED) == (digit == "1") else SURVIVED)
    return found


def _stated(column: Column, present: Mapping[str, str], request: Request) -> dict[str, int]:
    """The key from failed= and censored=. What one leaves, if it is one value, is the other."""
    spelt = {code(cell): value for value, cell in present.items()}
    key: dict[str, int] = {}
    for kind, given in ((FAILED, request.failed), (SURVIVED, request.censored)):
        for text in given:
            for part in [text] if code(text) in spelt else text.split(","):
                if key.setdefault(spelt.get(code(part), code(part)), kind) != kind:
                    raise DataError(f"{shown(part)} is in both failed= and censored=. Choose one.")
    rest = [value for value in present if value not in key and value != BLANK]
    if all(WORDS.get(value, kind) == kind for value, kind in key.items()):
        agreeing = {kind for value, kind in key.items() if value in WORDS}
        for value in rest:
            if value in WORDS and (WORDS[value] in agreeing or WORDS[value] not in key.values()):
                key[value] = WORDS[value]
    rest = [value for value in rest if value not in key]
    if request.failed and request.censored:
        return key
    option, kind = ("failed", FAILED) if request.failed else ("censored", SURVIVED)
    stated = [value for value in key if key[value] == kind]
    all_alike = len(rest) == 1 and {*stated, *rest} <= {"0", "1", "2"}
    if set(stated).isdisjoint(present) and rest and not all_alike:
        raise DataError(
            f"{option}= names no value in {column.label}, which holds "
            f"{shown(list(present.values())[:8])}. Give one of those."
        )
    other = FAILED + SURVIVED - kind
    if len(rest) == 1 and other not in key.values() and WORDS.get(rest[0], other) == other:
        key[rest[0]] = other
    return key
