"""A file from a stranger opens or raises ModelFileError, and does nothing else."""

import copy
import io
import json
import pickle
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pytest

import lincure
from lincure import ModelFileError, datasets
from tests.helpers import close, fit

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


@pytest.fixture(scope="module")
def members(tmp_path_factory):
    path = tmp_path_factory.mktemp("good") / "model.lincure"
    frame = datasets.load_colon().head(200)
    fit(frame, "rx + bs(age, df=4)", "C(sex) + center(`age`)", n_sim=19, tail="zero").save(path)
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(members, document=None):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, json.dumps(document) if document and name == "model.json" else data)
    return file.getvalue()


def opens(data, folder):
    """Whether the file opens. If so its formulas are used, since that is when they run."""
    path, model = folder / "model.lincure", None
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with suppress(ModelFileError):
            model = lincure.load(path)
        for encoder in (model._fit.design.incidence, model._fit.design.latency) if model else ():
            with suppress(Exception):
                encoder.encode(lincure._data.frame.Frame.read(ROWS))
    assert list(folder.iterdir()) == [path]
    return model is not None


ROWS = datasets.load_colon().head(3)


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


@pytest.mark.parametrize("part", ["incidence", "latency"])
@pytest.mark.parametrize("payload", PAYLOADS)
def test_code_anywhere_in_a_formula(members, tmp_path, part, payload):
    document = json.loads(members["model.json"])
    document["content"][part]["formula"] = payload.format(marker=str(tmp_path / "marker"))
    assert not opens(zipped(members, document), tmp_path)


def test_mutated_documents(members, tmp_path):
    rng, good, marker = np.random.default_rng(0), json.loads(members["model.json"]), str(tmp_path / "marker")
    code = [payload.format(marker=marker) for payload in PAYLOADS]
    junk = [None, True, -1, 0, 10**30, 1.5, float("nan"), "", [], {}, [[]], {"$": "array", "value": 0}, {"$": "x"}]
    opened = []
    for _ in range(600):
        document = copy.deepcopy(good)
        section = document["content"][rng.choice(["incidence", "latency"])] if rng.random() < 0.5 else document
        found = list(places(section))
        (node, key), (other, other_key) = (found[j] for j in rng.integers(len(found), size=2))
        match rng.integers(5):
            case 0:
                del node[key]
            case 1:
                node[key] = junk[rng.integers(len(junk))]
            case 2:
                node[key] = copy.deepcopy(other[other_key])
            case 3 if isinstance(node, dict):
                node[str(rng.choice(code))] = node.pop(key)
            case _:
                node[key] = str(rng.choice(code))
        opened.append(opens(zipped(members, document), tmp_path))
    assert 0 < sum(opened) < len(opened)


def test_mutated_formulas(members, tmp_path):
    rng, document = np.random.default_rng(1), json.loads(members["model.json"])
    marks = [*"~|`'\"(){}[]%\\:*+-. \n\0", "const(", "Q('", "_free0_", "_column0_"]
    for _ in range(400):
        text = str(rng.choice(PAYLOADS)).format(marker="\1")
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(text) + 1)
            text = text[:at] + marks[rng.integers(len(marks))] + text[at + rng.integers(2) :]
        document["content"]["latency"]["formula"] = text.replace("\\x01", str(tmp_path / "marker"))
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(tmp_path)  # a spoilt path stays inside the folder
            assert not opens(zipped(members, document), tmp_path)


def test_mutated_arrays(members, tmp_path):
    rng, names = np.random.default_rng(2), [name for name in members if name.endswith(".npy")]
    changes = [
        lambda a: np.ravel(a)[:-1],
        lambda a: a[None],
        lambda a: a.astype(str),
        lambda a: a.astype(complex),
        lambda a: np.full(a.shape, np.nan),
        lambda a: np.full(a.shape, -(10**12)),
        lambda a: np.zeros(0),
        lambda a: np.array([Touch(str(tmp_path / "marker"))]),
    ]
    for _ in range(150):
        name, file = rng.choice(names), io.BytesIO()
        np.save(file, changes[rng.integers(len(changes))](np.load(io.BytesIO(members[name]))))
        opens(zipped(members | {name: file.getvalue()}), tmp_path)
    assert not opens(zipped(members | {names[0]: pickle.dumps(Touch(str(tmp_path / "marker")))}), tmp_path)


def test_mutated_bytes(members, tmp_path):
    """Both in the container, and inside a member whose checksum is then made right."""
    rng, whole = np.random.default_rng(3), zipped(members)

    def spoilt(data, reach):
        at = rng.integers(min(len(data), reach))
        return data[:at] + rng.bytes(1) + data[at + rng.integers(2) :]

    assert opens(whole, tmp_path)
    for _ in range(150):
        name = rng.choice(list(members))
        opens(spoilt(whole[::-1], 2000)[::-1], tmp_path)
        opens(zipped(members | {name: spoilt(members[name], 128 if name.endswith(".npy") else 10**6)}), tmp_path)


def test_a_time_zone_cannot_name_a_file(members, tmp_path):
    document = json.loads(members["model.json"])
    for zone, allowed in (("Europe/Oslo", True), ("dateutil/Europe/Oslo", False)):
        document["content"]["note"] = {"$": "timestamp", "value": ["2020-01-01T00:00:00+01:00", zone]}
        assert opens(zipped(members, document), tmp_path) == allowed


@pytest.mark.parametrize("level", ["St Mary's", 'the "old" one', "back\\slash", "both ' and \""])
@pytest.mark.parametrize("term", ["C(site, contr.treatment({!r}))", "center(site == {!r})"])
def test_any_text_in_a_formula_comes_back(colon, tmp_path, level, term):
    frame = colon.assign(site=np.where(colon["node4"], level, "Acton"))
    fit(frame, term.format(level), "1").save(tmp_path / "model")
    expected = fit(frame, "node4", "1").predict_cure_probability(frame)
    close(lincure.load(tmp_path / "model").predict_cure_probability(frame), expected)
