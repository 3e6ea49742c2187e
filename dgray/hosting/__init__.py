"""Hosting capacity."""
