"""Life tables, and the mortality that they lead one to expect of given subjects."""
