"""A competing event is a second fit on the same subjects, and changes nothing in the first."""

import numpy as np
import pandas as pd
import pytest

from lincure import BootstrapWarning, DataError, DataWarning
from tests.competing.cases import KINDS, fit_both, switching, trial
from tests.helpers import close, fit, same_fit


@pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
@pytest.mark.parametrize("name", KINDS)
def test_each_fit_takes_the_other_event_as_censoring(name):
    data, arguments = KINDS[name]
    frame = data()
    model = fit_both(frame, **arguments)
    alone = {key: value for key, value in arguments.items() if key != "competing"}
    same_fit(model, fit(frame, event_value=1, **alone), 0)
    latency = arguments.get("competing", arguments.get("latency", "arm + z"))
    aalen = alone | {"cure": False, "tail": "auto", "incidence": None, "latency": latency}
    same_fit(model.competing_, fit(frame, event_value=2, **aalen), 1e-12)


def test_several_words_may_compete():
    frame = trial()
    deaths = np.where(frame.index % 2, "Infection", "GvHD")
    words = frame["event"].map({0: "alive", 1: "relapse"}).fillna(pd.Series(deaths))
    model = fit(frame.assign(event=words), event_value="relapse", competing_value=["Infection", "GvHD"], tail="zero")
    same_fit(model.competing_, fit_both(frame, tail="zero").competing_, 0)


def test_a_row_that_lacks_a_competing_covariate_leaves_both_fits():
    frame = trial().assign(v=lambda frame: frame["x"].mask(frame.index < 20))
    with pytest.warns(DataWarning, match="Dropped 20"):
        model = fit_both(frame, competing="v", missing="drop", tail="zero")
    same_fit(model, fit_both(frame[20:], competing="v", tail="zero"), 0)


def test_the_competing_hazard_goes_on_past_the_last_knot():
    frame = trial()
    last_event = frame.query("event == 1")["time"].max()
    model = fit_both(frame, method="piecewise", knots=[1, last_event], tail="zero")
    close(model.competing_.knots_, [1, last_event, frame["time"].max()])


def test_the_bootstrap_keeps_a_replicate_in_both_fits_or_in_neither():
    frame = trial(200)
    rare = frame.query("event == 2").nlargest(2, "time").index
    frame["rare"] = frame.index.isin(rare)
    with pytest.warns(BootstrapWarning):
        model = fit_both(frame, competing="const(rare)", variance="bootstrap", n_boot=40, tail="zero")
    assert model.n_boot_failed_ == model.competing_.n_boot_failed_ > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"event_value": None}, "name the event that can be cured with event_value="),
        ({"competing_value": 1}, "both the event and a competing one"),
        ({"competing_value": "2"}, r"holds .*, but not '2'"),
        ({"competing_value": []}, "competing_value must be a value"),
        ({"competing_value": None, "competing": "x"}, "Name that event with competing_value"),
        ({"background": "w"}, "background .* cannot go beside competing_value"),
        ({"variance": "martingale"}, "martingale.* does not cover a competing event"),
        ({"competing": "x + I(2 * x)"}, "competing event's hazard cannot be fitted.* aliased.* competing="),
        ({"competing": "agee"}, "agee"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(arguments, message):
    with pytest.raises(DataError, match=message):
        fit(trial(), **{"event_value": 1, "competing_value": 2} | arguments)


def test_a_competing_value_that_nobody_has_is_pointed_out():
    with pytest.warns(DataWarning, match="but not 3"):
        fit(trial(), event_value=1, competing_value=[2, 3], tail="zero")


def test_no_row_may_follow_a_competing_event():
    frame = switching()
    frame.loc[frame.index[frame.duplicated("id", keep="last")][0], "event"] = 2
    with pytest.raises(DataError, match="competing event"):
        fit_both(frame, entry_col="entry", id_col="id")


def test_the_note_on_a_third_code_points_to_competing_value(capsys):
    fit(trial(), event_value=1, tail="zero", variance=None).print_summary()
    assert "competing_value=" in capsys.readouterr().out
    fit(trial().query("event < 2"), event_value=1, tail="zero", variance=None).print_summary()
    assert "competing_value" not in capsys.readouterr().out


def test_a_model_without_one_says_so():
    with pytest.raises(DataError, match="competing_ needs a competing event"):
        _ = fit(trial(), event_value=1, tail="zero").competing_
