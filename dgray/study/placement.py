"""From genes to plans: the candidate buses, and each unit's power and technology."""

import math

import numpy as np

from dgray._arrays import Complexes, Floats, Ints
from dgray._errors import InputError, listing
from dgray.feeder.model import Feeder, Follows, nodes_of
from dgray.metrics.outcome import Simulation
from dgray.powerflow.measure import Reading
from dgray.powerflow.solver import Plans
from dgray.search.encodings import Choice, Encoding, Sizes, SwitchedEncoding
from dgray.study.load import blaming
from dgray.study.schema import Study


class Placement:
    """Sites are numbered along the feeder, so that nearby genes mean nearby buses."""

    def __init__(self, study: Study, simulation: Simulation) -> None:
        units, feeder = study.units, simulation.feeder
        with blaming(study, "units.buses"):
            buses = _candidates(feeder, None if isinstance(units.buses, str) else units.buses)
        if units.buses == "low-voltage":
            buses = _lowest(simulation, buses, units.low_voltage_share)
        count = len(buses) if isinstance(units.count, str) else units.count
        with blaming(study, "units.count"):
            if count > len(buses):
                raise InputError(
                    f"{count} units need distinct buses, and there are only {len(buses)} "
                    "candidates. Lower it, or list more buses."
                )
        self.site_bus = buses[np.argsort(np.argsort(feeder._grid.walk)[nodes_of(feeder, buses)])]
        self.site_node = nodes_of(feeder, self.site_bus)
        self.follows = np.resize([Follows[name.upper()] for name in units.technology], count)
        sizes, free_q = _sizes(study, feeder._grid.load_mva.real), units.power_factor == "free"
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
        plan, order = np.arange(len(genes))[:, None], np.argsort(self.site_bus[choice.site], axis=1)
        site, power = choice.site[plan, order], self.power_mva(choice)[plan, order]
        return Plans(self.site_bus[site], self.site_node[site], power, self.follows[order])


def _lowest(simulation: Simulation, buses: Ints, share: float) -> Ints:
    """Kaur's clusters: the buses whose voltage is lowest in the base case's weakest step."""
    base, periods = simulation.base, simulation.periods
    step = base.readings[Reading.VM_MIN, 0].argmin()
    vm_pu = simulation.vm_pu(base.plans, periods.scale[[step]]).ravel()
    order = np.argsort(vm_pu[np.isin(simulation.feeder.buses, buses)], kind="stable")
    return buses[np.sort(order[: math.ceil(share * len(buses))])]


def _candidates(feeder: Feeder, listed: list[int] | None) -> Ints:
    slack = feeder._grid.sources.slack_node
    if listed is None:
        nodes, first_bus = np.unique(feeder._bus_node, return_index=True)
        return feeder.buses[np.sort(first_bus[(nodes >= 0) & ~np.isin(nodes, slack)])]
    nodes, buses = nodes_of(feeder, listed), np.array(listed)
    if (at_slack := np.isin(nodes, slack)).any():
        raise InputError(
            f"bus {listing(buses[at_slack])} is the external grid's, where a unit changes "
            "nothing. Remove it from the list."
        )
    return buses


def _sizes(study: Study, load_mw: float) -> Sizes:
    units, penetration = study.units, study.limits.penetration
    with blaming(study, "limits.penetration"):
        if penetration is not None and load_mw <= 0:
            raise InputError("the feeder has no load for it to be a share of. Remove it.")
    with blaming(study, "units.max_mw"):
        if units.max_mw is None and not (load_mw > 0 and load_mw >= units.min_mw):
            raise InputError(
                f"its default is the feeder's load, {load_mw:.4g} MW, which leaves no size to "
                "choose. Give it a value."
            )
    cap = math.inf if penetration is None else penetration * load_mw
    sizes = Sizes(units.min_mw, units.max_mw or load_mw, units.step_mw, cap)
    with blaming(study, "units.step_mw"):
        if sizes.levels is not None and not any(sizes.levels[-1:]):
            raise InputError(
                f"no multiple of {units.step_mw} above zero lies between {sizes.least:g} and "
                f"{sizes.most:g} MW. Use a smaller step, or widen min_mw to max_mw."
            )
    return sizes
