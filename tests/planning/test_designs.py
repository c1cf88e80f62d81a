"""Durations, studies and goodness of fit on whole designs."""

import lifetest as lt
import numpy as np
import pytest
from scipy import integrate

CELLS = lt.Cells([lt.TypeII(12, 8), lt.HybridTypeI(10, 8, 3.0), lt.Complete(8)], volts=[1, 2, 4])
STEPS = lt.StepStress(lt.TypeI(30, 3.0), {"start": [0, 2], "volts": [1, 3]})


def truth(volts):
    return lt.Weibull(2, 4 / volts)


def test_cells_stop_with_their_last():
    cells = lt.Cells(lt.TypeII(5, 1), volts=[1, 2])
    # The first failures are exponential, with rates 5 and 10.
    duration = lt.expected_duration(cells, lambda volts: lt.Exponential(volts))
    assert duration == pytest.approx(1 / 5 + 1 / 10 - 1 / 15, rel=1e-6)
    assert lt.expected_failures(cells, truth) == 2


def test_expectations_under_steps():
    def survival(t):
        return np.exp(-(((min(t, 2) + 3 * max(t - 2, 0)) / 4) ** 2))

    assert lt.expected_failures(STEPS, truth) == pytest.approx(30 * (1 - survival(3)), rel=1e-6)
    test = lt.StepStress(lt.Complete(3), {"start": [0, 2], "volts": [1, 3]})
    right, _ = integrate.quad(lambda t: 1 - (1 - survival(t)) ** 3, 0, 20, points=[2])
    assert lt.expected_duration(test, truth) == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("design", [CELLS, STEPS], ids=["cells", "steps"])
def test_a_study_knows_the_true_coefficients(design):
    options = {"formula": "log(volts)", "replications": 100, "interval": "wald", "seed": 1}
    table = lt.study(design, truth, method="mle", reference={"volts": 2}, progress=False, **options)
    assert table["truth"].to_dict() == pytest.approx({"shape": 2, "scale": 2, "log(volts)": -1})
    assert abs(table.loc["log(volts)", "coverage"] - 0.95) < 4 * (0.95 * 0.05 / 100) ** 0.5


def test_targets_are_functions_of_the_condition(tmp_path):
    def run(truth):
        targets = {"B10": lambda life: life(volts=0.5).quantile(0.1)}
        options = {"formula": "log(volts)", "seed": 1, "checkpoint": tmp_path / "study.jsonl"}
        return lt.study(CELLS, truth, None, "importance", targets, 10, progress=False, **options)

    table = run(truth)
    assert table.loc["B10", "truth"] == pytest.approx(8 * (-np.log(0.9)) ** 0.5)
    assert table.loc["B10", "used"] == 10 and table.equals(run(truth))
    with pytest.raises(lt.DataError, match="truth"):
        run(lambda volts: lt.Weibull(2, 4 / volts**2))


def test_goodness_of_fit_replays_the_design():
    sample = lt.Cells(lt.TypeII(30, 24), volts=[1, 2, 4]).simulate(truth, seed=1)
    p_values = [
        lt.goodness_of_fit(lt.mle(sample, family, formula="log(volts)"), 39, seed=1).p_value.iloc[0]
        for family in ("weibull", "exponential")
    ]
    assert p_values[0] > 0.05 and p_values[1] == 1 / 40
