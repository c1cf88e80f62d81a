"""Fixtures for the tests of `read`."""

import io
import runpy
from pathlib import Path

import lifetest as lt
import pytest

SHEETS = runpy.run_path(str(Path(__file__).with_name("sheets.py")))


def _file(content):
    if isinstance(content, str):
        content = content.replace(" / ", "\n").encode()
    return io.BytesIO(content) if isinstance(content, bytes) else content


@pytest.fixture(scope="session")
def generator():
    return SHEETS


@pytest.fixture(scope="session")
def said():
    """What the reader says of a file by the time that it is computed with, on one line."""

    def run(content, **options):
        return SHEETS["attempt"](_file(content), **options)[1].replace("\n", " ")

    return run


@pytest.fixture(scope="session")
def offered():
    """The samples of the calls that the reader offers. Each must give what it says, in silence."""

    def run(content, **options):
        samples = []
        for call, counts in SHEETS["offered"](SHEETS["attempt"](_file(content), **options)[1]):
            if call.get("as_of") == "YYYY-MM-DD":
                call["as_of"] = "2021-03-06"
            sample, again = SHEETS["attempt"](_file(content), **call)
            assert (again, sample.n, sample.n_failures) == ("", *counts), call
            samples.append(sample)
        return samples

    return run


@pytest.fixture(scope="session")
def read():
    """Read text or bytes as the content of a file. In text, " / " stands for a line end."""

    def run(content, **options):
        return lt.read(_file(content), **options)

    return run


@pytest.fixture(scope="session")
def units():
    """A sample as a sorted list of (lower, upper), one for each unit."""

    def run(sample):
        rows = zip(sample.lower.tolist(), sample.upper.tolist(), sample.count.tolist())
        return sorted((lower, upper) for lower, upper, count in rows for _ in range(count))

    return run


@pytest.fixture(scope="session")
def usual():
    """Failures at 4, 9 and 15 and two survivors at 20, which most test files hold."""
    return [(4, 4), (9, 9), (15, 15), (20, float("inf")), (20, float("inf"))]
