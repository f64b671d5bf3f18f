"""The container: a zip of one JSON document and plain .npy arrays. Nothing in it is pickled."""

import datetime as dt
import io
import json
import os
import re
import uuid
import zipfile
from collections.abc import Callable
from dataclasses import fields
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import plain
from lincure.errors import ModelFileError

FORMAT_VERSION = 2
_DOCUMENT = "model.json"

# Values that JSON lacks, as they occur in row labels and factor levels: tag -> (type, to JSON, from JSON).
_TAGS: dict[str, tuple[Any, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "tuple": (tuple, list, tuple),
    "pairs": (dict, lambda value: [list(item) for item in value.items()], dict),
    "null": (type(pd.NA) | type(pd.NaT), lambda _: None, lambda _: None),
    "timestamp": (
        dt.datetime,
        lambda value: [value.isoformat(), getattr(value.tzinfo, "key", getattr(value.tzinfo, "zone", None))],
        lambda parts: pd.Timestamp(parts[0]).tz_convert(_zone(parts[1])) if parts[1] else pd.Timestamp(parts[0]),
    ),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "timedelta": (dt.timedelta, lambda value: pd.Timedelta(value).value, pd.Timedelta),
    "period": (pd.Period, lambda value: [str(value), value.freqstr], lambda parts: pd.Period(*parts)),
    "interval": (pd.Interval, lambda value: [value.left, value.right, value.closed], lambda parts: pd.Interval(*parts)),
    "decimal": (Decimal, str, Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def fields_of(value: Any, *, without: tuple[str, ...] = ()) -> Any:
    """A dataclass as a section of the file; `None` stays as it is."""
    return value and {field.name: getattr(value, field.name) for field in fields(value) if field.name not in without}


def write(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    """Write beside `path` and rename, so that `path` is always a whole file, old or new."""
    arrays: list[np.ndarray] = []
    document = json.dumps({"format": "lincure", "version": FORMAT_VERSION, "content": _pack(content, arrays)})
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: its folder does not exist.")
    draft = target.with_name(f".lincure-{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_DOCUMENT, document)
                for number, array in enumerate(arrays):
                    with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: str | os.PathLike[str]) -> Any:
    """The content of a file, which zip's checksums have shown to be whole."""
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                document = json.loads(archive.read(_DOCUMENT))
                if document["format"] != "lincure":
                    raise ValueError("another program's format")
                if document["version"] > FORMAT_VERSION:
                    raise ModelFileError(
                        f"{os.fspath(path)!r} has format version {document['version']}, newer than this lincure "
                        f"reads (up to {FORMAT_VERSION}). Upgrade lincure."
                    )
                return _unpack(document["content"], archive)
        except ModelFileError:
            raise
        except Exception as error:  # zipfile, json, numpy and pandas each fail in their own ways
            raise damaged(path, error) from error


def damaged(path: str | os.PathLike[str], cause: Exception) -> ModelFileError:
    return ModelFileError(
        f"{os.fspath(path)!r} is truncated, damaged or not a lincure model file ({cause}). Copy or save it again."
    )


def _zone(name: str) -> str:
    """pandas would take "dateutil/" and a path as a file to open."""
    if not re.fullmatch(r"(?!dateutil)[\w+-]+(/[\w+-]+)*", name):
        raise ValueError(f"the time zone {name!r}")
    return name


def _pack(value: Any, arrays: list[np.ndarray]) -> Any:
    value = plain(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        arrays.append(value)
        return {"$": "array", "value": len(arrays) - 1}
    if isinstance(value, list):
        return [_pack(item, arrays) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) and key != "$" for key in value):
        return {key: _pack(item, arrays) for key, item in value.items()}
    for tag, (kind, to_json, _) in _TAGS.items():
        if isinstance(value, kind):
            return {"$": tag, "value": _pack(to_json(value), arrays)}
    raise ModelFileError(
        f"The value {value!r}, of type {type(value).__name__}, cannot be saved. Use text or numbers for row labels and "
        "factor levels, and refit."
    )


def _unpack(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_unpack(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "$" not in value:
        return {key: _unpack(item, archive) for key, item in value.items()}
    if value["$"] == "array":
        array = np.lib.format.read_array(io.BytesIO(archive.read(f"{value['value']}.npy")), allow_pickle=False)
        if array.dtype.kind not in "biufmMSU":
            raise ValueError(f"an array of type {array.dtype}")
        return array
    return _TAGS[value["$"]][2](_unpack(value["value"], archive))
