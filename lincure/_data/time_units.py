"""The units in which a fit's times may be."""

DAYS_A_YEAR = 365.25
DAYS_IN = {"years": DAYS_A_YEAR, "months": DAYS_A_YEAR / 12, "weeks": 7.0, "days": 1.0}
