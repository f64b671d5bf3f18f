"""The estimating equations, and how their root is found."""
