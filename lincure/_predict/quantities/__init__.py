"""What can be predicted. Each quantity is a function of a curve, with its derivatives and its kind of interval."""
