"""When a fit fails: what the data show, and the remedies that give a fit on them."""
