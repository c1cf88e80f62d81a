"""Read, fit, save, load and report, with whatever versions are installed."""

import tempfile
from pathlib import Path

import lifetest as lt

sample = lt.read(Path(__file__).parents[1] / "notebooks" / "pumps.csv")
with tempfile.TemporaryDirectory() as folder:
    for options in ({}, {"backend": "pymc"}, {"method": "metropolis"}, {"method": "quadrature"}):
        fit = lt.fit(sample, "weibull", seed=1, progress=False, **options)
        assert fit.backend == options.get("backend", "compiled")
        assert fit.crosscheck().ok
        fit.save(Path(folder, "fit.nc"))
        assert lt.load_fit(Path(folder, "fit.nc")).summary().equals(fit.summary())
    assert len(lt.compare({"one": fit, "other": lt.fit(sample, "gamma", "quadrature")})) == 2
    assert fit.idata.posterior["shape"].size == 4000
    lt.report(lt.mle(sample, "weibull"), Path(folder, "report.html"))
print("Fitted, saved and loaded.")
