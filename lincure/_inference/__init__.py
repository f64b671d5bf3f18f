"""The uncertainty of an estimate, in working columns, and the tests and bands built on it."""
