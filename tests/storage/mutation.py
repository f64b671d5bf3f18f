"""Saved models of every kind, and the means to spoil them."""

import io
import json
import warnings
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import lincure
from lincure import LincureError, ModelFileError, datasets
from tests.helpers import fit

COLON = datasets.load_colon().head(150).assign(site=np.arange(150) % 25, w=1 + np.arange(150) % 2, entry=0.0)
SPLIT = COLON.assign(id=range(150), entry=0.02 * (COLON.index % 3)).query("time > 0.3")
ROWS = pd.concat([SPLIT.assign(time=0.3, event=0), SPLIT.assign(entry=0.3, age=SPLIT["age"] + 1)], ignore_index=True)
TRANSFORMS = "rx + bs(age, df=4) + C(extent > 2)", "C(sex) + scale(`age`)"

# name: the frame, the two formulas, and the other arguments. A name that ends in "bare" is saved without its subjects.
KINDS = {
    "transforms": (COLON, TRANSFORMS, {"tail": "zero"}),
    "robust": (COLON, ("rx", "poly(age, 2)"), {"tail": "robust", "max_time": 3, "weights_col": "w"}),
    "robust bare": (COLON, ("rx + cr(age, df=2, constraints='center')", "rx"), {"tail": "robust", "max_time": 3}),
    "rows": (ROWS, ("rx", "sex + const(age)"), {"entry_col": "entry", "id_col": "id", "min_time": 0.01}),
    "bootstrap": (COLON, (None, "rx"), {"cure": False, "variance": "bootstrap", "n_boot": 9, "cluster_col": "site"}),
    "background": (COLON, ("rx", "sex"), {"background": "table"}),
}


@dataclass(frozen=True)
class Saved:
    """A model's file as its members, with the frame that was fitted."""

    members: dict[str, bytes]
    frame: pd.DataFrame

    def document(self):
        return json.loads(self.members["model.json"])

    def zipped(self, document=None, **members):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in (
                self.members | members | ({"model.json": json.dumps(document)} if document else {})
            ).items():
                archive.writestr(name, data)
        return file.getvalue()


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def rewrite(path, change):
    """Let `change` edit the file's document."""
    file = Saved(members_of(path), None)
    change(document := file.document())
    Path(path).write_bytes(file.zipped(document))


@cache
def saved(kind, folder):
    frame, formulas, arguments = KINDS[kind]
    if "background" in arguments:
        table = lincure.LifeTable(
            pd.DataFrame({"age": [0, 60, 90], "m": [0.002, 0.02, 0.3]}), "m", year_col=None, by=[]
        )
        arguments = {"background": table.matched(age="age", time_unit="years")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lincure.LincureWarning)
        model = fit(frame, *formulas, n_sim=19, **arguments)
        model.latency_tests()
        model.save(path := folder / f"{kind}.lincure", include_data=not kind.endswith("bare"))
    return Saved(members_of(path), frame)


def questions(model, frame, path):
    """What a user might ask of a model."""
    rows = frame.head(3).drop(columns="id", errors="ignore")
    return [
        lambda: (repr(model), model.summary, model._repr_html_(), model.knots_, model.frozen_after_),
        lambda: (model.cumulative_coefficients(), model.confidence_bands([1, 2], simultaneous=True)),
        lambda: (model.predict_survival_function(rows), model.predict_median(rows), model.predict_hazard(rows, [1])),
        lambda: model.predict_cure_probability(rows, conditional_after=1),
        lambda: model.predict_interval(rows, "survival", [1, 9]),
        lambda: model.predict_interval(rows, "restricted_mean", 2),
        lambda: model.predict_expectation(rows),
        lambda: model.predict_life_lost(rows),
        lambda: (model.cured_fraction(), model.cured_fraction(by="rx")),
        lambda: (model.compute_residuals(frame), model.score(frame), model.posterior_susceptible_),
        lambda: model.save(path),
    ]


def opens(data, frame, folder):
    """Whether the file opens. If it does, it answers with no error but lincure's own, and it never writes a file."""
    path, model = folder / "model.lincure", None
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with suppress(ModelFileError):
            model = lincure.load(path)
        for question in questions(model, frame, path) if model else ():
            with suppress(LincureError):
                question()
    assert list(folder.iterdir()) == [path]
    path.unlink()  # writing over a file waits for the disk
    return model is not None


def places(node, path=()):
    """Each value in a document, as its container and its path."""
    for key in list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, (*path, key)
        yield from places(node[key], (*path, key))


JUNK = [None, True, -1, 0, 10**9, 10**30, 1.5, float("nan"), "", [], {}, [[]], {"$": "array", "value": 0}, {"$": "x"}]
ARRAY_CHANGES = [
    lambda a: np.ravel(a)[:-1],
    lambda a: a[None],
    lambda a: a.astype(str),
    lambda a: a.astype(complex),
    lambda a: np.full(a.shape, np.nan),
    lambda a: np.full(a.shape, np.inf),
    lambda a: np.full_like(a, 10**12 if a.itemsize == 8 else 1),
    lambda a: -a if a.dtype != bool else ~a,
    np.zeros_like,
    np.flip,
    lambda a: np.zeros(0),
]


def changed_array(data, change):
    np.save(file := io.BytesIO(), change(np.load(io.BytesIO(data))))
    return file.getvalue()
