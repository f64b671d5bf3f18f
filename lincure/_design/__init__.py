"""Frames and formulas together: the sample that is fitted, and the working columns of new rows."""
