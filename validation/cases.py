"""The data on which lincure is compared with its peers."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lincure import AdditiveCureFitter, simulate
from validation import bridge

SEED = 20201125
CONSTANT = "constant effects"
ENTRY = "late entry or several rows a subject"
BACKGROUND = "background mortality"
RATE = "(rate)"
ICSS = pd.Series([0.07, 0.12, 0.23, 0.29, 0.29], [0, 45, 55, 65, 75])
"""The first International Cancer Survival Standard: each age group's share, by its lowest age."""


@dataclass(frozen=True)
class Case:
    """A frame with `time` and `event`, and each part's columns.

    The frame may have `(weight)`, `(cluster)`, `(entry)`, `(id)`, and `(rate)` for the background rate at exit.
    lincure is given the frame. The peers are given matrices built here, without lincure's help.
    """

    frame: pd.DataFrame
    incidence: list[str]
    latency: list[str]
    tail: str = "zero"
    own: bool = False
    """A user's data, which may be too ill-conditioned for an absolute tolerance at every time."""
    constant: list[str] = field(default_factory=list)
    """The columns of `latency` that have constant effects."""

    @property
    def time(self) -> NDArray:
        return self.frame["time"].to_numpy(dtype=float)

    @property
    def event(self) -> NDArray:
        return self.frame["event"].to_numpy() == 1

    @property
    def weight(self) -> NDArray:
        return self.frame["(weight)"].to_numpy(dtype=float) if "(weight)" in self.frame else np.ones(len(self.frame))

    @property
    def cluster(self) -> NDArray | None:
        return pd.factorize(self.frame["(cluster)"])[0] if "(cluster)" in self.frame else None

    @property
    def entry(self) -> NDArray | None:
        return self.frame["(entry)"].to_numpy(dtype=float) if "(entry)" in self.frame else None

    @property
    def extensions(self) -> set[str]:
        used = {CONSTANT: self.constant, ENTRY: self.entry is not None, BACKGROUND: RATE in self.frame}
        return {name for name in used if used[name]}

    def matrix(self, columns: list[str]) -> NDArray:
        """The design without its intercept, with factors in treatment coding."""
        parts = [pd.get_dummies(self.frame[[name]], drop_first=True).to_numpy(dtype=float) for name in columns]
        return np.hstack([np.zeros((len(self.frame), 0)), *parts])

    def fit(self, **options: Any) -> AdditiveCureFitter:
        """Weights are sampling weights, which is how timereg reads them."""
        options.setdefault("tail", self.tail if options.get("cure", True) else "free")
        terms = [f"const(`{name}`)" if name in self.constant else f"`{name}`" for name in self.latency]
        return AdditiveCureFitter(**options).fit(
            self.frame,
            "time",
            "event",
            incidence=self.incidence,
            latency=" + ".join(terms) if set(self.constant) & set(self.latency) else self.latency,
            weights_col="(weight)" if "(weight)" in self.frame else None,
            weight_type="sampling",
            cluster_col="(cluster)" if "(cluster)" in self.frame else None,
            entry_col="(entry)" if "(entry)" in self.frame else None,
            id_col="(id)" if "(id)" in self.frame else None,
            background=RATE if RATE in self.frame else None,
        )

    def without(self, *columns: str) -> "Case":
        return replace(self, frame=self.frame.drop(columns=list(columns), errors="ignore"))

    def rows(self, keep: NDArray) -> "Case":
        return replace(self, frame=self.frame[keep])

    @property
    def tied(self) -> bool:
        return len(np.unique(self.time[self.event])) < self.event.sum()

    def without_common_end(self) -> "Case":
        """The case with those censored at the last event moved a hair later, so that smcure too takes them as cured."""
        last = self.time[self.event].max()
        at_end = ~self.event & (self.time == last)
        return replace(self, frame=self.frame.assign(time=np.where(at_end, last * (1 + 1e-9), self.time)))

    def untied(self) -> tuple["Case", str]:
        """The case with tied times pulled apart, events first, and a note if that was needed.

        timereg would otherwise break the ties with noise of its own, and it ignores an event at time 0.
        """
        if not self.tied and self.time.min() > 0:
            return self, ""
        order = np.lexsort((~self.event, self.time))
        entry = np.zeros(1) if self.entry is None else self.entry
        gaps = np.diff(np.unique(np.concatenate((self.time, entry, [0.0]))))
        place = pd.Series(self.time[order]).groupby(self.time[order]).cumcount().to_numpy() + 1.0
        time = self.time.copy()
        time[order] += gaps.min() / 2 * place / place.max()
        frame = self.frame.assign(time=time)
        if self.entry is not None:  # an entry stays after the exits at its time
            last_exit = pd.Series(time).groupby(self.time).max().reindex(entry).to_numpy()
            frame["(entry)"] = np.where(np.isnan(last_exit) | (entry == 0), entry, last_exit)
        return replace(self, frame=frame), "Ties were pulled apart for both programs, events first."

    def well_conditioned_until(self, weight: NDArray) -> tuple[float, str]:
        """For a user's data, the last event time before a risk set's condition number passes 10,000, and a note."""
        if not self.own:
            return np.inf, ""
        Z = np.column_stack((np.ones(len(self.frame)), self.matrix(self.latency)))
        gram = np.zeros((Z.shape[1],) * 2)
        order = np.argsort(-self.time, kind="stable")
        last = -np.inf
        for i in order:
            gram += weight[i] * np.outer(Z[i], Z[i])
            if self.event[i] and np.linalg.cond(gram) < 1e4:
                last = self.time[i]
                break
        left_out = np.count_nonzero(self.event & (self.time > last))
        note = (
            f"The last {left_out} events are left out: their risk sets are singular or nearly so." if left_out else ""
        )
        return last, note


def rounded(frame: pd.DataFrame) -> pd.DataFrame:
    """Simulated data to 7 decimals, so that they are the same to the bit on every machine."""
    return frame.round(7)


def icss_group(age: pd.Series) -> NDArray:
    """The lowest age of each one's group."""
    return ICSS.index[np.digitize(age, ICSS.index) - 1].to_numpy()


def _trial(n: int = 400) -> Case:
    return Case(rounded(simulate.trial_design(n, SEED)), ["arm", "x"], ["arm", "z"])


def _paper() -> Case:
    """Follow-up ends early, so that the unguarded free tail has large risk sets to the end."""
    frame = rounded(simulate.paper_design(1500, SEED))
    frame = frame.assign(event=frame["event"] * (frame["time"] <= 1.6), time=frame["time"].clip(upper=1.6))
    return Case(frame, ["x"], ["z1", "z2"], tail="free")


def _trial_with(*extras: str) -> Case:
    case = _trial()
    rng = np.random.default_rng(SEED + 1)
    n = len(case.frame)
    columns = {
        "(weight)": rng.uniform(0.5, 3, n).round(3),
        "(cluster)": rng.integers(60, size=n),
        "site": rng.choice(["north", "south", "west"], n),
    }
    factors = ["site"] if "site" in extras else []
    frame = case.frame.assign(**{name: columns[name] for name in extras})
    return Case(frame, case.incidence + factors, case.latency + factors)


def _singular() -> Case:
    """One arm leaves the study at time 1.5, and events go on in the other."""
    case = _trial()
    gone = (case.frame["arm"] == 1) & (case.frame["time"] > 1.5)
    return replace(
        case, frame=case.frame.assign(time=case.frame["time"].mask(gone, 1.5), event=case.frame["event"] * ~gone)
    )


def _tied() -> Case:
    case = _trial_with("(weight)")
    return replace(case, frame=case.frame.assign(time=np.ceil(case.frame["time"] * 4) / 4))


def _late_entry(*constant: str) -> Case:
    frame = rounded(simulate.late_entry_design(400, SEED)).rename(columns={"entry": "(entry)"})
    return Case(frame, ["arm", "x"], ["arm", "z"], constant=list(constant))


def _switch(*constant: str) -> Case:
    frame = rounded(simulate.switch_design(300, SEED)).rename(columns={"entry": "(entry)", "id": "(id)"})
    return Case(frame, ["arm", "x"], ["arm", "z", "on"], constant=list(constant))


def _switch_in_clusters() -> Case:
    case = _switch("on")
    return replace(case, frame=case.frame.assign(**{"(cluster)": case.frame["(id)"] // 4}))


def _heart(*constant: str) -> Case:
    heart = bridge.read_data("survival", "heart").rename(columns={"start": "(entry)", "stop": "time", "id": "(id)"})
    frame = heart.assign(transplant=heart["transplant"].astype(int), age=heart["age"] / 10)
    return Case(frame, [], ["age", "surgery", "transplant"], constant=list(constant))


def _registry(n: int, *constant: str, late: bool = False) -> Case:
    """With `late`, two in three would enter during the first year, and those who die before that are never seen."""
    frame = rounded(simulate.registry_design(n, "constant", 10, SEED)).rename(columns={"rate": RATE})
    if late:
        entry = np.random.default_rng(SEED + 1).uniform(-0.5, 1, n).clip(min=0).round(7)
        frame = frame.assign(**{"(entry)": entry})[frame["time"] > entry]
    return Case(frame, ["arm", "x"], ["arm", "z"], constant=list(constant))


def _colon_deaths() -> Case:
    """The rates are the registry design's, so that the peer's input does not rest on lincure's life tables."""
    case = _colon(event_type=2)
    rate = 0.015 * 2 ** ((case.frame["age"] + case.frame["time"] - 60) / 8)
    frame = case.frame.assign(**{RATE: rate.round(7)}, age=(case.frame["age"] - 60) / 10)
    return Case(frame, ["rx", "node4", "age"], ["node4"], tail="robust")


def _colon(event_type: int = 1) -> Case:
    colon = bridge.read_data("survival", "colon").query(f"etype == {event_type}")
    rx = pd.Categorical(colon["rx"], ["Obs", "Lev", "Lev+5FU"])
    terms = ["rx", "node4", "sex", "age"]
    return Case(colon.assign(time=colon["time"] / 365.25, event=colon["status"], rx=rx), terms, terms)


def _colon_stopped() -> Case:
    case = _colon()
    time = case.frame["time"]
    event = case.frame["event"]
    return replace(case, frame=case.frame.assign(time=time.clip(upper=3), event=event * (time <= 3)), tail="robust")


def _nwtco() -> Case:
    nwtco = bridge.read_data("survival", "nwtco")
    frame = nwtco.assign(
        time=nwtco["edrel"] / 365.25,
        event=nwtco["rel"],
        unfavourable=nwtco["histol"] - 1,
        stage=nwtco["stage"].astype(int).astype("category"),
        age=nwtco["age"] / 12,
    )
    return Case(frame, ["unfavourable", "stage", "age"], ["unfavourable", "age"])


def _melanoma() -> Case:
    melanoma = bridge.read_data("timereg", "melanoma")
    frame = melanoma.assign(
        time=melanoma["days"] / 365.25, event=1 * (melanoma["status"] == 1), thick=melanoma["thick"] / 100
    )
    return Case(frame, ["sex", "ulc", "thick"], ["sex", "ulc"])


def _e1684() -> Case:
    """One subject has no age or sex, and is left out as smcure leaves it."""
    frame = bridge.read_data("smcure", "e1684").dropna().rename(columns={"FAILTIME": "time", "FAILCENS": "event"})
    return Case(frame, ["TRT", "SEX", "AGE"], ["TRT", "SEX", "AGE"])


BUILDERS: dict[str, Callable[[], Case]] = {
    "trial design": _trial,
    "paper design": _paper,
    "weights": lambda: _trial_with("(weight)"),
    "clusters": lambda: _trial_with("(cluster)"),
    "weights, clusters and a factor": lambda: _trial_with("(weight)", "(cluster)", "site"),
    "singular risk set": _singular,
    "heavy ties with weights": _tied,
    "colon": _colon,
    "nwtco": _nwtco,
    "melanoma": _melanoma,
    "e1684": _e1684,
    "visits": lambda: Case(rounded(simulate.visits_design(400, 1 / 4, SEED)), ["arm", "x"], ["arm", "z"]),
    "const()": lambda: replace(_trial(), constant=["z"]),
    "every effect constant": lambda: replace(_trial(), constant=["arm", "z"]),
    "const() of a factor": lambda: replace(_trial_with("site"), constant=["site"]),
    "melanoma with const()": lambda: replace(_melanoma(), latency=["sex", "ulc", "thick"], constant=["sex", "thick"]),
    "late entry": _late_entry,
    "start-stop rows": _switch,
    "heart": _heart,
    "late entry with const()": lambda: _late_entry("z"),
    "start-stop rows with const()": lambda: _switch("on"),
    "start-stop rows with const() and clusters": _switch_in_clusters,
    "heart with const()": lambda: _heart("surgery", "transplant"),
    "colon, stopped at three years": _colon_stopped,
    "colon deaths": _colon_deaths,
    "registry": lambda: _registry(1000),
    "small registry": lambda: _registry(120),
    "small registry with late entry": lambda: _registry(150, late=True),
    "small registry with const()": lambda: _registry(120, "z"),
    "small registry with late entry and const()": lambda: _registry(150, "z", late=True),
}


@cache
def load(name: str) -> Case | None:
    """A built-in case; `None` for e1684 where smcure, which holds it, is not installed."""
    return None if name == "e1684" and "smcure" not in bridge.versions() else BUILDERS[name]()
