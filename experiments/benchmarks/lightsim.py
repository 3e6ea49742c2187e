"""lightsim2grid's batch solver as a peer, for grids with PV buses."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
from lightsim2grid import AlgorithmType
from lightsim2grid.network import init_from_pandapower
from lightsim2grid.timeSerie import TimeSeriesCPP

from dgray._util.arrays import Floats, Ints
from dgray.io.pandapower.quiet import quiet_pandapower

ALGORITHMS = ("NR_KLU", "NRSing_KLU", "NRSing_SparseLU")


def variants(net: Any, bus: Ints, p_mw: Floats) -> dict[str, Callable[[], Floats]]:
    """Ways to solve the plans, set up in advance. Each gives the lowest voltages."""
    net = copy.deepcopy(net)
    site = net.bus.index.get_indexer(bus.ravel()).reshape(bus.shape)
    with quiet_pandapower():
        pp.toolbox.create_continuous_bus_index(net)
        pp.create_sgens(net, net.bus.index, 0.0)
        pp.runpp(net, lightsim2grid=False)
        grid = init_from_pandapower(net)
    start = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    units = np.zeros((len(bus), len(net.bus)))
    np.put_along_axis(units, site, p_mw, axis=1)
    gens = [it.target_p_mw for it in grid.get_generators()]
    gen_p, load_p, load_q = (
        np.tile(it, (len(bus), 1)) for it in (gens, net.load.p_mw, net.load.q_mvar)
    )

    def solve(batch: Any) -> Floats:
        batch.compute_Vs(gen_p, units, load_p, load_q, start.copy(), 50, 1e-8)
        return np.abs(batch.get_voltages()).min(axis=1)

    ways: dict[str, Callable[[], Floats]] = {}
    for name in ALGORITHMS:
        batch = TimeSeriesCPP(grid)
        batch.change_algorithm(getattr(AlgorithmType, name))
        ways[name] = partial(solve, batch)
    return ways
