"""Every check and study, in the report's order. pytest and the report both run this list."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from lincure._support.warn import collecting_warnings
from validation import bridge, cases
from validation.checks import (
    aalen,
    assessment,
    background,
    competing,
    extended,
    incidence,
    life_tables,
    public_fits,
    python_peers,
    root,
    time_scale,
)
from validation.recorded import Flexsurvcure, Peer, Smcure
from validation.results import Check, failure, not_run
from validation.studies import (
    age_scale,
    competing_event,
    coverage,
    delay,
    extensions,
    firth,
    follow_up,
    groups,
    hazards,
    nobody_cured,
    null_tests,
    populations,
    recovery,
    registry,
    residual_test,
    smcure_gap,
    stopped_early,
    trials,
    visits,
)

AALEN = "1. With π ≡ 1, the estimator is Aalen's"
SMCURE = "2. The incidence part is smcure's"
ROOT = "3. R confirms the whole root"
LIFELINES = "4. Special cases that lifelines fits"
STUDIES = "5. Simulation studies"
PUBLIC = "6. Public data"
BACKGROUND = "7. Background mortality"
POPULATIONS = "8. Means over a population"
COMPETING = "9. A competing event"

_REAL = ("colon", "nwtco", "melanoma", "e1684")
_WEIGHTED = ("weights", "clusters", "weights, clusters and a factor")
_EXTENDED = (
    *("const()", "every effect constant", "const() of a factor", "melanoma with const()"),
    *("late entry", "start-stop rows", "heart"),
    *("late entry with const()", "start-stop rows with const()", "start-stop rows with const() and clusters"),
    "heart with const()",
)
_METHODS = ("nonparametric", "piecewise")

# Each comparison, and the built-in cases on which it runs.
_COMPARISONS: list[tuple[str, Callable[..., list[Check]], tuple[str, ...]]] = [
    (AALEN, aalen.against_timereg, ("trial design", "paper design", *_WEIGHTED, "singular risk set", *_REAL)),
    (AALEN, extended.against_timereg_with_const_or_entry, _EXTENDED),
    (AALEN, aalen.against_aareg, ("visits", "heavy ties with weights", "colon", "nwtco", "e1684")),
    (AALEN, aalen.against_survfit, ("visits", "colon", "nwtco", "e1684", "heart")),
    (AALEN, aalen.as_a_limit, ("trial design", "colon")),
    (SMCURE, incidence.where_models_coincide, ("trial design", *_REAL)),
    (SMCURE, incidence.where_models_differ, ("trial design", *_REAL)),
    (ROOT, root.against_glm_and_timereg, ("trial design", "paper design", "weights", *_REAL)),
    (ROOT, root.against_glm, ("colon, stopped at three years", "const()", "colon deaths")),
    (LIFELINES, python_peers.nelson_aalen, ("trial design", *_REAL)),
    (LIFELINES, python_peers.plateau, ("trial design", *_REAL)),
    (LIFELINES, python_peers.exponential_mixture, ("trial design", *_REAL)),
    (LIFELINES, python_peers.aalen_fitter, ("paper design", "colon")),
    (
        BACKGROUND,
        background.a_rate_of_zero,
        ("colon deaths", "late entry with const()", "start-stop rows", "weights", "clusters"),
    ),
    (BACKGROUND, background.against_flexsurvcure, ("registry", "colon deaths")),
]
_PEER_OF: dict[object, type[Peer]] = {
    incidence.where_models_coincide: Smcure,
    incidence.where_models_differ: Smcure,
    background.against_flexsurvcure: Flexsurvcure,
}
_OF_BACKGROUND = (background.a_rate_of_zero, background.against_flexsurvcure, background.sandwich_by_differences)
# The comparisons that allow for an extension of the model. On a user's data that have it, no other is run.
_ALLOW_FOR: dict[str, set[object]] = {
    cases.BACKGROUND: {root.against_glm_and_timereg, root.against_glm, *_OF_BACKGROUND},
    cases.ENTRY: {
        extended.against_timereg_with_const_or_entry,
        aalen.against_survfit,
        background.a_rate_of_zero,
        background.sandwich_by_differences,
    },
    cases.CONSTANT: {
        extended.against_timereg_with_const_or_entry,
        aalen.against_survfit,
        incidence.where_models_coincide,
        incidence.where_models_differ,
        root.against_glm_and_timereg,
        root.against_glm,
        *_OF_BACKGROUND,
        python_peers.nelson_aalen,
        python_peers.plateau,
        python_peers.exponential_mixture,
    },
}


@dataclass(frozen=True)
class Job:
    """`work` is given the source of `peer`'s answers, or `None` if it needs no peer that may be recorded."""

    group: str
    case: str
    name: str
    work: Callable[[Any], list[Check]]
    peer: type[Peer] | None = None

    def __str__(self) -> str:
        return f"{self.name}, {self.case}"

    def run(self, *peers: Peer) -> list[Check]:
        """A job that raises has failed, and the others still run. A peer that is not given is live if it can be."""
        peer = None
        if self.peer is not None:
            peer = next((each for each in peers if isinstance(each, self.peer)), None) or self.peer()
        try:
            with collecting_warnings():  # a comparison is of numbers, whether or not the model suits the data
                checks = self.work(peer)
        except bridge.RUnavailableError:
            raise
        except Exception as error:
            checks = [failure(self.name, f"{type(error).__name__}: {error}")]
            checks[0].source = peer.source if peer else "live"
        for check in checks:
            check.group = self.group
            check.case = self.case
        return checks


def _comparison(
    group: str, function: Callable[..., list[Check]], name: str, load: Callable[[], cases.Case | None]
) -> Job:
    label = function.__name__.replace("_", " ")

    def work(peer: Peer | None) -> list[Check]:
        if (case := load()) is None:
            return [not_run(label, "These data come with smcure, which is not installed.")]
        if unmet := sorted(extension for extension in case.extensions if function not in _ALLOW_FOR[extension]):
            return [not_run(label, f"This comparison does not allow for {', nor for '.join(unmet)}.")]
        return function(case, peer, name) if peer else function(case)

    return Job(group, name, label, work, _PEER_OF.get(function))


def _on_its_own_data(group: str, case: str, name: str, check: Callable[..., list[Check]], *arguments: str) -> Job:
    return Job(group, case, name, lambda _: check(*arguments))


def comparisons() -> list[Job]:
    """The deterministic comparisons, on the built-in cases."""
    return [
        *(
            _comparison(group, function, name, partial(cases.load, name))
            for group, function, names in _COMPARISONS
            for name in names
        ),
        *(
            _on_its_own_data(AALEN, name, "against survfit on any time scale", time_scale.against_survfit, name)
            for name in time_scale.CASES
        ),
        _on_its_own_data(BACKGROUND, "US and Slovenian life tables", "against survexp", life_tables.against_survexp),
        _on_its_own_data(BACKGROUND, "colrec", "against relsurv", life_tables.against_relsurv),
        _on_its_own_data(POPULATIONS, "colrec", "age-standardised survival", life_tables.age_standardised),
        _on_its_own_data(POPULATIONS, "the life-table tutorial", "discounting", assessment.discounted_life_expectancy),
        _on_its_own_data(POPULATIONS, "the life-table tutorial", "draws", assessment.draws),
        *(
            _on_its_own_data(COMPETING, name, "the competing hazard", competing.against_timereg, name)
            for name in competing.HAZARD_CASES
        ),
        *(
            _on_its_own_data(COMPETING, name, "against Aalen-Johansen", competing.against_aalen_johansen, name)
            for name in competing.DATA_SETS
        ),
        _on_its_own_data(COMPETING, "colrec", "crude probabilities", life_tables.crude_probabilities),
    ]


def comparisons_on(case: cases.Case) -> list[Job]:
    """The same comparisons, on a user's data, with the one of the two with timereg that suits them."""
    other = aalen.against_timereg if case.extensions else extended.against_timereg_with_const_or_entry
    left_out = {other, root.against_glm, *(() if cases.BACKGROUND in case.extensions else _OF_BACKGROUND)}
    return [
        _comparison(group, function, "your data", lambda: case)
        for group, function, _ in _COMPARISONS
        if function not in left_out
    ]


def studies(n_jobs: int | None, samples: int | None = None, trials_file: Path | None = None) -> list[Job]:
    """`samples` shortens the seeded studies, to show that they repeat; their tolerances then mean nothing."""

    def job(case: str, name: str, study: Callable[..., list[Check]], *arguments: str, share: float = 1) -> Job:
        """`share` is that of 1,000 samples which the study's cells have in full."""
        size = {} if samples is None else {"samples": max(round(share * samples), 1)}
        return Job(STUDIES, case, name, lambda _: study(*arguments, n_jobs, **size))

    cells = [(design, method) for design in ("paper", "trial") for method in _METHODS]
    return [
        Job(SMCURE, "both models true", "gap study", smcure_gap.study, Smcure),
        *(job(f"{design} design, {method}", "recovery", recovery.study, design, method) for design, method in cells),
        *(
            job(f"{design} design, {method}, coverage", "coverage study", coverage.study, design, method)
            for design, method in [*cells, ("no cure", "nonparametric")]
        ),
        job("cumulative residuals", "level and power", residual_test.study),
        job("visits design", "tied times", visits.study),
        job("true nulls without cure", "thin risk sets", null_tests.study),
        job("follow-up grid", "tail rules", follow_up.grid_study, share=0.2),
        job("delay only", "the test of cure", delay.delay_study, share=0.5),
        job("a real cure", "the test of cure", delay.cure_study, share=0.5),
        job("unequal arms", "a slow arm beside a plateau", groups.slow_arm_study, share=0.5),
        job("a good prognosis", "a level that is 97% cured", groups.good_prognosis_study, share=0.5),
        job("nobody cured", "the cured fraction's interval", nobody_cured.study, share=0.1),
        job("a small level", "Firth's intervals", firth.study),
        job("registry design", "background mortality", registry.study, share=0.5),
        job("constant hazard", "constant tail", follow_up.constant_hazard_study),
        job("trial design, cured fraction", "its interval", follow_up.cured_fraction_study),
        job("trial design, hazards and time to cure", "their intervals", hazards.study),
        *(job(f"age scale, {method}", "few at risk at first", age_scale.study, method) for method in _METHODS),
        *(job(f"{name} design", "extended model", extensions.study, name) for name in extensions.MODELS),
        job("period analysis", "means with late entry", populations.period_study, share=0.5),
        job("trial design, means and subgroups", "their intervals and test", populations.trial_study),
        job("competing design", "both incidences' intervals", competing_event.study),
        Job(PUBLIC, "public data sets", "a fit or a remedy", lambda _: public_fits.check()),
        Job(PUBLIC, "studies stopped early", "the later answer", lambda _: stopped_early.study()),
        Job(PUBLIC, "a file of trials", "each arm's curve", lambda _: trials.study(trials_file)),
        *(
            _comparison(BACKGROUND, background.sandwich_by_differences, name, partial(cases.load, name))
            for name in cases.BUILDERS
            if name.startswith("small registry")
        ),
        *(
            _on_its_own_data(COMPETING, name, "the joint sandwich", competing.sandwich_by_differences, name)
            for name in competing.SANDWICH_CASES
        ),
    ]
