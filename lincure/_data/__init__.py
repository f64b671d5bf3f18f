"""The one checking layer: frames go in, for fitting and for prediction alike, and checked arrays come out."""
