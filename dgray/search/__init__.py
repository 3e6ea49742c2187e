"""Multi-objective search on the unit box. It knows nothing of power systems."""
