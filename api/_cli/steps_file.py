"""Reading a step-stress profile (when each step starts, and its stresses) from a file."""

from __future__ import annotations

from lifetest.data.columns.covariates import covariate_name, values_of
from lifetest.data.formats.sources import Source
from lifetest.data.names import key
from lifetest.data.request import checked_request
from lifetest.likelihoods.samples.covariates import Columns, Meaning
from lifetest.likelihoods.samples.steps import END_NAMES, START


def read_steps(path: str, decimal: str | None = None) -> tuple[Columns, dict[str, Meaning]]:
    """The table for `Sample.with_steps`, and its units. The starts may be headed "Start (h)"."""
    request = checked_request(decimal=decimal)
    table = Source(path).table(request)
    columns = {covariate_name(x, table.columns): x for x in table.columns}
    keys = [key(name) for name in columns]
    renamed = {
        name: x for name, x in zip(columns, keys) if x in (START, *END_NAMES) and keys.count(x) == 1
    }
    read = {
        renamed.get(name, name): values_of(table, x, request.decimal) for name, x in columns.items()
    }
    return {name: x for name, (x, _) in read.items()}, {
        name: Meaning(x) for name, (_, x) in read.items() if x
    }
