"""A study's finished blocks on disk: a line of JSON for the settings, then one for each block."""

from __future__ import annotations

import hashlib
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from lifetest.inference.results.saving import as_path, write_whole
from lifetest.likelihoods.lifetime import Lifetime
from lifetest.likelihoods.sample import Sample
from lifetest.likelihoods.support.errors import DataError

from .replication import Job, Outcome

FORMAT_VERSION = 1
_KEY = "lifetest_checkpoint"


def _numbers(values: Any) -> str:
    return " ".join(f"{value:.10g}" for value in np.ravel(values))


def _behaviour(function: Any, probe: Lifetime) -> str:
    found = []
    for values in zip(*probe.params.values()):
        try:
            with np.errstate(all="ignore"):
                found.append(_numbers(function(probe._of(values))))
        except Exception:  # it need not be defined this far from the truth
            found.append("undefined")
    return hashlib.sha256(" ".join(found).encode()).hexdigest()


def _checksum(record: Any) -> int:
    return zlib.crc32(json.dumps(record).encode())


def describe(job: Job, probe: Lifetime) -> dict[str, Any]:
    """The settings. A user's functions are known by their values at the lifetimes in `probe`."""
    if isinstance(job.truth, Lifetime):
        truth = f"{job.truth!r} {_numbers(job.truth.quantile([0.1, 0.5, 0.9]))}"
    else:
        truth = hashlib.sha256(job.truth.astype("<f8").tobytes()).hexdigest()
    model = repr(job.model)
    if not all(prior.portable for prior in job.model.priors.values()) and job.method != "mle":
        from lifetest.inference.engine.objective import Target

        target = Target(job.model._on(Sample([1.0, 2.0, 4.0])))
        model += _numbers(target.evaluate(np.outer([-1.0, 0.3, 2.0], np.ones(target.size)))[0])
    if not job.model.family._built_in:
        model += _numbers(
            job.model.family._of([1.3] * len(job.model.family.parameters)).logsf([1, 2])
        )
    options = job.settings._replace(rng=None, progress=False)._asdict()  # type: ignore[arg-type]
    plain = ("method", "replications", "min_failures", "interval", "estimator", "seed")
    return {
        "scheme": repr(job.scheme),
        "truth": truth,
        "model": model,
        "targets": [[str(t.name), _behaviour(t.function, probe)] for t in job.targets],
        "prob": list(job.probs),
        **{name: getattr(job, name) for name in plain},
        **{name: value for name, value in options.items() if value},
    }


class Checkpoint:
    """A checkpoint file. `settings` is None until it is begun."""

    def __init__(self, path: object) -> None:
        self.path: Path = as_path(path)
        self.settings: dict[str, Any] | None = None
        self.done: dict[int, Outcome] = {}
        try:
            content = self.path.read_bytes() if self.path.exists() else b""
        except OSError as error:
            raise DataError(f"Cannot read {self.path}: {error.strerror}.") from None
        self._lines = content.split(b"\n")[:-1]  # an interruption can leave half a line
        if content:
            self._parse()

    def _parse(self) -> None:
        try:
            header = json.loads(self._lines[0])
            newer, self.settings = header[_KEY] > FORMAT_VERSION, dict(header["settings"])
            for line in [] if newer else self._lines[1:]:
                block, *outcome, checksum = json.loads(line)
                if checksum != _checksum([block, *outcome]):
                    raise ValueError
                self.done[int(block)] = Outcome(*outcome)
        except (ValueError, LookupError, TypeError):
            raise DataError(
                f"{self.path} is damaged, or is not a study's checkpoint. Choose another file."
            ) from None
        if newer:
            raise DataError(f"{self.path} was written by a newer release. Upgrade lifetest.")

    def begin(self, settings: dict[str, Any]) -> None:
        """Start a new file, or make sure that the old one is this study's."""
        old = settings if self.settings is None else self.settings
        if changed := [name for name in {**settings, **old} if old.get(name) != settings.get(name)]:
            raise DataError(
                f"The checkpoint {self.path} is from a study with different settings: "
                f"{', '.join(changed)}. Restore them, or choose another file."
            )
        header = json.dumps({_KEY: FORMAT_VERSION, "settings": settings}).encode()
        write_whole(self.path, b"".join(line + b"\n" for line in self._lines or [header]))

    def add(self, block: int, outcome: Outcome) -> None:
        with self.path.open("ab") as file:
            file.write(json.dumps([block, *outcome, _checksum([block, *outcome])]).encode() + b"\n")
