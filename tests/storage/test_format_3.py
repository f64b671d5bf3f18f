import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lincure
from tests.storage.format_3 import CASES, frame, results

FIXTURES = Path(__file__).parent / "fixtures"
EXPECTED = json.loads((FIXTURES / "format3.json").read_text())


@pytest.mark.filterwarnings("ignore::lincure.FollowUpWarning")
@pytest.mark.parametrize("name", CASES)
def test_a_file_gives_the_numbers_of_its_release(name, tmp_path):
    bare = name.endswith("bare")
    lincure.load(FIXTURES / f"format3_{name}.lincure").save(tmp_path / "again", include_data=True)
    model = lincure.load(tmp_path / "again")
    assert model.tail_ == EXPECTED[name]["tail"]
    for group, numbers in results(model, frame(CASES[name][0]), bare, name.startswith("life_table")).items():
        expected = np.array(EXPECTED[name][group])
        if group == "errors":  # as variances, since the root of one that is 0 to rounding is not
            assert_allclose(numbers**2, expected**2, rtol=2e-8, atol=1e-14, err_msg=group)
        else:
            assert_allclose(numbers, expected, rtol=1e-8, atol=1e-10, err_msg=group)
