"""Time series of load, sun and wind, and the periods that a study covers."""
