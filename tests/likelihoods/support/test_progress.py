"""Long work shows that it is going on."""

import lifetest as lt
import pytest
from lifetest.likelihoods.support import progress


def test_only_long_and_wanted_work_is_shown(bain, capsys, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", float("inf"))
    lt.mle(bain, "weibull")
    monkeypatch.setattr(progress, "DELAY", 0.0)
    result = lt.fit(bain, "weibull", "quadrature", progress=False)
    lt.study(lt.TypeII(9, 5), lt.Weibull(2, 1), method="mle", replications=2, progress=False)
    assert capsys.readouterr() == ("", "")
    result.crosscheck()
    lt.compare_families(bain, ["weibull", "exponential"], "mle")
    said = capsys.readouterr().err
    assert "Cross-checking" in said and "Comparing, family 2 of 2" in said


def test_a_warning_from_within_still_points_at_the_user(oven):
    with pytest.warns(lt.FitWarning) as caught:
        lt.mle(oven, "weibull")
    assert caught[0].filename == __file__
