"""A generator of tables with known samples: random layouts, headers, extra columns and totals.

Headers are usual, unusual, foreign or nonsense, for every role and every decoy. `outcome` reads a
sheet and runs each call that the reader offers.
"""

import ast
import csv
import dataclasses
import datetime
import io
import warnings
from collections import Counter
from math import inf

import lifetest as lt
from lifetest.likelihoods.samples.sample import for_computing

# For each meaning: the headers of a plain sheet, and others.
HEADERS = {
    "time": (
        ["Time", "Hours", "Life (h)", "Cycles to failure", "Time to failure", "Mileage"],
        ["Lifespan", "Age at event", "Endurance", "Actuations", "t", "Odometer", "Uptime"],
    ),
    "status": (["Status", "Event", "Result"], ["Disposition", "Verdict", "Flag", "Censor"]),
    "count": (
        ["Count", "Qty", "Quantity"],
        ["Frequency", "Pieces", "How many", "No. of parts", "Units"],
    ),
    "entry": (["Entry", "Age at entry"], ["TrunTime", "Age at start", "Initial age"]),
    "cutoff": (["Cutoff"], ["Seen until", "Window", "rtrunc"]),
    "origin": (["Meter at install"], ["Odometer in", "Offset"]),
    "lower": (["Lower", "Left"], ["From", "Start time", "L"]),
    "upper": (["Upper", "Right"], ["To", "End", "U"]),
    "start_date": (["Install date", "In service"], ["Commissioned", "Shipped on"]),
    "end_date": (["Failure date", "Failed on"], ["Removal date", "Out", "Came back"]),
    "failure_count": (["Failures", "Rejects"], ["Defects", "Claims", "Returns", "Bad"]),
    "size": (["Sample size", "Tested"], ["Quantity", "On test", "Trials", "Population"]),
    "survivor_count": (["Survivors", "Remaining"], ["Good", "Passed", "Still working"]),
    "id": (["Serial", "Unit", "ID", "Specimen"], ["Asset", "Tag", "Equipment"]),
}
FOREIGN = [
    "Käyttöaika", "Tila", "Kappaletta", "Czas pracy", "Stan", "Ilość", "Ömür", "Durum", "Adet",
    "Наработка", "Состояние", "Партия", "運転時間", "状態", "個数", "수명", "Διάρκεια",
    "Élettartam", "Állapot", "Livslängd", "Tillstånd", "Antal", "Vida útil", "Estado",
]  # fmt: skip
CODES = [("F", "S"), ("Failed", "Running"), ("Fail", "Suspended"), ("failed", "operating")]
ODD_CODES = [("1", "0"), ("Worn", "Planned"), ("x", ""), ("", "OK"), ("2", "1"), ("kaputt", "heil")]
ODD_CODES += [("0", "1"), ("no", "yes"), ("rikki", "ehjä")]
START = datetime.date(2019, 1, 1)


@dataclasses.dataclass
class GeneratedSheet:
    """A sheet, the units in it, and the value of every option that is true of it."""

    rng: object
    is_plain: bool
    strangeness: float  # the chance of a foreign or nonsense header
    columns: dict = dataclasses.field(default_factory=dict)
    units: Counter = dataclasses.field(default_factory=Counter)
    true_options: dict = dataclasses.field(default_factory=dict)
    decoys: list = dataclasses.field(default_factory=list)
    layout: str = ""
    text: str = ""

    def __repr__(self):
        return f"{self.layout}:\n{self.text}"

    def unknown_name(self):
        """A foreign or a nonsense header."""
        syllables = (self.rng.choice("bgklmpvz") + self.rng.choice("aou") for _ in range(3))
        names = ["".join(syllables).title(), self.rng.choice(FOREIGN)]
        return self.rng.choice([name for name in names if name not in self.columns])

    def named(self, plain, others=()):
        if not self.is_plain and self.rng.random() < self.strangeness:
            return self.unknown_name()
        pool = plain if self.is_plain else [*plain, *others]
        return self.rng.choice([x for x in pool if x not in self.columns] or [self.unknown_name()])

    def add(self, meaning, cells, option=None):
        name = self.named(*HEADERS[meaning])
        self.columns[name], self.true_options[option or meaning] = list(cells), name
        return name

    def lives(self, size):
        top, digits = self.rng.choice([400, 5000, 900_000]), self.rng.choice([0, 0, 1])
        values = self.rng.sample(range(top // 40, top), size)
        return [value / 10 if digits else value for value in values]

    def flags(self, size):
        flags = [True, False, *(self.rng.random() < 0.6 for _ in range(size - 2))]
        return self.rng.sample(flags, size)

    def add_status(self, flags):
        failed, survived = self.rng.choice(CODES if self.is_plain else CODES + ODD_CODES)
        name = self.add("status", [failed if flag else survived for flag in flags])
        if failed in ("0", "no") and name in ("Status", "Event"):  # under which 1 means a failure
            self.columns[self.unknown_name()] = self.columns.pop(name)
        self.true_options |= {"failed": {failed or "blank"}, "censored": {survived or "blank"}}


def _times(sheet, size):
    rng, times, flags = sheet.rng, sheet.lives(size), sheet.flags(size)
    counts, entries = [1] * size, [0] * size
    style = rng.choice(["status"] * 3 + ["plus", "units"] + ["star"] * (not sheet.is_plain))
    mark = {"plus": rng.choice(["{}+", ">{}", "\u2265{}"]), "star": "{}*"}.get(style, "{}")
    cells = [t if flag else mark.format(t) for t, flag in zip(times, flags)]
    name = sheet.add("time", cells)
    if style == "units" and name in ("Time", "Lifespan", "Uptime"):
        sheet.columns[name] = [f"{cell} h" for cell in cells]
    if style in ("status", "units"):
        sheet.add_status(flags)
    else:
        sheet.true_options["censored"] = {"*"}
    if style == "status" and rng.random() < 0.3:
        counts = [1 if flag else rng.randint(2, 40) for flag in flags]
        sheet.add("count", counts)
    elif rng.random() < 0.2:
        entries = [int(t * rng.uniform(0.15, 0.9)) for t in times]
        sheet.add("entry", entries)
    elif style == "status" and not sheet.is_plain and rng.random() < 0.2:
        origins = [rng.randint(0, 9000) for _ in times]
        sheet.columns[name] = [origin + round(t) for origin, t in zip(origins, times)]
        sheet.add("origin", origins)
        times = [round(t) for t in times]
    for t, flag, count, entry in zip(times, flags, counts, entries):
        sheet.units[t, t if flag else inf, entry, inf] += count
    return None if "origin" in sheet.true_options else times


def _truncated(sheet, size):
    times = sheet.lives(size)
    cutoffs = [round(t * sheet.rng.uniform(1.1, 3)) + 1 for t in times]
    sheet.add("time", times)
    sheet.add("cutoff", cutoffs)
    sheet.units.update((t, t, 0, cutoff) for t, cutoff in zip(times, cutoffs))


def _inspections(sheet, size):
    step = sheet.rng.choice([6, 24, 100, 168])
    ends = [step * k for k in sorted(sheet.rng.sample(range(1, 30), size))]
    return [0, *ends[:-1]], ends


def _intervals(sheet, size):
    rng, (starts, ends) = sheet.rng, _inspections(sheet, size)
    counts = [rng.randint(1, 30) for _ in range(size + 1)]
    if rng.random() < 0.5:
        form = rng.choice(["{}-{}", "{} to {}", "({}, {}]", "{} \u2013 {}"])
        last = rng.choice([">{}", "{}+"]).format(ends[-1])
        sheet.add("time", [*map(form.format, starts, ends), last])
    else:
        open_end = rng.choice(["", "*", "inf"] + ["-1", "99999"] * (not sheet.is_plain))
        sheet.add("lower", [*starts, ends[-1]])
        sheet.add("upper", [*ends, open_end])
        sheet.true_options["censored"] = {open_end}
    sheet.add("count", counts)
    for lower, upper, count in zip([*starts, ends[-1]], [*ends, inf], counts):
        sheet.units[lower, upper, 0, inf] += count


def _lists(sheet, size):
    failures, survivors = sheet.lives(size), sheet.lives(size - 2)
    names = ("Failures", "Suspensions")
    if not sheet.is_plain:
        names = sheet.rng.choice([names, ("Broke at", "Pulled at"), sheet.rng.sample(FOREIGN, 2)])
    sheet.columns |= dict(zip(names, (failures, [*survivors, "", ""])))
    sheet.true_options |= dict(zip(("failure_times", "censored_times"), names))
    sheet.units.update([(t, t, 0, inf) for t in failures] + [(t, inf, 0, inf) for t in survivors])


def _dates(sheet, size):
    rng, flags, today = sheet.rng, sheet.flags(size), datetime.date(2024, 6, 30)
    forms = ["%Y-%m-%d", "%d %b %Y", "%b %d, %Y"]
    form = rng.choice(forms + ["%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%Y%m%d"] * (not sheet.is_plain))
    starts = [START + datetime.timedelta(rng.randint(0, 900)) for _ in flags]
    ends = [start + datetime.timedelta(rng.randint(1, 900)) for start in starts]
    is_open = not sheet.is_plain and rng.random() < 0.5
    ends = [end if flag else today for end, flag in zip(ends, flags)]
    sheet.add("start_date", [start.strftime(form) for start in starts])
    cells = ["" if is_open and not flag else end.strftime(form) for end, flag in zip(ends, flags)]
    sheet.add("end_date", cells)
    if not is_open or rng.random() < 0.5:
        sheet.add_status(flags)
    sheet.true_options |= {"as_of": str(today), "dayfirst": form.startswith("%d")}
    for start, end, flag in zip(starts, ends, flags):
        sheet.units[(end - start).days, (end - start).days if flag else inf, 0, inf] += 1


def _counted(sheet, size):
    rng, (starts, ends) = sheet.rng, _inspections(sheet, size)
    failures = [rng.randint(2, 6), *(rng.randint(0, 6) for _ in range(size - 2)), rng.randint(1, 6)]
    is_one_shot, total = rng.random() < 0.4, rng.randint(150, 400)
    tested = [total - sum(failures[:row]) for row in range(size)]
    if is_one_shot:
        tested = [total] * size if rng.random() < 0.5 else [rng.randint(50, 900) for _ in ends]
    working = [n - f for n, f in zip(tested, failures)]
    sheet.add("time", ends)
    sheet.add("failure_count", failures)
    if rng.random() < 0.6:
        sheet.add("size", tested, "count")
    else:
        sheet.add("survivor_count", working)
    sheet.true_options["layout"] = "one_shot" if is_one_shot else "readout"
    for start, end, failed, left in zip(starts, ends, failures, working):
        sheet.units[0 if is_one_shot else start, end, 0, inf] += failed
        sheet.units[end, inf, 0, inf] += left * (is_one_shot or end == ends[-1])


def _nevada(sheet, size):
    rng = sheet.rng
    form = rng.choice(["%b-%y", "%Y-%m", "%B %Y", "%m/%Y", "%Y-%m-%d"])
    first = rng.randint(0, 20)
    months = [datetime.date(2022 + k // 12, k % 12 + 1, 1) for k in range(first, first + size + 1)]
    labels = [month.strftime(form) for month in months]
    shipped = [rng.randint(500, 3000) for _ in range(size)]
    sheet.columns[sheet.named(["Month", "Ship month", "Period"])] = labels[:-1]
    sheet.columns[sheet.named(["Shipped", "Sales", "Qty"], ["Built"])] = shipped
    nothing, limit = rng.choice(["", "0"]), rng.choice([size, size, 2, 3])
    is_cumulative = not sheet.is_plain and rng.random() < 0.3
    limit = size if sheet.is_plain else limit
    sheet.columns |= {label: [nothing] * size for label in labels[1:]}
    for row, count in enumerate(shipped):
        returns = [rng.randint(3, 15) for _ in range(min(size - row, limit))]
        returns[0] += 13 * (row == 0)  # so that a plain chart's first row falls
        for age, returned in enumerate(returns):
            shown = sum(returns[: age + 1]) if is_cumulative else returned
            sheet.columns[labels[row + age + 1]][row] = shown
            sheet.units[age, age + 1, 0, inf] += returned
        sheet.units[len(returns), inf, 0, inf] += count - sum(returns)


def _add_decoys(sheet):
    rng, size = sheet.rng, len(next(iter(sheet.columns.values())))

    def levels(*values):
        return rng.choices(values, k=size)

    plain = {
        "Temperature (C)": levels(85, 105, 125),
        "Batch": levels("A", "B"),
        "Voltage": levels(3.3, 5.5),
        "Operator": levels("Ana", "Bo", "Cy"),
    }
    odd = {
        "Cost": [round(rng.uniform(10, 900), 2) for _ in range(size)],
        "Repair time (h)": [rng.randint(1, 9) / 2 for _ in range(size)],
        "T (C)": levels(85),
        "Month": levels(*range(1, 13)),
        "Oven": levels(3, 4, 7),
        "Region": levels("north", "south", "east", "west"),
        "Logged": [str(START + datetime.timedelta(rng.randint(0, 2000))) for _ in range(size)],
    }
    pool = plain if sheet.is_plain else plain | odd
    for decoy in rng.sample(list(pool), rng.randint(0, 2)):
        sheet.decoys.append(sheet.named([decoy]))
        sheet.columns[sheet.decoys[-1]] = pool[decoy]
    if sheet.layout != "nevada" and not sheet.is_plain:
        sheet.columns = dict(rng.sample(list(sheet.columns.items()), len(sheet.columns)))
    if (
        sheet.layout in ("times", "dates")
        and "count" not in sheet.true_options
        and rng.random() < 0.6
    ):
        form = rng.choice(["{}", "A{}", "SN-{:04d}", "10{:03d}"])
        name = sheet.add("id", [form.format(row + 1) for row in range(size)])
        sheet.columns = {name: sheet.columns.pop(name), **sheet.columns}
        sheet.decoys.append(name)


def _summary_row(sheet, times):
    rng = sheet.rng
    value = rng.choice([sum(times), sum(times) / len(times)])
    row = dict.fromkeys(sheet.columns, "")
    row[sheet.true_options["time"]] = round(value, rng.choice([0, 1, 2]))
    if "id" in sheet.true_options:
        row[sheet.true_options["id"]] = rng.choice(
            ["", "Total", "MTBF", "Fleet", "Overall", "Moyenne"]
        )
    return list(row.values())


LAYOUTS = [
    _times,
    _times,
    _times,
    _intervals,
    _lists,
    _truncated,
    _dates,
    _dates,
    _nevada,
    _counted,
]


def written(rng):
    is_plain = rng.random() < 0.25
    sheet, write = (
        GeneratedSheet(rng, is_plain, rng.choice([0.2, 0.5, 1])),
        rng.choice(LAYOUTS[:-1] if is_plain else LAYOUTS),
    )
    sheet.layout = write.__name__[1:]
    times = write(sheet, rng.randint(4, 14))
    _add_decoys(sheet)
    rows = [list(sheet.columns), *zip(*sheet.columns.values())]
    if rng.random() < 0.2:
        rows.insert(0, ["Endurance test of the pumps"])
    sheet.true_options["last_line"] = len(rows)
    if times and not is_plain and "id" in sheet.true_options and rng.random() < 0.4:
        rows.append(_summary_row(sheet, times))
    stream = io.StringIO()
    csv.writer(stream, delimiter=rng.choice(",,;\t|")).writerows(rows)
    sheet.text, sheet.units = stream.getvalue(), +sheet.units
    return sheet


def offered(message):
    """The options of each call in a message, and the numbers of units and failures it promises."""
    for line in message.splitlines():
        if line.startswith("  lt.read("):
            call, _, gives = line.strip().rpartition("  # ")
            keywords = ast.parse(call).body[0].value.keywords
            counts = tuple(int(x.split()[0].replace(",", "")) for x in gives.split(", ")[:2])
            yield {x.arg: ast.literal_eval(x.value) for x in keywords}, counts


def attempt(source, used=(), **options):
    """The sample, or None, and what the reader says by the time that it is computed with."""
    try:
        sample = lt.read(source, **options)
    except lt.DataError as error:
        return None, str(error)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for_computing(sample, used)
    return sample, " ".join(str(x.message) for x in caught)


def units_of(sample):
    found, cutoffs = (
        Counter(),
        [inf] * sample.count.size if sample.cutoff is None else sample.cutoff,
    )
    for *ends, entry, cutoff, count in zip(
        sample.lower, sample.upper, sample.entry, cutoffs, sample.count
    ):
        found[*ends, entry if entry > 0 else 0, cutoff] += int(count)
    return +found


def outcome(sheet):
    """One of these, with an account.

    read        right, in silence
    confirmed   right, with a warning
    offered     the true reading is among the calls of the one warning or error
    not offered it is not
    misread     wrong, in silence
    misled      a call asks again, or does not give what it promised
    """
    sample, message = attempt(io.StringIO(sheet.text), sheet.decoys * sheet.is_plain)
    is_right = sample is not None and units_of(sample) == sheet.units
    if not message:
        return "read" if is_right else "misread", sample.source
    is_offered = False
    for options, counts in offered(message):
        if options.get("as_of") == "YYYY-MM-DD":
            options["as_of"] = "2024-06-30"
        other, again = attempt(io.StringIO(sheet.text), **options)
        if again or (other.n, other.n_failures) != counts:
            return "misled", f"{options} {again} after {message}"
        is_offered |= units_of(other) == sheet.units
    return "not offered" if not is_offered else "confirmed" if is_right else "offered", message
