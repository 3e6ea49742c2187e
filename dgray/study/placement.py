"""From genes to plans: the candidate buses, and each unit's power and technology."""

import math

import numpy as np

from dgray._arrays import Complexes, Floats
from dgray._errors import InputError
from dgray.feeder.model import Follows, Grid, outlets_of
from dgray.metrics.outcome import Simulation
from dgray.powerflow.solver import Plans
from dgray.search.encodings import Choice, Encoding, Sizes, SwitchedEncoding
from dgray.study.candidates import candidates, weakest
from dgray.study.load import blaming
from dgray.study.schema import Study


class Placement:
    """Sites are numbered along the feeder, so that nearby genes mean nearby buses."""

    def __init__(self, study: Study, simulation: Simulation) -> None:
        units, feeder = study.units, simulation.feeder
        buses = candidates(study, feeder)
        if units.buses == "low-voltage":
            buses = weakest(simulation, buses, units.low_voltage_share)
        count = len(buses) if isinstance(units.count, str) else units.count
        with blaming(study, "units.count"):
            if count > len(buses):
                raise InputError(
                    f"{count} units need distinct buses, and there are only {len(buses)} "
                    "candidates. Lower it, or list more buses."
                )
        outlet, nodes = outlets_of(feeder, buses), feeder._grid.node_count
        along = np.argsort(np.argsort(feeder._grid.walk)[outlet % nodes])
        self.site_bus, self.site_outlet = buses[along], outlet[along]
        self.site_node = self.site_outlet % nodes
        self._site_rank = np.unique(self.site_bus, return_inverse=True)[1]
        self.follows = np.resize([Follows[name.upper()] for name in units.technology], count)
        sizes, free_q = _sizes(study, feeder._grid), units.power_factor == "free"
        lowest = units.min_power_factor if units.power_factor == "free" else units.power_factor
        most_q = math.tan(math.acos(lowest))
        self.q_per_p, self.q_mvar = (-most_q if free_q else most_q, most_q), units.q_mvar
        self.encoding = (
            SwitchedEncoding(count, sizes, with_setting=free_q)
            if units.count == "free"
            else Encoding(
                len(buses), count, sizes, with_setting=free_q, alike=len(set(self.follows)) == 1
            )
        )

    def q_range(self, p_mw: Floats) -> tuple[Floats, Floats]:
        """The least and most reactive power of units of these sizes."""
        if self.q_mvar is not None:
            return np.full_like(p_mw, self.q_mvar[0]), np.full_like(p_mw, self.q_mvar[1])
        return p_mw * self.q_per_p[0], p_mw * self.q_per_p[1]

    def power_mva(self, choice: Choice) -> Complexes:
        least, most = self.q_range(choice.size)
        q_mvar = (least + (most - least) * choice.setting) * choice.built
        return choice.size.astype(complex) + 1j * q_mvar

    def decode(self, genes: Floats) -> Plans:
        """Units are in bus order, so that equal plans score equally to the last bit."""
        choice = self.encoding.decode(genes)
        plan, order = (
            np.arange(len(genes))[:, None],
            np.argsort(self._site_rank[choice.site], axis=1),
        )
        site, power = choice.site[plan, order], self.power_mva(choice)[plan, order]
        return Plans(self.site_bus[site], self.site_outlet[site], power, self.follows[order])


def _sizes(study: Study, grid: Grid) -> Sizes:
    load_mw, drawn_mw = grid.load_mva.real, grid.drawn_mw
    units, penetration = study.units, study.limits.penetration
    with blaming(study, "limits.penetration"):
        if penetration is not None and load_mw <= 0:
            raise InputError(
                f"the feeder's loads sum to {load_mw:.4g} MW, so it can be no share of them. "
                "Remove it, and bound the sizes with units.max_mw."
            )
    with blaming(study, "units.max_mw"):
        if units.max_mw is None and not (drawn_mw > 0 and drawn_mw >= units.min_mw):
            raise InputError(
                f"its default is the feeder's load, {drawn_mw:.4g} MW, which leaves no size to "
                "choose. Give it a value."
            )
    cap = math.inf if penetration is None else penetration * load_mw
    sizes = Sizes(units.min_mw, units.max_mw or drawn_mw, units.step_mw, cap)
    with blaming(study, "units.step_mw"):
        if sizes.levels is not None and not any(sizes.levels[-1:]):
            raise InputError(
                f"no multiple of {units.step_mw} above zero lies between {sizes.least:g} and "
                f"{sizes.most:g} MW. Use a smaller step, or widen min_mw to max_mw."
            )
    return sizes
