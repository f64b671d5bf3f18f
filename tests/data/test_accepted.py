"""Data as analysts have them, which must give the clean frame's result."""

import io
from decimal import Decimal

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest

from lincure import AdditiveCureFitter, DataWarning, simulate
from tests.helpers import close, fit, same_fit

TERMS = {"incidence": "site + flag + x", "latency": "site + z"}
LEVELS = ["north", "south", "west"]


@pytest.fixture(scope="module")
def clean():
    """Every number is a multiple of 1/64, which float32 holds exactly."""
    frame = (simulate.trial_design(300, 1) * 64).round() / 64
    site = np.random.default_rng(0).choice(LEVELS, 300)
    return frame.assign(event=frame["event"].astype(int), flag=frame.pop("arm") == 1, site=site).drop(
        columns="arm", errors="ignore"
    )


@pytest.fixture(scope="module")
def expected(clean):
    return fit(clean, **TERMS)


def with_empty_rows(frame):
    lines = frame.to_csv(index=False).splitlines()
    blank = "," * (frame.shape[1] - 1)
    return pd.read_csv(io.StringIO("\n".join([*lines[:5], blank, *lines[5:], blank, blank])))


def events_as(yes, no):
    return lambda d: d.assign(event=np.where(d["event"] == 1, yes, no))


FORMS = {
    "repeated labels": lambda d: d.set_axis(["a", "b", "c"] * 100),
    "multi-index": lambda d: d.set_index([d["site"].rename("s"), d.index]),
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "float32": lambda d: d.astype({"time": "float32", "event": "float32", "x": "float32", "z": "float32"}),
    "objects": lambda d: d.astype(object),
    "decimals": lambda d: d.assign(x=d["x"].map(Decimal)),
    "polars": lambda d: pl.DataFrame(d.to_dict("list")),
    "polars enum": lambda d: pl.DataFrame(d.to_dict("list")).cast({"site": pl.Enum([*LEVELS, "unused"])}),
    "polars categorical": lambda d: pl.DataFrame(d.to_dict("list")).cast({"site": pl.Categorical}),
    "polars durations": lambda d: pl.from_pandas(d.assign(time=pd.to_timedelta(d["time"], unit="D"))),
    "boolean events": events_as(True, False),
    "yes and no": events_as(" Yes", "NO "),
    "true and false": events_as("TRUE", "false"),
    "events as text": events_as("1", "0"),
    "categorical events": lambda d: events_as("yes", "no")(d).astype({"event": "category"}),
    "timedeltas": lambda d: d.assign(time=pd.to_timedelta(d["time"], unit="D")),
    "timedeltas as objects": lambda d: d.assign(time=pd.to_timedelta(d["time"], unit="D").astype(object)),
    "arrow durations": lambda d: d.assign(time=pd.to_timedelta(d["time"], unit="D").astype("duration[us][pyarrow]")),
    "unused levels": lambda d: d.assign(site=pd.Categorical(d["site"], ["east", *LEVELS, "moon"])),
    "empty rows": with_empty_rows,
    "blank rows": lambda d: pd.concat([d, pd.DataFrame(" ", [0], d.columns)]),
    "gaps in an unused column": lambda d: d.assign(note=None, when=pd.NaT, other=[[1]] * 300),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_result_as_the_clean_frame(clean, expected, form):
    frame = FORMS[form](clean.copy())
    model = fit(frame, **TERMS)
    same_fit(model, expected, 1e-12)
    assert model.params_.index.equals(expected.params_.index)
    close(model.posterior_susceptible_, expected.posterior_susceptible_)
    for one, rows in ((model, clean), (expected, frame)):
        close(one.predict_survival_function(rows, [1, 2]), expected.predict_survival_function(clean, [1, 2]))
    close(model.score(frame), expected.score(clean))


@pytest.mark.parametrize(
    ("form", "note"),
    [("timedeltas", "read as days"), ("empty rows", "3 wholly empty rows"), ("blank rows", "1 wholly empty")],
)
def test_the_summary_says_what_was_done(clean, form, note, capsys):
    fit(FORMS[form](clean.copy()), **TERMS).print_summary()
    assert note in capsys.readouterr().out


@pytest.mark.parametrize(
    "name", ["tumour size", "âge é", "dose (mg/m²) [x]", "class", "lambda", "a:b", "1", "C", "np", "it's", 'a"b', "log"]
)
def test_awkward_names(clean, expected, name):
    frame = clean.rename(columns={"x": name})
    for incidence in (["site", "flag", name], f"site + flag + `{name}`", f"site + flag + I(`{name}`)"):
        model = fit(frame, incidence, "site + z")
        close(model.params_, expected.params_)
        assert name in model.params_.index[-1]
        close(model.predict_cure_probability(frame), expected.predict_cure_probability(clean))


def test_names_that_are_not_text(clean, expected):
    frame = clean[["time", "event", "site", "flag", "x", "z"]].set_axis(range(6), axis=1)
    same_fit(AdditiveCureFitter().fit(frame, 0, 1, incidence=[2, 3, 4], latency=[2, 5]), expected)


@pytest.mark.parametrize(
    "incidence",
    [
        "~ site + flag + x",
        "site + flag + Q('x')",
        formulaic.Formula("site + flag + I(x)"),
        pd.Index(["site", "flag", "x"]),
    ],
    ids=str,
)
def test_other_ways_to_give_a_formula(clean, expected, incidence):
    same_fit(fit(clean, incidence, "site + z"), expected)


def test_none_means_every_other_column(clean):
    model = fit(clean.assign(w=1, id=clean.index), None, ".", weights_col="w", cluster_col="id")
    same_fit(model, fit(clean, "x + z + flag + site", "x + z + flag + site"))


def test_the_order_of_categories_is_respected(clean):
    frame = clean.assign(site=pd.Categorical(clean["site"], LEVELS[::-1]))
    assert list(fit(frame, "site", "1").params_.index) == ["Intercept", "site[T.south]", "site[T.north]"]


def test_codes_keep_their_labels_beside_empty_rows(clean):
    frame = with_empty_rows(clean.assign(stage=1 + clean.index % 2))
    assert list(fit(frame, "C(stage)", "1").params_.index) == ["Intercept", "C(stage)[T.2]"]


@pytest.mark.parametrize(("codes", "value"), [((2, 1), 2), (("Dead ", "alive"), "dead"), ((0, 1), 0)])
def test_event_value(clean, expected, codes, value):
    same_fit(fit(events_as(*codes)(clean), event_value=value, **TERMS), expected)


def test_dropping_is_reported(clean, capsys):
    frame = clean.assign(x=clean["x"].mask(clean.index < 3), site=clean["site"].mask(clean.index == 9, " "))
    frame.loc[0, "site"] = "only in a dropped row"
    with pytest.warns(DataWarning, match="Dropped 4 of 300 rows"):
        model = fit(frame, missing="drop", **TERMS)
    same_fit(model, fit(clean.drop([0, 1, 2, 9]), **TERMS))
    assert model.n_dropped_ == 4
    assert model.posterior_susceptible_.index.equals(clean.index.drop([0, 1, 2, 9]))
    model.print_summary()
    assert "4 rows with missing values were dropped" in capsys.readouterr().out


def test_a_calendar_year_beside_a_fraction(trial):
    formula = "x * arm + I(x**2) + z"
    frame = trial.assign(x=2010 + 5 * trial["x"], z=trial["z"] * 1e-7)
    moved = fit(frame, formula, "x + z")
    plain = fit(trial, formula, "x + z")
    close(moved.predict_interval(frame, "survival", 1), plain.predict_interval(trial, "survival", 1), 1e-7)


def test_levels_that_differ_in_case_or_padding_are_kept_with_a_warning(clean):
    frame = clean.assign(site=clean["site"].replace({"west": "North "}))
    with pytest.warns(DataWarning, match="'site'.*case or padding: 'North ', 'north'") as caught:
        assert len(fit(frame, "site", "site").params_) == 3
    assert len(caught) == 1


def test_levels_that_differ_in_how_an_accent_is_stored_get_the_warning(clean):
    frame = clean.assign(site=clean["site"].replace({"west": "Li\u00e8ge", "north": "Lie\u0300ge"}))
    with pytest.warns(DataWarning, match="'site'.*NFKC"):
        fit(frame, "site", "site")


def test_text_codes_are_a_factor_when_declared(clean):
    frame = clean.assign(stage=(1 + clean.index % 3).astype(str))
    same_fit(fit(frame, "C(stage)", "1"), fit(frame.astype({"stage": "category"}), "stage", "1"))
