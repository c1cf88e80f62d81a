"""Bain's life test under Kundu's model, by NUTS, checked against the closed form."""

import lifetest as lt

model = lt.models.kundu_exponential(a=5, b=0.1, M1=-100, M2=100)
fit = lt.fit(lt.load_dataset("bain"), model, draws=25_000, seed=1, progress=False)
check = fit.crosscheck()
print(fit, fit.quantile(0.9), check, sep="\n\n")
raise SystemExit(0 if check.ok and not fit.warnings else 1)
