"""Life tables in every form give the rates worked by hand, and each usual mistake is named."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

from lincure import DataError, DataWarning, LifeTable, datasets
from lincure._data.frame import Frame

US = datasets.load_us_life_table().to_frame().query("1984 <= year <= 1988").reset_index(drop=True)


def small(ages=(60, 61, 62), years=(2000, 2001)):
    """The rate's digits tell the entry: 0.0SYA for the sex, year and age."""
    return pd.DataFrame(
        [
            {"sex": sex, "year": year, "age": age, "rate": (100 * s + 10 * y + a) / 1e4}
            for s, sex in enumerate(["female", "male"], 1)
            for y, year in enumerate(years, 1)
            for a, age in enumerate(ages, 1)
        ]
    )


def expected(table, age=60.0, date=2000.0, sex="female", unit="years", **matching):
    frame = Frame(pd.DataFrame({"age": [age], "date": [date], "sex": [sex]}))
    return table.matched("age", "date", unit, **matching).expected(frame)


def entries(table, times, **subject):
    return np.round(1e4 * expected(table, **subject).hazard(np.array(times))[0]).tolist()


def test_a_subject_moves_on_at_birthdays_and_new_years():
    table = LifeTable(small(), "rate")
    assert entries(table, [0, 0.25, 0.6, 1.3, 9], age=60.75, date=2000.5) == [111, 112, 122, 123, 123]
    assert entries(table, [0], age=20, date=1950, sex=" Male") == [211]
    by_hand = [0, 0.25 * 0.0111 + 0.25 * 0.0112 + 0.5 * 0.0122, 0.25 * 0.0223 + 0.75 * 0.0122 + 8.75 * 0.0123, np.inf]
    found = expected(table, 60.75, 2000.5).cumulative_hazard(np.array([0, 1, 10, np.inf]))
    np.testing.assert_allclose(found[0], by_hand, rtol=1e-12)


def test_rounding_does_not_lose_a_birthday():
    assert entries(LifeTable(small(), "rate"), [0.3 - 0.2], age=60.3 + 0.6) == [112]


def test_the_year_may_move_on_the_birthday():
    table = LifeTable(small(), "rate", new_year="birthday")
    assert entries(table, [0, 0.2, 0.6], age=60.5, date=2000.9) == [111, 111, 122]


@pytest.mark.parametrize(("unit", "a_year"), [("months", 12), ("weeks", 365.25 / 7), ("days", 365.25)])
def test_units_and_the_ratio_scale_the_rates(unit, a_year):
    subject = expected(LifeTable(small(), "rate"), unit=unit, ratio=2)
    assert subject.cumulative_hazard(np.array([1.5 * a_year])).item() == pytest.approx(2 * (0.0111 + 0.0122 / 2))
    assert subject.hazard(np.array([a_year])).item() == pytest.approx(2 * 0.0122 / a_year)


@pytest.mark.parametrize(
    "date",
    [2000.5, "2000-07-02", dt.date(2000, 7, 2), pd.Timestamp("2000-07-02", tz="UTC"), pd.Period("2000-07-02")],
)
def test_dates_come_in_any_form(date):
    table = LifeTable(small(), "rate")
    assert expected(table, date=date).date == 2000.5
    assert table.matched(date=date).date == 2000.5


def test_an_age_may_be_a_timedelta():
    assert expected(LifeTable(small(), "rate"), age=pd.Timedelta(days=60 * 365.25)).age == 60


def test_every_form_gives_the_same_table():
    rates = small()
    renamed = rates.set_axis(["gender", "period", "x", "m"], axis=1)
    for table in (
        LifeTable(rates.assign(p=np.exp(-rates["rate"])), survival_col="p"),
        LifeTable(rates.assign(q=-np.expm1(-rates["rate"])), death_col="q"),
        LifeTable(rates.iloc[[0, *range(11, 0, -1)]], "rate"),
        LifeTable(pl.DataFrame(rates.to_dict("list")), "rate"),
        LifeTable(rates.assign(age=rates["age"].astype(str).replace("62", "62+")), "rate"),
        LifeTable(renamed, "m", age_col="x", year_col="period", by="gender"),
    ):
        pd.testing.assert_frame_equal(table.to_frame().set_axis(rates.columns, axis=1), rates, check_dtype=False)


@pytest.mark.parametrize(
    "ages",
    [
        (0, 1, 5, 10),
        ("<1", "1-4", "5 to 9", "10 and over"),
        ("00", "01-04 years", "05–09", "10+"),
        ("0–1", "1–5", "5–10", "10 years and over"),
        ("0-1", "1-4", "5-9", "10-14"),
        ("Under 1 year", "1\u20115", "5\u201110", "10 plus"),
        pd.IntervalIndex.from_breaks([0, 1, 5, 10, 15], closed="left"),
    ],
)
def test_groups_of_ages_and_uneven_years_hold_until_the_next(ages):
    table = LifeTable(small(ages, (1990, 2000, 2001)), "rate")
    assert entries(table, [0, 4.9, 5, 9.9, 10, 50], age=0, date=1990) == [111, 112, 113, 113, 124, 134]


def test_a_table_may_have_one_year_and_any_strata():
    rates = small().query("year == 2000")
    table = LifeTable(rates.query("sex == 'male'"), "rate", year_col=None, by=[]).matched(61, time_unit="years")
    assert table.expected(Frame(pd.DataFrame({"other": [0]}))).hazard(np.zeros(1)).item() == 0.0212
    both = pd.concat([rates.assign(region=1), rates.assign(region=2, rate=2 * rates["rate"])])
    table = LifeTable(both, "rate", by=["sex", "region"]).matched(60, None, "years", {"region": "where"})
    subjects = Frame(pd.DataFrame({"sex": ["male", "female", "male"], "where": [2.0, 2.0, 1.0]}))
    np.testing.assert_allclose(table.expected(subjects).hazard(np.zeros(1))[:, 0], [0.0422, 0.0222, 0.0211])


def test_certain_death_at_the_open_age_takes_the_rate_before():
    rates = small().assign(q=lambda d: np.where(d["age"] == 62, 1, -np.expm1(-d["rate"])))
    assert entries(LifeTable(rates, death_col="q"), [2]) == [122]


def single(ages, **column):
    return pd.DataFrame({"age": ages, **column})


def rates_of(frame, **arguments):
    return LifeTable(frame, **arguments, year_col=None, by=[]).to_frame()["rate"].tolist()


@pytest.mark.parametrize("dtype", [float, object, "Float64"])
def test_an_infinite_closing_rate_takes_the_rate_before(dtype):
    frame = single([60, 61, 62, 63], m=pd.Series([0.01, 0.02, np.inf, np.inf], dtype=dtype))
    assert rates_of(frame, rate_col="m") == [0.01, 0.02, 0.02, 0.02]


def test_closing_zeros_take_the_rate_before_only_among_the_oldest():
    assert rates_of(single([89, 90, 91, 92, 93], m=[0.2, 0, 0.3, 0, 0]), rate_col="m") == [0.2, 0, 0.3, 0.3, 0.3]
    assert rates_of(single([89, 90, 91], q=[-np.expm1(-0.2), 0, 1]), death_col="q") == pytest.approx([0.2] * 3)
    assert rates_of(single([10, 11], m=[0.001, 0]), rate_col="m") == [0.001, 0]


def test_single_years_as_the_us_prints_them():
    frame = single(["0–1", "1–2", "2–3", "3 and over"], q=[*-np.expm1([-0.01, -0.02, -0.03]), 1])
    assert rates_of(frame, death_col="q") == pytest.approx([0.01, 0.02, 0.03, 0.03])


@pytest.mark.parametrize(
    ("ages", "last_width"),
    [([0, 1, 5, 10], 5), (["<1", "1-4", "5-9", "10-19"], 10), (["0–1", "1–5", "5–10", "10–20"], 10)],
    ids=str,
)
@pytest.mark.parametrize("column", ["death_col", "survival_col"])
def test_an_abridged_table_says_what_its_probabilities_are_for(ages, last_width, column):
    hazard = np.array([0.01, 4 * 0.02, 5 * 0.03, last_width * 0.04])
    frame = single(ages, death_col=-np.expm1(-hazard), survival_col=np.exp(-hazard))
    named = {column: column}
    assert rates_of(frame, **named, probability_for="group") == pytest.approx([0.01, 0.02, 0.03, 0.04])
    assert rates_of(frame, **named, probability_for="year") == pytest.approx(hazard)
    with pytest.raises(DataError, match=r'two readings\. Pass probability_for="group"'):
        rates_of(frame, **named)


def test_the_open_group_of_an_abridged_table():
    frame = single(["60-64", "65+"], q=[-np.expm1(-0.1), 1])
    assert rates_of(frame, death_col="q", probability_for="group") == pytest.approx([0.02, 0.02])
    with pytest.raises(DataError, match="from 65 on, has no end"):
        rates_of(frame.assign(q=0.1), death_col="q", probability_for="group")


@pytest.mark.parametrize(
    ("periods", "starts"),
    [
        (["2016-2018", "2017-2019", "2018-2020"], [2017, 2018, 2019]),
        (["1997–99", "1998–00", "1999–01"], [1998, 1999, 2000]),
        (["2010-2014", "2011-2015", "2012-2016"], [2012, 2013, 2014]),
        (["1990-1995", "1995-2000", "2000-2005"], [1990.5, 1995.5, 2000.5]),  # the UN's, from July to July
        (["1990-1994", "1995-1999", "2000+"], [1990, 1995, 2000]),
        (["1990-1994", "2000-2004", "2005"], [1990, 2000, 2005]),
        (["2000-01-01", "2001-01-01", "2002-01-01"], [2000, 2001, 2002]),
    ],
    ids=str,
)
def test_periods_that_overlap_hold_at_their_middle(periods, starts):
    table = LifeTable(small(years=periods), "rate")
    assert table.to_frame()["year"].unique().tolist() == starts
    assert entries(table, [0], date=starts[1] - 0.01) == [111]
    assert entries(table, [0], date=starts[1]) == [121]


def with_probabilities(years=1):
    return US.assign(q=-np.expm1(-years * US["rate"]), p=np.exp(-years * US["rate"]))


@pytest.mark.parametrize(
    ("rates", "arguments", "message"),
    [
        (US, {}, "exactly one of"),
        (with_probabilities(), {"rate_col": "rate", "death_col": "q"}, "exactly one of"),
        (US.drop(index=70), None, "gap: 'rate' is missing for sex = 'male', year = 1984.0, age = 70.0"),
        (US.iloc[:-1], None, "gap: 'rate' is missing for sex = 'female', year = 1988.0, age = 109.0"),
        (US.assign(rate=US["rate"].mask(US.index == 3)), None, "gap.*age = 3.0"),
        (US.query("age != 70"), None, "gap.*69.0 is followed by 71.0"),
        (US.query("age != 108"), None, "gap.*107.0 is followed by 109.0"),
        (US.query("age % 5 == 0 and age != 70"), None, "gap.*65.0 is followed by 75.0"),
        (small(("50-54", "60-64", "65+")), None, "gap.*'50-54' is followed by '60-64'"),
        (small(("0–1", "1–2", "2–3", "4–5", "5+")), None, "gap.*'2–3' is followed by '4–5'"),
        (small(("50-54", "55-60", "60-64", "65+")), None, "overlap.*'55-60' is followed by '60-64'"),
        (small(years=("2000-2020", "2001-2003", "2002-2004")), None, "periods that lie within others"),
        (small().assign(rate=[0.1, np.inf, 0.1] * 4), None, "certain before the last age"),
        (small(), {"rate_col": "rate", "probability_for": "group"}, "Rates are per year"),
        (small(), {"death_col": "rate", "probability_for": "decade"}, "probability_for='decade' is not known"),
        (pd.concat([US, US.iloc[[5]]]), None, "repeat: sex = 'male', year = 1984.0, age = 5.0"),
        (US, {"rate_col": "rate", "by": []}, r"repeat.*\['sex'\] that tells them apart"),
        (US.drop(columns="year"), None, "year_col=None"),
        (US.drop(columns="sex"), None, r"by=\[\]"),
        (US.assign(age=US["age"] * 365.25), None, "ages in days"),
        (small(("60", "61", "all ages")), None, "should hold ages.*'all ages'"),
        (US.assign(year=US["year"] - 1900), None, "needs its century"),
        (US.assign(rate=US["rate"] * 1000), None, "not per 100 or 1,000"),
        (US.assign(rate=-US["rate"]), None, "negative rate"),
        (with_probabilities(), {"rate_col": "p"}, "right one of rate_col"),
        (with_probabilities(), {"survival_col": "q"}, "right one of rate_col"),
        (with_probabilities().eval("q = 100 * q"), {"death_col": "q"}, "Divide percentages by 100"),
        (small().assign(q=[0.1, 1, 0.1] * 4), {"death_col": "q"}, "certain before the last age"),
    ],
)
def test_a_faulty_table_is_refused(rates, arguments, message):
    with pytest.raises(DataError, match=message):
        LifeTable(rates, **{"rate_col": "rate"} if arguments is None else arguments)


@pytest.mark.parametrize(
    ("rates", "arguments", "message"),
    [
        (US.assign(rate=US["rate"] / 365.25), {"rate_col": "rate"}, "another unit: multiply daily rates"),
        (US.assign(rate=US["rate"] / 12), {"rate_col": "rate"}, "monthly ones by 12"),
        (
            with_probabilities(5).query("age % 5 == 0"),
            {"death_col": "q", "probability_for": "year"},
            'probability_for="group" for a whole group',
        ),
    ],
)
def test_a_table_that_no_population_has_is_warned_of(rates, arguments, message):
    with pytest.warns(DataWarning, match=message):
        LifeTable(rates, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"date": None}, "needs date="),
        ({"date": 85}, "needs its century"),
        ({"age": 22000}, "ages in days"),
        ({"age": [60, 61]}, "name a column"),
        ({"time_unit": "year"}, "time_unit='year' is not known"),
        ({"by": {"gender": "sex"}}, "keys are the table's columns"),
        ({"by": "sex"}, "must map"),
        ({"ratio": -1}, "not negative"),
    ],
)
def test_a_faulty_match_is_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        LifeTable(small(), "rate").matched(**{"date": 2000} | arguments)


LIFE_TABLE = """Utopia, Life tables (period 1x1), {title}\tLast modified: 01 Jan 2020;  Methods Protocol: v6 (2017)

  Year          Age         mx       qx    ax      lx      dx      Lx       Tx     ex
  2000         108     0.{digit}0000  0.40000  0.50      10       4       8       17   1.70
  2000         109     0.{digit}1000  0.41000  0.50       6       2       5        9   1.50
  2000         110+    0.{digit}2000  1.00000  1.20       4       4       4        4   1.20
"""
DEATH_RATES = """Utopia, Death rates (period 1x1), \tLast modified: 01 Jan 2020

  Year          Age             Female            Male           Total
  2000         108             0.500000        0.600000        0.550000
  2000         109             0.510000        0.000000        0.400000
  2000         110+            0.520000               .        0.520000
"""
WAR = "2001 108 . . .\n2001 109 . . .\n2001 110+ . . .\n"


@pytest.fixture(params=["Utopia", "France, Total Population", "England and Wales, Civilian National Population"])
def files(tmp_path, request):
    texts = {
        "female": LIFE_TABLE.format(title="Females", digit=5),
        "male": LIFE_TABLE.format(title="Males", digit=6).replace("\n", "\r\n"),
        "rates": DEATH_RATES,
        "deaths": DEATH_RATES.replace("Death rates", "Deaths"),
        "total": LIFE_TABLE.format(title="Total", digit=5),
        "population": DEATH_RATES.replace("Death rates (period 1x1)", "Population size (1-year)"),
        "exposure": DEATH_RATES.replace("Death rates", "Exposure to risk"),
        "war": DEATH_RATES + WAR + DEATH_RATES.split("Total\n")[1].replace(" 2000 ", " 2002 "),
        "cohort": DEATH_RATES.replace("period", "cohort"),
        "cut": DEATH_RATES[:-30],
        "csv": small().to_csv(),
    }
    for name, text in texts.items():
        (tmp_path / name).write_bytes(text.replace("Utopia", request.param).encode())
    return {name: tmp_path / name for name in texts}


def test_the_human_mortality_database_is_read(files):
    table = LifeTable.read_hmd(female=files["female"], male=files["male"]).to_frame()
    assert table["rate"].tolist() == [0.5, 0.51, 0.52, 0.6, 0.61, 0.62]
    assert (table["age"].tolist(), table["sex"].tolist()) == ([108, 109, 110] * 2, ["female"] * 3 + ["male"] * 3)
    table = LifeTable.read_hmd(female=files["rates"], male=files["rates"]).to_frame()
    assert table["rate"].tolist() == [0.5, 0.51, 0.52, 0.6, 0.6, 0.6]


def test_a_year_without_rates_is_left_out(files):
    table = LifeTable.read_hmd(female=files["war"]).to_frame()
    assert table["year"].tolist() == [2000] * 3 + [2002] * 3
    assert table["rate"].tolist() == [0.5, 0.51, 0.52] * 2


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("male", "is the table for males"),
        ("total", "is the table for total"),
        ("deaths", "holds deaths"),
        ("population", "holds population"),
        ("exposure", "holds exposure"),
        ("cohort", "by year of birth"),
        ("cut", "does not have 5 columns"),
        ("csv", "not a text file of the Human Mortality Database"),
    ],
)
def test_another_of_its_files_is_refused(files, name, message):
    with pytest.raises(DataError, match=message):
        LifeTable.read_hmd(female=files[name])
