"""The part of a model file that says how data are read: the roles and the formulas."""

from dataclasses import replace
from typing import Any

import numpy as np

from lincure._data.outcome import Roles
from lincure._design.design import Design
from lincure._formula.encoder import Encoder, FittedRows
from lincure._formula.formulaic_compat import own_state
from lincure._formula.parsing import parse
from lincure._formula.row_dependence import digest
from lincure._storage.archive import fields_of
from lincure._storage.background import background_content, read_background_content
from lincure._storage.known_code import unknown_code
from lincure._storage.rehearsal import rehearse
from lincure._storage.sections import read_section, read_value, require
from lincure._support.types import Floats
from lincure.errors import ModelFileError

# What earlier formats lack.
_OLD_ROLES: dict[str, Any] = {"entry_col": None, "id_col": None, "min_time": None, "rate_col": None, "reserved": ()}
_OLD_ENCODER: dict[str, Any] = {"n_constant": 0, "statistics": None, "by_row": {}, "digests": {}}


def design_content(design: Design, include_data: bool = False) -> dict[str, Any]:
    """Without `include_data`, the values of a rank and its like are left out, since they are the subjects' own."""
    return {
        "roles": design.roles,
        "missing": design.missing,
        "incidence": design.incidence and _encoder_content(design.incidence, include_data),
        "latency": _encoder_content(design.latency, include_data),
        "background": background_content(design.background),
    }


def read_design(content: dict[str, Any], allow_code: bool) -> Design:
    """Content of the wrong form raises a ValueError, a LookupError or a TypeError."""
    old = content["version"] < 3
    roles = read_section(Roles, (_OLD_ROLES if old else {}) | content["roles"])
    require(content["missing"] in ("raise", "drop"), "its rule for missing values is not known")
    require(all(time is None or time >= 0 for time in (roles.min_time, roles.max_time)), "it has a negative time")
    incidence = None if content["incidence"] is None else _encoder(content, "incidence", allow_code)
    background = None if old else read_background_content(content["background"])
    return Design(roles, incidence, _encoder(content, "latency", allow_code), content["missing"], background)


def _encoder_content(encoder: Encoder, include_data: bool) -> dict[str, Any]:
    return fields_of(encoder, without=("fitted_rows",)) | {
        "formula": encoder.formula.source,
        "by_row": encoder.by_row if include_data else dict.fromkeys(encoder.by_row),
    }


def _encoder(content: dict[str, Any], part: str, allow_code: bool) -> Encoder:
    saved = content[part]
    if content["version"] < 3:
        saved = _OLD_ENCODER | saved | {"transform_state": _own_states(saved["transform_state"])}
    formula = parse(read_value(str | tuple[str, ...], saved["formula"], "formula"), part)
    encoder = read_section(Encoder, saved, formula=formula, fitted_rows=None)
    if not allow_code and (code := unknown_code(formula, set(encoder.covariates))):
        raise ModelFileError(
            f"The file's {part} formula holds {code!r}, which is not a known transform and would run as "
            "Python code. If you trust the file, load it with allow_code=True."
        )
    require(encoder.part == part and _is_whole(encoder), f"its {part} formula does not match what was saved with it")
    rehearse(encoder, allow_code)
    if formula.code and (encoder.statistics is None or not all(encoder.by_row.values())) and content["subjects"]:
        subjects = content["subjects"]
        columns = subjects["sample"]["X" if part == "incidence" else "Z"]
        return replace(encoder, fitted_rows=FittedRows(len(subjects["posterior"]), subjects["rows"], columns))
    return encoder


def _own_states(saved: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 hold formulaic's states, nested by column where a transform took a spline."""
    states: dict[str, Any] = {}
    for text, state in saved.items():
        if all(isinstance(key, int) for key in state):
            states |= _own_states({f"{text}[{column}]": inner for column, inner in state.items()})
        else:
            states[text] = fields_of(own_state(state))
    return states


def _is_whole(encoder: Encoder) -> bool:
    covariates, formula = encoder.covariates, encoder.formula
    return (
        formula.variables(covariates) == {key: covariate.name for key, covariate in covariates.items()}
        and all(bool(covariate.levels) == (covariate.kind == "factor") for covariate in covariates.values())
        and all(map(_is_statistic, (encoder.statistics or {}).values()))
        and encoder.digests.keys() <= encoder.by_row.keys()
        and all(kept is None or _has_digest(kept, encoder.digests[text]) for text, kept in encoder.by_row.items())
        and encoder.n_constant == sum(len(encoder.groups[formula.label(term)]) for term in formula.constant)
    )


def _is_statistic(value: Any) -> bool:
    return isinstance(value, dict | list | tuple | np.ndarray) or bool(np.isscalar(value))


def _has_digest(kept: dict[str, Any], known: str) -> bool:
    inputs = read_value(Floats, kept["inputs"], "inputs")
    return (
        isinstance(kept["series"], bool)
        and isinstance(kept["values"], list | np.ndarray)
        and (inputs.ndim, len(inputs), digest(inputs)) == (2, len(kept["values"]), known)
    )
