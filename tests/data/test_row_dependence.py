"""A subject's prediction never depends on who else is in the frame, and a count of 5 is five rows."""

import pickle
import tracemalloc

import numpy as np
import pytest

import lincure
from lincure import DataError, DataWarning
from tests.helpers import close, fit
from tests.storage.mutation import rewrite

STATISTICS = {
    "I(age - age.mean())": lambda d: d["age"] - d["age"].mean(),
    "I(age > np.median(age))": lambda d: d["age"] > d["age"].median(),
    "I(center(age) * center(age))": lambda d: (d["age"] - d["age"].mean()) ** 2,
    "I(age / max(age))": lambda d: d["age"] / d["age"].max(),
    "np.digitize(age, age.quantile([0.3, 0.6]))": lambda d: np.digitize(d["age"], d["age"].quantile([0.3, 0.6])),
    "I(age - age[sex == 1].mean())": lambda d: d["age"] - d.query("sex == 1")["age"].mean(),
}
BY_ROW = {
    "I(age.rank())": lambda d: d["age"].rank(),
    "C(age.rank(pct=True) > 0.4)": lambda d: d["age"].rank(pct=True) > 0.4,
    "I(age - age.groupby(sex).transform('mean'))": lambda d: d["age"] - d.groupby("sex")["age"].transform("mean"),
}
BY_ORDER = {"C(sex.shift().fillna(0))": lambda d: d["sex"].shift().fillna(0)}
TERMS = STATISTICS | BY_ROW | BY_ORDER
REFUSAL = "depends on the other rows.*as a column"


def reloaded(model, folder, first_format=False, include_data=True):
    path = folder / "model.lincure"
    model.save(path, include_data=include_data)
    if first_format:
        untried = {"statistics": None, "by_row": {}, "digests": {}}
        rewrite(path, lambda document: [document["content"][part].update(untried) for part in ("incidence", "latency")])
    return lincure.load(path, allow_code=True)


@pytest.mark.parametrize("term", TERMS)
def test_the_fit_is_that_of_the_column(colon, tmp_path, term):
    frame = colon.assign(made=TERMS[term](colon))
    model = fit(colon, term, term)
    expected = fit(frame, "made", "made")
    close(model.params_, expected.params_)

    def curve_of(fitted):
        table = fitted.plot_data("kaplan_meier", frame, "rx")
        return table["y"][table["role"] == "estimate"]

    residuals = expected.compute_residuals(frame)
    score = expected.score(frame)
    curve = curve_of(expected)
    assert len(curve) > 100
    for twin in (model, pickle.loads(pickle.dumps(model)), reloaded(model, tmp_path), reloaded(model, tmp_path, True)):
        close(twin.compute_residuals(colon), residuals)
        close(twin.score(colon), score)
        close(curve_of(twin), curve)


@pytest.mark.parametrize("term", STATISTICS)
def test_a_statistic_is_remembered(colon, tmp_path, term):
    model = fit(colon, term, "1")
    for twin in (model, reloaded(model, tmp_path, include_data=False)):
        close(twin.predict_cure_probability(colon.iloc[[2]]), model.predict_cure_probability(colon).iloc[[2]])
        new = colon.head(2).assign(age=[33.3, 77.7])
        close(twin.predict_cure_probability(new.head(1)), model.predict_cure_probability(new).head(1))


@pytest.mark.parametrize("term", BY_ROW)
def test_a_rank_is_known_for_fitted_values_only(colon, tmp_path, term):
    model = fit(colon, term, "1")
    rows = [5, 2, 700]
    close(model.predict_cure_probability(colon.iloc[rows]), model.predict_cure_probability(colon).iloc[rows])
    for twin in (model, reloaded(model, tmp_path)):
        with pytest.raises(DataError, match=REFUSAL):
            twin.predict_cure_probability(colon.assign(age=colon["age"] + 0.5))
    with pytest.raises(DataError, match=f"{REFUSAL}.*include_data=True"):
        reloaded(model, tmp_path, include_data=False).predict_cure_probability(colon.head(1))
    with np.load(tmp_path / "model.lincure") as arrays:
        assert not any(len(colon) in arrays[name].shape for name in arrays if name != "model.json")


def test_a_lag_is_known_for_the_fitted_frame_only(colon):
    with pytest.raises(DataError, match=REFUSAL):
        fit(colon, *BY_ORDER, "1").predict_cure_probability(colon.head(5))


@pytest.mark.parametrize("term", [term for term in TERMS if "center" not in term])
def test_an_older_file_refuses_what_it_did_not_remember(colon, tmp_path, term):
    model = reloaded(fit(colon, term, "1"), tmp_path, first_format=True)
    for rows in (colon.iloc[[2]], colon.head(50), colon[::-1]):
        with pytest.raises(DataError, match=REFUSAL):
            model.predict_cure_probability(rows)


@pytest.mark.parametrize("term", ["I(center(age) * center(age))", "bs(age, knots=[np.median(age)])", "np.log(age)"])
def test_an_older_file_predicts_what_it_can(colon, tmp_path, term):
    model = fit(colon, term, "1", tail="zero")
    alone = reloaded(model, tmp_path, first_format=True).predict_cure_probability(colon.iloc[[2]])
    close(alone, model.predict_cure_probability(colon).iloc[[2]])


@pytest.mark.parametrize("term", TERMS)
def test_rows_of_weight_0_play_no_part(colon, term):
    frame = colon.assign(w=1.0 * (colon.index % 7 > 0), age=colon["age"] + 0.5 * (colon.index % 7 == 0))
    model = fit(frame, term, "1", weights_col="w")
    expected = fit(frame.query("w > 0"), term, "1")
    close(model.params_, expected.params_)
    close(model.compute_residuals(frame)[frame["w"] > 0], expected.compute_residuals(frame.query("w > 0")))
    assert model.posterior_susceptible_.between(0, 1).all()


TRANSFORMS = [
    "bs(age, df=6)",
    "bs(age, df=4, degree=1, lower_bound=30, upper_bound=75, extrapolation='clip')",
    "cr(age, df=3, constraints='center')",
    "cc(age, df=3, constraints='center')",
    "poly(age, 3)",
    "poly(age / 50, 2, raw=True)",
    "center(age)",
    "scale(age)",
    "scale(age, center=50)",
    "standardize(age)",
    "center(bs(scale(age), df=4))",
]


@pytest.mark.parametrize("term", [*TRANSFORMS, *STATISTICS, *BY_ROW])
def test_a_count_is_that_many_rows(colon, term):
    frame = colon.assign(age=colon["age"] + colon.index / 1000, n=np.where(colon["age"] > 65, 5, 1))
    model = fit(frame, term, "1", weights_col="n", tail="zero")
    expected = fit(frame.loc[frame.index.repeat(frame["n"])], term, "1", tail="zero")
    close(model.params_, expected.params_, 1e-6)
    close(model.predict_cure_probability(frame), expected.predict_cure_probability(frame), 1e-8)


def test_sampling_weights_leave_the_transforms_alone(colon):
    frame = colon.assign(w=np.where(colon["age"] > 65, 5, 1), made=colon["age"] - colon["age"].mean())
    weights = {"weights_col": "w", "weight_type": "sampling"}
    close(fit(frame, "center(age)", "1", **weights).params_, fit(frame, "made", "1", **weights).params_)


def test_large_counts_are_not_expanded(colon):
    frame = colon.assign(n=np.where(colon["age"] > 65, 5e6, 1e6))
    frame["made"] = frame["age"] - np.average(frame["age"], weights=frame["n"])
    counted = {"weights_col": "n", "tail": "zero"}
    expected = fit(frame, "made", "1", **counted)
    tracemalloc.start()
    model = fit(frame, "center(age)", "bs(age, df=4)", **counted, variance=None)
    with pytest.warns(DataWarning, match=r"'age.mean\(\)' takes each row once.*center\(\)"):
        fit(frame, "I(age - age.mean())", "1", **counted, variance=None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # one expanded column would take 18 GB
    close(fit(frame, "center(age)", "1", **counted).params_, expected.params_)
    assert len(model.params_) == 2
