"""Which monitored bus or branch binds under a plan, and which sites would relieve it."""

import numpy as np
from numpy.random import Generator

from dgray._util.arrays import Floats, Ints
from dgray.surrogate.linear_model import LinearModel


class Constraint:
    """One kind of stress, linear in the units' active power, on each monitored element."""

    def __init__(self, base: Floats, slope: Floats) -> None:
        self._base, self._slope = base, np.asarray(slope, float)
        relief = np.maximum(-self._slope.T, 0)
        odds = ((relief / (relief.max(axis=1, keepdims=True) + 1e-30) > 0.5) + 1e-6).cumsum(axis=1)
        self._cumulative = (odds / odds[:, -1:] + np.arange(len(odds))[:, None]).ravel()

    def relieving_sites(self, rng: Generator, site: Ints, mw: Floats, among: Ints) -> Ints:
        """For each plan, a site with at least half the best effect on its most stressed element.

        `site` and `mw` are (plan, unit). `among` is (plan, 2): the range of sites to choose from.
        """
        worst = (self._base + np.einsum("pu,puw->pw", mw, self._slope[site])).argmax(axis=1)
        sites = len(self._slope)
        low, high = np.append(0, self._cumulative)[worst[:, None] * sites + among].T
        drawn = np.searchsorted(self._cumulative, low + rng.random(len(worst)) * (high - low))
        return (drawn % sites).clip(among[:, 0], among[:, 1] - 1)


def binding_constraints(model: LinearModel) -> dict[str, Constraint]:
    sites, weak = model.sites, model.stability.shape[1] // 3
    heaviest = model.current[np.abs(model.current).max(axis=1).argmax(), :-sites]
    along = (model.by_current[:sites, :-sites] * np.exp(-1j * np.angle(heaviest))).real
    return {
        "voltage": Constraint(
            -model.voltage.min(axis=0)[:-sites], -model.by_voltage[:sites, :-sites].astype(float)
        ),
        "stability": Constraint(
            model.stability.max(axis=0)[:weak], model.by_stability[:sites, :weak].astype(float)
        ),
        "loading": Constraint(np.abs(heaviest), along),
    }
