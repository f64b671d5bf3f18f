"""The peers that only CRAN has: their answers are live where they are installed, and otherwise from a real run."""

import hashlib
import json
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from validation import bridge

RECORDS = Path(__file__).parent / "records"


class RecordError(RuntimeError):
    """The record has no answer for this input."""


def digest(arguments: dict[str, Any]) -> str:
    """A fingerprint of all that goes into one call."""
    hasher = hashlib.sha256()
    for name, value in sorted(arguments.items()):
        array = np.asarray(value, dtype="<f8") + 0.0  # adding zero turns -0.0 into 0.0
        hasher.update(f"{name}{array.shape}".encode() + array.tobytes())
    return hasher.hexdigest()


class Peer:
    """The answers of `fit_<package>` in `r_scripts/<package>.R`, whose record is `records/<package>.json`.

    `live` defaults to whether the package is installed. Live answers are kept, so that `write_record` can store them.
    """

    package: ClassVar[str]

    def __init__(self, live: bool | None = None, record: Path | None = None) -> None:
        self.live = self.package in bridge.versions() if live is None else live
        self.source = "live" if self.live else "recorded"
        self._path = record or RECORDS / f"{self.package}.json"
        self._record: dict[str, Any] = {"versions": bridge.versions(), "fits": {}}
        if not self.live:
            self._record = json.loads(self._path.read_text(encoding="utf-8"))

    @classmethod
    def missing(cls) -> str:
        return f"{cls.package} is not installed. In R: install.packages('{cls.package}')."

    @property
    def versions(self) -> dict[str, str]:
        """The versions that gave the answers."""
        return self._record["versions"]

    def fit(self, key: str, keep: tuple[str, ...], **arguments: Any) -> dict[str, Any]:
        """The parts `keep` of the answer to `arguments`. `key` names the call in the record."""
        fits = self._record["fits"]
        if self.live:
            answer = bridge.call(self.package, f"fit_{self.package}", **arguments)
            fits[key] = {"input": digest(arguments)} | {name: answer[name].tolist() for name in keep}
        elif fits.get(key, {}).get("input") != digest(arguments):
            fault = "its input differs" if key in fits else "it has no entry"
            raise RecordError(
                f"The record of {self.package} is stale: {fault} for {key!r}. "
                f"Install {self.package} and run `python -m validation --record-{self.package}`."
            )
        return {name: np.array(fits[key][name]) for name in keep}

    def write_record(self) -> None:
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(fit)}" for key, fit in self._record["fits"].items())
        self._path.write_text(
            f'{{"versions": {json.dumps(self.versions)},\n"fits": {{\n{lines}\n}}}}\n', encoding="utf-8"
        )


class Smcure(Peer):
    package = "smcure"


class Flexsurvcure(Peer):
    package = "flexsurvcure"


PEERS = (Smcure, Flexsurvcure)
