"""The part of a model file that says how data are read: the roles and the formulas."""

from dataclasses import replace
from typing import Any

from lincure._data.covariates import Covariate
from lincure._data.design import Design
from lincure._data.encoder import Encoder, FittedRows
from lincure._data.formula import parse
from lincure._data.outcome import Roles
from lincure._storage.archive import fields_of
from lincure._storage.known_code import unknown_code
from lincure.errors import ModelFileError


def design_content(design: Design, include_data: bool = False) -> dict[str, Any]:
    """Without `include_data`, the values of a rank and its like are left out, since they are the subjects' own."""
    return {
        "roles": fields_of(design.roles),
        "missing": design.missing,
        "incidence": design.incidence and _encoder_content(design.incidence, include_data),
        "latency": _encoder_content(design.latency, include_data),
    }


def read_design(content: dict[str, Any], allow_code: bool) -> Design:
    """Nothing is evaluated here. Content of the wrong form raises a ValueError, a LookupError or a TypeError."""
    roles = Roles(**content["roles"])
    _require(isinstance(roles.duration_col, str) and _all_are(roles.columns, str), "its column names are not text")
    _require(isinstance(roles.max_time, int | float | None), "its max_time is not a number")
    _require(content["missing"] in ("raise", "drop"), "its rule for missing values is not known")
    incidence = None if content["incidence"] is None else _encoder(content, "incidence", allow_code)
    return Design(roles, incidence, _encoder(content, "latency", allow_code), content["missing"])


def _encoder_content(encoder: Encoder, include_data: bool) -> dict[str, Any]:
    return {
        **fields_of(encoder, without=("fitted_rows",)),
        "formula": encoder.formula.source,
        "covariates": {key: fields_of(covariate) for key, covariate in encoder.covariates.items()},
        "by_row": encoder.by_row if include_data else dict.fromkeys(encoder.by_row),
    }


def _encoder(content: dict[str, Any], part: str, allow_code: bool) -> Encoder:
    saved = content[part]
    _require(isinstance(saved["formula"], str | tuple), f"its {part} formula is not text")
    formula = parse(saved["formula"], part)
    covariates = {key: Covariate(**value) for key, value in saved["covariates"].items()}
    if not allow_code and (code := unknown_code(formula, set(covariates))):
        raise ModelFileError(
            f"The file's {part} formula holds {code!r}, which is not a known transform and would run as "
            "Python code. If you trust the file, load it with allow_code=True."
        )
    encoder = replace(Encoder(**saved), formula=formula, covariates=covariates, fitted_rows=None)
    _require(encoder.part == part and _is_whole(encoder), f"its {part} formula does not match what was saved with it")
    if formula.code and (encoder.statistics is None or not all(encoder.by_row.values())) and content.get("subjects"):
        subjects = content["subjects"]
        columns = subjects["sample"]["X" if part == "incidence" else "Z"]
        return replace(encoder, fitted_rows=FittedRows(len(subjects["posterior"]), subjects["rows"], columns))
    return encoder


def _is_whole(encoder: Encoder) -> bool:
    covariates, width = encoder.covariates, len(encoder.names)
    return (
        encoder.formula.variables(covariates) == {key: covariate.name for key, covariate in covariates.items()}
        and all(c.kind in ("number", "boolean", "code", "factor") for c in covariates.values())
        and _all_are([encoder.names, *(covariate.levels for covariate in covariates.values())], tuple)
        and _all_are([*encoder.names, *encoder.digests.values()], str)
        and _all_are([encoder.transform_state, encoder.categories, encoder.statistics or {}, encoder.by_row], dict)
        and _all_are(encoder.transform_state.values(), dict)
        and _all_are(encoder.categories.values(), list)
        and all(kept is None or kept.keys() == {"inputs", "values", "series"} for kept in encoder.by_row.values())
        and sorted(j for columns in encoder.groups.values() for j in columns) == list(range(width))
        and encoder.n_constant == sum(len(encoder.groups[encoder.formula.label(t)]) for t in encoder.formula.constant)
    )


def _all_are(values: Any, kind: type) -> bool:
    return all(isinstance(value, kind) for value in values)


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)
