"""A proven lower bound on the loss of every plan. docs/bound.md has the argument."""
