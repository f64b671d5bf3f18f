"""The fitted model: what a fit leaves behind, and all that later stages may read."""
