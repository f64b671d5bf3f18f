"""const() marks terms, and changes neither their coding nor their names."""

import numpy as np
import pytest

import lincure
from lincure import DataError
from lincure._data.frame import Frame
from lincure._data.outcome import Roles
from lincure._design.design import prepare
from lincure._design.parts import working_columns
from tests.helpers import COLON_TERMS, close, fit

ROLES = Roles("time", "event", None, None, False, None, None)
RX = ["rx[T.Lev]", "rx[T.Lev+5FU]"]


def columns(frame, latency):
    prepared = prepare(frame, ROLES, "1", latency, "raise", True, None)
    encoder = prepared.design.latency
    sample = prepared.sample
    close(working_columns(encoder, sample.z_basis, Frame.read(frame))[prepared.rows], sample.Z)
    assert (sample.n_constant, sample.z_basis.names, sample.spells) == (encoder.n_constant, encoder.names, None)
    return encoder, dict(zip(encoder.names, encoder.encode(Frame.read(frame)).T, strict=True))


@pytest.mark.parametrize(
    ("latency", "plain", "constant"),
    [
        ("const(age) + sex", "age + sex", ["age"]),
        ("const (age) + sex", "age + sex", ["age"]),
        ("const(rx) + age", "rx + age", RX),
        ("const(age + sex) + node4", "age + sex + node4", ["age", "sex"]),
        ("const(age * sex) + node4", "age * sex + node4", ["age", "sex", "age:sex"]),
        ("const((age + sex)**2)", "age * sex", ["age", "sex", "age:sex"]),
        ("const(age):const(sex) + age", "age:sex + age", ["age:sex"]),
        ("const(rx:age) + age", "rx:age + age", [f"{level}:age" for level in RX]),
        ("const(rx) + rx:C(sex) + C(sex)", "rx + rx:C(sex) + C(sex)", RX),
        ("age * sex - age + const(age)", "age * sex", ["age"]),
        ("const(bs(age, df=3)) + rx", "bs(age, df=3) + rx", [f"bs(age, df=3)[{j}]" for j in (1, 2, 3)]),
        ("const(I(age > 60)) + sex", "I(age > 60) + sex", ["I(age > 60)"]),
        (
            "1 + `a b` + const(`it's (+5\"FU\\) ~ const(`)",
            "`a b` + `it's (+5\"FU\\) ~ const(`",
            ["it's (+5\"FU\\) ~ const("],
        ),
        ("const + const(age)", "const + age", ["age"]),
        ("const(const) + I(const**2)", "const + I(const**2)", ["const"]),
    ],
)
def test_the_columns_are_those_of_the_plain_formula(colon, latency, plain, constant):
    frame = colon.assign(**{"a b": colon["sex"], "it's (+5\"FU\\) ~ const(": colon["age"], "const": colon["extent"]})
    encoder, found = columns(frame, latency)
    plain_encoder, expected = columns(frame, plain)
    assert list(found) == [name for name in expected if name not in constant] + constant
    assert (encoder.n_constant, plain_encoder.n_constant) == (len(constant), 0)
    for name in expected:
        close(found[name], expected[name])
    for term, indices in plain_encoder.groups.items():
        assert [encoder.names[j] for j in encoder.groups[term]] == [plain_encoder.names[j] for j in indices]


@pytest.mark.parametrize(
    ("latency", "message"),
    [
        *(
            (f"age + const({inner})", "intercept, or nothing, inside.*only covariates")
            for inner in ("1", "", "sex - 1")
        ),
        ("age + const(age)", "'age' both inside const.*Keep one"),
        ("age:sex + const(sex:age)", "both inside const"),
        ("const(age):sex", r"only part of the term 'age:sex'.*Write const\(age:sex\)"),
        ("const(age) * sex", "only part of the term"),
        ("const(age * sex) - age", "subtracts a term across"),
        ("np.log(const(age))", "round the whole term"),
        ("const(age, sex)", "cannot be read"),
        (["sex", "const(age)"], "A list holds column names only"),
    ],
)
def test_refusals(colon, latency, message):
    with pytest.raises(DataError, match=message):
        fit(colon, "1", latency)


def test_refused_in_incidence(colon):
    with pytest.raises(DataError, match=r"incidence.*for the latency part.*without const"):
        fit(colon, "const(age)", "const(age)")


def test_against_a_separate_solver_and_after_saving(colon, tmp_path):
    frame = colon.assign(time=np.ceil(colon["time"] * 4) / 4)
    model = fit(frame, COLON_TERMS, "const(node4) + rx + const(sex + age)", tail="zero", variance=None)
    close(model.params_, [0.328848, -0.057151, -0.732934, 1.133789, -0.034655, -0.004225], 1e-6)
    model.save(tmp_path / "model", include_data=True)
    loaded = lincure.load(tmp_path / "model")
    assert loaded._fit.design.latency.n_constant == 3
    close(loaded.predict_survival_function(frame, [1, 3]), model.predict_survival_function(frame, [1, 3]))
