"""A fit as one netCDF file. docs/saving.md describes the format."""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from lifetest.inference.methods.draws import COMPILED, Draws
from lifetest.likelihoods.composed import find_family
from lifetest.likelihoods.families import CLASSIC, Family
from lifetest.likelihoods.lifetime import formulas_of
from lifetest.likelihoods.support import names
from lifetest.likelihoods.support.deferred import xarray
from lifetest.likelihoods.support.errors import DataError
from lifetest.likelihoods.support.files import as_path, write_whole
from lifetest.models.linear import Linear
from lifetest.models.model import Model, formula_of, model_of, posterior_problem
from lifetest.models.priors.reading import saved_prior
from lifetest.models.priors.records import Given, Opaque, Prior

from . import idata, saved_sample
from .posterior import Posterior
from .saved_sample import Groups, Record

if TYPE_CHECKING:
    from xarray import Dataset

FORMAT_VERSION = 2
_SCHEMES_OF_FORMAT_1 = (
    "Complete", "TypeI", "TypeII", "HybridTypeI", "HybridTypeII", "GeneralizedHybridTypeI",
    "GeneralizedHybridTypeII", "UnifiedHybrid", "ProgressiveTypeI", "ProgressiveTypeII",
    "ProgressiveHybrid", "AdaptiveProgressive", "RandomRemovals",
)  # fmt: skip
_SEAL = b"\nlifetest sha256 "


def _digest(record: str, groups: Groups) -> str:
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


def _arrays(datasets: Mapping[str, Dataset]) -> Groups:
    return {
        group: {name: np.array(variable.values) for name, variable in dataset.data_vars.items()}
        for group, dataset in datasets.items()
    }


def _datasets(posterior: Posterior) -> dict[str, Dataset]:
    draws = posterior.draws
    datasets = idata.sampled_groups(posterior.problem, draws)
    if draws.weights is not None:
        point = "point"
        while point in draws.values:  # a variable that is named as its dimension becomes an index
            point += "_"
        datasets["points"] = xarray.Dataset(
            {
                name: ([point, *(f"{name}_dim_{i}" for i in range(x.ndim - 1))], x)
                for name, x in zip(map(names.stored, draws.values), draws.values.values())
            }
        )
        datasets["weights"] = xarray.Dataset(
            {"weight": (point, draws.weights), "index": (("chain", "draw"), draws.index)}
        )
    return datasets


def _prior_entry(prior: Prior, is_default: bool) -> Record:
    if isinstance(prior, Given):
        return {
            **_prior_entry(prior.base, is_default),
            "shift": prior.shift,
            "stretch": prior.stretch,
        }
    form = "text" if prior.portable else type(prior).__name__.lower()
    return {"text": str(prior), "default": is_default, "form": form}


def _record(posterior: Posterior) -> Record:
    problem, own = posterior.problem, posterior.own_priors
    return {
        "family": problem.formulas.name,
        "built_in": problem.formulas.built_in,
        "priors": {name: _prior_entry(x, name not in own) for name, x in problem.priors.items()},
        "formula": posterior.model.formula,
        "given_reference": posterior.model.reference,
        "reference": problem.regression and problem.regression.reference,
        "at": posterior.asked,
        "modes": posterior.kept,
        "method": posterior.method,
        "backend": posterior.draws.backend,
        "seed": posterior.seed,
        "variables": list(posterior.draws.values),
        "warnings": posterior.warnings,
        "diagnostics": posterior.draws.diagnostics,
    }


def _oldest_version(posterior: Posterior) -> int:
    """That can hold the fit, so that older releases open all that they can."""
    sample, family = posterior.problem.sample, posterior.problem.formulas.family
    is_later_family = family.__module__.startswith("lifetest.") and family.name not in CLASSIC
    is_later_scheme = sample.scheme and type(sample.scheme).__name__ not in _SCHEMES_OF_FORMAT_1
    has_more = sample.unit or sample.cause is not None or sample.cutoff is not None
    needs_2 = posterior.model.formula or is_later_family or is_later_scheme or has_more
    return FORMAT_VERSION if needs_2 else 1


def save(posterior: Posterior, path: object) -> None:
    """See `Fit.save`."""
    formula = formula_of(posterior.model)
    about, rows = saved_sample.packed(posterior.problem.sample, formula.columns if formula else ())
    datasets, record = _datasets(posterior) | rows, json.dumps(_record(posterior) | about)
    root = xarray.Dataset(
        attrs={
            "format_version": _oldest_version(posterior),
            "lifetest": record,
            "sha256": _digest(record, _arrays(datasets)),
        }
    )
    buffer = io.BytesIO()
    for i, (group, dataset) in enumerate([(None, root), *datasets.items()]):
        dataset.to_netcdf(buffer, mode="a" if i else "w", group=group, engine="h5netcdf")
    content = buffer.getvalue()
    write_whole(path, content + _seal(content))


def _read(path: Path) -> tuple[Record, Groups]:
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
            known = ("posterior", "sample_stats", "points", "weights", *saved_sample.GROUPS)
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
    sample, formula = saved_sample.unpacked(record, groups), record.get("formula")
    family, priors = _restore_priors(record, model)
    own = {name: x for name, x in priors.items() if not record["priors"][name]["default"]}
    model = model_of(family, formula, record.get("given_reference"), own)
    # The reference and the default priors are the file's, whatever this release would choose.
    problem = posterior_problem(model_of(family, formula, record.get("reference"), priors), sample)
    if problem.regression:
        problem.regression.chosen = model.reference
    how = record["method"], record["seed"], _restore_draws(record, groups)
    kept = tuple(record["modes"]) if record.get("modes") else None
    return Posterior(model, problem, *how, record["warnings"], record.get("at"), kept)


def _restore_draws(record: Record, groups: Groups) -> Draws:
    by_chain = {name: groups["posterior"][names.stored(name)] for name in record["variables"]}
    values = {name: x.reshape(-1, *x.shape[2:]) for name, x in by_chain.items()}
    chains, length, *_ = by_chain[record["variables"][0]].shape
    index, weights = np.arange(chains * length).reshape(chains, length), None
    if "weights" in groups:
        values = {name: groups["points"][names.stored(name)] for name in values}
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


def _restore_priors(record: Record, given: Model | None) -> tuple[Family, dict[str, Prior]]:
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
    family = given.family if given else find_family(record["family"], users=False)
    own = {names.compact(name): prior for name, prior in given.priors.items()} if given else {}
    if family.name != record["family"] or not set(family.parameters) <= set(saved):
        raise DataError(
            f"The file holds a fit of {record['family']}, with {', '.join(saved)}. Pass that model."
        )
    if formulas_of(family).built_in != record["built_in"]:
        whose = "the built-in" if record["built_in"] else "your own"
        raise DataError(
            f"The file holds a fit of {whose} {family.name}, and this model has another family of "
            "that name. Pass the class that was fitted."
        )
    if given and given.formula not in (None, record.get("formula")):
        formula = record.get("formula")
        has = f"the formula {formula!r}" if formula else "no formula"
        raise DataError(f"The file holds a fit with {has}. Pass that model.")
    return family, {
        name: _restore_prior(name, entry, own.get(names.compact(name)))
        for name, entry in saved.items()
    }


def _linear(weights: list[tuple[str, float]], offset: float) -> Linear:
    return Linear(tuple((name, weight) for name, weight in weights), offset)


def _restore_prior(name: str, entry: Record, given: Prior | None) -> Prior:
    text, is_text = entry["text"], entry["form"] == "text"
    if given is None and "shift" in entry:
        stretch = _linear(*entry["stretch"]) if entry.get("stretch") else None
        return Given(saved_prior(text), _linear(*entry["shift"]), stretch)
    if given is None and entry["form"] != "function":
        return saved_prior(text) if is_text else Opaque(None, text)
    if given is None or given.portable != is_text or (is_text and str(given) != text):
        raise DataError(f"The prior on {name} was {text}. Pass the model that has it.")
    return given
