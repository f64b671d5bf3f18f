"""Every chart by name. Each takes the fit, and the arguments of its `plot` method but `ax`."""

from collections.abc import Callable

from lincure._report import check_charts, coefficient_charts, curve_charts, tail_chart
from lincure._report.chart import Chart
from lincure._report.incidence_chart import over_observed_incidence
from lincure._report.subgroups.chart import forest

CHARTS: dict[str, Callable[..., Chart]] = {
    "coefficients": coefficient_charts.coefficients,
    "rate": coefficient_charts.rate,
    "incidence": coefficient_charts.incidence,
    "constant_effects": coefficient_charts.constant_effects,
    "tails": tail_chart.tail_rules,
    "predictions": curve_charts.predictions,
    "cure": curve_charts.cure,
    "kaplan_meier": check_charts.over_kaplan_meier,
    "cumulative_incidence": over_observed_incidence,
    "hazard": check_charts.over_empirical_hazard,
    "subgroups": forest,
    "residuals": check_charts.residuals,
}
