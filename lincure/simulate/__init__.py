"""Draw data from the additive cure model."""

from lincure.simulate._designs import (
    PAPER_GAMMA,
    SWITCH_EFFECT,
    TRIAL_GAMMA,
    follow_up_cumulative_coefficients,
    follow_up_design,
    late_entry_design,
    paper_cumulative_coefficients,
    paper_design,
    registry_design,
    registry_life_table,
    switch_cumulative_coefficients,
    switch_design,
    trial_cumulative_coefficients,
    trial_design,
    visits_design,
)
from lincure.simulate._outcomes import simulate

__all__ = [
    "PAPER_GAMMA",
    "SWITCH_EFFECT",
    "TRIAL_GAMMA",
    "follow_up_cumulative_coefficients",
    "follow_up_design",
    "late_entry_design",
    "paper_cumulative_coefficients",
    "paper_design",
    "registry_design",
    "registry_life_table",
    "simulate",
    "switch_cumulative_coefficients",
    "switch_design",
    "trial_cumulative_coefficients",
    "trial_design",
    "visits_design",
]
