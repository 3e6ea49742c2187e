"""Operators that make new genes from old, on the unit box."""

import numpy as np
from numpy.random import Generator

from dgray._util.arrays import Floats, Ints


def pairings(rng: Generator, members: int, pairs: int) -> Ints:
    """(2, pair): opponents for binary tournaments. Every member enters equally often."""
    entrants = [rng.permutation(members) for _ in range(-(-2 * pairs // members))]
    return np.concatenate(entrants)[: 2 * pairs].reshape(-1, 2).T


def tournament(rng: Generator, standing: Ints, winners: int) -> Ints:
    """Binary tournaments, won by the lower standing."""
    a, b = pairings(rng, len(standing), winners)
    return a + (b - a) * (standing[a] > standing[b])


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


def differential_trial(
    rng: Generator,
    genes: Floats,
    targets: Ints,
    factor: float,
    crossover_rate: float,
    *,
    is_plain: bool = False,
) -> Floats:
    """DE/rand/1/bin (Storn and Price 1997): a trial for each target, from three other members."""
    picked = targets[:, None]
    for taken in range(1, 4):
        other = rng.integers(len(genes) - taken, size=len(targets))
        for earlier in np.sort(picked, axis=1).T:
            other += other >= earlier
        picked = np.column_stack([picked, other])
    target, base, minus, plus = genes[picked.T]
    crossed = rng.random(target.shape) < crossover_rate
    crossed[
        np.arange(len(targets)), rng.integers(genes.shape[1], size=len(targets))
    ] |= not is_plain
    return np.where(crossed, base + factor * (plus - minus), target).clip(0, 1)
