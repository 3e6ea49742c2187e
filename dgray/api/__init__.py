"""The public functions, a file each, and what the commands need beside them."""
