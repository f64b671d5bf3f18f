"""The part of a model file that says how data are read: the roles and the formulas."""

from dataclasses import replace
from typing import Any

from lincure._data.covariates import Covariate
from lincure._data.design import Design
from lincure._data.encoder import Encoder
from lincure._data.formula import parse
from lincure._data.outcome import Roles
from lincure._storage.archive import fields_of
from lincure._storage.known_code import unknown_code
from lincure.errors import ModelFileError


def design_content(design: Design) -> dict[str, Any]:
    return {
        "roles": fields_of(design.roles),
        "missing": design.missing,
        "incidence": design.incidence and _encoder_content(design.incidence),
        "latency": _encoder_content(design.latency),
    }


def read_design(content: dict[str, Any], allow_code: bool) -> Design:
    incidence = content["incidence"] and _encoder(content["incidence"], allow_code)
    return Design(Roles(**content["roles"]), incidence, _encoder(content["latency"], allow_code), content["missing"])


def _encoder_content(encoder: Encoder) -> dict[str, Any]:
    covariates = {key: fields_of(covariate) for key, covariate in encoder.covariates.items()}
    return {**fields_of(encoder), "formula": encoder.formula.source, "covariates": covariates}


def _encoder(content: dict[str, Any], allow_code: bool) -> Encoder:
    formula = parse(content["formula"], content["part"])
    if not allow_code and (code := unknown_code(formula, set(content["covariates"]))):
        raise ModelFileError(
            f"The file's {content['part']} formula holds {code!r}, which is not a known transform and would run as "
            "Python code. If you trust the file, load it with allow_code=True."
        )
    covariates = {key: Covariate(**value) for key, value in content["covariates"].items()}
    return replace(Encoder(**content), formula=formula, covariates=covariates)
