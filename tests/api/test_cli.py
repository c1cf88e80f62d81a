"""The command line."""

import io
import json
import math
import pathlib
import re
import shlex
import subprocess
import sys

import lifetest as lt
import pytest
from lifetest._cli import main
from lifetest.inference.engine.profile_region import ProfileBound
from lifetest.inference.results.profile_likelihood import ProfileLikelihood
from scipy import stats


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("time,censor\n4,1\n9,1\n15,1\n20,0\n20,0\n")

    def call(*arguments):
        try:
            status = main(list(arguments))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "lifetest", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--family" in done.stdout
    assert not [name for name in ("pymc", "pytensor", "numpy") if name in done.stderr]


def test_fit_a_data_set(run):
    priors = ["--prior", "lam=Gamma(alpha=5, beta=0.1)", "--prior", "mu=Uniform(-100, 100)"]
    status, out, _ = run(
        "fit",
        "bain",
        "--family",
        "two_parameter_exponential",
        *priors,
        "--method",
        "quadrature",
        "--json",
        "--save",
        "b.nc",
        "--report",
        "b.html",
    )
    record = json.loads(out)
    assert (status, record["n"], record["n_failures"], record["crosscheck"]["ok"]) == (
        0,
        20,
        13,
        True,
    )
    assert (
        record["parameters"]["mu"]["mean"]
        == lt.load_fit("b.nc")["mu"].mean
        == pytest.approx(-2.0533, abs=1e-4)
    )
    status, out, err = run(
        "fit", "bain", "--model", "kundu_exponential(5, 0.1, -100, 100)", "--seed", "1"
    )
    assert (status, err) == (0, "")
    assert all(text in out for text in ("0 divergences", "B10", "closed form: passed"))


def test_fit_a_file_or_standard_input(run, monkeypatch):
    _, out, _ = run("fit", "a.csv", "--failed", "1", "--family", "weibull", "--method", "mle")
    assert all(text in out for text in ("1.4261", "20.393", "5 units, 3 failed", "'censor'"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"4\n9\n15\n")))
    _, out, _ = run(
        "fit",
        "-",
        "--scheme",
        "TypeI(n=5, T=20)",
        "--family",
        "weibull",
        "--method",
        "mle",
        "--json",
    )
    assert json.loads(out)["parameters"]["shape"]["estimate"] == pytest.approx(1.42613, abs=1e-5)
    _, out, _ = run(
        "fit",
        "guinea_pigs",
        "--scheme",
        "HybridTypeI(72, 54, 100)",
        "--family",
        "inverted_exponential",
        "--method",
        "mle",
    )
    assert "61.355" in out


def test_compare_and_list(run, tmp_path):
    (tmp_path / "zero.txt").write_text("0\n4\n9\n11\n")
    status, out, _ = run("compare", "zero.txt")
    assert status == 0
    assert "elpd" in out
    assert "weibull failed: The sample has a failure at time 0" in out
    assert len(json.loads(run("compare", "bain", "--method", "mle", "--json")[1])["families"]) == 10
    listing = run("list")[1]
    assert all(
        name in listing for name in ("gamma", "UnifiedHybrid", "kang_half_logistic", "boeing")
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit bain", "--family"),
        ("fit bian --family weibull", "Did you mean 'bain'"),
        ("fit missing.csv --family weibull", "missing.csv"),
        ("fit a.csv --family weibull", "--failed 1"),
        ("fit bain --family weibul", "Did you mean 'weibull'"),
        ("fit bain --family weibull --prior shape", "--prior"),
        ("fit bain --family weibull --prior family=2", "Unknown parameter"),
        ("fit bain --family weibull --prior shape=Gamma(1,", "Cannot read"),
        ("fit bain --family weibull --scheme TypeII(20,5)", "TypeII(n=20, r=5)"),
        ("fit bain --family weibull --method exact", "no closed form"),
        ("fit bain --family weibull --method mle --draws 9", "no priors or draws"),
        ("fit bain --family weibull --report r.pdf", "r.html"),
        ("fit bain --family weibull --reliability-at 1,000", "500,1000"),
        ("plan demonstration --reliability 0.9", "--confidence"),
        ("plan --reliability 0.9 --confidence 0.9 --units 5", "shape"),
        ("fit bain --family weibull --seed x", "--seed"),
        ("fit bain --family weibull --prob 95", "0.95 for 95%"),
        ("fit bain --family weibull --report no/such/r.html", "folder that exists"),
        ("fit a.csv --failed 1 --family weibull --save a.csv", "overwrite"),
        ("fit bain --model kundu", "Cannot read"),
        ("compare bain --method best", "Unknown method"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(run, arguments, message):
    status, out, err = run(*arguments.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_a_formula_at_a_condition(run, oven, oven_mle):
    oven.to_frame(covariates=True).to_csv("oven.csv", index=False)
    fit = ["fit", "oven.csv", "--family", "weibull", "--method", "mle"]
    _, out, _ = run(*fit, "--formula", "arrhenius(celsius)", "--at", "celsius=40", "--json")
    found = json.loads(out)
    assert found["at"] == {"celsius": 40}
    right = oven_mle.at(celsius=40).quantile(0.1).value
    assert found["percentiles"]["B10"]["estimate"] == pytest.approx(right)
    sides = ["--formula", "log(celsius)", "--formula", "shape ~ design"]
    _, out, _ = run(*fit, *sides, "--prior", "shape: design[Old]=0.25")
    assert "B10 at celsius=80, design=Old" in out and "0.25" in out and "--at" in out
    assert '--formula "celsius"' in run(*fit)[2]
    for condition, word in (("heat=40", "heat"), ("celsius=warm", "warm"), ("40", "--at")):
        status, _, error = run(*fit, "--formula", "celsius", "--at", condition)
        assert status == 2 and word in error


def test_steps_from_a_file(run, tmp_path):
    (tmp_path / "steps.csv").write_text("Start (h),hot\n0,0\n10,1\n")
    options = ["--failed", "1", "--steps", "steps.csv", "--formula", "hot", "--at", "hot=0"]
    _, out, _ = run(
        "fit", "a.csv", "--family", "exponential", "--method", "mle", "--json", *options
    )
    # Before the change there were two failures in 43 hours on test.
    assert json.loads(out)["percentiles"]["B50"]["estimate"] == pytest.approx(21.5 * 0.693147)


def test_fit_answers_first(run, bain):
    fit = ["fit", "bain", "--family", "exponential", "--reliability-at", "50,200", "--method"]
    out = run(*fit, "mle", "--save", "kept.nc")[1]
    parts = ["20 units", "lower bound", "B10", "Mean life", "at 200", "Goodness of fit", "lam"]
    assert sorted(parts, key=out.index) == parts and "profile-likelihood" in out
    assert lt.load_fit("kept.nc").params == pytest.approx({"lam": 13 / 1677})
    found = json.loads(run(*fit, "quadrature", "--prior", "lam=Gamma(3, 323)", "--json")[1])
    most = stats.gamma(16, scale=1 / 2000).ppf(0.95)
    assert found["interval"] == "equal-tailed credible"
    assert found["mean_life"]["Mean life"]["lower_bound"] == pytest.approx(1 / most, rel=1e-3)
    at_50 = found["reliability"]["Reliability at 50"]
    assert at_50["lower_bound"] == pytest.approx(math.exp(-50 * most), rel=1e-3)


def test_compare_names_the_ties(run):
    lives = stats.weibull_min.ppf([(i + 0.5) / 30 for i in range(30)], 3)
    pathlib.Path("lives.txt").write_text("\n".join(map(str, lives)))
    for method in ("mle", "quadrature"):
        options = ["--families", "weibull,gamma,exponential", "--method", method]
        assert "cannot tell weibull from gamma." in run("compare", "lives.txt", *options)[1]


def test_plans(run):
    def plan(text):
        return json.loads(run("plan", *text.split(), "--json")[1])

    assert "Test 22 units" in run("plan", "--reliability", "0.9", "--confidence", "0.9")[1]
    assert plan("demonstration --reliability .9 --confidence .9 --failures 2")["units"] == 52
    found = plan("acceptance --good .99 --bad .94 --producer-risk .05 --consumer-risk .1")
    assert (found["units"], found["failures"], round(found["consumer_risk"], 5)) == (
        110,
        3,
        0.09803,
    )
    pathlib.Path("none.txt").write_text("1500+\n" * 8)
    assert round(plan("weibayes none.txt --shape 2")["lower_bounds"]["scale"], 1) == 2795.9
    lt.mle(lt.Sample([500, 1500]), "exponential").save("old.nc")
    assert plan("assurance old.nc --scheme TypeI(10,50)")["assurance"] == pytest.approx(
        math.exp(-0.5)
    )


def test_a_warning_about_an_answer_reaches_the_report(run, monkeypatch):
    monkeypatch.setattr(ProfileLikelihood, "bound", lambda *_: ProfileBound(1.0, proved=False))
    fit = ["fit", "bain", "--family", "exponential", "--method", "mle", "--report", "r.html"]
    error = run(*fit)[2]
    assert "mean life could not be verified" in error
    assert "mean life could not be verified" in pathlib.Path("r.html").read_text()


def test_the_flags_that_a_question_offers_settle_it(tmp_path, capsys):
    path = tmp_path / "lives.csv"
    path.write_text("Age at stop,censor,lot\n4,1,2.1\n9,1,2.10\n15,1,2.1\n7,1,2.10\n20,0,2.1\n")
    words = ["fit", str(path), "--family", "exponential", "--method", "mle", "--formula", "C(lot)"]
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    chosen = re.search(r"(--time [^;]*--failed 1[^;]*) \(5 units, 4 failed", line)[1]
    assert main([*words, *shlex.split(chosen), "--at", "lot=2.10"]) == 0
    printed = capsys.readouterr()
    assert "lot=2.10" in printed.out
    assert "Guessed" not in printed.err
