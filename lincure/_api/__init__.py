"""The fitter's public methods, by topic. Each one only documents and delegates."""
