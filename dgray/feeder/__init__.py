"""Readers, built-in cases and checks: a pandapower net becomes immutable arrays."""
