"""Checks of a fit, and scores for comparing fits."""
