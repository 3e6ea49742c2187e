"""PyPSA CSV folders."""
