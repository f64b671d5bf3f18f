"""Two arms of one population, compared."""
