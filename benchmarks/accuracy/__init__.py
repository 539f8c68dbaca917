"""How good the models are, and how often the intervals, claims and stops are right."""
