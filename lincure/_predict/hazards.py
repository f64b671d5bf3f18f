"""The former names of what `cumulative_hazards` holds."""

from lincure._predict.cumulative_hazards import Coefficients as Track
from lincure._predict.cumulative_hazards import CumulativeHazards as Hazards

__all__ = ["Hazards", "Track"]
