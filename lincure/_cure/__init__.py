"""The cured fraction, and how much it rests on the tail rule."""
