"""What the plots of rates, cure and numbers at risk show, and their labels."""

import numpy as np
import pandas as pd
import pytest

from lincure import DataError, LincureWarning, simulate
from lincure._report.charts import CHARTS
from tests.helpers import close, fit, outcomes


def layer(table, role, which=0):
    table = table[table["role"] == role]
    return table[table["layer"] == table["layer"].unique()[which]]


def test_the_rate_plot_shows_the_smoothed_coefficients(colon_model):
    table = colon_model.plot_data("rate", "node4", bandwidth=1)
    line, ribbon = layer(table, "estimate"), layer(table, "interval")
    close(line["y"], colon_model.smoothed_coefficients(line["x"], 1)["node4"])
    close(
        (ribbon["upper"] - ribbon["lower"]) / 3.919928,
        colon_model.smoothed_standard_errors(line["x"], 1)["node4"],
        1e-6,
    )
    (ax,) = colon_model.plot("node4", kind="rate", bandwidth=1)
    close(ax.lines[0].get_ydata(), line["y"])


def test_one_patients_hazard_and_chance_of_cure(colon, colon_model):
    patient = colon[:1]
    table = colon_model.plot_data("predictions", patient, quantity="hazard")
    ribbon = layer(table, "interval")
    expected = colon_model.predict_interval(patient, "hazard", ribbon["x"])
    close(layer(table, "estimate")["y"], expected["estimate"])
    close(ribbon[["lower", "upper"]], expected[["lower", "upper"]])
    table = colon_model.plot_data("cure", patient)
    ribbon = layer(table, "interval")
    copies = patient.loc[patient.index.repeat(len(ribbon))]
    expected = colon_model.predict_interval(copies, "cure_probability", conditional_after=ribbon["x"].to_numpy())
    close(layer(table, "estimate")["y"], expected["estimate"])
    close(ribbon[["lower", "upper"]], expected[["lower", "upper"]])


def test_the_hazard_plot_shows_a_misfit_and_only_then():
    frame = simulate.trial_design(20_000, 0)
    gaps = []
    for formula in ("arm", "1"):
        table = fit(frame, formula, formula, variance=None).plot_data("hazard", frame, "arm", max_time=2)
        observed, fitted = layer(table, "observed", 1), layer(table, "estimate", 1)
        gaps.append(np.abs(observed["y"].to_numpy() / fitted["y"].to_numpy() - 1).max())
    assert gaps[0] < 0.02
    assert gaps[1] > 0.2
    treated = frame.query("arm == 1")
    events, exposure = treated.query("0.9 < time <= 1.1")["event"].sum(), (treated["time"].clip(0.9, 1.1) - 0.9).sum()
    close(np.interp(1, observed["x"], observed["y"]), events / exposure, 0.02)


def test_the_empirical_hazard_outlasts_a_kaplan_meier_curve_that_falls_to_0():
    """One subject dies alone. Those who enter later have a hazard of 1."""
    time = np.append(1, 2 + np.random.default_rng(0).exponential(size=2000))
    frame = outcomes(time, 1, entry=np.append(0.5, np.full(2000, 2)))
    with pytest.warns(LincureWarning):
        model = fit(frame, None, "1", cure=False, entry_col="entry", variance=None)
    observed = layer(model.plot_data("hazard", frame, bandwidth=1), "observed")
    assert observed["x"].min() == 2
    close(observed.query("x < 4")["y"] - 1, 0, 0.15)


def test_with_a_life_table_the_fit_lies_on_relative_and_on_all_cause_survival():
    frame = simulate.registry_design(3000, random_state=0)
    model = fit(frame, background=simulate.registry_life_table().matched(age="age", time_unit="years"), variance=None)
    ends = {}
    for part in ("population", "all_causes"):
        table = model.plot_data("kaplan_meier", frame, part=part, max_time=6)
        observed, fitted = layer(table, "observed"), layer(table, "estimate")
        close(np.interp(fitted["x"], observed["x"], observed["y"]), fitted["y"], 0.025)
        ends[part] = fitted["y"].iloc[-1]
    close(
        layer(table, "expected")["y"].iloc[-1], model.predict_survival_function(frame, 6, part="expected").mean(axis=1)
    )
    assert ends["population"] > ends["all_causes"] + 0.08
    with pytest.raises(DataError, match="needs a life table"):
        fit(frame, background="rate", variance=None).plot_kaplan_meier(frame)


def test_numbers_at_risk():
    frame = outcomes([51, 52, 53, 54, 55], [1, 0, 1, 1, 0], entry=[50, 50, 50, 52, 50], n=[1, 2, 1, 3, 1])
    model = fit(frame, None, "1", cure=False, entry_col="entry", weights_col="n")
    (panel,) = CHARTS["kaplan_meier"](model._fit, frame, at_risk=True).panels
    assert panel.at_risk.loc["all"].to_dict() == {50: 5, 51: 5, 52: 4, 53: 5, 54: 4, 55: 1}
    ax = model.plot_kaplan_meier(frame, at_risk=[52, 55])
    assert [text.get_text() for text in ax.texts] == ["number at risk", "all", "4", "1"]
    assert ax.get_xlim() == (50, 55)


def test_sums_that_are_0_by_construction_are_flat_and_say_so(colon, colon_model):
    for ax in colon_model.plot_cumulative_residuals(colon, "rx"):
        assert ax.get_ylim() == (-1, 1)
        assert not np.any([line.get_ydata() for line in ax.lines])
        assert "0 by construction" in ax.texts[0].get_text()


@pytest.mark.parametrize(
    ("columns", "ticks"), [(None, ["0.5", "1", "2"]), ("age", ["0.985", "0.99", "0.995", "1", "1.005"])]
)
def test_odds_ratios_have_plain_ticks(colon_model, columns, ticks):
    ax = colon_model.plot_incidence(columns, odds_ratios=True)
    assert [label.get_text() for label in ax.get_xticklabels(which="both")][: len(ticks)] == ticks


def test_readable_labels(colon, colon_model):
    labels = {"rx[T.Lev+5FU]": "Chemotherapy", "time": "Years", "rx = Obs": "_controls"}
    assert colon_model.plot_incidence(labels=labels).get_yticklabels()[1].get_text() == "Chemotherapy"
    (ax,) = colon_model.plot("rx[T.Lev+5FU]", labels=labels)
    assert (ax.get_title(), ax.get_xlabel()) == ("Chemotherapy", "Years")
    assert (
        colon_model.plot_kaplan_meier(colon, "rx", labels=labels).get_legend().texts[0].get_text().endswith("_controls")
    )
    with pytest.raises(DataError, match="labels must be a dict"):
        colon_model.plot_incidence(labels=["a", "b"])


def test_every_plot_names_the_time_column_and_keeps_dollars_as_text(trial):
    name, frame = r"$\nosuch$ days", trial.assign(g=np.where(trial["arm"], r"$\bad{$", "$^$"))
    frame = frame.rename(columns={"time": name})
    model = type(fit(trial))(n_sim=20).fit(frame, name, "event", incidence="g", latency="g + const(z)")
    over_time = [
        *model.plot(),
        *model.plot(kind="rate"),
        *model.plot_cumulative_residuals(frame, "g"),
        model.plot_kaplan_meier(frame, "g", at_risk=True),
        model.plot_hazard(frame, "g"),
        model.plot_cure_probability(frame, "g"),
        model.plot_predictions(frame, "g", quantity="hazard"),
        model.plot_predictions(frame, "g", intervals=True),
    ]
    assert {ax.get_xlabel() for ax in over_time} == {r"\$\nosuch\$ days"}
    forests = [np.ravel(plot())[0] for plot in (model.plot_incidence, model.plot_constant_effects, model.plot_tails)]
    for figure in {ax.figure for ax in over_time + forests}:
        figure.canvas.draw()  # mathematics that does not parse would raise here


def test_a_costly_variance_is_drawn_at_about_100_times():
    frame = simulate.switch_design(6000, 0)
    model = fit(frame, latency="arm + z + on", entry_col="entry", id_col="id", tail="zero", n_sim=20)
    for table in (model.plot_data("coefficients", "arm"), model.plot_data("cure", frame.head(1))):
        assert 50 < (table["role"] == "interval").sum() <= 112


def test_censored_subjects_are_marked_on_their_curve():
    frame = pd.DataFrame({"time": [1, 2, 2, 3, 4, 5], "event": [1, 1, 0, 0, 1, 0]})
    model = fit(frame, "1", "1", tail="zero")
    marks = model.plot_data("kaplan_meier", frame).query("role == 'censored'")
    close(marks[["x", "y"]], [[2, 2 / 3], [3, 2 / 3], [5, 1 / 3]])
    assert "censored" not in set(model.plot_data("kaplan_meier", frame, show_censors=False)["role"])


def test_a_plateau_is_shaded_only_where_the_verdict_found_one(trial):
    short = simulate.follow_up_design(600, "constant", 2, 0)
    for frame, options, shaded in [
        (trial, {}, True),
        (trial, {"cure": False}, False),
        (short, {"tail": "zero"}, False),
    ]:
        assert frame.query("event == 1")["time"].max() < frame["time"].max()
        assert ("shaded" in set(fit(frame, **options).plot_data("kaplan_meier", frame)["role"])) == shaded
