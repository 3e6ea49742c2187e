"""The study file, the plan evaluator, and the loop that runs a search on an engine."""
