import copy
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lincure
from lincure import DataError, ModelFileError
from tests.helpers import fit
from tests.storage.mutation import rewrite

FORMULA = "rx + bs(age, df=4) + C(extent > 2, contr.sum)"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.lincure"


def results(model, colon, subjects=True):
    rows = colon.head(3)
    tables = [
        model.summary,
        model.confidence_bands([0.3, 1, 4], simultaneous=True),
        model.latency_tests(),
        model.predict_survival_function(rows, [1, 8]),
        model.predict_interval(rows, "survival", [1, 2]),
        model.contrast(colon, "rx", "Lev", "Obs", "survival", 2),
    ]
    if subjects:
        tables += [model.posterior_susceptible_.head(), model.predict_interval(rows, "restricted_mean", 3)]
    return np.concatenate([np.ravel(table) for table in tables])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "piecewise", "knots": np.array([1, 2, 9.0]), "alpha": 0.1},
        {"cure": False},
        {"variance": "martingale"},
        {"variance": "bootstrap", "n_boot": 20, "random_state": np.random.default_rng(0)},
        {"cluster_col": "clinic", "weights_col": "w", "weight_type": "sampling", "max_time": 8, "tail": "zero"},
    ],
    ids=lambda options: " ".join(options),
)
@pytest.mark.filterwarnings("ignore:Follow-up looks insufficient")
def test_a_model_comes_back_exactly(colon, path, options):
    colon = colon.assign(clinic=colon.index % 70, w=1 + colon["sex"] / 3)
    model = fit(colon, FORMULA, "rx + poly(age, 2) + np.log1p(`extent`)", n_sim=99, **options)
    model.save(path, include_data=True)
    twins = [lincure.load(path), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    expected = results(model, colon)
    for twin in twins:
        assert_array_equal(results(twin, colon), expected)
        assert twin._repr_html_() == model._repr_html_()
    twins[0].save(path, include_data=False)
    slim = lincure.load(path)
    assert_allclose(results(slim, colon, subjects=False), results(model, colon, subjects=False), rtol=1e-9, atol=1e-12)
    slim.save(path)
    assert lincure.load(path)._repr_html_() == model._repr_html_()


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"p{i}" for i in range(300)], name="patient"),
        pd.date_range("2020-03-01", periods=300, tz="Europe/Oslo"),
        pd.date_range("2020-03-01", periods=300),
        pd.MultiIndex.from_product([range(100), list("abc")], names=["site", None]),
    ],
    ids=["text", "zoned dates", "dates", "two levels"],
)
def test_row_labels_and_interval_levels_come_back(trial, path, index):
    frame = trial.set_axis(index).assign(band=lambda d: pd.cut(d["x"], [-9, 0, 1, 9]))
    model = fit(frame, "band", "1", variance=None)
    model.save(path, include_data=True)
    loaded = lincure.load(path)
    assert loaded.posterior_susceptible_.index.tolist() == index.tolist()
    assert loaded.posterior_susceptible_.index.names == index.names
    assert_array_equal(loaded.predict_cure_probability(frame), model.predict_cure_probability(frame))


def test_the_form_without_subjects(colon, path):
    fit(colon.set_axis(colon.index.map("patient{}".format)), "rx + age", "age", method="piecewise", knots=4).save(
        path, include_data=False
    )
    with zipfile.ZipFile(path) as archive:
        assert b"patient" not in archive.read("model.json")
    with np.load(path) as arrays:
        assert not any(len(colon) in arrays[name].shape for name in arrays if name != "model.json")
    loaded = lincure.load(path)
    for request in (
        lambda: loaded.posterior_susceptible_,
        lambda: loaded.cumulative_residuals(colon, "age"),
    ):
        with pytest.raises(DataError, match="include_data=True"):
            request()


def test_damaged_files(colon_model, path):
    colon_model.save(path, include_data=True)
    whole = path.read_bytes()
    flipped = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in (100, len(whole) // 2)]
    for data in (b"", whole[:10], whole[: len(whole) // 2], whole[:-1], *flipped, pickle.dumps(colon_model)):
        path.write_bytes(data)
        with pytest.raises(ModelFileError, match="truncated, damaged or not a lincure model"):
            lincure.load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(version=99), "format version 99, newer.*Upgrade"),
        (lambda document: document["content"].pop("facts"), "damaged"),
        (
            lambda document: document["content"]["subjects"].update(u=document["content"]["estimate"]["gamma"]),
            "do not match",
        ),
    ],
)
def test_files_that_this_version_cannot_read(colon_model, path, change, message):
    colon_model.save(path, include_data=True)
    rewrite(path, change)
    with pytest.raises(ModelFileError, match=message):
        lincure.load(path)


@pytest.mark.parametrize(
    "code",
    [
        "I(open('{marker}', 'w'))",
        "I(np.save('{marker}', age))",
        "I(age.to_csv('{marker}'))",
        "I(__import__('pathlib').Path('{marker}').touch())",
        "I((lambda: open('{marker}', 'w'))())",
        "I([open('{marker}', 'w') for _ in age])",
        "I(np.log.__class__)",
        "center(age, _state=age)",
        "scale(age, 'a\"b')",
    ],
)
def test_loading_runs_no_unknown_code(colon_model, path, code):
    marker = path.with_name("marker")
    colon_model.save(path, include_data=True)
    rewrite(path, lambda document: document["content"]["latency"].update(formula=code.format(marker=marker)))
    with pytest.raises(ModelFileError, match=r"not a known transform.*allow_code=True"):
        lincure.load(path)
    assert list(path.parent.iterdir()) == [path]


def test_the_caller_can_allow_code(colon, path):
    model = fit(colon, "I(age.clip(40, 70))", "1")
    model.save(path, include_data=True)
    with pytest.raises(ModelFileError, match=r"age\.clip"):
        lincure.load(path)
    assert_array_equal(
        lincure.load(path, allow_code=True).predict_cure_probability(colon), model.predict_cure_probability(colon)
    )


def test_a_failed_save_leaves_the_old_file(colon_model, path, monkeypatch):
    def full_disk(*arguments, **keywords):
        raise OSError("No space left on device")

    path.write_bytes(b"old")
    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        colon_model.save(path, include_data=True)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == b"old"
