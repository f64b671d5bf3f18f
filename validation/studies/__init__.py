"""Monte Carlo studies. They run through joblib, so `n_jobs` and its backends apply, and change no number."""
