"""Any input gives a sample or a DataError, and what is written is read back."""

import contextlib
import io

import lifetest as lt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lifetest._cli.reading_options import OPTIONS

pytestmark = pytest.mark.filterwarnings("ignore::lifetest.DataWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=250)

NAMES = st.sampled_from(
    [
        "time",
        "status",
        "count",
        "lower",
        "upper",
        "entry",
        "removed",
        "failures",
        "censored",
        "x",
        "c",
        "n",
        "start",
        "end",
        "",
    ]
)
CELLS = st.sampled_from(
    ["0", "1", "1", "2", "4", "9.5", "1,234", "1.234", "20+", "<3", "-1", "inf", "1e308", "F", "S"]
) | st.sampled_from(["", "NA", "*", '"', "+", "<", ".", ",", "Total", "yes", "1 000", "\u0663"])
SOME_OPTIONS = st.dictionaries(
    st.sampled_from(list(OPTIONS)),
    NAMES | CELLS | st.integers(-1, 4) | st.just("RandomRemovals(4, 2)") | st.just("TypeI(9, 20)"),
    max_size=2,
)


@st.composite
def tables(draw):
    header = draw(st.lists(NAMES, min_size=1, max_size=4))
    row = st.lists(CELLS, min_size=len(header), max_size=len(header))
    return header, draw(st.lists(row, max_size=5))


@st.composite
def samples(draw):
    times = st.floats(0, 1e300) | st.integers(0, 3000).map(lambda i: i / 1000)
    rows = []
    for _ in range(draw(st.integers(1, 6))):
        entry, lower, upper = sorted(draw(st.tuples(times, times, times)))
        upper = draw(st.sampled_from([lower, upper, np.inf]))
        count = draw(st.integers(0 if rows else 1, 10**9))
        rows.append((lower, upper, count, draw(st.sampled_from([entry, np.nan]))))
    return lt.Sample.from_intervals(*zip(*rows))


def read_or_refuse(source, **options):
    with contextlib.suppress(lt.DataError):
        sample = lt.read(source, **options)
        assert sample.n > 0
        assert ((sample.lower >= 0) & (sample.lower <= sample.upper)).all()
        assert f"{sample.n_failures:,} failed" in sample.source


@seeded
@given(st.binary(max_size=60) | st.text('0123456789,;.\t\n "+-etimF', max_size=40).map(str.encode))
def test_any_bytes(content):
    read_or_refuse(io.BytesIO(content))


@seeded
@given(tables(), st.sampled_from(",;\t "), SOME_OPTIONS)
def test_any_table_with_any_options(table, delimiter, options):
    header, rows = table
    text = "\n".join(delimiter.join(row) for row in [header, *rows])
    for given_options in ({}, options):
        read_or_refuse(io.StringIO(text), **given_options)
        read_or_refuse(pd.DataFrame(rows, columns=header), **given_options)


@settings(seeded, max_examples=80)
@given(samples())
def test_to_frame_round_trips(sample):
    frame = sample.to_frame()
    assert lt.read(frame) == sample
    assert lt.read(io.StringIO(frame.to_csv())) == sample
    assert lt.read(io.StringIO(frame.to_csv(sep="\t", index=False, na_rep="NA"))) == sample
    assert lt.read(io.StringIO(frame.to_csv(sep=";", decimal=","))) == sample


@seeded
@given(st.lists(st.integers(1, 10**7), min_size=1, max_size=5), st.sampled_from(",. '"), st.data())
def test_thousands_are_read_right_or_refused(times, separator, data):
    delimiter = data.draw(st.sampled_from(";\t" if separator == "," else ";"))
    cells = [f"{time:,}".replace(",", separator) for time in [7, *times]]
    text = "\n".join(
        f"{a}{delimiter}{b}" for a, b in [("time", "status"), *((c, 1) for c in cells)]
    )
    try:
        sample = lt.read(io.StringIO(text))
    except lt.DataError as error:
        assert "decimal=" in str(error)
        sample = lt.read(io.StringIO(text), decimal="," if separator == "." else ".")
    assert sample.lower.tolist() == [7, *times]
