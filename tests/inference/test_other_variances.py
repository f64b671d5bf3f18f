import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from lincure import BootstrapWarning, ConvergenceError, DataError, simulate
from tests.helpers import METHODS, close, fit, same_fit
from validation.studies import recovery


def test_martingale_variance_is_the_papers_formula():
    frame = simulate.paper_design(300, 0)
    model = fit(frame, "x", "z1 + z2", tail="free", variance="martingale", min_events=1, max_time=1.5)
    time, event = frame["time"].clip(upper=1.5).to_numpy(), ((frame["event"] == 1) & (frame["time"] <= 1.5)).to_numpy()
    X, Z = (np.column_stack((np.ones(300), frame[names])) for names in (["x"], ["z1", "z2"]))
    knots = np.append(0, fit(frame, "x", "z1 + z2", tail="free", method="piecewise", max_time=1.5).knots_)

    def w(times):
        return expit(X @ model.params_.to_numpy() - Z @ model.cumulative_coefficients(times).mean().to_numpy())

    slope, terms, jumps = np.zeros((2, 2)), [], []
    for i in np.flatnonzero(event):
        j = np.searchsorted(knots, time[i])
        exposure, middle = np.clip(time, knots[j - 1], knots[j]) - knots[j - 1], w(knots[j - 1 : j + 1])
        projection = (X.T * exposure * middle * (1 - middle)) @ Z @ np.linalg.inv((Z.T * exposure * middle) @ Z)
        score = X[i] * (1 - w(time[i])[i])
        terms.append(score - projection @ Z[i])
        slope += np.outer(terms[-1], score)
        risk = (Z.T * model.posterior_susceptible_.to_numpy() * (time >= time[i])) @ Z
        jumps.append(np.linalg.solve(risk, Z[i]) * (time[i] <= 1))
    both = np.hstack((np.array(terms) @ np.linalg.inv(slope).T, jumps))
    close(model.joint_variance_matrix(1), both.T @ both)


def test_martingale_variance_of_a_window_and_its_area():
    # One window with d events in exposure E: Var β = d/E². The area to t is (1 - exp(-βt))/β.
    frame = simulate.trial_design(100, 0)
    model = fit(frame, None, "1", cure=False, method="piecewise", knots=1, variance="martingale")
    rate, se = frame["event"].sum() / frame["time"].sum(), np.sqrt(frame["event"].sum()) / frame["time"].sum()
    close(model.cumulative_standard_errors([2, 5])["Intercept"], [2 * se, 5 * se])
    slope = (1 - np.exp(-3 * rate) * (1 + 3 * rate)) / rate**2
    close(model.predict_interval(frame.head(1), "restricted_mean", 3)["se"], [slope * se])


def test_martingale_variance_refuses_clusters(trial):
    with pytest.raises(DataError, match="cluster_col"):
        fit(trial.assign(site=trial.index % 9), variance="martingale", cluster_col="site")


def test_without_a_variance(trial):
    model = fit(trial, variance=None)
    assert list(model.summary) == ["coef", "exp(coef)"]
    with pytest.raises(DataError, match="variance=None"):
        model.cumulative_standard_errors()


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"method": "piecewise"},
        {"cure": False},
        {"weights_col": "w"},
        {"weights_col": "w", "weight_type": "sampling"},
        {"cluster_col": "pair"},
    ],
    ids=str,
)
def test_the_bootstrap_agrees_with_the_sandwich(arguments):
    # 300 replicates give a standard error to 4%, so 15% is over three times that. A wrong unit is off by 40% or more.
    frame = simulate.trial_design(700, 0).assign(w=4, pair=range(700))
    frame = pd.concat([frame] * (2 if "cluster_col" in arguments else 1))

    def errors(model):
        area = model.predict_interval(frame.head(1), "restricted_mean", 2)["se"]
        return [*model.standard_errors_, *model.cumulative_standard_errors(0.8).iloc[0], *area]

    assert_allclose(
        errors(fit(frame, variance="bootstrap", n_boot=300, **arguments)), errors(fit(frame, **arguments)), rtol=0.15
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_bootstrap_depends_on_its_seed_alone(trial, method):
    def run(frame=trial, **arguments):
        return fit(frame, **{"variance": "bootstrap", "n_boot": 50, "random_state": 3, "method": method, **arguments})

    serial = run()
    same_fit(run(n_jobs=2), serial, 0)
    same_fit(run(trial[::-1]), serial)
    assert not np.allclose(run(random_state=4).standard_errors_, serial.standard_errors_)


# distributed leaves its sockets and temporary folder to the garbage collector.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_gives_the_serial_numbers(trial):
    def run(n_jobs):
        model = fit(trial, variance="bootstrap", n_boot=60, n_jobs=n_jobs)
        return np.append(
            model.cumulative_standard_errors(), recovery.study("trial", "piecewise", n_jobs, samples=25)[0].values
        )

    serial = run(None)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
        parallel_config(backend="dask"),
    ):
        assert_array_equal(run(None), serial)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 2


def test_failed_replicates_are_counted_and_reported(trial, capsys):
    # Three events and three cured: a resample misses all of either kind about one time in ten.
    trial["rare"] = trial.index.isin([*trial.query("event == 1").index[:3], *trial["time"].nlargest(3).index])
    with pytest.warns(BootstrapWarning, match=r"\d+ of 100 bootstrap replicates failed"):
        model = fit(trial, "rare", "1", variance="bootstrap", n_boot=100, show_progress=True)
    assert 2 <= model.n_boot_failed_ <= 22
    model.print_summary()
    printed = capsys.readouterr()
    assert f"of which {model.n_boot_failed_} failed" in printed.out
    assert "bootstrap" in printed.err


def test_a_bootstrap_that_mostly_fails_is_an_error(trial):
    events, cured = trial.query("event == 1").index, trial["time"].nlargest(3).index
    rare = {name: trial.index.isin([events[j], cured[j]]) for j, name in enumerate("abc")}
    with pytest.raises(ConvergenceError, match="replicates had no finite estimate"):
        fit(trial.assign(**rare), "a + b + c", "1", variance="bootstrap", n_boot=30)
