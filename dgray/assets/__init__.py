"""The kinds of unit, and plans: what is built."""
