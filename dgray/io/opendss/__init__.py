"""Unbalanced feeders. OpenDSS parses a model and settles its controls; dgray solves it."""
