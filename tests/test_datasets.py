"""The data that R's package survival does not have. Those that it has are compared with it in tests/against_r."""

from importlib.resources import files

import pytest

from lincure import datasets


def test_the_transplants_are_those_of_casebase():
    """The figures are R's summary of casebase::bmtcrr."""
    frame = datasets.load_transplant()
    assert list(frame) == ["time", "event", "disease", "phase", "source", "sex", "age"]
    assert frame["event"].value_counts().to_dict() == {0: 46, 1: 56, 2: 75}
    assert frame["phase"].value_counts().to_dict() == {"CR1": 47, "CR2": 45, "CR3": 12, "Relapse": 73}
    months = 12 * frame["time"].agg(["min", "median", "mean", "max"])
    assert months.tolist() == pytest.approx([0.13, 6.63, 20.28, 131.77], abs=0.005)


def test_the_transplants_come_with_their_licence():
    notice = files(datasets).joinpath("transplant.LICENSE.txt").read_text()
    assert "Copyright (c) 2017, Sahir Bhatnagar" in notice
