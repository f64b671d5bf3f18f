"""What every stage may use. Nothing here knows the model."""
