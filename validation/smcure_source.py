"""smcure's answers: live where it is installed, and otherwise from the record of a real run."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from validation import bridge

RECORD = Path(__file__).parent / "records" / "smcure.json"


class RecordError(RuntimeError):
    """The record has no answer for this input."""


def digest(arguments: dict[str, Any]) -> str:
    """A fingerprint of all that goes into one call."""
    hasher = hashlib.sha256()
    for name, value in sorted(arguments.items()):
        array = np.asarray(value, dtype="<f8") + 0.0  # adding zero turns -0.0 into 0.0
        hasher.update(f"{name}{array.shape}".encode() + array.tobytes())
    return hasher.hexdigest()


class Smcure:
    """`live` defaults to whether smcure is installed. Live answers are kept, so that `write_record` can store them."""

    def __init__(self, live: bool | None = None, record: Path = RECORD) -> None:
        self.live = "smcure" in bridge.versions() if live is None else live
        self.source = "live" if self.live else "recorded"
        self._path = record
        self._record: dict[str, Any] = {"versions": bridge.versions(), "fits": {}}
        if not self.live:
            self._record = json.loads(record.read_text(encoding="utf-8"))

    @property
    def versions(self) -> dict[str, str]:
        """The versions that gave the answers."""
        return self._record["versions"]

    def fit(self, key: str, keep: tuple[str, ...], **arguments: Any) -> dict[str, Any]:
        """The parts `keep` of `fit_smcure(**arguments)`. `key` names the call in the record."""
        fits = self._record["fits"]
        if self.live:
            answer = bridge.call("smcure", "fit_smcure", **arguments)
            fits[key] = {"input": digest(arguments)} | {name: answer[name].tolist() for name in keep}
        elif fits.get(key, {}).get("input") != digest(arguments):
            fault = "its input differs" if key in fits else "it has no entry"
            raise RecordError(
                f"The record of smcure is stale: {fault} for {key!r}. "
                "Install smcure and run `python -m validation --record-smcure`."
            )
        return {name: np.array(fits[key][name]) for name in keep}

    def write_record(self) -> None:
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(fit)}" for key, fit in self._record["fits"].items())
        self._path.write_text(
            f'{{"versions": {json.dumps(self.versions)},\n"fits": {{\n{lines}\n}}}}\n', encoding="utf-8"
        )
