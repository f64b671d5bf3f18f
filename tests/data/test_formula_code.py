"""Python in a formula means what it means in Python."""

import pytest

from lincure import DataError
from tests.helpers import close, fit


@pytest.mark.parametrize(
    "term",
    [
        "I([a * 2 for a in age])",
        "I([2 * age for age in age])",
        "I([nodes + a for nodes, a in zip(age, age)])",
        "I(age.map(lambda nodes: 2 * nodes))",
        "I(list(2 * a for a in age))",
        "I(age * 10**20 / (5 * 10**19))",
    ],
)
def test_names_that_the_code_binds_are_no_columns(colon, term):
    """`nodes` is also a column, with missing values."""
    model = fit(colon, term, "1")
    expected = fit(colon.assign(twice=2 * colon["age"]), "twice", "1")
    close(model.params_, expected.params_)
    close(model.predict_cure_probability(colon.iloc[[7]]), model.predict_cure_probability(colon).iloc[[7]])


def test_a_comprehension_of_text_is_a_factor(colon):
    model = fit(colon, "I(['old' if a > 60 else 'young' for a in age])", "1")
    close(model.params_, fit(colon, "I(age <= 60)", "1").params_)
    close(model.predict_cure_probability(colon.iloc[[7]]), model.predict_cure_probability(colon).iloc[[7]])


def test_values_outside_the_stated_levels_are_refused(colon):
    with pytest.raises(DataError, match=r"outside its levels: 'Lev\+5FU'"):
        fit(colon, "C(rx, levels=['Obs', 'Lev'])", "1")
