"""Areas under the survival of the susceptible, with a weight over time."""
