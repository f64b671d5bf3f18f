"""One fit from checked data to a model: the tail rule, the remarks, and advice when it fails."""
