import numpy as np

from dgray.search.population import Population


def members(objectives, violation=0.0):
    """A population whose one gene is each member's number."""
    objectives = np.array(objectives, float)
    genes = np.arange(len(objectives), dtype=float)[:, None]
    return Population(genes, objectives, np.zeros(len(objectives)) + violation)


def zdt1(genes):
    g = 1 + 9 * genes[:, 1:].mean(axis=1)
    return np.column_stack([genes[:, 0], g - np.sqrt(genes[:, 0] * g)]), np.zeros(len(genes))
