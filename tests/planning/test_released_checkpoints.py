"""Checkpoints of each released format resume to the table that their release gave.

Never rewrite the files in `saved`. Each holds a finished study of 30 replications, and the tests
cut it short. `tables.json` has the release's own tables.
"""

import json
from pathlib import Path

import lifetest as lt
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

SAVED = Path(__file__).with_name("saved")
SCHEME = lt.TypeII(12, 8)


class Rayleigh(lt.Lifetime):
    parameters = {"scale": "scale"}

    def log_density(self, t):
        return pt.log(2 * t / self.scale**2) + self.log_survival(t)

    def log_survival(self, t):
        return -((t / self.scale) ** 2)


def uniform_shape(lower, upper):
    return lt.Model("weibull", shape=lambda name: pm.Uniform(name, lower, upper))


STUDIES = {
    "exact": (lt.Exponential(2), lt.Model("exponential", lam="jeffreys"), "exact"),
    "mle": (lt.Weibull(2, 10), None, "mle", {"B10": lambda life: life.quantile(0.1)}),
    "own_prior": (lt.Weibull(1.5, 10), uniform_shape(0, 2), "quadrature"),
    "own_family": (Rayleigh(10), None, "quadrature"),
}
# Quadrature's intervals are good to 0.5% of a standard deviation, and profile ones to 6 digits.
TOLERANCES = {"exact": 1e-12, "mle": 1e-5, "own_prior": 5e-3, "own_family": 5e-3}


def study(arguments, path):
    return lt.study(SCHEME, *arguments, replications=30, seed=1, checkpoint=path, progress=False)


def cut_short(name, blocks, folder):
    lines = (SAVED / f"format1_{name}.jsonl").read_text().splitlines(keepends=True)
    (folder / "study.jsonl").write_text("".join(lines[: 1 + blocks]))
    return folder / "study.jsonl"


@pytest.mark.parametrize("blocks", [1, 3])
@pytest.mark.parametrize("name", STUDIES)
def test_format_1_resumes_to_the_same_table(name, blocks, tmp_path, quiet):
    path = cut_short(name, blocks, tmp_path)
    released = pd.DataFrame(json.loads((SAVED / "tables.json").read_text())[name])
    tolerance = 1e-12 if blocks == 3 else TOLERANCES[name]
    for _ in range(2):  # the second time, from the file as this release leaves it
        pd.testing.assert_frame_equal(study(STUDIES[name], path), released, rtol=tolerance)
