"""Nor does it matter how the same subjects are written down, or how their covariates are coded."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.invariance.models import MODELS, ROWS, case
from tests.invariance.readings import coded, differences, original, read, uncoded

RESAMPLED = ("resampled",)  # other rows take other draws
FEW = ["ties, const, weights", "entry, robust, const", "rows, ties", "background"]


def in_pieces(frame, at=0.625):
    """Shuffled start-stop rows, cut where nothing changes. Each event is on a row of its own, with no time at risk."""
    frame = frame.assign(entry=frame.get("entry", 0.0))
    spans = (frame["entry"] < at) & (at < frame["time"])
    rows = [
        frame[spans].assign(time=at, event=0),
        frame.assign(entry=frame["entry"].mask(spans, at), event=0),
        frame[frame["event"] == 1].assign(entry=frame["time"]),
    ]
    return pd.concat(rows, ignore_index=True).sample(frac=1, random_state=0)


@pytest.mark.parametrize("name", FEW)
def test_cutting_and_shuffling_rows_changes_nothing(name):
    data = replace(case(name).with_arguments(**ROWS), frame=in_pieces(case(name).frame))
    assert not differences(read(data, groups=(coded, uncoded)), original(name))


@pytest.mark.parametrize("name", [name for name in MODELS if "bootstrap" not in name])
def test_a_new_reference_level_or_scale_changes_nothing_unless_the_fit_says_so(name):
    frame = case(name).frame
    site = pd.Categorical(frame["site"], ["c", "a", "b"])
    data = replace(case(name), frame=frame.assign(site=site, x=1e4 + 30 * frame["x"], z=-1e-3 * frame["z"]))
    if changed := differences(read(data, groups=(uncoded,)), original(name), RESAMPLED):
        for fitted in (data, case(name)):
            assert "depend on which level is the reference" in " ".join(fitted.fit()[0]._fit.facts.notes), changed


def test_a_new_reference_level_changes_no_bootstrap_of_distinct_times():
    """Tied subjects are resampled in the order of their columns, so there a new coding acts as a new seed."""
    data = case("plateau").with_arguments(variance="bootstrap", n_boot=5)
    recoded = replace(data, frame=data.frame.assign(site=pd.Categorical(data.frame["site"], ["c", "a", "b"])))
    assert not differences(*(read(each, groups=(uncoded,)) for each in (recoded, data)))


@pytest.mark.parametrize("name", FEW)
def test_a_frequency_is_that_many_subjects_and_0_is_none(name):
    frame = case(name).frame
    frame = frame.assign(count=frame["count"].mask(frame["id"] % 10 == 9, 0))
    copies = frame.loc[frame.index.repeat(frame["count"])]
    copies = copies.assign(id=copies["id"] + 1000 * copies.groupby(level=0).cumcount(), count=1).reset_index(drop=True)
    weighted = case(name).with_arguments(weights_col="count")
    one, other = (read(replace(weighted, frame=each), groups=(coded, uncoded)) for each in (frame, copies))
    by_row = ("residuals", "posterior", "incidence residuals", "summed residuals")
    assert not differences(one, other, (*RESAMPLED, *by_row))


@pytest.mark.parametrize("name", ["entry, robust, const", "thin start, no cure", "background"])
def test_the_scale_of_sampling_weights_changes_nothing(name):
    data = case(name).with_arguments(weights_col="count", weight_type="sampling")
    one, other = (read(replace(data, frame=data.frame.eval(f"count = count * {k}")), groups=(coded,)) for k in (1, 1e3))
    assert not differences(one, other)


@pytest.mark.parametrize("name", ["robust, ties", "entry, robust, const"])
def test_what_happens_after_max_time_changes_nothing(name):
    frame, end = case(name).frame, case(name).arguments["max_time"]
    later = frame["time"] > end
    data = replace(
        case(name), frame=frame.assign(time=frame["time"] + 5 * later, event=np.where(later, 1, frame["event"]))
    )
    assert not differences(read(data, groups=(coded, uncoded)), original(name))
