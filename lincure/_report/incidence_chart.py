"""The chart of both causes' cumulative incidences, over their estimates without the model."""

from typing import Any

import numpy as np

from lincure._predict.intervals import arms_of
from lincure._predict.quantities.incidence import Incidence
from lincure._predict.request import Request
from lincure._report.chart import Chart, Layer
from lincure._report.observed import Groups
from lincure._report.time_axis import TimeAxis
from lincure._result.fit import Fit

_MOST_STEPS = 1000


def over_observed_incidence(
    fit: Fit, df: Any, by: Any = None, groups: int = 4, max_time: Any = None, labels: Any = None
) -> Chart:
    request = Request.read("cumulative_incidence")
    request.table(fit)  # refuses a fit that has only one cause
    data = Groups(fit, df, by, groups, "all_causes", labels)
    axis = TimeAxis.of(fit, max_time, labels)
    times = axis.survival_times(smooth=True)
    observed = []
    fitted = []
    for j, label, members in data.members:
        exits, *incidences = data.observed_incidences(members)
        shown = np.unique(np.linspace(0, len(exits) - 1, _MOST_STEPS).astype(int))
        for incidence in incidences:
            steps = (np.append(axis.start, exits[shown]), np.append(0.0, incidence[shown]))
            observed.append(Layer("observed", *steps, colour=j, steps=True))
        (arm,) = arms_of(fit, data.subjects(members), request)
        fitted += axis.curve(times, Incidence(fit, times, "event").mean_values(arm), j, label, smooth=True)
        fitted.append(Layer("competing", times, Incidence(fit, times, "competing").mean_values(arm), colour=j))

    title = "Fitted cumulative incidences over Aalen-Johansen"
    names = {"estimate": "the event", "competing": "the competing event", "observed": "Aalen-Johansen"}
    if fit.competing is None:
        title = "Crude probabilities of death"
        names = {"estimate": "death from the disease", "competing": "other causes", "observed": "without the model"}
    if data.covariates_change:
        title += "\nThe fitted curves keep each subject's first covariates"
    key = [Layer(role, label=name) for role, name in names.items()]
    highest = max(layer.y.max() for layer in observed + fitted)
    layers = observed + fitted + key + axis.past_follow_up()
    return Chart([axis.panel(layers, title=title, ylabel="cumulative incidence", ylim=(0, min(1.02, 1.3 * highest)))])
