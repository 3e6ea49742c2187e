"""Benchmarks, the papers' studies and example study files. Not installed with dgray."""
