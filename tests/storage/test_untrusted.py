"""A spoilt file raises ModelFileError, or gives its answers with no error but lincure's own. It does nothing else."""

import copy
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import lincure
from lincure import ModelFileError
from tests.helpers import close, fit
from tests.storage.mutation import ARRAY_CHANGES, COLON, JUNK, KINDS, changed_array, opens, places, rewrite, saved

PAYLOADS = [
    "center(open({marker!r}, 'w')) ~ age",
    "age ~ center(open({marker!r}, 'w'))",
    "~ center(open({marker!r}, 'w')) ~ age",
    "center(open({marker!r}, 'w')) %~% age",
    "age | center(open({marker!r}, 'w')) ~ age",
    "age + [center(open({marker!r}, 'w')) ~ age]",
    "{{open({marker!r}, 'w').close()}} ~ age",
    "{{open({marker!r}, 'w').close()}} + `~`",
    "age + const(center(open({marker!r}, 'w')) ~ age)",
    "age + const(I(open({marker!r}, 'w')))",
    "age:bs(age, df=open({marker!r}, 'w'))",
    "C(age, levels=[open({marker!r}, 'w')])",
    "I(f\"{{open({marker!r}, 'w')}}\")",
    'center(age == \'"]) or open({marker!r}, "w") or (["\')',
    "open({marker!r}, 'w')",
]


class Touch:
    def __init__(self, marker):
        self.marker = marker

    def __reduce__(self):
        return open, (self.marker, "w")


@pytest.fixture
def good(request, tmp_path_factory):
    return saved(getattr(request, "param", "transforms"), tmp_path_factory.getbasetemp())


every_kind = pytest.mark.parametrize("good", KINDS, indirect=True)


@pytest.mark.parametrize("part", ["incidence", "latency"])
@pytest.mark.parametrize("payload", PAYLOADS)
def test_code_anywhere_in_a_formula(good, tmp_path, part, payload):
    document = good.document()
    document["content"][part]["formula"] = payload.format(marker=str(tmp_path / "marker"))
    assert not opens(good.zipped(document), good.frame, tmp_path)


@every_kind
def test_a_file_that_has_lost_any_part_is_refused(good, tmp_path):
    """What it can do without are the covariates as they were given, and results that were worked out in advance."""
    document = good.document()
    for node, path in list(places(document)):
        if isinstance(node, dict) and path[-1] not in ("$", "value") and not {"columns", "known"} & set(path[:-1]):
            lost = node.pop(path[-1])
            assert not opens(good.zipped(document), good.frame, tmp_path), path
            node[path[-1]] = lost
    assert opens(good.zipped(document), good.frame, tmp_path)


@every_kind
def test_mutated_documents(good, tmp_path):
    rng, opened = np.random.default_rng(0), []
    code = [payload.format(marker=str(tmp_path / "marker")) for payload in PAYLOADS]
    for _ in range(100):
        document = good.document()
        found = list(places(document["content"]["latency"] if rng.random() < 0.3 else document))
        (node, (*_, key)), (other, (*_, other_key)) = (found[j] for j in rng.integers(len(found), size=2))
        match rng.integers(5):
            case 0:
                del node[key]
            case 1:
                node[key] = JUNK[rng.integers(len(JUNK))]
            case 2:
                node[key] = copy.deepcopy(other[other_key])
            case 3 if isinstance(node, dict):
                node[str(rng.choice(code))] = node.pop(key)
            case _:
                node[key] = str(rng.choice(code))
        opened.append(opens(good.zipped(document), good.frame, tmp_path))
    assert 0 < sum(opened) < len(opened)


def test_mutated_formulas(good, tmp_path, monkeypatch):
    rng, document = np.random.default_rng(1), good.document()
    marks = [*"~|`'\"(){}[]%\\:*+-. \n\0", "const(", "Q('", "_free0_", "_column0_"]
    monkeypatch.chdir(tmp_path)  # a spoilt path stays inside the folder
    for _ in range(400):
        text = str(rng.choice(PAYLOADS)).format(marker="\1")
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(text) + 1)
            text = text[:at] + marks[rng.integers(len(marks))] + text[at + rng.integers(2) :]
        document["content"]["latency"]["formula"] = text.replace("\\x01", str(tmp_path / "marker"))
        assert not opens(good.zipped(document), good.frame, tmp_path)


@every_kind
def test_mutated_arrays(good, tmp_path):
    rng, names = np.random.default_rng(2), [name for name in good.members if name.endswith(".npy")]
    for change in ARRAY_CHANGES * 2:
        name = str(rng.choice(names))
        opens(good.zipped(**{name: changed_array(good.members[name], change)}), good.frame, tmp_path)
    touch = Touch(str(tmp_path / "marker"))
    for data in (pickle.dumps(touch), changed_array(good.members["0.npy"], lambda _: np.array([touch]))):
        assert not opens(good.zipped(**{"0.npy": data}), good.frame, tmp_path)


def test_mutated_bytes(good, tmp_path):
    """Both in the container, and inside a member whose checksum is then made right."""
    rng, whole = np.random.default_rng(3), good.zipped()

    def spoilt(data, reach):
        at = rng.integers(min(len(data), reach))
        return data[:at] + rng.bytes(1) + data[at + rng.integers(2) :]

    for _ in range(75):
        name = str(rng.choice(list(good.members)))
        member = spoilt(good.members[name], 128 if name.endswith(".npy") else 10**6)
        for data in (spoilt(whole[::-1], 2000)[::-1], good.zipped(**{name: member})):
            opens(data, good.frame, tmp_path)


def test_a_time_zone_cannot_name_a_file(good, tmp_path):
    document = good.document()
    for zone, allowed in (("Europe/Oslo", True), ("dateutil/Europe/Oslo", False)):
        document["content"]["note"] = {"$": "timestamp", "value": ["2020-01-01T00:00:00+01:00", zone]}
        assert opens(good.zipped(document), good.frame, tmp_path) == allowed


@pytest.mark.parametrize(
    ("term", "change"),
    [
        ("scale(age)", lambda part: part["transform_state"]["scale(age)"].update(spread=None)),
        ("center(bs(age, df=4))", lambda part: part["transform_state"].pop("center(bs(age, df=4))[2]")),
        (
            "cr(age, df=3, constraints='center')",
            lambda part: next(iter(part["transform_state"].values())).pop("constraints"),
        ),
        ("I(age - age.mean())", lambda part: part.update(statistics={})),
        ("bs(age - age.min(), df=4)", lambda part: part.update(statistics={})),
        ("I(age.rank())", lambda part: part.update(by_row={})),
        ("np.where(age > 60, 'old', 'young')", lambda part: part.update(categories={})),
        ("C(extent > 2)", lambda part: part["categories"]["C(extent > 2)"].reverse()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nothing_is_learnt_again_from_the_rows_of_a_prediction(tmp_path, term, change):
    model, path = fit(COLON, term, "1", tail="zero", penalty="firth", variance=None), tmp_path / "model"
    model.save(path, include_data=True)
    alone = lincure.load(path, allow_code=True).predict_cure_probability(COLON.tail(1))
    close(alone, model.predict_cure_probability(COLON).tail(1))
    rewrite(path, lambda document: change(document["content"]["incidence"]))
    with pytest.raises(ModelFileError, match="damaged"):
        lincure.load(path, allow_code=True)


@pytest.mark.parametrize("lose", [dict.clear, lambda states: states["scale(age)"].update(scale=None)])
def test_an_older_file_must_have_its_scaling_too(tmp_path, lose):
    path = shutil.copy(Path(__file__).parent / "fixtures" / "format2_statistics.lincure", tmp_path)
    rewrite(path, lambda document: lose(document["content"]["latency"]["transform_state"]))
    with pytest.raises(ModelFileError, match=r"lost what scale\(age\) learnt"):
        lincure.load(path, allow_code=True)


@pytest.mark.parametrize("level", ["St Mary's", 'the "old" one', "back\\slash", "both ' and \""])
@pytest.mark.parametrize("term", ["C(site, contr.treatment({!r}))", "center(site == {!r})"])
def test_any_text_in_a_formula_comes_back(colon, tmp_path, level, term):
    frame = colon.assign(site=np.where(colon["node4"], level, "Acton"))
    fit(frame, term.format(level), "1").save(tmp_path / "model")
    expected = fit(frame, "node4", "1").predict_cure_probability(frame)
    close(lincure.load(tmp_path / "model").predict_cure_probability(frame), expected)
