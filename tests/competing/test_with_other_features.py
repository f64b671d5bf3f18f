"""A competing event in saved files, the bootstrap, subgroups, draws, the summary and the plots."""

import numpy as np
import pandas as pd
import pytest

import lincure
from lincure import simulate
from tests.competing.cases import KINDS, fit_both, trial
from tests.helpers import close, fit, outcomes

pytestmark = pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
QUANTITIES = ["cumulative_incidence", "competing_incidence", "all_cause_survival", "all_cause_restricted_mean"]


def contrasts(model, frame):
    return pd.concat([model.contrast(frame, "arm", 1, 0, quantity, [0.5, 2.5]) for quantity in QUANTITIES])


@pytest.mark.parametrize("name", [*KINDS, "bootstrap"])
def test_a_saved_model_gives_every_interval(name, tmp_path):
    data, arguments = KINDS.get(name, (trial, {"tail": "zero", "variance": "bootstrap", "n_boot": 40}))
    frame = data()
    model = fit_both(frame, **arguments)
    rows = frame.head(40)
    expected = contrasts(model, rows)
    model.save(tmp_path / "whole", include_data=True)
    close(contrasts(lincure.load(tmp_path / "whole"), rows), expected, 1e-12)

    model.save(tmp_path / "bare")
    lincure.load(tmp_path / "bare").save(tmp_path / "again")
    bare = lincure.load(tmp_path / "again")
    found = contrasts(bare, rows)
    close(found["estimate"], expected["estimate"], 1e-12)
    close(found["se"] / expected["se"], 1, 0.03)
    assert bare._repr_html_() == model._repr_html_()


def test_the_bootstrap_refits_both_on_one_resample():
    """Where nobody is censored, the two events exclude each other: apart, the fits would err by far more."""
    rng = np.random.default_rng(0)
    frame = outcomes(np.ceil(rng.uniform(0, 3, 600)), rng.choice([1, 2], 600))
    arguments = {"incidence": None, "latency": "1", "cure": False}
    anyone = pd.DataFrame(index=[0])
    sandwich = fit_both(frame, **arguments).predict_interval(anyone, "all_cause_survival", 2)
    model = fit_both(frame, variance="bootstrap", n_boot=800, **arguments)
    close(model.predict_interval(anyone, "all_cause_survival", 2)["se"] / sandwich["se"], 1, 0.08)
    errors = [one.cumulative_standard_errors(2).iloc[0, 0] for one in (model, model.competing_)]
    assert np.hypot(*errors) * sandwich["estimate"].item() > 1.15 * sandwich["se"].item()


def test_a_subgroup_refits_the_competing_hazard():
    frame = trial(900).assign(old=lambda frame: (frame["z"] > 0.5).astype(int))
    model = fit_both(frame, competing="arm + old", tail="zero")
    table = model.subgroups(frame, "arm", 1, 0, "competing_incidence", 2, by=["old"], scale="odds_ratio")
    part = frame.query("old == 1")
    alone = fit_both(part, competing="arm", tail="zero")
    expected = alone.contrast(part, "arm", 1, 0, "competing_incidence", 2, scale="odds_ratio")
    close(table.loc[1, ["estimate", "lower", "upper"]], expected.loc[0, ["estimate", "lower", "upper"]])
    assert table.loc[1, "events"] == (part["event"] == 2).sum()


def test_a_covariate_of_the_competing_hazard_alone_can_be_contrasted():
    frame = trial()
    model = fit_both(frame, incidence="x", latency="z", competing="arm", tail="zero")
    assert model.contrast(frame, "arm", 1, 0, "competing_incidence", 2)["lower"].item() > 0
    assert model.contrast(frame, "arm", 1, 0, "cumulative_incidence", 2)["upper"].item() < 0


def test_draws_of_the_outcomes_keep_their_limits_and_their_correlation():
    frame = trial()
    model = fit_both(frame, tail="zero")
    parts = {"cumulative_incidence": 1, "competing_incidence": 1, "all_causes": -1}
    times = [0.5, 1.5, 3]
    draws = model.draw_survival(frame, times, 4000, part=list(parts))
    for part, direction in parts.items():
        assert (direction * np.diff(draws[part]) >= 0).all()
        mean = model.average(frame, part.replace("causes", "cause_survival"), times)
        close(draws[part].quantile([0.025, 0.975]).T, mean[["lower", "upper"]], 0.005)
    close(sum(draws[part] for part in parts), 1, 0.02)


def test_the_summary_counts_both_events_and_says_what_cured_means(capsys):
    frame = trial()
    fit_both(frame, competing="const(arm)", tail="zero").print_summary()
    text = " ".join(capsys.readouterr().out.split())
    counts = frame["event"].value_counts()
    assert f"with {counts[1]} events and {counts[2]} competing events" in text
    assert "even if the competing event did not occur" in text
    assert "excess hazard of the competing event, at all times" in text


def test_the_summarys_outcomes_are_plain_shares_where_nobody_is_censored(capsys):
    frame = outcomes(np.arange(1, 101), np.where(np.arange(100) % 4, 1, 2))
    fit_both(frame, incidence=None, latency="1", cure=False, variance=None).print_summary()
    text = " ".join(capsys.readouterr().out.split())
    assert "By time 91, 68.0% have had the event and 23.0% the competing event, and 9.0% are free of both" in text


def gaps(table, until):
    """Between each fitted curve of a plot and the observed one under it."""
    layers = [layer for _, layer in table.dropna(subset="x").groupby("layer")]
    observed = [layer for layer in layers if layer["role"].iloc[0] == "observed"]
    fitted = [layer for layer in layers if layer["role"].iloc[0] in ("estimate", "competing")]
    times = np.linspace(0.3, until, 8)
    pairs = zip(observed, fitted, strict=True)
    return np.array([np.interp(times, a["x"], a["y"]) - np.interp(times, b["x"], b["y"]) for a, b in pairs])


def test_the_plots_set_each_curve_over_its_own_estimate():
    frame = simulate.competing_design(1500, 0)
    model = fit_both(frame, tail="zero", variance=None)
    found = gaps(model.plot_data("cumulative_incidence", frame, by="arm"), 4)
    assert len(found) == 4
    close(found, 0, 0.02)
    close(gaps(model.plot_data("kaplan_meier", frame, by="arm", part="all_causes"), 4), 0, 0.02)
    assert model.plot_cumulative_incidence(frame).get_ylabel() == "cumulative incidence"


def test_the_plot_of_a_life_table_has_the_crude_probabilities():
    frame = simulate.registry_design(4000, random_state=0)
    model = fit(frame, background=simulate.registry_life_table().matched(time_unit="years"), variance=None)
    close(gaps(model.plot_data("cumulative_incidence", frame), 6), 0, 0.02)
