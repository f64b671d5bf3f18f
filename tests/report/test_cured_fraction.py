from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import lincure
from lincure import DataError, simulate
from tests.helpers import METHODS, close, fit, outcomes
from tests.nudges import weight_derivatives

FIXTURES = Path(lincure.__file__).parents[1] / "tests" / "storage" / "fixtures"


def test_without_early_censoring_it_is_a_proportion():
    frame = outcomes([*range(1, 31), *[40] * 20], [1] * 30 + [0] * 20)
    row = fit(frame, "1", "1", tail="zero").cured_fraction().loc["all"]
    se = np.sqrt(0.4 * 0.6 / 50)
    close(row, [0.4, se, *expit(logit(0.4) + np.array([-1, 1]) * 1.959963985 * se / 0.24)], 1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tail", ["zero", "constant"])
def test_the_variance_is_the_derivative_in_the_weights(method, tail):
    frame = simulate.trial_design(70, 2).assign(w=np.arange(70) % 3 + 1.0, g=np.arange(70) % 35)
    options = {"method": method, "tail": tail, "weight_type": "sampling", "latency": "arm"}

    def fractions(model):
        return pd.concat([model.cured_fraction(), model.cured_fraction(by="arm")])

    terms = weight_derivatives(frame, lambda model: fractions(model)["estimate"], **options) * frame[["w"]].to_numpy()
    close(fractions(fit(frame, weights_col="w", **options))["se"], np.linalg.norm(terms, axis=0), 1e-7)
    clustered = fit(frame, weights_col="w", cluster_col="g", **options)
    close(fractions(clustered)["se"], np.linalg.norm(terms[:35] + terms[35:], axis=0), 1e-7)


def test_frequencies_are_repeated_rows(trial):
    trial["n"] = np.arange(300) % 3
    repeated = trial.loc[trial.index.repeat(trial["n"])]
    one, other = fit(trial, weights_col="n"), fit(repeated)
    close(one.cured_fraction(by="arm"), other.cured_fraction(by="arm"), 1e-8)
    close(one.cured_fraction(trial, "arm"), other.cured_fraction(repeated, "arm"), 1e-8)


def test_groups(colon, colon_model):
    cured = colon_model.predict_cure_probability(colon)
    for by in ("rx", "sex"):
        expected = cured.groupby(colon[by], observed=True).mean()
        for table in (colon_model.cured_fraction(by=by), colon_model.cured_fraction(colon, by)):
            assert (table.index.name, list(table.index)) == (by, list(expected.index))
            close(table["estimate"], expected)
    quarter = colon_model.cured_fraction(by="age").loc["age 18 to 53", "estimate"]
    close(quarter, cured[colon["age"] <= 53].mean())
    close(
        colon_model.cured_fraction(colon.drop(columns="time"), "surg")["estimate"], cured.groupby(colon["surg"]).mean()
    )
    with pytest.raises(DataError, match=r"cured_fraction\(df, by='surg'\)"):
        colon_model.cured_fraction(by="surg")
    with pytest.raises(DataError, match="one column"):
        colon_model.cured_fraction(by=colon["rx"])
    both = cured.groupby([colon["rx"], colon["sex"]], observed=True).mean()
    for table in (colon_model.cured_fraction(by=["rx", "sex"]), colon_model.cured_fraction(colon, ["rx", "sex"])):
        assert table.index.tolist() == both.index.tolist()
        close(table["estimate"], both)


def test_standard_weights(colon, colon_model):
    expected = np.average(colon_model.predict_cure_probability(colon), weights=colon["extent"])
    close(colon_model.cured_fraction(colon, weights_col="extent")["estimate"], expected)
    with pytest.raises(DataError, match="Pass them too"):
        colon_model.cured_fraction(weights_col="extent")


def test_a_group_that_the_incidence_cannot_tell_apart_has_the_mean_of_one_less_u(colon):
    model = fit(colon, "rx + I(extent > 2)", "sex", tail="zero")
    cured = 1 - model.posterior_susceptible_
    residual = model.predict_cure_probability(colon) - cured
    for by in ("sex", "surg", "extent"):
        table = model.cured_fraction(colon, by)
        close(table["estimate"], cured.groupby(colon[by]).mean())
        of_model = model.cured_fraction(colon.drop(columns="time"), by)["se"]
        groups = residual.groupby(colon[by])
        close(table["se"] ** 2, of_model**2 + groups.var(ddof=0) / groups.size())
    fitted = model.cured_fraction(by="sex")
    close(fitted["estimate"], cured.groupby(colon["sex"]).mean())
    close(fitted["se"], model.cured_fraction(colon, "sex")["se"], 1e-3)
    renamed = model.cured_fraction(colon.assign(treated=colon["rx"] != "Obs"), "treated")
    close(renamed.iloc[0], model.cured_fraction(colon, "rx").loc["Obs"])


def test_one_row_is_that_subjects_probability(colon, colon_model):
    expected = colon_model.predict_interval(colon[:1], "cure_probability")[["estimate", "se", "lower", "upper"]]
    close(colon_model.cured_fraction(colon[:1]), expected)


def test_changing_the_frame_afterwards_changes_nothing(trial):
    model, expected = fit(trial), fit(trial.copy()).cured_fraction(by="arm")
    trial.loc[:100, "arm"] = 1
    close(model.cured_fraction(by="arm"), expected)


def test_every_variance(trial):
    sandwich = fit(trial).cured_fraction().iloc[0]
    assert fit(trial, variance="bootstrap", n_boot=300).cured_fraction()["se"].item() == pytest.approx(
        sandwich["se"], rel=0.12
    )
    assert fit(trial, variance="martingale").cured_fraction()["se"].item() > 0
    bare = fit(trial, variance=None).cured_fraction().iloc[0]
    assert bare["estimate"] == sandwich["estimate"]
    assert bare[1:].isna().all()
    for result in ("cured_fraction", "compare_tails"):
        with pytest.raises(DataError, match="cure=False"):
            getattr(fit(trial, cure=False), result)()


def test_it_is_saved(colon, colon_model, tmp_path):
    colon_model.save(tmp_path / "with", include_data=True)
    colon_model.save(tmp_path / "without", include_data=False)
    whole, bare = lincure.load(tmp_path / "with"), lincure.load(tmp_path / "without")
    for by in ("rx", "sex", "age"):
        pd.testing.assert_frame_equal(whole.cured_fraction(by=by), colon_model.cured_fraction(by=by))
    close(bare.cured_fraction(), colon_model.cured_fraction())
    close(bare.cured_fraction(colon, "rx"), colon_model.cured_fraction(colon, "rx"))
    with pytest.raises(DataError, match="Pass them as df"):
        bare.cured_fraction(by="rx")


def test_files_of_format_1(capsys):
    lincure.load(FIXTURES / "format1.lincure").print_summary()
    assert capsys.readouterr().out.splitlines()[1].startswith("  cured fraction")
    bare = lincure.load(FIXTURES / "format1_without_subjects.lincure")
    bare.print_summary()
    assert "cured fraction" not in capsys.readouterr().out
    for result in (bare.cured_fraction, bare.compare_tails):
        with pytest.raises(DataError, match="saved without"):
            result()
