"""The year, and the periods of a study."""
