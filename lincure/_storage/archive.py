"""The container: a zip of one JSON document and plain .npy arrays. Nothing in it is pickled."""

import datetime as dt
import json
import os
import re
import uuid
import zipfile
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from decimal import Decimal
from functools import cache, partial
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from lincure._data.frame import plain
from lincure._model.tails import Tail
from lincure._storage.size_limits import excess, unpacked_bytes
from lincure.errors import ModelFileError

FORMAT_VERSION = 4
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
    if value is None:
        return None
    return {field.name: getattr(value, field.name) for field in fields(value) if field.name not in without}


def write(path: str | os.PathLike[str], content: dict[str, Any]) -> None:
    """Write beside `path` and rename, so that `path` is always a whole file, old or new."""
    arrays: list[np.ndarray] = []
    document = json.dumps({"format": "lincure", "version": FORMAT_VERSION, "content": _pack(content, arrays)}).encode()
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {os.fspath(path)!r}: its folder does not exist.")
    draft = target.with_name(f".lincure-{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            if excess(_zip(file, document, arrays, zipfile.ZIP_DEFLATED), file.tell(), document):
                file.seek(0)  # so repetitive that `read` would refuse it
                file.truncate()
                _zip(file, document, arrays, zipfile.ZIP_STORED)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _zip(file: BinaryIO, document: bytes, arrays: list[np.ndarray], compression: int) -> int:
    """Returns the size of what was packed."""
    with zipfile.ZipFile(file, "w", compression, compresslevel=1) as archive:
        archive.writestr(_DOCUMENT, document)
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
        return unpacked_bytes(archive)


def read(path: str | os.PathLike[str]) -> Any:
    """The content of a file, which zip's checksums have shown to be whole, with its format under "version"."""

    def refuse(reason: str | None) -> None:
        if reason:
            raise ModelFileError(
                f"{os.fspath(path)!r} is past the limits on a model file: {reason}. If you trust it, unzip it and zip "
                "it again without compression."
            )

    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                sizes = unpacked_bytes(archive), os.fstat(file.fileno()).st_size
                refuse(excess(*sizes))
                with archive.open(_DOCUMENT) as member:
                    text = member.read(archive.getinfo(_DOCUMENT).file_size)
                refuse(excess(*sizes, text))
                document = json.loads(text)
                version = document["version"]
                if document["format"] != "lincure" or type(version) is not int or version < 1:
                    raise ValueError("another program's format")
                if version > FORMAT_VERSION:
                    raise ModelFileError(
                        f"{os.fspath(path)!r} has format version {version}, newer than this lincure "
                        f"reads (up to {FORMAT_VERSION}). Upgrade lincure."
                    )
                return _unpack(document["content"], cache(partial(_read_array, archive))) | {"version": version}
        except ModelFileError:
            raise
        except Exception as error:  # zipfile, json, numpy and pandas each fail in their own ways
            raise damaged(path, error) from error


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """numpy reserves what the header asks for, so the header must first agree with the member's size."""
    with archive.open(name) as member:
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError("an array with an unknown header")
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        size = archive.getinfo(name).file_size - member.tell()
        if dtype.kind not in "biufmMSU" or not dtype.itemsize or prod(shape) * dtype.itemsize != size:
            raise ValueError(f"an array of type {dtype} and shape {shape} in {size} bytes")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def damaged(path: str | os.PathLike[str], cause: Exception) -> ModelFileError:
    return ModelFileError(
        f"{os.fspath(path)!r} is truncated, damaged or not a lincure model file ({cause!s:.900}). "
        "Copy or save it again."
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
    if isinstance(value, Tail):
        return value.name
    if is_dataclass(value) and type(value).__module__.startswith("lincure."):
        return _pack(fields_of(value), arrays)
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


def _unpack(value: Any, array: Callable[[str], np.ndarray]) -> Any:
    if isinstance(value, list):
        return [_unpack(item, array) for item in value]
    if not isinstance(value, dict):
        return value
    if "$" not in value:
        return {key: _unpack(item, array) for key, item in value.items()}
    if value["$"] == "array":
        return array(f"{value['value']}.npy")
    return _TAGS[value["$"]][2](_unpack(value["value"], array))
