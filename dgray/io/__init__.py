"""Readers: a folder for each format."""
