"""A competing event: the incidences are Aalen and Johansen's, its hazard is timereg's, and the sandwich is joint.

In every frame here `cause` is 0 for censoring, 1 for the event that can be cured, and 2 for the competing one.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lincure import AdditiveCureFitter, simulate
from validation import bridge
from validation.cases import SEED, Case, rounded
from validation.checks import aalen
from validation.checks.background import DIFFERENCES
from validation.figures import overlay
from validation.results import Check, Tolerance, agreement

POOLED = Tolerance(0.006, "lincure takes exp(-H) where Aalen and Johansen take a product, and its ties are Efron's.")
POOLED_ERROR = Tolerance(0.1, "As a share of survfit's. Both are infinitesimal jackknives, of nearly one estimate.")
BY_LEVEL = Tolerance(0.03, "The levels also share one last event time, and one guard against thin risk sets.")
SAME_GAMMA = Tolerance(1e-10, "The cure model takes the competing events as censoring, so its equations are the same.")
HELD_CURVE = Tolerance(
    0.07,
    "As a share of the variance. This is the measured miss, and not a match: where a hazard falls the prediction takes "
    "its running maximum, and the sandwich the derivative of the raw hazard.",
)
_AT_RISK = 20
_QUANTITIES = ("all_cause_survival", "cumulative_incidence", "competing_incidence")  # in the order of survfit's states
_TITLES = ("free of both", "the event", "the competing event")
_STEP = 1e-4


class DataSet(NamedTuple):
    load: Callable[[], pd.DataFrame]
    factor: str
    number: str


def _bmt() -> pd.DataFrame:
    """Relapse, and death in remission."""
    bmt = bridge.read_data("KMsurv", "bmt")
    cause = np.where(bmt["d2"] == 1, 1, 2 * bmt["d3"])
    group = bmt["group"].map({1: "ALL", 2: "AML, low risk", 3: "AML, high risk"})
    return pd.DataFrame({"time": bmt["t2"] / 365.25, "cause": cause, "group": group, "age": bmt["z1"] / 10})


def _mgus2() -> pd.DataFrame:
    """Progression to a malignancy, and death before it."""
    mgus2 = bridge.read_data("survival", "mgus2")
    cause = np.where(mgus2["pstat"] == 1, 1, 2 * mgus2["death"])
    return pd.DataFrame({"time": mgus2["ptime"] / 12, "cause": cause, "sex": mgus2["sex"], "age": mgus2["age"] / 10})


def _melanoma() -> pd.DataFrame:
    """Death from melanoma, and from other causes."""
    melanoma = bridge.read_data("timereg", "melanoma")
    cause = melanoma["status"].map({1: 1, 2: 0, 3: 2})
    return melanoma.assign(time=melanoma["days"] / 365.25, cause=cause, thick=melanoma["thick"] / 100)


DATA_SETS = {
    "bmt": DataSet(_bmt, "group", "age"),
    "mgus2": DataSet(_mgus2, "sex", "age"),
    "melanoma": DataSet(_melanoma, "ulc", "thick"),
}


def _fit(frame: pd.DataFrame, arguments: dict[str, Any], **options: Any) -> AdditiveCureFitter:
    return AdditiveCureFitter(**options).fit(frame, "time", "cause", event_value=1, competing_value=2, **arguments)


def _aalen_johansen(frame: pd.DataFrame) -> dict[str, NDArray]:
    """At each time of an event or a censoring, while enough are at risk."""
    theirs = bridge.call("competing", "aalen_johansen", time=frame["time"].to_numpy(), cause=frame["cause"].to_numpy())
    return {name: values[theirs["at_risk"] >= _AT_RISK] for name, values in theirs.items()}


def _predicted(model: AdditiveCureFitter, subjects: pd.DataFrame, times: Any) -> tuple[NDArray, NDArray]:
    """The estimates and their standard errors, with a column for each of the three quantities."""
    tables = [model.predict_interval(subjects, quantity, times) for quantity in _QUANTITIES]
    estimates = np.column_stack([table["estimate"] for table in tables])
    errors = np.column_stack([table["se"] for table in tables])
    return estimates, errors


def against_aalen_johansen(name: str) -> list[Check]:
    """With the default settings."""
    frame = DATA_SETS[name].load()
    return [*_without_covariates(frame), _by_level(frame, DATA_SETS[name].factor)]


def _without_covariates(frame: pd.DataFrame) -> list[Check]:
    theirs = _aalen_johansen(frame)
    model = _fit(frame, {"incidence": "1", "latency": "1"})
    chance, se = _predicted(model, frame.head(1), theirs["time"])
    note = f"Both incidences and survival free of both, while {_AT_RISK} are at risk. The tail is {model.tail_}."
    figure = overlay(theirs["time"], chance, theirs["chance"], _TITLES, "survfit")
    uncertain = theirs["se"] > 0  # a cause has no error before its first event
    ratio = se[uncertain] / theirs["se"][uncertain]
    spread = f"The ratio runs from {ratio.min():.3f} to {ratio.max():.3f}."
    return [
        agreement(
            "without covariates, it is Aalen-Johansen", chance, theirs["chance"], POOLED, note=note, figure=figure
        ),
        agreement("its standard errors are survfit's", ratio, np.ones(len(ratio)), POOLED_ERROR, note=spread),
    ]


def _by_level(frame: pd.DataFrame, factor: str) -> Check:
    model = _fit(frame, {"incidence": factor, "latency": factor})
    ours = []
    theirs = []
    gaps = {}
    for level, rows in frame.groupby(factor):
        reference = _aalen_johansen(rows)
        chance, _ = _predicted(model, rows.head(1), reference["time"])
        ours.append(chance)
        theirs.append(reference["chance"])
        gaps[level] = np.abs(chance - reference["chance"]).max(axis=0)
    return agreement(
        "with one factor, it is each level's Aalen-Johansen",
        np.vstack(ours),
        np.vstack(theirs),
        BY_LEVEL,
        note=f"While {_AT_RISK} of the level are at risk. The tail is {model.tail_}. The table has the largest gaps.",
        table=pd.DataFrame(gaps, _TITLES).T.rename_axis(factor).round(4),
    )


def _design(n: int) -> pd.DataFrame:
    return rounded(simulate.competing_design(n, SEED)).rename(columns={"event": "cause"})


def _with_weights(frame: pd.DataFrame, n_clusters: int | None = None) -> pd.DataFrame:
    rng = np.random.default_rng(SEED + 1)
    weight = rng.uniform(0.5, 3, len(frame)).round(3)
    cluster = np.arange(len(frame)) if n_clusters is None else rng.integers(n_clusters, size=len(frame))
    return frame.assign(**{"(weight)": weight, "(cluster)": cluster})


def _hazard_case(name: str) -> tuple[Case, list[str]]:
    """The case whose event and latency are the competing event's, and the cure model's terms."""
    if name in DATA_SETS:
        data = DATA_SETS[name]
        frame = data.load()
        competing = [data.factor, data.number]
        terms = [data.factor]
    else:
        frame = _design(400) if name == "competing design" else _with_weights(_design(400), 60)
        competing = ["arm", "x"]
        terms = ["arm", "z"]
    return Case(frame.assign(event=frame["cause"] == 2), [], competing), terms


HAZARD_CASES = ("competing design", "competing design with weights and clusters", "bmt", "melanoma")


def against_timereg(name: str) -> list[Check]:
    case, terms = _hazard_case(name)
    case, tie_note = case.untied()
    arguments: dict[str, Any] = {"incidence": terms, "latency": terms}
    if case.cluster is not None:
        arguments |= {"weights_col": "(weight)", "weight_type": "sampling", "cluster_col": "(cluster)"}
    theirs = aalen.timereg(case, clusters=case.cluster)
    times = theirs["cum"][:, 0]
    cum = theirs["cum"][:, 1:]
    hazard = _fit(case.frame, arguments | {"competing": case.latency}, min_events=0, tail="zero").competing_
    ours = hazard.cumulative_coefficients(times)
    variance = hazard.cumulative_standard_errors(times) ** 2
    figure = overlay(times, ours.to_numpy(), cum, list(ours.columns), "timereg")

    columns = ["coef", "se(coef)"]
    joint = _fit(case.frame, arguments | {"competing": case.latency}).summary[columns]
    censored = case.frame.assign(event=case.frame["cause"] == 1)
    alone = AdditiveCureFitter().fit(censored, "time", "event", **arguments).summary[columns]
    return [
        agreement("the competing B(t) is timereg's cum", ours, cum, aalen.ESTIMATE, note=tie_note, figure=figure),
        agreement("its sandwich variance is robvar.cum", variance, theirs["robvar.cum"][:, 1:], aalen.VARIANCE),
        agreement("γ is that with the competing events censored", joint, alone, SAME_GAMMA, note="With its errors."),
    ]


class Variant(NamedTuple):
    latency: str
    competing: str
    options: dict[str, Any]
    n_clusters: int | None = None


SANDWICH_CASES = {
    "nonparametric": Variant("arm + z", "arm + x", {}),
    "nonparametric, with one factor and clusters": Variant("arm", "arm", {}, 30),
    "piecewise, with clusters": Variant("arm + z", "arm", {"method": "piecewise", "knots": [0.4, 1.0, 8.0]}, 30),
    "const(), with clusters": Variant("arm + const(z)", "const(arm)", {}, 30),
}


def sandwich_by_differences(name: str) -> list[Check]:
    """The variance is the sum of squares of a prediction's derivatives in the log of each unit's weight.

    Each derivative is from two new fits. The tail is the zero tail, which adds no part of its own to the variance.
    """
    variant = SANDWICH_CASES[name]
    frame = _with_weights(_design(150), variant.n_clusters)
    arguments = {
        "incidence": "arm + x",
        "latency": variant.latency,
        "competing": variant.competing,
        "weights_col": "(weight)",
        "weight_type": "sampling",
        "cluster_col": None if variant.n_clusters is None else "(cluster)",
    }
    options = {"tail": "zero", "tol": 1e-13} | variant.options
    subjects = pd.DataFrame({"arm": [0, 1], "x": [0.5, -0.5], "z": [0.3, 0.6]})
    times = [0.5, 1.5, 4.0]

    def predictions(weight: pd.Series) -> NDArray:
        model = _fit(frame.assign(**{"(weight)": weight}), arguments, variance=None, **options)
        curves = [
            model.predict_survival_function(subjects, times, part="all_causes"),
            model.predict_cumulative_incidence(subjects, times),
            model.predict_cumulative_incidence(subjects, times, cause="competing"),
        ]
        return np.column_stack([curve.T.to_numpy().ravel() for curve in curves])

    slopes = []
    for unit in np.unique(frame["(cluster)"]):
        nudge = _STEP * frame["(weight)"] * (frame["(cluster)"] == unit)
        slopes.append((predictions(frame["(weight)"] + nudge) - predictions(frame["(weight)"] - nudge)) / (2 * _STEP))
    theirs = np.square(slopes).sum(axis=0)
    model = _fit(frame, arguments, **options)
    _, se = _predicted(model, subjects, times)
    ratio = (se**2 / theirs).reshape(len(subjects), -1)

    falls = _a_hazard_falls(model, subjects, frame["time"][frame["time"] < times[-1]])
    note = f"The variances of both incidences and of survival free of both, from {len(slopes)} units."
    kinds = [
        ("the joint sandwich is that of finite differences", ratio[~falls], DIFFERENCES),
        ("for a subject whose raw hazard falls, it is only near them", ratio[falls], HELD_CURVE),
    ]
    return [agreement(title, own, np.ones(own.shape), limit, note=note) for title, own, limit in kinds if own.size]


def _a_hazard_falls(model: AdditiveCureFitter, subjects: pd.DataFrame, times: pd.Series) -> NDArray:
    """For each subject, whether the running maximum moves its curve at any of the times."""
    raw = model.predict_survival_function(subjects, times, part="all_causes", monotone=False)
    held = model.predict_survival_function(subjects, times, part="all_causes")
    return (raw - held).abs().max().to_numpy() > 1e-12
