import numpy as np
import pytest
from scipy.stats import chi2

from lincure import DataError, LincureWarning, simulate
from tests.helpers import close, fit

TRIAL = simulate.trial_design(900, 0)
TRIAL = TRIAL.assign(old=(TRIAL["x"] > 0).astype(int), site=np.array(["a", "b", "c"])[np.arange(900) % 3])
NUMBERS = ["estimate", "lower", "upper"]


@pytest.mark.parametrize("scale", ["difference", "odds_ratio"])
@pytest.mark.parametrize(("tail", "in_subgroups"), [("auto", "robust"), ("zero", "zero")])
def test_each_subgroup_is_fitted_apart_without_its_constant_terms(scale, tail, in_subgroups):
    model = fit(TRIAL, "arm * old + site", "arm + const(I(x > 0))", tail=tail)
    table = model.subgroups(TRIAL, "arm", 1, 0, "survival", 2, by=["old", "site"], scale=scale)
    assert list(table) == ["variable", "level", "n", "events", *NUMBERS, "p_interaction"]
    formulas = {"old": ("arm + site", "arm"), "site": ("arm * old", "arm + const(I(x > 0))")}
    for variable, found in table.groupby("variable"):
        rows = []
        for _, part in TRIAL.groupby(variable):
            refit = fit(part, *formulas[variable], tail=in_subgroups)
            rows.append(refit.contrast(part, "arm", 1, 0, "survival", 2, scale=scale)[NUMBERS].iloc[0])
        close(found[NUMBERS], rows)
        assert found["level"].tolist() == sorted(set(TRIAL[variable]))
        close(found[["n", "events"]], TRIAL.groupby(variable)["event"].agg(["size", "sum"]))
        estimate, lower, upper = np.transpose(rows if scale == "difference" else np.log(rows))
        weight = (2 * 1.959963985 / (upper - lower)) ** 2
        q = weight @ (estimate - np.average(estimate, weights=weight)) ** 2
        close(found["p_interaction"], chi2.sf(q, len(rows) - 1), 1e-8)


@pytest.mark.filterwarnings("ignore:.*early risk sets are thin")
def test_frequencies_count_and_a_subject_with_several_rows_counts_once():
    rows = simulate.switch_design(400, 0).assign(half=lambda rows: rows["id"] % 2, w=2)
    model = fit(rows, latency="arm + on", entry_col="entry", id_col="id", weights_col="w", tail="zero")
    table = model.subgroups(rows, "arm", 1, 0, "restricted_mean", by="half")
    close(table["n"], 2 * rows.groupby("half")["id"].nunique())
    close(table["events"], 2 * rows.groupby("half")["event"].sum())
    odd = rows.query("half == 1")
    refit = fit(odd, latency="arm + on", entry_col="entry", id_col="id", weights_col="w", tail="zero")
    close(
        table.loc[1, NUMBERS], refit.contrast(odd, "arm", 1, 0, "restricted_mean", rows["time"].max())[NUMBERS].iloc[0]
    )


def test_a_subgroup_that_cannot_be_fitted_gets_an_empty_row():
    rows = TRIAL.copy()
    rows.loc[rows.query("event == 0").index[:20], "site"] = "no events"
    rows.loc[rows.query("arm == 1").index[-100:], "site"] = "one arm"
    model = fit(rows, tail="zero")
    with pytest.warns(LincureWarning, match="cannot be fitted, so its row is empty") as caught:
        table = model.subgroups(rows, "arm", 1, 0, "cure_probability", by="site")
    assert len(caught) == 2
    assert table["estimate"].isna().tolist() == [False] * 3 + [True] * 2
    known = model.subgroups(rows[rows["site"].str.len() == 1], "arm", 1, 0, "cure_probability", by="site")
    close(table["p_interaction"], known["p_interaction"][0])


def test_the_forest_plot_shows_the_table():
    model = fit(TRIAL, tail="zero")
    arguments = (TRIAL, "arm", 1, 0, "cure_probability")
    table = model.subgroups(*arguments, by=["site", "z"], scale="ratio")
    ax = model.plot_subgroups(*arguments, by=["site", "z"], scale="ratio", labels={"site = a": "Aarhus"})
    assert ax.get_xscale() == "log"
    assert [label.get_text() for label in ax.get_yticklabels()][:4] == [
        "Aarhus",
        "site = b",
        "site = c",
        table["level"][3],
    ]
    close(ax.lines[0].get_xdata(), table["estimate"])
    first = table.iloc[0]
    written = {text.get_text() for text in ax.texts}
    assert f"{first['events']} / {first['n']}" in written
    assert f"{first['estimate']:.2f} ({first['lower']:.2f} to {first['upper']:.2f})" in written


@pytest.mark.parametrize(
    ("arguments", "by", "message"),
    [
        (("arm", 1, 0, "survival", [1, 2]), "site", "one time"),
        (("arm", 1, 0, "survival"), "site", "one time"),
        (("arm", 1, 0, "survival", 1), ["site", "arm"], "not 'arm', which is compared"),
        (("arm", 1, 0, "survival", 1), "nosuch", "no column 'nosuch'"),
        (("site", "a", "d", "survival", 1), "old", "never saw"),
        (("arm", 1, 0, "life_lost"), "site", "needs a life table"),
    ],
)
def test_a_bad_request_is_an_error_and_not_an_empty_row(arguments, by, message):
    with pytest.raises(DataError, match=message):
        fit(TRIAL, "arm + site", tail="zero").subgroups(TRIAL, *arguments, by=by)
