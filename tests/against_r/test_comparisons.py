"""The very checks that the report shows."""

import numpy as np
import pytest

from tests.helpers import close
from validation import bridge, cases, jobs
from validation.recorded import Flexsurvcure, Smcure

pytestmark = pytest.mark.r


@pytest.fixture(scope="module")
def smcure():
    return Smcure()


@pytest.mark.parametrize("job", jobs.comparisons(), ids=lambda job: f"{job.name}: {job.case}")
def test_comparison(job, smcure, request):
    # These take the peers over a minute in all. The record holds their answers, and the release check runs them live.
    recorded = job.peer and job.case in ("colon", "nwtco", "colon deaths")
    checks = job.run(job.peer(live=False) if recorded else smcure)
    outcomes = ", ".join(dict.fromkeys(f"{check.status} [{check.source}]" for check in checks))
    reason = f" ({checks[0].note})" if checks[0].not_run else ""
    request.node.user_properties.append(("comparison", f"{outcomes}: {job.name}, {job.case}{reason}"))
    allowed = {"not run"} if job.case == "e1684" and not smcure.live else {"pass", "shown"}
    assert {check.status for check in checks} <= allowed, "\n".join(map(str, checks))


@pytest.mark.parametrize("job", [job for job in jobs.comparisons() if job.peer is Flexsurvcure], ids=str)
def test_the_record_of_flexsurvcure_is_current(job):
    (check,) = job.run(Flexsurvcure(live=False))
    assert (check.status, check.source) == ("pass", "recorded"), check


def test_the_gap_study_matches_its_record():
    (job,) = (job for job in jobs.studies(None) if job.group == jobs.SMCURE)
    (check,) = job.run(Smcure(live=False))
    assert check.status == "pass", check


@pytest.mark.parametrize("name", ["nwtco", "melanoma"])
@pytest.mark.parametrize("method", ["nonparametric", "piecewise"])
@pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
def test_the_defaults_converge_on_real_data(name, method):
    newton, em = (cases.load(name).fit(tail="auto", method=method, solver=solver) for solver in ("newton", "em"))
    close(newton.summary[["coef", "se(coef)"]], em.summary[["coef", "se(coef)"]], 1e-7)


def test_the_shipped_colon_data_are_survivals(colon):
    theirs = cases.load("colon").frame[colon.columns]
    assert theirs["rx"].tolist() == colon["rx"].tolist()
    np.testing.assert_array_equal(theirs.drop(columns="rx"), colon.drop(columns="rx"))


def test_martingale_residuals_are_timeregs():
    case = cases.load("trial design")
    model = case.fit(cure=False)
    theirs = bridge.call("timereg", "aalen_residuals", time=case.time, status=case.event, z=case.matrix(case.latency))
    close(np.sort(model.compute_residuals(case.frame)), np.sort(theirs["residual"]))
