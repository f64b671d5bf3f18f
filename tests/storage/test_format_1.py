import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lincure
from tests.helpers import close, fit
from tests.storage.old_rules import CASES, colon_results, recorded, results

FIXTURES = Path(__file__).parent / "fixtures"


def same_numbers(numbers, expected):
    kept = ~np.isnan(numbers)
    assert kept.mean() > 0.5
    assert_allclose(numbers[kept], np.array(expected)[kept], rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("name", ["format1", "format1_without_subjects", "format1_bootstrap"])
def test_files_of_format_1_still_open(colon, name):
    expected = json.loads((FIXTURES / "format1.json").read_text())[name]
    same_numbers(colon_results(lincure.load(FIXTURES / f"{name}.lincure"), colon, "without" not in name), expected)


def test_its_bands_and_tests_are_those_of_today():
    old = lincure.load(FIXTURES / "format1_level_runs_out.lincure")
    new = fit(recorded(), None, "rx + node4", cure=False, ties="breslow", min_events=0, n_sim=old.n_sim)
    close(old.latency_tests(), new.latency_tests())
    close(old.confidence_bands(simultaneous=True), new.confidence_bands(simultaneous=True))


@pytest.mark.parametrize("name", CASES)
def test_a_file_keeps_the_rules_that_it_was_fitted_with(name, tmp_path):
    expected = json.loads((FIXTURES / "format1_old_rules.json").read_text())[name]
    model = lincure.load(FIXTURES / f"{name}.lincure")
    model.save(tmp_path / "again", include_data=True)
    for opened in (model, lincure.load(tmp_path / "again")):
        same_numbers(results(opened, recorded()), expected)
        assert opened.ties == "breslow"


def test_the_options_that_give_its_numbers_without_cure():
    old = lincure.load(FIXTURES / "format1_level_runs_out.lincure")
    new = fit(recorded(), None, "rx + node4", cure=False, ties="breslow", min_events=0)
    close(new.cumulative_coefficients(), old.cumulative_coefficients())
    close(new.cumulative_standard_errors(), old.cumulative_standard_errors())


def test_the_options_that_give_its_numbers_with_cure(colon):
    old = lincure.load(FIXTURES / "format1.lincure")
    formulas = "rx + bs(age, df=4) + C(extent > 2, contr.sum)", "rx + poly(age, 2)"
    new = fit(colon, *formulas, ties="breslow", tail=old.tail_)
    close(np.append(new.params_, new.standard_errors_), np.append(old.params_, old.standard_errors_), 1e-7)
