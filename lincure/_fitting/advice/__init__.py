"""When a fit fails: what the data show, and what to try instead."""
