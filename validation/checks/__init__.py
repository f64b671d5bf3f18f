"""Comparisons with R and lifelines. Each function takes a case and returns the report's rows."""
