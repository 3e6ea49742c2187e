"""pandapower's answers. Nothing here uses dgray."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn

EXPONENTS = {"industrial": (0.18, 6), "residential": (0.92, 4.04), "commercial": (1.51, 3.4)}


@cache
def _network(name):
    return getattr(pn, name)()


def network(name):
    return copy.deepcopy(_network(name))


def ieee33():
    net = network("case33bw")
    pp.toolbox.reindex_buses(net, {bus: bus + 1 for bus in net.bus.index})
    return net


def solve(original, bus=(), p_mw=(), q_mvar=0.0, exponents=None, **options):
    """The solved net with these units.

    pandapower mishandles ZIP loads that share a bus, so loads stay at constant power and are
    updated from the voltages until they settle.
    """
    net = copy.deepcopy(original)
    if len(bus):
        pp.create_sgens(net, list(bus), p_mw, q_mvar)
    load = net.load.copy()

    def factor(part, vm, exponent):
        if exponents is not None:
            return vm ** exponents[exponent]
        i, z = (load[f"const_{kind}_{part}_percent"].to_numpy() / 100 for kind in "iz")
        return 1 - i - z + i * vm + z * vm**2

    options = {
        "lightsim2grid": False,
        "tolerance_mva": 1e-9,
        "max_iteration": 50,
        "numba": False,
    } | options
    for _ in range(100):
        pp.runpp(net, voltage_depend_loads=False, **options)
        vm = net.res_bus.vm_pu[load.bus].fillna(1).to_numpy()
        p, q = load.p_mw * factor("p", vm, 0), load.q_mvar * factor("q", vm, 1)
        if np.allclose([p, q], [net.load.p_mw, net.load.q_mvar], rtol=1e-9, atol=0, equal_nan=True):
            return net
        net.load.p_mw, net.load.q_mvar = p, q
    raise AssertionError("the reference's loads did not settle")


def loss(net):
    """MW + j Mvar."""
    tables = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
    total = sum(table.pl_mw.sum() + 1j * table.ql_mvar.sum() for table in tables)
    if "p_from_mw" in net.res_switch:
        ends = net.res_switch[net.switch.z_ohm > 0].sum()
        total += ends.p_from_mw + ends.p_to_mw + 1j * (ends.q_from_mvar + ends.q_to_mvar)
    return total


def max_loading(net):
    tables = (net.res_line, net.res_trafo, net.res_trafo3w)
    return np.nanmax(np.concatenate([table.loading_percent.to_numpy(float) for table in tables]))
