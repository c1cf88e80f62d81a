"""The guesses in a reading: roles that were taken from unusual headers, and open columns.

A column without a role is *open* if its values could have one. The rules go by values and by whole
usual names, so an unknown header draws a warning. Other names only order the answers.
"""

from __future__ import annotations

import numpy as np
from lifetest.data import names
from lifetest.data.columns.covariates import covariate_name
from lifetest.data.columns.status import BLANK, WORDS
from lifetest.data.columns.time_candidates import has_dates
from lifetest.data.columns.traits import Traits
from lifetest.data.layouts.base import ANOTHER_LAYOUT, PHRASES, Layout
from lifetest.data.layouts.by_row import ByRow
from lifetest.data.layouts.detection import Rivals
from lifetest.data.questions import Answer, Doubt, Options, Question


def record_doubts(layout: Layout, rivals: Rivals) -> None:
    """Add the doubts about a layout's columns to its table."""
    _doubt_roles(layout, rivals)
    naming, unused = layout.naming(), layout.unused()
    lacks_status = isinstance(layout, ByRow) and not layout.roles.keys() & {"status", "upper"}
    for column in layout.free:
        traits = layout.view.traits(column)
        if not _is_open(layout, traits, lacks_status):
            continue
        roles = _possible_roles(layout, traits, lacks_status) if isinstance(layout, ByRow) else {}
        others = [answer for answers in roles.values() for answer in answers]
        others += [Answer(x.options, x.cost + 2) for x in rivals.answers if traits.has_numbers]
        could = f", and could give {' or '.join(roles)}" if roles else ""
        confirm = {name: naming[name] for name in layout.needs if name in naming}
        confirm = confirm if len(confirm) == len(layout.needs) else {"covariates": column.option}
        text, name = f"The {column.label} has no role{could}.", covariate_name(column, unused)
        layout.table.doubts.append(Doubt(text, confirm, others, name))
        if lacks_status and any(len(word) > 1 for word in traits.codes & WORDS.keys()):
            problem = f"Some words in {column.label} are those of a status. If it is not one, give"
            raise Question(f"{problem} covariates={column.option!r}.", {"status": column.option})


def implausibility(layout: Layout) -> float:
    """The cost of a reading that denies usual names their roles, or has times like labels."""
    own = [column for role, column in layout.roles.items() if layout.is_usual(role)]
    others = [column.name for column in layout.table.columns if column not in own]
    cost = 3.0 * sum(names.is_usual(x, "time") or names.is_usual(x, "status") for x in others)
    if (time := layout.roles.get("time")) and time not in own:
        traits = layout.view.traits(time)
        cost += 3 * traits.is_row_number + 2 * (not traits.varies)
    return cost


def _doubt_roles(layout: Layout, rivals: Rivals) -> None:
    confirm, phrases, others = {}, [], list(rivals.answers)
    for role, column in layout.roles.items():
        option = layout.option_for(role)
        if option and (rivals.is_close or not layout.is_usual(role)):
            confirm[option], is_named = column.option, column not in layout.view.free
            phrases += [] if is_named else [f"the {PHRASES[role]} from {column.label}"]
            if not is_named and option not in (*ANOTHER_LAYOUT, "status"):
                others.append(Answer({"covariates": column.option}, 1))
    if "time" in confirm and "status" in layout.roles:  # they may be ages at one inspection
        values = sorted(set(layout.view.traits(layout.roles["status"]).cells) - {""})
        for one, other in (values, values[::-1]) if len(values) == 2 else ():
            others.append(Answer({"left_censored": one, "censored": other}, 3))
    is_bare_list = [column.name for column in layout.table.columns] == [""]
    if confirm and not is_bare_list:
        layout.table.doubts.append(Doubt(f"Guessed {', '.join(phrases)}.", confirm, others))


def _is_open(layout: Layout, traits: Traits, lacks_status: bool) -> bool:
    column, cells, filled = traits.column, traits.cells, traits.codes - {BLANK}
    if not filled:  # it may be a status whose mark no unit has
        return lacks_status
    if filled <= {"inf", "infinity"} or not (isinstance(layout, ByRow) or column.numeric):
        return False
    if any(len(word) > 1 for word in filled & WORDS.keys()):
        return True
    if traits.is_constant:
        is_named = any(names.is_usual(column.name, role) for role in PHRASES)
        return is_named or (lacks_status and traits.is_flag)
    if has_dates(layout.view, column):
        return lacks_status and "" in cells
    if traits.has_numbers or filled & {"0", "1"}:
        return not traits.is_row_number
    if not lacks_status:  # a mark is harmless if it goes with the status, as a cause's name does
        status = layout.view.traits(layout.roles.get("status") or layout.roles["upper"])
        kinds = status.cells if "status" in layout.roles else np.isfinite(status.values).tolist()
        return traits.is_flag and len(set(zip(kinds, cells))) > len(set(kinds))
    are_numbered = all(len(cell) == 1 or any(map(str.isdigit, cell)) for cell in cells)
    return not (are_numbered and len(set(cells)) == len(cells))


def _possible_roles(layout: ByRow, traits: Traits, lacks_status: bool) -> dict[str, list[Answer]]:
    """What a column could give by its values, in words, with the answers that make it so."""
    column, values, time, roles = traits.column, traits.values, layout.times(), layout.roles
    own, found = column.option, {}
    is_label = names.is_label(column.name) or names.is_measure(column.name)

    def offer(meaning: str, cost: float, *each: Options) -> None:
        if roles.keys().isdisjoint(each[0].keys() - ANOTHER_LAYOUT.keys()):
            found[meaning] = [Answer(options, cost + is_label) for options in each]

    is_two = len(traits.codes) < 3
    if traits.is_flag and not lacks_status:
        found["another status or rows to leave out"] = [Answer({"status": own}, 1)]
    elif traits.is_flag or traits.codes == {"1", "2"} or (is_two and not traits.has_numbers):
        offer("the status", -3 if traits.is_flag else -1.5, {"status": own})
    elif is_two or not (traits.varies or traits.has_numbers) or traits.codes & {BLANK, *WORDS}:
        offer("the status", 1 + 2 * column.numeric, {"status": own})
    if traits.is_flag or not (column.numeric or traits.has_units or traits.has_marks):
        return found
    if traits.is_whole and traits.is_full:
        is_likely = "upper" in roles or ((values == 1).mean() > 0.2 and not is_two)
        is_likely = is_likely or names.COUNT_STEMS.search(names.phrase(column.name))
        if values.all() or "upper" in roles:  # elsewhere a count of 0 would drop a unit's row
            offer("counts", (-2 if is_likely else 1) + (values.max() > 100), {"count": own})
        if lacks_status and "time" in roles and not values.all():
            offer("numbers withdrawn", 1, {"removed": own})
    if "time" not in roles:
        return found
    # To be on one side of the time on every row is evidence only if the two ranges overlap.
    overlap = (values >= np.fmin.reduce(time)).any() and (values <= np.fmax.reduce(time)).any()
    other, varies = roles["time"].option, traits.varies or 0 in values or set(values) <= set(time)
    cost = -2 if overlap and varies else 1.5 if varies else 2.5
    if not (values > time).any() and not roles.keys() & {"entry", "lower", "origin"}:
        offer("ages at entry", cost, {"entry": own})
        for meaning, role in (("lower ends", "lower"), ("origins", "origin")) * varies:
            offer(meaning, cost + 0.5, {role: own})
    if not ((values < time) & (values > 0)).any():
        offer("cutoffs", cost, {"cutoff": own})
        offer("upper ends", cost, ANOTHER_LAYOUT | {"lower": other, "upper": own})
    if lacks_status and (varies or column.blank[-1]):
        pairs = [{"failure_times": a, "censored_times": b} for a, b in ((other, own), (own, other))]
        alike = [x for x in map(layout.view.traits, layout.free) if x.has_numbers and x.varies]
        stack = [x.column.option for x in alike if x is traits or not x.is_identifier]
        each: list[Options] = [{"stack": [other, *stack]}, *pairs]
        offer("more times", -3 if column.blank[-1] else 1.5, *(ANOTHER_LAYOUT | x for x in each))
    return found
