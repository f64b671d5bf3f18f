import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from lincure import simulate
from tests.helpers import fit


def printed(model, capsys, **arguments):
    model.print_summary(**arguments)
    return capsys.readouterr().out


def test_summary_has_lifelines_columns(colon_model):
    bounds = [f"{scale} {side} 95%" for scale in ("coef", "exp(coef)") for side in ("lower", "upper")]
    assert list(colon_model.summary) == ["coef", "exp(coef)", "se(coef)", *bounds, "cmp to", "z", "p", "-log2(p)"]


@pytest.mark.parametrize("style", [None, "html"])
def test_the_printed_form_tells_the_whole_fit(colon_model, capsys, style):
    text = printed(colon_model, capsys, style=style)
    for phrase in (
        "log odds of being susceptible",
        "n = 929, with 468 events",
        "zero: those censored at or after the last event",
        "sufficient (Weibull",
        "after time 4.282",
        "Joint Wald",
        "p constant effect",
        "-0.732",
    ):
        assert phrase in text
    assert "negative raw" not in text


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"cure": False}, "Aalen's additive hazard model"),
        ({"cure": False}, "incidence formula is not used"),
        ({"variance": None}, "none"),
        ({"variance": "martingale"}, "too small"),
        ({"method": "piecewise", "knots": 3}, "3 windows"),
    ],
)
def test_variants(trial, capsys, options, phrase):
    assert phrase in printed(fit(trial, **options), capsys)


def test_html_escapes_names(trial):
    name = "<b>x</b>"
    page = fit(trial.rename(columns={"x": name}).assign(**{"<i>": 1}), [name], [name], weights_col="<i>")._repr_html_()
    assert "&lt;b&gt;x" in page
    assert "<b>" not in page
    assert "<i>" not in page


def test_a_notebook_gets_html(colon_model, capsys, monkeypatch):
    shown = []
    display = SimpleNamespace(display=lambda bundle, raw: shown.append(bundle))
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1), display=display)
    )
    assert printed(colon_model, capsys) == ""
    assert "<table" in shown[0]["text/html"]


def test_slow_tests_are_left_for_the_user_to_ask(trial, capsys):
    assert "call latency_tests()" in printed(fit(trial, n_sim=10**8), capsys)
    assert "p no effect" in printed(fit(trial, n_sim=100), capsys)


def test_negative_hazards_are_reported_when_material(capsys):
    # A hazard that is convex in z, fitted as a line, goes below zero at the low end.
    z = np.random.default_rng(0).random(500)
    frame = simulate.simulate(
        pd.DataFrame({"z4": z**4}), gamma=None, beta=[0.01, 5], censoring=0.3, random_state=1
    ).assign(z=z)
    model = fit(frame, None, "z", cure=False)
    path = model.cumulative_coefficients(frame["time"]).to_numpy()
    share = np.mean(path[:, 0] + path[:, 1] * z < 0)
    assert model.negative_hazard_share_ == pytest.approx(share)
    assert f"{share:.1%} of subjects have a negative raw cumulative hazard" in printed(model, capsys)


def test_latex_keeps_users_text_as_text(trial, capsys):
    name = "a_b & 50%"
    model = fit(trial.rename(columns={"x": name}), [name], "arm", tail="zero")
    model.print_summary(style="latex")
    text = capsys.readouterr().out
    assert text.count(r"\begin{tabular}") == text.count(r"\end{tabular}") >= 2
    row = next(line for line in text.splitlines() if line.startswith(r"a\_b \& 50\%"))
    assert f"{abs(model.params_[name]):.3f}" in row
