"""Released names of what is in `validation.recorded`."""

from validation.recorded import RECORDS, RecordError, Smcure, digest

RECORD = RECORDS / "smcure.json"

__all__ = ["RECORD", "RecordError", "Smcure", "digest"]
