"""Expected survival is `survexp`'s, and relative survival and the crude probabilities of death are relsurv's."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lincure import AdditiveCureFitter, LifeTable, datasets
from validation import bridge
from validation.cases import ICSS, SEED, icss_group
from validation.figures import overlay
from validation.results import Check, Tolerance, agreement

YEAR = 365.25
EXACT = Tolerance(1e-10, "With R's table cut into years of 365.25 days, both sum the same rates over the same times.")
A_DAY = Tolerance(
    1e-3,
    "R counts days and lincure counts years, so a birthday or a new year may differ by a day. For the very old, the "
    "rate may change there by a thousandth a day.",
)
POHAR_PERME = Tolerance(
    1e-3, "relsurv sums over whole days, and lincure takes the weights as straight between 200 times."
)
NEAR_EDERER = Tolerance(0.015, "The model must follow the registry's curve to a point and a half.")
NEAR_RELSURV = Tolerance(0.02, "With age in it, the model must follow the registry's own estimate to two points.")
_WITH_AGE = ("age", "C(age_group)")
_TIMES = np.round(np.array([0.5, 1, 5, 10, 20, 40]) * YEAR)


def _as_frame(subjects: dict[str, np.ndarray]) -> pd.DataFrame:
    """From R's conventions to those of a user of lincure."""
    return pd.DataFrame(subjects).assign(
        age=subjects["age"] / YEAR,
        sex=np.where(subjects["sex"] == 1, "male", "female"),
        date=pd.to_datetime(subjects["date"], unit="D"),
    )


def _fit(frame: pd.DataFrame, table: LifeTable, terms: str = "1") -> AdditiveCureFitter:
    background = table.matched(age="age", date="date", time_unit="days")
    return AdditiveCureFitter().fit(frame, "time", "event", incidence=terms, latency=terms, background=background)


@cache
def _colrec(terms: str = "1") -> tuple[dict[str, np.ndarray], pd.DataFrame, AdditiveCureFitter]:
    patients = bridge.call("life_tables", "slovenian_patients")
    table = LifeTable(pd.DataFrame(bridge.call("life_tables", "slovenian_table")), rate_col="rate")
    frame = _as_frame(patients)
    frame["age_group"] = icss_group(frame["age"])
    return patients, frame, _fit(frame, table, terms)


def _survexp(name: str, model: AdditiveCureFitter, subjects: dict, table: str, tolerance: Tolerance) -> Check:
    frame = _as_frame(subjects)
    shared = {"age": subjects["age"], "sex": subjects["sex"], "times": _TIMES, "table": table}
    if tolerance is EXACT:
        frame["date"] = 1970 + subjects["date"] / YEAR
        theirs = bridge.call("life_tables", "expected_survival_in_even_years", year=frame["date"].to_numpy(), **shared)
    else:
        theirs = bridge.call("life_tables", "expected_survival", date=subjects["date"], **shared)
    ours = model.predict_survival_function(frame, _TIMES, part="expected").T
    return agreement(name, ours, theirs["survival"], tolerance, note="Each subject, from half a year to 40 years.")


def against_survexp() -> list[Check]:
    """The colon trial's patients, with birthdays and dates drawn at random, and those of a Slovenian registry."""
    trial = datasets.load_colon_deaths()
    rng = np.random.default_rng(SEED)
    subjects = {
        "time": (trial["time"] * YEAR).to_numpy(),
        "event": trial["event"].to_numpy(),
        "age": np.round((trial["age"].to_numpy() + rng.random(len(trial))) * YEAR),
        "sex": 2 - trial["sex"].to_numpy(),
        "date": np.round(rng.uniform(14, 18, len(trial)) * YEAR),
    }
    shipped = datasets.load_us_life_table()
    as_in_r = LifeTable(shipped.to_frame(), rate_col="rate", new_year="birthday")
    by_birthday, by_calendar = (_fit(_as_frame(subjects), table) for table in (as_in_r, shipped))
    patients, _, registry = _colrec()
    conventions = _survexp(
        "survexp.us by calendar year, beside R's reading", by_calendar, subjects, "survexp.us", A_DAY
    )
    note = (
        "R moves this table on to the next year on the birthday, and lincure's copy on 1 January, so no match is "
        f"claimed. A subject's survival differs by up to {conventions.error:.4f}."
    )
    return [
        _survexp("survexp.us, in even years", by_calendar, subjects, "survexp.us", EXACT),
        _survexp("slopop, in even years", registry, patients, "slopop", EXACT),
        _survexp("survexp.us as it is, with the new year on the birthday", by_birthday, subjects, "survexp.us", A_DAY),
        _survexp("slopop as it is", registry, patients, "slopop", A_DAY),
        replace(conventions, tolerance=None, note=note),
    ]


def against_relsurv() -> list[Check]:
    _, frame, model = _colrec()
    ax = model.plot_kaplan_meier(frame, ax=Figure().add_subplot())
    drawn = next(line for line in ax.lines if line.get_drawstyle() == "steps-post").get_xydata()
    # The plot thins its steps. Those that fall on a death are times at which relsurv has a value too.
    times, ours = drawn[np.isin(drawn[:, 0], frame["time"][frame["event"] == 1])].T
    theirs = bridge.call("life_tables", "relative_survival", times=times, method="pohar-perme")["survival"]
    figure = overlay(times / YEAR, ours[:, None], theirs[:, None], ["net survival"], "rs.surv")
    note = f"Up to {times[-1] / YEAR:.1f} years, where the plot ends it."

    at = np.round(np.array([1, 5, 10]) * YEAR)
    ederer = bridge.call("life_tables", "relative_survival", times=at, method="ederer2")["survival"]
    fitted = model.predict_survival_function(frame.head(1), at).iloc[:, 0].to_numpy()
    table = pd.DataFrame({"lincure": fitted, "Ederer II": ederer}, pd.Index([1, 5, 10], name="years"))
    return [
        agreement("the plot's estimate is rs.surv's Pohar Perme", ours, theirs, POHAR_PERME, note=note, figure=figure),
        agreement("the fit without covariates is near Ederer II", fitted, ederer, NEAR_EDERER, table=table.round(4)),
    ]


def age_standardised() -> list[Check]:
    """The reference is the mean of the age groups' Pohar Perme estimates, with the standard's shares."""
    years = pd.Index([1, 5], name="years")
    at = np.round(years.to_numpy() * YEAR)
    group = _colrec()[1]["age_group"]
    theirs = np.zeros(len(at))
    for youngest, share in ICSS.items():
        rows = np.flatnonzero(group == youngest) + 1
        estimate = bridge.call("life_tables", "relative_survival", times=at, method="pohar-perme", rows=rows)
        theirs += share * estimate["survival"]

    weight = group.map(ICSS / group.value_counts())
    checks = []
    for terms in _WITH_AGE:
        _, frame, model = _colrec(terms)
        ours = model.average(frame.assign(standard=weight), "survival", at, weights_col="standard").set_index(years)
        table = ours[["estimate", "lower", "upper"]].assign(**{"Pohar Perme": theirs})
        name = f"age-standardised net survival is near Pohar Perme's, with {terms}"
        checks.append(agreement(name, ours["estimate"], theirs, NEAR_RELSURV, table=table.round(4)))
    return checks


def crude_probabilities() -> list[Check]:
    years = pd.Index([1, 5, 10], name="years")
    at = np.round(years.to_numpy() * YEAR)
    theirs = pd.DataFrame(bridge.call("life_tables", "crude_probabilities", times=at), years)
    quantities = {"disease": "cumulative_incidence", "other": "competing_incidence"}
    checks = []
    for terms in _WITH_AGE:
        _, frame, model = _colrec(terms)
        means = {cause: model.average(frame, quantity, at)["estimate"] for cause, quantity in quantities.items()}
        ours = pd.DataFrame(means).set_index(years)
        table = ours.add_prefix("lincure, ").join(theirs.add_prefix("cmp.rel, "))
        name = f"the crude probabilities of death are near cmp.rel's, with {terms}"
        checks.append(agreement(name, ours, theirs, NEAR_RELSURV, table=table.round(4)))
    return checks
