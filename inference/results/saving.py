"""A fit as one netCDF file. docs/saving.md describes the format."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from lifetest.inference.methods.draws import COMPILED, Draws
from lifetest.likelihoods.families import FAMILIES, Family
from lifetest.likelihoods.rows import Rows
from lifetest.likelihoods.sample import COLUMNS, sample_of
from lifetest.likelihoods.schemes import SCHEMES, as_scheme
from lifetest.likelihoods.support.deferred import xarray
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.files import as_path, write_whole
from lifetest.likelihoods.support.types import Array
from lifetest.models.model import Model, posterior_problem
from lifetest.models.priors.reading import saved_prior
from lifetest.models.priors.records import Opaque, Prior

from . import idata
from .posterior import Posterior

if TYPE_CHECKING:
    from xarray import Dataset

FORMAT_VERSION = 1
_SEAL = b"\nlifetest sha256 "
_Record = dict[str, Any]  # as JSON
_Groups = dict[str, dict[str, Array]]


def _digest(record: str, groups: _Groups) -> str:
    """HDF5 keeps no checksum of its data, so a damaged number would pass in silence."""
    digest = hashlib.sha256(record.encode())
    for group in sorted(groups):
        for name, values in sorted(groups[group].items()):
            digest.update(f"{group}/{name}{values.shape}".encode())
            digest.update(np.nan_to_num(values.astype(float), nan=-1).astype("<f8").tobytes())
    return digest.hexdigest()


def _seal(content: bytes) -> bytes:
    """A checksum to follow the file's end. HDF5 can hang on damage, so it is checked first."""
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def _arrays(datasets: Mapping[str, Dataset]) -> _Groups:
    return {
        group: {name: np.array(variable.values) for name, variable in dataset.data_vars.items()}
        for group, dataset in datasets.items()
    }


def _datasets(posterior: Posterior) -> dict[str, Dataset]:
    draws, rows = posterior.draws, posterior.problem.rows
    if any("/" in name for name in draws.values):
        raise DataError("netCDF cannot hold a variable with / in its name. Rename it.")
    datasets = idata.sampled_groups(draws)
    datasets["sample"] = xarray.Dataset({name: ("row", x) for name, x in zip(COLUMNS, rows)})
    if draws.weights is not None:
        point = "point"
        while point in draws.values:  # a variable that is named as its dimension becomes an index
            point += "_"
        datasets["points"] = xarray.Dataset(
            {
                name: ([point, *(f"{name}_dim_{i}" for i in range(x.ndim - 1))], x)
                for name, x in draws.values.items()
            }
        )
        datasets["weights"] = xarray.Dataset(
            {"weight": (point, draws.weights), "index": (("chain", "draw"), draws.index)}
        )
    return datasets


def _record(posterior: Posterior) -> _Record:
    problem, scheme = posterior.problem, posterior.problem.sample.scheme
    if scheme is not None and SCHEMES.get(type(scheme).__name__) is not type(scheme):
        raise DataError(f"{type(scheme).__name__} is not a built-in scheme, so it cannot be saved.")
    return {
        "family": problem.formulas.name,
        "built_in": problem.formulas.built_in,
        "priors": {
            name: {
                "text": str(prior),
                "default": name not in posterior.model.priors,
                "form": "text" if prior.portable else type(prior).__name__.lower(),
            }
            for name, prior in problem.priors.items()
        },
        "scheme": scheme and repr(scheme),
        "source": problem.sample.source,
        "method": posterior.method,
        "backend": posterior.draws.backend,
        "seed": posterior.seed,
        "variables": list(posterior.draws.values),
        "warnings": posterior.warnings,
        "diagnostics": posterior.draws.diagnostics,
    }


def save(posterior: Posterior, path: object) -> None:
    """See `Fit.save`."""
    datasets, record = _datasets(posterior), json.dumps(_record(posterior))
    root = xarray.Dataset(
        attrs={
            "format_version": FORMAT_VERSION,
            "lifetest": record,
            "sha256": _digest(record, _arrays(datasets)),
        }
    )
    buffer = io.BytesIO()
    for i, (group, dataset) in enumerate([(None, root), *datasets.items()]):
        dataset.to_netcdf(buffer, mode="a" if i else "w", group=group, engine="h5netcdf")
    content = buffer.getvalue()
    write_whole(path, content + _seal(content))


def _read(path: Path) -> tuple[_Record, _Groups]:
    try:
        whole = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.") from None
    damaged = DataError(f"{path} is damaged, or is not a saved fit. Restore it from a backup.")
    content, seal = whole[: -len(_SEAL) - 64], whole[-len(_SEAL) - 64 :]
    if seal.startswith(_SEAL) and seal != _seal(content):  # another program's edit drops the seal
        raise damaged
    try:
        with xarray.open_datatree(io.BytesIO(whole), engine="h5netcdf") as tree:
            if "lifetest" not in tree.attrs:
                raise DataError(f"{path} was not written by Fit.save. Open it with ArviZ instead.")
            version = int(tree.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise DataError(
                    f"{path} has format version {version}, which is newer than the "
                    f"{FORMAT_VERSION} that this release reads. Upgrade lifetest."
                )
            known = ("posterior", "sample_stats", "sample", "points", "weights")
            groups = _arrays({name: tree[name] for name in known if name in tree.children})
            record, digest = tree.attrs["lifetest"], tree.attrs["sha256"]
            if _digest(record, groups) != digest:
                raise damaged
            if "points" in groups:  # an older file may hold a variable as the index of its points
                groups["points"] |= {
                    name: x.to_numpy() for name, x in tree["points"].coords.items()
                }
        return json.loads(record), groups
    except DataError:
        raise
    except Exception:  # HDF5 and its wrappers raise errors of many types
        raise damaged from None


def load(path: object, model: Model | None) -> Posterior:
    """See `load_fit`."""
    record, groups = _read(as_path(path))
    scheme = record["scheme"] and as_scheme(record["scheme"], limited=False)
    sample = sample_of(
        Rows(*(groups["sample"][name] for name in COLUMNS)), scheme, record["source"]
    )
    family, priors = _restore_priors(record, model)
    own = {name: x for name, x in priors.items() if not record["priors"][name]["default"]}
    problem = posterior_problem(Model(family, **priors), sample)
    method, draws = record["method"], _restore_draws(record, groups)
    return Posterior(
        Model(family, **own), problem, method, record["seed"], draws, record["warnings"]
    )


def _restore_draws(record: _Record, groups: _Groups) -> Draws:
    by_chain = {name: groups["posterior"][name] for name in record["variables"]}
    values = {name: x.reshape(-1, *x.shape[2:]) for name, x in by_chain.items()}
    chains, length, *_ = by_chain[record["variables"][0]].shape
    index, weights = np.arange(chains * length).reshape(chains, length), None
    if "weights" in groups:
        values = {name: groups["points"][name] for name in values}
        index, weights = groups["weights"]["index"], groups["weights"]["weight"]
    return Draws(
        values,
        index,
        weights,
        nodes=record["method"] == "quadrature",
        stats=groups.get("sample_stats", {}),
        diagnostics=record["diagnostics"],
        backend=record.get("backend", COMPILED),
    )


def _restore_priors(record: _Record, given: Model | None) -> tuple[Family, dict[str, Prior]]:
    saved = record["priors"]
    functions = [name for name, entry in saved.items() if entry["form"] == "function"]
    if given is None and (functions or not record["built_in"]):
        what = (
            f"a prior function on {functions[0]}" if functions else f"the family {record['family']}"
        )
        raise DataError(
            f"This fit has {what}, which is your own code, and a file holds no code. Pass the "
            "model that was fitted, as load_fit(path, model=...)."
        )
    family = given.family if given else FAMILIES[record["family"]]
    own = given.priors if given else {}
    if family.name != record["family"] or not set(family.parameters) <= set(saved):
        raise DataError(
            f"The file holds a fit of {record['family']}, with {', '.join(saved)}. Pass that model."
        )
    return family, {
        name: _restore_prior(name, entry, own.get(name)) for name, entry in saved.items()
    }


def _restore_prior(name: str, entry: Mapping[str, str], given: Prior | None) -> Prior:
    text, is_text = entry["text"], entry["form"] == "text"
    if given is None and entry["form"] != "function":
        return saved_prior(text) if is_text else Opaque(None, text)
    if given is None or given.portable != is_text or (is_text and str(given) != text):
        raise DataError(f"The prior on {name} was {text}. Pass the model that has it.")
    return given
