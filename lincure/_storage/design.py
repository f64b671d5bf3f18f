"""The part of a model file that says how data are read: the roles and the formulas."""

from typing import Any

import numpy as np

from lincure._data.outcome import Roles
from lincure._data.time_units import DAYS_IN
from lincure._design.design import Design
from lincure._formula.encoder import Encoder
from lincure._formula.parsing import parse
from lincure._formula.row_values import RowValues
from lincure._storage.archive import fields_of
from lincure._storage.background import background_content, read_background_content
from lincure._storage.known_code import unknown_code
from lincure._storage.loaded_encoder import FittedRows, LoadedEncoder
from lincure._storage.old_design import with_current_design
from lincure._storage.rehearsal import rehearse
from lincure._storage.sections import read_section, read_value, require
from lincure.errors import ModelFileError


def design_content(design: Design, include_data: bool = False) -> dict[str, Any]:
    """Without `include_data`, the values of a rank and its like are left out, since they are the subjects' own."""
    return {
        "roles": design.roles,
        "missing": design.missing,
        "incidence": _encoder_content(design.incidence, include_data) if design.incidence else None,
        "latency": _encoder_content(design.latency, include_data),
        "background": background_content(design.background),
    }


def read_design(content: dict[str, Any], allow_code: bool) -> Design:
    """Content of the wrong form raises a ValueError, a LookupError or a TypeError."""
    content = with_current_design(content)
    roles = read_section(Roles, content["roles"])
    require(content["missing"] in ("raise", "drop"), "its rule for missing values is not known")
    require(all(time is None or time >= 0 for time in (roles.min_time, roles.max_time)), "it has a negative time")
    incidence = None if content["incidence"] is None else _encoder(content, "incidence", allow_code)
    latency = _encoder(content, "latency", allow_code)
    background = read_background_content(content["background"])
    require(roles.time_unit in (None, *DAYS_IN), "its unit of time is not known")
    require(background is None or background.stated_unit in (None, roles.time_unit), "it has two units of time")
    return Design(roles, incidence, latency, content["missing"], background)


def _encoder_content(encoder: Encoder, include_data: bool) -> dict[str, Any]:
    content = fields_of(encoder, without=("tried", "fitted_rows"))
    content["formula"] = encoder.formula.source
    if not include_data:
        content["by_row"] = dict.fromkeys(encoder.by_row)
    if isinstance(encoder, LoadedEncoder) and not encoder.tried:
        content["statistics"] = None
    return content


def _encoder(content: dict[str, Any], part: str, allow_code: bool) -> Encoder:
    saved = content[part]
    tried = saved["statistics"] is not None
    if not tried:
        saved = saved | {"statistics": {}}
    source = read_value(str | tuple[str, ...], saved["formula"], "formula")
    formula = parse(source, part)
    encoder = read_section(Encoder, saved, formula=formula)

    if not allow_code:
        _refuse_unknown_code(encoder, part)
    require(encoder.part == part and _is_whole(encoder), f"its {part} formula does not match what was saved with it")
    rehearse(encoder, any_code=allow_code, has_statistics=tried)

    if tried and all(encoder.by_row.values()):
        return encoder
    return LoadedEncoder(**fields_of(encoder), tried=tried, fitted_rows=_fitted_rows(content["subjects"], part))


def _refuse_unknown_code(encoder: Encoder, part: str) -> None:
    code = unknown_code(encoder.formula, set(encoder.covariates))
    if code is not None:
        raise ModelFileError(
            f"The file's {part} formula holds {code!r}, which is not a known transform and would run as "
            "Python code. If you trust the file, load it with allow_code=True."
        )


def _fitted_rows(subjects: dict[str, Any] | None, part: str) -> FittedRows | None:
    if not subjects:
        return None
    columns = subjects["sample"]["X" if part == "incidence" else "Z"]
    return FittedRows(len(subjects["posterior"]), subjects["rows"], columns)


def _is_whole(encoder: Encoder) -> bool:
    covariates = encoder.covariates
    formula = encoder.formula
    return (
        formula.variables(covariates) == {key: covariate.name for key, covariate in covariates.items()}
        and all(bool(covariate.levels) == (covariate.kind == "factor") for covariate in covariates.values())
        and all(map(_is_statistic, encoder.statistics.values()))
        and encoder.digests.keys() <= encoder.by_row.keys()
        and all(kept is None or _has_digest(kept, encoder.digests[text]) for text, kept in encoder.by_row.items())
        and encoder.n_constant == sum(len(encoder.groups[formula.label(term)]) for term in formula.constant)
    )


def _is_statistic(value: Any) -> bool:
    return isinstance(value, dict | list | tuple | np.ndarray) or bool(np.isscalar(value))


def _has_digest(kept: RowValues, known: str) -> bool:
    return (
        isinstance(kept.values, list | np.ndarray)
        and kept.inputs.ndim == 2
        and len(kept.inputs) == len(kept.values)
        and kept.digest == known
    )
