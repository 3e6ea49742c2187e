"""Time series of load, sun and wind, as users' files hold them."""
