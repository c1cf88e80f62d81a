"""The vocabulary of column headers: which names suggest which role (time, status, count, ...).

Headers are compared in the normalised form that `key` gives.
"""

from __future__ import annotations

import functools
import re
import unicodedata

from .units import UNITS


def _keys(listing: str) -> frozenset[str]:
    return frozenset(name.replace("_", "") for name in listing.split())


# Headers of separate lists of failure times and of right-censored times.
FAILURE_LIST = _keys("failures failure_times failure_time failure failed fail_time fail_times")
CENSORED_LIST = _keys("""
    right_censored censored suspensions suspension suspended survivors right_censored_times
    censored_times censored_time censoring_times censoring_time censor_time censor_times
    suspension_times suspension_time
""")
# Headers of the numbers of units that failed, and that were censored, at each time.
FAILURE_TALLY = _keys("""
    failures events deaths n_event n_events n_failed n_failures number_failed number_of_failures
    num_failures num_failed failure_count failures_count failed_count no_of_failures qty_failed
""")
CENSORED_TALLY = _keys("""
    suspensions survivors n_censor n_censored number_censored number_of_censored num_censored
    number_of_right_censored number_of_suspensions number_suspended censored_count
    right_censored_count suspension_count n_suspended qty_suspended qty_censored
""")
# Headers of 0/1 status columns, grouped by what the value 1 means.
ONE_IS_FAILURE = _keys("""
    status event failed failure fail dead death died observed event_observed delta e is_failed
    is_failure has_failed fustat event_status failure_status event_indicator failure_indicator
    failure_flag fail_flag event_flag uncensored broken ausfall ausgefallen
""")
ONE_IS_CENSORED = _keys("""
    censored suspended is_censored is_suspended right_censored suspension survived survivor alive
    running still_running working runout zensiert
""")
_AMBIGUOUS_STATUS = _keys("""
    censor cens cnsr censoring censor_code censoring_code censor_flag censoring_indicator
    censor_indicator censoring_status censor_status censored_flag censoring_type censor_type
    state_f_or_s f_or_s f_s
""")
# A USUAL name always has its role. A POSSIBLE one has it only when no column has a usual name.
USUAL = {
    "time": _keys("""
        time times life lives lifetime lifetimes duration durations ttf time_to_failure
        failure_time failure_times fail_time event_time event_times time_to_event survival_time
        futime exit exit_time exit_age hours hrs h cycles cycles_to_failure hours_to_failure miles
        mileage km kilometers kilometres distance days minutes seconds operating_hours run_time
        state_end_time time_to_f_or_s zeit lebensdauer laufzeit stunden temps duree tiempo tempo
    """),
    "status": ONE_IS_FAILURE - {"e", "delta"} | ONE_IS_CENSORED | _AMBIGUOUS_STATUS,
    "count": _keys("""
        count counts freq frequency frequencies quantity qty number_of_events number_of_units
        number_in_state n_units num_units unit_count no_of_units weights anzahl
    """),
    "lower": _keys("""
        lower left start xl lower_bound lower_limit lower_time time_lower left_time time_left
        start_time time_start tstart interval_start time1 t_lower begin lower_end left_endpoint
    """),
    "upper": _keys("""
        upper right end stop xr upper_bound upper_limit upper_time time_upper right_time time_right
        end_time time_end stop_time tstop interval_end time2 t_upper upper_end right_endpoint
    """),
    "entry": _keys("""
        entry entry_time entry_age age_at_entry tl truncation truncation_time left_truncation
        left_truncation_time enter delayed_entry
    """),
    "cutoff": _keys("cutoff tr right_truncation right_truncation_time"),
    "removed": _keys("removed removals removal withdrawn withdrawals number_removed n_removed"),
}
POSSIBLE = {
    "time": _keys("x t xi ti age week weeks month months years hour day cycle failures"),
    "status": _keys("c e d delta state result outcome category type code condition zustand etat"),
    "count": _keys("n units"),
    "lower": _keys("l from low lo lb"),
    "upper": _keys("r u to high hi ub"),
    "removed": _keys("r ri"),
}
# The usual names of the other roles. They make no layout likelier, and only spare it a warning.
_ALSO_USUAL = {
    "failure_times": FAILURE_LIST,
    "censored_times": CENSORED_LIST,
    "failure_count": FAILURE_TALLY | USUAL["count"] | {"failed"},
    "censored_count": CENSORED_TALLY | USUAL["count"] | USUAL["removed"] | {"censored"},
    "survivor_count": _keys("survivors remaining"),
    "count": _keys("shipped sold sales tested on_test at_risk sample_size"),
    "start_date": _keys("start_date install_date installation_date installed in_service"),
    "end_date": _keys("end_date failure_date failed_on removal_date"),
    "serial": _keys("serial serial_number serial_no sn id"),
}
# These also head (entry, exit] records and calendar times, so they alone do not prove intervals.
EXIT_NAMES = _keys("end stop end_time time_end stop_time tstop time2 to")
TIME_WORDS = (USUAL["time"] | _keys("age months weeks years")) - {"h", "exit"}
# Words that mark a label, a test condition or a remark.
ID_WORDS = _keys("""
    id ids serial sn asset unit item specimen sample subject patient part device component index
    row rownames unnamed obs no nr i order rank name label
""")
CONDITION_WORDS = _keys("""
    batch lot group plant site location line rig station machine supplier vendor manufacturer model
    design material operator technician shift temp temperature voltage volts kv stress load
    pressure humidity speed hz sex gender treatment trt rx arm dose date year
""")
_REMARK_WORDS = _keys("note notes comment comments remark remarks description")
LABEL_WORDS = ID_WORDS | CONDITION_WORDS | _REMARK_WORDS

# Word stems that hint at a role. A hint may prompt a question or order its answers, and never
# removes a warning.
SURVIVAL_STEMS = re.compile(
    r"censor|suspen|surviv|running|not?\s?fail|stopped|terminat|end\s?of\s?test|test\s?end|"
    r"withdr|removed|intact|still"
)
COUNT_STEMS = re.compile(
    r"count(s|er)?\b|freq|\bqty|quant|weight|multipl|\b(number|num|no|n) of\b|^n\b|^num(ber)?$|"
    r"\bunits\b|\bitems\b|pieces|\bpcs\b|^wt$|^total$|anzahl|stuck|menge|nombre|cantidad|"
    r"sample size|tested|trials|on test$|at risk"
)
FAILURE_STEMS = re.compile(r"fail|reject|defect|return|claim|dead|death|died|event|broke|ausf")
CUMULATIVE_STEMS = re.compile(r"\bcum|total|so far|to date")
TOTAL_STEMS = re.compile(r"((grand|sub) ?)?totals?|sum|summe|gesamt|totale|somme")
SUMMARIES = _keys("mean average avg median min max count sd stdev mittelwert mtbf mttf")
_PHYSICAL_UNIT = r"\W? ?(deg ?)?[cfk]|[km]?[vawngm]|k?hz|[kmg]?pa|bar|psi|ksi|rpm|lbs?|%\w*|[$€£]"
_BRACKETED_UNIT = re.compile(rf"[(\[] ?({_PHYSICAL_UNIT}) ?[)\]]")
_TIME_KEYS = USUAL["time"] | USUAL["lower"] | USUAL["upper"] | CENSORED_LIST - ONE_IS_CENSORED
_ALL_USUAL = frozenset().union(*USUAL.values(), FAILURE_TALLY, CENSORED_TALLY, CENSORED_LIST)
_ALL_POSSIBLE = frozenset().union(*POSSIBLE.values())


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """A name's words in lower case, without accents, bracketed remarks or pandas' ".1"."""
    name = re.sub(r"\.\d+$", "", name[:200])
    name = re.sub(r"\([^()]*\)|\[[^][]*\]", " ", name).strip() or name
    name = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)).casefold()
    return tuple(re.findall(r"[^\W_]+", "".join(c for c in name if not unicodedata.combining(c))))


def key(name: str) -> str:
    """The form in which a name is looked up: "Time (h)", "time_h" and "TIME" are all "time"."""
    parts = words(name)
    whole = "".join(parts)
    if whole == "frequency" and "hz" in name.lower():
        return "hz"
    if len(parts) > 1 and parts[-1] in UNITS and whole not in _ALL_USUAL:
        stem = "".join(parts[:-1]).removesuffix("in")
        if stem in _TIME_KEYS or stem in USUAL["entry"] or stem in ("t", "x", "age", "failures"):
            return stem
    return whole


def is_usual(name: str, role: str) -> bool:
    """Whether a header is wholly a usual name for a role, with or without a unit of time."""
    remarks = re.findall(r"[(\[] *(?:in )?([^()[\]]*?) *[)\]]", name[:200])
    is_whole = all(remark.lower() in UNITS for remark in remarks) and not re.search(r"\.\d+$", name)
    return is_whole and any(key(name) in x.get(role, ()) for x in (USUAL, _ALSO_USUAL))


def header_score(name: str) -> int:
    """How strongly a cell suggests a header row: 2 for a usual name, 1 for a possible one, or 0."""
    found = key(name)
    return 2 if found in _ALL_USUAL else int(found in _ALL_POSSIBLE)


def is_time_name(name: str) -> bool:
    """Whether a header is a usual or possible name for a column of times."""
    return key(name) in _TIME_KEYS or key(name) in POSSIBLE["time"]


def is_label(name: str) -> bool:
    """Whether a name, or any word of it, identifies units or their test conditions."""
    return key(name) == "hz" or name == "#" or not LABEL_WORDS.isdisjoint(words(name))


def phrase(name: str) -> str:
    """A name's `words` joined by single spaces, the form in which stems are searched for."""
    return " ".join(words(name))


def is_measure(name: str) -> bool:
    """Whether a name gives a physical unit that cannot measure a lifetime, as "T (C)" does."""
    return _BRACKETED_UNIT.search(name[:200].lower()) is not None


def is_summary(cell: str) -> bool:
    """Whether a cell labels its row as a total or an average."""
    return phrase(cell) in SUMMARIES or is_total(cell)


def is_total(cell: str) -> bool:
    text = phrase(cell)
    return bool(TOTAL_STEMS.fullmatch(text) or re.match(r"(sub)?total (of |for |\w+$)", text))


def unit_in(name: str) -> str | None:
    """The unit of time that a header gives: "Time (h)", "life_hours" and "Days" have one."""
    for remark in re.findall(r"[(\[] *(?:in )?([^()[\]]*?) *[)\]]", name[:200]):
        if remark.lower() in UNITS:
            return remark
        if not re.search(r"[=:]", remark):
            return None  # "Hours (x1000)" are not hours
    parts = words(name)
    if any(word.isdecimal() or word in ("k", "thousand", "thousands", "million") for word in parts):
        return None
    units = [word for word in parts if word in UNITS and (len(word) > 1 or word == "h")]
    return units[-1] if len(units) == 1 and units[0] not in ("min", "second") else None
