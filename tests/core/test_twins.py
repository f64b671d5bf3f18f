"""Half an event in the robust tail's window, and the guard of its second step."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from lincure import FollowUpWarning, load
from lincure._inference.added_parts import added_parts
from tests.helpers import METHODS, close, fit, outcomes, same_fit

pytestmark = pytest.mark.filterwarnings("ignore:The data show no cure")


def with_a_rare_level(colon):
    """Its level has 4 events in the window, so that its twins weigh 0.3."""
    return colon.head(200).assign(shallow=lambda rows: 1 * (rows["extent"] <= 2))


def test_each_part_of_the_standard_error(colon):
    """The values are from a separate plain solver."""
    model = fit(with_a_rare_level(colon), "shallow", "shallow", max_time=3, tail="robust")
    estimate = model._fit.estimate
    times = np.array([2.0, 5.0])
    found = [*model.params_, *model.cumulative_coefficients(times)["shallow"]]
    close(found, [0.389205, -1.988726, 1.407047, 2.634184], 1e-6)
    expected = {
        "pseudo-subjects": [0.065729, 0.181865, 0.171510, 0.361171],
        "twins": [0, 0.042014, 0.421574, 1.174015],
        "pull": [0.012405, 0.117055, 0.209184, 0.508333],
        "shape": [0.384695, 0.330200, 0.165260, 0.527246],
    }
    parts = added_parts(model._fit.variance.sampling.influence)
    assert parts.keys() == expected.keys()
    for name, part in parts.items():
        effect = estimate.z_basis.back[1] @ estimate.timeline.at(part.path, times)
        errors = np.vstack((estimate.x_basis.back @ part.change.gamma, effect))
        close(np.linalg.norm(errors, axis=1), expected[name], 1e-6)
    errors = [*model.standard_errors_, *model.cumulative_standard_errors(times)["shallow"]]
    close(errors, [0.516647, 0.713220, 0.864743, 2.083717], 1e-6)


def nearly_cured():
    """Three of 100 have the event early, and their curve is then flat at 97%. The other level is 30% cured."""
    end = 4 + 4 * (np.arange(700) * 0.618 % 1)
    time = np.full(700, np.inf)
    time[:3] = 0.2, 0.6, 1.1
    time[100:520] = -np.log1p(-(np.arange(420) + 0.5) / 420) / 0.3
    return outcomes(np.minimum(time, end), time <= end, high=1 * (np.arange(700) >= 100))


@pytest.mark.parametrize(
    "arguments",
    [
        *({"method": method} for method in METHODS),
        {"ties": "breslow", "variance": "bootstrap", "n_boot": 5},
        {"variance": "martingale", "solver": "em"},
        {"entry_col": "entry", "cluster_col": "site"},
        {"latency": "high + const(noise)"},
    ],
    ids=str,
)
def test_a_level_that_is_nearly_all_cured(arguments):
    frame = nearly_cured()
    frame = frame.assign(entry=frame.index % 2 * 0.001, site=frame.index // 2, noise=np.cos(frame.index))
    model = fit(frame, **{"incidence": "high", "latency": "high", "tail": "robust"} | arguments)
    close(model.cured_fraction(by="high")["estimate"].iloc[0], 0.96, 0.02)


@pytest.mark.parametrize("end", [15, 30, 80])
@pytest.mark.parametrize("arguments", [{}, {"method": "piecewise"}, {"latency": "group + const(noise)"}], ids=str)
@pytest.mark.parametrize("name", ["a", "z"], ids=["as the reference", "as another level"])
def test_a_level_without_events_on_a_long_plateau(name, arguments, end):
    """Its twins' hazard leaves none of its 30 susceptible, so Firth's rule gives it 30.5 cured in 31."""
    rng = np.random.default_rng(0)
    group = np.repeat([name, "b", "c"], [30, 150, 150])
    time = np.where((group != name) & (rng.random(330) < 0.6), rng.exponential(size=330), np.inf)
    censoring = rng.uniform(0.8 * end, end, 330)
    frame = pd.DataFrame({"time": np.minimum(time, censoring), "event": time <= censoring, "group": group})
    frame["noise"] = rng.normal(size=330)

    with pytest.warns(FollowUpWarning):
        model = fit(frame, **{"incidence": "group", "latency": "group", "tail": "auto"} | arguments)
    close(model.cured_fraction(by="group").loc[name, "estimate"], 30.5 / 31, 1e-5)
    survival = model.predict_interval(frame.head(1), "survival", times=[1, end / 2])
    assert (survival["estimate"] > 0.98).all()
    assert (survival["se"] < 0.05).all()


def test_the_windows_equation_by_hand(colon):
    """With a continuous covariate, sampling weights and a constant effect, written out from the definitions."""
    frame = with_a_rare_level(colon).assign(w=lambda rows: 10.0 + 5 * (rows.index % 3))
    arguments = {"weights_col": "w", "weight_type": "sampling", "method": "piecewise", "knots": [0.7, 3]}
    latency = "shallow + age + const(node4)"
    model = fit(frame, "shallow", latency, max_time=3, tail="robust", ties="breslow", **arguments)

    c = (frame["w"] / frame["w"].mean()).to_numpy()
    Z = np.column_stack((np.ones(200), frame["shallow"], frame["age"]))
    late = ((frame["event"] == 1) & frame["time"].between(0.7, 3, inclusive="right")).to_numpy()
    leverage = c * np.diag(Z @ np.linalg.solve((Z.T * c) @ Z, Z.T))
    like_it = 1 / np.diag(Z @ np.linalg.solve((Z.T * c * late) @ Z, Z.T))
    twin = leverage * np.maximum(0, 1 - like_it / 10) / 2
    assert 0 < np.count_nonzero(twin) < 200

    slope = model.cumulative_coefficients([4, 5]).diff().iloc[1].to_numpy()
    hazard = Z @ slope + frame["node4"].to_numpy() * model.constant_effects_["coef"].item()
    exposure = (frame["time"].clip(0.7, 3) - 0.7).to_numpy()
    u = model.posterior_susceptible_.to_numpy()
    close(Z.T @ (c * (late - u * exposure * hazard) + twin * (1 - 0.7 * hazard)), 0, 1e-6)


def test_a_window_from_the_origin_gives_a_twin_a_quarter_of_follow_up():
    """Three events give f = 0.7, so the slope is (3 + 0.35) / (Σ u T + 0.35 × 8/4)."""
    frame = outcomes([1, 2, 3, 6, 7, 8], [1, 1, 1, 0, 0, 0])
    model = fit(frame, "1", "1", tail="robust", method="piecewise", knots=1)
    slope = 3.35 / (model.posterior_susceptible_ @ frame["time"] + 0.7)
    close(model.cumulative_coefficients([9, 10]).diff().iloc[1], slope)
    close(model.posterior_susceptible_[3:], expit(model.params_.item() - slope * frame["time"][3:]), 1e-8)


def test_a_level_with_nobody_left_in_the_window_does_not_depend_on_the_reference():
    frame = nearly_cured()
    frame["time"] = frame["time"].where(frame["high"] == 1, frame["time"].clip(upper=1.2))
    frame["low"] = 1 - frame["high"]
    one, other = (fit(frame, name, name, tail="robust") for name in ("high", "low"))
    close(one.predict_cure_probability(frame), other.predict_cure_probability(frame), 1e-8)


def test_counts_are_rows_and_sampling_weights_have_no_scale(colon):
    frame = with_a_rare_level(colon).assign(w=lambda rows: 1 + rows.index % 2)
    arguments = {"incidence": "shallow", "latency": "shallow", "max_time": 3, "tail": "robust"}
    rows = frame.loc[frame.index.repeat(frame["w"])]
    same_fit(fit(frame, weights_col="w", **arguments), fit(rows, **arguments))
    sampled = {"weights_col": "w", "weight_type": "sampling", **arguments}
    same_fit(fit(frame, **sampled), fit(frame.assign(w=frame["w"] * 37), **sampled))


def test_the_twins_are_saved(colon, tmp_path):
    model = fit(with_a_rare_level(colon), "shallow", "shallow", max_time=3, tail="robust")
    model.save(tmp_path / "model", include_data=True)
    same_fit(load(tmp_path / "model"), model, 1e-10)


def adjuvant_trial():
    """14% of 950 in each arm are susceptible, and treatment makes them three times slower."""
    arms = []
    for arm, mean in enumerate((4, 12)):
        time = np.full(950, np.inf)
        time[:133] = -mean * np.log1p(-(np.arange(133) + 0.5) / 133)
        end = 5 + 5 * (np.arange(950) * 0.618 % 1)
        arms.append(outcomes(np.minimum(time, end), time <= end, arm=arm))
    return pd.concat(arms, ignore_index=True)


def test_the_second_steps_guard_counts_the_susceptible_at_risk():
    frame = adjuvant_trial()
    model = fit(frame, "arm", "arm", tail="robust", min_events=70)
    times = np.sort(frame["time"][frame["event"]])
    at_risk = np.array([model.posterior_susceptible_[frame["time"] >= time].sum() for time in times])
    last = times[at_risk.round() >= 70][-1]
    assert times[-70] < last < times[-1]
    assert model.frozen_after_["arm"] == last


def test_the_difference_between_the_arms_follows_kaplan_meier():
    frame = adjuvant_trial().sort_values("time")
    model = fit(frame, "arm", "arm", tail="robust")
    observed = [
        np.prod(1 - (rows["event"] & (rows["time"] <= 8)) / np.arange(950, 0, -1)) for _, rows in frame.groupby("arm")
    ]
    close(model.contrast(frame, "arm", 1, 0, "survival", 8)["estimate"], observed[1] - observed[0], 0.002)
