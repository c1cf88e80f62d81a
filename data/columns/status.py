"""Decoding a status column (the censoring indicator) into each row's kind of observation.

The kinds are an exact failure and right, left or interval censoring. Programs disagree on the
coding, so it is certain only if it follows from the values, a usual header or the options.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from lifetest.data import names
from lifetest.data.formats.numerals import not_a_number
from lifetest.data.formats.table import MISSING, TEXT, UNSAVED, RawColumn, Table
from lifetest.data.questions import Answer, Options
from lifetest.data.request import Request
from lifetest.likelihoods.support.errors import DataError, brief
from lifetest.likelihoods.support.types import Array

FAILED, SURVIVED, LEFT, INTERVAL = range(4)  # exact; right-, left- and interval-censored
_MEANINGS = ("failed", "survived", "left-censored", "failed in the interval")
BLANK = "blank"
_OPTIONS = {FAILED: "failed", SURVIVED: "censored", LEFT: "left_censored"}
_MAX_NAMED = 8  # values of a status that a call names
_SPELLINGS = {
    FAILED: "f fail failed fails failure dead death died event exact broken uncensored "
    "notcensored observed ausfall ausgefallen defekt",
    SURVIVED: "c s + rc cens censor censored right rightcensored susp suspended suspension "
    "survived survivor surviving alive running working ok pass passed runout notfailed nofailure "
    "unfailed inservice withdrawn zensiert operating operational functioning inoperation inuse",
    LEFT: "lc left leftcensored",
    INTERVAL: "interval intervalcensored",
}
WORDS = {word: kind for kind, listing in _SPELLINGS.items() for word in listing.split()}
# The codings of the SurPyval package, and of R's Surv(type="interval").
SURPYVAL = {"0": FAILED, "1": SURVIVED, "-1": LEFT, "2": INTERVAL}
R_INTERVAL = {"0": SURVIVED, "1": FAILED, "2": LEFT, "3": INTERVAL}
_BOOLEANS = {
    **dict.fromkeys(["true", "yes", "y", "wahr", "ja", "vrai", "oui"], "1"),
    **dict.fromkeys(["false", "no", "n", "falsch", "nein", "faux", "non"], "0"),
}
_MAY_MEAN_CENSORED = re.compile(
    r"[cz]ens|cnsr|susp|surv|alive|\b(not?|non|ok|pass\w*|good|intact|work\w*)\b"
)


class Status(NamedTuple):
    """Each row's kind of observation, and the coding in words and as options."""

    kinds: Array
    legend: str
    options: Options


def code(cell: str) -> str:
    """Normalise a status cell to one spelling: TRUE, yes and 1.0 all become "1"."""
    cell = cell.strip().casefold().replace("\N{MINUS SIGN}", "-")
    if cell in MISSING and cell != "none":
        return BLANK
    if number := re.fullmatch(r"(?:\+|(-))?0*(\d+?)(?:[.,]0*)?(?:e\+?0+)?", cell[:100]):
        return (number[1] or "") + number[2]
    word = re.sub(r"[-_\s]", "", cell)
    is_survivor = WORDS.get(word.removeprefix("still")) == SURVIVED
    return _BOOLEANS.get(cell, word.removeprefix("still") if is_survivor else word)


def codes(cells: Sequence[str]) -> list[str]:
    """Normalise a column's cells. F means false beside T, and * is blank except beside blanks."""
    if set(cells) == {"", "*"}:
        return [cell or BLANK for cell in cells]
    found = [code(cell) for cell in cells]
    if "t" in found and set(found) <= {"t", "f", BLANK}:
        return [{"t": "1", "f": "0"}.get(value, value) for value in found]
    return found


def looks_like_status(column: RawColumn) -> bool:
    """Whether the values are those of a status column."""
    found = set(codes(column.preview))
    return bool(found) and (found <= set(SURPYVAL) or not found.isdisjoint(WORDS))


def has_status_words(column: RawColumn) -> bool:
    """Whether the values show a column to be the status, whatever it is called."""
    found = set(codes(column.preview))
    if found == {"f", "s"}:
        return not names.is_label(column.name)
    if found and found <= {"0", "1"}:  # under a word such as Operating
        return len(column.key) > 2 and WORDS.get(code(column.key)) in (FAILED, SURVIVED)
    return len(found) <= 6 and not found.isdisjoint({"failed", "failure", "dead", "died"})


def stated_marks(request: Request) -> dict[str, int]:
    """The kind that the options assign to each mark beside a time, or number in place of one."""
    parts = {kind: ",".join(texts).split(",") for kind, texts in _given_values(request).items()}
    return {x.strip().casefold().removesuffix(".0"): kind for kind in parts for x in parts[kind]}


def read_status(
    table: Table,
    column: RawColumn,
    request: Request,
    known: Mapping[str, int] | None = None,
    censored: Array | None = None,
) -> Status:
    """Decode a status column.

    `known` is a coding that the layout implies. On `censored` rows, an empty cell is a survivor.
    """
    cells, index = _distinct(column)
    values = codes(cells)
    if censored is not None:  # those rows get a value of their own, after the others
        is_blank = np.array([value == BLANK for value in values])[index]
        index = np.where(censored & is_blank, len(values), index)
    used = [i for i in np.flatnonzero(np.bincount(index)).tolist() if i < len(values)]
    present = {values[i]: cells[i] for i in used[::-1]}
    present = dict(reversed(present.items()))
    filled = set(present) - {BLANK}
    coding = dict(known) if known and filled <= set(known) else _infer_coding(table, column, filled)
    stated = _stated_coding(column, present, request, {}) if request.has_codes else {}
    is_certain = known or is_meaning_usual(column) or _legend(column.name)
    is_guessed = not is_certain and set() < filled - stated.keys() <= {"0", "1"}
    if request.has_codes:
        coding = _stated_coding(column, present, request, coding)
    if unknown := [value for value in present if value not in coding]:
        first = min(unknown, key=lambda value: value != BLANK)
        row = int(np.isin(index, [i for i in used if values[i] == first]).argmax())
        raise _unknown_status_error(table, column, row, present, coding)
    legend = dict.fromkeys(
        f"{cells[i].removesuffix('.0') or BLANK} = {_MEANINGS[coding[values[i]]]}" for i in used[:8]
    )
    kinds = [coding.get(value, SURVIVED) for value in values]
    options = _as_options(present, coding)
    if is_guessed and {"0", "1"} <= coding.keys():
        swapped = {**coding, "0": coding["1"], "1": coding["0"]}
        text = f"Took {column.label} to mean {', '.join(legend)}."
        table.doubt(text, options, _as_options(present, swapped))
    return Status(np.array([*kinds, SURVIVED], np.int8)[index], ", ".join(legend), options)


def is_meaning_usual(column: RawColumn) -> bool:
    """Whether the header is wholly a usual name of a status, with or without a key."""
    has_key = bool(_legend(column.name)) and column.key in names.USUAL["status"]
    return has_key or names.is_usual(column.name, "status")


def _unknown_status_error(
    table: Table, column: RawColumn, row: int, present: Mapping[str, str], coding: Mapping[str, int]
) -> DataError:
    """The error that asks about the values missing from `coding`, the first of them on `row`."""
    unknown = [value for value in present if value not in coding]
    listing = ", ".join(brief(cell, 20) for cell in list(present.values())[:8])
    if UNSAVED in present.values() or any(x.startswith("#") and x[-1] in "!?" for x in unknown):
        row = int(np.argmax([x == UNSAVED or x[:1] == "#" for x in column.text().tolist()]))
        return table.cell_error(row, column, not_a_number(str(column.cells[row])))
    if BLANK in unknown:  # if the other values are all of one kind, it is the other
        known = {coding.get(value, WORDS.get(value)) for value in present} - {None}
        kinds = [kind for kind in (SURVIVED, FAILED) if known != {kind}]
        blanks = ({_OPTIONS[kind]: BLANK} for kind in kinds)
        return table.cell_error(row, column, "has no status. Fill it in, if it has one.", *blanks)
    # Most often one value stands for the survivors, and the others for kinds of failure.
    answers, few = [], unknown[:_MAX_NAMED]
    for size in dict.fromkeys((1, 2, len(few) - 1, 0, len(few))):
        for survivors in itertools.combinations(few, size):
            whole = {**coding, **{x: SURVIVED if x in survivors else FAILED for x in unknown}}
            is_one_kind = len({whole[value] for value in present}) < min(len(present), 2)
            is_odd = column.numeric and (is_one_kind or len(present) > 3)
            cost = max(size - 1, 0) + 3 * is_one_kind + 4 * is_odd
            answers.append(Answer(_as_options(present, whole, len(present)), cost))
    if len(unknown) == len(present) <= 2:
        problem = f"has {listing}, and programs disagree on which is a failure. Give failed=."
        return table.cell_error(row, column, problem, *answers)
    if len(unknown) == 1:
        answers.append(Answer(_as_options(present, {**coding, unknown[0]: LEFT}), 1))
    problem = f"has {brief(present[unknown[0]])}, whose meaning is not certain, among {listing}."
    return table.cell_error(row, column, problem, *answers)


def _as_options(
    present: Mapping[str, str], coding: Mapping[str, int], most: int = _MAX_NAMED
) -> Options:
    """The options that state a coding. There are none if it has many values, or an interval."""
    if len(present) > most or INTERVAL in map(coding.get, present):
        return {}
    options: Options = {}
    for kind, name in _OPTIONS.items():
        cells = [BLANK if x == BLANK else cell for x, cell in present.items() if coding[x] == kind]
        typed = [int(x) if re.fullmatch(r"0|[1-9][0-9]{0,8}", x) else x for x in cells]
        options |= {name: typed if len(typed) > 1 else typed[0]} if typed else {}
    return options


def _given_values(request: Request) -> dict[int, tuple[str, ...]]:
    return {FAILED: request.failed, SURVIVED: request.censored, LEFT: request.left_censored}


def _distinct(column: RawColumn) -> tuple[list[str], Array]:
    """The distinct cells, and the index of each row's cell among them."""
    if column.cells.dtype != TEXT:
        _, first, index = np.unique(column.cells, return_index=True, return_inverse=True)
        return [cell.removesuffix(".0") for cell in column.text(first).tolist()], index
    seen: dict[str, int] = {}
    chunks = (column.cells[i : i + 2**16].tolist() for i in range(0, column.cells.size, 2**16))
    places = (seen.setdefault(cell, len(seen)) for chunk in chunks for cell in chunk)
    index = np.fromiter(places, np.int32, column.cells.size)
    return list(seen), index


def _infer_coding(table: Table, column: RawColumn, present: set[str]) -> dict[str, int]:
    """The coding that the values, or for 0 and 1 the header, make certain. Empty if none."""
    if not present.isdisjoint(WORDS):
        # A column "failed" of nothing but F may mean FALSE.
        yes_or_no = column.key in names.ONE_IS_FAILURE and "status" not in column.key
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


def _meaning_of_one(column: RawColumn) -> int | None:
    if column.key in names.ONE_IS_FAILURE:
        return FAILED
    if column.key in names.ONE_IS_CENSORED:
        return SURVIVED
    if names.header_score(column.name) and column.key not in names.FAILURE_TALLY:
        return None
    if WORDS.get(code(column.key)) == SURVIVED and len(column.key) > 2:
        return SURVIVED
    named = column.name and not column.name.isdecimal()
    return FAILED if named and not _MAY_MEAN_CENSORED.search(names.phrase(column.name)) else None


def _legend(text: str) -> set[int]:
    """The kinds that remarks such as "0 = failed" or "censored: 1" assign to the value 1."""
    text, found = text[:2000].lower(), set()
    word = r"((?:not? |right[- ])?[a-z]+)"
    pairs = re.findall(rf"\b([01]) ?(?:=|:|for|if|means) ?{word}", text)
    pairs = pairs or [pair[::-1] for pair in re.findall(rf"{word} ?[=:] ?([01])\b", text)]
    for digit, meaning in pairs:
        kind = WORDS.get(code(meaning))
        if kind in (FAILED, SURVIVED) and len(meaning) > 1:
            found.add(FAILED if (kind == FAILED) == (digit == "1") else SURVIVED)
    return found


def _stated_coding(
    column: RawColumn, present: Mapping[str, str], request: Request, implied: Mapping[str, int]
) -> dict[str, int]:
    """The coding from the options. One value left by failed= or censored= has the other kind."""
    spellings = {code(cell): value for value, cell in present.items() if value != "*"}
    coding: dict[str, int] = {}
    for kind, given in _given_values(request).items():
        for text in given:
            for part in [text] if code(text) in spellings else text.split(","):
                is_star = part == "*" and part in present
                value = part if is_star else spellings.get(code(part), code(part))
                first = coding.setdefault(value, kind)
                if first != kind:
                    both = f"{_OPTIONS[first]}= and {_OPTIONS[kind]}="
                    raise DataError(f"{brief(part)} is in both {both}. Choose one.")
    rest = [value for value in present if value not in coding and value != BLANK]
    if all(value == BLANK or kind == LEFT for value, kind in coding.items()) and len(rest) > 1:
        # The options cover only blanks or left censoring. If the other values are not status
        # codes, a filled cell (such as a failure mode or a remark) is the opposite of a blank.
        are_codes = set(rest) <= set(SURPYVAL) or not implied.keys().isdisjoint(rest)
        if coding.get(BLANK) in (FAILED, SURVIVED) and not are_codes:
            return dict.fromkeys(rest, FAILED + SURVIVED - coding[BLANK]) | coding
        return {**implied, **coding}
    if all(WORDS.get(value, kind) == kind for value, kind in coding.items()):
        agreeing = {kind for value, kind in coding.items() if value in WORDS}
        for value in rest:
            if value in WORDS and (WORDS[value] in agreeing or WORDS[value] not in coding.values()):
                coding[value] = WORDS[value]
    rest = [value for value in rest if value not in coding]
    if bool(request.failed) == bool(request.censored):
        return coding if request.failed else {**implied, **coding}
    option, kind = ("failed", FAILED) if request.failed else ("censored", SURVIVED)
    stated = [value for value in coding if coding[value] == kind]
    all_alike = len(rest) == 1 and {*stated, *rest} <= {"0", "1", "2"}
    if set(stated).isdisjoint([*present, BLANK]) and rest and not all_alike:
        raise DataError(
            f"{option}= names no value in {column.label}, which holds "
            f"{brief(list(present.values())[:8])}. Give one of those."
        )
    other = FAILED + SURVIVED - kind
    if len(rest) == 1 and other not in coding.values() and WORDS.get(rest[0], other) == other:
        coding[rest[0]] = other
    return coding
