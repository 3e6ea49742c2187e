"""A small model of the feeder, which proposes the plans that `auto` evaluates."""
