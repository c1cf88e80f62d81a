"""A fit as one netCDF file. docs/saving.md describes the format."""

from __future__ import annotations

import hashlib
import io
import json
import os
import secrets
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from lifetest.inference.fit import Fit
from lifetest.inference.methods.draws import Draws
from lifetest.likelihoods.families import FAMILIES
from lifetest.likelihoods.sample import Sample
from lifetest.likelihoods.schemes import SCHEMES, as_scheme
from lifetest.likelihoods.support.checks import Array
from lifetest.likelihoods.support.errors import DataError, shown
from lifetest.models.model import Model, Problem, as_model
from lifetest.models.priors.reading import as_prior
from lifetest.models.priors.records import Opaque, Prior

from . import idata

FORMAT_VERSION = 1
_SEAL = b"\nlifetest sha256 "
_ROWS = ("lower", "upper", "count", "entry")
_Groups = dict[str, dict[str, Array]]


def as_path(path: object) -> Path:
    """Refuse anything but a file's name."""
    if not isinstance(path, (str, os.PathLike)) or "\0" in str(path) or not Path(path).name:
        raise DataError(f"Expected the name of a file, not {shown(path)}.")
    return Path(path).expanduser()


def write_whole(path: object, content: bytes) -> Path:
    """Write a file so that it is either all new or as it was."""
    named = as_path(path)
    target = named.resolve()
    draft = target.with_name(f".lifetest-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise DataError(
            f"Cannot write {named}: {error.strerror or error}. Nothing was changed."
        ) from error
    finally:
        if os.path.exists(draft):
            draft.unlink()
    return named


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


def _arrays(datasets: dict[str, Any]) -> _Groups:
    return {
        group: {name: np.array(variable.values) for name, variable in dataset.data_vars.items()}
        for group, dataset in datasets.items()
    }


def save(fit: Fit, path: object) -> None:
    """See `Fit.save`."""
    import xarray

    problem, draws, sample = fit._problem, fit._draws, fit.sample
    datasets = idata.sampled_groups(draws)
    datasets["sample"] = xarray.Dataset({k: ("row", x) for k, x in zip(_ROWS, sample._rows)})
    if draws.weights is not None:
        datasets["points"] = xarray.Dataset(
            {
                k: (["point", *(f"{k}_dim_{i}" for i in range(x.ndim - 1))], x)
                for k, x in draws.values.items()
            }
        )
        datasets["weights"] = xarray.Dataset(
            {"weight": ("point", draws.weights), "index": (("chain", "draw"), draws.index)}
        )
    if any("/" in name for name in draws.values):
        raise DataError("netCDF cannot hold a variable with / in its name. Rename it.")
    scheme = sample.scheme
    if scheme is not None and SCHEMES.get(type(scheme).__name__) is not type(scheme):
        raise DataError(f"{type(scheme).__name__} is not a built-in scheme, so it cannot be saved.")
    record = json.dumps(
        {
            "family": problem.family.name,
            "built_in": problem.family._built_in,
            "priors": {
                name: {
                    "text": str(prior),
                    "default": name not in fit.model.priors,
                    "form": "text" if prior.portable else type(prior).__name__.lower(),
                }
                for name, prior in problem.priors.items()
            },
            "scheme": scheme and repr(scheme),
            "source": sample.source,
            "method": fit.method,
            "seed": fit.seed,
            "variables": list(draws.values),
            "warnings": fit.warnings,
            "diagnostics": fit.diagnostics,
        }
    )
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


def _read(path: Path) -> tuple[dict[str, Any], _Groups]:
    import xarray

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
        return json.loads(record), groups
    except DataError:
        raise
    except Exception:  # HDF5 and its wrappers raise errors of many types
        raise damaged from None


def load_fit(path: str | os.PathLike[str], model: Model | None = None) -> Fit:
    """Open a file that `Fit.save` wrote. Nothing in it is evaluated.

    Parameters
    ----------
    path : str or path
    model : Model or family, optional
        The model that was fitted. Needed only if it has your own family or a prior function.

    Returns
    -------
    Fit

    Raises
    ------
    DataError
        If the file is damaged or newer than this release, or `model` is missing or different.
    """
    record, groups = _read(as_path(path))
    scheme = record["scheme"] and as_scheme(record["scheme"], limited=False)
    lower, upper, count, entry = (groups["sample"][name] for name in _ROWS)
    sample = Sample._of(lower, upper, count, entry, scheme, record["source"])
    shape = groups["posterior"][record["variables"][0]].shape[:2]
    if "weights" in groups:
        values, index, weights = groups["points"], *map(groups["weights"].get, ("index", "weight"))
    else:
        values = {name: x.reshape(-1, *x.shape[2:]) for name, x in groups["posterior"].items()}
        index, weights = np.arange(shape[0] * shape[1]).reshape(shape), None
    draws = Draws(
        {name: values[name] for name in record["variables"]},
        np.asarray(index),
        weights,
        record["method"] == "quadrature",
        groups.get("sample_stats", {}),
        record["diagnostics"],
    )
    found, priors = _restore_model(record, None if model is None else as_model(model))
    return Fit(
        Problem(found, sample, priors), record["method"], record["seed"], draws, record["warnings"]
    )


def _restore_model(record: dict[str, Any], given: Model | None) -> tuple[Model, dict[str, Prior]]:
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
    priors: dict[str, Any] = {}
    for name, entry in saved.items():
        if (
            name in own
            and (entry["form"] == "text") == own[name].portable
            and (not own[name].portable or str(own[name]) == entry["text"])
        ):
            priors[name] = own[name]
        elif name in own or entry["form"] == "function":
            raise DataError(f"The prior on {name} was {entry['text']}. Pass the model that has it.")
        else:
            priors[name] = entry["text"] if entry["form"] == "text" else Opaque(None, entry["text"])
    model = Model(family, **{name: x for name, x in priors.items() if not saved[name]["default"]})
    return model, {name: as_prior(name, kind, priors[name]) for name, kind in model._kinds.items()}
