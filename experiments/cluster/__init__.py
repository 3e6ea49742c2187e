"""A real Ray cluster on one machine, and the failures that a run must survive on it."""
