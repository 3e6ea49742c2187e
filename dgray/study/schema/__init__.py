"""The keys of a study file: a module for each table."""
