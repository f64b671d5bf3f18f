"""Messages read as plain text in Python, and keep their facts for R."""

import copy
import json
import pickle

import numpy as np
import pytest

from lincure import AdditiveCureFitter, DataError, DataWarning
from lincure._support import words
from lincure._support.warn import collecting_warnings, warn


def kinds(message):
    return [part.kind for part in words.parts_of(message) if isinstance(part, words.Fact)]


@pytest.mark.parametrize(
    ("message", "text"),
    [
        (words.argument("max_iter"), "max_iter"),
        (words.argument("tail", "robust"), 'tail="robust"'),
        (words.argument("variance", None), "variance=None"),
        (words.argument("knots", [1, 2.5]), "knots=[1, 2.5]"),
        (words.argument("knots", (1, 2)), "knots=(1, 2)"),
        (words.argument("id_col", "id"), "id_col='id'"),
        (words.keyword("id_col"), "id_col="),
        (words.value("zero"), "'zero'"),
        (words.value(np.array([1])), "array([1])"),
        (words.method("predict_median()"), "predict_median()"),
        (words.quantity("cure_probability"), '"cure_probability"'),
        (words.term("Intercept"), "'Intercept'"),
        (words.group("rx", "Lev"), "rx = 'Lev'"),
        (words.left_out("age"), "'age'"),
        (words.formula_without("latency", ["a"], ["b"]), "latency=[\"a\"]  (without 'b')"),
        (words.constant_terms(["age", "sex"]), "const(age) + const(sex)"),
        (words.python_only("Use pandas."), "Use pandas."),
    ],
)
def test_pythons_words(message, text):
    assert message == text


def test_joining_keeps_facts_and_leaves_the_users_text_alone():
    name = "{0} %s cure=False \\1"
    message = name + words.join(" or ", [words.argument("cure", False), "", words.keyword("id_col")])
    message += "."
    assert message == name + "cure=False or  or id_col=."
    assert kinds(message) == ["setting", "keyword"]
    assert message.parts[0] == name
    assert json.loads(json.dumps(message)) == message


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda error: pickle.loads(pickle.dumps(error))])
def test_an_error_keeps_its_facts_when_copied(duplicate):
    with pytest.raises(DataError) as caught:
        AdditiveCureFitter(ties=lambda: None)
    error = duplicate(caught.value)
    assert str(error) == str(caught.value)
    assert kinds(words.message_of(error)) == ["keyword", "value", "value"]


def test_a_warning_keeps_its_facts():
    message = "Pass " + words.keyword("id_col") + "."
    with pytest.warns(DataWarning, match="^Pass id_col=.$"):
        warn(message, DataWarning)
    with collecting_warnings() as caught:
        warn(message, DataWarning)
    assert kinds(words.message_of(caught[0])) == ["keyword"]
