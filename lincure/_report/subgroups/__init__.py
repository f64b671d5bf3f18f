"""One contrast in each of several subgroups, which are fitted apart."""
