import numpy as np
import pytest
from lifelines.utils import concordance_index, k_fold_cross_validation
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.utils.validation import check_is_fitted
from sksurv.metrics import integrated_brier_score
from sksurv.util import Surv

from lincure import AdditiveCureFitter, DataError, simulate
from tests.helpers import METHODS, close, fit, outcomes

SCORES = ["log_likelihood", "concordance_index", "integrated_brier_score", "cure_auc"]


def test_concordance_is_lifelines(colon, colon_model):
    prediction = colon_model.predict_restricted_mean(colon, colon.query("event == 1")["time"].max()).round(10)
    close(colon_model.score(colon, "concordance_index"), concordance_index(colon["time"], prediction, colon["event"]))


@pytest.mark.parametrize("method", METHODS)
def test_the_brier_score_is_scikit_survivals(trial, method):
    model = fit(trial, method=method)
    new = simulate.trial_design(200, 2)
    times = np.linspace(0.2, 4, 15)
    outcome = Surv.from_arrays(new["event"] == 1, new["time"])
    expected = integrated_brier_score(outcome, outcome, model.predict_survival_function(new, times).T.to_numpy(), times)
    close(model.score(new, "integrated_brier_score", times), -expected)


def test_scores_by_hand_with_a_censoring_tied_to_an_event():
    model = fit(outcomes([1, 2, 2, 5, 6], [1, 1, 1, 0, 0]), "1", "1", tail="zero")
    new = outcomes([1, 1, 1.5, 4], [1, 0, 1, 0])
    s = 0.4 + 0.6 * np.exp(-1 / 3)
    # At time 1.2: the first event precedes the censoring, so its weight is 1, and the two survivors have 3/2 each.
    close(model.score(new, "integrated_brier_score", [1.2]), -(s**2 + 3 * (1 - s) ** 2) / 4)
    # The windows are [0, 1] and the rest: events have probability 1 - s and s - 0.4, the censored s and 0.4.
    close(model.score(new), np.log([1 - s, s, s - 0.4, 0.4]).mean())


def test_the_cure_auc_is_scikit_learns_with_u_as_weights(colon, colon_model):
    pi = (1 - colon_model.predict_cure_probability(colon)).round(10)
    u = colon_model.posterior_susceptible_
    expected = roc_auc_score(np.repeat([1, 0], len(u)), np.tile(pi, 2), sample_weight=np.append(u, 1 - u))
    close(colon_model.score(colon, "cure_auc"), expected)


@pytest.mark.parametrize("name", SCORES)
def test_the_true_model_scores_higher_on_new_data(name):
    old = simulate.trial_design(3000, 0)
    new = simulate.trial_design(3000, 1)
    assert fit(old).score(new, name) > fit(old, "1", "1").score(new, name)


@pytest.mark.parametrize("name", SCORES)
def test_a_weight_is_a_repeated_row(trial, name):
    trial["w"] = 1 + (trial["z"] > 0.5)
    model = fit(trial, weights_col="w")
    close(model.score(trial, name), model.score(trial.loc[trial.index.repeat(trial["w"])].drop(columns="w"), name))


@pytest.mark.parametrize(
    ("arguments", "low", "high"), [({}, -2.2, -1.5), ({"scoring_method": "concordance_index"}, 0.52, 0.7)]
)
@pytest.mark.filterwarnings("ignore:Follow-up looks insufficient")  # in one fold
def test_lifelines_cross_validation(colon, arguments, low, high):
    terms = {"incidence": "rx + node4", "latency": "node4"}
    scores = k_fold_cross_validation(
        AdditiveCureFitter(), colon, "time", "event", k=3, fitter_kwargs=terms, seed=0, **arguments
    )
    assert len(scores) == 3
    assert all(low < score < high for score in scores)


def test_scikit_learn_clones_the_settings_alone(trial):
    model = fit(trial, method="piecewise", knots=[1, 15], alpha=0.1)
    twin = clone(model)
    assert twin.get_params() == model.get_params()
    assert not hasattr(twin, "params_")
    with pytest.raises(DataError, match="Did you mean 'knots'"):
        twin.set_params(knot=3)


@pytest.fixture(scope="module")
def histories():
    """A model, and new subjects with late entry, switches, gaps and tied times."""
    model = fit(simulate.switch_design(800, 0), latency="arm + on", entry_col="entry", id_col="id", tail="zero")
    rows = simulate.switch_design(120, 1)
    rows[["entry", "time"]] = np.ceil(rows[["entry", "time"]] * 4) / 4
    rows["entry"] += 0.25 * (rows["id"] % 3)
    return model, rows.query("time > entry").sample(frac=1, random_state=0)


def test_concordance_compares_rows_at_risk_together(histories):
    model, rows = histories
    horizon = model.cumulative_coefficients().index[-1]
    rows = rows.assign(mean=model.predict_restricted_mean(rows.drop(columns="id"), horizon).round(10))
    pairs = [
        (np.sign(other.mean - case.mean) + 1) / 2
        for case in rows.query("event == 1").itertuples()
        for other in rows.itertuples()
        if other.entry < case.time <= other.time and not (other.event and other.time == case.time)
    ]
    close(model.score(rows, "concordance_index"), np.mean(pairs))


def test_the_likelihood_is_conditional_on_entry(histories):
    model, rows = histories
    edges = [0, *model._fit.estimate.event_deciles, np.inf]
    terms = []
    for _, own in rows.groupby("id"):
        entry = own["entry"].min()
        time = own["time"].max()
        event = own["event"].any()
        k = np.searchsorted(edges, time)
        times = [entry, max(edges[k - 1], entry), edges[k], time]
        entered, opens, closes, leaves = model.predict_survival_function(own, times).iloc[:, 0]
        terms.append(np.log(max((opens - closes if event else leaves) / entered, 1e-6)))
    close(model.score(rows), np.mean(terms))


def test_the_brier_score_weighs_for_entry(histories):
    model, rows = histories
    first = rows.sort_values("entry").groupby("id").first()
    forecast = model.predict_survival_function(first, 1.5).iloc[0]
    free = 1.0
    total = 0.0
    for time in np.arange(1, 7) / 4:
        at_risk = rows[(rows["entry"] < time) & (time <= rows["time"])]
        cases = at_risk.query("event == 1 and time == @time")["id"]
        total += free / len(at_risk) * (forecast[cases] ** 2).sum()
        free *= 1 - len(cases) / len(at_risk)
    total += free * ((1 - forecast[rows.query("entry <= 1.5 < time")["id"]]) ** 2).mean()
    close(model.score(rows, "integrated_brier_score", [1.5]), -total)
    with pytest.raises(DataError, match=r"Nobody .* at risk just after time 0\.1"):
        model.score(rows.query("entry > 0"), "integrated_brier_score", [0.1, 1])


def test_the_cure_auc_counts_each_subject_once(histories):
    model, rows = histories
    last_event = model.cumulative_coefficients().index[-1]
    chances = []
    for _, own in rows.groupby("id"):
        times = np.array([own["entry"].min(), own["time"].max()])
        survival = model.predict_survival_function(own, times, monotone=False).iloc[:, 0].to_numpy()
        at_entry, u = (1 - model.predict_cure_probability(own).iloc[0] / survival) * (times < last_event)
        chances.append((round(at_entry, 10), max(u, own["event"].max())))
    at_entry, u = np.transpose(chances)
    expected = roc_auc_score(np.repeat([1, 0], len(u)), np.tile(at_entry, 2), sample_weight=np.append(u, 1 - u))
    close(model.score(rows, "cure_auc"), expected)


@pytest.mark.parametrize("name", SCORES)
def test_follow_up_is_cut_as_in_the_fit(name):
    rows = simulate.switch_design(300, 0)
    model = fit(rows, latency="on", entry_col="entry", id_col="id", max_time=4, tail="zero")
    cut = rows.query("entry < 4").assign(
        event=lambda d: d["event"] * (d["time"] <= 4), time=lambda d: d["time"].clip(0, 4)
    )
    assert len(cut) < len(rows)
    close(model.score(rows, name), model.score(cut, name))


def test_grid_search_gives_the_scores_of_a_plain_loop(trial):
    options = {"method": "piecewise", "tail": "zero", "variance": None}
    search = GridSearchCV(clone(fit(trial, **options)), {"knots": [1, 3]}, cv=3, error_score="raise")
    search.fit(trial, duration_col="time", event_col="event", incidence=["arm", "x"], latency="arm + z")
    folds = [(trial.iloc[train], trial.iloc[test]) for train, test in KFold(3).split(trial)]
    expected = [np.mean([fit(train, knots=k, **options).score(test) for train, test in folds]) for k in (1, 3)]
    close(search.cv_results_["mean_test_score"], expected)
    check_is_fitted(search.best_estimator_)
    assert len(search.best_estimator_.knots_) == (1, 3)[np.argmax(expected)]


def test_nested_cross_validation_scores_each_outer_fold(trial):
    search = GridSearchCV(clone(fit(trial, method="piecewise", tail="zero", variance=None)), {"knots": [3]}, cv=2)
    arguments = {"duration_col": "time", "event_col": "event", "incidence": "arm + x", "latency": "arm + z"}
    found = cross_val_score(search, trial, cv=2, params=arguments, error_score="raise")
    folds = KFold(2).split(trial)
    options = {"method": "piecewise", "tail": "zero", "knots": 3}
    close(found, [fit(trial.iloc[train], **options).score(trial.iloc[test]) for train, test in folds])


def test_the_auc_under_the_robust_tail_takes_u_from_its_first_step():
    frame = simulate.trial_design(600, 0)
    model = fit(frame, tail="robust", max_time=3)
    pi = (1 - model.predict_cure_probability(frame)).round(10)
    u = model.posterior_susceptible_
    expected = roc_auc_score(np.repeat([1, 0], 600), np.tile(pi, 2), sample_weight=np.append(u, 1 - u))
    close(model.score(frame, "cure_auc"), expected)


@pytest.fixture(scope="module")
def deaths():
    frame = simulate.registry_design(800, random_state=0)
    return frame, fit(frame, background=simulate.registry_life_table().matched(time_unit="years"))


def test_with_a_life_table_the_forecasts_are_of_death_from_any_cause(deaths):
    def all_causes(times):
        """By the design's own rates, of which the table holds means."""
        growth = np.log(2) / 8
        expected = np.outer(np.expm1(growth * times) / growth, 0.015 * 2 ** ((frame["age"] - 60) / 8))
        return model.predict_survival_function(frame, times).to_numpy() * np.exp(-expected)

    frame, model = deaths
    times = np.linspace(0.2, 4, 8)
    outcome = Surv.from_arrays(frame["event"] == 1, frame["time"])
    last = frame.query("event == 1")["time"].max()
    forecast = all_causes(times).T
    close(
        model.score(frame, "integrated_brier_score", times),
        -integrated_brier_score(outcome, outcome, forecast, times),
        1e-4,
    )
    grid = np.linspace(0, last, 1001)
    mean = np.trapezoid(all_causes(grid), grid, axis=0)
    close(model.score(frame, "concordance_index"), concordance_index(frame["time"], mean, frame["event"]), 1e-4)
    pi = (1 - model.predict_cure_probability(frame)).round(10)
    u = model.posterior_susceptible_
    assert (u[frame["event"] == 1] < 1).all()
    expected = roc_auc_score(np.repeat([1, 0], 800), np.tile(pi, 2), sample_weight=np.append(u, 1 - u))
    close(model.score(frame, "cure_auc"), expected)


def test_the_all_cause_likelihood_is_that_of_an_exponential_cure_model(deaths):
    frame = deaths[0]
    model = fit(frame, latency="1", background="rate", knots=1, tail="constant")
    pi = 1 - model.predict_cure_probability(frame)
    slope = model.cumulative_coefficients([1.0]).iloc[0, 0]
    ill = pi * np.exp(-slope * frame["time"])
    density = (frame["rate"] * (1 - pi + ill) + slope * ill) * frame.query("event == 1")["time"].max() / 10
    close(model.score(frame), np.log(density.where(frame["event"] == 1, 1 - pi + ill)).mean())
    # r is the share of that density that comes from the disease.
    r = frame["event"] * slope * ill / (frame["rate"] * (1 - pi + ill) + slope * ill)
    u = r + (1 - r) * ill / (1 - pi + ill)
    close(model.compute_residuals(frame), r - u * slope * frame["time"])
    close(model.compute_residuals(frame, "incidence"), u - pi)
    for method in ("concordance_index", "integrated_brier_score"):
        with pytest.raises(DataError, match=r"from any cause, the .* needs a life table"):
            model.score(frame, method)
