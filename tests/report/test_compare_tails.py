import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import lincure
from lincure import FollowUpWarning, simulate
from tests.helpers import close, fit, outcomes

RULES = ["zero", "constant", "free", "robust"]

pytestmark = pytest.mark.filterwarnings("ignore:The data show no cure")


@pytest.fixture
def short():
    return simulate.follow_up_design(1000, "constant", 2, 0)


@pytest.fixture
def rising():
    """The hazard rises to the end of follow-up, which no mixture with a constant tail can do."""
    time = (-np.log(1 - (np.arange(400) + 0.5) / 400)) ** (1 / 3)
    return outcomes(np.minimum(time, 1.0), time < 1, x=np.arange(400) % 2)


def intervals(model):
    cured = model.cured_fraction()[["estimate", "lower", "upper"]]
    return np.vstack((np.column_stack((model.params_, model.confidence_intervals_)), cured))


def words(model, capsys):
    model.print_summary()
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("options", [{}, {"method": "piecewise", "alpha": 0.2}, {"penalty": "firth"}], ids=str)
def test_it_is_the_four_fits_whichever_was_made(short, options):
    models = [fit(short, tail=tail, **options) for tail in RULES]
    zero, constant, free, robust = map(intervals, models)
    lower, upper = np.minimum(zero[:, 1], robust[:, 1]), np.maximum(zero[:, 2], robust[:, 2])
    for model in [*models, fit(short, tail="zero", variance=None, **options)]:
        table = model.compare_tails()
        assert list(table) == ["zero", "constant", "free", "lower", "upper", "robust"]
        assert list(table.index) == ["Intercept", "arm", "x", "cured fraction"]
        close(table, np.column_stack((zero[:, 0], constant[:, 0], free[:, 0], lower, upper, robust[:, 0])), 1e-7)


@pytest.mark.parametrize("variance", ["bootstrap", "martingale"])
def test_the_fitted_rule_keeps_its_own_variance(short, variance):
    model = fit(short, tail="zero", variance=variance, n_boot=30)
    own, other = intervals(model), intervals(fit(short, tail="robust"))
    close(model.compare_tails()["lower"], np.minimum(own[:, 1], other[:, 1]), 1e-7)


def test_without_a_constant_root_nobody_need_be_cured(rising, capsys):
    model, robust = (fit(rising, "x", "1", tail=tail) for tail in ("zero", "robust"))
    table, zero = model.compare_tails(), intervals(model)
    assert table["constant"].isna().all()
    close(table.loc["cured fraction", ["lower", "upper"]], [0, max(zero[2, 2], intervals(robust)[2, 2])])
    assert np.isfinite(table[["lower", "upper"]]).all(axis=None)
    assert 'a delay can pass for a cure. tail="robust" allows for it' in words(model, capsys)
    assert "These data show no cure" in words(robust, capsys)
    axes = model.plot_tails()
    assert "no finite root" in [text.get_text() for text in axes[0].texts]
    axes[0].figure.canvas.draw()
    plt.close("all")


def test_the_summary_gives_one_interval_and_what_it_assumes(short, colon_model, capsys):
    with pytest.warns(FollowUpWarning):
        model = fit(short)
    row, text = model.cured_fraction().iloc[0], words(model, capsys)
    assert f"(95% interval {row['lower']:.1%} to {row['upper']:.1%}) assumes Those who are not cured go on" in text
    assert text.count("% interval") == 1
    row, text = colon_model.cured_fraction().iloc[0], words(colon_model, capsys)
    assert text.startswith(f"Additive cure model cured fraction {row['estimate']:.1%} (95% interval {row['lower']:.1%}")
    assert "assumes Nobody will have the event after time" in text
    assert "caution" not in text


def test_changing_the_table_does_not_change_the_model(short):
    model = fit(short, tail="zero")
    first = model.compare_tails()
    expected = first.copy()
    first.iloc[:] = 0.0
    pd.testing.assert_frame_equal(model.compare_tails(), expected)


@pytest.mark.parametrize("include_data", [True, False])
def test_loaded_models(short, rising, tmp_path, capsys, include_data):
    for model in (fit(short, tail="constant"), fit(rising, "x", "1", tail="zero")):
        model.save(tmp_path / "model", include_data=include_data)
        loaded = lincure.load(tmp_path / "model")
        pd.testing.assert_frame_equal(loaded.compare_tails(), model.compare_tails())
        assert words(loaded, capsys) == words(model, capsys)


def test_the_plot_shows_the_table(short):
    model = fit(short, tail="constant")
    table, (ax,) = model.compare_tails(), model.plot_tails("cured fraction")
    close([line.get_xdata()[0] for line in ax.lines], table.iloc[-1][RULES])
    band = ax.patches[0]
    close([band.get_x(), band.get_x() + band.get_width()], table.iloc[-1][["lower", "upper"]])
    plt.close("all")
