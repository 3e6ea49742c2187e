"""Operators that make new genes from old, on the unit box."""

import numpy as np
from numpy.random import Generator

from dgray._arrays import Floats, Ints


def tournament(rng: Generator, standing: Ints, winners: int) -> Ints:
    """Binary tournaments, won by the lower standing. Every member enters equally often."""
    rounds = -(-2 * winners // len(standing))
    entrants = np.concatenate([rng.permutation(len(standing)) for _ in range(rounds)])
    a, b = entrants[: 2 * winners].reshape(-1, 2).T
    return entrants[2 * np.arange(winners) + (standing[a] > standing[b])]


def simulated_binary_crossover(rng: Generator, parents: Floats, rate: float, eta: float) -> Floats:
    """Two children from each pair of rows (Deb and Agrawal 1995, with bounds)."""
    children = parents.copy()
    a, b = children[0::2], children[1::2]
    crossed = (rng.random((len(a), 1)) < rate) & (rng.random(a.shape) < 0.5) & (abs(a - b) > 1e-14)
    low, high = np.minimum(a, b)[crossed], np.maximum(a, b)[crossed]
    u = rng.random(len(low))

    def spread(room: Floats) -> Floats:
        drawn = u * (2 - (1 + 2 * room / (high - low)) ** -(eta + 1))
        return np.where(drawn <= 1, drawn, 1 / (2 - drawn)) ** (1 / (eta + 1)) * (high - low) / 2

    lower, upper = (low + high) / 2 - spread(low), (low + high) / 2 + spread(1 - high)
    swap = rng.random(len(low)) < 0.5
    a[crossed], b[crossed] = np.where(swap, upper, lower), np.where(swap, lower, upper)
    return children.clip(0, 1)


def polynomial_mutation(rng: Generator, genes: Floats, rate: float, eta: float) -> Floats:
    """Each gene moves with probability `rate` (Deb and Goyal 1996, with bounds)."""
    mutated = genes.copy()
    chosen = rng.random(genes.shape) < rate
    x = genes[chosen]
    u = rng.random(len(x))
    down = u < 0.5
    u, room = np.where(down, u, 1 - u), np.where(down, x, 1 - x)
    step = 1 - (2 * u + (1 - 2 * u) * (1 - room) ** (eta + 1)) ** (1 / (eta + 1))
    mutated[chosen] = np.where(down, x - step, x + step)
    return mutated.clip(0, 1)
