"""Frames and outcomes: the caller's columns, read and checked, for fitting and for prediction alike."""
