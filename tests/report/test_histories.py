"""Results and plots with late entry, several rows a subject, constant effects and the constant tail."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from scipy.special import expit

import lincure
from lincure import DataError, simulate
from tests.helpers import close, fit
from tests.nudges import weight_derivatives

ROWS = {"latency": "arm + on", "entry_col": "entry", "id_col": "id"}


@pytest.fixture
def switch():
    return simulate.switch_design(400, 0).sample(frac=1, random_state=0)


def words(model, capsys):
    model.print_summary()
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(("tail", "latency"), [("zero", "arm"), ("constant", "const(arm)")])
def test_the_cured_fraction_with_late_entry(tail, latency):
    frame = simulate.late_entry_design(80, 1).assign(w=np.arange(80) % 2 + 1.0)
    options = {"tail": tail, "latency": latency, "entry_col": "entry", "weight_type": "sampling"}
    model = fit(frame, weights_col="w", **options)
    cured, B = model.predict_cure_probability(frame).to_numpy(), model.cumulative_coefficients(frame["entry"])
    effect = B["arm"].to_numpy() if "arm" in B else frame["entry"] * model.constant_effects_["coef"].item()
    survival = cured + (1 - cured) * np.exp(-B["Intercept"].to_numpy() - frame["arm"] * effect)
    for table in (model.cured_fraction(), model.cured_fraction(frame)):
        close(table["estimate"], np.average(cured, weights=frame["w"] / survival))
    terms = weight_derivatives(frame, lambda refit: refit.cured_fraction(by="arm")["estimate"], **options)
    close(model.cured_fraction(by="arm")["se"], np.linalg.norm(terms * frame[["w"]].to_numpy(), axis=0), 1e-7)
    assert f"{model.cured_fraction()['estimate'].item():.1%} cured" in model.plot_kaplan_meier(frame, "arm").get_title()


def test_a_subject_counts_once(switch, tmp_path, capsys):
    model, once = fit(switch, **ROWS), switch.query("entry == 0")
    expected = expit(-model.params_["Intercept"] - once[["arm", "x"]] @ model.params_[1:]).groupby(once["arm"]).mean()
    model.save(tmp_path / "model", include_data=True)
    loaded = lincure.load(tmp_path / "model")
    for table in (model.cured_fraction(by="arm"), model.cured_fraction(switch, "arm"), loaded.cured_fraction(by="arm")):
        close(table["estimate"], expected)
    with pytest.raises(DataError, match="one value of column 'on' for each subject"):
        model.cured_fraction(by="on")
    close(
        model.plot_predictions(switch, "arm").lines[0].get_ydata(),
        model.plot_predictions(once, "arm").lines[0].get_ydata(),
    )
    assert f"in {len(switch)} rows by 'id'; none enter late ('entry')" in words(loaded, capsys)
    close(loaded.compare_tails(), model.compare_tails())


@pytest.mark.parametrize("options", [{}, {"tail": "constant"}, {"latency": "arm + const(on)", "max_time": 8}], ids=str)
@pytest.mark.filterwarnings("ignore:With late entry, the early risk sets are thin")
def test_a_copy_of_weight_0_has_the_posterior_of_its_original(switch, options):
    switch["entry"] += 0.2 * (switch["time"] - switch["entry"]) * (switch["id"] % 3 == 0)  # late entries and gaps
    both = pd.concat([switch.assign(w=1), switch.assign(w=0, id=switch["id"] + 1000)], ignore_index=True)
    u = fit(both, weights_col="w", **ROWS | options).posterior_susceptible_
    close(u[len(switch) :], u[: len(switch)], 1e-8)
    assert (u.groupby(both["id"]).nunique() == 1).all()
    assert u.between(0.01, 0.99).sum() > 40


@pytest.mark.parametrize("design", ["late_entry", "switch"])
@pytest.mark.parametrize("cure", [True, False])
def test_the_fitted_curve_lies_on_kaplan_meier(design, cure):
    frame = getattr(simulate, f"{design}_design")(5000, 0)
    model = fit(frame, cure=cure, variance=None, **ROWS if design == "switch" else {"entry_col": "entry"})
    steps, fitted = model.plot_kaplan_meier(frame).lines[:2]
    peer = KaplanMeierFitter().fit(frame["time"], frame["event"], entry=frame["entry"])
    assert len(steps.get_xdata()) <= 1002
    close(steps.get_ydata(), peer.predict(steps.get_xdata()), 1e-3)
    close(fitted.get_ydata(), peer.predict(fitted.get_xdata()), 0.01)


def test_constant_effects(trial, capsys):
    model = fit(trial, latency="arm + const(z) + const(x)", penalty="firth", ties="breslow")
    table, ax = model.constant_effects_, model.plot_constant_effects()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["z", "x"]
    close(ax.lines[0].get_xdata(), table["coef"])
    close(np.array(ax.collections[0].get_segments())[:, :, 0], table[["coef lower 95%", "coef upper 95%"]])
    assert [panel.get_title() for panel in model.plot()] == ["Intercept", "arm"]
    text = words(model, capsys)
    for phrase in (f"z {table['coef']['z']:.3f} {table['se(coef)']['z']:.3f}", "Breslow's rule", "penalty Firth's"):
        assert phrase in text
    with pytest.raises(DataError, match="plot_constant_effects"):
        model.plot("z")
    with pytest.raises(DataError, match="no constant effects"):
        fit(trial).plot_constant_effects()


def test_an_effect_that_looks_constant_is_pointed_out(colon_model, trial, capsys):
    assert colon_model.latency_tests()["try_const"].tolist() == [0, 1, 1, 0, 1, 1]
    assert "try const(rx) + const(sex) + const(age)." in words(colon_model, capsys)
    text = words(fit(trial, method="piecewise", knots=1), capsys)
    assert "1 window;" in text
    assert "p no effect" in text
    assert "const" not in text


@pytest.mark.parametrize("latency", ["arm + z", "arm + const(z)"])
def test_steps_are_upright_and_the_part_past_follow_up_is_dashed(latency):
    frame = simulate.follow_up_design(300, "constant", 3.5, 0)
    model, last = fit(frame, latency=latency, tail="constant"), frame["time"].max()
    panel = model.plot("arm", max_time=8)[0]
    drawn = np.hstack([line.get_data() for line in panel.lines[:2]])
    between = np.linspace(0, 8, 3001)
    close(np.interp(between, *drawn), model.cumulative_coefficients(between)["arm"])
    for ax in (panel, model.plot_predictions(frame, "arm", 1, max_time=8)):
        within, past = ax.lines[:2]
        assert (within.get_linestyle(), past.get_linestyle()) == ("-", "--")
        close([within.get_xdata()[-1], past.get_xdata()[0], past.get_xdata()[-1]], [last, last, 8])
        assert "past follow-up: extrapolated" in ax.get_legend_handles_labels()[1]
    close(past.get_ydata()[-1], model.predict_survival_function(frame.assign(arm=1), 8).to_numpy().mean())
    held = fit(frame, latency=latency, tail="zero").plot_kaplan_meier(frame, max_time=8)
    assert "past follow-up: held flat" in held.get_legend_handles_labels()[1]
