import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from lincure import DataError, simulate
from tests.helpers import close, fit

TEN_TERMS = "rx + node4 + sex + age + obstruct + adhere + surg + extent"


def labels(ax):
    return ax.get_legend_handles_labels()[1]


def test_each_panel_shows_its_term(colon_model):
    axes = colon_model.plot()
    assert [ax.get_title() for ax in axes] == list(colon_model.params_.index)
    assert labels(axes[3]) == ["estimate", "95% band", "95% interval", "effects frozen"]
    times, values = axes[3].lines[0].get_data()
    close(values, colon_model.cumulative_coefficients(times)["node4"])
    close(axes[3].patches[0].get_x(), colon_model.frozen_after_["node4"])


def test_ten_panels_do_not_overlap(colon):
    axes = fit(colon, "rx", TEN_TERMS).plot()
    axes[0].figure.canvas.draw()
    boxes = [ax.get_tightbbox() for ax in axes]
    assert len(boxes) == 10
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_forest_plot(colon_model):
    ax = colon_model.plot_incidence()
    assert [label.get_text() for label in ax.get_yticklabels()] == list(colon_model.params_.index[1:])
    close(np.array(ax.collections[0].get_segments())[:, :, 0], colon_model.confidence_intervals_[1:])
    close(
        colon_model.plot_incidence("age", odds_ratios=True).lines[0].get_xdata(), np.exp(colon_model.params_[["age"]])
    )


def test_predicted_curves_level_off_at_the_cure_line(colon, colon_model):
    curve, level = colon_model.plot_predictions(colon, "rx", "Lev").lines[:2]
    cured = colon_model.predict_cure_probability(colon.assign(rx="Lev")).mean()
    close([curve.get_ydata()[-1], level.get_ydata()[0]], [cured, cured])
    assert labels(colon_model.plot_predictions(colon, "age")) == ["age = 43", "age = 61", "age = 74", "cured fraction"]
    assert labels(colon_model.plot_predictions(colon, "sex", part="susceptible")) == ["sex = 0", "sex = 1"]


def test_kaplan_meier_plot(colon, colon_model):
    ax = colon_model.plot_kaplan_meier(colon, "rx")
    assert "sufficient" in ax.get_title()
    assert labels(ax) == [
        "rx = Obs",
        "rx = Lev",
        "rx = Lev+5FU",
        "Kaplan-Meier",
        "plateau: no events",
        "cured fraction",
    ]
    close(ax.lines[0].get_ydata()[-1], 0.407, 5e-4)  # the last value of survfit in the observation arm


@pytest.mark.parametrize("options", [{}, {"method": "piecewise"}, {"cure": False}, {"variance": None}], ids=str)
def test_every_plot_takes_and_returns_axes(trial, options):
    frame = trial.rename(columns={"z": "$z^$"})
    model, axes = fit(frame, latency=["arm", "$z^$"], n_sim=99, **options), plt.subplots(3, 3)[1].ravel()
    assert list(model.plot(ax=axes[:3], max_time=2)) == list(axes[:3])
    assert model.plot(ax=axes[3]) is axes[3]
    assert model.plot_predictions(frame, "$z^$", ax=axes[4]) is axes[4]
    assert model.plot_kaplan_meier(frame, ax=axes[5]) is axes[5]
    assert list(model.plot_cumulative_residuals(frame, "x", 2, ax=axes[6:8])) == list(axes[6:8])
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in axes[:8])
    assert len(plt.get_fignums()) == 1
    axes[0].figure.canvas.draw()  # the name would raise here, if it were read as mathematics


def test_bad_requests(colon_model):
    with pytest.raises(DataError, match="Did you mean 'node4'"):
        colon_model.plot("nodes")
    with pytest.raises(DataError, match="6 panels"):
        colon_model.plot(ax=plt.subplots(2)[1])


def test_the_fitted_curve_over_kaplan_meier_is_the_weighted_mean_of_each_subjects():
    frame = simulate.trial_design(1500, 0).assign(w=np.arange(1500) % 5 + 1)
    model = fit(frame, latency="arm + z + x", weights_col="w", tail="zero")
    times, drawn = model.plot_kaplan_meier(frame).lines[1].get_data()
    coefficients = model.cumulative_coefficients()
    raw = np.column_stack((np.ones(1500), frame[["arm", "z", "x"]])) @ coefficients.to_numpy().T
    early = times < coefficients.index[-1]
    hazard = np.maximum.accumulate(raw, axis=1)[:, coefficients.index.searchsorted(times[early], side="right") - 1]
    cured = model.predict_cure_probability(frame).to_numpy()[:, None]
    close(drawn[early], np.average(cured + (1 - cured) * np.exp(-hazard), axis=0, weights=frame["w"]))


def test_the_kaplan_meier_title_has_the_fits_cured_fraction(colon, colon_model):
    rows = colon[colon["node4"] == 1]
    assert f"{colon_model.predict_cure_probability(rows).mean():.1%}" in colon_model.plot_kaplan_meier(rows).get_title()
    counted = colon.assign(n=1 + 9 * colon["node4"])
    model = fit(counted, "node4", "1", weights_col="n", tail="zero")
    cured = model.predict_cure_probability(counted.loc[counted.index.repeat(counted["n"])]).mean()
    title = model.plot_kaplan_meier(counted).get_title()
    assert f"{cured:.1%} cured" in title
    assert title.count("%") == 1
    assert "cured" not in fit(colon, None, "1", cure=False).plot_kaplan_meier(colon).get_title()


@pytest.mark.parametrize("variance", ["sandwich", None])
def test_wild_last_jumps_leave_the_panel_and_are_marked(variance):
    """B(t) is about t and 0, until the last three at risk have almost the same z."""
    rng = np.random.default_rng(0)
    z = np.append(rng.random(497), [0.5, 0.501, 0.502])
    frame = pd.DataFrame({"time": np.sort(rng.exponential(size=500)), "event": 1, "z": z})
    model = fit(frame, None, "z", cure=False, min_events=0, n_sim=99, variance=variance)
    B = model.cumulative_coefficients()
    for ax, name in zip(model.plot(), B, strict=True):
        low, high = ax.get_ylim()
        assert high - low < 20 < 500 < B[name].abs().max()
        assert B[name][B.index < 3].between(low, high).all()
        assert np.abs(ax.lines[0].get_ydata()).max() == B[name].abs().max()
        marks = [line.get_xdata()[0] for line in ax.lines if line.get_label() == "estimate leaves the panel"]
        assert marks == [B.index[outside][0] for outside in (B[name] > high, B[name] < low) if outside.any()]
        assert f"to {max(B[name], key=abs):.3g}" in [text.get_text().replace("−", "-") for text in ax.texts]
    ax = plt.subplots()[1]
    ax.plot([0, 1], [0, 40])
    assert 40 < model.plot(ax=ax).get_ylim()[1] < 50
    ax.plot([0, 1], [0, 80])
    assert 80 < ax.get_ylim()[1] < 90
