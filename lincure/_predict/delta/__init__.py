"""The delta method: derivatives of predictions, and the variances that they give."""
