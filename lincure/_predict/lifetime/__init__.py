"""Survival beside another hazard, such as that of a life table."""
