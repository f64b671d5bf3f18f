"""From a sample to its risk sets, and the least squares within them."""
