"""Tables as other programs hand them over: read rightly, or refused with the cause."""

import datetime as dt
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from lincure import AdditiveCureFitter, DataError, DataWarning
from tests.helpers import close, fit, same_fit


def coded(trial, event, *others):
    return trial.assign(event=np.where(trial["event"] == 1, event, np.resize(np.array(others, dtype=object), 300)))


@pytest.mark.parametrize(
    ("event", "others"),
    [("relapse", ["none", "moved away"]), ("relapse", ["None"]), ("+", ["-"]), (1, ["none"]), (b"dead ", [b"alive"])],
    ids=str,
)
def test_labels_that_mean_no_event(trial, event, others):
    frame = coded(trial, np.array(event, dtype=object), *others)
    same_fit(fit(frame, event_value="dead" if isinstance(event, bytes) else event), fit(trial))


@pytest.mark.parametrize(
    ("event", "others"), [("dead", ["alive", "NA"]), ("dead", ["alive", ".a"]), ("2", ["1", "None"])]
)
def test_labels_that_mean_not_known(trial, event, others):
    with pytest.raises(DataError, match=f"'event' has missing values: '{others[1]}'"):
        fit(coded(trial, event, *others), event_value=event)


def fit_flag(frame, name, **arguments):
    return AdditiveCureFitter().fit(frame, "time", name, incidence="arm + x", latency="arm + z", **arguments)


@pytest.mark.parametrize("name", ["CNSR", "cnsr", "OS_CNSR", "PFSCNSR"])
@pytest.mark.parametrize("reasons", [[1], [1, 2, 3]], ids=str)
def test_the_censoring_flag_of_cdisc_needs_its_event_value(trial, name, reasons):
    frame = trial.assign(**{name: np.where(trial["event"] == 1, 0, np.resize(reasons, 300))})
    with pytest.raises(DataError, match=f"'{name}'.*0 for an event. Pass event_value=0"):
        fit_flag(frame, name)
    same_fit(fit_flag(frame, name, event_value=0), fit(trial))


@pytest.mark.parametrize("name", ["censored", "Censor", "is_censored", "os.censor", "censoring_flag"])
def test_another_name_for_censoring_gets_a_warning(trial, name):
    frame = trial.rename(columns={"event": name})
    with pytest.warns(DataWarning, match="as if it marked censoring.*event_value=1"):
        fit_flag(frame, name)
    same_fit(fit_flag(frame, name, event_value=1), fit(trial))


@pytest.mark.parametrize("name", ["cens", "uncensored", "not_censored", "1 - CNSR"])
def test_a_name_that_is_usual_for_events_is_quiet(trial, name):
    same_fit(fit_flag(trial.rename(columns={"event": name}), name), fit(trial))


@pytest.mark.parametrize("dtype", [object, "category", "binary[pyarrow]"])
def test_blank_bytes_are_missing(trial, dtype):
    arm = pd.Series([b"new" if arm else b"old" for arm in trial["arm"]]).mask(trial.index < 2, b"")
    frame = trial.assign(arm=arm.mask(trial.index == 2, b"  ").astype(dtype))
    with pytest.warns(DataWarning, match="Dropped 3 of 300"):
        model = fit(frame, missing="drop")
    close(model.posterior_susceptible_, fit(trial[3:]).posterior_susceptible_, 1e-7)


@pytest.mark.parametrize("unit", ["ns", "us", "s", "h"])
def test_numpy_timedeltas_are_days(trial, unit):
    model = fit(trial)
    delta = np.timedelta64(36, "h").astype(f"m8[{unit}]")
    for times in (delta, [delta], np.array(delta), np.array([delta])):
        close(model.predict_survival_function(trial, times), model.predict_survival_function(trial, 1.5))
    close(*(model.predict_cure_probability(trial, conditional_after=after) for after in (delta, 1.5)))
    same_fit(fit(trial, max_time=delta, cure=False), fit(trial, max_time=1.5, cure=False))
    for times in (np.timedelta64(1, "Y"), [delta, 2], np.timedelta64("NaT", "D")):
        with pytest.raises(DataError, match="times"):
            model.predict_survival_function(trial, times)


def test_fractional_counts(trial):
    frame = trial.assign(w=1 + trial.index % 2 / 2)
    with pytest.warns(DataWarning, match=r"'w'.*not whole: 1.5 in row 1.*sampling"):
        fit(frame, weights_col="w")
    fit(frame, weights_col="w", weight_type="sampling")


def test_few_clusters(trial):
    with pytest.warns(DataWarning, match="'site' has only 4 clusters.*too small"):
        fit(trial.assign(site=trial.index % 4), cluster_col="site")


@pytest.mark.parametrize(
    "term",
    [
        "C(np.where(age > 60, 'older', 'young'))",
        "np.where(age > 60, 'older', 'young')",
        "C(np.where(age > 60, 'older', 'young'), contr.treatment('young'))",
        "I((age > 60).map({True: 'older', False: 'young'}).astype('string'))",
    ],
)
def test_a_factor_computed_from_text(colon, term):
    frame = colon.assign(old=colon["age"] > 60)
    expected = fit(frame, "old * sex", "1").predict_cure_probability(frame.head(1))
    close(fit(colon, f"{term} * sex", "1").predict_cure_probability(colon.head(1)), expected)


def test_a_computed_factor_needs_a_level_in_every_row(colon):
    with pytest.raises(DataError, match="has no level for some rows: nan in row"):
        fit(colon, "C(extent.map({2: 'low', 3: 'high'}))", "1")


@pytest.mark.parametrize("label", [lambda j: (j % 5, f"ward {j // 5}"), lambda j: (0,) * (j + 1)])
def test_tuples_as_cluster_labels(trial, label):
    frame = trial.assign(number=trial.index % 30, pair=[label(j % 30) for j in trial.index])
    same_fit(fit(frame, cluster_col="pair"), fit(frame, cluster_col="number"))


def test_polars_columns_of_unusual_types(trial):
    unusual = {
        "wide": pl.Series(range(300), dtype=pl.Int128),
        "thing": pl.Series([object()] * 300, dtype=pl.Object),
        "nothing": pl.Series([None] * 300),
        "record": pl.Series([{"a": 1}] * 300),
        "pair": pl.Series([[1, 2]] * 300, dtype=pl.Array(pl.Int8, 2)),
        "clock": pl.Series([dt.time(1)] * 300),
        "far": pl.Series([2**31 - 1] * 300, dtype=pl.Int32).cast(pl.Date),
        "exact": pl.Series([Decimal(int(arm)) for arm in trial["arm"]]),
    }
    frame = pl.DataFrame(trial.to_dict("list") | unusual)
    same_fit(fit(frame), fit(trial))
    same_fit(fit(frame.with_columns(arm=pl.col("arm").cast(pl.Int128)), "arm + x", "exact + z"), fit(trial))
    with pytest.raises(DataError, match=r"'far'.*Cast it"):
        fit(frame, "far")


def from_stata(frame, labels=None, **options):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False, value_labels=labels)
    return pd.read_stata(io.BytesIO(file.getvalue()), **options)


@pytest.mark.parametrize("column", ["time", "x"])
def test_stata_missing_codes(trial, column):
    def with_code(code):
        return trial.assign(**{column: trial[column].astype(type(code)).mask(trial.index == 17, code)})

    frames = [from_stata(with_code(np.nan), convert_missing=True), *map(with_code, (".a", 2.0**127, 8.988e307))]
    for frame in frames:
        with pytest.raises(DataError, match=f"'{column}'.*in row 17"):
            fit(frame)


def test_stata_value_labels(trial):
    frame = from_stata(trial.astype({"event": "int8"}), {"event": {0: "Alive", 1: "Died"}})
    for arguments in ({}, {"event_value": 1}):
        with pytest.raises(DataError, match=r"'Died'.*event_value="):
            fit(frame, **arguments)
    same_fit(fit(frame, event_value="Died"), fit(trial))
    frame = from_stata(trial.assign(score=trial.index % 11), {"score": {10: "refused"}})
    with pytest.warns(DataWarning, match="'score' mixes numbers with the labels 'refused'"):
        fit(frame, "score", "1")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%y"])
def test_dates_as_text(trial, form):
    with pytest.raises(DataError, match=r"'time' should hold numbers but holds '.*01.*' in row 0"):
        fit(trial.assign(time=pd.date_range("2020-01-01", periods=300).strftime(form)))


def test_the_wrong_separator_shows_in_the_list_of_columns(trial):
    frame = pd.read_csv(io.StringIO(trial.to_csv(sep=";", index=False)))
    with pytest.raises(DataError, match=r"no column 'time'\. Choose from 'time;event;arm;x;z'"):
        fit(frame, None, None)


@pytest.mark.parametrize(("name", "near"), [("agr", "age"), ("Node_4", "node4"), ("extnt", "extent"), ("xe", None)])
def test_only_a_near_name_is_suggested(colon, name, near):
    for wrong, advice in ((name, f"Did you mean '{near}'" if near else "Choose from"), ("stage", "Choose from")):
        with pytest.raises(DataError, match=advice):
            fit(colon, wrong, "1")


def test_results_for_rows_keep_the_order_of_the_input(trial):
    order = np.random.default_rng(0).permutation(300)
    shuffled = trial.iloc[order].set_axis(["b", "a", "c"] * 100)
    model = fit(shuffled)
    expected = fit(trial)
    for result in (lambda m, d: m.posterior_susceptible_, lambda m, d: m.compute_residuals(d)):
        assert result(model, shuffled).index.equals(shuffled.index)
        close(result(model, shuffled), result(expected, trial).iloc[order])
