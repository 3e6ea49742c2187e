"""From genes to plans: the candidate buses, and each unit's power and technology."""

import math

import numpy as np

from dgray._arrays import Complexes, Floats, Ints
from dgray._errors import InputError, listing
from dgray.feeder.model import Feeder, Follows, nodes_of
from dgray.powerflow.solver import Plans
from dgray.search.encodings import Choice, Encoding, Sizes
from dgray.study.load import blaming
from dgray.study.schema import Study


class Placement:
    """Sites are numbered along the feeder, so that nearby genes mean nearby buses."""

    def __init__(self, study: Study, feeder: Feeder) -> None:
        units = study.units
        with blaming(study, "units.buses"):
            self.site_bus = _candidates(feeder, units.buses)
        with blaming(study, "units.count"):
            if units.count > len(self.site_bus):
                raise InputError(
                    f"{units.count} units need distinct buses, and there are only "
                    f"{len(self.site_bus)} candidates. Lower it, or list more buses."
                )
        if units.count < len(self.site_bus):
            along_feeder = np.argsort(feeder._grid.walk)[nodes_of(feeder, self.site_bus)]
            self.site_bus = self.site_bus[np.argsort(along_feeder)]
        self.site_node = nodes_of(feeder, self.site_bus)
        self.follows = np.resize([Follows[name.upper()] for name in units.technology], units.count)
        is_free = units.power_factor == "free"
        lowest = units.min_power_factor if units.power_factor == "free" else units.power_factor
        most_q = math.tan(math.acos(lowest))
        self.q_per_p = (-most_q if is_free else most_q, most_q)
        sizes = _sizes(study, feeder._grid.load_mva.real)
        self.encoding = Encoding(len(self.site_bus), units.count, sizes, with_setting=is_free)

    def power_mva(self, choice: Choice) -> Complexes:
        least, most = self.q_per_p
        q_mvar = choice.size * (least + (most - least) * choice.setting)
        return choice.size.astype(complex) + 1j * q_mvar

    def decode(self, genes: Floats) -> tuple[Ints, Plans]:
        """Each unit's bus, and the plans. Units are in bus order, so equal plans score equally."""
        choice = self.encoding.decode(genes)
        bus = self.site_bus[choice.site]
        order = np.argsort(bus, axis=1)
        plan = np.arange(len(genes))[:, None]
        node, power = self.site_node[choice.site[plan, order]], self.power_mva(choice)[plan, order]
        return bus[plan, order], Plans(node, power, self.follows[order])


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
