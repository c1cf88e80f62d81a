"""Causes and cutoffs in a sample, and the likelihood of competing modes."""

import io

import lifetest as lt
import numpy as np
import pytensor.tensor as pt
import pytest
from lifetest.models.model import likelihood_of
from scipy import integrate, stats

inf, nan = np.inf, np.nan
FAMILY = lt.Competing(a="weibull", b="weibull", c="lognormal")
VALUES = (0.6, 9, 4, 6, 2, 0.7)
LAWS = {
    "a": stats.weibull_min(0.6, scale=9),
    "b": stats.weibull_min(4, scale=6),
    "c": stats.lognorm(0.7, scale=np.exp(2)),
}


def density(t, cause):
    own = (cause or "a|b|c").split("|")
    return sum(
        LAWS[x].pdf(t) * np.prod([law.sf(t) for y, law in LAWS.items() if y != x], axis=0)
        for x in own
    )


@pytest.mark.parametrize("cause", ["a", "c", "b|a", None])
def test_one_failure_against_quadrature(cause):
    life, ends = FAMILY(*VALUES), [(3, 3), (0, 2), (0, 9), (2, 7), (5, 5.1), (14, 15)]
    for lower, upper in ends:
        right = density(lower, cause)
        if lower < upper:
            right = integrate.quad(density, lower, upper, (cause,), epsabs=0)[0]
        sample = lt.Sample.from_intervals([lower], [upper], cause=[cause])
        assert lt.loglik(life, sample) == pytest.approx(np.log(right), abs=2e-6), (lower, upper)


@pytest.mark.parametrize("start", [0, 2])
def test_intervals_that_share_subintervals_against_quadrature(start):
    rng = np.random.default_rng(1)
    ends, causes = start + rng.uniform(0.5, 9, 150).round(2), rng.choice(["a", "b|c"], 150)
    sample = lt.Sample.from_intervals(np.full(150, start), ends, cause=causes)
    likelihood = likelihood_of(lt.Model(FAMILY), sample)
    points, weights = np.polynomial.legendre.leggauss(200)
    roots = (points + 1) / 2  # the fifth root of the way along, as a density is infinite at 0
    right = sum(
        np.log(density(start + width * roots**5, cause) @ (2.5 * width * roots**4 * weights))
        for width, cause in zip(ends - start, causes)
    )
    values = {name: np.array([float(x)]) for name, x in zip(FAMILY.parameters, VALUES)}
    assert likelihood(values)[0] == pytest.approx(right, abs=1e-5)
    assert max(x.weights.size for x in likelihood.intermediates.values()) < 15 * 150


def test_subintervals_stay_fine_after_a_rise_in_stress():
    ends, family = np.linspace(4.9, 5.3, 30), lt.Competing(a="weibull", b="weibull")
    sample = lt.Sample.from_intervals(0 * ends, ends, cause=["b"] * 30)
    sample = sample.with_steps({"start": [0, 5], "volts": [1, 50]})
    model = lt.Model(family, formula="log(volts)", reference={"volts": 1})
    likelihood = likelihood_of(model, sample)
    values = dict(zip(family.parameters, (0.6, 9, 4, 12)))
    values = {name: np.array([float(values.get(name, -1))]) for name in likelihood.free}
    wear = stats.weibull_min(4, scale=12)
    right = sum(
        np.log(integrate.quad(lambda t: wear.pdf(t) * LAWS["a"].sf(t), 0, exposure)[0])
        for exposure in np.where(ends > 5, 5 + 50 * (ends - 5), ends)
    )
    assert likelihood(values)[0] == pytest.approx(right, abs=3e-5)


def test_tensors_give_the_same_likelihood():
    sample = lt.Sample.from_intervals(
        [3, 0, 2, 4, 1],
        [3, 2, 7, inf, 4],
        entry=[nan, nan, 1, 2, nan],
        cause=["a|c", "b", "a", None, None],
    )
    tensor = lt.loglik(FAMILY(*(pt.as_tensor(np.float64(x)) for x in VALUES)), sample)
    assert tensor.eval(mode="FAST_COMPILE") == pytest.approx(lt.loglik(FAMILY(*VALUES), sample))


def test_each_modes_life_and_incidence():
    life = FAMILY(*VALUES)
    assert life.mode("b") == lt.Weibull(4, 6)
    assert life.without("c").reliability(5) == pytest.approx(LAWS["a"].sf(5) * LAWS["b"].sf(5))
    for mode in LAWS:
        right = [integrate.quad(density, 0, t, (mode,))[0] for t in (0.5, 5, 30)]
        assert life.incidence(mode, [0.5, 5, inf]) == pytest.approx(right, rel=1e-7)
    with pytest.raises(lt.DataError, match="at least one"):
        life.without("a", "b", "c")


@pytest.mark.parametrize("scheme", [lt.TypeI(4000, 5), lt.ProgressiveInterval(4000, [2, 5])])
def test_simulated_failures_carry_their_causes(scheme):
    life = FAMILY(*VALUES)
    sample = scheme.simulate(life, 1)
    assert sample.n == 4000 and not any(sample.cause[sample.upper == inf])
    for mode in LAWS:
        for t in (2, 5):
            seen = sample.count[(sample.cause == mode) & (sample.upper <= t)].sum()
            assert stats.binomtest(seen, 4000, life.incidence(mode, t)).pvalue > 1e-3


def test_causes_follow_their_failures_through_a_scheme():
    observed = lt.TypeII(4, 3).observe([9, 2, 5], cause=["a", "b", None])
    assert observed.cause.tolist() == ["b", None, "a", None]
    whole = lt.Sample.from_times([9, 2, 5, 12], 1, cause=["a", "b", None, "b"])
    assert lt.TypeII(4, 3).censor(whole) == observed
    text = "time,mode\n9,a\n2,b\n5,unknown"
    read = lt.read(io.StringIO(text), cause="mode", scheme="TypeII(4, 3)")
    assert read.cause.tolist() == ["b", "unknown", "a", None]


def test_the_columns_appear_only_if_they_were_given():
    plain = lt.Sample.from_times([1, 2], [1, 0])
    assert (plain.cause, plain.cutoff, plain.to_frame().shape) == (None, None, (2, 4))
    full = lt.Sample.from_times([1, 2], [1, 0], cause=[" b|a", "censored"], cutoff=[3, nan])
    assert (full.cause.tolist(), full.cutoff.tolist()) == (["a|b", None], [3, inf])
    assert full != plain and lt.read(full.to_frame(), cause="cause") == full


def test_a_covariate_that_names_the_modes_serves_as_the_cause():
    text = "time,status,mode\n3,F,a\n4,F,b|c\n6,S,"
    kept, named = lt.read(io.StringIO(text)), lt.read(io.StringIO(text), cause="mode")
    assert kept.cause is None
    assert lt.loglik(FAMILY(*VALUES), kept) == lt.loglik(FAMILY(*VALUES), named)


def test_a_column_of_causes_alone_does_not_say_who_survived():
    text = "time,mode\n3,a\n4,b\n6,"
    with pytest.raises(lt.DataError, match="may be a survivor"):
        lt.read(io.StringIO(text), cause="mode")
    both = lt.read(io.StringIO(text), cause="mode", status="mode", failed="a,b", censored="blank")
    assert (both.n_failures, both.cause.tolist()) == (2, ["a", "b", None])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cause": ["a", "a"]}, "did not fail"),
        ({"cause": ["a", "b", "c"]}, "3 values for 2 rows"),
        ({"cutoff": [0.5, nan]}, "before the unit's own time"),
        ({"cutoff": 5}, "a survivor has the cutoff"),
        ({"cutoff": [1, nan], "entry": [1, nan]}, "leaves no time"),
    ],
)
def test_contradictions_are_refused(options, message):
    with pytest.raises(lt.DataError, match=message):
        lt.Sample.from_times([1, 2], [1, 0], **options)


def test_a_cause_that_the_family_lacks_is_refused():
    with pytest.raises(lt.DataError, match="Unknown cause 'd'"):
        lt.loglik(FAMILY(*VALUES), lt.Sample.from_times([1], [1], cause=["a|d"]))
