"""Which watched bus or branch is weakest under a plan, and which sites would ease it."""

import numpy as np
from numpy.random import Generator

from dgray._arrays import Floats, Ints
from dgray.guide.sketch import Sketch


class Weakness:
    """One kind of stress, linear in the units' active power, on each watched element."""

    def __init__(self, base: Floats, slope: Floats) -> None:
        self._base, self._slope = base, np.asarray(slope, float)
        relief = np.maximum(-self._slope.T, 0)
        odds = ((relief / (relief.max(axis=1, keepdims=True) + 1e-30) > 0.5) + 1e-6).cumsum(axis=1)
        self._ladder = (odds / odds[:, -1:] + np.arange(len(odds))[:, None]).ravel()

    def relieving_sites(self, rng: Generator, site: Ints, mw: Floats) -> Ints:
        """For each (plan, unit) plan, a site with at least half the best effect on its worst."""
        worst = (self._base + np.einsum("pu,puw->pw", mw, self._slope[site])).argmax(axis=1)
        return np.searchsorted(self._ladder, worst + rng.random(len(worst))) % len(self._slope)


def weaknesses(sketch: Sketch) -> dict[str, Weakness]:
    sites, weak = sketch.sites, sketch.stability.shape[1] // 3
    heaviest = sketch.current[np.abs(sketch.current).max(axis=1).argmax(), :-sites]
    along = (sketch.by_current[:sites, :-sites] * np.exp(-1j * np.angle(heaviest))).real
    return {
        "voltage": Weakness(
            -sketch.voltage.min(axis=0)[:-sites], -sketch.by_voltage[:sites, :-sites].astype(float)
        ),
        "stability": Weakness(
            sketch.stability.max(axis=0)[:weak], sketch.by_stability[:sites, :weak].astype(float)
        ),
        "loading": Weakness(np.abs(heaviest), along),
    }
