import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lincure
from tests.helpers import fit
from tests.storage.format_2 import CASES, frame, results

FIXTURES = Path(__file__).parent / "fixtures"
EXPECTED = json.loads((FIXTURES / "format2.json").read_text())


@pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_the_numbers_of_its_release(name, tmp_path):
    allow_code, bare = name == "statistics", name.endswith("bare")
    lincure.load(FIXTURES / f"format2_{name}.lincure", allow_code=allow_code).save(
        tmp_path / "again", include_data=True
    )
    model = lincure.load(tmp_path / "again", allow_code=allow_code)
    assert model.tail_ == EXPECTED[name]["tail"]
    found = results(model, frame(CASES[name][0]), bare)
    if name == "firth":  # its intervals left out the pseudo-subjects, and are now those of a new fit
        # Tied subjects who are alike take the residual test's draws in the order in which the file holds them.
        for group, data in (("errors", frame("colon")), ("tests", frame("colon").iloc[model._fit.subjects.rows])):
            corrected = results(fit(data, *CASES[name][1], **CASES[name][2], n_sim=200), data, bare)
            assert_allclose(found.pop(group), corrected[group], rtol=1e-7, atol=1e-9)
    if "entry_col" in CASES[name][2]:
        # The residual test's overall statistics are divided by the spread of draws that are solved for only to 1e-5.
        expected = np.array(EXPECTED[name]["tests"])
        assert_allclose(found["tests"][[-4, -2]], expected[[-4, -2]], rtol=1e-5)
        found["tests"][[-4, -2]] = expected[[-4, -2]]
    for group, numbers in found.items():
        assert_allclose(numbers, EXPECTED[name][group], rtol=1e-8, atol=1e-10, err_msg=group)
